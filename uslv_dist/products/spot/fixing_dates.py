"""When a path-dependent trade looks at its asset's price."""

import datetime
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Annotated

from uslv_dist.arrays import DAYS_PER_YEAR
from uslv_dist.limits import MAX_FIXINGS, MAX_YEARS
from uslv_dist.market.calendars import Tenor, When, adjust, iso
from uslv_dist.market.conventions import Calendar
from uslv_dist.market.spot import expiry_time
from uslv_dist.products.columns import Holds
from uslv_dist.products.product import TradeError
from uslv_dist.products.spot.base import SpotContext, SpotProduct

_ADJUSTMENT_DAYS = 5
"""A date that a frequency puts this near the expiry, or within half its step, is the expiry itself."""


@dataclass(frozen=True, kw_only=True)
class Dated(SpotProduct):
    start: Annotated[When | float | None, Holds.EXPIRY] = None
    expiry: Annotated[When | float, Holds.EXPIRY]
    calendar: Annotated[Calendar | None, Holds.CALENDAR] = None

    @property
    def fixing_calendar(self) -> Calendar:
        return self.calendar or "WEEKENDS"

    def span(self, context: SpotContext) -> tuple[float, float]:
        """Years to its start, which is today if it has none, and to its expiry."""
        expiry = expiry_time(self.expiry, context.today)
        start = min(0.0, expiry) if self.start is None else self._start_time(self.start, context)
        if max(expiry, -start) > MAX_YEARS:
            raise TradeError(f"its dates lie more than {MAX_YEARS} years from the valuation date")
        if start > expiry:
            raise TradeError("its start is after its expiry. Check both")
        return start, expiry

    @staticmethod
    def _start_time(start: When | float, context: SpotContext) -> float:
        return 0.0 if start == Tenor(0, "D") else expiry_time(start, context.today)


@dataclass(frozen=True, kw_only=True)
class WithFixings(Dated):
    frequency: Annotated[Tenor | None, Holds.TENOR] = None
    fixing_dates: Annotated[tuple[datetime.date, ...], Holds.DATES] = ()

    def fixing_times(self, context: SpotContext, usual: Tenor | None = None, from_start: bool = False) -> list[float]:
        """Rising, past ones too. `usual` is the frequency if it has none. `from_start` makes `start` a fixing.

        A frequency counts on from the start, to business days, and its last date is the expiry.
        """
        (start, expiry), today = self.span(context), context.today
        if self.fixing_dates:
            return self._listed(start, expiry, from_start, context)
        step = self.frequency or usual
        if step is None:
            raise TradeError("it has no dates to fix on. Give it a frequency, or its fixing_dates")
        if (expiry - start) / step.years > 1.5 * MAX_FIXINGS:
            raise TradeError(f"it has more than the limit of {MAX_FIXINGS:,} fixings")
        first, last = (today + round(time * DAYS_PER_YEAR) for time in (start, expiry))
        latest = last - min(_ADJUSTMENT_DAYS, step.years * DAYS_PER_YEAR / 2)
        days = (adjust(self.fixing_calendar, Tenor(n * step.length, step.unit).after(first)) for n in count(1))
        times = {(day - today) / DAYS_PER_YEAR for day in takewhile(lambda day: day < latest, days)}
        if from_start and self.start is not None:
            times.add(min(start + (adjust(self.fixing_calendar, first) - first) / DAYS_PER_YEAR, expiry))
        return sorted({*times, expiry})

    def _listed(self, start: float, expiry: float, from_start: bool, context: SpotContext) -> list[float]:
        days = sorted(date.toordinal() for date in self.fixing_dates)
        times = [(day - context.today) / DAYS_PER_YEAR for day in days]
        if self.frequency is not None:
            raise TradeError("it has both a frequency and fixing_dates. Clear one")
        if len(set(days)) < len(days) or len(days) > MAX_FIXINGS:
            raise TradeError(f"its fixing_dates repeat a date, or are more than the limit of {MAX_FIXINGS:,}")
        if times[-1] > expiry + 0.5 / DAYS_PER_YEAR:
            raise TradeError(f"its fixing on {iso(days[-1])} is after its expiry")
        if self.start is not None and (times[0] < start or (times[0] == start and not from_start)):
            raise TradeError(f"its fixing on {iso(days[0])} is not after its start")
        return [min(time, expiry) for time in times]

    def opening(self, times: list[float], context: SpotContext) -> float:
        """Years to its start, for a trade that takes a first price then."""
        start, _ = self.span(context)
        if times[0] <= start and times[-1] >= 0:
            raise TradeError("its first fixing is not after its start, when it takes its first price. Give its start")
        return start
