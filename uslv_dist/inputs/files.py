"""CSV, TSV, xlsx, Parquet and DataFrames into rows of cells."""

import codecs
import csv
import datetime
import hashlib
import io
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from uslv_dist.inputs.cells import Cell
from uslv_dist.inputs.findings import Findings, refuse
from uslv_dist.inputs.spec import FileFormat, Source
from uslv_dist.limits import MAX_FILE_BYTES, MAX_TABLE_ROWS

Rows = list[tuple[int, list[Cell]]]
"""(row number as the user sees it, cells) for each row that is not blank."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff\x1a"
HEADER_SEARCH_ROWS = 100


@dataclass
class Files:
    """Where a job's files are, how to read them, and a hash of each one read."""

    folder: Path
    as_of: datetime.date
    findings: Findings = field(default_factory=Findings)
    format: FileFormat = field(default_factory=FileFormat)
    overrides: dict[str, FileFormat] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)

    def format_of(self, name: str) -> FileFormat:
        return self.format.model_copy(update=self.overrides.get(name, FileFormat()).model_dump(exclude_none=True))

    def beside(self, name: str) -> "Files":
        """For the paths inside an included file, which count from that file's own folder."""
        return replace(self, folder=self.path(name).parent)

    def path(self, name: str) -> Path:
        return self.folder / Path(name.replace("\\", "/")).expanduser()

    def read(self, name: str) -> bytes:
        path = self.path(name)
        try:
            if path.stat().st_size > MAX_FILE_BYTES:
                raise refuse(f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MB", "Split it", name)
            data = path.read_bytes()
        except OSError as error:
            raise refuse(f"cannot read {path}: {error.strerror}", "Paths are relative to the job file", name) from None
        self.hashes[name] = hashlib.sha256(data).hexdigest()
        return data

    def text(self, name: str, data: bytes | None = None) -> str:
        data, encoding = self.read(name) if data is None else data, self.format_of(name).encoding
        encoding = next((codec for mark, codec in _MARKS if data.startswith(mark)), encoding)
        if encoding is None and 4 * data[:200].count(0) > len(data[:200]):
            encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
        try:
            return data.decode(encoding or "utf-8")
        except (UnicodeError, LookupError):
            if encoding:
                raise refuse(f"the file is not text in {encoding}", "Save it as UTF-8, CSV or xlsx", name) from None
        self.findings.note(
            "not UTF-8, so read as Windows-1252", name, "If names look wrong, set encoding under [files]"
        )
        return data.decode("cp1252", errors="replace")

    def readings(self, source: Source, label: str, is_header: Callable[[list[Cell]], bool]) -> tuple[str, str, Rows]:
        """The file's name, its separator ("" if cells are typed), and its rows.

        Of several separators or sheets, the one that shows a header wins.
        """
        if isinstance(source, pd.DataFrame):
            return label, "", _frame_rows(source, label)
        name, _, sheet = re.sub(r"(\.xls[xm])#", "\\1\0", str(source), flags=re.I).partition("\0")
        data = self.read(name)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise refuse("this is an old or encrypted Excel file", "Save it as xlsx or CSV", name)
        if data.startswith((b"PAR1", b"PK\x03\x04")):
            try:
                sheets = (
                    {"": _frame_rows(pd.read_parquet(io.BytesIO(data)), name)} if data[:3] == b"PAR" else _sheets(data)
                )
            except Exception as error:  # these libraries raise many kinds for a damaged file
                raise refuse(f"cannot be read as xlsx or Parquet: {error}", "Save it again", name) from None
            return name, "", _choose_sheet(name, sheets, sheet, is_header)
        text = self.text(name, data)
        separator = self.format_of(name).separator
        if declared := re.match(r'"?sep=(.)"?(?=\s*[\r\n])', text, re.I):
            text, separator = text[declared.end() :], declared[1]
        if text.count("\n") > 2 * MAX_TABLE_ROWS:
            raise too_many_rows(name)
        for candidate in [separator] if separator else [*sorted(",;\t|", key=text[:20_000].count, reverse=True), " "]:
            head = zip(_split(name, text[:100_000], candidate, strict=False), range(HEADER_SEARCH_ROWS), strict=False)
            if any(is_header(cells) for (_, cells), _ in head):
                return name, candidate, list(_split(name, text, candidate))
        return name, ",", list(_split(name, text[:100_000], separator or ",", strict=False))


def too_many_rows(name: str) -> Exception:
    return refuse(f"the table has more than the limit of {MAX_TABLE_ROWS:,} rows", "Split it across jobs", name)


def _split(name: str, text: str, separator: str, strict: bool = True) -> Iterator[tuple[int, list[Cell]]]:
    text = text.replace("\t", " ") if separator == " " else text
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    row = 1
    try:
        for cells in reader:
            # Far more than a cell with a line break or two: a quotation mark has swallowed whole rows.
            if strict and reader.line_num > row and any("\n" in c and c.count(separator) >= 3 for c in cells):
                raise csv.Error("a quotation mark is opened and not closed")
            if any(cleaned := [_clean(cell) for cell in cells]):
                yield row, list(cleaned)
            row = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise refuse(f"cannot be read as a table: {error}", "Check the quotation marks", name, row) from None


def _clean(text: str) -> str:
    text = text.strip(_PADDING)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text  # how Excel is told to keep 007


def _typed(value: Any) -> Cell:
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, datetime.date):
        return value.date() if isinstance(value, datetime.datetime) else value
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        if math.isnan(value):
            return ""
        return float(value) if abs(float(value)) < 2**53 else str(value)
    if isinstance(value, list | tuple | np.ndarray):
        return ";".join(str(_typed(item)) for item in value)
    return _clean(str(value))


def _frame_rows(frame: pd.DataFrame, name: str) -> Rows:
    if len(frame) > MAX_TABLE_ROWS:
        raise too_many_rows(name)
    frame = frame.reset_index() if frame.index.name and frame.index.name not in frame else frame
    lines = [list(frame.columns), *frame.itertuples(index=False, name=None)]
    return _numbered([_typed(value) for value in line] for line in lines)


def _numbered(lines: Iterator[list[Cell]]) -> Rows:
    return [(row, cells) for row, cells in enumerate(lines, 1) if any(cell != "" for cell in cells)]


def _sheets(data: bytes) -> dict[str, Rows]:
    from openpyxl import load_workbook  # slow to import

    def cell_of(cell: Any) -> Cell:
        value = _typed(cell.value)
        return f"{value * 100:.13e}%" if isinstance(value, float) and "%" in (cell.number_format or "") else value

    sheets = {}
    for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()
        sheets[sheet.title] = _numbered([cell_of(cell) for cell in line] for line in sheet.iter_rows())
    return sheets


def _choose_sheet(name: str, sheets: dict[str, Rows], wanted: str, is_header: Callable[[list[Cell]], bool]) -> Rows:
    if wanted and wanted not in sheets:
        raise refuse(f"there is no sheet {wanted!r}", f"The sheets are {', '.join(sheets)}", name)
    fitting = [title for title, rows in sheets.items() if any(is_header(c) for _, c in rows[:HEADER_SEARCH_ROWS])]
    if len(fitting) > 1 and not wanted:
        raise refuse(
            f"sheets {', '.join(fitting)} could each be the table", f'Name one, as "{name}#{fitting[0]}"', name
        )
    return sheets[wanted or (fitting or list(sheets))[0]]
