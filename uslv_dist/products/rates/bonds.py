"""Fixed and floating bonds, at their dirty price.

On a bond basis, such as 30/360 or ACT/ACT, a fixed coupon is the same whichever day it falls on: it accrues between
unadjusted dates, and is paid on the following business day. On ACT/360 or ACT/365F it is adjusted, as a swap's is.
"""

from dataclasses import dataclass
from typing import Annotated

from uslv_dist.contracts.linear import Payments
from uslv_dist.contracts.part import Part
from uslv_dist.market.conventions import Conventions, DayCount
from uslv_dist.market.flows import Flow, flow_rows
from uslv_dist.market.rates import RatesMarket
from uslv_dist.products.columns import POSITIONS, Holds, Steps, Words
from uslv_dist.products.product import Cashflow, Sideless, TradeError
from uslv_dist.products.rates.base import RatesProduct
from uslv_dist.products.rates.building import fixed_leg, lone_floating_leg, lone_index
from uslv_dist.products.rates.caplets import bounds_on
from uslv_dist.products.rates.floating import NO_SPREAD, BoundsColumns, FloatingColumns, conventions_for
from uslv_dist.products.rates.legs import Coupon, Leg, list_coupons, payments
from uslv_dist.products.rates.timing import RatesContext, timing_of

NOTE_SIDES = POSITIONS | Words({0.0: "receiver, receive, rec"})


def bond_rules(booked: DayCount | None, conventions: Conventions) -> tuple[Conventions, DayCount, bool]:
    """What a bond does where its row is silent, its day count, and whether that counts actual days."""
    day_count = booked or conventions.fixed_day_count
    day_count = "ACT/ACT-ICMA" if day_count == "ACT/ACT" else day_count
    counts_days = day_count in ("ACT/360", "ACT/365F")
    usual = conventions.model_copy(update={"payment_lag": 0, "roll": conventions.roll if counts_days else "following"})
    return usual, day_count, counts_days


@dataclass(frozen=True, kw_only=True)
class BondTerms(Sideless[RatesMarket], RatesProduct):
    side: Annotated[float | None, NOTE_SIDES] = None
    credit_spread: Annotated[float, Holds.SPREAD] = 0.0
    """Added to the discount curve's continuous zero rates."""

    def _coupons_and_principal(self, leg: Leg, context: RatesContext) -> tuple[list[Coupon], list[Coupon]]:
        """Each fall in the notional is repaid with the coupon before it, and each rise is paid in."""
        coupons = [coupon._replace(flow=self._at_risk(coupon.flow)) for coupon in leg.coupons()]
        principal = []
        for period, size, next_size in zip(leg.periods, leg.sizes, [*leg.sizes[1:], 0.0], strict=True):
            if size != next_size and (pay := period.pay - context.today) > 0:
                principal.append(Coupon(period, size, self._at_risk(Flow(pay, pay, pay, size - next_size))))
        return coupons, principal

    def _at_risk(self, flow: Flow) -> Flow:
        return flow._replace(credit_spread=self.credit_spread) if self.credit_spread else flow

    def _held(self, leg: Leg, context: RatesContext) -> list[Part]:
        coupons, principal = self._coupons_and_principal(leg, context)
        list_coupons("coupon", coupons, context)
        if context.cashflows is not None:
            for period, size, flow in principal:
                part = Payments(flow_rows([flow]))
                context.cashflows.append(
                    Cashflow(
                        "principal", period.end, period.end, period.pay, part, size, credit_spread=self.credit_spread
                    )
                )
        return [*payments(coupons + principal)]


@dataclass(frozen=True, kw_only=True)
class Bond(BondTerms):
    name = "bond"

    strike: Annotated[Steps, Holds.RATES]
    """The coupon."""

    def parts(self, context: RatesContext) -> list[Part]:
        return self._held(self._leg(self.units, context), context)

    def rules(self, context: RatesContext) -> tuple[Conventions, DayCount, bool]:
        return bond_rules(self.day_count, context.market.conventions)

    def _leg(self, notional: float, context: RatesContext) -> Leg:
        usual, day_count, counts_days = self.rules(context)
        timing = timing_of(self, usual, context, adjusted_if_unsaid=counts_days)
        return fixed_leg(self, notional, self.strike, timing, usual, context, day_count)


@dataclass(frozen=True, kw_only=True)
class FloatingBond(BondTerms, FloatingColumns, BoundsColumns):
    """Its periods are adjusted, as a swap's are, and it is paid at their ends."""

    name = "floating_bond"

    strike: Annotated[Steps | None, Holds.RATES] = None
    """Only zero is taken, which is how an extract may fill it."""

    def parts(self, context: RatesContext) -> list[Part]:
        if self.strike not in (None, NO_SPREAD):
            raise TradeError("a floating_bond has no strike. Give its margin under spread")
        index = lone_index(self, self, None, context)
        conventions = conventions_for(index, context).model_copy(update={"payment_lag": 0})
        timing = timing_of(self, conventions, context)
        leg = lone_floating_leg(self, self, self, self.units, index, timing, conventions.float_frequency, context)
        return [*self._held(leg, context), *bounds_on(leg, context, self.credit_spread)]
