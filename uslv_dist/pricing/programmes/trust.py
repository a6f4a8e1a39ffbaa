"""Today's fit errors and warnings, for programmes on a spot asset."""

from collections.abc import Iterator
from math import isfinite

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.contracts.amounts import Price
from uslv_dist.contracts.events import ContinuousTrigger, Reset, Trigger
from uslv_dist.contracts.programme import Programme, ProgrammeTable
from uslv_dist.contracts.quoted import VanillaTable
from uslv_dist.market.spot import SpotMarket
from uslv_dist.pricing import spot
from uslv_dist.pricing.assessment import Assessment
from uslv_dist.pricing.programmes.log_contracts import unquoted_share
from uslv_dist.pricing.scenario import Scenario

_SPREAD = 0.005
"""Of the strike: half the width of the call spread that stands for a digital."""
_MOST_UNQUOTED = 0.02
_FEWEST_NODES_BETWEEN = 12
_FLAT = 0.01
"""Quotes whose vols are all within this of each other have no smile to speak of."""


def assess_on_spot(table: ProgrammeTable, today: Scenario[SpotMarket]) -> Assessment:
    """A programme's own European is the one that it names or, failing that, a digital at its strike.

    Its value hangs on the smile at its strike and at each barrier, at every expiry up to its own.
    """
    programmes, expiries = table.programmes, table.first_exercise
    strikes = np.array([today.market.spot if one.strike is None else one.strike for one in programmes])

    def call_gaps(at: Floats) -> Floats:
        calls = VanillaTable(np.ones(len(at)), np.ones(len(at)), at, expiries)
        quoted = spot.formula_values(calls, spot.as_quoted(today.market))
        return spot.chain_values(calls, today.market, today.state) - quoted

    digital_gaps = (call_gaps(strikes * (1 - _SPREAD)) - call_gaps(strikes * (1 + _SPREAD))) / (2 * _SPREAD * strikes)
    calls = np.array([1.0 if one.european else one.calls for one in programmes])
    assessment = Assessment(np.abs(table.units * np.where(calls, calls * call_gaps(strikes), digital_gaps)))
    for part, programme in enumerate(programmes):
        for warning in _doubts(programme, today):
            assessment.warn(part, warning)

    quoted_times = today.state.quotes.times
    points = [
        (part, time, level)
        for part, (programme, expiry) in enumerate(zip(programmes, expiries, strict=True))
        for time in (*quoted_times[quoted_times < expiry][: None if _has_a_path(programme) else 0], expiry)
        for level in (strikes[part], *_barriers(programme))
    ]
    parts, times, levels = map(np.array, zip(*points, strict=True))
    spot.warn_of_quotes(assessment, today.quote_records, parts, times, levels)
    return assessment


def _barriers(programme: Programme) -> list[float]:
    levels = {e.level for e in programme.events if isinstance(e, Trigger) and isinstance(e.observable, Price)}
    levels |= {level for e in programme.events if isinstance(e, ContinuousTrigger) for level in e.corridor}
    return sorted(filter(isfinite, levels))


def _has_a_path(programme: Programme) -> bool:
    return programme.can_be_exercised or programme.has_memory or bool(_barriers(programme))


def _doubts(programme: Programme, today: Scenario[SpotMarket]) -> Iterator[str]:
    """What the quotes or the grid leave open."""
    market, state = today.market, today.state
    if programme.log_contracts and (share := unquoted_share(market, programme.log_contracts[0][1])) > _MOST_UNQUOTED:
        yield f"{share:.0%} of its variance comes from strikes beyond the quotes, where the smile is extrapolated"
    for watch in programme.events:
        if isinstance(watch, ContinuousTrigger) and watch.other_level is not None:
            risky, cash = market.levels(0.0, watch.observable.contract)
            low, high = np.searchsorted(state.design.grid.axes[0], (np.array(watch.corridor) - cash) / risky - 1)
            if high - low < _FEWEST_NODES_BETWEEN:
                yield f"only {high - low} nodes lie between its barriers, so its value is rough; raise nodes"
    has_resets = any(isinstance(event, Reset) for event in programme.events)
    if has_resets and state.settings.flavour == "lv" and np.ptp(state.quotes.vol) > _FLAT:
        yield "it hangs on the forward smile, which local vol flattens; set it beside a model with stochastic vol"
