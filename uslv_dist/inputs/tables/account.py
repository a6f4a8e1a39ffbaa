"""What a table's reader has made of it, gathered as its cells are read, for `uslv check` to show."""

import datetime
import re
from collections.abc import Iterable, Iterator
from itertools import groupby

from uslv_dist.inputs.tables.cells import Cell, decimal_mark_of


class TableAccount:
    """It holds no rows, so that it can outlive its table."""

    def __init__(self, titles: list[str], decimal_mark: str | None) -> None:
        self.titles = titles
        self.asked_for: set[int] = set()
        """The places of the columns that a reader has looked up."""
        self.passed_over: set[int] = set()
        """Those that a reader has said that it does not use, though it may have looked at them."""
        self.decimal_mark = decimal_mark
        self._date_orders: dict[str, None] = {}

    def saw_number(self, text: str) -> None:
        if self.decimal_mark is None and ("." in text or "," in text):
            self.decimal_mark = decimal_mark_of(text)

    def saw_date(self, cell: Cell, date: datetime.date) -> None:
        found = re.match(r"(\d{4}|\d{1,2})\D?(\d)?", cell) if isinstance(cell, str) else None
        if found is None or found[2] is None or re.fullmatch(r"\d{5}([.,]0*)?", str(cell)):
            return  # typed, a serial number, or with its month in words
        if len(found[1]) == 4:
            self._date_orders["year first"] = None
        elif date.day != date.month:
            self._date_orders["day first" if int(found[1]) == date.day else "month first"] = None

    def absorb(self, other: "TableAccount") -> None:
        """Add what a reader of some of the rows has made of them."""
        self.asked_for |= other.asked_for
        self.decimal_mark = self.decimal_mark or other.decimal_mark
        self._date_orders |= other._date_orders

    def __iter__(self) -> Iterator[str]:
        if self.decimal_mark:
            yield f"decimal {'point' if self.decimal_mark == '.' else 'comma'}"
        if self._date_orders:
            yield f"dates {' and '.join(self._date_orders)}"
        used = self.asked_for - self.passed_over
        for label, wanted in (("columns used", True), ("columns not used", False)):
            if titles := [title for place, title in enumerate(self.titles) if title and (place in used) == wanted]:
                yield f"{label}: {', '.join(titles)}"


def row_ranges(numbers: Iterable[int]) -> str:
    """Rising row numbers in full, as `2, 5-9, 12`."""
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    return ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)
