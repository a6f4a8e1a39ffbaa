"""Par instruments, and the curve that reprices them."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR, Floats, row_sums
from uslv_dist.errors import ModelError
from uslv_dist.market.curve import Curve
from uslv_dist.market.flows import Flows
from uslv_dist.market.spline import NaturalSpline


@dataclass(frozen=True, eq=False)
class ParInstruments:
    """Deposits, futures and swaps at a fixed rate of zero, in order of their last payment: the pillars."""

    labels: tuple[str, ...]
    flows: Flows
    smooth: bool = True
    """Whether the curve through them is a spline in log discount factors, or log-linear."""

    @property
    def pillars(self) -> Floats:
        return np.maximum.reduceat(self.flows.pay, self.flows.offsets[:-1]) / DAYS_PER_YEAR

    @property
    def _times(self) -> Floats:
        """(start, end, pay) by row, in years."""
        return np.array([self.flows.start, self.flows.end, self.flows.pay]) / DAYS_PER_YEAR

    @cached_property
    def _basis(self) -> Floats:
        """(start, end or pay; row; pillar): the slope of the log discount factor there in each pillar's."""
        knots, times = np.append(0.0, self.pillars), self._times
        units = np.eye(len(knots))[1:]
        if self.smooth:
            return np.stack([NaturalSpline(knots, unit)(times) for unit in units], axis=-1)
        return np.stack([_broken_line(knots, unit, times) for unit in units], axis=-1)

    def rates(self, curve: Curve, discount: Curve | None = None) -> Floats:
        """Par rates, forecast on `curve` and discounted on `discount`, or on `curve` if that is None."""
        flows = self.flows
        start, end, pay = self._times
        paid = (discount or curve).discount(pay)
        value = paid * (flows.fixed + flows.floating * np.expm1(curve.log_discount(start) - curve.log_discount(end)))
        return -row_sums(flows.offsets, value) / row_sums(flows.offsets, paid * flows.annuity)

    def bumped(
        self, bumps: dict[str, float], curve: Curve, old: Curve | None = None, new: Curve | None = None
    ) -> Curve:
        """The overlay that moves `curve`'s par rates by `bumps`. A forward curve is discounted on `old`, then `new`."""
        return self.solve(self.rates(curve, old) + [bumps.get(label, 0.0) for label in self.labels], curve, new)

    def solve(self, rates: Floats, base: Curve | None = None, discount: Curve | None = None) -> Curve:
        """The curve on the pillars that, multiplied into `base`, gives these par rates. Newton's method."""
        knots, times, basis = np.append(0.0, self.pillars), self._times, self._basis
        growth_basis = basis[0] - basis[1]
        given_discounts = discount.discount(times[2]) if discount else None
        averaged = self.flows.power == 0  # such a flow pays log G, and the others G − 1
        known = base.log_discount(times) if base else np.zeros(times.shape)
        floating = self.flows.floating
        fixed = self.flows.fixed + np.repeat(rates, np.diff(self.flows.offsets)) * self.flows.annuity
        first = self.flows.offsets[:-1]
        unknown = np.zeros(len(rates)) if base else -rates * knots[1:]
        for _ in range(50):
            logs = known + basis @ unknown
            paid = np.exp(logs[2]) if given_discounts is None else given_discounts
            log_growth = logs[0] - logs[1]
            grown = paid * floating * np.where(averaged, 1.0, np.exp(log_growth))
            value = paid * (fixed - floating) + grown + np.where(averaged, grown * log_growth, 0.0)
            slopes = grown[:, None] * growth_basis + (0 if discount else value[:, None] * basis[2])
            if not np.isfinite(slopes).all():
                break
            misses = np.add.reduceat(value, first)
            step = _newton_step(np.add.reduceat(slopes, first), misses, is_near=base is not None)
            unknown -= np.clip(step, -1, 1)
            if np.abs(step).max() < 1e-12 and np.abs(misses).max() < 1e-9:
                return Curve.through(knots[1:], unknown, self.smooth)
        raise ModelError("no curve with positive discount factors reprices these par rates")


def _broken_line(knots: Floats, values: Floats, points: Floats) -> Floats:
    """Straight between the knots, and straight on past the ends, where a forecast period may end."""
    piece = np.clip(np.searchsorted(knots, points, "right") - 1, 0, len(knots) - 2)
    slopes = np.diff(values) / np.diff(knots)
    return np.asarray(values[piece] + slopes[piece] * (points - knots[piece]))


def _newton_step(slopes: Floats, misses: Floats, is_near: bool) -> Floats:
    """Least squares survives the singular slopes of a poor first guess. Elimination is ten times as fast."""
    if is_near:
        with suppress(np.linalg.LinAlgError):
            return np.asarray(np.linalg.solve(slopes, misses), dtype=float)
    return np.asarray(np.linalg.lstsq(slopes, misses)[0], dtype=float)
