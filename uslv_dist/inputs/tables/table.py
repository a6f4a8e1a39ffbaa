"""The one table reader behind every input: finds the header, and reads cells by their column's meaning."""

import copy
import datetime
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from difflib import get_close_matches
from functools import cached_property
from itertools import compress
from typing import TypeVar

from uslv_dist.errors import InputError, Problem
from uslv_dist.inputs.files import Files
from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.spec_types import Source
from uslv_dist.inputs.tables import cells as parse
from uslv_dist.inputs.tables.account import TableAccount, row_ranges
from uslv_dist.inputs.tables.body import apply_units, take_out_footers, take_units_row
from uslv_dist.inputs.tables.cells import Cell, as_text, header_key
from uslv_dist.inputs.tables.file_format import FileFormat
from uslv_dist.inputs.tables.headers import find_header
from uslv_dist.inputs.tables.renaming import our_header, with_named_units
from uslv_dist.inputs.tables.rows import HeaderTest, Rows, is_comment
from uslv_dist.inputs.tables.sizes import ANY_TABLE, TableLimit
from uslv_dist.inputs.tables.sources import measure_table
from uslv_dist.market.calendars import Tenor

Value = TypeVar("Value")
Column = str | int

LARGEST_RATE = 0.3
"""A bare rate above this is more likely in percent than real, and is refused."""
_TEXT_COLUMNS = ("tradeid", "portfolio", "scenario", "model", "leg", "underlying", "exercisedates", "notionalschedule")


class UnclearFileError(InputError):
    """A cell with two readings. It stops the whole file, since its other rows share the doubt."""


class NoHeaderError(InputError):
    """No row has the columns that the table needs."""


def with_columns(*choices: Collection[str]) -> HeaderTest:
    """A header has one name from each collection."""
    wanted = [{header_key(name) for name in names} for names in choices]
    return lambda cells: all(names & set(map(header_key, cells)) for names in wanted)


def renamed(files: Files, source: Source, label: str, is_header: HeaderTest) -> HeaderTest:
    """The same test, on a header whose columns have the names that the job gives them under `[files]`."""
    settings = files.format_of(source if isinstance(source, str) else label)
    if not settings.columns:
        return lambda cells: is_header(cells) or is_header(our_header(cells, FileFormat()))
    return lambda cells: is_header(our_header(cells, settings))


def read_table(
    files: Files, source: Source, label: str, is_header: HeaderTest, expected: str, limit: TableLimit = ANY_TABLE
) -> "Table":
    """`label` names a DataFrame in messages, and `expected` describes the header."""
    is_header = renamed(files, source, label, is_header)
    measured = measure_table(files, source, label, is_header, limit)
    name, head = measured.name, measured.head
    header = find_header(head, is_header)
    if header is None:
        found = f"it starts {', '.join(map(as_text, head[0][1]))[:120]!r}" if head else "it is empty"
        remedy = f'The {label} needs {expected}. To map other headers to these, set columns under [files."{name}"]'
        raise NoHeaderError(Problem(f"no header row was found: {found}", remedy, name))
    rows = measured.read()
    header = find_header(rows, is_header) or header  # a long row may have been cut short in the head
    numbers = row_ranges(number for number, _ in rows[header.first : header.last + 1])
    files.findings.read_as(name, f"header in row{'s' * (header.last > header.first)} {numbers}")
    if header.last > header.first:
        titles = ", ".join(filter(None, map(as_text, header.cells)))
        files.findings.note(f"rows {numbers} are read as one header: {titles}", name)
    body, titles_above = rows[header.last + 1 :], rows[: header.first]
    return Table(files, name, measured.separator, header.cells, body, titles_above, header.units)


class Table:
    def __init__(
        self,
        files: Files,
        name: str,
        separator: str,
        header: list[Cell],
        rows: Rows,
        titles: Rows,
        units: Sequence[Cell] = (),
    ) -> None:
        """`units` are those that stood among the header's rows. A row of them may also be the first of `rows`."""
        self.files, self.name, self.separator, self.titles = files, name, separator, titles
        self.format = files.format_of(name)
        self.header = our_header(header, self.format)
        self.keys = [header_key(cell) for cell in self.header]
        if waived := [as_text(old) for old, new in zip(header, self.header, strict=True) if old != new == ""]:
            files.findings.note(f"columns ignored, as the job asks: {', '.join(waived)}", name)
        self.latest_year = files.as_of.year + 70
        self._places: dict[str, int | None] = {}
        self._dates: dict[Cell, datetime.date] = {}
        named = header[: max((place + 1 for place, cell in enumerate(header) if cell != ""), default=0)]
        self.rows = [
            Row(self, number, cells) for number, cells in rows if cells not in (header, named) and not is_comment(cells)
        ]
        ANY_TABLE.check(name, len(self.rows), 0, 0)  # a file with no header has one row more than was measured
        self.account = TableAccount([as_text(cell) for cell in header], self.format.decimal)
        self.units = take_units_row(self, with_named_units(header, self.header, units))
        take_out_footers(self)
        apply_units(self)
        self.name_with_units(["offset_bp"])
        files.findings.read_as(name, f"{len(self.rows):,} row{'s' * (len(self.rows) != 1)}")
        files.findings.read_as_found(name, self.account)

    def name_with_units(self, names: Collection[str]) -> None:
        """For columns known only with a unit in their name: `offset` over a unit of bp or % becomes `offset_bp`."""
        by_stem = {header_key(name.rpartition("_")[0]): name for name in names}
        for place, unit in self.units.items():
            ending = {"%": "pct", "bp": "bp"}.get(unit.suffix)
            if ending and self.keys[place] in by_stem:
                exact = f"{self.keys[place]}_{ending}"
                name = exact if exact in names else by_stem[self.keys[place]]
                self.header = [*self.header[:place], name, *self.header[place + 1 :]]
                self.keys[place] = header_key(name)
        self._places.clear()

    def reshape(self, header: list[Cell], rows: Rows) -> None:
        """Take another header and rows, made from these. The job's `columns` and `ignore` apply to it too."""
        self.header = our_header(header, self.format)
        self.keys = [header_key(cell) for cell in self.header]
        self.rows = [Row(self, number, cells) for number, cells in rows]
        self.units, self._places = {}, {}
        self.account.titles = [as_text(cell) for cell in header]
        self.account.asked_for.clear()

    def without_rows(self) -> "Table":
        """A small copy that reads any of these rows as this table would, and keeps an account of its own."""
        bare = copy.copy(self)
        bare.decimal, bare.date_order = self.decimal, self.date_order  # only the whole table shows them
        bare.files, bare.rows, bare.titles = Files(self.files.folder, self.files.as_of), [], []
        bare.account = TableAccount(self.account.titles, self.format.decimal)
        bare._places, bare._dates = {}, {}
        return bare

    def place(self, name: str) -> int | None:
        if name not in self._places:
            key = header_key(name)
            if self.keys.count(key) > 1:
                raise self.unclear(f"column {name} appears twice", "Keep one")
            self._places[name] = self.keys.index(key) if key in self.keys else None
            if key in self.keys:
                self.account.asked_for.add(self.keys.index(key))
        return self._places[name]

    def unclear(self, message: str, remedy: str, row: int | None = None) -> UnclearFileError:
        return UnclearFileError(Problem(message, remedy, self.name, row))

    def has(self, name: str) -> bool:
        return self.place(name) is not None

    def one_of(self, names: Sequence[str], required: bool = True) -> str:
        found = [name for name in names if self.has(name)]
        if len(found) > 1 or (required and not found):
            problem = f"it has columns {' and '.join(found)}" if found else "a column is missing"
            raise refuse(problem, f"Give exactly one of {', '.join(names)}", self.name)
        return found[0] if found else ""

    def check_columns(self, known: Collection[str], guarded: Collection[str] | None = None) -> None:
        """Other columns are ignored with a note, but one that looks like a slip of the pen is refused.

        `guarded` are the names whose misspellings are looked for, if not all that are `known`.
        """
        keys = {header_key(name): name for name in (*known, *(guarded or ()))}
        absent = [key for key in map(header_key, guarded or known) if key not in self.keys]
        mapped = {header_key(ours): ours for ours in (self.format.columns or {}).values()}
        others = [
            (as_text(cell), key) for cell, key in zip(self.header, self.keys, strict=True) if key and key not in keys
        ]
        for title, key in others:
            if key in mapped:
                raise refuse(f"columns maps a header to {title!r}, which is not a column", "Use one of ours", self.name)
            close = get_close_matches(key, absent, 1, 0.85)
            qualified = (
                guarded and close and close[0] in map(header_key, re.split(r"[\W_]+", title))
            )  # as in KO Barrier
            if close and not qualified:
                raise refuse(f"column {title!r} is not known", f"Did you mean {keys[close[0]]}?", self.name)
        self.account.passed_over |= {place for place, key in enumerate(self.keys) if key not in keys}
        if others:
            self.files.findings.note(f"columns not used: {', '.join(title for title, _ in others)}", self.name)

    def each(self, read: Callable[["Row"], Value], rows: Sequence["Row"] | None = None) -> list[Value]:
        """Read every row, and then raise all their problems together."""
        values = []
        problems: list[Problem] = []
        for row in self.rows if rows is None else rows:
            try:
                row.check_width()
                values.append(read(row))
            except UnclearFileError:
                raise
            except InputError as error:
                problems += error.problems
        if problems or not values:
            raise InputError(problems or [Problem("the table has no rows", "Add some under the header", self.name)])
        return values

    def rows_with(self, column: str) -> list["Row"]:
        """The rows that have a value in a column. The others are reported."""
        if blank := [row.number for row in self.rows if not row.filled(column)]:
            self.files.findings.note(
                f"rows with no {column} are not used ({len(blank)}): {row_ranges(blank)}", self.name
            )
        return [row for row in self.rows if row.filled(column)]

    def count_filled(self, columns: Sequence[Column]) -> int:
        return sum(row.filled(column) for row in self.rows for column in columns)

    def _evidence(self, test: Callable[[str], str | None], skip: Collection[str] = ()) -> set[str | None]:
        texts: set[Cell] = set()
        is_evidence = [key not in skip for key in self.keys]
        for cells in (self.header, *(row.cells for row in self.rows)):
            texts.update(compress(cells, is_evidence))
        return {test(text) for text in texts if isinstance(text, str)} - {None}

    @cached_property
    def decimal(self) -> str | None:
        """The file's decimal mark, if a setting or its own cells settle it."""
        if self.format.decimal:
            return self.format.decimal
        marks = self._evidence(parse.decimal_mark_of, _TEXT_COLUMNS)
        return marks.pop() if len(marks) == 1 else None

    @cached_property
    def date_order(self) -> str | None:
        if self.format.date_order:
            return self.format.date_order
        orders = self._evidence(parse.date_order_of, ("tradeid", "portfolio"))
        return orders.pop() if len(orders) == 1 else None

    def number_of(self, cell: Cell) -> tuple[float, str]:
        if isinstance(cell, float):
            return cell, ""
        try:
            number = parse.parse_number(as_text(cell), self.format.decimal)
        except parse.AmbiguousError:
            # A point is the decimal mark unless the file shows otherwise, or its semicolons suggest it.
            usual = "." if "." in as_text(cell) and self.separator != ";" else None
            number = parse.parse_number(as_text(cell), self.decimal or usual)
            self.account.decimal_mark = self.decimal or usual
        self.account.saw_number(as_text(cell))
        return number

    def date_of(self, cell: Cell) -> datetime.date:
        if cell not in self._dates:
            try:
                self._dates[cell] = parse.parse_date(cell, self.format.date_order, self.latest_year)
            except parse.AmbiguousError:
                self._dates[cell] = parse.parse_date(cell, self.date_order, self.latest_year)
            self.account.saw_date(cell, self._dates[cell])
        return self._dates[cell]

    def span_of(self, cell: Cell) -> datetime.date | Tenor | float:
        """A date, a tenor, or a plain number of years."""
        if isinstance(cell, str) and (tenor := parse.parse_tenor(cell)) is not None:
            return tenor
        try:
            return self.date_of(cell)
        except parse.AmbiguousError:
            raise
        except ValueError:
            pass
        try:
            years, unit = (
                (cell, "") if isinstance(cell, float) else parse.parse_number(as_text(cell).replace(",", "."), ".")
            )
        except ValueError:
            years, unit = -1.0, ""
        if unit or not 0 <= years <= 150:
            raise ValueError("is not a date or a tenor such as 2025-03-21 or 10Y")
        return years

    def __iter__(self) -> Iterator["Row"]:
        return iter(self.rows)


class Row:
    __slots__ = ("cells", "number", "table")

    def __init__(self, table: Table, number: int, cells: list[Cell]) -> None:
        self.table, self.number, self.cells = table, number, cells

    def error(self, message: str, remedy: str = "") -> InputError:
        return refuse(message, remedy, self.table.name, self.number)

    def check_width(self) -> None:
        if any(cell != "" for cell in self.cells[len(self.table.keys) :]):
            raise self.error(
                "the row has more cells than the header", "Put quotation marks round a cell that holds the separator"
            )

    def cell(self, column: Column) -> Cell:
        if isinstance(column, int):
            self.table.account.asked_for.add(column)
        place = column if isinstance(column, int) else self.table.place(column)
        return self.cells[place] if place is not None and place < len(self.cells) else ""

    def filled(self, column: Column) -> bool:
        return not parse.is_missing(self.cell(column))

    def text(self, column: Column) -> str:
        return as_text(self.cell(column))

    def read(self, column: Column, reader: Callable[[Cell], Value], cell: Cell | None = None) -> Value:
        """Apply a reader to the column's cell, or to a part of it, with errors that name the place."""
        cell = self.cell(column) if cell is None else cell
        try:
            if parse.is_missing(cell):
                raise self.error(f"{self.title(column)} is missing", "Fill it in")
            return reader(cell)
        except parse.AmbiguousError as error:
            setting = 'date_order = "dmy" or "mdy"' if "month" in str(error) else 'decimal = "." or ","'
            message = f"{self.title(column)} {as_text(cell)!r} {error}, and nothing in the file settles it"
            raise self.table.unclear(message, f"Set {setting} under [files]", self.number) from None
        except ValueError as error:
            raise self.error(f"{self.title(column)} {as_text(cell)!r} {error}") from None

    def title(self, column: Column) -> str:
        return column if isinstance(column, str) else f"column {as_text(self.table.header[column])!r}"

    def plain(self, column: Column) -> float:
        """A number with no unit."""
        value, unit = self.read(column, self.table.number_of)
        if unit:
            raise self.error(f"{self.title(column)} {self.text(column)!r} cannot be in {unit}", "Give a plain number")
        return value

    def scaled(self, column: Column, scale: float) -> tuple[float, bool]:
        """A decimal, from the cell's own unit or else the column's `scale`; and whether the cell had a unit."""
        value, unit = self.read(column, self.table.number_of)
        if not unit and self.table.units and self._is_in_decimals(column):
            return value, True
        return value / {"%": 100.0, "bp": 10_000.0}.get(unit, round(1 / scale)), bool(unit)

    def _is_in_decimals(self, column: Column) -> bool:
        place = column if isinstance(column, int) else self.table.place(column)
        return place in self.table.units and self.table.units[place].is_decimal

    def rate(self, column: Column, percent: bool = False) -> float:
        value, explicit = self.scaled(column, 0.01 if percent else 1.0)
        if abs(value) > (2.0 if explicit or percent else LARGEST_RATE):
            remedy = (
                "For percent, write 3.5% or end the column's name in _pct"
                if not (explicit or percent)
                else "Check its unit"
            )
            raise self.error(f"{self.title(column)} {self.text(column)!r} would be a rate of {value:.0%}", remedy)
        return value

    def date(self, column: Column) -> datetime.date:
        return self.read(column, self.table.date_of)

    def span(self, column: Column) -> datetime.date | Tenor | float:
        return self.read(column, self.table.span_of)

    def when(self, column: Column) -> datetime.date | Tenor:
        span = self.span(column)
        return parse.tenor_of_years(span) if isinstance(span, float) else span

    def tenor(self, column: Column) -> Tenor:
        when = self.when(column)
        if not isinstance(when, Tenor):
            raise self.error(f"{self.title(column)} {self.text(column)!r} is a date", "Give a tenor such as 10Y")
        return when

    def choice(self, column: Column, choices: dict[str, Value]) -> Value:
        """`choices` is keyed as headers are, by `header_key`."""
        key = header_key(self.cell(column))
        if key not in choices:
            names = ", ".join(dict.fromkeys(map(str, choices.values())))
            raise self.error(f"{self.title(column)} {self.text(column)!r} is not known", f"Use one of {names}")
        return choices[key]
