"""`max(v, 0)` and its step, averaged over a quadratic B-spline, so that values do not see the nodes.

The spline is three cells wide. A hat, two cells wide, is enough on a uniform grid, but on a stretched one
it leaves ripples of about 1% in a gamma.
"""

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.chain.compiled import kernel
from uslv_dist.chain.grid import Grid

TINY = 1e-300


@kernel
def soft_max(value: float, width: float) -> float:
    """`width` is the change of `value` across one cell."""
    distance = abs(value) / (width + TINY)
    outer, inner = max(1.5 - distance, 0.0), max(0.5 - distance, 0.0)
    outer, inner = outer * outer, inner * inner
    return max(value, 0.0) + width * (outer * outer - 3.0 * inner * inner) * (1.0 / 24.0)


@kernel
def _positive_part(values: Floats) -> Floats:
    """Over (column, first axis, second axis)."""
    count, rows, columns = values.shape
    out = np.empty_like(values)
    for c in range(count):
        for i in range(rows):
            for j in range(columns):
                across = values[c, i + 1, j] - values[c, i - 1, j] if 0 < i < rows - 1 else 0.0
                along = values[c, i, j + 1] - values[c, i, j - 1] if 0 < j < columns - 1 else 0.0
                out[c, i, j] = soft_max(values[c, i, j], 0.5 * np.sqrt(across * across + along * along))
    return out


@kernel
def _positive_part_on_line(values: Floats) -> Floats:
    """The same over (column, node), in a loop that vectorises."""
    out = np.empty_like(values)
    for c in range(len(values)):
        row, result = values[c], out[c]
        result[0], result[-1] = soft_max(row[0], 0.0), soft_max(row[-1], 0.0)
        for i in range(len(row) - 2):
            result[i + 1] = soft_max(row[i + 1], 0.5 * abs(row[i + 2] - row[i]))
    return out


def positive_part(values: Floats, grid: Grid) -> Floats:
    """The smoothed `max(values, 0)`; the last dimension runs over the grid's nodes."""
    shaped = np.ascontiguousarray(values).reshape(-1, *grid.shape)
    return (_positive_part_on_line if len(grid.shape) == 1 else _positive_part)(shaped).reshape(values.shape)


def sharp_positive_part(values: Floats, grid: Grid) -> Floats:
    """The same on a line, less two thirds of the blur: for an option that is struck a short time before it is paid.

    The spline adds a quarter of a cell's square to the variance, and the chain's steps act like a twelfth less.
    """
    return _sharp_positive_part(np.ascontiguousarray(values).reshape(-1, grid.size)).reshape(values.shape)


@kernel
def _sharp_positive_part(values: Floats) -> Floats:
    out = _positive_part_on_line(values)
    for c in range(len(values)):
        row, result = values[c], out[c]
        for i in range(len(row) - 2):
            width = 0.5 * abs(row[i + 2] - row[i])
            distance = abs(row[i + 1]) / (width + TINY)
            outer, inner = max(1.5 - distance, 0.0), max(0.5 - distance, 0.0)
            result[i + 1] -= width * (outer * outer - 3.0 * inner * inner) * (1.0 / 24.0)
    return out


@kernel
def _soft_step(value: float, width: float) -> float:
    """The slope of `soft_max`."""
    distance = abs(value) / (width + 1e-100)
    outer, inner = max(1.5 - distance, 0.0), max(0.5 - distance, 0.0)
    tail = (outer * outer * outer - 3.0 * inner * inner * inner) / 6.0
    return 1.0 - tail if value > 0.0 else tail


@kernel
def _step(values: Floats) -> Floats:
    """Over (column, first axis, second axis). A line has a first axis of one node."""
    count, rows, columns = values.shape
    out = np.empty_like(values)
    for c in range(count):
        for i in range(rows):
            for j in range(columns):
                across = values[c, i + 1, j] - values[c, i - 1, j] if 0 < i < rows - 1 else 0.0
                along = values[c, i, j + 1] - values[c, i, j - 1] if 0 < j < columns - 1 else 0.0
                out[c, i, j] = _soft_step(values[c, i, j], 0.5 * np.sqrt(across * across + along * along))
    return out


def step(values: Floats, grid: Grid) -> Floats:
    """The smoothed indicator of `values > 0`; the last dimension runs over the grid's nodes."""
    shape = grid.shape if len(grid.shape) == 2 else (1, grid.size)
    return _step(np.ascontiguousarray(values).reshape(-1, *shape)).reshape(values.shape)
