"""CSV and other delimited text into rows of cells. The text is counted in one pass, and built in a second."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TextIO

from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.tables.cells import Cell
from uslv_dist.inputs.tables.headers import find_header
from uslv_dist.inputs.tables.rows import (
    HEADER_SEARCH_ROWS,
    PADDING,
    HeaderTest,
    MeasuredTable,
    Rows,
    clean,
    header_place,
    is_comment,
    remembering,
)
from uslv_dist.inputs.tables.sizes import TableLimit, cell_too_long, row_too_long
from uslv_dist.limits import MAX_ROW_CHARACTERS, MAX_TABLE_COLUMNS, MAX_TABLE_LINES, MEGABYTE

_HEAD_CHARACTERS = 100_000
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_CHECK_QUOTES = "Check the quotation marks"


def measure_text(
    open_text: Callable[[], TextIO], name: str, separator: str | None, is_header: HeaderTest, limit: TableLimit
) -> MeasuredTable:
    """`open_text` gives the text from its start, each time that it is called."""
    start = open_text().read(_HEAD_CHARACTERS)
    declared = re.match(r'"?sep=(.)"?(?=\s*[\r\n])', start, re.I)
    skipped = declared.end() if declared else 0
    chosen, head = _choose_separator(start[skipped:], name, declared[1] if declared else separator, is_header)
    header = find_header(head, is_header)

    def records(strict: bool) -> Iterator[tuple[int, list[str]]]:
        text = open_text()
        text.read(skipped)
        return _records(text, name, chosen, strict)

    _refuse_if_plainly_over(open_text(), name, chosen, head, limit)
    header_row = 0 if header is None else head[header.last][0]
    row_count = _count_rows(records(strict=False), header_row, name, limit)
    form = (f"text separated by {_SEPARATORS.get(chosen, repr(chosen))}",)
    return MeasuredTable(name, chosen, head, row_count, lambda: list(_cleaned(records(strict=True))), form)


def _choose_separator(start: str, name: str, given: str | None, is_header: HeaderTest) -> tuple[str, Rows]:
    """The separator that shows a header, and the first rows as it splits them."""

    def head(separator: str) -> Rows:
        records = _records(io.StringIO(start, newline=""), name, separator, strict=False)
        return list(islice(_cleaned(records), HEADER_SEARCH_ROWS))

    commonest_first = sorted(",;\t|", key=start[:20_000].count, reverse=True)
    candidates = [given] if given else [*commonest_first, " "]
    for find in (header_place, find_header):  # a header in one row, before one that has to be joined
        for candidate in candidates:
            rows = head(candidate)
            if find(rows, is_header) is not None:
                return candidate, rows
    return given or ",", head(given or ",")


def _refuse_if_plainly_over(text: TextIO, name: str, separator: str, head: Rows, limit: TableLimit) -> None:
    """A rough count of lines and separators, which errs low and is several times quicker than the exact one."""
    row_count, cell_count = -len(head), -sum(len(cells) for _, cells in head)
    blank = PADDING + separator
    while block := text.read(MEGABYTE) + text.readline(MEGABYTE):
        pieces = block.replace('""', "").split('"')
        ends_within_quotes = len(pieces) % 2 == 0
        if ends_within_quotes or (len(block) > MEGABYTE and not block.endswith(("\n", "\r"))):
            return  # a row runs on past the block, which only the exact count can follow
        unquoted = "x".join(pieces[::2])
        lines = unquoted.replace("\r", "\n").split("\n")
        filled = [line for line in lines if line.lstrip(blank)[:1] not in ("", "#")]
        row_count += len(filled)
        if separator != " ":  # several spaces are one separator
            cell_count += len(filled) + "".join(filled).count(separator)
        limit.check(name, row_count, 0, cell_count)


def _count_rows(records: Iterator[tuple[int, list[str]]], header_row: int, name: str, limit: TableLimit) -> int:
    """The rows under the header. It keeps none of them, and stops at the first that is over the limit."""
    row_count = cell_count = 0
    for row, cells in records:
        is_filled = cells and (cells[0].strip(PADDING) or "".join(cells).strip(PADDING))
        if not is_filled:
            continue
        columns = len(cells)
        if row > header_row:
            cell_count += columns
            if not ("#" in cells[0] and is_comment(cells)):
                row_count += 1
        if row_count > limit.rows or cell_count > limit.cells or columns > MAX_TABLE_COLUMNS:
            limit.check(name, row_count, columns, cell_count)
    return row_count


def _cleaned(records: Iterator[tuple[int, list[str]]]) -> Iterator[tuple[int, list[Cell]]]:
    cleaned = remembering(clean)
    for row, texts in records:
        if any(texts):
            cells: list[Cell] = list(map(cleaned, texts))
            if any(cells):
                yield row, cells


def _records(text: TextIO, name: str, separator: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """(row number, cells as they are written). If `strict`, a quotation mark that is left open is refused."""
    row, row_characters = 1, 0

    def lines() -> Iterator[str]:
        nonlocal row_characters
        while line := text.readline(MAX_ROW_CHARACTERS + 1):
            row_characters += len(line)
            if row_characters > MAX_ROW_CHARACTERS:
                raise row_too_long(name, row)
            yield line.replace("\t", " ") if separator == " " else line

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if reader.line_num > MAX_TABLE_LINES:
                message = f"there are more than the limit of {MAX_TABLE_LINES:,} lines, with blanks and comments"
                raise refuse(message, "Remove those, or split the file", name)
            # Far more than a cell with a line break or two: a quotation mark has swallowed whole rows.
            if strict and reader.line_num > row and any("\n" in c and c.count(separator) >= 3 for c in cells):
                raise csv.Error("a quotation mark is opened and not closed")
            yield row, cells
            row, row_characters = reader.line_num + 1, 0
    except csv.Error as error:
        if "field limit" in str(error):
            raise cell_too_long(name, row, f"{_CHECK_QUOTES}, or shorten it") from None
        raise refuse(f"cannot be read as a table: {error}", _CHECK_QUOTES, name, row) from None
