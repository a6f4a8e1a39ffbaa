"""Today's fit errors and warnings, for programmes on a spot asset."""

from collections.abc import Iterator
from math import isfinite

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.asset_classes import asset_class_of
from uslv_dist.calibration.state import State
from uslv_dist.contracts.amounts import Linear, PositivePart, Price, within
from uslv_dist.contracts.events import ContinuousTrigger, Pay, Reset, Trigger
from uslv_dist.contracts.programme import Programme, ProgrammeTable
from uslv_dist.contracts.quoted import VanillaTable
from uslv_dist.market.spot import SpotMarket
from uslv_dist.models.futures_curve import loadings_of
from uslv_dist.pricing import spot
from uslv_dist.pricing.assessment import Assessment
from uslv_dist.pricing.programmes.log_contracts import unquoted_share
from uslv_dist.pricing.scenario import Scenario

_SPREAD = 0.005
"""Of the strike: half the width of the call spread that stands for a digital."""
_MOST_UNQUOTED = 0.02
_FEWEST_NODES_BETWEEN = 12
_NOTABLE_MISS = 0.015
_ROUGH, _TOO_ROUGH = 0.6, 1.6
"""As `_coarseness` measures it. An option at the money is then wrong by about 1%, and by about 15%."""
_NEARLY_ONE, _UNLIKE = 0.99, 1.25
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
    forwards = np.add(*today.market.levels(expiries))
    at_the_money = VanillaTable(np.ones(len(strikes)), np.ones(len(strikes)), forwards, expiries)
    gaps = call_gaps(strikes)
    misses = gaps / np.maximum(spot.formula_values(at_the_money, today.market), 1e-4 * forwards)
    calls = np.array([1.0 if one.european else one.calls for one in programmes])
    assessment = Assessment(np.abs(table.units * np.where(calls, calls * gaps, digital_gaps)))
    for part, programme in enumerate(programmes):
        for warning in _doubts(programme, today):
            assessment.warn(part, warning)
        coarseness = _coarseness(programme, today.state)
        if coarseness > _ROUGH:
            remedy = f"set nodes to {today.state.design.grid.size * coarseness / _ROUGH:.0f} or more"
            account = f"the grid's cells are {coarseness:.1f} times the price's move in one of its periods; {remedy}"
            assessment.warn(part, account)
            if coarseness > _TOO_ROUGH:
                assessment.failures[part] = account
        if not (programme.european or programme.log_contracts) and abs(misses[part]) > _NOTABLE_MISS:
            assessment.warn(
                part, f"the chain misses a European at its strike and expiry by {misses[part]:+.1%} of one at the money"
            )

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


def _coarseness(programme: Programme, state: State) -> float:
    """For a kink that is set by a reset: the mean cell over the mean move until the next event, at the last reset."""
    resets = [event.time for event in programme.events if isinstance(event, Reset) and event.time > 0]
    later = [event for event in programme.events if isinstance(event, Pay) and resets and event.time > resets[-1]]
    if not (later and any(isinstance(one, PositivePart) for one in within(later[0].amount))):
        return 0.0
    dynamics, years = state.dynamics, float(np.median(np.diff([*resets, later[0].time])))
    law, speeds = dynamics.law_at(resets[-1]), dynamics.speeds[dynamics.interval_of(later[0].time), 0]
    return float(law @ dynamics.grid.cells[0] / (law @ np.sqrt(speeds * years)))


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
            observer, corridor = asset_class_of(market).observer(market, state), np.array(watch.corridor)[:, None]
            levels = observer.driver_at(watch.observable, corridor, np.zeros(1))[:, 0]
            low, high = np.searchsorted(state.design.grid.axes[0], levels)
            if high - low < _FEWEST_NODES_BETWEEN:
                yield f"only {high - low} nodes lie between its barriers, so its value is rough; raise nodes"
    if market.has_futures:
        yield from _doubts_on_futures(programme, market, state)
    has_resets = any(isinstance(event, Reset) for event in programme.events)
    if has_resets and state.settings.flavour == "lv" and np.ptp(state.quotes.vol) > _FLAT:
        yield "it hangs on the forward smile, which local vol flattens; set it beside a model with stochastic vol"


def _doubts_on_futures(programme: Programme, market: SpotMarket, state: State) -> Iterator[str]:
    match programme.events:
        case (Pay(amount=PositivePart(Linear(terms=((weight, Price(one)), (other_weight, Price(other)))))),):
            first, second = loadings_of(market, state.settings, np.array([one, other]))
            correlation = first @ second / np.linalg.norm(first) / np.linalg.norm(second)
            if weight * other_weight < 0 and correlation > _NEARLY_ONE:
                remedy = "try curve_factors = 2" if len(first) == 1 else "see second_reversion and factor_correlation"
                yield f"its two futures are {correlation:.4f} correlated, which may understate it; {remedy}"
    if _barriers(programme):
        until_its_own = market.loading(
            np.append(market.event_times[market.event_times < programme.last_time], programme.last_time)
        )
        if (ratio := until_its_own.max() / until_its_own[-1]) > _UNLIKE:
            yield f"an earlier future moves {ratio:.2g} times as much as its own, and sets its skew until then"
