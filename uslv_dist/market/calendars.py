"""QuantLib's calendars, day counts and schedules, on plain day numbers (`date.toordinal()`).

Nothing here touches QuantLib's global evaluation date, and no QuantLib object leaves the module.
"""

import datetime
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Literal

import QuantLib as ql

from uslv_dist.market.conventions import Calendar, Conventions, DayCount, Roll

_SERIAL = datetime.date(1899, 12, 30).toordinal()
_ROLLS = {
    "modified-following": ql.ModifiedFollowing,
    "following": ql.Following,
    "preceding": ql.Preceding,
    "unadjusted": ql.Unadjusted,
}
_DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISDA),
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
        return _day(_date(day) + ql.Period(self.length, ql.Months))


def _date(day: int) -> ql.Date:
    return ql.Date(int(day) - _SERIAL)


def _day(date: ql.Date) -> int:
    return int(date.serialNumber()) + _SERIAL


def iso(day: int) -> str:
    return datetime.date.fromordinal(day).isoformat()


@cache
def _calendar(name: Calendar) -> ql.Calendar:
    return {
        "US-SOFR": ql.UnitedStates(ql.UnitedStates.SOFR),
        "US": ql.UnitedStates(ql.UnitedStates.NYSE),
        "US-FED": ql.UnitedStates(ql.UnitedStates.FederalReserve),
        "TARGET": ql.TARGET(),
        "UK": ql.UnitedKingdom(),
        "JP": ql.Japan(),
        "CH": ql.Switzerland(),
        "CA": ql.Canada(),
        "AU": ql.Australia(),
        "WEEKENDS": ql.WeekendsOnly(),
        "NONE": ql.NullCalendar(),
    }[name]


@cache
def adjust(calendar: Calendar, day: int, roll: Roll = "following") -> int:
    return _day(_calendar(calendar).adjust(_date(day), _ROLLS[roll]))


@cache
def add_business_days(calendar: Calendar, day: int, count: int) -> int:
    return _day(_calendar(calendar).advance(_date(day), count, ql.Days)) if count else day


def spot_day(conventions: Conventions, day: int) -> int:
    return add_business_days(conventions.calendar, adjust(conventions.calendar, day), conventions.spot_lag)


def third_wednesday(year: int, month: int) -> int:
    """`month` may run past either end of the year."""
    years, month = divmod(month - 1, 12)
    return _day(ql.Date.nthWeekday(3, ql.Wednesday, month + 1, year + years))


def year_fraction(day_count: DayCount, start: int, end: int) -> float:
    if day_count in ("ACT/360", "ACT/365F"):
        return (end - start) / (360 if day_count == "ACT/360" else 365)
    return float(_DAY_COUNTS[day_count].yearFraction(_date(start), _date(end)))


@lru_cache(maxsize=1 << 16)
def schedule(
    calendar: Calendar, roll: Roll, start: int, end: int, months: int, front_stub: bool = True
) -> tuple[int, ...]:
    """Adjusted period boundaries. A stub that adjusts to no days is left out."""
    first, last = adjust(calendar, start, roll), adjust(calendar, end, roll)
    if last <= first:
        return (first,)
    rule = ql.DateGeneration.Backward if front_stub else ql.DateGeneration.Forward
    period, convention = ql.Period(months, ql.Months), _ROLLS[roll]
    dates = ql.Schedule(_date(start), _date(end), period, _calendar(calendar), convention, convention, rule, False)
    return tuple(sorted({_day(date) for date in dates.dates()}))
