"""Backward induction on a one-factor chain with a moving absorbing level, compiled.

Its plain reference is `Dynamics.roll_back` with a `Barrier`, step by step.
"""

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.compiled import kernel
from uslv_dist.chain.contour import propagate

NEAREST = 0.1
"""A node nearer the level than this share of its cell is slowed, which bounds its rates."""


@kernel
def roll_to_level(
    axis: Floats,
    speeds: Floats,
    intervals: Ints,
    lengths: Floats,
    levels: Floats,
    above: bool,
    hits: Floats,
    values: Floats,
) -> Floats:
    """Roll `values` (column, node) back over the steps, last first. Absorbed at step `s`, they are `hits[s]`."""
    size = len(axis)
    down, up, values = np.zeros(size), np.zeros(size), values.copy()
    for step in range(len(lengths) - 1, -1, -1):
        level = levels[step]
        for i in range(size):
            below, over = axis[max(i, 1)] - axis[max(i, 1) - 1], axis[min(i + 1, size - 1)] - axis[min(i, size - 2)]
            alive = min(max((level - axis[i]) / over if above else (axis[i] - level) / below, 0.0), 1.0)
            pace = min(alive / NEAREST, 1.0)
            below, over = (below, over * max(alive, 1e-9)) if above else (below * max(alive, 1e-9), over)
            rate = pace * speeds[intervals[step], i] / (below + over) if 0 < i < size - 1 else 0.0
            down[i], up[i] = rate / below, rate / over
            kept = pace if step == len(lengths) - 1 or pace == 0.0 else 1.0
            for column in range(len(values)):
                values[column, i] = hits[step, column] + kept * (values[column, i] - hits[step, column])
        values = propagate(down, up, values, lengths[step], False)
    return values
