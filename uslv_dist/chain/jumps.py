"""Jumps of a driver that come with the moves of a second chain. States are (that chain's state, node)."""

from typing import Any

import numpy as np

from uslv_dist.arrays import Bools, Floats, Ints
from uslv_dist.chain.compiled import inlined, kernel
from uslv_dist.chain.generator import moment_rates

_moment_rates: Any = kernel(moment_rates)
"""For one state at a time."""


@inlined
def _landing(
    axis: Floats, place: int, node: int, stride: int, moving: Bools, jump: float
) -> tuple[int, float, float, float]:
    """The nodes that a jump passes; how far the last of them is, and the next; and the chance of going on to that."""
    start, way, passed = axis[np.uint64(place)], 1 if jump > 0 else -1, 0
    while moving[np.uint64(node + passed * stride)]:
        near, far = axis[np.uint64(place + passed)] - start, axis[np.uint64(place + passed + way)] - start
        if way * (jump - far) < 0:
            return passed, near, far, (jump - near) / (far - near)
        passed += way
    return passed, axis[np.uint64(place + passed)] - start, 0.0, 0.0


@kernel
def joint_jumps(
    axis: Floats,
    places: Ints,
    stride: int,
    moving: Bools,
    variance: Floats,
    offsets: Ints,
    rates: Floats,
    sizes: Floats,
    shortens: bool,
) -> tuple[Ints, Floats, Floats]:
    """The hops and rates of `Jumps`; then the driver's rates down and up to its neighbours, which supply the rest
    of its `variance` and cancel the jumps' mean.

    In its state `y`, the other chain's move `m` adds `offsets[m]` to the state at `rates[m, y]`, and takes the driver
    `sizes[m, y]`·√variance along `axis`. The jump is shared between the two nodes around its end. It stops at the
    first node that is not `moving`, as a diffusion would. `places` are the nodes' own on the axis, whose ends do not
    move.

    Where cells are wide and the variance is low, sharing a jump between nodes adds more variance than there is. With
    `shortens` the jumps are then made shorter, so that they fit. Without it the variance is exceeded.
    """
    count, nodes = variance.shape
    hops, jump_rates = np.empty((2 * len(offsets), count, nodes), np.int64), np.empty((2 * len(offsets), count, nodes))
    neighbours, is_due = np.zeros((2, count, nodes)), np.ones((count, nodes), np.bool_)
    moves = offsets, rates, sizes, shortens
    fill_joint_jumps(axis, places, stride, moving, variance, moves, is_due, (hops, jump_rates, neighbours))
    return hops.reshape(len(hops), -1), jump_rates.reshape(len(hops), -1), neighbours.reshape(2, -1)


@kernel
def fill_joint_jumps(
    axis: Floats,
    places: Ints,
    stride: int,
    moving: Bools,
    variance: Floats,
    moves: tuple[Ints, Floats, Floats, bool],
    is_due: Bools,
    results: tuple[Ints, Floats, Floats],
) -> None:
    """The same for the states that are due, into `results`, whose last two dimensions are those of `variance`."""
    (offsets, rates, sizes, shortens), (hops, jump_rates, neighbours) = moves, results
    for y in range(len(variance)):
        for node in range(variance.shape[1]):
            if not is_due[y, node]:
                continue
            place, wanted, is_moving = places[node], variance[y, node], moving[node]
            below = axis[np.uint64(place)] - axis[np.uint64(place - 1)] if is_moving else 1.0
            above = axis[np.uint64(place + 1)] - axis[np.uint64(place)] if is_moving else 1.0
            scale, drift, used = np.sqrt(wanted), 0.0, 0.0
            for attempt in range(2):
                drift = used = 0.0
                for m in range(len(offsets)):
                    passed, near, far, chance = _landing(axis, place, node, stride, moving, scale * sizes[m, y])
                    far_rate = rates[m, y] * chance
                    near_rate, hop = rates[m, y] - far_rate, offsets[m] + passed * stride
                    hops[2 * m, y, node], hops[2 * m + 1, y, node] = hop, hop + (stride if sizes[m, y] > 0 else -stride)
                    jump_rates[2 * m, y, node], jump_rates[2 * m + 1, y, node] = near_rate, far_rate
                    drift += near_rate * near + far_rate * far
                    used += near_rate * near * near + far_rate * far * far
                needed = used + max(-drift * above, drift * below)
                if attempt or needed <= wanted or not shortens:
                    break
                scale *= wanted / needed
            if is_moving:
                neighbours[0, y, node], neighbours[1, y, node] = _moment_rates(below, above, -drift, wanted - used)
