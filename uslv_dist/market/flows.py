"""Dated cash flows as plain arrays. Days count from the valuation date."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import Floats, Ints, offsets_of, take_rows

OWN_CURVE, DISCOUNT_CURVE, FIRST_OTHER_CURVE = 0, 1, 2
"""Where a flow's rate is forecast: on the curve of the market's own index, on its discount curve, or on one of its
`index_curves`, which are numbered from `FIRST_OTHER_CURVE`."""


class Flow(NamedTuple):
    """Pays `fixed + floating·(Gᵖ − 1)/p` on day `pay`, where G is the growth of a curve from `start` to `end`.

    With the `power` p = 1 that is the interest of a term rate, or of a compounded overnight rate. At p = 0 it is
    `floating`·log G, an average of overnight rates. At p = −1 it is interest that is discounted, as a FRA's is.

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
    power: float = 1.0
    curve: int = OWN_CURVE
    credit_spread: float = 0.0
    """Added to the continuous zero rate at which the flow is discounted."""


WHOLE_NUMBERS = ("start", "end", "pay", "curve")


def flow_rows(flows: Sequence[Flow]) -> Floats:
    """(flow, field): a compact form in which a trade keeps its flows until they join a table."""
    return np.fromiter(chain.from_iterable(flows), float).reshape(-1, len(Flow._fields))


@dataclass(frozen=True, eq=False)
class Flows:
    """`Flow`s by column. Those of instrument `i` are the rows `offsets[i]:offsets[i + 1]`."""

    offsets: Ints
    start: Ints
    end: Ints
    pay: Ints
    fixed: Floats
    floating: Floats
    annuity: Floats
    variance_time: Floats
    power: Floats
    curve: Ints
    credit_spread: Floats

    @classmethod
    def of(cls, instruments: Sequence[Sequence[Flow] | Floats]) -> "Flows":
        """Each instrument is a list of flows, or its `flow_rows`."""
        width = len(Flow._fields)
        parts = [np.asarray(rows, dtype=float).reshape(-1, width) for rows in instruments]
        table = np.concatenate([np.zeros((0, width)), *parts])
        columns: list[np.ndarray] = [
            column.astype(np.int64 if name in WHOLE_NUMBERS else float)
            for name, column in zip(Flow._fields, table.T, strict=True)
        ]
        return cls(offsets_of([len(part) for part in parts]), *columns)

    def take(self, instruments: Ints) -> "Flows":
        offsets, rows = take_rows(self.offsets, instruments)
        return Flows(offsets, *(getattr(self, name)[rows] for name in Flow._fields))

    @property
    def row_count(self) -> int:
        return int(self.offsets[-1])

    @property
    def last_day(self) -> int:
        """The latest day at which any curve is read."""
        return int(self.calendar[0].max(initial=0))

    @cached_property
    def calendar(self) -> tuple[Ints, Ints]:
        """The distinct days, and the place among them of each row's (start, end, pay)."""
        distinct, places = np.unique([self.start, self.end, self.pay], return_inverse=True)
        return distinct, places.reshape(3, -1)

    @cached_property
    def rows_by_other_curve(self) -> dict[int, Ints]:
        """The rows that are not forecast on the curve of the market's own index."""
        others = np.unique(self.curve[self.curve != OWN_CURVE]).tolist()
        return {curve: np.flatnonzero(self.curve == curve) for curve in others}

    @cached_property
    def rows_with_power(self) -> Ints:
        return np.flatnonzero(self.power != 1.0)

    @cached_property
    def rows_with_credit_spread(self) -> Ints:
        return np.flatnonzero(self.credit_spread)
