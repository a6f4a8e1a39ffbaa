"""Shocked copies of one rates market, as a single market whose results have a leading dimension of scenarios.

Only what differs between the scenarios gains that dimension. Every step works element by element, so a scenario's bits
do not depend on the others in its stack.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from uslv_dist.arrays import Floats
from uslv_dist.market.curve import Curve
from uslv_dist.market.flows import FIRST_OTHER_CURVE, OWN_CURVE
from uslv_dist.market.rates import RatesMarket
from uslv_dist.market.shifts import SurfaceShift, read_shifts
from uslv_dist.market.shock import Move


def stacked(today: RatesMarket, markets: Sequence[RatesMarket]) -> RatesMarket:
    """The markets must be on today's date, and agree on what vols stick to."""
    scales = ([move.vol_scale for move in one.vol_moves if move.vol_scale] for one in markets)
    shifts = ([move.vol_shift for move in one.vol_moves if move.vol_shift] for one in markets)
    vol_moves = [Move(vol_scale=cast(SurfaceShift, ShiftStack(each))) for each in zip_longest(*scales)]
    vol_moves += [Move(vol_shift=cast(SurfaceShift, ShiftStack(each))) for each in zip_longest(*shifts)]
    stack = replace(today, vol_moves=tuple(vol_moves), unshocked=today, sticky_strike=markets[0].sticky_strike)
    if not any(moves_curves(today, one) for one in markets):
        return stack

    def forecast(number: int) -> Curve:
        return cast(Curve, CurveStack(today.forecast_curve(number), [one.forecast_curve(number) for one in markets]))

    others = enumerate(today.index_curves, FIRST_OTHER_CURVE)
    return replace(
        stack,
        curve=cast(Curve, CurveStack(today.curve, [one.curve for one in markets])),
        forward_curve=today.forward_curve and forecast(OWN_CURVE),
        index_curves=tuple(replace(one, curve=forecast(number)) for number, one in others),
    )


def moves_curves(today: RatesMarket, market: RatesMarket) -> bool:
    others = zip(today.index_curves, market.index_curves, strict=True)
    return (
        market.curve is not today.curve
        or market.forward_curve is not today.forward_curve
        or any(old.curve is not new.curve for old, new in others)
    )


class CurveStack:
    """Stands for a curve. A scenario that only shifts zero rates starts from today's discount factors."""

    def __init__(self, today: Curve, curves: Sequence[Curve]) -> None:
        self._today, self._curves = today, curves

    def discount(self, time: ArrayLike) -> Floats:
        today, time = self._today, np.asarray(time, dtype=float)
        todays, logs = today.log_discount(time), np.empty((len(self._curves), *time.shape))
        for row, curve in enumerate(self._curves):
            if len(curve.overlays) > len(today.overlays):
                logs[row] = curve.log_discount(time)
                continue
            logs[row] = todays
            for shift in curve.shifts[len(today.shifts) :]:
                logs[row] = shift.applied_to(logs[row], time)
        return np.exp(logs)


class ShiftStack:
    """Stands for a shift: each scenario's, or zero where it has none. Those with the same pillars are read together."""

    def __init__(self, shifts: Sequence[SurfaceShift | None]) -> None:
        by_pillars = defaultdict(list)
        for row, shift in enumerate(shifts):
            if shift is not None:
                by_pillars[shift.times, shift.points].append((row, shift))
        self._count = len(shifts)
        self._groups = [
            (times, points, [row for row, _ in own], np.array([one.values for _, one in own]).reshape(len(own), -1))
            for (times, points), own in by_pillars.items()
        ]

    def __call__(self, time: ArrayLike, point: ArrayLike) -> Floats:
        if all(values.shape[1] == 1 for *_, values in self._groups):  # parallel, so one column stands for all
            time, point = np.zeros([1] * np.ndim(time)), 0.0
        if len(self._groups) == 1 and len(self._groups[0][2]) == self._count:
            times, points, _, values = self._groups[0]
            return read_shifts(times, points, values, time, point)
        shifts = np.zeros((self._count, *np.broadcast_shapes(np.shape(time), np.shape(point))))
        for times, points, rows, values in self._groups:
            shifts[rows] = read_shifts(times, points, values, time, point)
        return shifts
