"""Absorbing levels of a one-factor driver, which need not be nodes. A level that is absent is infinite."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.chain.absorbing import pace_beside
from uslv_dist.chain.grid import Grid


class Fence(NamedTuple):
    """Levels that move from step to step. All but `times`, which are the steps' ends, are by step."""

    times: Floats
    lows: Floats
    highs: Floats
    hits: Floats
    """The deflated value of being absorbed."""


@dataclass(frozen=True)
class Barrier:
    """The levels of one step. Nodes at or beyond one keep their values, and the nearest stands for the level itself."""

    low: float
    high: float

    def shares_inside(self, axis: Floats) -> tuple[Floats, Floats]:
        """By node, the share of its step down that is above the low level, and of its step up below the high."""
        steps = np.diff(axis)
        above_low, below_high = (
            (axis - self.low) / np.append(steps[0], steps),
            (self.high - axis) / np.append(steps, steps[-1]),
        )
        return np.clip(above_low, 0.0, 1.0), np.clip(below_high, 0.0, 1.0)

    def share_alive(self, axis: Floats) -> Floats:
        return np.minimum(*self.shares_inside(axis))

    def pace(self, axis: Floats) -> Floats:
        """What multiplies each node's speed."""
        return np.array([pace_beside(share) for share in self.share_alive(axis)])

    def fitted(self, axis: Floats) -> Grid:
        """The grid with a node moved onto each level."""
        moved = axis.copy()
        for shares, outward in zip(self.shares_inside(axis), (-1, 1), strict=True):
            if shares.any() and not shares.all():
                last = np.flatnonzero(shares)[0 if outward < 0 else -1]
                moved[last + outward] = axis[last] + max(shares[last], 1e-9) * (axis[last + outward] - axis[last])
        return Grid((moved,))

    def landed(self, axis: Floats, values: Floats) -> Floats:
        """What a jump finds on each node, whose cell may be partly beyond a level. An end node has a hit's value."""
        hit = values[..., [0 if np.isfinite(self.low) and self.low >= axis[0] else -1]]
        return np.asarray(hit + self.share_alive(axis) * (values - hit))
