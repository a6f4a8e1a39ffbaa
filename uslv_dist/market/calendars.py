"""QuantLib's calendars and day counts, on plain day numbers (`date.toordinal()`).

Nothing here touches QuantLib's global evaluation date, and no QuantLib object leaves the module.
"""

import datetime
from calendar import monthrange
from dataclasses import dataclass
from functools import cache, reduce
from typing import Literal

import QuantLib as ql

from uslv_dist.market.conventions import Calendar, Conventions, DayCount, Roll

_SERIAL = datetime.date(1899, 12, 30).toordinal()
_FIRST_DAY, _LAST_DAY = datetime.date(1901, 1, 1).toordinal(), datetime.date(2199, 12, 30).toordinal()
"""Of those whose holidays QuantLib can list."""
_STRETCH = 1024
"""Days whose holidays are listed at one time."""
_ROLLS = {
    "modified-following": ql.ModifiedFollowing,
    "following": ql.Following,
    "preceding": ql.Preceding,
    "modified-preceding": ql.ModifiedPreceding,
    "unadjusted": ql.Unadjusted,
}
_DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30/360-US": ql.Thirty360(ql.Thirty360.USA),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISDA),
    "ACT/ACT-ISDA": ql.ActualActual(ql.ActualActual.ISDA),
}
_CALENDARS = {
    "US-SOFR": ql.UnitedStates(ql.UnitedStates.SOFR),
    "US": ql.UnitedStates(ql.UnitedStates.NYSE),
    "US-FED": ql.UnitedStates(ql.UnitedStates.FederalReserve),
    "US-GOV": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    "US-SETTLEMENT": ql.UnitedStates(ql.UnitedStates.Settlement),
    "TARGET": ql.TARGET(),
    "UK": ql.UnitedKingdom(),
    "DE": ql.Germany(ql.Germany.Settlement),
    "FR": ql.France(ql.France.Settlement),
    "IT": ql.Italy(ql.Italy.Settlement),
    "JP": ql.Japan(),
    "CH": ql.Switzerland(),
    "CA": ql.Canada(),
    "AU": ql.Australia(),
    "NZ": ql.NewZealand(),
    "SE": ql.Sweden(),
    "NO": ql.Norway(),
    "DK": ql.Denmark(),
    "PL": ql.Poland(),
    "CZ": ql.CzechRepublic(),
    "HU": ql.Hungary(),
    "HK": ql.HongKong(),
    "SG": ql.Singapore(),
    "MX": ql.Mexico(),
    "ZA": ql.SouthAfrica(),
    "TR": ql.Turkey(),
    "WEEKENDS": ql.WeekendsOnly(),
    "NONE": ql.NullCalendar(),
}


@dataclass(frozen=True)
class Tenor:
    length: int
    unit: Literal["D", "M"]

    @property
    def years(self) -> float:
        return self.length / (12 if self.unit == "M" else 365)

    def __str__(self) -> str:
        whole, name = (12, "Y") if self.unit == "M" else (7, "W")
        return f"{self.length // whole}{name}" if self.length % whole == 0 else f"{self.length}{self.unit}"

    def after(self, day: int) -> int:
        """Unadjusted."""
        if self.unit == "D":
            return day + self.length
        return day_in_month(month_of(day) + self.length, datetime.date.fromordinal(day).day)


When = datetime.date | Tenor


def day_of(when: When, origin: int) -> int:
    """A date's own day number, or that of a tenor counted from `origin`."""
    return when.after(origin) if isinstance(when, Tenor) else when.toordinal()


def iso(day: int) -> str:
    return datetime.date.fromordinal(day).isoformat()


def month_of(day: int) -> int:
    """Months since the start of year 0."""
    date = datetime.date.fromordinal(day)
    return 12 * date.year + date.month - 1


@cache
def day_in_month(month: int, day_of_month: int) -> int:
    """That day of a month numbered as by `month_of`, or the month's last day if it has no such day."""
    year, january_is_0 = divmod(month, 12)
    last = monthrange(year, january_is_0 + 1)[1]
    return datetime.date(year, january_is_0 + 1, min(day_of_month, last)).toordinal()


def month_end(day: int) -> int:
    return day_in_month(month_of(day), 31)


def third_wednesday(year: int, month: int) -> int:
    """`month` may run past either end of the year."""
    fifteenth = day_in_month(12 * year + month - 1, 15)
    return fifteenth + (2 - datetime.date.fromordinal(fifteenth).weekday()) % 7


def _date(day: int) -> ql.Date:
    return ql.Date(int(day) - _SERIAL)


def _day(date: ql.Date) -> int:
    return int(date.serialNumber()) + _SERIAL


@cache
def _calendar(name: Calendar) -> ql.Calendar:
    """In a joint calendar, such as `US-SOFR+UK`, a holiday of any member is a holiday."""
    return reduce(ql.JointCalendar, (_CALENDARS[member] for member in name.split("+")))


@cache
def _closed_days(calendar: Calendar, stretch: int) -> frozenset[int]:
    """Holidays and weekends. Asking QuantLib about each day by itself takes several times as long."""
    first, last = stretch * _STRETCH, (stretch + 1) * _STRETCH - 1
    listed = max(first, _FIRST_DAY), min(last, _LAST_DAY)
    holidays = weekday_holidays(calendar, *listed) if listed[0] < listed[1] else []
    # QuantLib counts weekdays from Sunday as 1, and day 7 was a Sunday.
    weekend = [weekday for weekday in range(7) if _calendar(calendar).isWeekend(weekday + 1)]
    weekend_days = (day for weekday in weekend for day in range(first + (weekday - first) % 7, last + 1, 7))
    return frozenset([*holidays, *weekend_days])


def _next_open(calendar: Calendar, day: int, step: int) -> int:
    """The first business day from this one on, going forward if `step` is 1, and back if it is −1."""
    while day in _closed_days(calendar, day // _STRETCH):
        day += step
    return day


@cache
def adjust(calendar: Calendar, day: int, roll: Roll = "following") -> int:
    day, step = int(day), 1 if roll.endswith("following") else -1
    rolled = day if roll == "unadjusted" else _next_open(calendar, day, step)
    if rolled != day and roll.startswith("modified") and month_of(rolled) != month_of(day):
        return _next_open(calendar, day, -step)
    return rolled


@cache
def add_business_days(calendar: Calendar, day: int, count: int) -> int:
    day, step = int(day), 1 if count > 0 else -1
    for _ in range(abs(count)):
        day = _next_open(calendar, day + step, step)
    return day


def weekday_holidays(calendar: Calendar, first: int, last: int) -> list[int]:
    return [_day(date) for date in _calendar(calendar).holidayList(_date(first), _date(last))]


def spot_day(conventions: Conventions, day: int) -> int:
    return add_business_days(conventions.calendar, adjust(conventions.calendar, day), conventions.spot_lag)


def option_expiry(conventions: Conventions, today: int, expiry: When) -> int:
    """A rates option's expiry. One booked in months does not roll on into the next month."""
    if not isinstance(expiry, Tenor):
        return expiry.toordinal()
    roll: Roll = "modified-following" if expiry.unit == "M" else "following"
    return adjust(conventions.calendar, expiry.after(today), roll)


DATE_RULES = ("Forward", "Backward", "Zero", "ThirdWednesday", "Twentieth", "TwentiethIMM", "OldCDS", "CDS", "CDS2015")


def dates_by_rule(
    start: int,
    end: int,
    tenor: Tenor,
    calendar: Calendar,
    rolls: tuple[Roll, Roll],
    rule: str,
    month_ends: bool = False,
    regular_span: tuple[int | None, int | None] = (None, None),
) -> tuple[list[int], list[bool]]:
    """QuantLib's own schedule, for formats that are defined by it: its dates, and whether each period is regular.

    `rolls` adjust the dates before the last, and the last. `regular_span` is where a first stub ends and a last one
    starts. Raises `ValueError`.
    """
    period = ql.Period(tenor.length, ql.Months if tenor.unit == "M" else ql.Days)
    if tenor.unit == "D" and tenor.length % 7 == 0:
        period = ql.Period(tenor.length // 7, ql.Weeks)
    first, last = (ql.Date() if day is None else _date(day) for day in regular_span)
    adjustments = (_calendar(calendar), _ROLLS[rolls[0]], _ROLLS[rolls[1]])
    try:
        made = ql.Schedule(
            _date(start), _date(end), period, *adjustments, getattr(ql.DateGeneration, rule), month_ends, first, last
        )
        return [_day(date) for date in made], [made.isRegular(place) for place in range(1, len(made))]
    except RuntimeError as error:
        raise ValueError(str(error)) from None


def year_fraction(day_count: DayCount, start: int, end: int) -> float:
    """For any day count but ACT/ACT-ICMA, which needs a schedule: see `Schedule.year_fraction`."""
    if day_count == "ACT/360":
        return (end - start) / 360
    if day_count == "ACT/365F":
        return (end - start) / 365
    return float(_DAY_COUNTS[day_count].yearFraction(_date(start), _date(end)))
