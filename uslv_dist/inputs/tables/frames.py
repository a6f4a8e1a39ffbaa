"""DataFrames and Parquet files into rows of cells."""

import io
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from uslv_dist.inputs.tables.cells import Cell
from uslv_dist.inputs.tables.rows import HEADER_SEARCH_ROWS, MeasuredTable, is_blank, remembering, typed_cells
from uslv_dist.inputs.tables.sizes import TableLimit, cell_too_long, too_many_bytes
from uslv_dist.limits import MAX_CELL_CHARACTERS, MAX_FILE_BYTES, MAX_METADATA_BYTES

_BATCH_ROWS = 65_536
_SMALL_BATCH_ROWS = 256
_LONGEST_CHARACTER = 4
"""Bytes, in UTF-8."""


def measure_frame(frame: pd.DataFrame, name: str, limit: TableLimit) -> MeasuredTable:
    limit.check(name, len(frame), len(frame.columns), frame.size)
    head = list(islice(_rows(frame.head(HEADER_SEARCH_ROWS), name), HEADER_SEARCH_ROWS))
    return MeasuredTable(name, "", head, len(frame), lambda: list(_rows(frame, name)), ("a DataFrame",))


def _rows(frame: pd.DataFrame, name: str) -> Iterator[tuple[int, list[Cell]]]:
    frame = frame.reset_index() if frame.index.name and frame.index.name not in frame else frame
    titles = tuple(frame.columns)
    if isinstance(frame.columns, pd.MultiIndex):  # as yfinance gives: ("Close", "AAPL")
        titles = tuple(" ".join(map(str, levels)) for levels in titles)
    lines = chain([titles], frame.itertuples(index=False, name=None))
    shared = remembering(str)
    for row, values in enumerate(lines, 1):
        cells = [shared(cell) if isinstance(cell, str) else cell for cell in typed_cells(values, name, row)]
        if not is_blank(cells):
            yield row, cells


def measure_parquet(data: bytes, name: str, limit: TableLimit) -> MeasuredTable:
    """The footer gives the file's size. Only a file within the limits is unpacked."""
    footer_bytes = int.from_bytes(data[-8:-4], "little")
    if data.endswith(b"PAR1") and footer_bytes > MAX_METADATA_BYTES:
        raise too_many_bytes("its metadata", MAX_METADATA_BYTES, "Save it with fewer columns or row groups", name)
    metadata = pq.read_metadata(pa.BufferReader(data))
    limit.check(name, metadata.num_rows, metadata.num_columns, metadata.num_rows * metadata.num_columns)

    groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
    chunks = [group.column(column) for group in groups for column in range(group.num_columns)]
    values = sum(chunk.num_values for chunk in chunks)  # a list in a cell counts once for each item
    limit.check(name, metadata.num_rows, metadata.num_columns, values)

    fixed_width = sum(metadata.schema.column(column).length for column in range(metadata.num_columns))
    unpacked_bytes = sum(chunk.total_uncompressed_size for chunk in chunks)
    _check_unpacked(max(unpacked_bytes, fixed_width * metadata.num_rows), name)
    _check_text(data, chunks, name)
    return replace(measure_frame(pd.read_parquet(io.BytesIO(data)), name, limit), form=("Parquet",))


def _check_unpacked(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise too_many_bytes("unpacked, the file", MAX_FILE_BYTES, "Split it, or remove columns of long text", name)


def _check_text(data: bytes, chunks: list[pq.ColumnChunkMetaData], name: str) -> None:
    """Parquet stores a repeated text once, and the footer does not say how much the repeats come to.

    Read as a dictionary, a text is held once here too. Delta encodings cannot be read so, and take small batches.
    """
    texts = [chunk for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
    deltas = {chunk.path_in_schema for chunk in texts if any("DELTA" in encoding for encoding in chunk.encodings)}
    others = {chunk.path_in_schema for chunk in texts} - deltas
    file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=sorted(others))
    total = 0
    for path in sorted(others | deltas):
        batch_rows = _SMALL_BATCH_ROWS if path in deltas else _BATCH_ROWS
        for group in range(file.num_row_groups):
            for batch in file.iter_batches(batch_rows, [group], [path], use_threads=False):
                for lengths in chain.from_iterable(map(_text_lengths, batch.columns)):
                    if (pc.max(lengths).as_py() or 0) > _LONGEST_CHARACTER * MAX_CELL_CHARACTERS:
                        raise cell_too_long(name, None, f"Shorten it, in column {path}")
                    total += pc.sum(lengths).as_py() or 0
                _check_unpacked(total, name)


def _text_lengths(array: pa.Array) -> Iterator[pa.Array]:
    """The bytes in each text of a column, which may hold lists or records of them."""
    kind = array.type
    if pa.types.is_dictionary(kind):
        yield from (lengths.take(array.indices) for lengths in _text_lengths(array.dictionary))
    elif pa.types.is_struct(kind):
        yield from chain.from_iterable(map(_text_lengths, array.flatten()))
    elif pa.types.is_nested(kind):
        yield from _text_lengths(array.values)
    elif kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary()):
        yield pc.binary_length(array)
