"""The swaps whose rates a history of par rates moves, chosen for each curve that it reaches.

They are the curve's own spot-starting quotes, or its standard swaps, and a swap at each tenor of the history that has
none of those near it. They need calendars, so they are made here, once, and travel with the scenarios.
"""

import datetime
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR
from uslv_dist.inputs.job import Reading
from uslv_dist.inputs.markets.par_quotes import CurveSolver
from uslv_dist.inputs.tables.cells import tenor_of_years
from uslv_dist.limits import MAX_YEARS
from uslv_dist.market.conventions import Conventions, default_conventions
from uslv_dist.market.curve import Curve
from uslv_dist.market.flows import Flow, Flows
from uslv_dist.market.indexes import index_named, swap_conventions
from uslv_dist.market.legs import LegBuilder
from uslv_dist.market.par import ParInstruments
from uslv_dist.market.par_shifts import CurveKey, ParSwaps
from uslv_dist.market.rates import RatesMarket
from uslv_dist.market.shock import DISCOUNT, Move, curve_name
from uslv_dist.market.spot import SpotMarket
from uslv_dist.risk.scenarios import Listed, ScenarioSet

_ROLL_DAYS = 5
"""Weekends and holidays move a date by up to this many days."""
_NEAR_SHARE = 0.03
"""Two swaps whose lengths differ by less than this share are too close to be pillars of one curve."""
_SPOT_CURVE_TENORS = (0.25, 0.5, 1.0, 2.0, 3.0, 4.0, 5.0, 7.0, 10.0, 15.0, 20.0, 30.0, 50.0)
_DAYS_PER_MONTH = 365.25 / 12


def add_par_swaps(reading: Reading, kinds: Collection[str]) -> None:
    """Give the job's sets of these kinds the swaps that their par shifts move."""
    sets = reading.inputs.sets
    for place, one in enumerate(sets):
        if one.kind in kinds:
            sets[place] = _with_par_swaps(reading, one)


def _with_par_swaps(reading: Reading, one: ScenarioSet) -> ScenarioSet:
    scenarios = one.scenarios
    if isinstance(scenarios, Listed):
        shocks = tuple(
            replace(shock, par_swaps=_Chooser(reading, shock.moves).swaps())
            if any(move.par_shift is not None for move in shock.moves)
            else shock
            for shock in scenarios.listed
        )
        return replace(one, scenarios=replace(scenarios, listed=shocks))
    space = scenarios.space
    if not space.par_curves:
        return one
    at_every_pillar = space.shock(np.zeros(len(space.factors))).moves
    space = replace(space, par_swaps=_Chooser(reading, at_every_pillar).swaps())
    return replace(one, scenarios=replace(scenarios, space=space))


class _Chooser:
    def __init__(self, reading: Reading, moves: tuple[Move, ...]) -> None:
        self.files, markets = reading.files, reading.inputs.markets.values()
        self.rates_markets = [cast(RatesMarket, market) for market in markets if market.models_curve]
        self.spot_markets = [cast(SpotMarket, market) for market in markets if not market.models_curve]
        """With credit markets, which borrow a discount curve in the same way."""
        self.shifts = [(move.underlying, move.par_shift) for move in moves if move.par_shift is not None]

    def swaps(self) -> tuple[ParSwaps, ...]:
        return (*(swaps for market in self.rates_markets for swaps in self._of_rates(market)), *self._of_spot())

    def _tenors(self, *underlyings: str) -> set[float]:
        """The history's pillars, in years, for any of these. A parallel shift has the one pillar 0."""
        return {time for underlying, shift in self.shifts if underlying in underlyings for time in shift.times}

    def _solver(self, conventions: Conventions, smooth: bool = True) -> CurveSolver:
        return CurveSolver(self.files, LegBuilder(conventions, self.files.as_of.toordinal()), smooth=smooth)

    def _of_rates(self, market: RatesMarket) -> Iterator[ParSwaps]:
        """A forward curve needs swaps if its discount curve moves too, since it is then solved again."""
        whole = (market.name, market.currency, curve_name(market.currency, DISCOUNT))
        linked = [spot.name for spot in self.spot_markets if any(link.name == market.name for link in spot.par_links)]
        curves = [(DISCOUNT, market.discounted_on, market.curve, market.par, self._tenors(*whole, *linked))]
        forwards = [(one.index, one.curve, one.par) for one in market.index_curves]
        for index, curve, par in [(market.conventions.index, market.forward_curve, market.forward_par), *forwards]:
            if curve is not None:
                curves.append((index, index, curve, par, self._tenors(*whole, curve_name(market.currency, index))))
        for name, index, curve, quoted, tenors in curves:
            if tenors:
                solver = self._solver(_conventions_of(index, market), quoted.smooth if quoted else curve.smooth)
                instruments = quoted or solver.with_standard_swaps(curve).par
                yield _swaps_for(((market.name, name),), solver, instruments, tenors)

    def _of_spot(self) -> Iterator[ParSwaps]:
        """For curves that are no rates market's, such as a flat `rate`: the currency's usual overnight swaps."""
        alike: dict[tuple[str, tuple[float, ...]], list[CurveKey]] = defaultdict(list)
        for market in self.spot_markets:
            linked = {link.role for link in market.par_links}
            roles = [("curve", market.curve, market.currency, [market.name, market.currency])]
            roles += [("carry", market.carry, market.foreign, [market.foreign])] if market.exchange_rate else []
            for role, curve, currency, names in roles:
                tenors = self._tenors(*names, curve_name(currency, DISCOUNT))
                if tenors and role not in linked:
                    alike[currency, _within_reach(tenors.union(_SPOT_CURVE_TENORS), curve)].append((market.name, role))
        for (currency, reached), curves in alike.items():
            conventions = default_conventions(currency) or Conventions(index=f"{currency}-OIS", calendar="WEEKENDS")
            no_quotes = ParInstruments((), Flows.of([]))
            yield _swaps_for(tuple(curves), self._solver(conventions.discount_conventions), no_quotes, reached)


def _conventions_of(index: str, market: RatesMarket) -> Conventions:
    for known in (market.conventions, market.conventions.discount_conventions):
        if index == known.index:
            return known
    currency = index.partition("-")[0]
    return swap_conventions(index_named(index, currency, market.conventions), market.conventions)


def _within_reach(tenors: set[float], curve: Curve) -> tuple[float, ...]:
    """Up to the first beyond the curve's last pillar. One that a short option chain implies has no 30-year rate."""
    rising = sorted(tenors)
    return tuple(rising[: int(np.searchsorted(rising, curve.times[-1])) + 1])


def _swaps_for(
    curves: tuple[CurveKey, ...], solver: CurveSolver, quoted: ParInstruments, tenors: Collection[float]
) -> ParSwaps:
    """A future or a FRA gives way to the swap that ends with it, since a par rate runs from spot and theirs do not."""
    spot_day = solver.spot - solver.today
    chosen: dict[int, tuple[float, list[Flow]]] = {}  # a tenor and its flows, by the day of the last payment
    ends_of_futures = []
    for flows in _each(quoted.flows):
        start, end = min(flow.start for flow in flows), max(flow.end for flow in flows)
        has_begun = any(flow.fixed for flow in flows)
        if has_begun or start > spot_day + _ROLL_DAYS:
            ends_of_futures.append(end)
        else:
            chosen[max(flow.pay for flow in flows)] = _tenor_of(end - start), flows

    whole_years_first = sorted(tenors, key=lambda years: (years != round(years), years))
    wanted: list[tuple[float, list[Flow]]] = [
        (years, solver.swap(tenor_of_years(years), solver.spot, 0.0).flows)
        for years in whole_years_first
        if 0 < years <= MAX_YEARS
    ]
    for end in ends_of_futures:
        last = max(end, spot_day + _ROLL_DAYS)
        swap = solver.swap(datetime.date.fromordinal(solver.today + last), solver.spot, 0.0)
        wanted.append((_tenor_of(last - spot_day), swap.flows))
    for years, flows in wanted:
        pillar = max((flow.pay for flow in flows), default=0)
        if flows and all(abs(pillar - other) >= max(_ROLL_DAYS, _NEAR_SHARE * pillar) for other in chosen):
            chosen[pillar] = years, flows

    lengths, swaps = zip(*(chosen[pillar] for pillar in sorted(chosen)), strict=True)
    labels = tuple(str(tenor_of_years(years)) for years in lengths)
    return ParSwaps(curves, ParInstruments(labels, Flows.of(swaps), solver.smooth), np.array(lengths))


def _each(table: Flows) -> Iterator[list[Flow]]:
    rows = [Flow(*row) for row in zip(*(getattr(table, name).tolist() for name in Flow._fields), strict=True)]
    for first, last in zip(table.offsets[:-1], table.offsets[1:], strict=True):
        yield rows[first:last]


def _tenor_of(days: int) -> float:
    """In years, as a history's columns count them: 10Y is 10 exactly, however its dates were rolled."""
    months = round(days / _DAYS_PER_MONTH)
    is_whole = months > 0 and abs(days - months * _DAYS_PER_MONTH) <= _ROLL_DAYS
    return months / 12 if is_whole else days / DAYS_PER_YEAR
