"""Fixed bonds on their issuer's survival curve, at their dirty price.

A coupon or a repayment is made if the issuer survives to its day. At a default the holder is paid the recovery times
the notional then outstanding, and no accrued interest.
"""

from dataclasses import dataclass
from typing import cast

from uslv_dist.contracts.credit import CreditRights, RiskyPayments
from uslv_dist.contracts.part import Part
from uslv_dist.market.credit import CreditMarket
from uslv_dist.market.risky_flows import RiskyFlow
from uslv_dist.products.credit.options import check_vols
from uslv_dist.products.credit.swaps import CreditContext, check_end
from uslv_dist.products.product import Cashflow, TradeError
from uslv_dist.products.rates.bonds import Bond
from uslv_dist.products.rates.callable_bonds import CallableBond
from uslv_dist.products.rates.legs import Leg
from uslv_dist.products.rates.timing import RatesContext


def _bond_flows(leg: Leg) -> list[RiskyFlow]:
    """By period, past ones too. Each is at risk from the payment before it."""
    flows, at_risk_from = [], leg.dates[0] - leg.today
    for period, size, next_size, rate in zip(leg.periods, leg.sizes, [*leg.sizes[1:], 0.0], leg.rates, strict=True):
        pay, amount = period.pay - leg.today, size * rate * period.accrual + size - next_size
        flows.append(RiskyFlow(at_risk_from, pay, pay, amount, at_default=size, protected=-size))
        at_risk_from = pay
    return flows[: leg.live_periods]


def _list_flows(leg: Leg, context: RatesContext) -> None:
    assert context.cashflows is not None
    for period, flow, rate in zip(leg.periods, _bond_flows(leg), leg.rates, strict=False):
        if flow.pay <= 0:
            continue
        size, dates = flow.at_default, (period.start, period.end, period.pay)
        coupon = size * rate * period.accrual
        for name, amount, accrual in (("coupon", coupon, period.accrual), ("principal", flow.amount - coupon, 0.0)):
            if abs(amount) > 1e-12 * abs(size):
                part = RiskyPayments((RiskyFlow(flow.start, flow.end, flow.pay, amount),))
                context.cashflows.append(Cashflow(name, *dates, part, size, accrual, promised=amount))
        context.cashflows.append(Cashflow("recovery", *dates, RiskyPayments((flow._replace(amount=0.0),)), size))


@dataclass(frozen=True, kw_only=True)
class IssuerBond(Bond):
    """A `bond` whose underlying is a credit market. Its dates follow the same rules."""

    asset_class = CreditMarket.asset_class

    def parts(self, context: RatesContext) -> list[Part]:
        if self.credit_spread:
            raise TradeError("a bond on a credit market takes its spread from that. Clear credit_spread")
        leg = self._leg(self.units, context)
        check_end(leg.dates[leg.live_periods], cast(CreditContext, context))
        if context.cashflows is not None:
            _list_flows(leg, context)
        flows = tuple(flow for flow in _bond_flows(leg) if flow.pay > 0)
        return [RiskyPayments(flows)] if flows else []


@dataclass(frozen=True, kw_only=True)
class CallableIssuerBond(IssuerBond, CallableBond):
    """A `callable_bond` on a credit market. The issuer calls when its spread has fallen; rates do not move."""

    asset_class = CreditMarket.asset_class

    def parts(self, context: RatesContext) -> list[Part]:
        held = IssuerBond.parts(self, context)
        leg, today = self._leg(abs(self.notional), context), context.today
        if not (calls := self.open_calls(leg, context) if held else []):
            return held
        check_vols(calls[-1][0].decided, cast(CreditContext, context))
        context.warn("its call is valued on moves in the issuer's spread alone; a vol of rates would add to that")
        flows, saved = _bond_flows(leg), []
        for call, price in calls:
            redemption = self._redemption(call, price, leg)
            day, (first, *later) = redemption.pay, flows[call.period :]
            saved.append((RiskyFlow(day, day, day, redemption.fixed), first._replace(start=day), *later))
        days = tuple(call.decided - today for call, _ in calls)
        return [*held, CreditRights(days, tuple(saved), -self.holding)]
