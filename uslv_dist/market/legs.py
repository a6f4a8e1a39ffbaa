"""Swap periods into flows, with past fixings folded in."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR, Floats, Ints
from uslv_dist.market.calendars import add_business_days, adjust, iso, schedule, year_fraction
from uslv_dist.market.conventions import Conventions, DayCount
from uslv_dist.market.flows import Flow


class MissingFixingError(ValueError):
    pass


class LegBuilder:
    """Takes `date.toordinal()` days and gives flows in days from `today`. Paid flows are left out."""

    def __init__(
        self, conventions: Conventions, today: int, fixing_days: Ints | None = None, fixings: Floats | None = None
    ) -> None:
        self.conventions, self.today = conventions, today
        self._fixings: dict[int, float] = {}
        if fixing_days is not None and fixings is not None:
            self._fixings = dict(zip((fixing_days + today).tolist(), fixings.tolist(), strict=True))
        self._pay_days: dict[int, int] = {}
        self._accrued: dict[tuple[int, int], tuple[float, int]] = {}

    def dates(self, start: int, end: int, months: int, front_stub: bool = True) -> tuple[int, ...]:
        return schedule(self.conventions.calendar, self.conventions.roll, start, end, months, front_stub)

    def pay_day(self, end: int) -> int:
        if end not in self._pay_days:
            calendar, lag = self.conventions.calendar, self.conventions.payment_lag
            self._pay_days[end] = adjust(calendar, add_business_days(calendar, end, lag))
        return self._pay_days[end]

    def period(self, start: int, end: int, fixed: float, rate: float, day_count: DayCount, floating: float) -> Flow:
        """Receives `rate` on the notional `fixed`, and the index on the notional `floating`."""
        today, conventions = self.today, self.conventions
        annuity = fixed * year_fraction(day_count, start, end) if fixed else 0.0
        amount, first, variance = annuity * rate, start, 0.0
        if floating and conventions.overnight:
            if start <= today:
                growth, first = self._compounded(start, end)
                amount, floating = amount + floating * (growth - 1), floating * growth
            left = max(end - max(start, today), 0)
            variance = max(start - today, 0) + left**3 / (3 * (end - start) ** 2)
        elif floating:
            fixing_day = add_business_days(conventions.calendar, start, -conventions.spot_lag)
            variance = max(fixing_day - today, 0)
            if fixing_day < today or (fixing_day == today and today in self._fixings):
                amount += floating * self._fixing(fixing_day) * year_fraction(conventions.float_day_count, start, end)
                floating = 0.0
        days = max(first - today, 0), max(end - today, 0), self.pay_day(end) - today
        return Flow(*days, amount, floating, annuity, variance / DAYS_PER_YEAR)

    def swap(
        self,
        fixed_dates: Sequence[int],
        float_dates: Sequence[int],
        notionals: Sequence[float],
        rate: float,
        day_count: DayCount,
    ) -> list[tuple[int, Flow]]:
        """(accrual start, flow) of a receiver swap, with a notional for each fixed period."""
        together = fixed_dates == float_dates
        periods = [
            (start, end, notional, -notional if together else 0.0)
            for (start, end), notional in zip(pairwise(fixed_dates), notionals, strict=True)
        ]
        if not together:
            within = np.searchsorted(fixed_dates, float_dates[:-1], side="right") - 1
            periods += [(*span, 0.0, -notionals[i]) for span, i in zip(pairwise(float_dates), within, strict=True)]
            periods.sort()
        return [
            (start, self.period(start, end, fixed, rate, day_count, floating))
            for start, end, fixed, floating in periods
            if (fixed or floating) and self.pay_day(end) > self.today
        ]

    def standard_swap(self, start: int, end: int, rate: float = 0.0) -> list[Flow]:
        """A unit receiver swap on the market's conventions."""
        conventions = self.conventions
        fixed = self.dates(start, end, conventions.fixed_frequency)
        floating = self.dates(start, end, conventions.float_frequency)
        rows = self.swap(fixed, floating, [1.0] * (len(fixed) - 1), rate, conventions.fixed_day_count)
        return [flow for _, flow in rows]

    def _fixing(self, day: int) -> float:
        if day not in self._fixings:
            raise MissingFixingError(
                f"no {self.conventions.index} fixing for {iso(day)}; add it to the market's fixings"
            )
        return self._fixings[day]

    def _compounded(self, start: int, end: int) -> tuple[float, int]:
        """Growth over the days already fixed, and the first day that is not. Today counts if published."""
        if (start, end) not in self._accrued:
            calendar, growth, day = self.conventions.calendar, 1.0, start
            while day < end and (day < self.today or (day == self.today and day in self._fixings)):
                following = min(add_business_days(calendar, day, 1), end)
                accrual = year_fraction(self.conventions.float_day_count, day, following)
                growth *= 1 + self._fixing(adjust(calendar, day, "preceding")) * accrual
                day = following
            self._accrued[start, end] = growth, day
        return self._accrued[start, end]
