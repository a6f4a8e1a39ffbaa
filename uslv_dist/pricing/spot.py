"""Values of Europeans on a spot asset: by Black's formula, and on the chain."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uslv_dist.arrays import Bools, Floats, Ints, offsets_of, owners
from uslv_dist.calibration.chain_quotes import fitted_smiles, intervals_left
from uslv_dist.calibration.fit_table import NEAREST_FIT
from uslv_dist.calibration.state import State
from uslv_dist.contracts.quoted import Vanilla, VanillaTable
from uslv_dist.market.formulas import time_value
from uslv_dist.market.records import QuoteRecord
from uslv_dist.market.spot import SpotMarket
from uslv_dist.models.futures_curve import price_on_drivers
from uslv_dist.pricing.assessment import Assessment
from uslv_dist.pricing.nearby_quotes import doubts_near
from uslv_dist.pricing.options import Options, option_values
from uslv_dist.pricing.pricer import Pricer
from uslv_dist.pricing.scenario import Scenario

_SMILE_SLACK = 1e-5


class VanillaPricer(Pricer[VanillaTable, SpotMarket]):
    part, table, asset_class = Vanilla, VanillaTable, SpotMarket.asset_class

    def values(self, table: VanillaTable, scenario: Scenario[SpotMarket]) -> Floats:
        return scenario.europeans(
            lambda market: formula_values(table, market),
            lambda market, state: chain_values(table, market, from_now(state, market)),
            table.units,
        )

    def assess(self, table: VanillaTable, today: Scenario[SpotMarket]) -> Assessment:
        market, values = today.market, self.values(table, today)
        assessment = Assessment(np.abs(values - formula_values(table, as_quoted(market))))
        records = today.quote_records
        if today.market_europeans:  # the formula feels what was done to the quotes, and not the chain's misses
            records = [record for record in records if not record.reason.startswith(NEAREST_FIT)]
        warn_of_quotes(assessment, records, np.arange(len(table)), table.expiry, table.strike)
        return assessment

    def outside_smile(self, table: VanillaTable, market: SpotMarket) -> Bools:
        return beyond_quotes(market, table.strike, table.expiry)


def from_now(state: State, market: SpotMarket) -> State:
    """The state, starting on the day to which the market has rolled.

    A refit starts there already. A state that was not refitted still has the base's times, and loses the days passed.
    """
    if not market.elapsed or state.quotes.times[-1] != fitted_smiles(market, state.settings).expiries[-1]:
        return state
    return replace(state, times=intervals_left(state.times, market.elapsed), rates_elapsed=market.elapsed)


def as_quoted(market: SpotMarket) -> SpotMarket:
    """The market before its arbitrage was repaired."""
    assert market.smiles is not None
    return replace(market, smiles=replace(market.smiles, vols=market.smiles.quoted_vols))


def warn_of_quotes(
    assessment: Assessment, records: Sequence[QuoteRecord], parts: Ints, times: Floats, levels: Floats
) -> None:
    """Each part is told of the worst quote near any of its `levels` at the time beside it."""
    worst: dict[int, tuple[float, str]] = {}
    for place, miss, account in doubts_near(records, times, levels):
        worst[int(parts[place])] = max(worst.get(int(parts[place]), (0.0, "")), (miss, account))
    for part, (_, account) in worst.items():
        assessment.warn(part, account)


def beyond_quotes(market: SpotMarket, strike: Floats, expiry: Floats) -> Bools:
    """Against the nearest quoted smile. Flat vols have no edge."""
    smiles = market.smiles
    assert smiles is not None
    if market.flat_vol is not None or np.ptp(smiles.vols) < 1e-12:
        return np.zeros(len(strike), bool)
    nearest = np.abs(expiry[:, None] - smiles.expiries).argmin(axis=1)
    lowest, highest = smiles.log_strikes[smiles.offsets[nearest]], smiles.log_strikes[smiles.offsets[nearest + 1] - 1]
    log_strike = _log_strikes(market, strike, expiry)
    return np.asarray((log_strike < lowest - _SMILE_SLACK) | (log_strike > highest + _SMILE_SLACK))


def _log_strikes(market: SpotMarket, strike: Floats, expiry: Floats) -> Floats:
    risky, cash = market.levels(expiry)
    return np.log(np.maximum((strike - cash) / risky, 1e-12))


def formula_values(table: VanillaTable, market: SpotMarket) -> Floats:
    """Black's price, on the smile of the price less the dividends to come."""
    strike, expiry = table.strike, table.expiry
    risky, cash = market.levels(expiry)
    vol = market.vol(expiry, _log_strikes(market, strike, expiry))
    extrinsic, _ = time_value(
        risky, strike - cash, vol * np.sqrt(np.maximum(expiry - market.elapsed, 0.0)), lognormal=True
    )
    intrinsic = np.maximum(table.sign * (risky + cash - strike), 0.0)
    return np.asarray(table.units * (market.payoff_discount(expiry) * (intrinsic + extrinsic)))


def chain_values(table: VanillaTable, market: SpotMarket, state: State) -> Floats:
    at_expiry = exercises(table, market, state, np.ones(len(table), np.int64), table.expiry)
    return table.units * option_values(state.dynamics, at_expiry)


def exercises(table: VanillaTable, market: SpotMarket, state: State, counts: Ints, times: Floats) -> Options:
    """One unit of each option's payoff, deflated, if it is taken at each of its `counts` among `times`."""
    offsets = offsets_of(counts)
    option = owners(offsets)
    forwards, slopes = price_on_drivers(market, state.settings, times, table.expiry[option])
    if state.rates is not None:  # the strike, less the dividends to come, is deflated by 1 + h·x
        strikes = table.strike[option] - (forwards - slopes[:, 0])
        slopes = np.column_stack([slopes, -strikes * state.rates_loadings(times - state.rates_elapsed)])
    scale = table.sign[option] * market.payoff_discount(times)
    constant = scale * (forwards - table.strike[option])
    return Options(offsets, times - market.elapsed, constant, scale[:, None] * slopes)
