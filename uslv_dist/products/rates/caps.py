"""Caps, floors and collars."""

from dataclasses import dataclass, fields
from typing import Annotated, ClassVar

from uslv_dist.contracts.part import Part
from uslv_dist.market.indexes import Index, swap_rate_named
from uslv_dist.market.rates import RatesMarket
from uslv_dist.products.columns import CALL, LONG, POSITIONS, PUT, SHORT, Holds, Steps, Words
from uslv_dist.products.product import Sideless, TradeError
from uslv_dist.products.rates.base import RatesProduct
from uslv_dist.products.rates.building import NO_BOUNDS, agreed, lone_floating_leg, lone_index
from uslv_dist.products.rates.caplets import caplets_on
from uslv_dist.products.rates.floating import FloatingColumns, conventions_for
from uslv_dist.products.rates.legs import Leg
from uslv_dist.products.rates.structured.cms import RateOptions
from uslv_dist.products.rates.structured.terms import FIXED_IN
from uslv_dist.products.rates.timing import RatesContext, ScheduleColumns, by_period, timing_of

_ITSELF = 0.0
"""A side that only names the product again, and so says nothing of buying or selling."""


def _sides(name: str, other_names: str) -> Words:
    bought, sold = f"long {name}, buy {name}, bought {name}", f"short {name}, sell {name}, sold {name}, written {name}"
    return POSITIONS | Words({LONG: bought, SHORT: sold, _ITSELF: f"{name}{other_names}"})


@dataclass(frozen=True, kw_only=True)
class _OnCoupons(Sideless[RatesMarket], RatesProduct, FloatingColumns):
    fixed_in: Annotated[bool | None, FIXED_IN] = None
    """True if a swap rate is fixed just before each period's end."""

    def own_index(self, context: RatesContext) -> Index:
        return lone_index(self, self, context.market.conventions.cap_frequency, context)

    def is_on_swap_rate(self, context: RatesContext) -> bool:
        market = context.market
        return bool(self.index and swap_rate_named(self.index, market.currency, market.conventions))

    def options(self, sign: float, strikes: Steps, holding: float, context: RatesContext) -> list[Part]:
        """Calls or puts on each period's rate."""
        if self.is_on_swap_rate(context):
            return self._on_swap_rate(sign, strikes, holding, context).parts(context)
        if self.fixed_in is not None and self.fixed_in != self.own_index(context).overnight:
            raise TradeError("a term rate is fixed in advance, and an overnight rate in arrears. Clear fixed_in")
        leg = self._leg(context)
        return [*caplets_on(leg, sign, by_period(strikes, "strike", leg.timing, leg.dates, context), holding, context)]

    def _on_swap_rate(self, sign: float, strikes: Steps, holding: float, context: RatesContext) -> RateOptions:
        floating = {field.name: getattr(self, field.name) for field in fields(FloatingColumns)}
        rate = {name: floating.pop(name) for name in ("index", "spread", "gearing")}
        months, day_count = floating.pop("float_frequency"), floating.pop("float_day_count")
        if FloatingColumns(**floating) != FloatingColumns():
            raise TradeError("a swap rate has no lookback, lockout, shift, averaging or stub_rate. Clear them")
        schedule = {field.name: getattr(self, field.name) for field in fields(ScheduleColumns)}
        schedule["frequency"] = agreed(self.frequency, months, "frequency") or context.market.conventions.cap_frequency
        schedule["day_count"] = agreed(self.day_count, day_count, "day_count")
        notional = holding * abs(self.notional)
        return RateOptions(notional=notional, side=sign, strike=strikes, fixed_in=self.fixed_in, **rate, **schedule)

    def _leg(self, context: RatesContext) -> Leg:
        index = self.own_index(context)
        conventions = conventions_for(index, context)
        timing, size = timing_of(self, conventions, context), abs(self.notional)
        return lone_floating_leg(self, self, NO_BOUNDS, size, index, timing, conventions.cap_frequency, context)


@dataclass(frozen=True, kw_only=True)
class _OneStrike(_OnCoupons):
    sign: ClassVar[float]
    strike_column: ClassVar[str]
    """A collar's column for this strike, which may give it in place of `strike`."""

    strike: Annotated[Steps | None, Holds.RATES] = None

    def parts(self, context: RatesContext) -> list[Part]:
        given = {steps for steps in (self.strike, getattr(self, self.strike_column)) if steps is not None}
        if len(given) > 1:
            given.discard(Steps.constant(0.0))  # a zero that fills a blank
        if len(given) != 1:
            raise TradeError(
                f"strike and {self.strike_column} differ. Clear one" if given else "strike is missing. Fill it in"
            )
        return self.options(self.sign, given.pop(), self.holding, context)


@dataclass(frozen=True, kw_only=True)
class Cap(_OneStrike):
    """Pays each period's rate less the strike, where that is positive."""

    name, sign, strike_column = "cap", CALL, "cap_strike"

    side: Annotated[float | None, _sides("cap", ", call, c, payer")] = None
    cap_strike: Annotated[Steps | None, Holds.RATES] = None


@dataclass(frozen=True, kw_only=True)
class Floor(_OneStrike):
    """Pays the strike less each period's rate, where that is positive."""

    name, sign, strike_column = "floor", PUT, "floor_strike"

    side: Annotated[float | None, _sides("floor", ", put, receiver")] = None
    floor_strike: Annotated[Steps | None, Holds.RATES] = None


@dataclass(frozen=True, kw_only=True)
class Collar(_OnCoupons):
    """Its buyer holds the cap and has sold the floor."""

    name = "collar"

    side: Annotated[float | None, _sides("collar", "")] = None
    strike: Annotated[Steps | None, Holds.RATES] = None
    """The cap's, if `cap_strike` is blank."""
    cap_strike: Annotated[Steps | None, Holds.RATES] = None
    floor_strike: Annotated[Steps | None, Holds.RATES] = None

    def parts(self, context: RatesContext) -> list[Part]:
        cap_strike = self.cap_strike or self.strike
        if cap_strike is None or self.floor_strike is None:
            raise TradeError("a collar needs a cap_strike and a floor_strike. Fill them in")
        if self.strike not in (None, cap_strike, self.floor_strike, Steps.constant(0.0)):
            raise TradeError("its strike is neither its cap_strike nor its floor_strike. Clear it")
        self._check_order(cap_strike, self.floor_strike, context)
        caps = self.options(CALL, cap_strike, self.holding, context)
        return caps + self.options(PUT, self.floor_strike, -self.holding, context)

    def _check_order(self, cap_strike: Steps, floor_strike: Steps, context: RatesContext) -> None:
        if self.is_on_swap_rate(context):
            leg = self._on_swap_rate(CALL, cap_strike, 1.0, context).formula_leg(context).leg
        else:
            leg = self._leg(context)
        caps = by_period(cap_strike, "cap_strike", leg.timing, leg.dates, context)
        floors = by_period(floor_strike, "floor_strike", leg.timing, leg.dates, context)
        if any(cap < floor for cap, floor in zip(caps, floors, strict=True)):
            raise TradeError("its cap_strike is below its floor_strike. Check which is which")
