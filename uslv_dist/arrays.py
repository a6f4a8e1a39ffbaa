"""Array aliases, units, and ragged tables."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

DAYS_PER_YEAR = 365.0
"""Model and vol time is ACT/365F from the valuation date."""

BP = 1e-4


def offsets_of(lengths: ArrayLike) -> Ints:
    """Row boundaries of a ragged table whose rows have these lengths."""
    return np.concatenate([[0], np.cumsum(np.asarray(lengths, dtype=np.int64))])


def owners(offsets: Ints) -> Ints:
    """The row of a ragged table that each element belongs to."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def take_rows(offsets: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """The boundaries of some rows of a ragged table, and the places of their elements in it."""
    kept = offsets_of(offsets[rows + 1] - offsets[rows])
    return kept, np.arange(kept[-1]) + np.repeat(offsets[rows] - kept[:-1], np.diff(kept))


def row_sums(offsets: Ints, values: Floats) -> Floats:
    """Along the last dimension. Each row is summed alone and in order, so its sum does not depend on the other rows."""
    rows, leading = len(offsets) - 1, values.shape[:-1]
    if not leading:
        return np.bincount(owners(offsets), values, rows).astype(float, copy=False)
    count = math.prod(leading)
    places = owners(offsets) + rows * np.arange(count)[:, None]
    return np.bincount(places.ravel(), values.ravel(), rows * count).astype(float, copy=False).reshape(*leading, rows)


def with_columns(values: Floats, columns: Ints | Bools, replacements: Floats) -> Floats:
    """A copy with some places of the last dimension replaced. Either may have more leading dimensions."""
    leading = np.broadcast_shapes(values.shape[:-1], replacements.shape[:-1])
    changed = np.array(np.broadcast_to(values, (*leading, values.shape[-1])), order="C")
    changed[..., columns] = replacements
    return changed
