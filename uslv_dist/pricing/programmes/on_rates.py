"""Programmes on a rates market: replicated from the smiles where they can be, and otherwise on the chain."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from uslv_dist.arrays import Bools, Floats
from uslv_dist.calibration.state import State
from uslv_dist.contracts.amounts import SwapRate
from uslv_dist.contracts.events import Pay
from uslv_dist.contracts.programme import Programme, ProgrammeTable
from uslv_dist.market.rates import RatesMarket
from uslv_dist.models.settings import ModelSettings
from uslv_dist.pricing.assessment import Assessment
from uslv_dist.pricing.pricer import Pricer
from uslv_dist.pricing.programmes.fitted_rates import ProgrammeObserver, RateFit
from uslv_dist.pricing.programmes.rate_laws import RateLaws
from uslv_dist.pricing.programmes.replication import rates_read_by, replicated_values
from uslv_dist.pricing.programmes.rollback import Rollback
from uslv_dist.pricing.scenario import Scenario

_NEARLY_ONE = 0.98
_LONG_YEARS = 15.0
_FITS_LOOKED_AT = 12


def rollback_of(
    programme: Programme, scenario: Scenario[RatesMarket], market: RatesMarket | None = None, state: State | None = None
) -> Rollback:
    """On the scenario's market and state, unless others are given. Rates keep their fit under any shock to the SFs."""
    market, state = market or scenario.market, state or scenario.state
    fit = RateFit(programme, scenario.fitted_market, scenario.fitted_state) if scenario.market_europeans else None
    return Rollback(state.dynamics, ProgrammeObserver(programme, market, state, fit), market.elapsed)


class RatesProgrammePricer(Pricer[ProgrammeTable, RatesMarket]):
    part, table, asset_class = Programme, ProgrammeTable, RatesMarket.asset_class

    def objection_to(self, part: Programme, settings: ModelSettings) -> str:
        if settings.is_hull_white and not part.is_replicated:
            return "Hull-White cannot value a call on structured coupons, or an option on a spread; name another model"
        if settings.curve_factors == 1 and any(_payments_on_several_rates(part)):
            return (
                "its coupon is an option on two rates, which one curve factor moves together; name a model with "
                "curve_factors = 2 and a rate_correlation"
            )
        return ""

    def values(self, table: ProgrammeTable, scenario: Scenario[RatesMarket]) -> Floats:
        values, is_replicated = np.empty(len(table)), table.by_formula
        if is_replicated.any():
            values[is_replicated] = self._replicated(list(compress(table.programmes, is_replicated)), scenario)
        on_chain = compress(table.programmes, ~is_replicated)
        values[~is_replicated] = [rollback_of(programme, scenario).value(programme) for programme in on_chain]
        return table.units * values

    def _replicated(self, programmes: list[Programme], scenario: Scenario[RatesMarket]) -> Floats:
        """As a swaption is: its formula, plus whatever a shock that no refit undoes does to it on the chain."""

        def formula(market: RatesMarket) -> Floats:
            return replicated_values(programmes, market, scenario.fitted_settings.mean_reversion)

        def chain(market: RatesMarket, state: State) -> Floats:
            return np.array([rollback_of(one, scenario, market, state).value(one) for one in programmes])

        if scenario.settings.is_hull_white:
            return formula(scenario.market)
        return scenario.europeans(formula, chain, np.array([one.never_costs for one in programmes], float))

    def needs_state(self, table: ProgrammeTable, settings: ModelSettings) -> bool:
        return settings.europeans == "model" or not table.by_formula.all()

    def on_hull_white(self, table: ProgrammeTable, today: Scenario[RatesMarket]) -> Floats:
        values, replicated = np.full(len(table), np.nan), list(compress(table.programmes, table.by_formula))
        values[table.by_formula] = replicated_values(replicated, today.market, today.settings.mean_reversion)
        return table.units * values

    def assess(self, table: ProgrammeTable, today: Scenario[RatesMarket]) -> Assessment:
        """A programme's own Europeans are caplets at the money on its rates."""
        assessment = Assessment(np.zeros(len(table)))
        for part, programme in enumerate(table.programmes):
            if not (programme.is_replicated and (today.market_europeans or today.settings.is_hull_white)):
                fit = RateFit(programme, today.market, today.state)
                assessment.fit_errors[part] = (
                    abs(programme.units) * programme.calls * _worst_miss(programme, fit, today)
                )
                for warning in _doubts(programme, fit, today.state):
                    assessment.warn(part, warning)
        return assessment

    def outside_smile(self, table: ProgrammeTable, market: RatesMarket) -> Bools:
        return np.array([_is_struck_outside(programme, market) for programme in table.programmes])


def _readings(programme: Programme) -> Iterator[tuple[float, list[SwapRate]]]:
    """When each payment is fixed, and the rates that it reads."""
    for event, observables in zip(programme.events, programme.observables, strict=True):
        if isinstance(event, Pay):
            yield event.time, [one for one in observables if isinstance(one, SwapRate)]


def _payments_on_several_rates(programme: Programme) -> Iterator[tuple[float, list[SwapRate]]]:
    return ((time, rates) for time, rates in _readings(programme) if len(rates) > 1)


def _worst_miss(programme: Programme, fit: RateFit, today: Scenario[RatesMarket]) -> float:
    """In the rate, discounted, over some of its fixings."""
    readings = [(time, rate) for time, rates in _readings(programme) for rate in rates if time > 0]
    observer, nodes = rollback_of(programme, today).observer, today.state.design.grid.nodes
    misses = [
        fit.miss_at_the_money(rate, time, observer.observe(rate, np.array([time]), nodes)[0])
        * float(today.market.discount(time))
        for time, rate in readings[:: len(readings) // _FITS_LOOKED_AT + 1]
    ]
    return max(map(abs, misses), default=0.0)


def _doubts(programme: Programme, fit: RateFit, state: State) -> Iterator[str]:
    if warning := state.warning():
        yield warning
    spreads = [(time, rates) for time, rates in _payments_on_several_rates(programme) if time > 0]
    if spreads:
        time, rates = spreads[-1]
        if (correlation := fit.correlation(rates[0], rates[1], time)) > _NEARLY_ONE:
            yield f"its rates are {correlation:.3f} correlated by its last fixing; see rate_correlation"
    if programme.can_be_exercised:
        if state.settings.curve_factors == 1 and any(not rate.is_index for rate in fit.places):
            yield "its call hangs on the slope of the curve, which one curve factor hardly moves; try it on two"
        if (programme.ends or 0.0) > _LONG_YEARS:
            yield "it is long enough for the model's bounds on rates to move its call, and has no second opinion"


def _is_struck_outside(programme: Programme, market: RatesMarket) -> bool:
    rates = [rate for rate in rates_read_by([programme]) if not rate.is_index]
    if programme.strike is None or not rates or market.cube is None:
        return False
    lowest, highest = market.cube.quoted_range(*np.array([(rate.expiry, rate.tenor) for rate in rates]).T)
    moneyness = programme.strike - RateLaws(rates, market, 0.0).forwards
    return bool(((moneyness < lowest) | (moneyness > highest)).any())
