"""A leg's periods: where they roll, which are stubs, and what share of a year each accrues.

Regular dates lie a whole number of periods from an anchor: the end if any stub is at the front, or the start if
it is at the back. A stub is the time between the leg's start or end and the nearest regular date.
"""

import datetime
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

from uslv_dist.market.calendars import adjust, day_in_month, month_end, month_of, third_wednesday, year_fraction
from uslv_dist.market.conventions import Calendar, DayCount, Roll

Stub = Literal["front", "back", "long-front", "long-back"]
RollDay = int | Literal["eom", "imm"]


class ScheduleRule(NamedTuple):
    calendar: Calendar
    roll: Roll
    months: int
    stub: Stub = "front"
    roll_day: RollDay | None = None
    """None is the anchor's own day of the month, or month ends if the leg's dates call for them."""
    adjusted: bool = True
    """False accrues between unadjusted dates, as a bond does. Payments are still adjusted."""


@dataclass(frozen=True)
class Schedule:
    dates: tuple[int, ...]
    """The boundaries of the accrual periods."""
    regular: tuple[int, ...]
    """The regular dates, from the last on or before the start to the first on or after the end."""
    months: int

    def is_stub(self, start: int, end: int) -> bool:
        first_is_stub = start == self.dates[0] and start != self.regular[0]
        last_is_stub = end == self.dates[-1] and end != self.regular[-1]
        return first_is_stub or last_is_stub

    def year_fraction(self, day_count: DayCount, start: int, end: int) -> float:
        """Under ACT/ACT-ICMA a regular period is months/12 of a year, and each of its days an equal share of that."""
        if day_count != "ACT/ACT-ICMA":
            return year_fraction(day_count, start, end)
        periods = sum(
            max(min(end, right) - max(start, left), 0) / (right - left) for left, right in pairwise(self.regular)
        )
        return periods * self.months / 12


@lru_cache(maxsize=1 << 16)
def schedule(rule: ScheduleRule, start: int, end: int) -> Schedule:
    """From unadjusted `start` and `end`. A stub that adjusts to no days is left out."""

    def boundary(day: int) -> int:
        return adjust(rule.calendar, day, rule.roll) if rule.adjusted else day

    first, last = boundary(start), boundary(end)
    if last <= first:
        return Schedule((first,), (first,), rule.months)
    roll_day = roll_day_of(rule, start, end)
    candidates = sorted(set(map(boundary, _regular_dates(rule, roll_day, start, end))))
    inner = [day for day in candidates if first < day < last]
    before = max(day for day in candidates if day <= first)
    after = min(day for day in candidates if day >= last)
    regular = (before, *inner, after)
    if rule.stub == "long-front" and before != first:
        inner = inner[1:]
    if rule.stub == "long-back" and after != last:
        inner = inner[:-1]
    return Schedule((first, *inner, last), regular, rule.months)


def _regular_dates(rule: ScheduleRule, roll_day: RollDay, start: int, end: int) -> list[int]:
    """Unadjusted, and reaching past both the start and the end."""
    anchor = month_of(end if rule.stub.endswith("front") else start)
    first_step = (month_of(start) - 2 - anchor) // rule.months
    last_step = -((anchor - month_of(end) - 2) // rule.months)
    return [regular_date(anchor + step * rule.months, roll_day) for step in range(first_step, last_step + 1)]


@cache
def regular_date(month: int, roll_day: RollDay) -> int:
    """Unadjusted, in a month numbered as by `month_of`."""
    month = min(max(month, _EARLIEST_MONTH), _LATEST_MONTH)
    if roll_day == "imm":
        return third_wednesday(0, month + 1)
    return day_in_month(month, roll_day if isinstance(roll_day, int) else 31)


_EARLIEST_MONTH, _LATEST_MONTH = 12 * 1901 + 1, 12 * 2199 + 10
"""QuantLib's calendars know no dates beyond these, which only the far side of a very long period can reach."""


def roll_day_of(rule: ScheduleRule, start: int, end: int) -> RollDay:
    return rule.roll_day or _implied_roll_day(rule, start, end)


def _implied_roll_day(rule: ScheduleRule, start: int, end: int) -> RollDay:
    """Month ends, if the leg runs from one to another, or is anchored on one and has a stub anyway.

    A leg from 30 March to 30 September rolls on the 30th, though it ends at the end of a month.
    """
    anchor, other = (end, start) if rule.stub.endswith("front") else (start, end)
    own_day = datetime.date.fromordinal(anchor).day
    if own_day < 26:
        return own_day

    def ends_its_month(day: int) -> bool:
        return day in (month_end(day), adjust(rule.calendar, month_end(day), "preceding"))

    whole_periods = (month_of(end) - month_of(start)) % rule.months == 0
    regular_on_own_day = whole_periods and other == day_in_month(month_of(other), own_day)
    if regular_on_own_day and anchor != month_end(anchor) and other != month_end(other):
        return own_day  # the 28th to the 28th, which only happen to be their months' last business days
    if ends_its_month(anchor) and ends_its_month(other) and whole_periods:
        return "eom"
    return "eom" if anchor == month_end(anchor) and not regular_on_own_day else own_day


def end_after(start: int, months: int, roll_day: RollDay | None = None) -> int:
    """The unadjusted end of a leg that is booked by its length. From the last day of a month, it is the last too."""
    month = month_of(start) + months
    if roll_day == "imm":
        return third_wednesday(0, month + 1)
    if roll_day == "eom" or (roll_day is None and start == month_end(start)):
        return day_in_month(month, 31)
    return day_in_month(month, datetime.date.fromordinal(start).day)
