"""A seasoned trade: its programme's past, settled from its market's fixings."""

from collections import defaultdict
from typing import cast

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR
from uslv_dist.contracts.amounts import Observable, Price
from uslv_dist.contracts.course import Course
from uslv_dist.contracts.linear import Cash
from uslv_dist.contracts.part import Part
from uslv_dist.contracts.programme import Programme
from uslv_dist.market.calendars import iso
from uslv_dist.products.product import Cashflow, TradeError
from uslv_dist.products.spot.base import SpotContext, check_reach, price_today, settlement_after

_BEFORE_TODAY = -0.5 / DAYS_PER_YEAR
_LONGEST_LAG = 15 / DAYS_PER_YEAR


def fixing_at(price: Price, time: float, context: SpotContext) -> float:
    """On a day that has come. Today's is the spot, unless the fixings have it. A commodity's are its first future's."""
    market, day = context.market, round(time * DAYS_PER_YEAR)
    if market.has_futures and len(market.event_times) > 1 and price.contract > market.event_times[0]:
        if day == 0:
            return price_today(price.contract, context)
        raise TradeError(
            f"it needs a later future's price on {iso(context.today + day)}, and {market.name}'s fixings are its "
            "first future's. Book it on a market whose first future is its own"
        )
    place = int(np.searchsorted(market.fixing_days, day))
    if place < len(market.fixing_days) and market.fixing_days[place] == day:
        return float(market.fixings[place])
    if day == 0:
        return price_today(0.0, context)
    raise TradeError(
        f"no {market.name} fixing for {iso(context.today + day)}; add it to the market's fixings, "
        "or give the trade a calendar if that day was a holiday"
    )


def settle(
    programme: Programme, context: SpotContext, opens_today: bool = False
) -> tuple[list[Cash], Programme | None]:
    """What has been fixed and is still to be paid; and the rest of the programme, if there is any.

    Today's events read each scenario's spot, unless today's fixing is known or the trade `opens_today`, on the spot.
    """
    if settlement_after(programme.last_payment, context) < 0:
        return [], None
    now = 0.0 if opens_today or 0 in context.market.fixing_days else _BEFORE_TODAY

    def known(price: Observable, time: float) -> float:
        return fixing_at(cast(Price, price), time, context)

    course = Course.until(programme, now, known)
    owed: dict[float, float] = defaultdict(float)
    for time, amount in course.payments:
        if time >= 0 or (time > -_LONGEST_LAG and settlement_after(time, context) > 0):
            owed[settlement_after(time, context)] += programme.units * amount
    rest = course.rest_of(programme, now)
    if rest is not None:
        check_reach(rest.last_time, context, on_chain=True)
        for price in {one for own in rest.observables for one in own} if context.market.has_futures else ():
            check_reach(rest.last_time, context, on_chain=True, contract=cast(Price, price).contract)
    payments = [Cash(amount, time) for time, amount in owed.items()]
    for payment in payments if context.cashflows is not None else ():
        day = context.today + round(payment.time * DAYS_PER_YEAR)
        cast(list[Cashflow], context.cashflows).append(Cashflow("fixed", day, day, day, payment))
    return payments, rest


def seasoned(programme: Programme, context: SpotContext, opens_today: bool = False) -> list[Part]:
    """The same as one list."""
    owed, rest = settle(programme, context, opens_today)
    return [*owed, *([rest] if rest else [])]
