"""Sensitivities: the bumps, what each can touch, and how its revaluations combine."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np

from uslv_dist.arrays import BP
from uslv_dist.digest import digest
from uslv_dist.errors import ModelError
from uslv_dist.market import Market, currencies_in
from uslv_dist.market.calendars import Tenor, add_business_days
from uslv_dist.market.protocol import UnreadCurves
from uslv_dist.market.shifts import SurfaceShift, TermShift
from uslv_dist.market.shock import Move, Shock, Sticky
from uslv_dist.models.settings import ModelSettings
from uslv_dist.risk.curves import separate_curves
from uslv_dist.risk.factors import ADDITIVE_PARAMETERS, parameter_move

ADJOINT_KINDS = ("curve", "index-curve", "par", "vol", "spot", "sf")


@dataclass(frozen=True)
class Exposure:
    """What a group of trades depends on."""

    market: Market
    settings: ModelSettings | None
    """None if the trades need no model."""
    uses_vols: bool
    shortest: float
    longest: float
    """Years to the end of the shortest and of the longest instrument, calibration instruments included."""

    @cached_property
    def reach(self) -> float:
        """The same, with the swaps that a survival curve is solved from, which end up to a quarter late."""
        return max([self.longest, *(years + 0.3 for _, years in self.market.risk_factors.spread_pillars)])


@dataclass(frozen=True)
class Sensitivity:
    """delta and gamma are these weights times each shock's change in value."""

    name: str
    shift: float
    shocks: tuple[Shock, ...]
    delta: tuple[float, ...] = (0.5, -0.5)
    gamma: tuple[float, ...] = (1.0, 1.0)
    support: tuple[float, float] = (0.0, math.inf)
    """An instrument that ends outside these times cannot feel the bump."""
    parents: tuple["Sensitivity", ...] = ()
    """The two factors of a cross-gamma."""
    by_adjoint: bool = False
    """Parts that have an adjoint are then not revalued, and so there is no gamma."""

    @cached_property
    def key(self) -> str:
        return digest(self.shocks)

    def touches(self, exposure: Exposure) -> bool:
        if self.parents:
            return all(parent.touches(exposure) for parent in self.parents)
        if exposure.reach < self.support[0] or exposure.shortest > self.support[1]:
            return False
        market, settings, shock = exposure.market, exposure.settings, self.shocks[0]
        own = shock.on(market.name)
        if market.prices_move(shock):
            return True
        if exposure.uses_vols and any(move.moves_vols for move in own):
            return True
        if settings is None:
            return False
        if settings.stochastic_rates and any(move.moves_vols for move in shock.on(market.risk_factors.rates_market)):
            return True
        names = {change.name for move in own for change in move.parameters}
        return any(move.speed_factors or move.vol_dynamics for move in own) or bool(
            names & set(settings.parameters(market.models_curve))
        )


@dataclass(frozen=True)
class BumpSettings:
    kinds: tuple[str, ...]
    buckets: bool
    curve_tenors: tuple[Tenor, ...]
    vol_expiries: tuple[Tenor, ...]
    vol_tenors: tuple[Tenor, ...]
    sf_times: tuple[Tenor, ...]
    sf_strikes: tuple[float, ...]
    curve_size: float = BP
    normal_vol_size: float = BP
    black_vol_size: float = 0.01
    spot_size: float = 0.01
    spread_size: float = BP
    recovery_size: float = 0.01
    sf_size: float = 0.01
    dynamics_size: float = 0.5
    model_sizes: Mapping[str, float] = field(default_factory=dict)
    recalibrate: bool = True
    sticky: Sticky | None = None
    by_adjoint: bool = False
    unread_curves: UnreadCurves = field(default_factory=dict)
    """These get no rows."""


def sensitivities(
    bumps: BumpSettings, markets: Sequence[Market], models: Sequence[tuple[ModelSettings, bool]]
) -> list[Sensitivity]:
    """`models` are the settings in use, each with whether it serves a rates market."""
    makers = {
        "curve": lambda: _curves(bumps, {currency: currency for currency in currencies_in(markets)}),
        "index-curve": lambda: _curves(bumps, separate_curves(markets, bumps.unread_curves)),
        "par": lambda: _par_rates(bumps, markets),
        "vol": lambda: _vols(bumps, markets),
        "spot": lambda: _spots(bumps, markets),
        "spread": lambda: _spreads(bumps, markets),
        "recovery": lambda: _recoveries(bumps, markets),
        "default": lambda: _defaults(markets),
        "sf": lambda: _speed_factors(bumps, markets),
        "model": lambda: _parameters(bumps, models),
        "theta": lambda: _theta(markets),
        "exoticness": lambda: [
            _one_sided("exoticness", bumps.dynamics_size, Shock((Move(vol_dynamics=bumps.dynamics_size),)))
        ],
    }
    return [
        replace(found, by_adjoint=True, gamma=(math.nan, math.nan))
        if bumps.by_adjoint and kind in ADJOINT_KINDS
        else found
        for kind, make in makers.items()
        if kind in bumps.kinds
        for found in make()
    ]


def cross_gamma(first: Sensitivity, second: Sensitivity) -> Sensitivity:
    """(V₊₊ − V₊₋ − V₋₊ + V₋₋)/4, reported as a gamma."""
    if len(first.shocks) != 2 or len(second.shocks) != 2:
        raise ValueError(f"{first.name} and {second.name} must both be bumped up and down")
    shocks = tuple(
        replace(a, moves=a.moves + b.moves, recalibrate=a.recalibrate or b.recalibrate)
        for a, b in product(first.shocks, second.shocks)
    )
    name = f"{first.name} x {second.name}"
    return Sensitivity(name, first.shift, shocks, (0.0,) * 4, (0.25, -0.25, -0.25, 0.25), parents=(first, second))


def _central(
    name: str, size: float, bumps: BumpSettings, moves: list[Move], support: tuple[float, float] = (0.0, math.inf)
) -> Sensitivity:
    recalibrate = bumps.recalibrate or moves[0].moves_vols
    return Sensitivity(name, size, tuple(Shock((move,), recalibrate, bumps.sticky) for move in moves), support=support)


def _one_sided(name: str, size: float, shock: Shock, sign: float = 1.0) -> Sensitivity:
    return Sensitivity(name, size, (shock,), (sign,), (math.nan,))


def _tents(pillars: Sequence[Tenor], buckets: bool) -> Iterator[tuple[str, TermShift, float, float]]:
    """(label, unit shape, where it starts, where it ends) of each bucket. The shapes sum to 1."""
    times = tuple(pillar.years for pillar in pillars)
    edges = (0.0, *times, math.inf)
    for i, pillar in enumerate(pillars if buckets else ()):
        yield str(pillar), TermShift(times, tuple(np.eye(len(times))[i].tolist())), edges[i], edges[i + 2]


_PARALLEL = ("parallel", TermShift.parallel(1.0), 0.0, math.inf)


def _surface(across: TermShift, along: TermShift, size: float) -> SurfaceShift:
    return SurfaceShift(
        across.times, along.times, tuple(tuple(size * a * b for b in along.values) for a in across.values)
    )


def _both(size: float) -> tuple[float, float]:
    return size, -size


def _curves(bumps: BumpSettings, underlyings: Mapping[str, str]) -> Iterator[Sensitivity]:
    """`underlyings` are what to move, by the name to report it under."""
    for (name, underlying), (label, tent, start, _) in product(
        underlyings.items(), [_PARALLEL, *_tents(bumps.curve_tenors, bumps.buckets)]
    ):
        shifts = [TermShift(tent.times, tuple(size * v for v in tent.values)) for size in _both(bumps.curve_size)]
        moves = [Move(underlying, curve=shift) for shift in shifts]
        yield _central(f"curve/{name}/{label}", bumps.curve_size, bumps, moves, (start, math.inf))


def _par_rates(bumps: BumpSettings, markets: Sequence[Market]) -> Iterator[Sensitivity]:
    for market in markets:
        if labels := market.risk_factors.without(bumps.unread_curves.get(market.name, ())).par_labels:
            for label, chosen in [("parallel", labels), *((label, (label,)) for label in labels if bumps.buckets)]:
                moves = [
                    Move(market.name, par=tuple((name, size) for name in chosen)) for size in _both(bumps.curve_size)
                ]
                yield _central(f"par/{market.name}/{label}", bumps.curve_size, bumps, moves)


def _vols(bumps: BumpSettings, markets: Sequence[Market]) -> Iterator[Sensitivity]:
    for market in markets:
        rates = market.risk_factors.normal_vols
        size, expiries = (
            bumps.normal_vol_size if rates else bumps.black_vol_size,
            _tents(bumps.vol_expiries, bumps.buckets),
        )
        tenors = list(_tents(bumps.vol_tenors, bumps.buckets)) if rates else [_PARALLEL]
        for expiry, tenor in [(_PARALLEL, _PARALLEL), *product(expiries, tenors)]:
            label = expiry[0] if tenor is _PARALLEL else f"{expiry[0]}/{tenor[0]}"
            moves = [Move(market.name, vol_shift=_surface(expiry[1], tenor[1], bump)) for bump in _both(size)]
            support = (expiry[2] + tenor[2] - 0.1, expiry[3] + tenor[3] + 0.1)
            yield _central(f"vol/{market.name}/{label}", size, bumps, moves, support)


def _spots(bumps: BumpSettings, markets: Sequence[Market]) -> Iterator[Sensitivity]:
    for market in markets:
        if market.risk_factors.has_spot:
            moves = [Move(market.name, spot_scale=size) for size in _both(bumps.spot_size)]
            yield _central(f"spot/{market.name}", bumps.spot_size, bumps, moves)
        futures = market.risk_factors.futures if bumps.buckets else ()
        for (label, _), row in zip(futures, np.eye(len(futures)).tolist(), strict=True):
            alone = TermShift(tuple(time for _, time in futures), tuple(row))
            moves = [Move(market.name, futures_scale=alone.scaled(size)) for size in _both(bumps.spot_size)]
            yield _central(f"spot/{market.name}/{label}", bumps.spot_size, bumps, moves)


def _spreads(bumps: BumpSettings, markets: Sequence[Market]) -> Iterator[Sensitivity]:
    """A bucket is one of the market's own par spreads, so the buckets sum to the parallel bump."""
    for market in markets:
        if pillars := market.risk_factors.spread_pillars:
            labels, times = zip(*pillars, strict=True)
            alone = [TermShift(times, tuple(row)) for row in np.eye(len(times)).tolist()]
            for label, shape in [_PARALLEL[:2], *(zip(labels, alone, strict=True) if bumps.buckets else ())]:
                moves = [Move(market.name, spread_shift=shape.scaled(size)) for size in _both(bumps.spread_size)]
                yield _central(f"spread/{market.name}/{label}", bumps.spread_size, bumps, moves)


def _recoveries(bumps: BumpSettings, markets: Sequence[Market]) -> Iterator[Sensitivity]:
    for market in markets:
        if market.risk_factors.spread_pillars:
            moves = [Move(market.name, recovery_shift=size) for size in _both(bumps.recovery_size)]
            both = _central(f"recovery/{market.name}", bumps.recovery_size, bumps, moves)
            can_fall = market.risk_factors.recovery >= bumps.recovery_size
            yield both if can_fall else _one_sided(both.name, both.shift, both.shocks[0])


def _defaults(markets: Sequence[Market]) -> Iterator[Sensitivity]:
    """The jump to default: the value just after it, less today's."""
    for market in markets:
        if market.risk_factors.spread_pillars:
            yield _one_sided(f"default/{market.name}", 1.0, Shock((Move(market.name, defaults=True),)))


def _speed_factors(bumps: BumpSettings, markets: Sequence[Market]) -> Iterator[Sensitivity]:
    strikes = bumps.sf_strikes
    across = [
        (f"{z:+g}sd" if z else "0sd", TermShift(strikes, tuple(row.tolist())))
        for z, row in zip(strikes, np.eye(len(strikes)), strict=True)
    ]
    buckets = [
        (f"{time}/{strike}", by_time, by_strike, start)
        for (time, by_time, start, _), (strike, by_strike) in product(_tents(bumps.sf_times, bumps.buckets), across)
    ]
    for market, (label, by_time, by_strike, start) in product(
        markets, [("parallel", _PARALLEL[1], _PARALLEL[1], 0.0), *buckets]
    ):
        moves = [Move(market.name, speed_factors=_surface(by_time, by_strike, size)) for size in _both(bumps.sf_size)]
        yield _central(f"sf/{market.name}/{label}", bumps.sf_size, bumps, moves, (start, math.inf))


def _parameters(bumps: BumpSettings, models: Sequence[tuple[ModelSettings, bool]]) -> Iterator[Sensitivity]:
    """A parameter at the end of its range is bumped on the one side it can be."""

    def possible(move: Move) -> bool:
        try:
            for settings, rates in models:
                settings.moved([move], rates)
        except ModelError:
            return False
        return True

    for name in dict.fromkeys(name for settings, rates in models for name in settings.parameters(rates)):
        size = bumps.model_sizes.get(name, ADDITIVE_PARAMETERS.get(name, 0.01))
        moves = [parameter_move(name, bump) for bump in _both(size)]
        up, down = map(possible, moves)
        both = _central(f"model/{name}", size, bumps, moves)
        yield (both if up == down else _one_sided(both.name, size, both.shocks[0 if up else 1], 1.0 if up else -1.0))


def _theta(markets: Sequence[Market]) -> Iterator[Sensitivity]:
    calendar = next((market.business_calendar for market in markets if market.business_calendar), "WEEKENDS")
    for today in {market.as_of.toordinal() for market in markets}:
        days = add_business_days(calendar, today, 1) - today
        yield _one_sided("theta", days, Shock(days=days))
