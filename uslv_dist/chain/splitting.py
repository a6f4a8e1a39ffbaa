"""Backward induction on a driver with a vol state, by short steps whose cost does not grow with the stiffness.

The generator is split as T + J. T is the driver's moves to its neighbours, which is stiff and tridiagonal, and is taken
implicitly. J is the vol state's moves with their joint jumps, which is slow, and is taken explicitly. A step of length
h is Ascher, Ruuth and Spiteri's scheme (2,2,2), which is of second order and damps what is stiff:

    (I − γhT)·U = u + γh·Ju
    (I − γhT)·u′ = u + h·(δ·Ju + (1 − δ)·JU) + (1 − γ)h·TU,    γ = 1 − 1/√2,  δ = 1 − 1/(2γ)

Constants and the martingale are kept exactly. The references are `Dynamics.roll_back` and `roll_step_by_step`.

Values are by state, which is vol state × nodes + node. They are one column, or (state, lane) for sixteen.
"""

from typing import Any

import numpy as np
from numba.extending import overload

from uslv_dist.arrays import Bools, Floats, Ints
from uslv_dist.chain.absorbing import fence_in, shares_kept
from uslv_dist.chain.compiled import inlined, kernel
from uslv_dist.chain.jumps import fill_joint_jumps
from uslv_dist.chain.lanes import load, store

_GAMMA = 1 - 0.5**0.5
_DELTA = 1 - 0.5 / _GAMMA
_MARGIN = 3
"""Nodes: the level's own, the slowed one beside it, and one for a jump that was shortened."""

Moves = tuple[Ints, Floats, Floats]
"""By (move, vol state, node): the four jumps' hops and rates, and the rates to the two neighbours."""
VolMoves = tuple[Ints, Floats, Floats, bool]
"""As `joint_jumps` takes them, but with offsets in vol states."""
Steps = tuple[Ints, Floats, Ints, Floats, Floats, Floats]
"""By step: its interval; its length; into how many it is cut; its low and its high level; and the value of a hit."""


def _get(values: Floats, state: Any) -> Any:
    """One state's value, or its value in every lane."""


def _put(values: Floats, state: Any, value: Any) -> None:
    """The reverse."""


@overload(_get, strict=False)
def _compile_get(values: Any, state: Any) -> Any:
    if values.ndim == 1:
        return lambda values, state: values[np.uint64(state)]
    return lambda values, state: load(values, state)


@overload(_put, strict=False)
def _compile_put(values: Any, state: Any, value: Any) -> Any:
    def put_one(values: Any, state: Any, value: Any) -> None:
        values[np.uint64(state)] = value

    return put_one if values.ndim == 1 else lambda values, state, value: store(values, state, value)


@kernel
def _factorised(neighbours: Floats, length: float, nodes: int) -> Floats:
    """I − length·T, as (state, 3): the inverse of its pivot, and its links down and up over that pivot."""
    factors = np.empty((neighbours.shape[1], 3))
    for node in range(nodes):
        for signed in range(node, len(factors), nodes):
            state = np.uint64(signed)
            down, up = length * neighbours[0, state], length * neighbours[1, state]
            inverse = 1.0 / (1.0 + up + down * (1.0 - (factors[state - np.uint64(1), 2] if node else 0.0)))
            factors[state, 0], factors[state, 1], factors[state, 2] = inverse, down * inverse, up * inverse
    return factors


@kernel
def _solve(factors: Floats, nodes: int, given: Floats, result: Floats) -> None:
    """The vol states are swept side by side, so that none waits for its own last result."""
    size = len(factors)
    for state in range(0, size, nodes):
        _put(result, state, _get(given, state))
    for node in range(1, nodes):
        for state in range(node, size, nodes):
            inverse, link = factors[np.uint64(state), 0], factors[np.uint64(state), 1]
            _put(result, state, inverse * _get(given, state) + link * _get(result, state - 1))
    for node in range(nodes - 2, 0, -1):
        for state in range(node, size, nodes):
            _put(result, state, _get(result, state) + factors[np.uint64(state), 2] * _get(result, state + 1))


@inlined
def _jumped(targets: Ints, rates: Floats, values: Floats, state: int) -> Any:
    """One state of J·values. The vol state has a move down and one up, and each jump ends on two nodes."""
    here, row = _get(values, state), np.uint64(state)
    down = rates[row, 0] * (_get(values, targets[row, 0]) - here) + rates[row, 1] * (
        _get(values, targets[row, 1]) - here
    )
    up = rates[row, 2] * (_get(values, targets[row, 2]) - here) + rates[row, 3] * (_get(values, targets[row, 3]) - here)
    return down + up


@kernel
def _advance(factors: Floats, targets: Ints, rates: Floats, nodes: int, values: Floats, work: Floats) -> None:
    """One step, in place. `rates` are already multiplied by its length."""
    given, middle = work[0], work[1]
    for state in range(len(factors)):
        _put(given, state, _get(values, state) + _GAMMA * _jumped(targets, rates, values, state))
    _solve(factors, nodes, given, middle)
    for state in range(len(factors)):
        start, first_given = _get(values, state), _get(given, state)
        explicit = (_DELTA / _GAMMA) * (first_given - start) + (1 - _DELTA) * _jumped(targets, rates, middle, state)
        _put(given, state, start + explicit + ((1 - _GAMMA) / _GAMMA) * (_get(middle, state) - first_given))
    _solve(factors, nodes, given, values)


@kernel
def _moves_in(axis: Floats, speeds: Floats, levels: Floats, vol_moves: VolMoves, is_due: Bools, moves: Moves) -> None:
    """Of the states that are due. Hops are along the axis alone."""
    variance = np.empty(is_due.shape)
    for y in range(len(levels)):
        for node in range(len(axis)):
            variance[y, node] = levels[y] * speeds[node]
    offsets, vol_rates, sizes, shortens = vol_moves
    along = np.zeros_like(offsets), vol_rates, sizes, shortens
    fill_joint_jumps(axis, np.arange(len(axis)), 1, speeds > 0.0, variance, along, is_due, moves)


@kernel
def _new_moves(count: int, nodes: int) -> Moves:
    return np.zeros((4, count, nodes), np.int64), np.zeros((4, count, nodes)), np.zeros((2, count, nodes))


@kernel
def free_moves(axis: Floats, speeds: Floats, levels: Floats, vol_moves: VolMoves) -> Moves:
    """Of one interval, with no level."""
    moves = _new_moves(len(levels), len(axis))
    _moves_in(axis, speeds, levels, vol_moves, np.ones((len(levels), len(axis)), np.bool_), moves)
    return moves


@kernel
def _split_generator(
    fitted: Floats, first: int, speeds: Floats, levels: Floats, vol_moves: VolMoves, free: Moves, length: float
) -> tuple[Floats, Ints, Floats]:
    """T factorised for a step of this length; and J times that length, as targets and rates by (state, jump).

    `fitted` is the axis from its node `first`. Only states whose jumps come near its ends differ from the free chain's.
    """
    count, nodes = len(levels), len(fitted)
    (hops, jumps, neighbours), is_due = _new_moves(count, nodes), np.ones((count, nodes), np.bool_)
    for y in range(count):
        for node in range(nodes):
            own = np.uint64(first + node)
            reach = max(abs(free[0][1, y, own]), abs(free[0][3, y, own])) + _MARGIN
            is_due[y, node] = not reach <= node < nodes - reach
    for jump in range(4):
        for y in range(count):
            for node in range(nodes):
                own = np.uint64(first + node)
                hops[jump, y, node], jumps[jump, y, node] = free[0][jump, y, own], free[1][jump, y, own]
                if jump < 2 and not is_due[y, node]:
                    neighbours[jump, y, node] = free[2][jump, y, own]
    _moves_in(fitted, speeds, levels, vol_moves, is_due, (hops, jumps, neighbours))

    targets, rates = np.empty((count * nodes, 4), np.int64), np.empty((count * nodes, 4))
    for y in range(count):
        for node in range(nodes):
            state = y * nodes + node
            for jump in range(4):
                hop = vol_moves[0][jump // 2] * nodes + hops[jump, y, node] if jumps[jump, y, node] > 0.0 else 0
                targets[np.uint64(state), jump], rates[np.uint64(state), jump] = (
                    state + hop,
                    length * jumps[jump, y, node],
                )
    return _factorised(neighbours.reshape(2, -1), _GAMMA * length, nodes), targets, rates


@kernel
def roll_split(
    axis: Floats, speeds: Floats, levels: Floats, vol_moves: VolMoves, free: Moves, steps: Steps, blocks: Floats
) -> None:
    """Roll each of `blocks` back in place over the steps, last first. `speeds` and `free` start with the interval."""
    intervals, lengths, cuts, lows, highs, hits = steps
    inside, work = np.empty_like(blocks[0]), np.empty((2, *blocks[0].shape))
    for step in range(len(lengths) - 1, -1, -1):
        first, fitted, pace = fence_in(axis, lows[step], highs[step])
        kept = shares_kept(axis, lows[step], highs[step], first, pace, step == len(lengths) - 1)
        nodes, hit = len(fitted), hits[step]
        for place in range(len(blocks)):
            block = blocks[place]
            for node in range(len(axis)):
                for state in range(node, len(block) if kept[node] < 1.0 else 0, len(axis)):
                    _put(block, state, hit + kept[node] * (_get(block, state) - hit))
        if nodes <= 2:
            continue
        interval, length = intervals[step], lengths[step] / cuts[step]
        own_speeds = pace * speeds[interval, first : first + nodes]
        own_free = free[0][interval], free[1][interval], free[2][interval]
        factors, targets, rates = _split_generator(fitted, first, own_speeds, levels, vol_moves, own_free, length)
        for place in range(len(blocks)):
            block = blocks[place]
            for y in range(len(levels)):
                for node in range(nodes):
                    _put(inside, y * nodes + node, _get(block, y * len(axis) + first + node))
            for _ in range(cuts[step]):
                _advance(factors, targets, rates, nodes, inside, work)
            for y in range(len(levels)):
                for node in range(nodes):
                    _put(block, y * len(axis) + first + node, _get(inside, y * nodes + node))
