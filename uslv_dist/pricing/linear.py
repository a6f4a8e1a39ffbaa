"""Values of the parts that need no vols."""

import numpy as np

from uslv_dist.arrays import Floats, row_sums
from uslv_dist.contracts.linear import (
    Cash,
    CashTable,
    Forward,
    ForwardTable,
    Holding,
    HoldingTable,
    Payments,
    PaymentsTable,
)
from uslv_dist.market import Market
from uslv_dist.market.rates import RatesMarket
from uslv_dist.market.spot import SpotMarket
from uslv_dist.pricing.pricer import Pricer
from uslv_dist.pricing.scenario import Scenario


class CashPricer(Pricer[CashTable, Market]):
    part, table = Cash, CashTable
    takes_stacks = True

    def values(self, table: CashTable, scenario: Scenario[Market]) -> Floats:
        return table.amount * scenario.market.discount(table.time)


class PaymentsPricer(Pricer[PaymentsTable, RatesMarket]):
    part, table, asset_class = Payments, PaymentsTable, RatesMarket.asset_class
    takes_stacks = True

    def values(self, table: PaymentsTable, scenario: Scenario[RatesMarket]) -> Floats:
        present_values, _ = scenario.market.present_values(table.flows)
        return row_sums(table.flows.offsets, present_values)


class ForwardPricer(Pricer[ForwardTable, SpotMarket]):
    part, table, asset_class = Forward, ForwardTable, SpotMarket.asset_class

    def values(self, table: ForwardTable, scenario: Scenario[SpotMarket]) -> Floats:
        """Rates are deterministic on a spot market, so a future's price is the forward's."""
        market = scenario.market
        discount = np.where(table.margined, 1.0, market.discount(table.settles))
        return table.units * (market.forward(table.expiry, table.settles) - table.strike) * discount


class HoldingPricer(Pricer[HoldingTable, SpotMarket]):
    part, table, asset_class = Holding, HoldingTable, SpotMarket.asset_class

    def values(self, table: HoldingTable, scenario: Scenario[SpotMarket]) -> Floats:
        """As the date rolls, the price and what it has paid together earn the rate of interest."""
        market = scenario.market
        return table.units * market.spot / market.curve.discount(market.elapsed)
