"""The pricers of rights, and of the European swaptions that the cube quotes."""

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR, Bools, Floats, row_sums
from uslv_dist.calibration.stack_fit import can_stack
from uslv_dist.calibration.state import State
from uslv_dist.contracts.rights import Rights, RightsTable, Swaption, SwaptionTable
from uslv_dist.market.formulas import time_value
from uslv_dist.market.rates import RatesMarket
from uslv_dist.models.settings import ModelSettings
from uslv_dist.pricing.assessment import Assessment
from uslv_dist.pricing.pricer import Pricer
from uslv_dist.pricing.rights import trust, valuation
from uslv_dist.pricing.rights.underlyings import Underlyings
from uslv_dist.pricing.scenario import Scenario

_SMILE_SLACK = 1e-5


class RightsPricer(Pricer[RightsTable, RatesMarket]):
    part, table, asset_class = Rights, RightsTable, RatesMarket.asset_class
    takes_stacks = True

    def values(self, table: RightsTable, scenario: Scenario[RatesMarket]) -> Floats:
        return table.holding * valuation.values(table, scenario)

    def has_adjoint(self, table: RightsTable, state: State) -> Bools:
        return ~table.by_formula & can_stack(state)

    def has_fallen_back(self, table: RightsTable, today: Scenario[RatesMarket]) -> Bools:
        return valuation.outcome(table, today).is_refused if today.fallback else np.zeros(len(table), bool)

    def assess(self, table: RightsTable, today: Scenario[RatesMarket]) -> Assessment:
        return trust.assess(table, today)

    def on_hull_white(self, table: RightsTable, today: Scenario[RatesMarket]) -> Floats:
        return table.holding * valuation.on_hull_white(table, today)

    def outside_smile(self, table: RightsTable, market: RatesMarket) -> Bools:
        """A bond has no forward rate, and is taken as at the money."""
        cube, flows = market.cube, table.flows
        assert cube is not None
        first_day, last_day = table.day[table.offsets[:-1]], flows.end[flows.offsets[1:] - 1]
        smiles = cube.nearest_smile(first_day / DAYS_PER_YEAR, (last_day - first_day) / DAYS_PER_YEAR)
        value, annuity = (row_sums(flows.offsets, rows) for rows in market.present_values(flows))
        has_forward = table.is_swap & (annuity != 0)
        strike_less_forward = np.divide(value, annuity, out=np.zeros(len(table)), where=has_forward)
        lowest, highest = cube.moneyness[cube.offsets[smiles]], cube.moneyness[cube.offsets[smiles + 1] - 1]
        return np.asarray(
            (strike_less_forward < lowest - _SMILE_SLACK) | (strike_less_forward > highest + _SMILE_SLACK)
        )


class SwaptionPricer(Pricer[SwaptionTable, RatesMarket]):
    """A right like any other, with a shorter way to its usual value."""

    part, table, asset_class = Swaption, SwaptionTable, RatesMarket.asset_class
    takes_stacks = True

    def needs_state(self, table: SwaptionTable, settings: ModelSettings) -> bool:
        return settings.europeans == "model"

    def values(self, table: SwaptionTable, scenario: Scenario[RatesMarket]) -> Floats:
        if scenario.market_europeans and scenario.is_as_fitted:
            return formula_values(table, scenario.market)
        return RightsPricer().values(table.rights, scenario)

    def assess(self, table: SwaptionTable, today: Scenario[RatesMarket]) -> Assessment:
        return RightsPricer().assess(table.rights, today)

    def on_hull_white(self, table: SwaptionTable, today: Scenario[RatesMarket]) -> Floats:
        return (
            self.values(table, today) if today.market_europeans else RightsPricer().on_hull_white(table.rights, today)
        )

    def outside_smile(self, table: SwaptionTable, market: RatesMarket) -> Bools:
        return RightsPricer().outside_smile(table.rights, market)


def formula_values(table: SwaptionTable, market: RatesMarket) -> Floats:
    """Bachelier's price, on the cube's smile."""
    rights = table.rights
    strike_less_forward, annuity = _moneyness(table, market)
    on_the_smile = _moneyness(table, market.smiles_from)[0] if market.smiles_from else strike_less_forward
    vol = market.swaption_vol(rights.day, table.tenor, on_the_smile)
    deviation = vol * np.sqrt(np.maximum(rights.day / DAYS_PER_YEAR - market.elapsed, 0.0))
    extrinsic, _ = time_value(np.zeros(1), strike_less_forward, deviation, lognormal=False)
    value = np.maximum(strike_less_forward * annuity, 0.0) + np.abs(annuity) * extrinsic
    settlement = Underlyings(rights, market).settlement if rights.par_yield.any() else 1.0
    return np.asarray(rights.holding * value * settlement)


def _moneyness(table: SwaptionTable, market: RatesMarket) -> tuple[Floats, Floats]:
    """Strike less forward, and the annuity, which is negative for a payer.

    Both are of the plain swap with the same value: a spread or a fee moves its strike, and a gearing its size.
    """
    flows, fees = table.rights.flows, table.rights.extras
    value, annuity = (row_sums(flows.offsets, rows) for rows in market.present_values(flows))
    if fees.row_count:
        value = value + row_sums(fees.offsets, market.present_values(fees)[0])
    annuity = annuity * table.gearing
    return value / annuity, annuity
