"""A leg of formulas as an XML format states it, and the right to enter it. A table has no row for either alone."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from uslv_dist.contracts.amounts import Amount
from uslv_dist.contracts.part import Part
from uslv_dist.market.calendars import add_business_days
from uslv_dist.market.flows import Flow
from uslv_dist.products.product import TradeError
from uslv_dist.products.rates.exercise import Entry
from uslv_dist.products.rates.legs import Leg, merged
from uslv_dist.products.rates.structured.calls import right_to_end
from uslv_dist.products.rates.structured.coupons import CouponRate
from uslv_dist.products.rates.structured.fixings import NamedRate
from uslv_dist.products.rates.structured.formulas import parse_formula
from uslv_dist.products.rates.structured.notes import StructuredNote
from uslv_dist.products.rates.structured.terms import Structured
from uslv_dist.products.rates.swaps import SingleLeg
from uslv_dist.products.rates.timing import Period, RatesContext


class StatedCoupons(NamedTuple):
    formulas: tuple[str, ...]
    """By period, each written as a `coupon_formula` is. They name no overnight rate."""
    fixing_days: int | None
    """Business days before the period's start, or its end. None is each rate's own lag."""
    in_arrears: bool


@dataclass(frozen=True, kw_only=True)
class _OnStatedCoupons(Structured):
    side: float
    """`PAYER` or `RECEIVER` of the leg of formulas."""
    coupons: StatedCoupons

    def coupon_rate(self, leg: Leg, context: RatesContext) -> CouponRate:
        formulas, fixing_days, in_arrears = self.coupons
        named = cache(lambda name: NamedRate(name, leg.months, context))

        def fixing(rate: NamedRate, period: Period) -> Amount:
            lag = rate.index.fixing_lag if fixing_days is None else fixing_days
            return rate.on_day(add_business_days(rate.index.calendar, period.end if in_arrears else period.start, -lag))

        return lambda place, period: parse_formula(formulas[place], lambda name: fixing(named(name), period))


@dataclass(frozen=True, kw_only=True)
class LoneFormulaLeg(_OnStatedCoupons):
    """The coupons alone, with no principal and no other leg."""

    def parts(self, context: RatesContext) -> list[Part]:
        return self.formula_leg(context).parts(self.side * self.holding, context)


@dataclass(frozen=True, kw_only=True)
class RightToEnter(_OnStatedCoupons):
    """Exercise enters the periods of every leg that start on or after its date. The sides are its holder's."""

    other_legs: tuple[SingleLeg, ...] = ()

    def parts(self, context: RatesContext) -> list[Part]:
        leg = self.formula_leg(context)
        # `right_to_end` takes the other flows as those of whoever receives the formulas.
        others = [one.leg(self.side, one.conventions(context), None, context) for one in self.other_legs]
        if any(one.floating and (one.floating.caps or one.floating.floors) for one in others):
            raise TradeError("an option on a leg of formulas and a capped or floored floating leg is not supported")

        def other_flows(entry: Entry) -> list[Flow]:
            return merged(coupon for one in others for coupon in one.coupons(entry.day))[1]

        entries = self.entries(leg, context)
        return (
            [right_to_end(leg, entries, other_flows, self.side, -self.side * self.holding, context)] if entries else []
        )


_OnStatedCoupons.name = StructuredNote.name  # only a label: a name in the class's body would register it as a product
