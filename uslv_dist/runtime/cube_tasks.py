"""The task that assembles pieces into the cube, a slab at a time, and what analytics' tasks share with it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.sparse as sp

from uslv_dist.arrays import Bools, Floats, Ints
from uslv_dist.risk.currencies import Conversion, rates_under
from uslv_dist.risk.portfolios import PortfolioTree
from uslv_dist.risk.scenarios import Scenarios
from uslv_dist.store.store import Store
from uslv_dist.store.zarr_layout import ArraySpec, Group, write_group

_CELLS_AT_ONCE = 1 << 21
Failure = tuple[int, int, int, int, str]
"""(scenario or sensitivity, group, how many trades, the first of them, reason)."""


@dataclass(frozen=True)
class Frame:
    """Where the cube is being built, and its arrays."""

    url: str
    folder: str
    npv: ArraySpec
    pnl: ArraySpec
    failed: ArraySpec
    fx: ArraySpec
    conversions: tuple[Conversion, ...]

    @property
    def cube(self) -> str:
        return f"{self.folder}/cube"

    @property
    def rates(self) -> Floats:
        """Today's, by currency."""
        return np.array([conversion.rate for conversion in self.conversions])

    @property
    def layout(self) -> "BookLayout":
        return _layout(self.url, self.folder)

    def read(self, spec: ArraySpec, *spans: range) -> np.ndarray:
        return spec.read(Store(self.url).storage, self.cube, *spans)


@dataclass(frozen=True, eq=False)
class BookLayout:
    """What every slab needs of the book. It goes through the store, so that tasks stay small.

    A trade's value is the sum of its parts', which may lie in several groups. Group `g` has the parts
    `group_offsets[g]:group_offsets[g + 1]`.
    """

    base: Floats
    """By trade."""
    currency: Ints
    group_offsets: Ints
    part_trades: Ints
    part_bases: Floats
    tree: PortfolioTree

    def parts_of(self, group: int) -> slice:
        return slice(self.group_offsets[group], self.group_offsets[group + 1])

    def failures(self, place: int, group: int, missing: Bools, reason: str) -> list[Failure]:
        """`missing` marks the group's parts that have no value. Trades with no base value have already failed."""
        trades = np.unique(self.part_trades[self.parts_of(group)][missing])
        trades = trades[~np.isnan(self.base[trades])]
        return [(place, group, len(trades), int(trades[0]), reason)] if len(trades) else []

    def save(self, frame: Frame) -> None:
        members = self.tree.members
        arrays = {"base": self.base, "currency": self.currency, "offsets": self.group_offsets}
        arrays |= {"trades": self.part_trades, "bases": self.part_bases}
        arrays |= {"rows": members.indptr.astype(np.int64), "members": members.indices.astype(np.int64)}
        variables = {name: ((f"{name}_place",), values) for name, values in arrays.items()}
        write_group(Store(frame.url).storage, f"{frame.folder}/layout", "layout", variables, {})


@lru_cache(maxsize=1)
def _layout(url: str, folder: str) -> BookLayout:
    read = Group(Store(url).storage, f"{folder}/layout").read
    base, rows, members = read("base"), read("rows"), read("members")
    tree = PortfolioTree((), sp.csr_array((np.ones(len(members)), members, rows), (len(rows) - 1, len(base))))
    return BookLayout(base, read("currency"), read("offsets"), read("trades"), read("bases"), tree)


def add_parts(totals: Floats, trades: Ints, values: Floats) -> None:
    """Add (row, part) values into (row, trade) totals, in the parts' order."""
    for total, row in zip(totals, values, strict=True):
        np.add.at(total, trades, row)


def assemble_slab(
    frame: Frame, rows: range, pieces: list[tuple[int, int, str]], parts: list[Scenarios]
) -> tuple[list[Failure], Floats]:
    """Write these scenarios' values and totals. A piece is (group, its first scenario in the cube, key).

    Returns the failures that the base does not share, and each scenario's worst calibration miss.
    """
    store, layout = Store(frame.url), frame.layout
    values = np.tile(
        layout.base * 0.0 + 0.0, (len(rows), 1)
    )  # a trade that failed in the base is NaN in every scenario
    failures, misses = [], np.zeros(len(rows))
    for group, first, key in pieces:
        piece = store.get_piece(key, frame.folder)
        start, stop = max(rows.start, first), min(rows.stop, first + len(piece.values))
        here, there = slice(start - rows.start, stop - rows.start), slice(start - first, stop - first)
        add_parts(values[here], layout.part_trades[layout.parts_of(group)], piece.values[there])
        misses[here] = np.maximum(misses[here], piece.misses[there])
        for row in (row for row in range(start, stop) if piece.reasons[row - first]):
            failures += layout.failures(row, group, np.isnan(piece.values[row - first]), piece.reasons[row - first])
    today = frame.rates
    if parts:
        rates = rates_under([shock for part in parts for shock in part.shocks()], list(frame.conversions))
    else:
        rates = np.tile(today, (len(rows), 1))
    base, step = layout.base * today[layout.currency], max(_CELLS_AT_ONCE // len(layout.base), 1)
    totals = [
        layout.tree.totals(values[row : row + step] * rates[row : row + step, layout.currency] - base)
        for row in range(0, len(rows), step)
    ]
    pnl, failed = map(np.concatenate, zip(*totals, strict=True))
    for spec, array in ((frame.npv, values), (frame.pnl, pnl), (frame.failed, failed), (frame.fx, rates)):
        spec.write(store.storage, frame.cube, array, rows.start)
    return failures, misses
