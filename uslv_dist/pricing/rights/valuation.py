"""A table's rights in one scenario: on USLV, on Hull-White, or on the second where the first cannot be relied on.

Values are for one unit of each part, whoever holds it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from uslv_dist.arrays import BP, DAYS_PER_YEAR, Bools, Floats, with_columns
from uslv_dist.contracts.rights import RightsTable
from uslv_dist.errors import ModelError
from uslv_dist.models.settings import ModelSettings
from uslv_dist.pricing.rights.adjusters import WIDEST
from uslv_dist.pricing.rights.europeans import OwnEuropeans
from uslv_dist.pricing.rights.hull_white import HullWhite
from uslv_dist.pricing.rights.on_chain import OnChain
from uslv_dist.pricing.rights.underlyings import Underlyings
from uslv_dist.pricing.stack import RatesScenario, Stack

BOUNDS_ACCOUNT = "the model's bounds on rates distort it at this maturity, strike and vol"
_REMEDY = 'Set fallback = "hull-white" under [model]'
_NO_HULL_WHITE = (
    "Hull-White cannot value it: it has no fixed leg, or a vol is not positive, or is too high for the grid"
)
_FAILING_GAP = 0.235
"""From Hull-White's value, today."""
_FAILING_GAP_IF_STRAINED, _FAILING_GAP_IF_FITTED = 0.245, 1 / 3
"""The same in a scenario, by whether its refit missed quotes near the money. Both are wider, so that a trade which
has a value also has Greeks."""
_SUSPECT = 0.12
"""The `distortion` above which a trade is set beside Hull-White in a scenario."""
_MOVED = 0.15
"""That is done only if its value or its distortion is this share from today's. Short of that, a gap that passed today
cannot have grown to a third."""
_SCREENING_NODES, _CLEAR = 41, 0.8
_NEGLIGIBLE = 0.05 * BP
"""Of notional."""


@dataclass(frozen=True, eq=False)
class Outcome:
    values: Floats
    refusals: dict[int, str] = field(default_factory=dict)
    """By part: why USLV gave it no value. It has Hull-White's if the model has that fallback, and NaN if not."""
    distortion: Floats | float = 0.0

    @property
    def is_refused(self) -> Bools:
        return np.isin(np.arange(len(self.values)), list(self.refusals))


class _Attempt(NamedTuple):
    """USLV's values before they are judged. On a stack each has a leading dimension of scenarios."""

    values: Floats
    is_missed: Bools
    """By right: whether the widest adjuster leaves its European missed by a tenth of the part's value."""
    is_suspect: Bools
    """By part: whether it must be set beside Hull-White."""
    distortion: Floats


def values(table: RightsTable, scenario: RatesScenario) -> Floats:
    """In a stack, only the scenarios that have something to judge are looked at one by one."""
    if not isinstance(scenario, Stack):
        return outcome(table, scenario).values
    count = len(scenario.members)
    columns: Sequence[Any] = _on_uslv(table, scenario)
    attempt = _Attempt._make(np.broadcast_to(one, (count, one.shape[-1])).copy() for one in columns)
    is_doubtful: Any = attempt.is_missed.any(axis=1) | (attempt.is_suspect | np.isnan(attempt.values)).any(axis=1)
    if scenario.fallback and outcome(table, scenario.today).refusals:
        is_doubtful[:] = True
    for row in np.flatnonzero(is_doubtful).tolist():
        member, own = scenario.members[row], _Attempt(*(one[row] for one in attempt))
        attempt.values[row] = _settled(table, member, _judged(table, member, own)).values
    return attempt.values


def outcome(table: RightsTable, scenario: RatesScenario) -> Outcome:
    if table not in scenario.kept:
        scenario.kept[table] = _settled(table, scenario, _outcome(table, scenario))
    kept: Outcome = scenario.kept[table]
    return kept


def failure(found: Outcome, part: int, scenario: RatesScenario) -> str:
    """Why a part has no value, if that is known."""
    if scenario.settings.is_hull_white or scenario.fallback:
        return "; ".join(filter(None, [found.refusals.get(part), _NO_HULL_WHITE]))
    return f"{found.refusals[part]}. {_REMEDY}" if part in found.refusals else ""


def _outcome(table: RightsTable, scenario: RatesScenario) -> Outcome:
    if scenario.settings.is_hull_white:
        return Outcome(on_hull_white(table, scenario))
    try:
        attempt = _on_uslv(table, scenario)
    except _NoChain as lack:
        return Outcome(lack.values, dict.fromkeys(np.flatnonzero(lack.needs_chain).tolist(), str(lack)))
    return _judged(table, scenario, attempt)


def _settled(table: RightsTable, scenario: RatesScenario, found: Outcome) -> Outcome:
    """With the fallback's values, if there is one. The scenario is told why a part still has none."""
    if scenario.fallback:
        falls_back = found.is_refused
        if scenario is not scenario.today:  # a trade's risk is on the model that gave its value
            falls_back |= outcome(table, scenario.today).is_refused
        if len(places := np.flatnonzero(falls_back)):
            found.values[places] = on_hull_white(table.take(places), scenario)
    for part in np.flatnonzero(np.isnan(found.values))[:1].tolist():
        scenario.reason = scenario.reason or failure(found, part, scenario)
    return found


def on_hull_white(table: RightsTable, scenario: RatesScenario, nodes: int | None = None) -> Floats:
    europeans = OwnEuropeans(Underlyings(table, scenario.fitted_market))
    nodes = scenario.settings.nodes if scenario.settings.is_hull_white else nodes
    fitted = model = HullWhite(europeans.underlyings, scenario.fitted_settings.mean_reversion, nodes)
    fitted_variances = variances = fitted.fitted_variances(europeans)
    if not scenario.is_as_fitted:
        model = HullWhite(Underlyings(table, scenario.market), scenario.settings.mean_reversion, nodes)
        variances = fitted.with_scaled_speeds(variances, scenario.speed_shifts) if scenario.speed_shifts else variances
    values = model.values(variances)
    if not (is_european := by_formula(europeans, scenario)).any():
        return values
    as_fitted = values if scenario.is_as_fitted else fitted.values(fitted_variances)
    return np.where(is_european, _beside_formula(europeans, values - as_fitted), values)


def second_opinions(
    table: RightsTable, scenario: RatesScenario, own: Floats, allowed: Callable[[Floats], Floats]
) -> Floats:
    """Hull-White's values, to be set beside our `own`. `allowed` gives the gap that is of no note, from those values.

    A coarse grid comes first. It errs by a few hundredths of such a gap, so only parts near it need the full one.
    """
    values = on_hull_white(table, scenario, _SCREENING_NODES)
    is_clear = np.abs(own - values) < _CLEAR * allowed(values)
    if len(close := np.flatnonzero(~is_clear & ~np.isnan(own))):
        values[close] = on_hull_white(table.take(close), scenario)
    return values


def by_formula(europeans: OwnEuropeans, scenario: RatesScenario) -> Bools:
    """By part: whether its value is the market's, plus whatever the scenario does that no refit undoes."""
    table = europeans.underlyings.table
    return table.by_formula & europeans.is_quoted.take(table.offsets[:-1], -1) & scenario.market_europeans


def _beside_formula(europeans: OwnEuropeans, change: Floats | float) -> Floats:
    return np.asarray(np.maximum(europeans.values().take(europeans.underlyings.table.offsets[:-1], -1) + change, 0.0))


class _NoChain(ModelError):
    """The scenario has no model. The parts that need none still have their `values`."""

    values: Floats
    needs_chain: Bools


def _on_uslv(table: RightsTable, scenario: RatesScenario) -> _Attempt:
    europeans, is_as_fitted = OwnEuropeans(Underlyings(table, scenario.fitted_market)), scenario.is_as_fitted
    is_european, values = by_formula(europeans, scenario), np.full(len(table), np.nan)
    if is_as_fitted and is_european.any():
        values = np.where(is_european, _beside_formula(europeans, 0.0), np.nan)
    needs_chain = ~(is_european & is_as_fitted)
    unjudged = _Attempt(values, np.zeros(len(table.day), bool), np.zeros(len(table), bool), np.zeros(len(table)))
    if not needs_chain.any():
        return unjudged
    try:
        chain = fitted = OnChain(europeans.underlyings, scenario.fitted_state, scenario.induct)
        if not is_as_fitted:
            chain = OnChain(Underlyings(table, scenario.market), scenario.state, scenario.induct)
    except ModelError as error:
        lack = _NoChain(str(error))
        lack.values, lack.needs_chain = values, needs_chain
        raise lack from error
    adjusters = fitted.adjusters(europeans) if scenario.market_europeans else np.ones(len(table.day))
    values = np.where(needs_chain, chain.values(adjusters), values)
    if not is_as_fitted:
        if is_european.any():
            values = np.where(is_european, _beside_formula(europeans, values - fitted.values(adjusters)), values)
        return unjudged._replace(values=values)
    is_missed = _beyond_adjusting(europeans, fitted, adjusters, values) & needs_chain.take(table.owner, -1)
    expected = distortion(europeans)
    return _Attempt(values, is_missed, _suspects(table, scenario, values, expected), expected)


def _beyond_adjusting(europeans: OwnEuropeans, chain: OnChain, adjusters: Floats, values: Floats) -> Bools:
    table, at_limit = europeans.underlyings.table, (adjusters <= 1 / WIDEST) | (adjusters >= WIDEST)
    if not at_limit.any():
        return at_limit
    rights = np.flatnonzero(at_limit.reshape(-1, len(table.day)).any(axis=0))
    misses = np.abs(chain.europeans(adjusters, rights) - europeans.values().take(rights, -1))
    allowed = np.maximum(values / 10, _NEGLIGIBLE * table.notional).take(table.owner[rights], -1)
    return np.asarray(at_limit & (with_columns(np.zeros(len(table.day)), rights, misses - allowed) > 0))


def _judged(table: RightsTable, scenario: RatesScenario, attempt: _Attempt) -> Outcome:
    parts, years = table.owner[attempt.is_missed].tolist(), table.day[attempt.is_missed] / DAYS_PER_YEAR
    reasons = (f"the model cannot be fitted to its {expiry:.3g}-year European" for expiry in years)
    refusals = dict(zip(parts, reasons, strict=True)) | _distorted(table, scenario, attempt)
    attempt.values[list(refusals)] = np.nan
    return Outcome(attempt.values, refusals, attempt.distortion)


def is_like_hull_white(settings: ModelSettings) -> bool:
    """Whether a model is meant to move the curve as Hull-White does, so that a gap between them tells of a limit."""
    return settings.curve_factors == 1 and settings.loading == "horizon"


def distortion(europeans: OwnEuropeans) -> Floats:
    """By part: roughly what share of its value comes from the model's mean reversion changing with the level of rates.

    On Hull-White's own cubes the gap to Hull-White is about a quarter of the trade's years to maturity, times the
    distance that rates must go: how far out of the money it is, plus 0.3 standard deviations at half its life.
    """
    table = europeans.underlyings.table
    years, firsts = table.last_day / DAYS_PER_YEAR, table.offsets[:-1]
    moneyness, annuity, vols = (
        one.take(firsts, -1) for one in (europeans.moneyness, europeans.annuity, europeans.central_vols)
    )
    out_of_the_money = np.maximum(-moneyness * np.sign(annuity), 0.0)
    return np.asarray(years * (out_of_the_money + 0.3 * vols * np.sqrt(years / 2)) / 4)


def _suspects(table: RightsTable, scenario: RatesScenario, values: Floats, expected: Floats) -> Bools:
    """Parts that the model's bounds may take too far from Hull-White. A scenario is judged by its profit or loss."""
    is_suspect = (expected > _SUSPECT) & ~table.by_formula & is_like_hull_white(scenario.settings)
    if scenario is scenario.today or not is_suspect.any():
        return np.asarray(is_suspect & (values > 0))
    today = outcome(table, scenario.today)
    todays = np.nan_to_num(today.values)
    has_moved = (np.abs(values - todays) > _MOVED * todays) | (expected > (1 + _MOVED) * today.distortion)
    return np.asarray(is_suspect & has_moved & (expected * values > _SUSPECT * todays))


def _distorted(table: RightsTable, scenario: RatesScenario, attempt: _Attempt) -> dict[int, str]:
    """The suspects that are too far."""
    if not len(suspects := np.flatnonzero(attempt.is_suspect)):
        return {}
    is_today, values = scenario is scenario.today, attempt.values
    todays = np.zeros(len(table)) if is_today else np.nan_to_num(outcome(table, scenario.today).values)
    in_a_scenario = _FAILING_GAP_IF_STRAINED if scenario.state.warning() else _FAILING_GAP_IF_FITTED

    def allowed(second: Floats) -> Floats:
        gap = (_FAILING_GAP if is_today else in_a_scenario) * np.maximum(second, todays[suspects])
        return np.maximum(gap, _NEGLIGIBLE * table.notional[suspects])

    own = values[suspects]
    second = second_opinions(table.take(suspects), scenario, own, allowed)
    is_far = np.abs(own - second) > allowed(second)
    return {
        part: f"its value cannot be relied on, as {BOUNDS_ACCOUNT}: it is {gap:+.0%} from Hull-White's"
        for part, gap in zip(suspects[is_far].tolist(), own[is_far] / second[is_far] - 1, strict=True)
    }
