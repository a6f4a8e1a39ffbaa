"""Values between knots, from the polynomial through the nearest four, or through all if there are fewer.

Beyond four knots or more, values follow the straight line through the outermost two.
"""

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.chain.compiled import inlined, kernel

_CUBIC = 4


@inlined
def _stencil(knots: Floats, point: float, cell: int, weights: Floats) -> tuple[int, int, int]:
    """The first knot that a point reads, how many it reads, and its cell. Their Lagrange weights go into `weights`.

    The search starts from the `cell` of a point nearby.
    """
    last = len(knots) - 1
    while cell > 0 and point < knots[cell]:
        cell -= 1
    while cell < last - 1 and point > knots[cell + 1]:
        cell += 1
    if len(knots) < _CUBIC:
        first, count = 0, len(knots)
    elif knots[0] <= point <= knots[last]:
        first, count = min(max(cell - 1, 0), last - 3), _CUBIC
    else:
        first, count = cell, 2
    for j in range(count):
        above, below = 1.0, 1.0
        for k in range(count):
            if k != j:
                above *= point - knots[first + k]
                below *= knots[first + j] - knots[first + k]
        weights[j] = above / below
    return first, count, cell


@kernel
def knot_weights(knots: Floats, points: Floats) -> Floats:
    """(knot, point)."""
    table, weights, cell = np.zeros((len(knots), len(points))), np.empty(_CUBIC), 0
    for p in range(len(points)):
        first, count, cell = _stencil(knots, points[p], cell, weights)
        for j in range(count):
            table[first + j, p] = weights[j]
    return table


@kernel
def read_between_knots(knots: Floats, values: Floats, points: Floats) -> Floats:
    """`values` (group, knot, row, node) at `points` (group, point, node), as (group, point, row, node).

    One group of values serves every group of points.
    """
    groups, count_of_points, nodes = points.shape
    rows = values.shape[2]
    out, weights, cell = np.empty((groups, count_of_points, rows, nodes)), np.empty(_CUBIC), 0
    for g in range(groups):
        own = values[min(g, len(values) - 1)]
        for p in range(count_of_points):
            for n in range(nodes):
                first, count, cell = _stencil(knots, points[g, p, n], cell, weights)
                for row in range(rows):
                    total = 0.0
                    for j in range(count):
                        total += weights[j] * own[first + j, row, n]
                    out[g, p, row, n] = total
    return out
