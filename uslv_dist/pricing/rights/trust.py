"""Today's fit errors and warnings, for a table of rights."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from uslv_dist.arrays import BP, DAYS_PER_YEAR, Bools, Floats
from uslv_dist.contracts.rights import RightsTable
from uslv_dist.errors import ModelError
from uslv_dist.market.calendars import Tenor, spot_day
from uslv_dist.market.flows import Flows
from uslv_dist.market.formulas import time_value
from uslv_dist.market.legs import LegBuilder
from uslv_dist.market.rates import RatesMarket
from uslv_dist.market.records import QuoteRecord
from uslv_dist.pricing.assessment import Assessment
from uslv_dist.pricing.nearby_quotes import doubts_near
from uslv_dist.pricing.rights import valuation
from uslv_dist.pricing.rights.bullets import bullets_of
from uslv_dist.pricing.rights.europeans import OwnEuropeans
from uslv_dist.pricing.rights.hull_white import HullWhite
from uslv_dist.pricing.rights.on_chain import OnChain
from uslv_dist.pricing.rights.underlyings import Underlyings
from uslv_dist.pricing.stack import RatesScenario

FELL_BACK = "is valued on Hull-White, the fallback"
_NOTABLE_MISS, _LEAST_MISS = 0.01, 0.1 * BP
"""A missed European warns if the miss is over both: a share of the part's value, and of its notional."""
_NOTABLE_NEARBY = 0.003
"""The same share for a missed quote, which is weighed by the vega of the European beside it."""
_NOTABLE_GAP, _LEAST_GAP = 0.047, 1.8 * BP
"""The same for the gap to Hull-White."""
_SUITED = 1.5
"""The widest adjuster, or its inverse, of a trade that its rung suits."""
_BOUNDS_EXPLAIN = 0.025
"""The `distortion` above which a gap to Hull-White is put down to the model's bounds."""
_MOST_LEVERAGE = 2.5
"""Of a mid-curve or an accreter, as `Baskets.leverage` has it."""

Warnings = Iterator[tuple[int, str]]


def assess(table: RightsTable, today: RatesScenario) -> Assessment:
    found, settings = valuation.outcome(table, today), today.settings
    europeans = OwnEuropeans(Underlyings(table, today.market))
    is_modelled = ~valuation.by_formula(europeans, today) & ~np.isnan(found.values)
    on_hull_white = is_modelled & (found.is_refused | settings.is_hull_white)
    on_uslv = is_modelled & ~on_hull_white
    check = _Check(europeans, today, found.values)
    warnings: list[tuple[int, str]] = list(dropped_from_the_cube(europeans))
    warnings += _leveraged(europeans)
    warnings += check.of_formulas(~is_modelled & ~np.isnan(found.values))
    if on_hull_white.any():
        warnings += check.of_hull_white(on_hull_white)
    if on_uslv.any():
        warnings += check.of_uslv(on_uslv)
    failed = np.flatnonzero(np.isnan(found.values)).tolist()
    failures = {part: reason for part in failed if (reason := valuation.failure(found, part, today))}
    assessment = Assessment(check.fit_errors * np.abs(table.holding), {}, failures)
    for part, reason in found.refusals.items():
        assessment.warn(part, f"{FELL_BACK}, because on USLV {reason}")
    for part, warning in warnings:
        assessment.warn(part, warning)
    return assessment


def dropped_from_the_cube(europeans: OwnEuropeans) -> Warnings:
    """Parts with a European next to a quote that was left out as the cube was read."""
    underlyings = europeans.underlyings
    table, market, cube = underlyings.table, underlyings.market, underlyings.market.cube
    assert cube is not None
    dropped = [one for one in market.records if one.kind == "swaption" and one.status == "dropped" and one.tenor]
    if not dropped:
        return
    nearest = cube.nearest_smile(underlyings.time, (table.last_day[table.owner] - table.entry_day) / DAYS_PER_YEAR)
    smiles = cube.nearest_smile(np.array([one.expiry for one in dropped]), np.array([one.tenor for one in dropped]))
    told: set[int] = set()
    for smile, record in zip(smiles.tolist(), dropped, strict=True):
        is_near = nearest == smile
        if record.strike is not None and is_near.any():
            offset = record.strike - _forward(market, record)
            kept = cube.moneyness[cube.offsets[smile] : cube.offsets[smile + 1]]
            below = kept[kept < offset - BP].max(initial=-np.inf)
            above = kept[kept > offset + BP].min(initial=np.inf)
            is_near &= (below < europeans.moneyness) & (europeans.moneyness < above)
        for part in set(table.owner[is_near].tolist()) - told:
            told.add(part)
            yield part, f"a {record.expiry:.3g}-year quote near its strike was dropped ({record.reason})"


def _leveraged(europeans: OwnEuropeans) -> Warnings:
    table = europeans.underlyings.table
    is_basket = bullets_of(table).is_basket
    if is_basket.any():
        first_rights = np.flatnonzero(is_basket)[europeans.baskets.leverage > _MOST_LEVERAGE]
        for part in table.owner[np.intersect1d(first_rights, table.offsets)].tolist():
            yield part, "its vol is the small difference of two longer swaps' vols, and takes them to move together"


def _forward(market: RatesMarket, record: QuoteRecord) -> float:
    today = market.as_of.toordinal()
    start = spot_day(market.conventions, today + round(record.expiry * DAYS_PER_YEAR))
    end = Tenor(round(12 * (record.tenor or 1.0)), "M").after(start)
    floating, annuity = market.present_values(
        Flows.of([LegBuilder(market.conventions, today).standard_swap(start, end)])
    )
    return float(-floating.sum() / annuity.sum())


class _Check:
    """Each method is given the parts that are on its model, fills in their `fit_errors`, and gives their warnings."""

    def __init__(self, europeans: OwnEuropeans, today: RatesScenario, values: Floats) -> None:
        self._europeans, self._today, self._values = europeans, today, values
        self._table = europeans.underlyings.table
        self.fit_errors = np.zeros(len(values))

    def of_formulas(self, parts: Bools) -> Warnings:
        """These take the quotes as they are, so they need to hear only of arbitrage in them."""
        if parts.any() and any("arbitrage along" in record.reason for record in self._today.quote_records):
            with suppress(ModelError):
                yield from (one for one in self._missed_quotes(parts) if "arbitrage along" in one[1])

    def of_hull_white(self, parts: Bools) -> Warnings:
        model = HullWhite(self._europeans.underlyings, self._today.settings.mean_reversion)
        variances = model.fitted_variances(self._europeans)
        is_held = np.append(False, np.diff(variances) == 0)
        falling = "the quotes' variance falls there, which no Hull-White vol can match at this mean_reversion"
        yield from self._missed_europeans(parts, model.europeans(variances), np.where(is_held, falling, ""))

    def of_uslv(self, parts: Bools) -> Warnings:
        table, europeans, today = self._table, self._europeans, self._today
        chain = OnChain(europeans.underlyings, today.state)
        needed = chain.adjusters(europeans)
        usual = "" if today.market_europeans else 'with europeans = "model" it is not fitted to its own Europeans'
        is_early = europeans.underlyings.time < today.state.first_resolved_time
        causes = np.where(is_early, "the grid is too coarse for so near a date; more nodes would help", usual)
        yield from self._missed_europeans(parts, chain.europeans(needed if today.market_europeans else 1.0), causes)
        yield from self._missed_quotes(parts)
        for part in np.flatnonzero(parts & ~europeans.is_quoted[table.offsets[:-1]]).tolist():
            self.fit_errors[part] = np.nan
            yield part, "it is like no fixed-rate swap, so it is not fitted to Europeans of its own"
        matters = self._vegas > _NOTABLE_MISS * self._values[table.owner]
        widest = np.maximum.reduceat(np.where(matters, np.maximum(needed, 1 / needed), 1.0), table.offsets[:-1])
        for part in np.flatnonzero(parts & (widest > _SUITED)).tolist():
            yield part, f"its rung suits it poorly: the vol of one of its swaps is out by {widest[part]:.2g} times"
        if valuation.is_like_hull_white(today.settings):
            yield from self._gaps_to_hull_white(parts)

    @property
    def _vegas(self) -> Floats:
        """By right: the change in its European for each unit of log vol."""
        europeans = self._europeans
        deviation = europeans.deviation(europeans.moneyness)
        density = time_value(np.zeros(len(deviation)), europeans.moneyness, deviation, lognormal=False)[1]
        return np.asarray(np.abs(europeans.annuity) * deviation * density * europeans.is_quoted)

    def _missed_europeans(self, parts: Bools, model_values: Floats, causes: np.ndarray) -> Warnings:
        table, europeans = self._table, self._europeans
        misses = np.nan_to_num(np.abs(model_values - europeans.values()))
        worst = np.maximum.reduceat(misses, table.offsets[:-1])
        self.fit_errors[parts] = worst[parts]
        is_notable = worst > np.maximum(_NOTABLE_MISS * self._values, _LEAST_MISS * table.notional)
        for part in np.flatnonzero(parts & is_notable).tolist():
            right = table.offsets[part] + misses[table.offsets[part] : table.offsets[part + 1]].argmax()
            if europeans.fitting_moneyness[right] != europeans.moneyness[right]:
                usual = "its strike is beyond the quotes"
            else:
                usual = "the model's bounds on rates keep it from being fitted"
            size, years = worst[part] / table.notional[part] / BP, table.day[right] / DAYS_PER_YEAR
            yield part, f"its own {years:.3g}-year European is missed by {size:.3g} bp ({causes[right] or usual})"

    def _missed_quotes(self, parts: Bools) -> Warnings:
        table, state, market = self._table, self._today.state, self._today.market
        assert state.design.strip is not None
        times, vegas = self._europeans.underlyings.time, self._vegas
        forwards = np.interp(times, state.quotes.times, state.design.strip.forwards(market)[0])
        least = np.maximum(_NOTABLE_NEARBY * self._values, _LEAST_MISS * table.notional)
        worst: dict[int, tuple[float, str]] = {}
        for right, miss, account in doubts_near(self._today.quote_records, times, forwards + self._europeans.moneyness):
            part, size = int(table.owner[right]), miss * vegas[right]
            if parts[part] and size > least[part]:
                worst[part] = max(worst.get(part, (0.0, "")), (size, account))
        yield from ((part, account) for part, (_, account) in worst.items())

    def _gaps_to_hull_white(self, parts: Bools) -> Warnings:
        table = self._table

        def allowed(second: Floats) -> Floats:
            return np.maximum(_NOTABLE_GAP * second, _LEAST_GAP * table.notional)

        second = valuation.second_opinions(table, self._today, self._values, allowed)
        gaps, distortion = self._values - second, valuation.distortion(self._europeans)
        is_notable = np.abs(gaps) > allowed(second)
        for part in np.flatnonzero(parts & np.isnan(second) & ~np.isnan(self.fit_errors)).tolist():
            yield part, "Hull-White cannot be fitted to it, so its value has had no second opinion"
        for part in np.flatnonzero(parts & is_notable).tolist():
            cause = (
                valuation.BOUNDS_ACCOUNT if distortion[part] > _BOUNDS_EXPLAIN else "it depends on how the smile moves"
            )
            yield part, f"its option is {gaps[part] / second[part]:+.0%} from Hull-White's value, as {cause}"
