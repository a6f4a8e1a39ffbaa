"""One row of a book into a product's terms. No filled cell is passed over: it is honoured, idle, or an error."""

import datetime
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any

from uslv_dist.errors import InputError
from uslv_dist.inputs.books.layout import BookLayout
from uslv_dist.inputs.books.positions import Booked
from uslv_dist.inputs.books.rate_units import BareRates, ColumnUnits
from uslv_dist.inputs.books.terms import DEPENDS_ON_NOTIONAL, RATE_KINDS, Header, read_term, word_key
from uslv_dist.inputs.tables.cells import Cell, as_text, is_missing
from uslv_dist.inputs.tables.table import Row, Table, UnclearFileError
from uslv_dist.market import Market
from uslv_dist.products.columns import Holds, Steps, Words
from uslv_dist.products.product import PRODUCTS, BookedRow, Product

Kind = type[Product[Any]]

_SAYS_NO = {
    "+0",
    "-0",
    "no",
    "n",
    "false",
    "f",
    "nil",
    "notapplicable",
    "na",
    "standard",
    "vanilla",
    "bullet",
    "default",
}
_ZERO = Steps.constant(0.0)


def says_nothing(row: Row, cell: Cell) -> bool:
    """Whether a cell is a zero or a word such as `No`, which say that a term is absent."""
    with suppress(ValueError):
        return row.table.number_of(cell)[0] == 0
    return word_key(cell) in _SAYS_NO


@dataclass
class RowTerms:
    row: Row
    kind: Kind
    market: str
    model: str
    terms: dict[str, Any] = field(default_factory=dict)
    others: list[tuple[str, Header]] = field(default_factory=list)
    """Filled cells in columns that only other products have."""
    warnings: list[str] = field(default_factory=list)
    borrowed: tuple[int, ...] = ()
    """The places of the cells that were read under a synonym of one of our headers."""


def products_of(rows: list[RowTerms]) -> list[Booked]:
    """One trade's products. Its rows of one kind, on one market and model, may be the legs of a single product."""
    groups = defaultdict(list)
    for one in rows:
        groups[one.kind, one.market, one.model].append(BookedRow(one.row.text("leg"), one.terms))
    return [
        Booked(product, market, model)
        for (kind, market, model), members in groups.items()
        for product in kind.from_rows(members)
    ]


def product_of(one: RowTerms, rows: list[RowTerms], booked: list[Booked]) -> Product[Any]:
    """The product that a row of a trade went into."""
    group = (one.kind, one.market, one.model)
    place = [id(row) for row in rows if (row.kind, row.market, row.model) == group].index(id(one))
    products = [product for product, market, model in booked if (type(product), market, model) == group]
    return products[min(place, len(products) - 1)]


class RowReader:
    def __init__(
        self, table: Table, layout: BookLayout, markets: Mapping[str, Market], units: Mapping[Header, ColumnUnits]
    ) -> None:
        """`markets` are keyed by every spelling of their names. `units` are of each column that may hold bare rates."""
        self._table, self._markets, self._units = table, markets, units
        self._columns = [(column, header, table.place(header.name) or 0) for column, header in layout.headers]
        self._synonyms = [
            (place, Header(as_text(table.header[place])), ours) for place, ours in layout.synonyms.items()
        ]
        self._values: dict[tuple[Header, Holds | Words, Cell], Any] = {}
        self._bare_rates = BareRates(table, markets)

    def read(self, row: Row, kind: Kind, market: str, model: str) -> RowTerms:
        found, cells = RowTerms(row, kind, market, model), row.cells
        for column, header, place in self._columns:
            if place < len(cells) and not is_missing(cells[place]):
                self._read_cell(found, column, header, cells[place])
            elif place < len(cells) and cells[place] and (value := _meant_by_none(kind, column, cells[place])):
                found.terms.setdefault(column, value)
        for place, header, columns in self._synonyms:
            if place < len(cells) and not is_missing(cells[place]):
                self._read_synonym(found, place, header, columns)
        if found.terms.get("cap_strike") == _ZERO == found.terms.get("floor_strike"):  # zeros that fill blanks
            del found.terms["cap_strike"], found.terms["floor_strike"]
        return found

    def places_of(self, kind: Kind, wanted: str) -> list[int]:
        """Where a product may find one of its terms: under our headers, or under their synonyms."""
        own = [place for column, _, place in self._columns if column == wanted]
        return own + [place for place, _, columns in self._synonyms if _meant_by(columns, kind) == wanted]

    def read_column(self, row: Row, kind: Kind, market: str, wanted: str) -> RowTerms:
        """One term alone, from a row that is as wide as the header."""
        found = RowTerms(row, kind, market, "")
        for column, header, place in self._columns:
            if column == wanted and not is_missing(row.cells[place]):
                self._read_cell(found, column, header, row.cells[place])
        for place, header, columns in self._synonyms:
            if _meant_by(columns, kind) == wanted and not is_missing(row.cells[place]):
                self._read_synonym(found, place, header, columns)
        return found

    def _read_cell(self, found: RowTerms, column: str, header: Header, cell: Cell) -> None:
        row, own = found.row, found.kind.columns().get(column)
        if own is None:
            found.others.append((column, header))
            return
        holds = own.holds
        if column == "roll" and _is_roll_day(row, header):  # extracts use the word for both
            column, holds = "roll_day", Holds.ROLL_DAY
        if holds is Holds.MONEY and not found.kind.notional_is_money:
            _refuse_a_share(row, header)
        try:
            value = self._value(row, header, holds, cell)
        except UnclearFileError:
            raise
        except InputError:
            if not own.required and self.is_idle(row, column, cell):
                return
            raise
        earlier = found.terms.setdefault(column, value)
        if earlier is not value and earlier != value:
            raise row.error(f"{header.name} contradicts another column that gives the {column}", "Clear one")
        if holds in RATE_KINDS and not header.unit:
            self._judge_unit(found, header, holds)

    def _read_synonym(self, found: RowTerms, place: int, header: Header, columns: tuple[str, ...]) -> None:
        """Only where our own column is blank. Otherwise the cell is left to be judged as any unknown one is."""
        own, cell = found.kind.columns(), found.row.cells[place]
        column = _meant_by(columns, found.kind)
        if column is None or column in found.terms or says_nothing(found.row, cell):
            return
        holds = own[column].holds
        try:
            value = self._value(found.row, header, holds, cell)
        except UnclearFileError:
            raise
        except InputError:
            return
        if any(found.terms.get(other) == value for other in columns):
            return
        found.terms[column] = value
        found.borrowed += (place,)
        if holds in RATE_KINDS:
            self._judge_unit(found, header, holds)

    def _value(self, row: Row, header: Header, holds: Holds | Words, cell: Cell) -> Any:
        """Books repeat their dates and words, so each is parsed once."""
        if holds in DEPENDS_ON_NOTIONAL or holds is Holds.NUMBER:
            return read_term(row, header, holds)
        if (key := (header, holds, cell)) not in self._values:
            self._values[key] = read_term(row, header, holds)
        return self._values[key]

    def is_idle(self, row: Row, column: str, cell: Cell) -> bool:
        """For a cell that cannot be read as its term. Some extracts use our headers for facts that change nothing."""
        with suppress(ValueError):
            if column == "settlement":  # the day on which the trade itself settled
                return self._table.date_of(cell) <= self._table.files.as_of + datetime.timedelta(7)
            if column == "position":  # the quantity again
                return self._table.number_of(cell) == self._table.number_of(row.cell("notional"))
        return column not in ("side", "position") and says_nothing(row, cell)

    def check_other_columns(self, found: RowTerms, product: Product[Any]) -> None:
        """A cell in another product's column may only say nothing, or what this product does anyway."""
        for column, header in found.others:
            if not self.is_implied(found, product, column, header):
                waiver = f'ignore = ["{header.name}"] under [files."{self._table.name}"]'
                remedy = f"Clear the cell, change the product, or waive the whole column with {waiver}"
                raise found.row.error(f"a {found.kind.name} takes no {column}", remedy)

    def is_implied(self, found: RowTerms, product: Product[Any], column: str, header: Header) -> bool:
        """For a column that the product does not have."""
        row, market = found.row, self._markets.get(found.market)
        if self.is_idle(row, column, row.cell(header.name)):
            return True
        for holds, usual in _readings(column):
            with suppress(InputError):
                value = read_term(row, header, holds)
                if value == usual or market is None or product.repeats(column, value, market):
                    return True
        return False

    def _judge_unit(self, found: RowTerms, header: Header, holds: Holds | Words) -> None:
        row = found.row
        for rate in self._bare_rates.of(row.cell(header.name), found.market, holds):
            if rate.surely_decimal and not self._units[header].refuse(rate):
                continue
            as_read = f"{header.name} {rate.value:g} would be a rate of {100 * rate.value:g}%"
            if self._units[header].refuse(rate):
                remedy = f"Write {rate.value:g}% or {100 * rate.value:g}%, or end the column's name in _pct"
                raise row.error(f"{as_read}, and its column looks like percentages", remedy)
            if rate.hardly_decimal:
                found.warnings.append(f"{as_read}, and is taken as that, as the rest of its column is in decimals")


def _meant_by(columns: tuple[str, ...], kind: Kind) -> str | None:
    """Which of the columns that a synonym can stand for it is, in a product."""
    own = kind.columns()
    column = next((name for name in columns if name in own), None)
    if column == "expiry" and "end" in own and own["end"].required and "exercise_style" not in own:
        return "end"  # a swap or a cap expires when it ends
    return column


def _is_roll_day(row: Row, header: Header) -> bool:
    with suppress(InputError):
        return bool(read_term(row, header, Holds.ROLL_DAY))
    return False


def _refuse_a_share(row: Row, header: Header) -> None:
    try:
        value, unit = row.table.number_of(row.cell(header.name))
    except ValueError:  # the cell's own reader reports it
        return
    if value and unit:
        message = f"{header.name} {row.text(header.name)!r} is a share of a notional that is in units, not money"
        raise row.error(message, "Give the whole amount, in the market's currency")


def _readings(column: str) -> list[tuple[Holds | Words, Any]]:
    """How each product that has this column reads it, and what it takes when the cell is blank."""
    return _readings_among(column, tuple(PRODUCTS.values()))


@cache
def _readings_among(column: str, kinds: tuple[Kind, ...]) -> list[tuple[Holds | Words, Any]]:
    usual = {"stub": "front", "autocall_level": None, "put_strike": None, "last_gain": None}
    return list(
        dict.fromkeys(
            (kind.columns()[column].holds, usual.get(column, one.default))
            for kind in kinds
            for one in fields(kind)
            if one.name == column
        )
    )


def _meant_by_none(kind: Kind, column: str, cell: Cell) -> str | None:
    """The word `none` is a blank, but in a column that has it as one of its values. Exports write a blank as `None`, so
    the calendar of that name has to be in capitals."""
    own = kind.columns().get(column)
    if own is None or as_text(cell).lower() != "none":
        return None
    if isinstance(own.holds, Words):
        return "none" if "none" in own.holds.spellings else None
    return "NONE" if own.holds is Holds.CALENDAR and cell == "NONE" else None
