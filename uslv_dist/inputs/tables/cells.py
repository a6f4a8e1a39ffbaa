"""Numbers, dates and tenors as people and spreadsheets write them."""

import datetime
import re
import unicodedata
from functools import lru_cache

from uslv_dist.market.calendars import Tenor

Cell = str | float | datetime.date
"""Spreadsheets and Parquet give typed cells; an empty cell is ""."""

_MISSING = {"", ".", "-", "--", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "nd"}
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_NAMED_TENORS = {
    "on": "1d",
    "o/n": "1d",
    "overnight": "1d",
    "spot": "0d",
    "daily": "1d",
    "weekly": "1w",
    "monthly": "1m",
    "quarterly": "3m",
    "semiannual": "6m",
    "annual": "1y",
    "yearly": "1y",
}
_TENOR_PART = re.compile(
    r"(?<!\d)(\d+(?:\.\d+)?)(d(?:ays?)?|w(?:(?:ee)?ks?)?|m(?:onths?|ths?|os?)?|y(?:(?:ea)?rs?)?)(?![a-z])"
)
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{2,3}})*\{mark}\d{{3}}") for mark in ".,"}
_PLAIN_NUMBER = re.compile(r"(-?[0-9]{1,20}(?:\.[0-9]{1,2}|\.[0-9]{4,20})?)(%?)")
"""Most numbers. With three decimals, the point might group thousands."""
_SIGNS_AND_SPACES = re.compile(r"(?:\b(?:us|au?|ca?|hk|nz|nt|sg?|r|mx))?\$|[\s€£¥₹₩₽₺₪'’]")
_CLOCK = re.compile(r"(?<![t ])[t ]+\d{1,2}:\d{2}(:\d{2}([.,]\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d{2}:?\d{2})?$")


class AmbiguousError(ValueError):
    """The cell has two readings, and nothing says which."""


@lru_cache(maxsize=4096, typed=True)
def header_key(cell: Cell) -> str:
    """A header with case, spaces and underscores taken out; `(%)` reads as `pct`."""
    text = unicodedata.normalize("NFKC", as_text(cell)).lower().replace("%", "pct")
    return re.sub(r"[\W_]+", "", text)


def as_text(cell: Cell) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    return str(cell)


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def _digits(text: str) -> tuple[str, str, float]:
    """The digits with their marks, the unit, and the sign."""
    text = _SIGNS_AND_SPACES.sub("", unicodedata.normalize("NFKC", text).lower())
    text = re.sub("[−–‒]", "-", text)
    match = re.fullmatch(r"(\()?([+-])?([.,]*\d[\d.,]*(?:e[+-]?\d{1,3})?)(%|bps?)?(?(1)\)|(-)?)", text)
    if not match or (match[2] and (match[1] or match[5])):
        raise ValueError("is not a number")
    return match[3], (match[4] or "")[:2], -1.0 if match[1] or match[5] or match[2] == "-" else 1.0


def is_number(cell: Cell) -> bool:
    """Whether it is written as one, with either decimal mark."""
    if not isinstance(cell, str):
        return isinstance(cell, float)
    if cell.isalpha():
        return False
    try:
        _digits(cell)
    except ValueError:
        return False
    return True


def _mark(digits: str) -> str | None:
    """The decimal mark these digits show, "" if they need none, or None if either would do."""
    marks = re.findall("[.,]", digits)
    if not marks:
        return ""
    if len(set(marks)) == 2:
        return str(marks[-1])
    if len(marks) > 1:
        return "," if marks[0] == "." else "."
    return None if _GROUPED[marks[0]].fullmatch(digits) else str(marks[0])


def decimal_mark_of(text: str) -> str | None:
    """What a cell proves about its file's decimal mark, if it is a number."""
    if _PLAIN_NUMBER.fullmatch(text):
        return "." if "." in text else None
    try:
        digits, unit, _ = _digits(text)
        parse_number(text, _mark(digits))
    except AmbiguousError:
        return re.findall("[.,]", digits)[0] if unit == "%" else None
    except ValueError:
        return None
    return _mark(digits) or None


@lru_cache(maxsize=1 << 14)
def parse_number(text: str, decimal: str | None) -> tuple[float, str]:
    """The value and its unit: "%", "bp" or "". `decimal` settles cells such as 1,234."""
    if plain := _PLAIN_NUMBER.fullmatch(text):
        return float(plain[1]), plain[2]
    digits, unit, sign = _digits(text)
    mark = _mark(digits)
    if mark is None and not decimal:
        raise AmbiguousError("could have a decimal mark or a thousands separator")
    mark = mark or decimal or "."
    whole, _, fraction = digits.partition(mark)
    group = "," if mark == "." else "."
    if mark in fraction or group in fraction or (group in whole and not _GROUPED[group].fullmatch(whole)):
        raise ValueError("is not a number")
    value = sign * float(whole.replace(group, "") + (f".{fraction}" if fraction else ""))
    if abs(value) == float("inf"):
        raise ValueError("is not a finite number")
    return value, unit


@lru_cache(maxsize=4096)
def parse_tenor(text: str) -> Tenor | None:
    """10Y, 6 months, 1Y6M, 1.5y, 2W, ON or quarterly; None for anything else."""
    text = re.sub(r"(?<=\w)-|[\s_]", "", unicodedata.normalize("NFKC", text).lower()).replace(",", ".")
    text = _NAMED_TENORS.get(text.replace("ally", "al"), text)
    if not text or _TENOR_PART.sub("", text):
        return None
    months = days = 0.0
    for length, unit in _TENOR_PART.findall(text):
        months += float(length) * {"m": 1, "y": 12}.get(unit[0], 0)
        days += float(length) * {"d": 1, "w": 7}.get(unit[0], 0)
    if months > 1800 or days > 55000:
        return None
    return Tenor(round(days + months * 365 / 12), "D") if days or not months.is_integer() else Tenor(int(months), "M")


def tenor_of_years(years: float) -> Tenor:
    months = round(years * 12)
    return Tenor(months, "M") if abs(years * 12 - months) < 0.05 and months else Tenor(round(years * 365), "D")


def _date_parts(text: str) -> tuple[list[str], str]:
    text = _CLOCK.sub("", unicodedata.normalize("NFKC", text).lower().strip("' "))
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[ ,.]+|(?<=\d)(st|nd|rd|th)\b", "", text)
    return re.findall(r"\d+|[a-z]+", text), text


def date_order_of(text: str) -> str | None:
    """What a cell proves about its file's order of day and month."""
    if _PLAIN_NUMBER.fullmatch(text):
        return None
    parts, _ = _date_parts(text)
    if len(parts) == 3 and all(map(str.isdigit, parts)) and len(parts[0]) <= 2 and len(parts[2]) in (2, 4):
        first, second = int(parts[0]), int(parts[1])
        return "dmy" if 12 < first <= 31 and second <= 12 else "mdy" if 12 < second <= 31 and first <= 12 else None
    return None


def parse_date(cell: Cell, order: str | None, latest_year: int) -> datetime.date:
    """`order` settles 03/04/2025. A two-digit year is the latest that is not after `latest_year`."""
    if isinstance(cell, datetime.date):
        return cell
    parts, text = _date_parts(as_text(cell))
    if re.fullmatch(r"\d{5}([.,]0*)?", text) and 15_000 < int(parts[0]) < 90_000:
        return datetime.date(1899, 12, 30) + datetime.timedelta(int(parts[0]))  # a spreadsheet's serial number
    if re.fullmatch(r"\d{8}", text):
        parts = [text[:4], text[4:6], text[6:]]
    named = [place for place, part in enumerate(parts) if not part.isdigit()]
    if len(parts) != 3 or len(named) > 1:
        raise ValueError("is not a date")
    if named:
        name = parts.pop(named[0])
        months = [n + 1 for n, month in enumerate(_MONTHS) if len(name) >= 3 and month.startswith(name)]
        month, (day, year) = str(months[0] if months else 0), parts[::-1] if len(parts[0]) == 4 else parts
    elif len(parts[0]) == 4:
        year, month, day = parts
    else:
        order = order or date_order_of(text) or ("dmy" if "." in text or int(parts[0]) == int(parts[1]) else None)
        if order is None and max(int(parts[0]), int(parts[1])) <= 12:
            raise AmbiguousError("could be day/month or month/day")
        day, month, year = parts if order == "dmy" else (parts[1], parts[0], parts[2])
    try:
        full = latest_year - (latest_year - int(year)) % 100 if len(year) == 2 else int(year)
        date = datetime.date(full, int(month), int(day))
    except (ValueError, OverflowError):
        raise ValueError("is not a date") from None
    if not 1902 <= date.year <= 2190:
        raise ValueError("is not a date between 1902 and 2190")
    return date
