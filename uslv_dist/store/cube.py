"""The result cube, `results.zarr`: its arrays, and its tables as subgroups. docs/outputs.md lists them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from uslv_dist.store.storage import Storage
from uslv_dist.store.zarr_layout import CHUNK_VALUES, ArraySpec, Group, metadata_files

CUBE = "results.zarr"
Columns = Mapping[str, Sequence[Any] | np.ndarray]


def _array(values: Sequence[Any] | np.ndarray) -> np.ndarray:
    if isinstance(values, np.ndarray):
        return values
    return np.array(values, dtype=object if len(values) and isinstance(values[0], str) else None)


class CubeWriter:
    """The cube is no cube until `finish` writes its manifest."""

    def __init__(self, storage: Storage, path: str) -> None:
        self.storage, self.path = storage, path
        self.specs: list[ArraySpec] = []
        self._tables: dict[str, list[str]] = {}

    def put(self, name: str, dims: tuple[str, ...], values: Sequence[Any] | np.ndarray) -> None:
        array = _array(values)
        self.specs.append(ArraySpec.of(name, dims, array))
        self.specs[-1].write(self.storage, self.path, array)

    def put_table(self, table: str, columns: Columns) -> None:
        self._tables[table] = list(columns)
        for name, values in columns.items():
            self.put(f"{table}/{name}", ("row",), values)

    def put_rows(self, table: str, names: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        """Nothing is written for no rows."""
        if rows:
            self.put_table(table, dict(zip(names, zip(*rows, strict=True), strict=True)))

    def stream_table(self, table: str, dtypes: Mapping[str, str], parts: Iterator[Sequence[np.ndarray]]) -> None:
        """A table too long to hold, from its parts in order."""
        pending, written = [np.zeros(0, dtype) for dtype in dtypes.values()], 0

        def flush(count: int, chunk: int) -> list[ArraySpec]:
            specs = [
                ArraySpec(f"{table}/{name}", ("row",), (written + count,), dtype, (chunk,))
                for name, dtype in dtypes.items()
            ]
            for spec, column in zip(specs, pending, strict=True):
                spec.write(self.storage, self.path, column[:count], written)
            return specs

        for part in parts:
            pending = [np.concatenate(pair) for pair in zip(pending, part, strict=True)]
            whole = len(pending[0]) // CHUNK_VALUES * CHUNK_VALUES
            flush(whole, CHUNK_VALUES)
            pending, written = [column[whole:] for column in pending], written + whole
        self.specs += flush(len(pending[0]), CHUNK_VALUES if written else max(len(pending[0]), 1))
        self._tables[table] = list(dtypes)

    def finish(self, attributes: Mapping[str, Any]) -> None:
        for name, data in metadata_files(self.specs, "cube", {**attributes, "tables": self._tables}).items():
            self.storage.write(f"{self.path}/{name}", data)


class Cube(Group):
    def has(self, table: str) -> bool:
        return table in self.attributes["tables"]

    def length(self, table: str) -> int:
        return self.specs[f"{table}/{self.attributes['tables'][table][0]}"].shape[0] if self.has(table) else 0

    def columns(self, table: str, rows: range | None = None) -> dict[str, np.ndarray]:
        spans = () if rows is None else (rows,)
        return {name: self.read(f"{table}/{name}", *spans) for name in self.attributes["tables"].get(table, ())}
