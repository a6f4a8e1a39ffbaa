"""`legs.py` in arrays: the coupons of every trade of a batch."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import Floats, Ints, offsets_of
from uslv_dist.market.calendars import year_fraction
from uslv_dist.market.conventions import DayCount
from uslv_dist.market.coupon_rates import CouponRate
from uslv_dist.market.flows import WHOLE_NUMBERS, Flow, Flows
from uslv_dist.products.product import TradeError
from uslv_dist.products.rates.floating import Floating
from uslv_dist.products.rates.in_arrays.batch import Batch, by_value, decline
from uslv_dist.products.rates.in_arrays.schedules import DAY_BITS, Schedules, keys_of, schedules_of
from uslv_dist.products.rates.timing import Period, Timing

_NO_RATE = CouponRate(0, 0, np.nan)


@dataclass(frozen=True, eq=False)
class Coupons:
    """Each array is by coupon, in order of trade."""

    trade: Ints
    accrual_start: Ints
    """As `date.toordinal()`."""
    fields: dict[str, np.ndarray]
    """Those of `Flow`."""

    @classmethod
    def of(cls, trade: Ints, accrual_start: Ints, **given: np.ndarray) -> "Coupons":
        """A field that is not given has its default."""
        usual = {name: np.full(len(trade), value) for name, value in Flow._field_defaults.items() if name not in given}
        return cls(trade, accrual_start, usual | given)

    def flows(self) -> Flows:
        """Every trade must have a coupon."""
        kinds = {name: np.int64 if name in WHOLE_NUMBERS else float for name in Flow._fields}
        columns = (np.ascontiguousarray(self.fields[name], kind) for name, kind in kinds.items())
        return Flows(offsets_of(np.bincount(self.trade)), *columns)


class Legs(NamedTuple):
    """One leg of every trade. `timing` has the form's rules, and no start or end."""

    batch: Batch
    timing: Timing
    months: int
    day_count: DayCount
    schedules: Schedules

    @classmethod
    def of(cls, batch: Batch, timing: Timing, months: int, day_count: DayCount, span: tuple[Ints, Ints]) -> "Legs":
        return cls(batch, timing, months, day_count, schedules_of(batch, timing.rule(months), *span))


class Periods:
    """Those of `Leg.coupons`: still to be paid, and starting on or after each trade's `from_day`.

    `size` is by trade: the notional, negative if the leg is paid.
    """

    def __init__(self, legs: Legs, size: Floats, from_day: Ints | None = None) -> None:
        schedules, self._today = legs.schedules, legs.batch.today
        pay = by_value(legs.timing.pay_day, schedules.end) - self._today
        is_left = (pay > 0) & (True if from_day is None else schedules.start >= from_day[schedules.trade])
        self.trade, self._pay = schedules.trade[is_left], pay[is_left]
        decline(np.flatnonzero(np.bincount(self.trade, minlength=legs.batch.count) == 0))
        self._start, self._end, is_stub = schedules.start[is_left], schedules.end[is_left], schedules.is_stub[is_left]

        keys = 2 * keys_of(self._start, self._end) + is_stub
        _, firsts, self._like = np.unique(keys, return_index=True, return_inverse=True)
        self._distinct = list(zip(*(one[firsts].tolist() for one in (self._start, self._end, is_stub)), strict=True))
        if legs.day_count == "ACT/ACT-ICMA":
            decline(self.trade[is_stub])  # its share of a year depends on the rest of its schedule
            accrual = np.full(len(self.trade), legs.months / 12)
        else:
            accrual = np.array([year_fraction(legs.day_count, start, end) for start, end, _ in self._distinct])
            accrual = accrual[self._like]
        self._size = size[self.trade]
        self.annuity = self._size * accrual

    def fixed(self, rate: Floats) -> Coupons:
        """`rate` is by trade."""
        start, end = np.maximum(self._start - self._today, 0), np.maximum(self._end - self._today, 0)
        fixed = self.annuity * rate[self.trade]
        return Coupons.of(
            self.trade, self._start, start=start, end=end, pay=self._pay, fixed=fixed, annuity=self.annuity
        )

    def floating(self, floating: Floating, spread: Floats) -> Coupons:
        """`spread` is by trade."""

        def rate_for(start: int, end: int, is_stub: bool) -> CouponRate:
            with suppress(TradeError):  # a fixing is missing
                return floating.rate_for(Period(start, end, 0, 0.0, is_stub))
            return _NO_RATE

        rates = np.fromiter(chain.from_iterable(rate_for(*period) for period in self._distinct), float)
        start, end, known, scale, power, variance_time = rates.reshape(-1, len(CouponRate._fields)).T[:, self._like]
        decline(self.trade[np.isnan(known)])
        geared = self.annuity * floating.gearing
        return Coupons.of(
            self.trade,
            self._start,
            start=start.astype(np.int64),
            end=end.astype(np.int64),
            pay=self._pay,
            fixed=geared * known + self.annuity * spread[self.trade],
            floating=geared * scale,
            variance_time=variance_time,
            power=power,
            curve=np.full(len(self.trade), floating.curve),
        )

    def principal(self) -> Coupons:
        """The notional, repaid with each trade's last coupon."""
        last = np.flatnonzero(np.diff(self.trade, append=-1))
        pay = self._pay[last]
        return Coupons.of(self.trade[last], self._start[last], start=pay, end=pay, pay=pay, fixed=self._size[last])


def merged(fixed: Coupons, other: Coupons) -> Coupons:
    """As `legs.merged`: in order of trade and dates, with two coupons that share their dates as one flow."""
    trade = np.concatenate([fixed.trade, other.trade])
    accrual_start = np.concatenate([fixed.accrual_start, other.accrual_start])
    fields = {name: np.concatenate([fixed.fields[name], other.fields[name]]) for name in Flow._fields}
    dates = (keys_of(trade, accrual_start) << DAY_BITS) + fields["pay"]
    order = np.argsort(dates, kind="stable")
    is_shared = np.diff(dates[order], append=-1) == 0
    first, second = order[is_shared], order[np.roll(is_shared, 1)]
    for name in ("fixed", "annuity"):
        fields[name][second] += fields[name][first]
    is_known = fields["floating"][second] == 0
    for name in ("start", "end"):
        fields[name][second[is_known]] = fields[name][first[is_known]]
    kept = order[~is_shared]
    return Coupons(trade[kept], accrual_start[kept], {name: column[kept] for name, column in fields.items()})
