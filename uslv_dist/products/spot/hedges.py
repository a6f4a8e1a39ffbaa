"""The hedges of a book of options: the asset itself, forwards and futures."""

import datetime
from dataclasses import dataclass
from typing import Annotated, ClassVar

from uslv_dist.arrays import DAYS_PER_YEAR
from uslv_dist.contracts.linear import Forward, Holding
from uslv_dist.limits import MAX_YEARS
from uslv_dist.market.calendars import When
from uslv_dist.market.spot import SpotMarket, expiry_time
from uslv_dist.products.columns import Holds
from uslv_dist.products.product import Cashflow, Sideless, TradeError
from uslv_dist.products.spot.base import SpotContext, SpotProduct, check_contract, settlement_after


@dataclass(frozen=True, kw_only=True)
class Stock(Sideless[SpotMarket], SpotProduct):
    """Shares, or a balance in an FX market's foreign currency. It is worth its units times the spot."""

    name = "stock"

    def parts(self, context: SpotContext) -> list[Holding]:
        if context.market.has_futures:
            raise TradeError("a commodity's market has futures and no spot price. Book it as a future")
        return [Holding(self.units)]


@dataclass(frozen=True, kw_only=True)
class _Delivered(Sideless[SpotMarket], SpotProduct):
    margined: ClassVar[bool]

    strike: Annotated[float | None, Holds.NUMBER] = None
    expiry: Annotated[When | float | None, Holds.EXPIRY] = None
    """When its price is fixed, as for an option. An FX deal settles the pair's lag later."""
    end: Annotated[When | None, Holds.DATE_OR_TENOR] = None
    """When it settles: an FX deal's value date."""

    def parts(self, context: SpotContext) -> list[Forward]:
        expiry, settles = self._times(context)
        if settles < 0:
            return []
        if expiry < 0 and self.margined and self.end is None:
            return []
        if expiry < 0 and (self.margined or not context.market.delivery):
            raise TradeError("its price was fixed on its expiry, which has passed. Book the payment as a premium")
        if settles > MAX_YEARS:
            raise TradeError(f"its dates lie more than {MAX_YEARS} years from the valuation date")
        check_contract(expiry, context)
        part = Forward(
            self.units, self._strike(max(expiry, 0.0), settles, context), max(expiry, 0.0), settles, self.margined
        )
        if context.cashflows is not None and not self.margined:
            fixing_day, pay_day = (context.today + round(time * DAYS_PER_YEAR) for time in (expiry, settles))
            context.cashflows.append(Cashflow("forward", fixing_day, fixing_day, pay_day, part, self.units))
        return [part]

    def _times(self, context: SpotContext) -> tuple[float, float]:
        """Years to when its price is fixed, and to when it settles."""
        delivery, today = context.market.delivery, context.today
        if self.expiry is None and self.end is None:
            raise TradeError("expiry is missing. Fill it in, or give the day that it settles under end")
        if delivery and self.end is not None:
            settles = delivery.value_time(self.end)
        elif delivery and self.expiry is not None and not isinstance(self.expiry, float | datetime.date):
            settles = delivery.value_time(self.expiry)
        elif self.end is not None:
            settles = expiry_time(self.end, today)
        else:
            settles = settlement_after(expiry_time(self.expiry or 0.0, today), context)
        expiry = settles if self.expiry is None else expiry_time(self.expiry, today)
        if expiry > settles and self.end is not None:
            raise TradeError("it settles before its price is fixed. Check its end and its expiry")
        return expiry, settles

    def _strike(self, expiry: float, settles: float, context: SpotContext) -> float:
        if self.strike is not None:
            return self.strike
        if not self.margined:
            raise TradeError("strike is missing. Fill it in")
        return float(context.market.forward(expiry, settles))


@dataclass(frozen=True, kw_only=True)
class OutrightForward(_Delivered):
    """Buys the asset for the strike, when it settles."""

    name, margined = "forward", False


@dataclass(frozen=True, kw_only=True)
class Future(_Delivered):
    """Worth its price less the strike, undiscounted. With no strike it is margined up to today, and worth nothing."""

    name, margined = "future", True
