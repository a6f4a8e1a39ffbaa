"""Dated cash flows as plain arrays. Days count from the valuation date."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import Floats, Ints, offsets_of, take_rows


class Flow(NamedTuple):
    """Pays `fixed + floating·(growth(start, end) − 1)` on day `pay`.

    `start` is never negative: past fixings are folded into `fixed` and `floating`.
    """

    start: int
    end: int
    pay: int
    fixed: float
    floating: float = 0.0
    annuity: float = 0.0
    """The change in `fixed` per unit of the fixed rate; negative for a payer."""
    variance_time: float = 0.0
    """Years over which the floating rate's vol still acts."""


@dataclass(frozen=True, eq=False)
class Flows:
    """The flows of instrument `i` are rows `offsets[i]:offsets[i + 1]`, in order of accrual start."""

    offsets: Ints
    days: Ints
    """(start, end, pay) by row."""
    amounts: Floats
    """(fixed, floating, annuity, variance time) by row."""

    @classmethod
    def of(cls, instruments: Sequence[Sequence[Flow] | Floats]) -> "Flows":
        parts = [np.asarray(rows, dtype=float).reshape(-1, 7) for rows in instruments]
        table = np.concatenate([np.zeros((0, 7)), *parts]).T
        return cls(offsets_of([len(p) for p in parts]), table[:3].astype(np.int64, order="C"), table[3:].copy())

    def take(self, instruments: Ints) -> "Flows":
        offsets, rows = take_rows(self.offsets, instruments)
        return Flows(offsets, self.days.take(rows, axis=1), self.amounts.take(rows, axis=1))

    @cached_property
    def calendar(self) -> tuple[Ints, Ints]:
        """The distinct days, and each entry of `days` as a place among them."""
        distinct, places = np.unique(self.days, return_inverse=True)
        return distinct, places.reshape(self.days.shape)
