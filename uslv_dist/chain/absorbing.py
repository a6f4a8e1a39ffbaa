"""Backward induction on a one-factor chain between two moving absorbing levels, compiled. Either may be infinite.

Its plain reference is `Dynamics.roll_step_by_step`.
"""

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.compiled import kernel
from uslv_dist.chain.contour import propagate


@kernel
def pace_beside(share: float) -> float:
    """What multiplies the speed of a node that is only a share θ of its cell from a level: 3θ/(1 + 2θ).

    Values leave a level along a straight line, for which this makes the node's equation exact to one more order. So a
    value does not ripple as the level crosses nodes. It also bounds the node's rates.
    """
    return 3 * share / (1 + 2 * share)


@kernel
def fence_in(axis: Floats, low: float, high: float) -> tuple[int, Floats, Floats]:
    """The nodes inside the levels, with one more on each side that is moved onto its level, if that is on the axis.

    Gives the first of those nodes, where they are, and what multiplies each one's speed, which is 0 for the two ends.
    """
    first = max(int(np.searchsorted(axis, low, "right")) - 1, 0)
    last = min(int(np.searchsorted(axis, high)), len(axis) - 1)
    fitted, pace = axis[first : last + 1].copy(), np.ones(max(last + 1 - first, 0))
    if len(fitted) > 2:
        above_low = min(max((fitted[1] - low) / (fitted[1] - fitted[0]), 1e-9), 1.0)
        below_high = min(max((high - fitted[-2]) / (fitted[-1] - fitted[-2]), 1e-9), 1.0)
        if above_low < 1.0:
            fitted[0] = fitted[1] - above_low * (fitted[1] - fitted[0])
        if below_high < 1.0:
            fitted[-1] = fitted[-2] + below_high * (fitted[-1] - fitted[-2])
        pace[1] = pace_beside(above_low)
        pace[-2] = min(pace_beside(below_high), pace[-2])
    if len(pace):
        pace[0] = pace[-1] = 0.0
    return first, fitted, pace


@kernel
def shares_kept(axis: Floats, low: float, high: float, first: int, pace: Floats, is_last_step: bool) -> Floats:
    """By node, the share of its value that it keeps as a step begins. The rest is that of a hit.

    A slowed node would hold on to the payoff's jump at a level for too long, so on the last step it starts with less.
    """
    kept = np.zeros(len(axis))
    for i in range(len(axis)):
        if low < axis[i] < high:
            kept[i] = pace[i - first] if is_last_step and 0 < i < len(axis) - 1 else 1.0
    return kept


@kernel
def roll_between_levels(
    axis: Floats,
    speeds: Floats,
    intervals: Ints,
    lengths: Floats,
    lows: Floats,
    highs: Floats,
    hits: Floats,
    values: Floats,
) -> Floats:
    """Roll `values` (column, node) back over the steps, last first. Absorbed at step `s`, they are `hits[s]`."""
    values = values.copy()
    for step in range(len(lengths) - 1, -1, -1):
        first, fitted, pace = fence_in(axis, lows[step], highs[step])
        kept = shares_kept(axis, lows[step], highs[step], first, pace, step == len(lengths) - 1)
        for column in range(len(values)):
            for i in range(len(axis)):
                values[column, i] = hits[step] + kept[i] * (values[column, i] - hits[step])
        size = len(fitted)
        down, up = np.zeros(size), np.zeros(size)
        for i in range(1, size - 1):
            below, over = fitted[i] - fitted[i - 1], fitted[i + 1] - fitted[i]
            rate = pace[i] * speeds[intervals[step], first + i] / (below + over)
            down[i], up[i] = rate / below, rate / over
        if size > 2:
            rolled = propagate(down, up, values[:, first : first + size].copy(), lengths[step], False)
            for column in range(len(values)):
                for i in range(size):
                    values[column, first + i] = rolled[column, i]
    return values
