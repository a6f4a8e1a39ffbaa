"""Grids of the driver, which starts at the node 0."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uslv_dist.arrays import Bools, Floats

_BEND = 0.25


@dataclass(frozen=True, eq=False)
class Grid:
    """One rising axis per curve factor. Nodes are flattened with the last axis running fastest."""

    axes: tuple[Floats, ...]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)

    @cached_property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @cached_property
    def origin(self) -> int:
        return int(np.flatnonzero(~self.nodes.any(axis=0))[0])

    @cached_property
    def nodes(self) -> Floats:
        """(factor, node)."""
        return np.array([part.ravel() for part in np.meshgrid(*self.axes, indexing="ij")])

    @cached_property
    def cells(self) -> Floats:
        """(factor, node): the width of each node's cell."""
        return np.array([self.spread(factor, np.gradient(axis)) for factor, axis in enumerate(self.axes)])

    def stride(self, factor: int) -> int:
        """How far apart, in flattened nodes, neighbours along an axis are."""
        return int(np.prod(self.shape[factor + 1 :]))

    def spread(self, factor: int, values: Floats) -> Floats:
        """Values along one axis, repeated over all nodes."""
        if len(self.axes) == 1:
            return values
        return np.repeat(values, self.shape[1]) if factor == 0 else np.tile(values, self.shape[0])

    def eroded(self, inside: Bools) -> Bools:
        """(row, node): the nodes that are inside, with all their neighbours."""
        inside = inside.reshape(-1, *self.shape)
        for axis in range(1, inside.ndim):
            view, kept = np.moveaxis(inside, axis, 0), inside.copy()
            np.moveaxis(kept, axis, 0)[1:] &= view[:-1]
            np.moveaxis(kept, axis, 0)[:-1] &= view[1:]
            inside = kept
        return inside.reshape(len(inside), -1)


def stretched_axis(count: int, scale: float, low: float, high: float, core: float = np.inf) -> Floats:
    """About `low` to `high`, evenly spaced within `scale` of 0 and geometrically beyond.

    Past `core` either side, where few paths go, the ratio of the steps rises smoothly to its cube.
    """
    below, above, edge = np.arcsinh(np.array([-low, high, min(core, 1e9 * scale)]) / scale)

    def widened(even: Floats) -> Floats:
        softplus = np.logaddexp(0, (even - edge) / _BEND) - np.logaddexp(0, (-even - edge) / _BEND)
        return np.asarray(even + 2 * _BEND * softplus)

    trial = np.linspace(0, max(below, above), 200)
    below, above = np.interp([below, above], widened(trial), trial)
    return scale * np.sinh(widened(uniform_axis(count, -below, above)))


def uniform_axis(count: int, low: float, high: float) -> Floats:
    """About `low` to `high`, moved by under half a step so that 0 is a node."""
    step = (high - low) / (count - 1)
    origin = min(max(round(-low / step), 2), count - 3)
    return np.asarray((np.arange(count) - origin) * step, dtype=float)
