"""A table's cells by column, each different cell once. It is small enough to keep, and to send to a worker."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from uslv_dist.arrays import Bools, Ints
from uslv_dist.inputs.tables.cells import Cell
from uslv_dist.inputs.tables.table import Row, Table


def objects(values: Iterable[Any]) -> np.ndarray:
    """An array of the values themselves, even if they are sequences."""
    return np.fromiter(values, object)


class CellColumn(NamedTuple):
    distinct: np.ndarray
    """Of objects."""
    codes: np.ndarray
    """By row: the place of its cell in `distinct`."""

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> "CellColumn":
        """`distinct` is in the order in which they first appear."""
        code_of = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        return cls(objects(code_of), np.fromiter(map(code_of.__getitem__, cells), np.int32, len(cells)))

    def take(self, rows: Ints) -> "CellColumn":
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return CellColumn(self.distinct[used], codes.astype(np.int32))

    def map(self, function: Callable[[Cell], Any]) -> np.ndarray:
        """By row, as objects. The function is called once for each different cell."""
        return np.asarray(objects(map(function, self.distinct))[self.codes])


@dataclass(frozen=True, eq=False)
class CellColumns:
    numbers: Ints
    """By row, as the user sees them."""
    is_too_wide: Bools
    """By row: it has a cell beyond the header."""
    columns: dict[int, CellColumn]
    """By place. Any other column reads as blank."""

    @classmethod
    def of(cls, table: Table, places: Iterable[int]) -> "CellColumns":
        width, lines = len(table.keys), [row.cells for row in table]
        is_too_wide = np.zeros(len(lines), bool)
        for row in np.flatnonzero(np.fromiter(map(len, lines), np.int64) != width).tolist():
            is_too_wide[row] = any(cell != "" for cell in lines[row][width:])
            lines[row] = lines[row] + [""] * (width - len(lines[row]))
        columns = {place: CellColumn.of([cells[place] for cells in lines]) for place in places}
        return cls(np.array([row.number for row in table], np.int64), is_too_wide, columns)

    def __len__(self) -> int:
        return len(self.numbers)

    def at(self, place: int | None) -> CellColumn:
        """None is a column that the table does not have."""
        return CellColumn(objects([""]), np.zeros(len(self), np.int32)) if place is None else self.columns[place]

    def take(self, rows: Ints) -> "CellColumns":
        columns = {place: column.take(rows) for place, column in self.columns.items()}
        return CellColumns(self.numbers[rows], self.is_too_wide[rows], columns)

    def alike(self, rows: Ints, places: Iterable[int | None]) -> tuple[Ints, Ints]:
        """Sort `rows` into sets that agree in these columns: the first row of each set, and each row's set."""
        firsts, sets = np.zeros(min(len(rows), 1), np.int64), np.zeros(len(rows), np.int64)
        for column in (self.columns[place] for place in places if place is not None):
            if len(column.distinct) > 1:
                pairs = sets * len(column.distinct) + column.codes[rows]
                _, firsts, sets = np.unique(pairs, return_index=True, return_inverse=True)
        return rows[firsts], sets

    def rows(self, table: Table, rows: Ints) -> list[Row]:
        """A row that was too wide still is, though what it had there is not kept."""
        cells = np.full((len(rows), len(table.keys) + 1), "", object)
        for place, column in self.columns.items():
            cells[:, place] = column.distinct[column.codes[rows]]
        cells[self.is_too_wide[rows], -1] = "…"
        return [Row(table, *numbered) for numbered in zip(self.numbers[rows].tolist(), cells.tolist(), strict=True)]
