"""Constant-maturity swaps, caps and floors on a swap rate, and options on the spread between two rates."""

from dataclasses import dataclass, replace
from typing import Annotated

from uslv_dist.contracts.amounts import Amount, PositivePart, moneyness, total
from uslv_dist.contracts.part import Part
from uslv_dist.market.rates import RatesMarket
from uslv_dist.products.columns import CALL, PAYER, PUT, SWAP_SIDES, Holds, Steps, Words
from uslv_dist.products.product import Product, TradeError
from uslv_dist.products.rates.building import fixed_leg
from uslv_dist.products.rates.floating import NO_SPREAD, BoundsColumns
from uslv_dist.products.rates.legs import Leg
from uslv_dist.products.rates.structured.calls import right_to_end
from uslv_dist.products.rates.structured.coupons import CouponRate
from uslv_dist.products.rates.structured.fixings import NamedRate
from uslv_dist.products.rates.structured.terms import FIXED_IN, SELLER, Funded, Structured
from uslv_dist.products.rates.timing import Period, RatesContext, by_period

_OPTION_SIDES = Words({CALL: "call, c, cap", PUT: "put, p, floor"})


@dataclass(frozen=True, kw_only=True)
class _OnRates(Product[RatesMarket]):
    """Its rate is `gearing` × (`index` − `other_index`) + `spread`."""

    index: Annotated[str, Holds.TEXT]
    gearing: Annotated[float, Holds.NUMBER] = 1.0
    spread: Annotated[Steps, Holds.SPREADS] = NO_SPREAD
    fixed_in: Annotated[bool | None, FIXED_IN] = None
    """True if its rates are fixed just before each period's end."""

    def geared_rate(self, other_index: str | None, leg: Leg, context: RatesContext) -> CouponRate:
        named = [(1.0, self.index), *([(-1.0, other_index)] if other_index else [])]
        rates = [(sign * self.gearing, NamedRate(name, leg.months, context)) for sign, name in named]
        if len({rate.index for _, rate in rates}) < len(rates):
            raise TradeError("its index and its other_index are the same rate. Name two")
        spreads = by_period(self.spread, "spread", leg.timing, leg.dates, context)

        def rate_of(place: int, period: Period) -> Amount:
            return total(
                *((weight, rate.for_period(period, self.fixed_in)) for weight, rate in rates), plus=spreads[place]
            )

        return rate_of


@dataclass(frozen=True, kw_only=True)
class CmsSwap(Funded, _OnRates, BoundsColumns):
    """A swap rate against a fixed rate or, with no `strike`, a floating one. A payer receives the swap rate."""

    name = "cms_swap"

    side: Annotated[float, SWAP_SIDES]
    strike: Annotated[Steps | None, Holds.RATES] = None

    def coupon_rate(self, leg: Leg, context: RatesContext) -> CouponRate:
        if not NamedRate(self.index, leg.months, context).is_swap:
            raise TradeError(f"its index {self.index!r} is not a swap rate. Name one such as CMS10Y, or book a swap")
        return self.within_bounds(self.geared_rate(None, leg, context), self, leg, context)

    def parts(self, context: RatesContext) -> list[Part]:
        leg = self.formula_leg(context)
        return self.swap_parts(leg, self._other_leg(leg.leg, context), 1.0 if self.side == PAYER else -1.0, context)

    def _other_leg(self, leg: Leg, context: RatesContext) -> Leg:
        is_floating = bool(self.funding_index or self.funding_spread)
        if self.strike is None or (is_floating and self.strike == NO_SPREAD):
            return self.floating_funding(leg, context)
        if is_floating:
            raise TradeError("it has a strike and a floating funding leg. Its other leg is one or the other")
        columns = replace(
            self, frequency=self.funding_frequency or leg.months, day_count=self.funding_day_count or self.day_count
        )
        return fixed_leg(columns, -abs(self.notional), self.strike, leg.timing, context.market.conventions, context)


@dataclass(frozen=True, kw_only=True)
class RateOptions(Structured, _OnRates):
    """Each period pays a call or a put on its rate. A cap or a floor on a swap rate comes to this."""

    usual_months = 3

    side: Annotated[float, _OPTION_SIDES]
    strike: Annotated[Steps, Holds.RATES]
    other_index: str | None = None

    def coupon_rate(self, leg: Leg, context: RatesContext) -> CouponRate:
        rate_of = self.geared_rate(self.other_index, leg, context)
        strikes = by_period(self.strike, "strike", leg.timing, leg.dates, context)
        return lambda place, period: PositivePart(moneyness(self.side, rate_of(place, period), strikes[place]))

    def main_strike(self) -> float | None:
        if self.other_index or not self.gearing or not (self.strike.undated and self.spread.undated):
            return None
        return (self.strike.undated[0] - self.spread.undated[0]) / self.gearing

    def parts(self, context: RatesContext) -> list[Part]:
        leg = self.formula_leg(context)
        parts, entries = leg.parts(self.holding, context), self.entries(leg, context)
        if entries:
            context.warn("its seller will end it at the first call, since it has no funding leg; see structured_note")
            parts.append(right_to_end(leg, entries, lambda _: [], self.called_by or SELLER, self.holding, context))
        return parts


@dataclass(frozen=True, kw_only=True)
class CmsSpreadOption(RateOptions):
    name = "cms_spread_option"

    strike: Annotated[Steps, Holds.SPREADS]
    other_index: Annotated[str, Holds.TEXT]
