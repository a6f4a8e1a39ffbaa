"""A one-factor chain refitted to many scenarios' quotes, with a scenario in each lane. `line_fit` is its reference.

The full fit solves Gᵀ·S²·y + P(θ) = 0 in each interval. θ are the log anchors, y the logs of the model's prices over
the quotes', G = ∂y/∂θ, S the quotes' scales and P the slope of θ's penalties. Here G is the base's, so that each try
costs one forward solve, and Broyden's method learns what that leaves out. A lane that has converged stands still, so
its result does not depend on the others.
"""

import math
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.compiled import kernel
from uslv_dist.chain.contour import FINE
from uslv_dist.chain.lane_steps import broyden_step, chord_step, factorise, take_steps, walls
from uslv_dist.chain.lanes import LANES, every, fma, load, store
from uslv_dist.chain.rolling import new_rows, new_work, solve_lanes

MOST_TRIES = 14


class Line(NamedTuple):
    """What all scenarios share. Interval `k` has the quotes and anchors from its offsets to the next."""

    axis: Floats
    down: Floats
    up: Floats
    origin: int
    lengths: Floats
    quote_offsets: Ints
    anchor_offsets: Ints
    basis: Floats
    """(anchor, node): an interval's speeds are exp(θ) times its rows."""
    slopes: Floats
    """(quote, anchor of its interval): the base's G."""
    guess: Floats
    imbalance: Floats
    """By anchor: what the base's own fit left of the equation, which is kept, so that no shock gives the base."""


class Targets(NamedTuple):
    """By (quote, lane). A quote pays max(constant + slope·x, 0), smoothed."""

    constant: Floats
    slope: Floats
    prices: Floats
    scales: Floats


@kernel
def _stencils(axis: Floats, constant: Floats, slope: Floats, nodes: Ints, weights: Floats) -> None:
    """For each quote and lane: the first node above its strike, and what smoothing adds on the four nodes around."""
    size = len(axis)
    for lane in range(LANES):
        above = 0
        for quote in range(len(constant)):
            strike = -constant[quote, lane] / slope[quote, lane]
            while above < size and axis[above] <= strike:
                above += 1
            while above > 0 and axis[above - 1] > strike:
                above -= 1
            nodes[quote, lane] = above
            for j in range(4):
                i, weight = above - 2 + j, 0.0
                if 0 < i < size - 1:
                    width = (axis[i + 1] - axis[i - 1]) / 2
                    cells = abs(axis[i] - strike) / width
                    outer, inner = max(1.5 - cells, 0.0) ** 2, max(0.5 - cells, 0.0) ** 2
                    weight = abs(slope[quote, lane]) * width * (outer * outer - 3 * inner * inner) * (1 / 24)
                weights[quote, lane, j] = weight


@kernel
def _price(
    axis: Floats, law: Floats, payoffs: tuple[Floats, Floats, Ints, Floats], tails: Floats, prices: Floats
) -> None:
    """Each is summed over its own tail of the law. `tails` is room for the mass and mean below and above each node."""
    (constant, slope, nodes, weights), size = payoffs, len(axis)
    mass_below = mean_below = mass_above = mean_above = every(0.0)
    for low in range(size + 1):
        high = size - low
        store(tails, 4 * low, mass_below)
        store(tails, 4 * low + 1, mean_below)
        store(tails, 4 * high + 2, mass_above)
        store(tails, 4 * high + 3, mean_above)
        if low < size:
            lower, higher = load(law, low), load(law, high - 1)
            mass_below, mean_below = mass_below + lower, fma(lower, axis[low], mean_below)
            mass_above, mean_above = mass_above + higher, fma(higher, axis[high - 1], mean_above)
    for quote in range(len(constant)):
        for lane in range(LANES):
            above = nodes[quote, lane]
            row = 4 * above + (2 if slope[quote, lane] > 0 else 0)
            price = constant[quote, lane] * tails[row, lane] + slope[quote, lane] * tails[row + 1, lane]
            for j in range(4):
                price += weights[quote, lane, j] * law[min(max(above - 2 + j, 0), size - 1), lane]
            prices[quote, lane] = price


@kernel
def _set_speeds(basis: Floats, point: Floats, speeds: Floats) -> None:
    sizes, zero = np.empty((1, LANES)), every(0.0)
    for i in range(len(speeds)):
        store(speeds, i, zero)
    for a in range(len(point)):
        for lane in range(LANES):
            sizes[0, lane] = math.exp(point[a, lane])
        size = load(sizes, 0)
        for i in range(len(speeds)):
            if basis[a, i] != 0.0:
                store(speeds, i, fma(basis[a, i], size, load(speeds, i)))


@kernel
def _step_forward(
    down: Floats, up: Floats, speeds: Floats, time: float, start: Floats, end: Floats, room: Floats
) -> None:
    """`start` into `end`. `room` has nine rows for each node."""
    variances, work = room[: len(down)], room[len(down) :]
    for i in range(len(down)):
        store(variances, i, time * load(speeds, i))
    solve_lanes(FINE, True, (down, up, variances), start, end, work, work[:0])


@kernel
def refit_lanes(
    line: Line, targets: Targets, tolerances: Floats, point: Floats, speeds: Floats, laws: Floats, prices: Floats
) -> Ints:
    """Move `point`, the (anchor, lane) log anchors, until no step would change the errors by a lane's tolerance.

    It fills in the `speeds` of each interval, the `laws` at its start and at the last one's end, both as (interval,
    node, lane), and the model's `prices`. Returns each lane's most tries, which are over `MOST_TRIES` if it failed.
    """
    size, (quotes, anchors) = len(line.axis), (np.diff(line.quote_offsets).max(), line.slopes.shape[1])
    room, tails = new_rows(size + len(new_work(size))), new_rows(4 * size + 4)
    nodes, smoothing, pulls = np.empty((quotes, LANES), np.int64), np.empty((quotes, LANES, 4)), new_rows(quotes)
    factors, weights, chord, step = new_rows(anchors**2), new_rows(anchors), new_rows(anchors), new_rows(anchors)
    earlier, moves = new_rows(anchors * MOST_TRIES), new_rows(anchors * MOST_TRIES)
    most_tries, is_open = np.zeros(LANES, np.int64), np.zeros(LANES, np.bool_)
    store(laws[0], line.origin, every(1.0))
    for k in range(len(line.lengths)):
        rows = slice(line.quote_offsets[k], line.quote_offsets[k + 1])
        own = slice(line.anchor_offsets[k], line.anchor_offsets[k + 1])
        constant, slope, scales, count = (
            targets.constant[rows],
            targets.slope[rows],
            targets.scales[rows],
            len(point[own]),
        )
        _stencils(line.axis, constant, slope, nodes, smoothing)
        walls(point[own], line.guess[own], line.imbalance[own], chord, weights)
        factorise(line.slopes[rows], scales, count, factors, weights)
        for lane in range(LANES):
            is_open[lane] = most_tries[lane] <= MOST_TRIES
        for tries in range(MOST_TRIES):
            _set_speeds(line.basis[own], point[own], speeds[k])
            _step_forward(line.down, line.up, speeds[k], line.lengths[k], laws[k], laws[k + 1], room)
            _price(line.axis, laws[k + 1], (constant, slope, nodes, smoothing), tails, prices[rows])
            for quote in range(len(constant)):
                for lane in range(LANES):
                    price, target = prices[rows.start + quote, lane], targets.prices[rows.start + quote, lane]
                    floor = 1e-3 * target + 1e-15  # as in `log_errors`
                    pulls[quote, lane] = scales[quote, lane] ** 2 * math.log(
                        (max(price, 0.0) + floor) / (target + floor)
                    )
            walls(point[own], line.guess[own], line.imbalance[own], chord, step)
            chord_step(line.slopes[rows], pulls, point[own], factors, chord)
            broyden_step(weights, earlier, moves, chord[:count], step, tries)
            any_open = take_steps(point[own], step, weights, tolerances, is_open, moves[tries * count :])
            for lane in range(LANES):
                most_tries[lane] = max(most_tries[lane], tries + 2 if is_open[lane] else 1)
            if not any_open:
                break
    return most_tries


@kernel
def laws_at(down: Floats, up: Floats, speeds: Floats, laws: Floats, intervals: Ints, elapsed: Floats) -> Floats:
    """(time, node, lane): the laws at these rising times, each given as years since the start of its interval.

    The interval after the last has the last one's speeds.
    """
    size = len(down)
    found, room = new_rows(len(elapsed) * size).reshape(-1, size, LANES), new_rows(size + len(new_work(size)))
    for n in range(len(elapsed)):
        k, follows = intervals[n], n > 0 and intervals[n - 1] == intervals[n]
        start, time = (found[n - 1], elapsed[n] - elapsed[n - 1]) if follows else (laws[k], elapsed[n])
        if time:
            _step_forward(down, up, speeds[min(k, len(speeds) - 1)], time, start, found[n], room)
        for i in range(0 if time else size):
            store(found[n], i, load(start, i))
    return found
