"""Programmes on a spot asset. One that names its European, or its log contracts, is valued beside those."""

import numpy as np

from uslv_dist.arrays import Bools, Floats
from uslv_dist.calibration.asset_classes import asset_class_of
from uslv_dist.calibration.state import State
from uslv_dist.contracts.events import ContinuousTrigger, Reset
from uslv_dist.contracts.programme import Programme, ProgrammeTable
from uslv_dist.market.spot import SpotMarket
from uslv_dist.models.settings import ModelSettings
from uslv_dist.pricing import spot
from uslv_dist.pricing.assessment import Assessment
from uslv_dist.pricing.pricer import Pricer
from uslv_dist.pricing.programmes.americans import Americans, is_plain_american
from uslv_dist.pricing.programmes.log_contracts import gap_to_market
from uslv_dist.pricing.programmes.rollback import Rollback
from uslv_dist.pricing.programmes.trust import assess_on_spot
from uslv_dist.pricing.scenario import Scenario


def _rollback(market: SpotMarket, state: State) -> Rollback:
    return Rollback(state.dynamics, asset_class_of(market).observer(market, state), market.elapsed)


class SpotProgrammePricer(Pricer[ProgrammeTable, SpotMarket]):
    part, table, asset_class = Programme, ProgrammeTable, SpotMarket.asset_class

    def objection_to(self, part: Programme, settings: ModelSettings) -> str:
        if settings.stochastic_rates and part.last_payment > settings.rates_horizon + 0.05:
            return f"it outlasts its model's rates_horizon of {settings.rates_horizon:g} years; raise that"
        if any(isinstance(one, ContinuousTrigger | Reset) for one in part.events):
            if settings.stochastic_rates:
                return (
                    "a continuous barrier, or a strike that is set later, takes no stochastic_rates; name another model"
                )
            if settings.curve_factors == 2:
                return "a continuous barrier, or a strike that is set later, needs one curve factor; name another model"
        return ""

    def values(self, table: ProgrammeTable, scenario: Scenario[SpotMarket]) -> Floats:
        market, state = scenario.market, spot.from_now(scenario.state, scenario.market)
        rollback, programmes = _rollback(market, state), table.programmes
        americans = np.array([is_plain_american(programme) for programme in programmes])
        values = np.array(
            [0.0 if fast else rollback.value(one) for one, fast in zip(programmes, americans, strict=True)]
        )
        if len(beside := table.with_european):
            europeans = table.europeans
            on_chain = spot.chain_values(europeans, market, state)
            quoted = spot.VanillaPricer().values(europeans, scenario) if scenario.market_europeans else on_chain
            for place, chain_value, market_value in zip(beside, on_chain, quoted, strict=True):
                values[place] = _beside_european(programmes[place], values[place], chain_value, market_value)
            if len(fast := np.flatnonzero(americans[beside])):
                values[beside[fast]] = (
                    Americans(europeans, market, state, on_chain, quoted, scenario.induct).take(fast).values()
                )
        for place, programme in enumerate(programmes):
            if programme.log_contracts and scenario.market_europeans and state.rates is None:
                values[place] += gap_to_market(programme, scenario)
        return table.units * values

    def has_adjoint(self, table: ProgrammeTable, state: State) -> Bools:
        return np.array([is_plain_american(programme) for programme in table.programmes])

    def assess(self, table: ProgrammeTable, today: Scenario[SpotMarket]) -> Assessment:
        return assess_on_spot(table, today)

    def outside_smile(self, table: ProgrammeTable, market: SpotMarket) -> Bools:
        strikes = np.array([np.nan if one.strike is None else one.strike for one in table.programmes])
        return spot.beyond_quotes(market, strikes, table.first_exercise)


def _beside_european(programme: Programme, value: float, chain_european: float, market_european: float) -> float:
    """The chain says what early exercise adds to the European, or what share of it the triggers leave."""
    if programme.can_be_exercised:
        return value + market_european - chain_european
    return market_european * min(value / max(chain_european, 1e-300), 1.0)
