"""Caps, floors and collars."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

from uslv_dist.contracts.quoted import Caplets
from uslv_dist.market.indexes import Index
from uslv_dist.market.rates import RatesMarket
from uslv_dist.products.columns import CALL, LONG, POSITIONS, PUT, SHORT, Holds, Steps, Words
from uslv_dist.products.product import Sideless, TradeError
from uslv_dist.products.rates.base import RatesProduct
from uslv_dist.products.rates.building import NO_BOUNDS, lone_floating_leg, lone_index
from uslv_dist.products.rates.caplets import caplets_on
from uslv_dist.products.rates.floating import FloatingColumns, conventions_for
from uslv_dist.products.rates.legs import Leg
from uslv_dist.products.rates.timing import RatesContext, by_period, timing_of

_ITSELF = 0.0
"""A side that only names the product again, and so says nothing of buying or selling."""


def _sides(name: str, other_names: str) -> Words:
    bought, sold = f"long {name}, buy {name}, bought {name}", f"short {name}, sell {name}, sold {name}, written {name}"
    return POSITIONS | Words({LONG: bought, SHORT: sold, _ITSELF: f"{name}{other_names}"})


@dataclass(frozen=True, kw_only=True)
class _OnCoupons(Sideless[RatesMarket], RatesProduct, FloatingColumns):
    def own_index(self, context: RatesContext) -> Index:
        return lone_index(self, self, context.market.conventions.cap_frequency, context)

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

    def parts(self, context: RatesContext) -> list[Caplets]:
        given = {steps for steps in (self.strike, getattr(self, self.strike_column)) if steps is not None}
        if len(given) > 1:
            given.discard(Steps.constant(0.0))  # a zero that fills a blank
        if len(given) != 1:
            raise TradeError(
                f"strike and {self.strike_column} differ. Clear one" if given else "strike is missing. Fill it in"
            )
        leg = self._leg(context)
        strikes = by_period(given.pop(), "strike", leg.timing, leg.dates, context)
        return caplets_on(leg, self.sign, strikes, self.holding, context)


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

    def parts(self, context: RatesContext) -> list[Caplets]:
        cap_strike = self.cap_strike or self.strike
        if cap_strike is None or self.floor_strike is None:
            raise TradeError("a collar needs a cap_strike and a floor_strike. Fill them in")
        if self.strike not in (None, cap_strike, self.floor_strike, Steps.constant(0.0)):
            raise TradeError("its strike is neither its cap_strike nor its floor_strike. Clear it")
        leg = self._leg(context)
        caps = by_period(cap_strike, "cap_strike", leg.timing, leg.dates, context)
        floors = by_period(self.floor_strike, "floor_strike", leg.timing, leg.dates, context)
        if any(cap < floor for cap, floor in zip(caps, floors, strict=True)):
            raise TradeError("its cap_strike is below its floor_strike. Check which is which")
        return caplets_on(leg, CALL, caps, self.holding, context) + caplets_on(leg, PUT, floors, -self.holding, context)
