"""Speed factors (SFs): the variance rate of the driver, piecewise linear between anchors."""

import numpy as np

from uslv_dist.arrays import Floats


def anchor_weights(anchors: Floats, index: Floats) -> Floats:
    """(anchor, node): linear interpolation between rising `anchors`, flat outside them."""
    weights = np.zeros((len(anchors), len(index)))
    place = np.interp(index, anchors, np.arange(len(anchors), dtype=float))
    left, nodes = place.astype(np.int64), np.arange(len(index))
    weights[np.minimum(left + 1, len(anchors) - 1), nodes] = place - left
    weights[left, nodes] = 1 - (place - left)
    return weights


def prior_profile(rows: tuple[tuple[float, float, float], ...], end: float, index: Floats) -> Floats:
    """A trader's SFs on the interval ending at `end`: those given for the first time not before it."""
    table = np.array(sorted(rows))
    later = table[table[:, 0] >= end - 0.01, 0]
    chosen = table[table[:, 0] == (later[0] if len(later) else table[-1, 0])]
    return np.asarray(np.interp(index, chosen[:, 1], chosen[:, 2]))
