"""A book that is a table: its cells by column, its rows by trade, and what only the whole table can show."""

from collections.abc import Iterator, Mapping

import numpy as np

from uslv_dist.arrays import Ints, offsets_of
from uslv_dist.errors import Problem
from uslv_dist.inputs.books.layout import LABELS, BookLayout, check_required, is_likely_header
from uslv_dist.inputs.books.rate_units import BareRate, BareRates, ColumnUnits
from uslv_dist.inputs.books.runs import TableRun, collector_paused
from uslv_dist.inputs.books.terms import RATE_KINDS, Header
from uslv_dist.inputs.books.trade_reader import BookTerms, by_spelling, portfolio_of
from uslv_dist.inputs.files import Files
from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.spec_types import Source
from uslv_dist.inputs.tables.cell_columns import CellColumn, CellColumns
from uslv_dist.inputs.tables.cells import Cell, as_text, header_key, is_missing
from uslv_dist.inputs.tables.sources import measure_table
from uslv_dist.inputs.tables.table import NoHeaderError, Table, read_table, renamed, with_columns
from uslv_dist.market import Market
from uslv_dist.models.settings import ModelSettings
from uslv_dist.products.product import PRODUCTS
from uslv_dist.risk.portfolios import TOTAL

_is_header = with_columns(["trade_id"], ["product", "underlying", "notional"])
_NEEDS = "the columns trade_id, product, underlying and notional"


def count_rows(files: Files, source: Source) -> int:
    """The book's rows, counted without being built."""
    return measure_table(files, source, "book", renamed(files, source, "book", _is_header)).row_count


class TableBook:
    """Its trades are numbered from `first`, and none is resolved yet. A market of None could not be read."""

    def __init__(
        self,
        files: Files,
        source: Source,
        markets: Mapping[str, Market | None],
        models: Mapping[str, ModelSettings],
        first: int,
        lists_cashflows: bool,
    ) -> None:
        with collector_paused():
            table = _read(files, source)
            layout = BookLayout.of(table)
            if not table.rows:
                raise refuse("the book is empty: there are no rows under the header", "Add a trade", table.name)
            labels = [place for place in map(table.place, LABELS) if place is not None]
            self._cells = CellColumns.of(table, [*labels, *layout.places_of_terms(table)])
            self._table, self.account = table.without_rows(), table.account
            table.rows = []
        self.problems: list[Problem] = []
        """Those that stop the job."""
        portfolios = self._portfolios()
        ids = self._column("trade_id").map(as_text)
        offsets, rows = self._rows_by_trade(ids)
        first_rows = rows[offsets[:-1]]
        self.labels = {"trade_id": ids[first_rows], "portfolio": portfolios[first_rows]}
        """By trade: those that need no resolving."""
        for name in ("netting_set", "counterparty"):
            self.labels[name] = self._column(name).map(_label)[first_rows]
        terms = BookTerms(self._table, layout, self._units(layout, markets), markets, models)
        self.whole = TableRun(first + np.arange(len(first_rows)), terms, self._cells, offsets, rows, lists_cashflows)

    def _column(self, name: str) -> CellColumn:
        return self._cells.at(self._table.place(name))

    def _problem(self, message: str, remedy: str, row: int) -> None:
        self.problems.append(Problem(message, remedy, self._table.name, int(self._cells.numbers[row])))

    def _portfolios(self) -> np.ndarray:
        """By row."""
        column = self._column("portfolio")
        is_total = column.map(lambda cell: portfolio_of(cell).partition("/")[0] == TOTAL)
        for row in np.flatnonzero(is_total).tolist():
            self._problem(f"portfolio {TOTAL} is the name of the total", "Rename it", row)
        return column.map(portfolio_of)

    def _rows_by_trade(self, ids: np.ndarray) -> tuple[Ints, Ints]:
        """Rows that share an id and differ in `leg` are one trade. Trade `i` has `rows[offsets[i]:offsets[i + 1]]`."""
        names, codes = CellColumn.of(ids.tolist())
        rows, counts = np.argsort(codes, kind="stable"), np.bincount(codes)
        offsets, legs = offsets_of(counts), self._column("leg").map(_label)
        is_boundary = np.zeros(len(rows) + 1, bool)
        is_boundary[offsets] = True
        for code in np.flatnonzero((counts > 1) | (names == "")).tolist():
            own = rows[offsets[code] : offsets[code + 1]]
            if not names[code]:
                for row in own.tolist():
                    self._problem("trade_id is missing", "Fill it in, or delete the row", row)
            elif len(set(legs[own]) - {""}) < len(own):
                listed = ", ".join(map(str, self._cells.numbers[own[:20]]))
                remedy = "Give each trade its own id, or each of a trade's rows its own leg"
                self._problem(f"trade_id {names[code]!r} repeats, in rows {listed}", remedy, own[1])
            else:
                continue
            is_boundary[offsets[code] : offsets[code + 1]] = True  # so that each row's own faults are listed too
        return np.flatnonzero(is_boundary), rows

    def _units(self, layout: BookLayout, markets: Mapping[str, Market | None]) -> dict[Header, ColumnUnits]:
        """Of each column that may hold bare rates, under our header or under a synonym."""
        table = self._table.without_rows()
        bare = BareRates(table, by_spelling(markets))
        columns = [(column, header, table.place(header.name)) for column, header in layout.headers if not header.unit]
        columns += [(ours[0], Header(as_text(table.header[place])), place) for place, ours in layout.synonyms.items()]
        return {header: ColumnUnits.of(self._bare_rates(column, place, bare)) for column, header, place in columns}

    def _bare_rates(self, column: str, place: int | None, bare: BareRates) -> Iterator[tuple[BareRate, int]]:
        """Only rows whose product holds a rate in this column count: an equity option's strike does not."""
        rate_kinds = {
            header_key(name): kind.columns()[column].holds
            for name, kind in PRODUCTS.items()
            if column in kind.columns() and kind.columns()[column].holds in RATE_KINDS
        }
        if not rate_kinds:
            return
        places = [self._table.place("product"), self._table.place("underlying"), place]
        firsts, sets = self._cells.alike(np.arange(len(self._cells)), places)
        cells = (one.distinct[one.codes[firsts]] for one in map(self._cells.at, places))
        for product, underlying, cell, count in zip(*cells, np.bincount(sets).tolist(), strict=True):
            if holds := rate_kinds.get(header_key(product)):
                yield from ((rate, count) for rate in bare.of(cell, as_text(underlying), holds))


def _label(cell: Cell) -> str:
    return "" if is_missing(cell) else as_text(cell)


def _read(files: Files, source: Source) -> Table:
    try:
        return read_table(files, source, "book", _is_header, _NEEDS)
    except NoHeaderError:
        check_required(read_table(files, source, "book", is_likely_header, _NEEDS))
        raise
