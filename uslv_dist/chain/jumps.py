"""Jumps of a driver that come with the moves of a second chain. States are (that chain's state, node)."""

from typing import Any

import numpy as np

from uslv_dist.arrays import Bools, Floats, Ints
from uslv_dist.chain.compiled import kernel
from uslv_dist.chain.generator import moment_rates

_moment_rates: Any = kernel(moment_rates)
"""For one state at a time."""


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
) -> tuple[Ints, Floats, Floats]:
    """The hops and rates of `Jumps`; then the driver's rates down and up to its neighbours, which supply the rest
    of its `variance` and cancel the jumps' mean.

    In its state `y`, the other chain's move `m` adds `offsets[m]` to the state at `rates[m, y]`, and takes the driver
    `sizes[m, y]`·√variance along `axis`. The jump is shared between the two nodes around its end. It stops at the
    first node that is not `moving`, as a diffusion would. `places` are the nodes' own on the axis, whose ends do not
    move.
    """
    count, nodes = variance.shape
    hops = np.empty((2 * len(offsets), count, nodes), np.int64)
    jump_rates = np.empty(hops.shape)
    drift, used = np.zeros((count, nodes)), np.zeros((count, nodes))
    for m in range(len(offsets)):
        for node in range(nodes):
            # The jump's length changes little from one state of the other chain to the next, so the search goes on.
            start, way = axis[places[node]], 1 if sizes[m, 0] > 0 else -1
            place, hop = places[node], 0
            for y in range(count):
                end = start + sizes[m, y] * np.sqrt(variance[y, node])
                while hop != 0 and way * (end - axis[np.uint64(place)]) < 0:
                    place, hop = place - way, hop - way * stride
                while moving[np.uint64(node + hop)] and way * (end - axis[np.uint64(place + way)]) >= 0:
                    place, hop = place + way, hop + way * stride
                near, far, far_rate = axis[np.uint64(place)] - start, 0.0, 0.0
                if moving[np.uint64(node + hop)]:
                    far = axis[np.uint64(place + way)] - start
                    far_rate = rates[m, y] * min((end - start - near) / (far - near), 1.0)
                near_rate = rates[m, y] - far_rate
                hops[2 * m, y, node], hops[2 * m + 1, y, node] = offsets[m] + hop, offsets[m] + hop + way * stride
                jump_rates[2 * m, y, node], jump_rates[2 * m + 1, y, node] = near_rate, far_rate
                drift[y, node] += near_rate * near + far_rate * far
                used[y, node] += near_rate * near * near + far_rate * far * far
    neighbours = np.zeros((2, count, nodes))
    for node in range(nodes):
        if moving[node]:
            below, above = axis[places[node]] - axis[places[node] - 1], axis[places[node] + 1] - axis[places[node]]
            for y in range(count):
                rest = variance[y, node] - used[y, node]
                neighbours[0, y, node], neighbours[1, y, node] = _moment_rates(below, above, -drift[y, node], rest)
    return hops.reshape(len(hops), -1), jump_rates.reshape(len(hops), -1), neighbours.reshape(2, -1)
