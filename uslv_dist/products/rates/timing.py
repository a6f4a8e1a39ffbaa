"""A leg's dates: the columns that say them, and the periods that follow."""

import datetime
from bisect import bisect_left
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import pairwise
from typing import Annotated, NamedTuple

from uslv_dist.limits import MAX_PERIODS, MAX_YEARS
from uslv_dist.market.calendars import (
    Tenor,
    When,
    add_business_days,
    adjust,
    day_in_month,
    day_of,
    iso,
    month_of,
    option_expiry,
    spot_day,
    third_wednesday,
    year_fraction,
)
from uslv_dist.market.conventions import Calendar, Conventions, DayCount, Roll
from uslv_dist.market.rates import RatesMarket
from uslv_dist.market.schedules import RollDay, Schedule, ScheduleRule, Stub, end_after, schedule
from uslv_dist.products.columns import ACCRUALS, DAY_COUNTS, ROLLS, STUBS, Holds, Steps
from uslv_dist.products.product import Context, TradeError

RatesContext = Context[RatesMarket]


class StatedDates(NamedTuple):
    """A leg's dates, where its own format's rules have made them."""

    schedule: Schedule
    pay_days: tuple[int, ...]
    """By period."""


@dataclass(frozen=True, kw_only=True)
class ScheduleColumns:
    """None takes the convention of the market, or of the trade's index."""

    start: Annotated[When | None, Holds.DATE_OR_TENOR] = None
    end: Annotated[When, Holds.DATE_OR_TENOR]
    frequency: Annotated[int | None, Holds.MONTHS] = None
    day_count: Annotated[DayCount | None, DAY_COUNTS] = None
    stub: Annotated[Stub | None, STUBS] = None
    roll_day: Annotated[RollDay | None, Holds.ROLL_DAY] = None
    roll: Annotated[Roll | None, ROLLS] = None
    accrual_dates: Annotated[bool | None, ACCRUALS] = None
    calendar: Annotated[Calendar | None, Holds.CALENDAR] = None
    payment_lag: Annotated[int | None, Holds.BUSINESS_DAYS] = None
    notional_schedule: Annotated[Steps | None, Holds.NOTIONALS] = None
    stated_dates: StatedDates | None = None
    """In place of those that the columns would make."""


class Period(NamedTuple):
    """Days are `date.toordinal()`."""

    start: int
    end: int
    pay: int
    accrual: float
    """Its share of a year."""
    is_stub: bool = False


class Timing(NamedTuple):
    """What a trade's legs share. `start` and `end` are not yet adjusted."""

    start: int
    end: int
    calendar: Calendar
    roll: Roll
    stub: Stub
    roll_day: RollDay | None
    adjusted: bool
    payment_lag: int
    stated: StatedDates | None = None

    def rolled(self, day: int) -> int:
        return adjust(self.calendar, day, self.roll)

    def pay_day(self, end: int) -> int:
        if self.stated and end in self.stated.schedule.dates[1:]:
            return self.stated.pay_days[self.stated.schedule.dates.index(end) - 1]
        return _pay_day(self.calendar, self.roll, self.payment_lag, end)

    def rule(self, months: int) -> ScheduleRule:
        return ScheduleRule(self.calendar, self.roll, months, self.stub, self.roll_day, self.adjusted)

    def schedule(self, months: int) -> Schedule:
        return _schedule_of(self, months)

    def period(self, within: Schedule, day_count: DayCount, start: int, end: int) -> Period:
        accrual = within.year_fraction(day_count, start, end)
        return Period(start, end, self.pay_day(end), accrual, within.is_stub(start, end))


@lru_cache(maxsize=1 << 14)
def _schedule_of(timing: Timing, months: int) -> Schedule:
    found = timing.stated.schedule if timing.stated else schedule(timing.rule(months), timing.start, timing.end)
    if len(found.dates) < 2:
        raise TradeError("start and end adjust to the same business day")
    if len(found.dates) > MAX_PERIODS:
        raise TradeError(f"it has {len(found.dates):,} periods; the limit is {MAX_PERIODS:,}")
    return found


@lru_cache(maxsize=1 << 14)
def periods_of(timing: Timing, months: int, day_count: DayCount) -> tuple[Period, ...]:
    within = timing.schedule(months)
    dates = within.dates
    if timing.stated or day_count == "ACT/ACT-ICMA":  # a period then depends on the rest of its schedule
        return tuple(timing.period(within, day_count, start, end) for start, end in pairwise(dates))
    periods = list(map(partial(_period, timing.calendar, timing.roll, timing.payment_lag, day_count), dates, dates[1:]))
    for place in (0, -1):
        if within.is_stub(periods[place].start, periods[place].end):
            periods[place] = periods[place]._replace(is_stub=True)
    return tuple(periods)


@lru_cache(maxsize=1 << 16)
def _period(calendar: Calendar, roll: Roll, payment_lag: int, day_count: DayCount, start: int, end: int) -> Period:
    """A book has far fewer different periods than schedules."""
    return Period(start, end, _pay_day(calendar, roll, payment_lag, end), year_fraction(day_count, start, end))


def _pay_day(calendar: Calendar, roll: Roll, payment_lag: int, end: int) -> int:
    if payment_lag:
        return add_business_days(calendar, end, payment_lag)
    return adjust(calendar, adjust(calendar, end, roll))


def timing_of(
    columns: ScheduleColumns,
    conventions: Conventions,
    context: RatesContext,
    expiry: When | None = None,
    adjusted_if_unsaid: bool = True,
) -> Timing:
    start, end = span_of(columns, columns.start, columns.end, conventions, context, expiry)
    return timing_between(columns, conventions, start, end, adjusted_if_unsaid)


def span_of(
    columns: ScheduleColumns,
    booked_start: When | None,
    booked_end: When,
    conventions: Conventions,
    context: RatesContext,
    expiry: When | None,
) -> tuple[int, int]:
    """The start and the end, unadjusted. A trade with no start starts at spot after its `expiry`."""
    calendar, roll, today = columns.calendar or conventions.calendar, columns.roll or conventions.roll, context.today
    start = _start(booked_start, calendar, roll, conventions, today, expiry)
    end = _end(booked_end, start, columns.roll_day)
    if end <= start:
        raise TradeError(f"end {iso(end)} is not after start {iso(start)}")
    if max(end - today, today - start) > MAX_YEARS * 365:
        raise TradeError(f"its dates lie more than {MAX_YEARS} years from the valuation date")
    curve = context.market.curve
    if end - today > curve.times[-1] * 365 + 7 and not curve.linearity:
        context.warn("ends after the curve's last pillar; the forward rate is held flat")
    roll_is_given = columns.roll_day or columns.stub or columns.stated_dates
    if not roll_is_given and (doubt := _doubt_about_roll(start, end, calendar, roll)):
        context.warn(doubt)
    return start, end


def timing_between(
    columns: ScheduleColumns, conventions: Conventions, start: int, end: int, adjusted_if_unsaid: bool = True
) -> Timing:
    calendar, roll = columns.calendar or conventions.calendar, columns.roll or conventions.roll
    adjusted = adjusted_if_unsaid if columns.accrual_dates is None else columns.accrual_dates
    lag = conventions.payment_lag if columns.payment_lag is None else columns.payment_lag
    stub = columns.stub or "front"
    return Timing(start, end, calendar, roll, stub, columns.roll_day, adjusted, lag, columns.stated_dates)


def _start(
    start: When | None, calendar: Calendar, roll: Roll, conventions: Conventions, today: int, expiry: When | None
) -> int:
    if isinstance(start, Tenor):
        return adjust(calendar, start.after(spot_day(conventions, today)), roll)
    if start is not None:
        return start.toordinal()
    if expiry is None:
        raise TradeError("a rates trade needs a start: a date, or a tenor from spot such as 0D")
    return adjust(calendar, spot_day(conventions, option_expiry(conventions, today, expiry)))


def _end(end: When, start: int, roll_day: RollDay | None) -> int:
    if isinstance(end, Tenor) and end.unit == "M":
        return end_after(start, end.length, roll_day)
    return day_of(end, start)


@lru_cache(maxsize=1 << 14)
def _doubt_about_roll(start: int, end: int, calendar: Calendar, roll: Roll) -> str:
    """Why rolling on the end's day of the month may not be what was meant, or nothing."""
    if _between_imm_dates(start, end):
        return "starts and ends on IMM dates but rolls on the end's day of the month; else set roll_day to imm"
    day_of_month = datetime.date.fromordinal(start).day
    anniversary = day_in_month(month_of(end), day_of_month)
    whole_years = (month_of(end) - month_of(start)) % 12 == 0
    if whole_years and start < anniversary < end == adjust(calendar, anniversary, roll) and day_of_month < 26:
        return (
            f"its end looks already adjusted, which gives it a stub of a few days; else set roll_day to {day_of_month}"
        )
    return ""


def _between_imm_dates(start: int, end: int) -> bool:
    first, last = datetime.date.fromordinal(start), datetime.date.fromordinal(end)
    if first.day == last.day or first.month % 3 or last.month % 3 or end - start < 120:
        return False
    return start == third_wednesday(first.year, first.month) and end == third_wednesday(last.year, last.month)


def by_period(
    steps: Steps, column: str, timing: Timing, dates: tuple[int, ...], context: RatesContext, first: float | None = None
) -> list[float]:
    """A term's value in each period between `dates`. A dated value applies from the period that starts on or after it.

    `first` is the value before any date, where another column gives it.
    """
    count, undated = len(dates) - 1, steps.undated
    if not steps.dated and (len(undated) == count or (len(undated) == 1 and first is None)):
        return list(undated) * (count // len(undated))
    if not steps.dated or len(undated) > (first is None) or len(dict(steps.dated)) < len(steps.dated):
        raise TradeError(
            f"{column} has {len(undated) + len(steps.dated)} amounts for {count} periods; give one for each, or only "
            "date:amount pairs, each date once"
        )
    starts = [timing.rolled(day) for day in dates]
    values = [undated[0] if undated else first] * count
    for date, value in sorted(steps.dated):
        place = bisect_left(starts, timing.rolled(date.toordinal()))
        values[place:] = [value] * max(count - place, 0)
        if place >= count and value:
            context.warn(f"no period starts on or after the {column} date {date}")
        elif place < count and slips(date.toordinal(), starts, place):
            context.warn(
                f"the {column} date {date} is just after a period starts, so it applies from {iso(starts[place])}"
            )
    if values[0] is None:
        raise TradeError(f"{column} has no value for its first period. Put one, with no date, ahead of the others")
    return [value for value in values if value is not None]


def slips(day: int, starts: tuple[int, ...] | list[int], entered: int) -> bool:
    """Whether a day waits for most of a period, having just missed its start. That is seldom what was meant."""
    return entered > 0 and starts[entered] - day > (starts[entered] - starts[entered - 1]) / 2
