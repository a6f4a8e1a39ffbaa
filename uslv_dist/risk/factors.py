"""Named risk factors, and the shock that a vector of changes in them makes."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.market.par_shifts import ParSwaps
from uslv_dist.market.shifts import SurfaceShift, TermShift
from uslv_dist.market.shock import Move, ParameterMove, Shock, Sticky

ADDITIVE_PARAMETERS = {
    "mean_reversion": 0.001,
    "second_reversion": 0.001,
    "factor_correlation": 0.01,
    "correlation": 0.01,
    "vol_correlation": 0.01,
    "jump_gamma": 0.01,
    "second_correlation": 0.01,
    "second_jump_gamma": 0.01,
    "rate_correlation": 0.001,
    "rates_correlation": 0.01,
}
"""Parameters that move by an amount, with their default bump; the rest move by a share of their value."""


@dataclass(frozen=True)
class RiskFactor:
    """`curve/USD/10Y`, `vol/USD/5Y/10Y`, `sf/USD/parallel`, `spot/SPX`, `spread/ACME/5Y` or `model/gamma_nu`."""

    kind: str
    subject: str
    """A market, one curve of a currency such as `EUR/EURIBOR-6M`, or a model parameter."""
    time: float | None = None
    """None is parallel."""
    tenor: float = 0.0

    @property
    def is_rate(self) -> bool:
        """Whether its levels are rates by tenor, which may be written in percent or in basis points."""
        return self.kind in ("curve", "spread")

    @property
    def additive(self) -> bool:
        """Whether a change is a difference of levels; otherwise it is a difference of their logs."""
        return self.is_rate or (self.kind == "model" and self.subject in ADDITIVE_PARAMETERS)


@dataclass(frozen=True)
class FactorSpace:
    factors: tuple[RiskFactor, ...]
    recalibrate: bool = True
    sticky: Sticky | None = None
    par_curves: tuple[str, ...] = ()
    """The subjects whose `curve` factors are par rates. Those of the others are zero rates."""
    par_swaps: tuple[ParSwaps, ...] = ()

    def shock(self, changes: Floats) -> Shock:
        """A change of NaN is a pillar with no data, which its neighbours then span."""
        groups: dict[tuple[str, str, bool], dict[tuple[float, float], float]] = defaultdict(dict)
        for factor, change in zip(self.factors, changes.tolist(), strict=True):
            if not math.isnan(change):
                size = change if factor.additive else math.expm1(change)
                groups[factor.kind, factor.subject, factor.time is None][factor.time or 0.0, factor.tenor] = size
        moves = tuple(
            _move(kind, subject, sizes, subject in self.par_curves) for (kind, subject, _), sizes in groups.items()
        )
        return Shock(moves, self.recalibrate, self.sticky, par_swaps=self.par_swaps)


def parameter_move(name: str, size: float) -> Move:
    return Move(parameters=(ParameterMove(name, "shift" if name in ADDITIVE_PARAMETERS else "scale", size),))


def _move(kind: str, subject: str, sizes: dict[tuple[float, float], float], in_par_rates: bool) -> Move:
    points, size = sorted(sizes), next(iter(sizes.values()))
    if kind in ("curve", "spread"):
        shift = TermShift(tuple(time for time, _ in points), tuple(sizes[p] for p in points))
        if kind == "spread":
            return Move(subject, spread_shift=shift)
        return Move(subject, par_shift=shift) if in_par_rates else Move(subject, curve=shift)
    if kind == "spot" and points != [(0.0, 0.0)]:
        return Move(
            subject, futures_scale=TermShift(tuple(time for time, _ in points), tuple(sizes[p] for p in points))
        )
    if kind == "spot":
        return Move(subject, spot_scale=size)
    if kind == "model":
        return parameter_move(subject, size)
    times, tenors = (tuple(sorted({point[axis] for point in points})) for axis in (0, 1))
    rows = []
    for time in times:
        known = [point for point in points if point[0] == time]
        rows.append(tuple(np.interp(tenors, [p[1] for p in known], [sizes[p] for p in known]).tolist()))
    surface = SurfaceShift(times, tenors, tuple(rows))
    return Move(subject, vol_scale=surface) if kind == "vol" else Move(subject, speed_factors=surface)
