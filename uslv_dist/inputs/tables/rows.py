"""Rows of cells, which every kind of table file is read into."""

import datetime
import math
import numbers
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from uslv_dist.inputs.tables.cells import Cell
from uslv_dist.inputs.tables.sizes import cell_too_long
from uslv_dist.limits import MAX_CELL_CHARACTERS

Rows = list[tuple[int, list[Cell]]]
"""(row number as the user sees it, cells) for each row that is not blank."""
HeaderTest = Callable[[list[Cell]], bool]

HEADER_SEARCH_ROWS = 100
PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff\x1a"


@dataclass(frozen=True)
class MeasuredTable:
    """A table that is known to be within its limit, and whose cells have not been built yet."""

    name: str
    separator: str
    """Empty if the cells are typed."""
    head: Rows
    """The first rows, among which the header is looked for."""
    row_count: int
    """Under the header."""
    read: Callable[[], Rows]
    """Builds every row, those of the head included."""
    form: tuple[str, ...] = ()
    """What kind of file it is, in phrases such as "xlsx" and "sheet 'Trades'"."""


def header_place(rows: Rows, is_header: HeaderTest) -> int | None:
    return next((place for place, (_, cells) in enumerate(rows[:HEADER_SEARCH_ROWS]) if is_header(cells)), None)


def is_comment(cells: list[Cell] | list[str]) -> bool:
    first = cells[0]
    return isinstance(first, str) and (first.startswith("# ") or (first[:1] == "#" and not any(cells[1:])))


def is_blank(cells: list[Cell]) -> bool:
    return all(cell == "" for cell in cells)


def clean(text: str) -> str:
    text = text.strip(PADDING)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text  # how Excel is told to keep 007


def remembering(make: Callable[[str], str]) -> Callable[[str], str]:
    """For one table. Its cells mostly repeat, and equal ones are then one object, which halves its memory."""
    return lru_cache(maxsize=1 << 16)(make)


def typed_cells(values: Iterable[Any], name: str, row: int) -> list[Cell]:
    """One row of a workbook, a Parquet file or a DataFrame."""
    try:
        return [_typed(value) for value in values]
    except _LongCellError:
        raise cell_too_long(name, row) from None


class _LongCellError(Exception):
    pass


def _typed(value: Any) -> Cell:
    if isinstance(value, str):
        return clean(str(_within_limit(value)))
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, datetime.date):
        return value.date() if isinstance(value, datetime.datetime) else value
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        if math.isnan(value):
            return ""
        return float(value) if abs(float(value)) < 2**53 else str(value)
    if isinstance(value, list | tuple | np.ndarray):
        return str(_within_limit(";".join(str(_typed(item)) for item in _within_limit(value))))
    return _typed(str(value))


def _within_limit(value: Any) -> Any:
    if len(value) > MAX_CELL_CHARACTERS:
        raise _LongCellError
    return value
