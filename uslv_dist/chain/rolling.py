"""exp(t·A) of a tridiagonal generator in every lane at once, by the solves of `chain.contour`.

Each lane has its own variance at each node. Arrays are (node, lane).
"""

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.chain.compiled import inlined, kernel
from uslv_dist.chain.contour import FAST, direct_term
from uslv_dist.chain.lanes import LANES, Lanes, every, fma, fms, load, store

_SWEPT = 4
_TWO_POLES = 2 * _SWEPT
"""Rows of work for a node: the link and the partial solution of each pole, in real and imaginary parts."""
Swept = tuple[Lanes, Lanes, Lanes, Lanes]


@kernel
def new_rows(count: int) -> Floats:
    """Zeros as (row, lane), starting on a cache line."""
    raw = np.zeros(count * LANES + 8)
    first = (64 - np.int64(raw.ctypes.data) % 64) // 8
    return raw[first : first + count * LANES].reshape(count, LANES)


@kernel
def new_work(size: int) -> Floats:
    return new_rows(size * _TWO_POLES)


@inlined
def _pivot(before: Swept, pole: complex, lower: Lanes, leaving: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The conjugate of a node's pivot, and its squared size."""
    a, b = fms(lower, before[0], pole.real + leaving), fma(lower, before[1], -pole.imag)
    return a, b, fma(a, a, b * b)


@inlined
def _eliminated(before: Swept, a: Lanes, b: Lanes, lower: Lanes, upper: Lanes, value: Lanes) -> Swept:
    """One node of the Thomas algorithm's sweep up, where a + b·i is the inverse of its pivot."""
    x, y = fma(lower, before[2], value), lower * before[3]
    return upper * a, upper * b, fms(b, y, a * x), fma(a, y, b * x)


@inlined
def _keep(work: Floats, row: int, swept: Swept) -> None:
    store(work, row, swept[0])
    store(work, row + 1, swept[1])
    store(work, row + 2, swept[2])
    store(work, row + 3, swept[3])


@inlined
def _substituted(work: Floats, row: int, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """One node of the sweep down, from the solution x + y·i at the node above."""
    a, b = load(work, row), load(work, row + 1)
    return fms(b, y, fma(a, x, load(work, row + 2))), fma(b, x, fma(a, y, load(work, row + 3)))


@inlined
def _solve(
    poles: np.ndarray,
    is_forward: bool,
    rates: tuple[Floats, Floats, Floats],
    given: Floats,
    result: Floats,
    work: Floats,
    solutions: Floats,
) -> None:
    """Poles are solved two at a time, to share a division, the slowest step."""
    down, up, variances = rates
    size, direct, zero = len(down), direct_term(poles), every(0.0)
    for k in range(0, len(poles), 2):
        pole, other_pole, residue, other_residue = poles[k, 0], poles[k + 1, 0], poles[k, 1], poles[k + 1, 1]
        swept = other_swept = zero, zero, zero, zero
        for i in range(size):
            variance, value = load(variances, i), load(given, i)
            lower, upper = variance * down[i], variance * up[i]
            leaving = lower + upper
            if is_forward:  # a node is then linked to its neighbours by their rates into it
                lower = load(variances, i - 1) * up[i - 1] if i > 0 else zero
                upper = load(variances, i + 1) * down[i + 1] if i < size - 1 else zero
            a, b, norm = _pivot(swept, pole, lower, leaving)
            c, d, other_norm = _pivot(other_swept, other_pole, lower, leaving)
            over_both = 1.0 / (norm * other_norm)
            inverse, other_inverse = over_both * other_norm, over_both * norm
            swept = _eliminated(swept, a * inverse, b * inverse, lower, upper, value)
            other_swept = _eliminated(other_swept, c * other_inverse, d * other_inverse, lower, upper, value)
            _keep(work, _TWO_POLES * i, swept)
            _keep(work, _TWO_POLES * i + _SWEPT, other_swept)
        x = y = other_x = other_y = zero
        for i in range(size - 1, -1, -1):
            x, y = _substituted(work, _TWO_POLES * i, x, y)
            other_x, other_y = _substituted(work, _TWO_POLES * i + _SWEPT, other_x, other_y)
            total = load(result, i) if k else direct * load(given, i)
            total = fms(residue.imag, y, fma(residue.real, x, total))
            store(result, i, fms(other_residue.imag, other_y, fma(other_residue.real, other_x, total)))
            if len(solutions):
                _keep(solutions, 2 * (len(poles) * i + k), (x, y, other_x, other_y))


@kernel
def roll_lanes(down: Floats, up: Floats, variances: Floats, values: Floats, rolled: Floats, work: Floats) -> None:
    """`values`, rolled back, into `rolled`."""
    _solve(FAST, False, (down, up, variances), values, rolled, work, work[:0])


@kernel
def solve_lanes(
    poles: np.ndarray,
    is_forward: bool,
    rates: tuple[Floats, Floats, Floats],
    given: Floats,
    result: Floats,
    work: Floats,
    solutions: Floats,
) -> None:
    """The same with any poles, or with probabilities stepped forward. `rates` are (down, up, variances).

    If `solutions` has rows, it gets (pole − A)⁻¹·given, as (node, pole, real or imaginary part, lane).
    """
    _solve(poles, is_forward, rates, given, result, work, solutions)
