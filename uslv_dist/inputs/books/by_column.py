"""Rows into tables of parts, by column, for the products of `products.rates.in_arrays`.

A date or an amount is read once for each different cell, and the rest of a row once for each form. Whatever fails, or
is in any doubt, is left to `TradeReader`, so this never has to say what is wrong.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple, cast

import numpy as np

from uslv_dist.arrays import Ints
from uslv_dist.errors import InputError
from uslv_dist.inputs.books.positions import PlacedTable, Position
from uslv_dist.inputs.books.rows import Kind, RowTerms
from uslv_dist.inputs.books.terms import read_term
from uslv_dist.inputs.books.trade_reader import TradeReader
from uslv_dist.inputs.books.unknown_cells import names_its_currency
from uslv_dist.inputs.tables.cell_columns import CellColumns, objects
from uslv_dist.inputs.tables.table import Row
from uslv_dist.products.columns import POSITIONS, RECEIVER, Steps
from uslv_dist.products.product import TradeError
from uslv_dist.products.rates.base import RatesProduct
from uslv_dist.products.rates.in_arrays.batch import Terms
from uslv_dist.products.rates.in_arrays.products import BUILDERS, resolve_batch
from uslv_dist.products.rates.swaps import SwapTerms

FEWEST_ROWS = 8
"""Fewer of one form are quicker one by one."""
_ROWS_AT_ONCE = 4_000
"""Bounds the memory of the arrays on the way to a table."""
_ODD = object()
_AMOUNTS = {"notional": _ODD, "side": _ODD, "strike": _ODD, "spread": 0.0, "credit_spread": 0.0}
_DATES = {"start": None, "end": _ODD, "expiry": None}
"""The columns of `Terms`, and what each is when it is blank."""


class ResolvedRows(NamedTuple):
    """Rows that are each a whole trade, and live."""

    rows: Ints
    labels: Position
    """Has the product, underlying, model and currency of them all."""
    warnings: np.ndarray
    """By row, as one text."""
    tables: list[PlacedTable]
    """Their `trades` are places in `rows`."""


def resolve_by_column(reader: TradeReader, cells: CellColumns, rows: Ints) -> Iterator[ResolvedRows]:
    """Those of `rows`, each a whole trade, that can be."""
    places = [reader.table.place(name) for name in ("product", "underlying", "model")]
    for own in _large_sets(cells, rows[~cells.is_too_wide[rows]], places):
        (first,) = cells.rows(reader.table, own[:1])
        labels = reader.as_booked(first)
        try:
            kind = reader.identify(first, labels)
        except (InputError, TradeError):
            continue
        market = labels.underlying
        if kind not in BUILDERS or market not in reader.markets:
            continue
        if reader.has_notional_currency(market) and not reader.resolver.objection_to(market, labels.model):
            yield from _OneProduct(reader, cells, kind, labels).resolve(own)


def _large_sets(cells: CellColumns, rows: Ints, places: list[int | None]) -> Iterator[Ints]:
    """Of rows that agree in these columns."""
    sets = cells.alike(rows, places)[1]
    by_set, ends = rows[np.argsort(sets, kind="stable")], np.cumsum(sizes := np.bincount(sets))
    return (by_set[ends[one] - sizes[one] : ends[one]] for one in np.flatnonzero(sizes >= FEWEST_ROWS))


class _OneProduct:
    """Reads the rows of one product, on one market and model."""

    def __init__(self, reader: TradeReader, cells: CellColumns, kind: Kind, labels: Position) -> None:
        self._reader, self._cells, self._kind, self._labels = reader, cells, kind, labels
        columns = [name for name in (*_AMOUNTS, *_DATES) if name in kind.columns()]
        if not issubclass(kind, SwapTerms):  # its side says whether it is bought, and is part of its form
            columns.remove("side")
        self._places = {column: reader.rows.places_of(kind, column) for column in columns}

    def resolve(self, rows: Ints) -> Iterator[ResolvedRows]:
        reader, market, model = self._reader, self._labels.underlying, self._labels.model
        varying = {place for places in self._places.values() for place in places}
        of_form = [place for place in reader.layout.places_of_terms(reader.table) if place not in varying]
        for alike in _large_sets(self._cells, rows, [*of_form]):
            plain, terms = self._terms(alike)
            form = self._form(*self._cells.rows(reader.table, plain[:1])) if len(plain) else None
            if form is None:
                continue
            for some in np.array_split(np.argsort(terms.dates, kind="stable"), -(-len(plain) // _ROWS_AT_ONCE)):
                taken, warnings, built = resolve_batch(form, terms.take(some), reader.resolver.context(market))
                tables = [PlacedTable(*one, market, model) for one in built]
                yield ResolvedRows(plain[some[taken]], self._labels, warnings, tables)

    def _terms(self, rows: Ints) -> tuple[Ints, Terms]:
        """The rows in which each amount is one number, and no cell needs a warning; and their terms."""
        absent = {"side": RECEIVER, "spread": 0.0, "credit_spread": 0.0, "expiry": None}
        values = {name: np.full(len(rows), value, object) for name, value in absent.items()}
        is_plain = np.ones(len(rows), bool)
        for column, places in self._places.items():
            firsts, sets = self._cells.alike(rows, places)
            distinct = [self._term(row, column) for row in self._cells.rows(self._reader.table, firsts)]
            is_plain &= np.array([value is not _ODD for value in distinct])[sets]
            values[column] = objects(distinct)[sets]
        is_plain &= (values["notional"] != 0) & (values["side"] != 0)
        if self._reader.layout.synonyms:  # a synonym that repeats the other of these two is not taken
            is_plain &= values["end"] != values["expiry"]
        rows = rows[is_plain]
        dates = self._cells.alike(rows, [place for name in _DATES for place in self._places.get(name, ())])[1]
        columns = {name: own[is_plain].astype(float if name in _AMOUNTS else object) for name, own in values.items()}
        return rows, Terms(**columns, dates=dates)

    def _term(self, row: Row, column: str) -> Any:
        try:
            found = self._reader.rows.read_column(row, self._kind, self._labels.underlying, column)
        except InputError:
            return _ODD
        synonyms = [place for place in self._places[column] if place in self._reader.layout.synonyms]
        if found.warnings or any(row.filled(place) and place not in found.borrowed for place in synonyms):
            return _ODD
        value = found.terms.get(column, _AMOUNTS[column] if column in _AMOUNTS else _DATES[column])
        if isinstance(value, Steps):
            return value.undated[0] if len(value.undated) == 1 and not value.dated else _ODD
        return value

    def _form(self, row: Row) -> RatesProduct | None:
        """From any one of its rows. None if its trades are to be read one by one."""
        with suppress(InputError, TradeError):
            found = self._reader.rows.read(row, self._kind, self._labels.underlying, self._labels.model)
            if self._stands_for_its_form(found):
                form = self._kind.from_terms(found.terms)
                self._reader.rows.check_other_columns(found, form)
                return cast(RatesProduct, form)
        return None

    def _stands_for_its_form(self, found: RowTerms) -> bool:
        """Not if a cell needs a warning, or is judged beside the row's own dates or amounts. Raises `InputError`."""
        row, layout, market = found.row, self._reader.layout, self._reader.markets[found.market]
        if found.warnings or layout.labels.tell_of(row.cells) or any(name == "expiry" for name, _ in found.others):
            return False
        for header in (header for column, header in layout.headers if column == "position"):
            if row.filled(header.name):
                read_term(row, header, POSITIONS)  # any other cell passes only if it repeats the row's notional
        return all(
            term.is_currency and names_its_currency(row.cell(place), market)
            for place, term in layout.likely_terms.items()
            if place not in found.borrowed and row.filled(place)
        )
