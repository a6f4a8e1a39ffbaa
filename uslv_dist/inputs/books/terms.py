"""A cell of the book into the value of a product's field, by what the field says that it holds."""

import datetime
import re
from functools import cache
from typing import Any, NamedTuple

from uslv_dist.inputs.tables.cells import Cell, as_text, header_key, parse_tenor
from uslv_dist.inputs.tables.table import LARGEST_RATE, Row
from uslv_dist.market.calendars import Tenor
from uslv_dist.market.conventions import calendar_named
from uslv_dist.products.columns import AT_EXPIRY, Holds, Levels, Steps, Words

RATE_KINDS = (Holds.RATE, Holds.RATES, Holds.SPREAD, Holds.SPREADS)
DEPENDS_ON_NOTIONAL = (Holds.MONEY, Holds.NOTIONALS)
_UNITS_IN_ONE = {"%": 100.0, "bp": 10_000.0, "": 1.0}
_YES_OR_NO = Words({True: "yes, y, true, t, 1", False: "no, n, false, f, 0"})
_ROLL_DAYS = Words({"eom": "eom, end of month, month end, last", "imm": "imm"})
_ONE_PERIOD = ("once", "zero", "zerocoupon", "term", "atmaturity", "maturity", "1t")
_FREQUENCY_LETTERS = {"a": 12, "y": 12, "s": 6, "sa": 6, "semi": 6, "q": 3, "m": 1}
_LONGER_THAN_ANY_TRADE = 12 * 201
_MOST_BUSINESS_DAYS = 250


class Header(NamedTuple):
    """Where a column is in a table."""

    name: str
    """As the table knows it, which may be an alias or end in a unit."""
    unit: str = ""


def read_term(row: Row, header: Header, holds: Holds | Words) -> Any:
    """Raises an `InputError` that names the row and the column."""
    column = header.name
    if isinstance(holds, Words):
        return _word(row, column, holds)
    if header.unit and holds not in RATE_KINDS:
        raise row.error(f"{column} is for rates, and this product's is a price", "Give it in a column with no unit")
    match holds:
        case Holds.NUMBER:
            return row.plain(column)
        case Holds.MONEY:
            value, unit = row.read(column, row.table.number_of)
            return value * abs(row.plain("notional")) / _UNITS_IN_ONE[unit] if unit else value
        case Holds.RATE | Holds.SPREAD:
            return _rate(row, header, row.cell(column))
        case Holds.RATES | Holds.SPREADS:
            return _steps(row, column, lambda cell: _rate(row, header, cell))
        case Holds.NOTIONALS:
            return _steps(row, column, lambda cell: _notional(row, column, cell), spaces=True)
        case Holds.PRICES:
            return _steps(row, column, lambda cell: _price(row, column, cell))
        case Holds.RATIO:
            value, unit = row.read(column, row.table.number_of)
            return value / _UNITS_IN_ONE[unit]
        case Holds.LEVELS:
            return _levels(row, column)
        case Holds.DATE:
            return row.date(column)
        case Holds.DATES:
            return _dates(row, column)
        case Holds.DATE_OR_TENOR:
            return _date_or_tenor(row, column)
        case Holds.EXPIRY:
            return row.span(column)
        case Holds.MONITORING:
            return _monitoring(row, column)
        case Holds.MONTHS:
            return _months(row, column)
        case Holds.TENOR:
            return _tenor(row, column)
        case Holds.BUSINESS_DAYS:
            return row.read(column, _business_days)
        case Holds.YES_OR_NO:
            return _word(row, column, _YES_OR_NO)
        case Holds.CALENDAR:
            return row.read(column, lambda cell: calendar_named(as_text(cell)))
        case Holds.ROLL_DAY:
            return row.read(column, _roll_day)
        case Holds.TEXT:
            return row.text(column)


def word_key(cell: Cell) -> str:
    """As `header_key`, but a number keeps its sign."""
    text = as_text(cell).replace("−", "-")
    return f"{float(text):+g}" if re.fullmatch(r"[+-]?\d+(\.0*)?", text) else header_key(text)


@cache
def _by_key(words: Words) -> dict[str, Any]:
    return {word_key(way.strip()): value for value, ways in words.spellings.items() for way in ways.split(",")}


def _word(row: Row, column: str, words: Words) -> Any:
    key = word_key(row.cell(column))
    if key not in _by_key(words):
        names = ", ".join(ways.partition(",")[0] for ways in words.spellings.values())
        raise row.error(f"{column} {row.text(column)!r} is not known", f"Use one of {names}")
    return _by_key(words)[key]


def items_of(cell: Cell, spaces: bool = False) -> list[Cell]:
    """The parts of a list in one cell, split at `;` or `|`, or else at spaces."""
    if not isinstance(cell, str):
        return [cell]
    parts = cell.replace("|", ";").split(";") if ";" in cell or "|" in cell or not spaces else cell.split()
    return [part.strip() for part in parts if part.strip()]


def split_step(item: Cell) -> tuple[str | None, Cell]:
    """`2027-06-21:5000000` into its date and its value."""
    if not isinstance(item, str) or (":" not in item and "=" not in item):
        return None, item
    date, *_, value = re.split("[:=]", item)
    return date.strip(), value.strip()


def _steps(row: Row, column: str, read_value: Any, spaces: bool = False) -> Steps:
    undated, dated = [], []
    for date, value in map(split_step, items_of(row.cell(column), spaces)):
        if date is None:
            undated.append(read_value(value))
        else:
            dated.append((row.read(column, row.table.date_of, date), read_value(value)))
    if not undated and not dated:
        raise row.error(f"{column} {row.text(column)!r} has no value", "Fill it in")
    return Steps(tuple(undated), tuple(dated))


def _rate(row: Row, header: Header, cell: Cell) -> float:
    value, own_unit = row.read(header.name, row.table.number_of, cell)
    unit = own_unit or header.unit
    rate = value / _UNITS_IN_ONE[unit]
    if abs(rate) > (2.0 if unit else LARGEST_RATE):
        remedy = "Check its unit" if unit else "For percent, write 3.5% or end the column's name in _pct; likewise bp"
        raise row.error(f"{header.name} {as_text(cell)!r} would be a rate of {rate:.0%}", remedy)
    return float(rate)


def _notional(row: Row, column: str, cell: Cell) -> float:
    value, unit = row.read(column, row.table.number_of, cell)
    whole = abs(row.plain("notional"))
    if not unit and 0 < abs(value) <= 1 < whole / 1000:
        raise row.error(f"{column} has the amount {cell}", "Give amounts, or shares of the notional such as 80%")
    return float(value * whole / _UNITS_IN_ONE[unit] if unit else value)


def _price(row: Row, column: str, cell: Cell) -> float:
    value, unit = row.read(column, row.table.number_of, cell)
    if unit == "bp" or not 20 <= value <= 500:
        raise row.error(f"{column} {as_text(cell)!r} is not a price in percent of par", "Par is 100")
    return float(value)


def _levels(row: Row, column: str) -> Levels:
    read = [row.read(column, row.table.number_of, item) for item in items_of(row.cell(column))]
    if not read or {unit for _, unit in read} not in ({""}, {"%"}):
        raise row.error(f"{column} {row.text(column)!r} is neither prices nor percentages", "Give all as one or other")
    return Levels(tuple(value / _UNITS_IN_ONE[unit] for value, unit in read), read[0][1] == "%")


def _tenor(row: Row, column: str) -> Tenor:
    key = header_key(row.cell(column))
    tenor = Tenor(_FREQUENCY_LETTERS[key], "M") if key in _FREQUENCY_LETTERS else parse_tenor(row.text(column))
    if tenor is None or not tenor.length:
        raise row.error(f"{column} {row.text(column)!r} is not a frequency", "Use one such as 1D, 1W, 1M or 1Y")
    return tenor


def _dates(row: Row, column: str) -> tuple[datetime.date, ...]:
    cell = row.cell(column)
    numeric = isinstance(cell, str) and not re.search("[a-zA-Z:]", cell)
    items = items_of(cell.replace(",", ";") if numeric and isinstance(cell, str) else cell, spaces=numeric)
    if not items:
        raise row.error(f"{column} {row.text(column)!r} has no date", "Fill it in")
    return tuple(row.read(column, row.table.date_of, item) for item in items)


def _date_or_tenor(row: Row, column: str) -> datetime.date | Tenor:
    span = row.span(column)
    if not isinstance(span, float):
        return span
    if span:
        raise row.error(f"{column} {row.text(column)!r} has no unit", "Give a date, or a tenor such as 10Y")
    return Tenor(0, "D")


def _monitoring(row: Row, column: str) -> Tenor | tuple[datetime.date, ...] | None:
    if header_key(row.cell(column)) == "continuous":
        return None
    if header_key(row.cell(column)) in ("expiry", "atexpiry", "maturity", "atmaturity", "european"):
        return AT_EXPIRY
    tenor = parse_tenor(row.text(column))
    return tenor if tenor and tenor.length else _dates(row, column)


def _months(row: Row, column: str) -> int:
    key = header_key(row.cell(column))
    if key in _ONE_PERIOD or key in _FREQUENCY_LETTERS:
        return _FREQUENCY_LETTERS.get(key, _LONGER_THAN_ANY_TRADE)
    tenor = parse_tenor(row.text(column))
    if tenor is None or tenor.unit != "M" or not tenor.length:
        raise row.error(f"{column} {row.text(column)!r} is not whole months", "Use 1M, 3M, 6M or 1Y")
    return tenor.length


def _business_days(cell: Cell) -> int:
    found = re.fullmatch(r"(?:t ?\+ ?)?(\d+)(?:\.0*)? ?(?:b?d|b|(?:business )?days?)?", as_text(cell).lower())
    if found is None or int(found[1]) > _MOST_BUSINESS_DAYS:
        raise ValueError(f"is not a count of business days from 0 to {_MOST_BUSINESS_DAYS}")
    return int(found[1])


def _roll_day(cell: Cell) -> int | str:
    key = word_key(cell)
    if re.fullmatch(r"\+\d+", key) and 1 <= int(key) <= 31:
        return int(key)
    if key not in _by_key(_ROLL_DAYS):
        raise ValueError("is not eom, imm or a day of the month")
    return str(_by_key(_ROLL_DAYS)[key])
