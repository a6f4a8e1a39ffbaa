"""Zarr v3 groups with CRC-32C chunks, written and read directly.

A run stores thousands of small datasets, and the zarr library spends longer on each than its calibration
takes. What is written here is plain Zarr, which the tests open with xarray. Unlike the library, this
reader treats a missing chunk as damage and not as a fill value.
"""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any, Self

import google_crc32c
import numpy as np

from uslv_dist.store import documents
from uslv_dist.store.storage import DamagedError, Storage

CHUNK_VALUES = 1 << 17
"""About 1 MB."""
MANIFEST = "zarr.json"
Variables = Mapping[str, tuple[tuple[str, ...], Any]]
"""name → (dimensions, values). A name with slashes lies in a subgroup."""

_FILLS = {"float64": "NaN", "int64": 0, "uint8": 0, "string": ""}
_GROUP = {"zarr_format": 3, "node_type": "group", "attributes": {}}
_INLINE = {"kind": "inline", "must_understand": False}


@dataclass(frozen=True)
class ArraySpec:
    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: str
    chunks: tuple[int, ...]

    @classmethod
    def of(cls, name: str, dims: tuple[str, ...], values: np.ndarray) -> "ArraySpec":
        """Chunked along the first dimension."""
        rest = tuple(max(size, 1) for size in values.shape[1:])
        most = max(CHUNK_VALUES // math.prod(rest), 1)
        rows = math.ceil(len(values) / math.ceil(len(values) / most)) if len(values) else 1
        return cls(
            name, dims, values.shape, "string" if values.dtype.kind in "OUT" else values.dtype.name, (rows, *rest)
        )

    def metadata(self) -> dict[str, Any]:
        encoding = (
            {"name": "vlen-utf8", "configuration": {}}
            if self.dtype == "string"
            else {"name": "bytes", "configuration": {"endian": "little"}}
        )
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": self.shape,
            "data_type": self.dtype,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": self.chunks}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": _FILLS[self.dtype],
            "codecs": [encoding, {"name": "crc32c"}],
            "dimension_names": self.dims,
            "attributes": {},
        }

    def _chunks_in(self, region: tuple[range, ...]) -> Iterator[tuple[str, tuple[slice, ...], tuple[slice, ...]]]:
        """(file, place in the chunk, place in the region) for each chunk that the region touches."""
        if self.chunks == self.shape == tuple(map(len, region)):  # most arrays are one chunk, which is wanted whole
            whole = (slice(None),) * len(region)
            yield f"{self.name}/c{'.0' * len(region)}", whole, whole
            return
        axes = []
        for span, size in zip(region, self.chunks, strict=True):
            cuts = [
                (i, max(span.start, i * size), min(span.stop, (i + 1) * size))
                for i in range(span.start // size, -(-span.stop // size))
            ]
            axes.append(
                [
                    (str(i), slice(a - i * size, b - i * size), slice(a - span.start, b - span.start))
                    for i, a, b in cuts
                    if b > a
                ]
            )
        for parts in product(*axes):
            index, inside, outside = zip(*parts, strict=True)
            yield f"{self.name}/c.{'.'.join(index)}", inside, outside

    def _region(self, spans: tuple[range, ...]) -> tuple[range, ...]:
        return (*spans, *map(range, self.shape[len(spans) :]))

    def encode(self, values: np.ndarray, first_row: int = 0) -> Iterator[tuple[str, bytes]]:
        """The chunk files of whole rows that start on a chunk's boundary."""
        for file, inside, outside in self._chunks_in(self._region((range(first_row, first_row + len(values)),))):
            chunk = values[outside]
            if chunk.shape != self.chunks:
                chunk = (
                    np.full(self.chunks, "", object) if self.dtype == "string" else np.zeros(self.chunks, self.dtype)
                )
                chunk[inside] = values[outside]
            data = (
                bytes(_strings().encode(chunk.astype(object).ravel()))
                if self.dtype == "string"
                else chunk.astype(self.dtype, copy=False).tobytes()
            )
            yield file, data + google_crc32c.value(data).to_bytes(4, "little")

    def write(self, storage: Storage, path: str, values: np.ndarray, first_row: int = 0) -> None:
        for file, data in self.encode(values, first_row):
            storage.write(f"{path}/{file}", data)

    def read(self, storage: Storage, path: str, *spans: range) -> np.ndarray:
        region = self._region(spans)
        out = np.empty([len(span) for span in region], object if self.dtype == "string" else self.dtype)
        for file, inside, outside in self._chunks_in(region):
            data = storage.read(f"{path}/{file}")
            body = data[:-4]
            if not body or google_crc32c.value(body).to_bytes(4, "little") != data[-4:]:
                raise DamagedError(f"{storage.at(path)}/{file} fails its checksum")
            chunk = _strings().decode(body) if self.dtype == "string" else np.frombuffer(body, self.dtype)
            if chunk.size != math.prod(self.chunks):
                raise DamagedError(f"{storage.at(path)}/{file} has the wrong size")
            out[outside] = chunk.reshape(self.chunks)[inside]
        return out


def _strings() -> Any:
    from numcodecs import VLenUTF8  # slow to import, and workers seldom need it

    return VLenUTF8()


def metadata_files(specs: list[ArraySpec], kind: str, attributes: Mapping[str, Any]) -> dict[str, bytes]:
    """Each node's zarr.json, and last the root's, which lists them all and is the manifest."""
    files, nodes = _layout(tuple(specs))
    root = _GROUP | {
        "attributes": documents.stamp(kind) | dict(attributes),
        "consolidated_metadata": _INLINE | {"metadata": nodes},
    }
    return files | {MANIFEST: documents.encode(root)}


@lru_cache(64)
def _layout(specs: tuple[ArraySpec, ...]) -> tuple[dict[str, bytes], dict[str, dict[str, Any]]]:
    """The files and nodes below the root, which all the scenarios of a model share."""
    nodes: dict[str, dict[str, Any]] = {spec.name: spec.metadata() for spec in specs}
    groups = sorted({name[:cut] for name in nodes for cut, letter in enumerate(name) if letter == "/"})
    files = {
        f"{name}/{MANIFEST}": json.dumps(node).encode()
        for name, node in (dict.fromkeys(groups, _GROUP) | nodes).items()
    }
    return files, nodes | dict.fromkeys(groups, _GROUP | {"consolidated_metadata": _INLINE | {"metadata": {}}})


def write_group(storage: Storage, path: str, kind: str, variables: Variables, attributes: Mapping[str, Any]) -> None:
    arrays = {name: (dims, np.asarray(values)) for name, (dims, values) in variables.items()}
    specs = [ArraySpec.of(name, dims, values) for name, (dims, values) in arrays.items()]
    chunks = {file: data for spec in specs for file, data in spec.encode(arrays[spec.name][1])}
    storage.write_tree(path, chunks | metadata_files(specs, kind, attributes))


class Group:
    """A stored group whose manifest has been checked."""

    def __init__(self, storage: Storage, path: str) -> None:
        self.storage, self.path = storage, path
        root = documents.decode(storage.read(f"{path}/{MANIFEST}"), storage.at(path))
        self.attributes: dict[str, Any] = root["attributes"]
        self._nodes = {
            name: node for name, node in root["consolidated_metadata"]["metadata"].items() if "shape" in node
        }
        self.specs = {
            name: ArraySpec(
                name,
                tuple(node["dimension_names"]),
                tuple(node["shape"]),
                node["data_type"],
                tuple(node["chunk_grid"]["configuration"]["chunk_shape"]),
            )
            for name, node in self._nodes.items()
        }

    def read(self, name: str, *spans: range) -> np.ndarray:
        return self.specs[name].read(self.storage, self.path, *spans)

    def verify(self) -> Self:
        """Check every file, a row of chunks at a time."""
        for name, spec in self.specs.items():
            if self.storage.read(f"{self.path}/{name}/{MANIFEST}") != json.dumps(self._nodes[name]).encode():
                raise DamagedError(f"{self.storage.at(self.path)}/{name}/{MANIFEST} differs from the manifest")
            for start in range(0, spec.shape[0], spec.chunks[0]):
                self.read(name, range(start, min(start + spec.chunks[0], spec.shape[0])))
        return self
