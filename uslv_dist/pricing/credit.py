"""Values on one issuer's credit: risky flows by discounting, and rights to them by Black's formula or on the chain."""

from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import Bools, Floats
from uslv_dist.calibration.asset_classes.credit import strip_of
from uslv_dist.calibration.state import State
from uslv_dist.contracts.credit import CreditRights, CreditRightsTable, RiskyPayments, RiskyPaymentsTable
from uslv_dist.errors import ModelError
from uslv_dist.market.credit import CreditMarket
from uslv_dist.market.formulas import time_value
from uslv_dist.market.risky_flows import RiskyFlows
from uslv_dist.pricing.assessment import Assessment
from uslv_dist.pricing.options import Options, option_values
from uslv_dist.pricing.pricer import Pricer
from uslv_dist.pricing.scenario import Scenario

_WARNING_GAP, _FAILING_GAP = 0.02, 0.10
"""Between the chain and the market on a part's own Europeans, as shares of the dearest of them."""
_LEAST_SCALE = 0.005
"""A European that is worth less than this share of its protection leg is judged as if it were worth that."""
_TINY, _SMILE_SLACK = 1e-12, 1e-3


class RiskyPaymentsPricer(Pricer[RiskyPaymentsTable, CreditMarket]):
    part, table, asset_class = RiskyPayments, RiskyPaymentsTable, CreditMarket.asset_class

    def values(self, table: RiskyPaymentsTable, scenario: Scenario[CreditMarket]) -> Floats:
        return scenario.market.values(table.flows).total


class CreditRightsPricer(Pricer[CreditRightsTable, CreditMarket]):
    part, table, asset_class = CreditRights, CreditRightsTable, CreditMarket.asset_class

    def values(self, table: CreditRightsTable, scenario: Scenario[CreditMarket]) -> Floats:
        if scenario.market.has_defaulted:
            return table.holding * _after_default(table, scenario.market)
        values = np.full(len(table), np.nan)
        if len(places := np.flatnonzero(table.by_formula)):
            europeans = table.take(places)
            values[places] = scenario.europeans(
                lambda market: europeans.holding * black_values(europeans, market),
                lambda market, state: europeans.holding * chain_values(europeans, market, state),
                europeans.holding,
            )
        if len(places := np.flatnonzero(~table.by_formula)):
            try:
                values[places] = table.holding[places] * chain_values(
                    table.take(places), scenario.market, scenario.state
                )
            except ModelError as error:  # the Europeans beside them need no model
                scenario.reason = str(error)
        return values

    def assess(self, table: CreditRightsTable, today: Scenario[CreditMarket]) -> Assessment:
        assessment = Assessment(np.zeros(len(table)))
        places = np.flatnonzero(~(table.by_formula & today.market_europeans))
        if not len(places):
            return assessment
        try:
            gaps, shares = _gaps(table.take(places), today.market, today.state)
        except ModelError as error:
            assessment.fit_errors[places] = np.nan
            assessment.failures.update(dict.fromkeys(places.tolist(), str(error)))
            return assessment
        assessment.fit_errors[places] = gaps
        for place, share in zip(places.tolist(), shares.tolist(), strict=True):
            account = f"the model misses one of its own Europeans by {share:.1%} of the dearest"
            if not share <= _FAILING_GAP:
                assessment.failures[place] = (
                    f"{account}: its spread's vol is too high for so long a swap, or its strike too far out"
                )
            elif share > _WARNING_GAP:
                assessment.warn(place, account)
        return assessment

    def outside_smile(self, table: CreditRightsTable, market: CreditMarket) -> Bools:
        """At the first exercise, against the nearest quoted smile. A single vol has no edge."""
        smiles, firsts = market.smiles, table.offsets[:-1]
        assert smiles is not None
        times = table.times[firsts]
        log_moneyness = market.on_quoted_smile(times, _AsSwap.of(table.flows.take(firsts), market).log_moneyness)
        nearest = np.abs(times[:, None] - smiles.expiries).argmin(axis=1)
        lowest, highest = (
            smiles.log_strikes[smiles.offsets[nearest]],
            smiles.log_strikes[smiles.offsets[nearest + 1] - 1],
        )
        is_outside = (log_moneyness < lowest - _SMILE_SLACK) | (log_moneyness > highest + _SMILE_SLACK)
        return np.asarray(is_outside & (lowest < highest))


class _AsSwap(NamedTuple):
    """By exercise: the default swap that is worth as much as its flows at every value of the driver."""

    value: Floats
    protection: Floats
    """Forward spread × annuity."""
    premium: Floats
    """Strike × annuity."""

    @classmethod
    def of(cls, flows: RiskyFlows, market: CreditMarket) -> "_AsSwap":
        """Two payoffs that are linear in the driver are the same if they agree today and at a hazard rate of zero.

        So the strike is the flows' riskless value over the riskless annuity. For a swap that is its own coupon, and
        for the call on a bond it is about the coupon's excess over the riskless rate.
        """
        legs, annuities = market.values(flows), market.values(flows.annuities)
        bought = np.sign(flows.protected[flows.offsets[1:] - 1])
        premium = -bought * legs.riskless * annuities.premium / np.maximum(annuities.riskless, _TINY)
        return cls(legs.total, np.maximum(premium + bought * legs.total, _TINY), np.maximum(premium, _TINY))

    @property
    def log_moneyness(self) -> Floats:
        return np.asarray(np.log(self.premium / self.protection))


def black_values(table: CreditRightsTable, market: CreditMarket) -> Floats:
    """By exercise, as a European: annuity × Black(forward spread, strike), which is Black(protection, premium)."""
    swap = _AsSwap.of(table.flows, market)
    centred = _AsSwap.of(table.flows, market.smiles_from) if market.smiles_from else swap
    vols = market.vol(table.times, centred.log_moneyness)
    deviations = vols * np.sqrt(np.maximum(table.times - market.elapsed, 0.0))
    extrinsic, _ = time_value(swap.protection, swap.premium, deviations, lognormal=True)
    return np.asarray(np.maximum(swap.value, 0.0) + extrinsic)


def exercises(table: CreditRightsTable, market: CreditMarket, state: State) -> Options:
    legs = market.values(table.flows)
    slopes = strip_of(market, state.design).loading.slopes(legs)
    return Options(table.offsets, table.times - market.elapsed, legs.total, slopes.total[:, None])


def chain_values(table: CreditRightsTable, market: CreditMarket, state: State) -> Floats:
    """By part, to whoever has the right."""
    return option_values(state.dynamics, exercises(table, market, state))


def _after_default(table: CreditRightsTable, market: CreditMarket) -> Floats:
    """Only a right that could be used before the default is worth anything, and it is taken as it stood then."""
    before = market.before_default().values(table.flows).total
    was_taken = (table.times <= market.elapsed) & (before > 0) & np.repeat(table.by_formula, np.diff(table.offsets))
    return np.add.reduceat(np.where(was_taken, market.values(table.flows).total, 0.0), table.offsets[:-1])


def _gaps(table: CreditRightsTable, market: CreditMarket, state: State) -> tuple[Floats, Floats]:
    """By part: the worst gap between the chain and Black on one of its exercises, in money and as a share."""
    one_by_one, firsts = np.arange(len(table.days) + 1), table.offsets[:-1]
    on_chain = option_values(state.dynamics, exercises(table, market, state).with_dates(one_by_one, one_by_one[:-1]))
    in_market = black_values(table, market)
    scales = np.maximum(in_market, _LEAST_SCALE * np.abs(market.values(table.flows).protection))
    gaps = np.maximum.reduceat(np.abs(on_chain - in_market), firsts)
    return gaps, gaps / np.maximum(np.maximum.reduceat(scales, firsts), _TINY)
