"""Target redemption forwards."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from uslv_dist.contracts.amounts import (
    NOTHING,
    REMEMBERED,
    Amount,
    PositivePart,
    Price,
    Product,
    at_least,
    moneyness,
    total,
)
from uslv_dist.contracts.events import Event, Pay, Remember, Trigger
from uslv_dist.contracts.part import Part
from uslv_dist.contracts.programme import Programme
from uslv_dist.products.columns import OPTION_SIDES, Holds, Words
from uslv_dist.products.product import TradeError
from uslv_dist.products.spot.base import SpotContext, price_on
from uslv_dist.products.spot.fixing_dates import WithFixings
from uslv_dist.products.spot.past import settle

_LAST_GAINS = Words({"part": "part, partial, exact, capped", "full": "full", "none": "none, nothing, no"})
_KNOTS = 64


@dataclass(frozen=True, kw_only=True)
class Tarf(WithFixings):
    """A strip of forwards on the notional, which ends once its gains, for each unit, sum to `target_gain`."""

    name = "tarf"

    side: Annotated[float, OPTION_SIDES]
    """A call gains when the price is above the strike."""
    strike: Annotated[float, Holds.NUMBER]
    target_gain: Annotated[float, Holds.NUMBER]
    last_gain: Annotated[str, _LAST_GAINS] = "part"
    """What is paid of the gain that reaches the target."""
    gearing: Annotated[float, Holds.NUMBER] = 1.0
    """What multiplies its losses."""
    barrier: Annotated[float | None, Holds.NUMBER] = None
    """A fixing loses only if it is at or beyond this."""

    def parts(self, context: SpotContext) -> list[Part]:
        self._check(context)
        times, (_, expiry) = self.fixing_times(context), self.span(context)
        events = [event for time in times for event in self._fixing(time, price_on(time, expiry, context))]
        programme = Programme(self.units, tuple(events[:-1]), strike=self.strike, memory_knots=(0.0, 1.0))
        owed, rest = settle(programme, context)
        if rest is None:
            return [*owed]
        # A target that is out of reach would waste the knots, and then values are a straight line in the gains.
        to_come = sum(time >= 0 for time in times)
        reach = min(self.target_gain, rest.first_memory + 2 * to_come * context.market.spot)
        knots = tuple(np.linspace(rest.first_memory, reach, _KNOTS).tolist())
        return [*owed, replace(rest, memory_knots=knots, calls=to_come * max(self.gearing, 1.0))]

    def _fixing(self, time: float, price: Price) -> list[Event]:
        profit = moneyness(self.side, price, self.strike)
        gain = PositivePart(profit)
        loss: Amount = PositivePart(total((-1.0, profit)))
        if self.barrier not in (None, self.strike):
            is_beyond = at_least(total((-self.side, price)), -self.side * (self.barrier or 0.0))
            loss = Product(total((-1.0, profit)), is_beyond)
        rest_of_target = moneyness(-1, REMEMBERED, self.target_gain)
        last = {"part": rest_of_target, "full": profit, "none": NOTHING}[self.last_gain]
        return [
            Trigger((time,), total((1.0, REMEMBERED), (1.0, profit)), self.target_gain * (1 - 1e-12), True, last),
            Pay(time, total((1.0, gain), (-self.gearing, loss))),
            Remember(time, total((1.0, REMEMBERED), (1.0, gain))),
        ]

    def _check(self, context: SpotContext) -> None:
        if self.strike <= 0 or self.target_gain <= 0 or self.gearing < 0:
            raise TradeError("its strike and its target_gain must be positive, and its gearing not negative")
        if self.barrier is not None and (self.barrier <= 0 or self.side * (self.barrier - self.strike) > 0):
            raise TradeError("its barrier must be on the side of its strike on which it loses")
        if self.target_gain > 3 * self.strike:
            context.warn(
                "its target_gain is taken as a sum of prices, for each unit, and is over three times its strike"
            )
