"""The dates of a standard default swap, which fall on the 20th of March, June, September and December.

Days are `date.toordinal()`. The standard contract knows weekends and no holidays, so nothing here needs a calendar.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from uslv_dist.market.calendars import day_in_month, month_of

_MARCH, _ROLL_DAY = 2, 20
"""Months are numbered as by `month_of`, so January is 0."""
_SETTLEMENT_DAYS = 3


class CreditPeriod(NamedTuple):
    """The days from `first` to `last`, both counted, are protected and accrue one coupon."""

    first: int
    last: int
    pay: int


def off_weekend(day: int) -> int:
    """The day itself, or the Monday after."""
    return day + {6: 2, 0: 1}.get(day % 7, 0)


def _latest_roll_month(day: int, months_apart: int) -> int:
    month = month_of(day) - (month_of(day) - _MARCH) % months_apart
    return month if day_in_month(month, _ROLL_DAY) <= day else month - months_apart


def next_standard_date(day: int) -> int:
    """The first on or after this day, unadjusted."""
    return day_in_month(_latest_roll_month(day - 1, 3) + 3, _ROLL_DAY)


def standard_maturity(traded: int, months: int) -> int:
    """The end of a swap of this tenor. Since 2015 it moves on twice a year, on 20 March and 20 September."""
    return day_in_month(_latest_roll_month(traded, 6) + 3 + months, _ROLL_DAY)


def standard_accrual_start(traded: int) -> int:
    """The last coupon date on or before the day after the trade. The buyer pays the whole of that period's coupon."""
    month = _latest_roll_month(traded + 1, 3)
    start = off_weekend(day_in_month(month, _ROLL_DAY))
    return start if start <= traded + 1 else off_weekend(day_in_month(month - 3, _ROLL_DAY))


def cash_settlement(traded: int) -> int:
    """When the upfront is paid, and the accrued coupon is given back."""
    day = traded
    for _ in range(_SETTLEMENT_DAYS):
        day = off_weekend(day + 1)
    return day


def credit_periods(
    start: int, end: int, months: int = 3, following: Callable[[int], int] = off_weekend
) -> list[CreditPeriod]:
    """Coupon dates roll back from `end`, and move to the `following` business day. The first period may be short.

    `end` is not adjusted, and is itself protected, so the last period is a day longer than its dates are apart.
    """
    last_month = month_of(end)
    day_of_month = end - day_in_month(last_month, 1) + 1
    rolled = (day_in_month(month, day_of_month) for month in range(last_month - months, month_of(start) - 2, -months))
    coupon_dates = sorted(day for day in map(following, rolled) if start < day < end)
    return periods_between([start, *coupon_dates, end], following)


def periods_between(dates: list[int], following: Callable[[int], int]) -> list[CreditPeriod]:
    """From the start, the coupon dates and the end."""
    periods = [CreditPeriod(first, due - 1, following(due)) for first, due in pairwise(dates[:-1])]
    return [*periods, CreditPeriod(dates[max(len(dates) - 2, 0)], dates[-1], following(dates[-1]))]
