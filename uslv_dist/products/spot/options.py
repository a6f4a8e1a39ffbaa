"""European, American and digital options on a spot asset."""

import datetime
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

from uslv_dist.contracts.amounts import IsPositive, Linear, Price, moneyness
from uslv_dist.contracts.part import Part
from uslv_dist.contracts.programme import Exercise, Pay, Programme
from uslv_dist.contracts.quoted import Vanilla
from uslv_dist.market.calendars import When
from uslv_dist.market.spot import SpotMarket, expiry_time
from uslv_dist.products.columns import OPTION_SIDES, Holds
from uslv_dist.products.product import TradeError
from uslv_dist.products.spot.base import SpotContext, SpotProduct, check_reach


@dataclass(frozen=True, kw_only=True)
class SpotOption(SpotProduct):
    style: ClassVar[str] = "european"

    side: Annotated[float, OPTION_SIDES]
    strike: Annotated[float, Holds.NUMBER]
    expiry: Annotated[When | float, Holds.EXPIRY]

    def parts(self, context: SpotContext) -> list[Part]:
        if self.strike <= 0:
            raise TradeError("the strike must be positive")
        expiry = expiry_time(self.expiry, context.today)
        if expiry < 0:
            return []
        check_reach(expiry, context, on_chain=False)
        parts = self.payoff(Vanilla(1.0, self.side, self.strike, expiry), context)
        check_reach(expiry, context, on_chain=any(isinstance(part, Programme) for part in parts))
        return parts

    @abstractmethod
    def payoff(self, european: Vanilla, context: SpotContext) -> list[Part]:
        """The parts, given one unit of the European with the same side, strike and expiry."""

    def repeats(self, column: str, value: Any, market: SpotMarket) -> bool:
        if column == "exercise_dates":
            return self.style == "european" and value == (self.expiry,)
        if column == "end" and market.delivery and isinstance(self.expiry, datetime.date):
            delivered = self.expiry + datetime.timedelta(market.delivery.rule.days_to_settle(self.expiry))
            return value in (self.expiry, delivered)
        same = {"end": self.expiry, "exercise_style": self.style}
        return (column in same and value == same[column]) or super().repeats(column, value, market)


def on_exercise(european: Vanilla) -> Linear:
    return moneyness(european.sign, Price(european.expiry), european.strike)


@dataclass(frozen=True, kw_only=True)
class American(SpotOption):
    name, style = "american", "american"

    def payoff(self, european: Vanilla, context: SpotContext) -> list[Part]:
        exercise = Exercise(0.0, european.expiry, on_exercise(european))
        return [Programme(self.units, (exercise,), european, strike=self.strike)]


@dataclass(frozen=True, kw_only=True)
class European(SpotOption):
    name = "european"

    def payoff(self, european: Vanilla, context: SpotContext) -> list[Part]:
        return [replace(european, units=self.units)]


@dataclass(frozen=True, kw_only=True)
class Digital(SpotOption):
    """Pays 1 a unit if it ends in the money."""

    name = "digital"

    def payoff(self, european: Vanilla, context: SpotContext) -> list[Part]:
        return [Programme(self.units, (Pay(european.expiry, IsPositive(on_exercise(european))),), strike=self.strike)]
