"""Compiled sums over ragged tables."""

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.compiled import kernel


@kernel
def running_maxima(offsets: Ints, values: Floats) -> Floats:
    """Each element, or the greatest of those before it in its own row. A NaN spoils all after it."""
    maxima = values.copy()
    for row in range(len(offsets) - 1):
        for i in range(offsets[row] + 1, offsets[row + 1]):
            maxima[i] = np.maximum(maxima[i], maxima[i - 1])
    return maxima


@kernel
def _sums_from(offsets: Ints, firsts: Ints, values: Floats) -> Floats:
    sums, tails = np.empty((len(values), len(firsts))), np.empty(values.shape[1])
    for column in range(len(values)):
        for row in range(len(offsets) - 1):
            total = 0.0
            for i in range(offsets[row + 1] - 1, offsets[row] - 1, -1):
                total += values[column, i]
                tails[i] = total
        for place in range(len(firsts)):
            sums[column, place] = tails[firsts[place]]
    return sums


def sums_from(offsets: Ints, firsts: Ints, values: Floats) -> Floats:
    """Along the last dimension: the sum of `values` from each of `firsts` to the end of its row."""
    columns = np.ascontiguousarray(values).reshape(-1, values.shape[-1])
    return _sums_from(offsets, firsts, columns).reshape(*values.shape[:-1], len(firsts))


@kernel
def weighted_rows(table: Floats, rows: Ints, weights: Floats) -> Floats:
    """(n, column): Σⱼ weights[n, j] × table[rows[n, j]]."""
    sums = np.zeros((len(rows), table.shape[1]))
    for n in range(len(rows)):
        for j in range(rows.shape[1]):
            row, weight = table[rows[n, j]], weights[n, j]
            for column in range(len(row)):
                sums[n, column] += weight * row[column]
    return sums
