"""Smooth, local interpolation of ragged tables."""

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.compiled import kernel


@kernel
def spline_slopes(offsets: Ints, knots: Floats, values: Floats) -> Floats:
    """Slopes at the knots of a natural cubic spline through each row `offsets[r]:offsets[r + 1]`.

    SciPy's spline, built row by row, would take longer than the calibration that reads it.
    """
    slopes, ratios = np.zeros(len(knots)), np.zeros(len(knots))
    for row in range(len(offsets) - 1):
        first, last = offsets[row], offsets[row + 1] - 1
        for i in range(first, last + 1 if last > first else first):
            left = 1 / (knots[i] - knots[i - 1]) if i > first else 0.0
            right = 1 / (knots[i + 1] - knots[i]) if i < last else 0.0
            rise = (values[i] - values[i - 1]) * left**2 + (values[min(i + 1, last)] - values[i]) * right**2
            pivot = 2 * (left + right) - left * ratios[i - 1]
            ratios[i], slopes[i] = right / pivot, (3 * rise - left * slopes[i - 1]) / pivot
        for i in range(last - 1, first - 1, -1):
            slopes[i] -= ratios[i] * slopes[i + 1]
    return slopes


@kernel
def cubic_weights(knots: Floats, points: Floats) -> tuple[Ints, Floats]:
    """The four knots around each point, and their weights in a C¹ cubic that is flat outside the knots.

    The slope at a knot is that of the parabola through its neighbours, so the result is linear in the
    data and a change at one knot reaches only two cells either side.
    """
    last = len(knots) - 1
    index, weights = np.zeros((len(points), 4), np.int64), np.zeros((len(points), 4))
    for p in range(len(points)):
        cell = min(max(np.searchsorted(knots, points[p]) - 1, 0), max(last - 1, 0))
        for j in range(4):
            index[p, j] = min(max(cell + j - 1, 0), last)
        if last == 0:
            weights[p, 1] = 1.0
            continue
        width = knots[cell + 1] - knots[cell]
        u = min(max((points[p] - knots[cell]) / width, 0.0), 1.0)
        weights[p, 1], weights[p, 2] = 1.0 - u, u
        if cell > 0:
            side = knots[cell] - knots[cell - 1]
            bend = u * (1.0 - u) ** 2 * width / (width + side)
            weights[p, 0] -= bend * width / side
            weights[p, 1] += bend * (1.0 + width / side)
            weights[p, 2] -= bend
        if cell + 1 < last:
            side = knots[cell + 2] - knots[cell + 1]
            bend = u * u * (1.0 - u) * width / (width + side)
            weights[p, 3] -= bend * width / side
            weights[p, 2] += bend * (1.0 + width / side)
            weights[p, 1] -= bend
    return index, weights


@kernel
def blend_rows(
    table: tuple[Ints, Floats, Floats, Floats], rows: Ints, weights: Floats, points: Floats, reach: float
) -> Floats:
    """Σ_j weights[p, j] × (row `rows[p, j]` of the table at `points[p]`), by cubic Hermite.

    The table is (offsets, knots, values, slopes). Past a row's ends its slope dies away over `reach` times
    the row's width; 0 is flat.
    """
    offsets, knots, values, slopes = table
    out = np.zeros(len(points))
    for p in range(len(points)):
        x = points[p]
        for j in range(rows.shape[1]):
            if weights[p, j] == 0.0:
                continue
            i, last = offsets[rows[p, j]], offsets[rows[p, j] + 1] - 1
            if x <= knots[i] or x >= knots[last]:
                length = reach * (knots[last] - knots[i])
                i = i if x <= knots[i] else last
                value = values[i] + (slopes[i] * length * np.tanh((x - knots[i]) / length) if length else 0.0)
            else:
                while knots[i + 1] < x:
                    i += 1
                width, rise = knots[i + 1] - knots[i], values[i + 1] - values[i]
                u = (x - knots[i]) / width
                bend = (1.0 - u) * (slopes[i] * width - rise) - u * (slopes[i + 1] * width - rise)
                value = values[i] + u * (rise + (1.0 - u) * bend)
            out[p] += weights[p, j] * value
    return out
