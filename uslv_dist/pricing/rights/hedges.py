"""The hedge of a part with rights, in what it was fitted to: its own Europeans, and the swaptions of its rung's strip.

A vega here is to one of those with all the others held, so a part's vegas sum to its parallel vega.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from uslv_dist.arrays import BP, DAYS_PER_YEAR, Floats, Ints, offsets_of
from uslv_dist.calibration.fading import with_fading
from uslv_dist.calibration.stack_fit import StackFitter, StateStack, can_stack
from uslv_dist.calibration.state import State
from uslv_dist.contracts.rights import RightsTable
from uslv_dist.market.formulas import time_value
from uslv_dist.market.rates import RatesMarket
from uslv_dist.market.shifts import SurfaceShift
from uslv_dist.market.shock import Move, Shock
from uslv_dist.pricing.adjoint import NUDGE
from uslv_dist.pricing.expansion import Expansion
from uslv_dist.pricing.options import Options, future_dates, with_past_dates
from uslv_dist.pricing.revalue import Revaluer
from uslv_dist.pricing.rights import valuation
from uslv_dist.pricing.rights.europeans import OwnEuropeans
from uslv_dist.pricing.rights.on_chain import OnChain
from uslv_dist.pricing.rights.underlyings import Underlyings
from uslv_dist.pricing.stack import RatesScenario

KINDS = ("own european", "strip")
_QUOTES_AT_A_TIME, _PARTS_AT_A_TIME = 32, 100
_QUOTE_NUDGE = 1 / 1024
"""In bp. One quote alone bends its smile so sharply that this must be small, and taken both ways."""


class Hedges(NamedTuple):
    """By row."""

    part: Ints
    kind: Ints
    """Its place in `KINDS`."""
    expiry: Floats
    tenor: Floats
    """Both in years."""
    moneyness: Floats
    """Strike less forward."""
    vega: Floats
    """Of the part, per bp of this swaption's normal vol."""
    notional: Floats
    """How much of this swaption has that vega. The hedge is to sell it."""


def block_hedges(revaluer: Revaluer) -> Hedges:
    """Of the parts that have several dates and are valued on a chain that can be stacked."""
    market, state, tables = cast(RatesMarket, revaluer.market), revaluer.state, revaluer.block.tables
    found = [Hedges(*np.zeros((2, 0), np.int64), *np.zeros((5, 0)))]
    if isinstance(state, State) and can_stack(state):
        for table, first in zip(tables, offsets_of([len(table) for table in tables]), strict=False):
            if not isinstance(table, RightsTable):
                continue
            is_refused = valuation.outcome(table, cast(RatesScenario, revaluer.today)).is_refused
            if len(parts := np.flatnonzero(~table.by_formula & ~is_refused)):
                hedger = _Hedger(market, state, revaluer.settings.europeans == "market")
                for some in np.array_split(parts, -(-len(parts) // _PARTS_AT_A_TIME)):
                    found += [one._replace(part=first + some[one.part]) for one in hedger.hedges(table.take(some))]
    return Hedges(*map(np.concatenate, zip(*found, strict=True)))


class _Hedger:
    def __init__(self, market: RatesMarket, state: State, has_adjusters: bool) -> None:
        self._market, self._state, self._has_adjusters = market, state, has_adjusters
        self._nudged = list(self._nudged_states(StackFitter(state, market)))

    def _nudged_states(self, fitter: StackFitter) -> Iterator[tuple[StateStack, np.ndarray]]:
        """The refits to each quote's nudge up and then to each one's nudge down, and whether each is good."""
        state, quotes, strip = self._state, self._state.quotes, self._state.design.strip
        assert strip is not None
        vols = quotes.vol + np.kron([[1], [-1]], np.diag(_QUOTE_NUDGE * BP * strip.repairs))
        for rows in np.array_split(vols, -(-len(vols) // _QUOTES_AT_A_TIME)):
            nudged = replace(quotes, vol=rows, known_central=quotes.central)
            nudged = with_fading(nudged, state.design.deflator(self._market, state.settings)) if strip.fades else nudged
            refits = fitter.refit(nudged, len(rows))
            yield StateStack(state, refits.chains), refits.is_good

    def hedges(self, table: RightsTable) -> Iterator[Hedges]:
        europeans = OwnEuropeans(Underlyings(table, self._market))
        exercises = self._exercises(europeans, self._state)
        expansion = Expansion.of(self._state.dynamics, future_dates(exercises))
        if self._has_adjusters:
            yield self._own(europeans, exercises, expansion)
        yield self._strip(europeans, expansion)

    def _exercises(self, europeans: OwnEuropeans, state: State) -> Options:
        chain = OnChain(europeans.underlyings, state)
        return chain.exercises(chain.adjusters(europeans) if self._has_adjusters else 1.0)

    def _own(self, europeans: OwnEuropeans, exercises: Options, expansion: Expansion) -> Hedges:
        """Each adjuster reads its own European alone, so one nudge of all vols gives every one's slope."""
        table, rights = europeans.underlyings.table, np.flatnonzero(exercises.times > 0)
        market = self._market.shocked(Shock((Move(vol_shift=SurfaceShift.parallel(NUDGE * BP)),)))
        nudged = self._exercises(OwnEuropeans(Underlyings(table, market)), self._state)
        part, expiry, moneyness = table.owner[rights], exercises.times[rights], europeans.fitting_moneyness
        is_held = with_past_dates(lambda _: expansion.values.copy(), exercises) == expansion.values
        vega = (
            (table.holding * is_held)[part] * expansion.by_slope * (nudged.slope - exercises.slope)[rights, 0] / NUDGE
        )
        density = time_value(np.zeros(1), moneyness, europeans.deviation(moneyness), lognormal=False)[1][rights]
        unit_vega = np.abs(europeans.annuity[rights]) / table.notional[part] * np.sqrt(expiry) * density * BP
        tenor = (table.last_day[part] - table.entry_day[rights]) / DAYS_PER_YEAR
        return Hedges(part, np.zeros_like(part), expiry, tenor, moneyness[rights], vega, vega / unit_vega)

    def _strip(self, europeans: OwnEuropeans, expansion: Expansion) -> Hedges:
        table, quotes, strip = europeans.underlyings.table, self._state.quotes, self._state.design.strip
        assert strip is not None
        by_nudge = []
        for states, is_good in self._nudged:
            nudged, speeds = self._exercises(europeans, cast(State, states)), states.dynamics.speeds
            values = with_past_dates(partial(expansion.values_at, speeds), nudged)
            by_nudge.append(np.where(is_good[:, None], values, np.nan))
        up, down = np.vsplit(np.vstack(by_nudge), 2)
        vega = (table.holding * (up - down) / (2 * _QUOTE_NUDGE)).T
        part, quote = (places.ravel() for places in np.indices(vega.shape))
        terms = quotes.times[quotes.smile][quote], strip.tenors[quotes.smile][quote], strip.moneyness[quote]
        notional = vega / (quotes.price_and_vega[1] * strip.repairs * BP)
        return Hedges(part, np.ones_like(part), *terms, vega.ravel(), notional.ravel())
