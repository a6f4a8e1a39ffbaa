"""The steps of `chain.lane_fit`'s search, with a scenario in each lane. G, S, P, θ and y are as it has them."""

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.chain.compiled import inlined, kernel
from uslv_dist.chain.lanes import LANES, Lanes, every, fma, fms, load, store
from uslv_dist.chain.least_squares import NEIGHBOUR_PENALTY, wall_error

_LONGEST_STEP = 1.0
_STIFFNESS = NEIGHBOUR_PENALTY**2
_FAINTEST = 3e-3
"""However little an anchor moves the errors, its step counts as moving them by this much."""


@kernel
def walls(point: Floats, guess: Floats, imbalance: Floats, pushes: Floats, stiffness: Floats) -> None:
    """What drives each anchor besides the quotes and its neighbours, and how fast that grows."""
    for a in range(len(point)):
        for lane in range(LANES):
            wall, slope = wall_error(point[a, lane] - guess[a])
            pushes[a, lane], stiffness[a, lane] = imbalance[a] - wall * slope, 1.5 * slope * slope + 1e-14


@kernel
def factorise(slopes: Floats, scales: Floats, count: int, factors: Floats, weights: Floats) -> None:
    """Gᵀ·S²·G + P as L·D·Lᵀ. `factors` gets L below its diagonal and 1/D on it, and `weights` the diagonal.

    `weights` comes with the walls' stiffness.
    """
    for a in range(count):
        for b in range(a + 1):
            total = every(0.0)
            if a == b:
                total = load(weights, a) + _STIFFNESS * ((a > 0) + (a < count - 1))
            elif a == b + 1:
                total = every(-_STIFFNESS)
            for quote in range(len(slopes)):
                scale = load(scales, quote)
                total = fma(scale * scale, slopes[quote, a] * slopes[quote, b], total)
            if a == b:
                store(weights, a, total + _FAINTEST**2)
            for c in range(b):  # L·D is kept above the diagonal
                total = fms(load(factors, c * count + a), load(factors, b * count + c), total)
            if a == b:
                store(factors, a * count + a, 1.0 / total)
            else:
                store(factors, b * count + a, total)
                store(factors, a * count + b, total * load(factors, b * count + b))


@kernel
def chord_step(slopes: Floats, pulls: Floats, point: Floats, factors: Floats, step: Floats) -> None:
    """The step that would solve the equation if G were still the base's. `pulls` are S²·y.

    `step` comes with the pushes of `walls`.
    """
    count = len(point)
    for a in range(count):
        total, here = load(step, a), load(point, a)
        for quote in range(len(slopes)):
            total = fms(slopes[quote, a], load(pulls, quote), total)
        total = fms(_STIFFNESS, here - load(point, max(a - 1, 0)), total)
        total = fms(_STIFFNESS, here - load(point, min(a + 1, count - 1)), total)
        for b in range(a):
            total = fms(load(factors, a * count + b), load(step, b), total)
        store(step, a, total)
    for a in range(count - 1, -1, -1):
        total = load(step, a) * load(factors, a * count + a)
        for b in range(a + 1, count):
            total = fms(load(factors, b * count + a), load(step, b), total)
        store(step, a, total)


@inlined
def _dot(weights: Floats, first: Floats, second: Floats) -> Lanes:
    total = every(1e-300)
    for a in range(len(first)):
        total = fma(load(weights, a) * load(first, a), load(second, a), total)
    return total


@kernel
def broyden_step(weights: Floats, earlier: Floats, moves: Floats, chord: Floats, step: Floats, count: int) -> None:
    """Correct a `chord` step into `step`, by what the `count` earlier `moves` have shown.

    The inverse of the equation's slope is (1 + u·vᵀ)···(1 + u·vᵀ) times the chord's, where each v is a move. `earlier`
    has each u, and then the last corrected step. Steps are measured by the `weights` of `factorise`.
    """
    size = len(chord)
    for a in range(size):
        store(step, a, load(chord, a))
    for n in range(count):
        move, u = moves[n * size : (n + 1) * size], earlier[n * size : (n + 1) * size]
        if n == count - 1:  # u still holds the step that was wanted before that move
            gained = _dot(weights, move, u) - _dot(weights, move, step) + 1e-300
            for a in range(size):
                store(u, a, (load(move, a) - load(u, a) + load(step, a)) / gained)
        along = _dot(weights, move, step)
        for a in range(size):
            store(step, a, fma(along, load(u, a), load(step, a)))
    for a in range(size):
        store(earlier, count * size + a, load(step, a))


@kernel
def take_steps(
    point: Floats, step: Floats, weights: Floats, tolerances: Floats, is_open: np.ndarray, move: Floats
) -> bool:
    """Close the lanes whose step is within their tolerance, and move the others. Says whether any is still open."""
    for lane in range(LANES):
        change = longest = 0.0
        for a in range(len(point)):
            change, longest = change + weights[a, lane] * step[a, lane] ** 2, max(longest, abs(step[a, lane]))
        is_open[lane] = is_open[lane] and not change <= tolerances[lane] ** 2
        share = min(_LONGEST_STEP / longest, 1.0)
        for a in range(len(point)):
            move[a, lane] = share * step[a, lane] if is_open[lane] else 0.0
            point[a, lane] += move[a, lane]
    return bool(is_open.any())
