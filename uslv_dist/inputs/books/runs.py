"""A run of a book's trades: what is resolved at one time, by the client or by a worker."""

import gc
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from uslv_dist.arrays import Ints, take_rows
from uslv_dist.contracts.curves_read import curves_of_part, curves_of_table
from uslv_dist.errors import Problem
from uslv_dist.inputs.books.by_column import resolve_by_column
from uslv_dist.inputs.books.positions import Placed, PlacedTable, Position
from uslv_dist.inputs.books.trade_reader import BookTerms, TradeReader
from uslv_dist.inputs.tables.account import TableAccount
from uslv_dist.inputs.tables.cell_columns import CellColumns
from uslv_dist.inputs.tables.table import Row, UnclearFileError
from uslv_dist.market import Market

OUTCOMES = ("product", "underlying", "model", "currency", "status", "reason")
"""The labels of a trade that are known only once it has been resolved."""


@dataclass
class Parts:
    """Each with the place in the book of its trade. A trade's parts are all single, or all in tables."""

    single: list[tuple[int, Placed]] = field(default_factory=list)
    tables: list[PlacedTable] = field(default_factory=list)


class Use(NamedTuple):
    """Some trades' parts on one market. It outlasts the parts themselves."""

    market: str
    model: str | None
    """None if they need none."""
    trades: Ints
    curves: frozenset[int]
    """Those that they read, where the market has a choice of curves."""


@dataclass
class ResolvedRun:
    trades: Ints
    """Their places in the book, rising."""
    labels: dict[str, np.ndarray]
    """By trade, for each of `OUTCOMES`."""
    parts: Parts = field(default_factory=Parts)
    uses: list[Use] = field(default_factory=list)
    blocks: list[Any] = field(default_factory=list)
    """If the runtime has taken the `parts` away, its account of the blocks that it made of them."""
    account: TableAccount | None = None
    doubt: tuple[int, tuple[Problem, ...]] | None = None
    """The first trade with a cell that has two readings, which stops the whole file."""

    @classmethod
    def empty(cls, trades: Ints) -> "ResolvedRun":
        return cls(trades, {name: np.full(len(trades), "", object) for name in OUTCOMES})

    def take(self, place: int, position: Position) -> None:
        for name, column in self.labels.items():
            column[place] = getattr(position, name)
        self.parts.single += [(int(self.trades[place]), placed) for placed in position.parts]

    def find_uses(self, markets: Mapping[str, Market]) -> None:
        has_a_choice = {name for name, market in markets.items() if market.risk_factors.other_curves}
        trades: dict[tuple[str, str | None], list[int]] = defaultdict(list)
        curves: dict[tuple[str, str | None], set[int]] = defaultdict(set)
        for trade, (part, market, model) in self.parts.single:
            key = market, model if part.needs == "model" else None
            trades[key].append(trade)
            curves[key].update(curves_of_part(part) if market in has_a_choice else ())
        for kind, table, own, market, model in self.parts.tables:
            key = market, model if kind.needs == "model" else None
            trades[key] += own.tolist()
            curves[key].update(curves_of_table(table) if market in has_a_choice else ())
        self.uses = [Use(*key, np.array(own), frozenset(curves[key])) for key, own in trades.items()]


@dataclass(frozen=True, eq=False)
class HeldRun:
    """Trades that were resolved as they were read, as those of an XML book are."""

    trades: Ints
    held: Sequence[Position]

    def take(self, places: Ints) -> "HeldRun":
        return HeldRun(self.trades[places], [self.held[place] for place in places.tolist()])

    def positions(self) -> Sequence[Position]:
        return self.held

    def resolve(self, markets: Mapping[str, Market]) -> ResolvedRun:
        resolved = ResolvedRun.empty(self.trades)
        for place, position in enumerate(self.held):
            resolved.take(place, position)
        resolved.find_uses(markets)
        return resolved


@dataclass(frozen=True, eq=False)
class TableRun:
    """Trades of a table, as their cells. Trade `i` has the rows `rows[offsets[i]:offsets[i + 1]]` of `cells`."""

    trades: Ints
    """Their places in the book, rising."""
    terms: BookTerms
    cells: CellColumns
    offsets: Ints
    rows: Ints
    lists_cashflows: bool = False

    def take(self, places: Ints) -> "TableRun":
        offsets, own = take_rows(self.offsets, places)
        cells = self.cells.take(self.rows[own])
        return TableRun(self.trades[places], self.terms, cells, offsets, np.arange(len(own)), self.lists_cashflows)

    def positions(self) -> Sequence[Position]:
        """Each trade by itself, with its cash flows if the job lists them. It is the reference for `resolve`."""
        reader = TradeReader(self.terms, self.lists_cashflows)
        with collector_paused():
            return list(map(reader.position, self._rows_of(reader, np.arange(len(self.trades)))))

    def resolve(self) -> ResolvedRun:
        """By column as far as that goes, and the rest one by one."""
        reader, resolved = TradeReader(self.terms), ResolvedRun.empty(self.trades)
        resolved.account = reader.table.account
        with collector_paused():
            self._resolve_by_column(reader, resolved)
            others = np.flatnonzero(resolved.labels["status"] != "ok")
            for place, rows in zip(others.tolist(), self._rows_of(reader, others), strict=True):
                try:
                    resolved.take(place, reader.position(rows))
                except UnclearFileError as error:
                    resolved.doubt = int(self.trades[place]), tuple(error.problems)
                    break
            resolved.find_uses(reader.markets)
        return resolved

    def _resolve_by_column(self, reader: TradeReader, resolved: ResolvedRun) -> None:
        with_one_row = np.flatnonzero(np.diff(self.offsets) == 1)
        rows = self.rows[self.offsets[with_one_row]]
        place_of_row = np.zeros(len(self.cells), np.int64)
        place_of_row[rows] = with_one_row
        for batch in resolve_by_column(reader, self.cells, rows):
            places = place_of_row[batch.rows]
            for name in ("product", "underlying", "model", "currency"):
                resolved.labels[name][places] = getattr(batch.labels, name)
            resolved.labels["status"][places], resolved.labels["reason"][places] = "ok", batch.warnings
            resolved.parts.tables += [one._replace(trades=self.trades[places[one.trades]]) for one in batch.tables]

    def _rows_of(self, reader: TradeReader, places: Ints) -> Iterator[list[Row]]:
        offsets, own = take_rows(self.offsets, places)
        rows, edges = self.cells.rows(reader.table, self.rows[own]), offsets.tolist()
        return (rows[start:stop] for start, stop in pairwise(edges))


@contextmanager
def collector_paused() -> Iterator[None]:
    """Reading makes millions of small objects and no cycles; searching them for some takes a third of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
