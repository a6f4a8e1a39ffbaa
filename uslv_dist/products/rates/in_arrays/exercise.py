"""Exercise dates in arrays, where they follow a leg's periods and need no warning."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import Ints, offsets_of
from uslv_dist.contracts.rights import RightsTable
from uslv_dist.market.calendars import add_business_days, option_expiry
from uslv_dist.market.flows import Flows
from uslv_dist.products.rates.exercise import Entry, ExerciseColumns, check_cube
from uslv_dist.products.rates.in_arrays.batch import Batch, by_value, decline
from uslv_dist.products.rates.in_arrays.coupons import Coupons, Legs
from uslv_dist.products.rates.in_arrays.schedules import counted, keys_of
from uslv_dist.products.rates.timing import RatesContext


class Entries(NamedTuple):
    """The rights that are still open, in order of trade. Every trade has one. Days are `date.toordinal()`."""

    trade: Ints
    day: Ints
    begin: Ints

    @property
    def offsets(self) -> Ints:
        return offsets_of(np.bincount(self.trade))


def _expiries(batch: Batch) -> Ints:
    """By trade, or 0 where none is given."""
    conventions, today = batch.context.market.conventions, batch.today
    return batch.by_dates(lambda when: option_expiry(conventions, today, when) if when else 0, batch.terms.expiry)


def _before(legs: Legs, days: Ints, business_days: int) -> Ints:
    return by_value(lambda day: add_business_days(legs.timing.calendar, day, -business_days), days)


def _step(columns: ExerciseColumns, legs: Legs) -> int:
    """Periods from one exercise to the next."""
    step, remainder = divmod(columns.exercise_frequency or legs.months, legs.months)
    if remainder:
        decline(np.arange(legs.batch.count))
    return step


def _every(legs: Legs, first: Ints, step: int) -> tuple[Ints, Ints]:
    """Each trade's `first` period and every `step`-th after it: the trade of each, and the period."""
    left = legs.schedules.offsets[1:] - first
    decline(np.flatnonzero(left <= 0))
    trade, number = counted(-(-left // step))
    return trade, first[trade] + step * number


def _still_open(batch: Batch, entries: Entries, is_open: np.ndarray) -> Entries:
    decline(np.flatnonzero(np.bincount(entries.trade[is_open], minlength=batch.count) == 0))
    return Entries._make(column[is_open] for column in entries)


def swap_entries(columns: ExerciseColumns, fixed: Legs, is_european: bool, cancels: bool) -> Entries:
    """As `SwapExercise.entries`, for a trade with no `exercise_dates`."""
    batch, schedules, starts = fixed.batch, fixed.schedules, fixed.schedules.start
    spot_lag = batch.context.market.conventions.spot_lag
    notice = spot_lag if columns.notice_days is None else columns.notice_days
    expiry = _expiries(batch)
    dated = np.flatnonzero(expiry)
    if is_european and notice not in (0, spot_lag):
        decline(dated)
    rolled = by_value(fixed.timing.rolled, expiry[dated])
    expiry[dated] = np.where(schedules.has_a_start_on(dated, rolled), np.minimum(expiry[dated], rolled), expiry[dated])

    step = _step(columns, fixed)
    first = schedules.offsets[:-1] + (step if cancels else 0)
    first[dated] = schedules.first_from(dated, expiry[dated])
    trade, period = _every(fixed, first, len(starts) if is_european else step)
    is_expiry = (expiry[trade] > 0) & (period == first[trade])
    day = np.where(is_expiry, expiry[trade], _before(fixed, starts[period], notice))

    is_open, is_later = day >= batch.today, period > schedules.offsets[trade]
    slips = starts[period] - day > (starts[period] - starts[period - 1]) / 2
    decline(trade[is_open & is_later & (slips | (is_european and not cancels))])
    return _still_open(batch, Entries(trade, day, starts[period]), is_open)


def call_entries(columns: ExerciseColumns, leg: Legs) -> Entries:
    """As `_CallDates.calls`, for calls on coupon dates. Each `begin` is the day of redemption."""
    batch, schedules = leg.batch, leg.schedules
    spot_lag, step, expiry = batch.context.market.conventions.spot_lag, _step(columns, leg), _expiries(batch)
    paid = by_value(leg.timing.rolled, schedules.start)
    decided = _before(leg, paid, spot_lag if columns.notice_days is None else columns.notice_days)

    given = expiry[schedules.trade]
    is_notice = (given == decided) & (columns.notice_days is None)
    named = np.flatnonzero((given == schedules.start) | (given == paid) | is_notice)
    decline(np.flatnonzero(np.bincount(schedules.trade[named], minlength=batch.count) != (expiry > 0)))
    if not columns.notice_days:
        decided[named] = np.minimum(given[named], paid[named])
    first = schedules.offsets[:-1] + step
    first[schedules.trade[named]] = named
    trade, period = _every(leg, first, step)
    is_open = (decided[period] >= batch.today) & (paid[period] > batch.today)
    return _still_open(batch, Entries(trade, decided[period], schedules.start[period]), is_open)


def check_cubes(batch: Batch, entries: Entries, end: Ints) -> None:
    def check(context: RatesContext, count: int, first_day: int, begin: int, last_day: int, end: int) -> None:
        check_cube([Entry(first_day, begin), Entry(last_day, end)][:count], end, context)

    offsets = entries.offsets
    first, last = offsets[:-1], offsets[1:] - 1
    batch.warn_by_dates(check, np.diff(offsets), entries.day[first], entries.begin[first], entries.day[last], end)


def rights_table(batch: Batch, coupons: Coupons, entries: Entries, end: Ints, gearing: float) -> RightsTable:
    """Rights to swaps, with no extras. `end` is by trade."""
    flows, today = coupons.flows(), batch.today
    entered = np.searchsorted(keys_of(coupons.trade, coupons.accrual_start), keys_of(entries.trade, entries.begin))
    decline(entries.trade[entered == flows.offsets[entries.trade + 1]])
    return RightsTable(
        flows=flows,
        offsets=entries.offsets,
        day=entries.day - today,
        entry_day=entries.begin - today,
        first_flow=entered - flows.offsets[entries.trade],
        extras=replace(Flows.of([]), offsets=np.zeros(len(entries.trade) + 1, np.int64)),
        holding=batch.holding,
        is_swap=np.ones(batch.count, bool),
        par_yield=np.zeros((3, batch.count)),
        last_day=end - today,
        notional=batch.notional,
        gearing=np.full(batch.count, gearing),
        has_steps=np.zeros(batch.count, bool),
        shares=np.ones(flows.row_count),
    )
