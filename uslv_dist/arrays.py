"""Array aliases, units, and ragged tables."""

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
    """Each row is summed alone and in order, so its sum does not depend on the other rows."""
    return np.bincount(owners(offsets), values, len(offsets) - 1).astype(float, copy=False)
