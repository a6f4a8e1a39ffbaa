"""Generators of Markov chains, held as a list of (move, rates)."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.grid import Grid

Moves = list[tuple[int, Floats]]
"""(offset, rates): state `i` goes to `i + offset` at `rates[i]`."""


class Jumps(NamedTuple):
    """State `i` goes to `i + hops[m, i]` at `rates[m, i]`."""

    hops: Ints
    rates: Floats


@dataclass(frozen=True, eq=False)
class Generator:
    """Moves by a fixed offset, and `jumps` for those whose length differs from state to state."""

    offsets: Ints
    rates: Floats
    """(move, state)."""
    jumps: Jumps | None = None

    @classmethod
    def of(cls, moves: Iterable[tuple[int, Floats]], jumps: Jumps | None = None) -> "Generator":
        merged: dict[int, Floats] = {}
        for offset, rates in moves:
            merged[offset] = merged[offset] + rates if offset in merged else rates
        offsets = sorted(merged)
        return cls(np.array(offsets), np.array([merged[offset] for offset in offsets]), jumps)

    @cached_property
    def leaving(self) -> Floats:
        """The total rate out of each state."""
        total = self.rates.sum(axis=0)
        return total if self.jumps is None else total + self.jumps.rates.sum(axis=0)

    @property
    def tridiagonal(self) -> bool:
        return self.jumps is None and self.offsets.tolist() == [-1, 1]

    def paced(self, pace: float) -> "Generator":
        jumps = None if self.jumps is None else Jumps(self.jumps.hops, self.jumps.rates * pace)
        return Generator(self.offsets, self.rates * pace, jumps)

    def off_diagonal(self) -> sp.csr_array:
        hops, rates = np.broadcast_to(self.offsets[:, None], self.rates.shape), self.rates
        if self.jumps is not None:
            hops, rates = np.vstack([hops, self.jumps.hops]), np.vstack([rates, self.jumps.rates])
        move, state = np.nonzero(rates)
        size = rates.shape[1]
        return sp.csr_array((rates[move, state], (state, state + hops[move, state])), (size, size))

    def matrix(self) -> sp.csr_array:
        return (self.off_diagonal() - sp.diags_array(self.leaving)).tocsr()


def neighbour_rates(axis: Floats) -> tuple[Floats, Floats]:
    """Rates down and up that give a martingale unit variance a year. The ends absorb."""
    steps = np.diff(axis)
    span = steps[:-1] + steps[1:]
    down, up = np.zeros(len(axis)), np.zeros(len(axis))
    down[1:-1] = 1 / (steps[:-1] * span)
    up[1:-1] = 1 / (steps[1:] * span)
    return down, up


def moment_rates(below: Floats, above: Floats, drift: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Rates of steps `below` down and `above` up with this drift, and this variance where that is valid.

    Where it is not, the drift is kept and the variance is the least that carries it.
    """
    variance = np.maximum(variance, np.maximum(drift * above, -drift * below))
    down = (variance - drift * above) / (below * (below + above))
    up = (variance + drift * below) / (above * (below + above))
    return np.maximum(down, 0.0), np.maximum(up, 0.0)


def independent_moves(grid: Grid) -> list[Moves]:
    """A₁, A₂, …: each driver's own moves at unit speed."""
    parts = []
    for factor, axis in enumerate(grid.axes):
        down, up = neighbour_rates(axis)
        stride = grid.stride(factor)
        parts.append([(-stride, grid.spread(factor, down)), (stride, grid.spread(factor, up))])
    return parts


def seven_point_moves(grid: Grid, correlation: float) -> list[Moves]:
    """The paper's quasi-birth-death generator for two unit drivers on a uniform grid, split as A₁, A₂.

    A₁ holds every move that changes the first driver. The edges absorb.
    """
    first, second = (float(axis[1] - axis[0]) for axis in grid.axes)
    if abs(correlation) > min(first / second, second / first):
        raise ValueError(
            f"the seven-point stencil needs a ratio of grid steps between |ρ| and 1/|ρ|; it is "
            f"{second / first:.3g} for ρ = {correlation:g}"
        )
    inside = np.zeros(grid.shape)
    inside[1:-1, 1:-1] = 1.0
    mask = inside.ravel()
    cross = abs(correlation) / (2 * first * second)
    level = grid.stride(0)
    diagonal = level + (1 if correlation >= 0 else -1)
    own = [max(0.5 / step**2 - cross, 0.0) * mask for step in (first, second)]
    return [
        [(-level, own[0]), (level, own[0]), (-diagonal, cross * mask), (diagonal, cross * mask)],
        [(-1, own[1]), (1, own[1])],
    ]
