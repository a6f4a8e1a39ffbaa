"""Notes that are repaid early if the price is high, with contingent coupons and a knock-in put."""

import datetime
from dataclasses import dataclass, replace
from typing import Annotated

from uslv_dist.contracts.amounts import (
    ONE,
    REMEMBERED,
    Amount,
    IsPositive,
    Linear,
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
from uslv_dist.market.calendars import Tenor
from uslv_dist.market.spot import SpotMarket
from uslv_dist.products.columns import AT_EXPIRY, Holds, Levels
from uslv_dist.products.product import Sideless, TradeError
from uslv_dist.products.spot.base import SpotContext
from uslv_dist.products.spot.fixing_dates import WithFixings
from uslv_dist.products.spot.monitoring import Monitored
from uslv_dist.products.spot.past import fixing_at, seasoned

_SAFE, _KNOCKED_IN = 0, 1
_INITIAL = Levels((1.0,), is_relative=True)
_LOWEST, _HIGHEST = 0.1, 3.0
"""Of the initial price. A level outside these is a percentage without its sign, or the like."""


@dataclass(frozen=True, kw_only=True)
class Autocallable(Sideless[SpotMarket], WithFixings, Monitored):
    """On each of its dates it pays its coupon if the price is at or above `coupon_barrier`, and is repaid if that is at
    or above `autocall_level`. If it lasts and has been knocked in, it loses at expiry as the price has fallen."""

    name, notional_is_money = "autocallable", True

    strike: Annotated[float | None, Holds.NUMBER] = None
    """The initial price. Default: the fixing on `start`."""
    autocall_level: Annotated[Levels, Holds.LEVELS] = _INITIAL
    non_call_dates: Annotated[float, Holds.NUMBER] = 0.0
    autocall_coupon: Annotated[float, Holds.RATIO]
    """A share of the notional, for each date."""
    coupon_barrier: Annotated[Levels | None, Holds.LEVELS] = None
    """Default: the `autocall_level`."""
    coupon_memory: Annotated[bool, Holds.YES_OR_NO] = False
    barrier: Annotated[Levels | None, Holds.LEVELS] = None
    put_strike: Annotated[Levels, Holds.LEVELS] = _INITIAL
    monitoring: Annotated[Tenor | tuple[datetime.date, ...] | None, Holds.MONITORING] = AT_EXPIRY

    def parts(self, context: SpotContext) -> list[Part]:
        times, (start, expiry) = self.fixing_times(context), self.span(context)
        if expiry < -0.05:
            return []
        self._check(len(times))
        initial, price = self._initial_price(start, expiry, context), Price(expiry)
        calls = _prices(self.autocall_level, "autocall_level", initial, len(times))
        coupons = _prices(self.coupon_barrier or self.autocall_level, "coupon_barrier", initial, len(times), 0.0)
        knock_in, redemption = self._knock_in(initial, calls[-1], times[-1], context)
        states = (_SAFE, _KNOCKED_IN) if knock_in else (_SAFE,)
        owed = total((float(self.coupon_memory), REMEMBERED), plus=self.autocall_coupon)

        events = list(knock_in)
        for place, (time, call, level) in enumerate(zip(times, calls, coupons, strict=True)):
            is_last, can_be_called = place == len(times) - 1, self.non_call_dates <= place
            paid = Product(owed, at_least(price, level)) if level else owed
            events += [Pay(time, paid, state, expiry if is_last else None) for state in states]
            if can_be_called and not is_last:
                events += [Trigger((time,), price, call, True, ONE, state=state) for state in states]
            if self.coupon_memory and not is_last:  # a note that goes on, past a call below its coupon, has missed it
                missed = (
                    owed if can_be_called and call <= level else Product(owed, IsPositive(moneyness(-1, price, level)))
                )
                events += [Remember(time, missed, state) for state in states]
        events += [Pay(times[-1], redemption[state], state, expiry) for state in states]
        knots = (0.0, 1.0) if self.coupon_memory else ()
        return seasoned(
            Programme(self.units, tuple(events), None, _SAFE, initial, 0.0, knots, calls=1 / initial), context
        )

    def _knock_in(
        self, initial: float, last_call: float, last_time: float, context: SpotContext
    ) -> tuple[list[Event], tuple[Amount, Amount]]:
        """The events that knock it in before its last date, and what is repaid in each state.

        On the last date it loses below the lowest of the levels that apply then. That is one step in the payoff, which
        is smoothed more truly than two at the same level would be.
        """
        if self.barrier is None:
            return [], (ONE, ONE)
        (barrier,), price = _prices(self.barrier, "barrier", initial, 1), Price(self.span(context)[1])
        (strike,) = _prices(self.put_strike, "put_strike", initial, 1)
        if self.monitoring == AT_EXPIRY and not self.barrier_hit:
            events, is_seen_last = [], True
        else:
            events = self.watching(barrier, None, context, next_state=_KNOCKED_IN)
            listed = [event for event in events if isinstance(event, Trigger) and event.times[-1] >= last_time]
            if any(time > last_time for event in listed for time in event.times):
                raise TradeError("its barrier is watched after its last fixing. Make that fixing its expiry")
            is_seen_last = bool(listed)
            events = [replace(e, times=e.times[:-1]) if isinstance(e, Trigger) and e in listed else e for e in events]

        def repaid(losing_below: float) -> Amount:
            loss: Amount = PositivePart(moneyness(-1, price, strike))
            if losing_below < strike:
                loss = Product(moneyness(-1, price, strike), IsPositive(moneyness(-1, price, losing_below)))
            return Linear(1.0, ((-1 / strike, loss),))

        return events, (repaid(min(barrier, last_call)) if is_seen_last else ONE, repaid(last_call))

    def _initial_price(self, start: float, expiry: float, context: SpotContext) -> float:
        if self.strike is None and start > 0:
            raise TradeError("its initial price is not fixed until its start. Give it under strike")
        initial = fixing_at(Price(expiry), start, context) if self.strike is None else self.strike
        if not 0.05 < initial / context.market.spot < 20:
            raise TradeError(f"its strike is its initial price, and {initial:g} is far from the spot. Check it")
        return initial

    def _check(self, dates: int) -> None:
        if not 0 <= self.autocall_coupon < 0.5:
            raise TradeError(f"its coupon would be {self.autocall_coupon:.0%} of its notional. Write it as 2% or 0.02")
        if self.non_call_dates not in range(dates):
            raise TradeError(f"non_call_dates must be a whole number, below its {dates} dates")
        if self.barrier is None and (self.monitoring != AT_EXPIRY or self.barrier_hit or self.put_strike != _INITIAL):
            raise TradeError(
                "it has no barrier, and so no put. Give one, or clear monitoring, barrier_hit and put_strike"
            )


def _prices(levels: Levels, column: str, initial: float, count: int, lowest: float = _LOWEST) -> list[float]:
    """A level for each of `count` dates."""
    if len(levels.values) not in (1, count):
        raise TradeError(f"its {column} has {len(levels.values)} levels, and it needs {'one or ' * (count > 1)}{count}")
    prices = [level * initial if levels.is_relative else level for level in levels.values]
    for price in prices:
        if not (price == lowest == 0 or _LOWEST <= price / initial <= _HIGHEST):
            raise TradeError(
                f"its {column} is {price / initial:.1%} of its initial price. Give a price, or a percentage such as 70%"
            )
    return prices * (count // len(prices))
