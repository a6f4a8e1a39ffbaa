"""`market.schedules.schedule` in arrays: one leg's periods, for every trade of a batch."""

import datetime
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uslv_dist.arrays import Bools, Ints, offsets_of, owners
from uslv_dist.limits import MAX_PERIODS
from uslv_dist.market.calendars import adjust
from uslv_dist.market.schedules import ScheduleRule, regular_date, roll_day_of
from uslv_dist.products.rates.in_arrays.batch import Batch, by_value, decline

DAY_BITS = 20
"""Enough for any `date.toordinal()` that a trade can have."""
_UNIX_EPOCH = datetime.date(1970, 1, 1).toordinal()
_NUMBERED_ROLL_DAYS = {"imm": 0, "eom": 31}


def keys_of(trade: Ints, day: Ints) -> Ints:
    """Numbers that sort by trade, and then by day."""
    return (trade << DAY_BITS) + day


def counted(lengths: Ints) -> tuple[Ints, Ints]:
    """For a ragged table with rows of these lengths: each element's row, and its place within that."""
    offsets = offsets_of(lengths)
    row = owners(offsets)
    return row, np.arange(len(row)) - offsets[row]


@dataclass(frozen=True, eq=False)
class Schedules:
    """Trade `i` has the periods `offsets[i]:offsets[i + 1]`, and never none. Days are `date.toordinal()`."""

    offsets: Ints
    start: Ints
    end: Ints
    is_stub: Bools

    @cached_property
    def trade(self) -> Ints:
        return owners(self.offsets)

    @property
    def last_end(self) -> Ints:
        return self.end[self.offsets[1:] - 1]

    def first_from(self, trade: Ints, day: Ints) -> Ints:
        """The first of each trade's periods that starts on or after a day, or the period after its last."""
        return np.searchsorted(keys_of(self.trade, self.start), keys_of(trade, day))

    def has_a_start_on(self, trade: Ints, day: Ints) -> Bools:
        period = self.first_from(trade, day)
        return np.asarray((period < self.offsets[trade + 1]) & (self.start.take(period, mode="clip") == day))


def schedules_of(batch: Batch, rule: ScheduleRule, start: Ints, end: Ints) -> Schedules:
    """From unadjusted `start` and `end`."""
    first, last = _boundaries(rule, start), _boundaries(rule, end)
    decline(np.flatnonzero(last <= first))
    trade, regular = _regular_dates(batch, rule, start, end)

    def counts(chosen: Bools) -> Ints:
        return np.bincount(trade[chosen], minlength=batch.count)

    has_front_stub, has_back_stub = counts(regular == first[trade]) == 0, counts(regular == last[trade]) == 0
    is_inner = (first[trade] < regular) & (regular < last[trade])
    if rule.stub == "long-front":
        is_inner &= np.roll(is_inner, 1) | ~has_front_stub[trade]
    if rule.stub == "long-back":
        is_inner &= np.roll(is_inner, -1) | ~has_back_stub[trade]
    offsets = offsets_of(counts(is_inner) + 1)
    decline(np.flatnonzero(np.diff(offsets) >= MAX_PERIODS))
    inner, inner_offsets = regular[is_inner], offsets - np.arange(batch.count + 1)
    is_stub = np.zeros(offsets[-1], bool)
    is_stub[offsets[:-1]] = has_front_stub
    is_stub[offsets[1:] - 1] |= has_back_stub
    starts, ends = np.insert(inner, inner_offsets[:-1], first), np.insert(inner, inner_offsets[1:], last)
    return Schedules(offsets, starts, ends, is_stub)


def _boundaries(rule: ScheduleRule, days: Ints) -> Ints:
    return by_value(lambda day: adjust(rule.calendar, day, rule.roll), days) if rule.adjusted else days


def _months_of(days: Ints) -> Ints:
    """As `month_of`."""
    return (days - _UNIX_EPOCH).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) + 12 * 1970


def _regular_dates(batch: Batch, rule: ScheduleRule, start: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Each one's trade, and the date. They reach past both the start and the end, so no trade's first is inner."""

    def numbered_roll_day(first: int, last: int) -> int:
        roll_day = roll_day_of(rule, first, last)
        return roll_day if isinstance(roll_day, int) else _NUMBERED_ROLL_DAYS[roll_day]

    def date_of(month_and_day: int) -> int:
        month, day = divmod(month_and_day, 32)
        return regular_date(month, day or "imm")

    first_month, last_month = _months_of(start), _months_of(end)
    anchor = last_month if rule.stub.endswith("front") else first_month
    first_step, last_step = (first_month - 2 - anchor) // rule.months, -((anchor - last_month - 2) // rule.months)
    trade, step = counted(last_step - first_step + 1)
    months = anchor[trade] + (first_step[trade] + step) * rule.months
    unadjusted = by_value(date_of, 32 * months + batch.by_dates(numbered_roll_day, start, end)[trade])
    return trade, _boundaries(rule, unadjusted)
