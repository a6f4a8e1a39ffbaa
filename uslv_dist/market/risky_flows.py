"""Flows that depend on whether one issuer has defaulted, and their values.

Days count from the valuation date, and each stands for the end of that day. With D the discount factor, Q the chance
of survival and R the recovery, a flow is worth

    amount·D(pay)·Q(end) + ∫ (daily_accrual·(u − start) + at_default + protected·(1 − R))·D(u)·(−dQ(u))

over defaults u in (start, end]. The integral is summed a day at a time, with default in the middle of its day.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import Floats, Ints, offsets_of, row_sums, take_rows
from uslv_dist.market.credit_dates import CreditPeriod

STANDARD_YEAR = 360
"""Days in a year of a standard swap's coupon."""


class RiskyFlow(NamedTuple):
    start: int
    end: int
    pay: int
    amount: float = 0.0
    """Paid on the day `pay`, if the issuer survives the day `end`."""
    daily_accrual: float = 0.0
    """Paid at default, for each day since `start`."""
    at_default: float = 0.0
    protected: float = 0.0
    """A notional whose loss is paid at default."""
    deferred: float = 0.0
    """A notional whose loss is paid on the day `pay`."""


def swap_flows(
    periods: Iterable[CreditPeriod], today: int, protected: float, daily_coupon: float, accrues_to_default: bool = True
) -> list[RiskyFlow]:
    """What is left of a default swap. A buyer has a positive `protected` and a negative `daily_coupon`."""
    return [
        RiskyFlow(
            start=first - 1 - today,
            end=last - today,
            pay=pay - today,
            amount=daily_coupon * (last - first + 1),
            daily_accrual=daily_coupon if accrues_to_default else 0.0,
            protected=protected,
        )
        for first, last, pay in periods
        if pay > today
    ]


@dataclass(frozen=True, eq=False)
class DailyCurves:
    """By day, from 0."""

    discount: Floats
    survival: Floats
    default_value: Floats
    """The value of 1 paid at default, if that comes by this day."""
    default_day_value: Floats
    """The same for a payment of the number of days to default."""

    @classmethod
    def of(cls, discount: Floats, survival: Floats) -> "DailyCurves":
        by_day = -np.diff(survival) * np.sqrt(discount[1:] * discount[:-1])
        middles = np.arange(len(by_day)) + 0.5
        return cls(discount, survival, np.append(0.0, by_day.cumsum()), np.append(0.0, (by_day * middles).cumsum()))

    @classmethod
    def defaulting(cls, discount: Floats, day: int) -> "DailyCurves":
        """Of an issuer that defaults as soon as this day has ended."""
        has_defaulted = (np.arange(len(discount)) > day).astype(float)
        return cls(discount, 1 - has_defaulted, has_defaulted, day * has_defaulted)


class LegValues(NamedTuple):
    """By group of flows."""

    protection: Floats
    """Of the `protected` and `deferred` notionals."""
    premium: Floats
    """Of all else."""
    riskless: Floats
    """Of the amounts, were the issuer sure to survive."""

    @property
    def total(self) -> Floats:
        return self.protection + self.premium


@dataclass(frozen=True, eq=False)
class RiskyFlows:
    """Groups of flows, by column. Group `i` is the rows `offsets[i]:offsets[i + 1]`."""

    offsets: Ints
    start: Ints
    end: Ints
    pay: Ints
    amount: Floats
    daily_accrual: Floats
    at_default: Floats
    protected: Floats
    deferred: Floats

    @classmethod
    def of(cls, groups: Sequence[Sequence[RiskyFlow]]) -> "RiskyFlows":
        columns = np.array([flow for group in groups for flow in group], float).reshape(-1, len(RiskyFlow._fields)).T
        days, sizes = columns[:3].astype(np.int64, order="C"), columns[3:].copy()
        return cls(offsets_of([len(group) for group in groups]), *days, *sizes)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def take(self, groups: Ints) -> "RiskyFlows":
        offsets, rows = take_rows(self.offsets, groups)
        return RiskyFlows(offsets, *(getattr(self, name)[rows] for name in RiskyFlow._fields))

    @property
    def last_day(self) -> int:
        return int(max(self.pay.max(initial=0), self.end.max(initial=0)))

    @cached_property
    def annuities(self) -> "RiskyFlows":
        """A coupon of 1 a day on the same protected notionals. It accrues to default, unless their own does not."""
        sizes, nothing = np.abs(self.protected), np.zeros(len(self.pay))
        accrues = (self.daily_accrual != 0) | (self.at_default != 0)
        coupons = sizes * (self.end - self.start)
        return replace(self, amount=coupons, daily_accrual=sizes * accrues, at_default=nothing, protected=nothing)

    def values(self, curves: DailyCurves, recovery: float) -> LegValues:
        start, end = np.maximum(self.start, 0), np.maximum(self.end, 0)
        on_default = curves.default_value[end] - curves.default_value[start]
        days_accrued = curves.default_day_value[end] - curves.default_day_value[start] - self.start * on_default
        riskless = self.amount * curves.discount[self.pay]
        premium = riskless * curves.survival[end] + self.daily_accrual * days_accrued + self.at_default * on_default
        on_pay_day = curves.discount[self.pay] * (curves.survival[start] - curves.survival[end])
        protection = (1 - recovery) * (self.protected * on_default + self.deferred * on_pay_day)
        return LegValues(*(row_sums(self.offsets, by_flow) for by_flow in (protection, premium, riskless)))
