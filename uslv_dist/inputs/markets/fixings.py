"""Past fixings of a market's indices."""

import datetime
from collections import defaultdict

import numpy as np

from uslv_dist.errors import InputError
from uslv_dist.inputs.files import Files
from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.markets import qualifiers
from uslv_dist.inputs.markets.ore import headerless, is_dated_row
from uslv_dist.inputs.markets.qualifiers import first_of
from uslv_dist.inputs.spec_types import Source
from uslv_dist.inputs.tables.cells import as_text, parse_tenor
from uslv_dist.inputs.tables.rows import header_place
from uslv_dist.inputs.tables.sources import measure_table
from uslv_dist.inputs.tables.table import Row, Table, renamed, with_columns
from uslv_dist.market.conventions import Conventions
from uslv_dist.market.indexes import (
    UnknownIndexError,
    index_key,
    index_named,
    is_rate_index,
    own_index,
    swap_rate_named,
)
from uslv_dist.market.rates import Fixings

_DATES = ("date", "fixing_date", "observation_date", "effective_date")
_RATES = ("rate", "rate_pct")
_INDEXES = (
    "index",
    "index_name",
    "rate_index",
    "rate_type",
    "rate_name",
    "benchmark",
    "name",
    "ticker",
    "series",
    "type",
)
_OTHER_FED_RATES = ("OBFR", "TGCR", "BGCR", "SOFRAI")


def read_fixings(
    files: Files, source: Source, currency: str, conventions: Conventions
) -> tuple[Fixings, tuple[Fixings, ...]]:
    """Up to the valuation date: those of the market's own index, and those of its currency's other indices.

    A fault among the others does not stop the job. That index is left out with a note, and a trade that needs it fails.
    """
    table = _table(files, source)
    column, own_key = table.one_of(_RATES), index_key(conventions.index, currency)
    used = qualifiers.keep_currency(table, qualifiers.quoted_currency(currency, conventions))
    used += qualifiers.apply_unit_columns(table, None, [column])
    qualifiers.refuse_adjustments(table, used, also="multiplier")
    names, tenors = _index_column(table, currency), first_of(table, ("tenor", "index_tenor", "term"))
    by_spelling = defaultdict(list)
    for row in table:
        if row.filled(column):
            by_spelling[_spelling(row, names, tenors, currency, conventions)].append(row)
    by_index: dict[str, list[Row]] = defaultdict(list)
    for spelling, rows in by_spelling.items():
        name = (
            conventions.index
            if index_key(spelling, currency) == own_key
            else _other_index(spelling, currency, conventions)
        )
        if name is not None:
            _check_dates_are_of_fixing(table, name, currency)
            by_index[name] += rows
    if conventions.index not in by_index:
        others_named = ", ".join(sorted(by_spelling))
        files.findings.note(
            f"there are no {conventions.index} fixings; the file has {others_named or 'none'}", table.name
        )
    own, others = _series(table, conventions.index, by_index.pop(conventions.index, []), column), []
    for name, rows in sorted(by_index.items()):
        try:
            others.append(_series(table, name, rows, column))
        except InputError as error:
            files.findings.note(f"the fixings of {name} are not used: {error.problems[0]}", table.name)
    return own, tuple(others)


def _table(files: Files, source: Source) -> Table:
    """ORE's layout, which has no header, is read too."""
    has_header = renamed(files, source, "fixings", with_columns(_DATES, _RATES))
    measured = measure_table(files, source, "fixings", lambda cells: has_header(cells) or is_dated_row(cells))
    name, separator, rows = measured.name, measured.separator, measured.read()
    place = header_place(rows, has_header)
    if place is None:
        table = headerless(files, name, separator, rows, ["date", "index", "rate"])
        if table.titles and all(any(cell != "" for cell in row.cells[3:]) for row in table):
            found = ", ".join(map(as_text, table.titles[-1][1]))[:120]
            remedy = f'Fixings need date, index and rate: map its headers to those with columns under [files."{name}"]'
            raise refuse(f"the header {found!r} is not understood", remedy, name, table.titles[-1][0])
    else:
        table = Table(files, name, separator, rows[place][1], rows[place + 1 :], rows[:place])
    table.latest_year = files.as_of.year + 1
    return table


def _index_column(table: Table, currency: str) -> str:
    """`index`, or a column such as the New York Fed's `Rate Type` if it does name indices."""
    for column in filter(table.has, _INDEXES):
        names = {row.text(column).upper() for row in table}
        if column == "index" or any(name in _OTHER_FED_RATES or is_rate_index(name, currency) for name in names):
            return column
    return ""


def _spelling(row: Row, names: str, tenors: str, currency: str, conventions: Conventions) -> str:
    """The row's index, whose tenor may be in a column of its own."""
    tenor = parse_tenor(row.text(tenors)) if tenors else None
    if tenor is None or (tenor.unit == "D" and tenor.length < 7):
        return row.text(names) if names else conventions.index
    name = row.text(names) if names else own_index(conventions).family
    length = f"{tenor.length}M" if tenor.unit == "M" else f"{tenor.length // 7}W"
    return name if index_key(name, currency)[1] or name.upper().endswith(length) else f"{name} {length}"


def _check_dates_are_of_fixing(table: Table, index: str, currency: str) -> None:
    """An overnight rate takes effect on the day that it is of. A term rate is fixed some days before."""
    is_term_rate = index_key(index, currency)[1] is not None
    if is_term_rate and first_of(table, _DATES) == "effective_date":
        remedy = (
            f'Give the days on which it was fixed, or map the column to date with columns under [files."{table.name}"]'
        )
        raise refuse(f"an effective date of {index} may be its period's start, and not its fixing", remedy, table.name)


def _other_index(spelling: str, currency: str, conventions: Conventions) -> str | None:
    """None for another currency's index, or one that no trade can name. One week is a tenor for stubs alone."""
    if swap_rate := swap_rate_named(spelling, currency, conventions):
        return swap_rate.name
    weekly = spelling.upper().endswith("1W")
    try:
        index = index_named(spelling[:-2] + "1M" if weekly else spelling, currency, conventions)
    except UnknownIndexError:
        return None
    if not index.overnight and index_key(spelling, currency)[1] is None and not weekly:
        return None  # a term rate's fixings must say their tenor
    return f"{index.family}-1W" if weekly else index.name


def _series(table: Table, index: str, rows: list[Row], column: str) -> Fixings:
    as_of, fixings = table.files.as_of, dict[datetime.date, float]()
    dated_by = first_of(table, _DATES)
    read = table.each(lambda row: (row.date(dated_by), row.rate(column, column != "rate"), row), rows) if rows else []
    for date, rate, row in read:
        if date <= as_of and fixings.setdefault(date, rate) != rate:
            raise row.error(f"{index} has two different fixings for {date}", "Keep one")
    dates = sorted(fixings)
    days = np.array([(date - as_of).days for date in dates], np.int64)
    return Fixings(index, days, np.array([fixings[date] for date in dates], float))
