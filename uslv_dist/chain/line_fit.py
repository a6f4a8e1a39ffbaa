"""The whole fit of one interval of a one-factor chain, compiled. Its plain reference is `fit_interval`."""

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.chain.compiled import kernel
from uslv_dist.chain.contour import propagate, propagate_with_slopes
from uslv_dist.chain.least_squares import DONE, LAST_STEP, advance, log_errors, new_search


@kernel
def _rates(down: Floats, up: Floats, basis: Floats, point: Floats) -> tuple[Floats, Floats, Floats]:
    speeds, lower, upper = np.zeros(len(down)), np.empty(len(down)), np.empty(len(down))
    for a in range(len(point)):
        size = np.exp(point[a])
        for i in range(len(speeds)):
            speeds[i] += size * basis[a, i]
    for i in range(len(speeds)):
        lower[i], upper[i] = down[i] * speeds[i], up[i] * speeds[i]
    return speeds, lower, upper


@kernel
def fit_line(
    down: Floats,
    up: Floats,
    start: Floats,
    time: float,
    quotes: tuple[Floats, Floats, Floats],
    basis: Floats,
    guess: Floats,
    point: Floats,
    iterations: int,
) -> tuple[Floats, Floats]:
    """The parameters whose speeds, exp(parameters)·basis, best price the quotes; and the end distribution.

    `quotes` are (payoffs, prices, scales).
    """
    payoffs, prices, scales = quotes
    count, size = payoffs.shape
    search, point = new_search(count, len(point)), point.copy()
    values, jacobian, column = np.empty(count), np.empty((count, len(point))), np.empty(count)
    status = DONE
    for _ in range(iterations):
        speeds, lower, upper = _rates(down, up, basis, point)
        end, by_node = propagate_with_slopes(lower, upper, start[0], time, payoffs)
        for j in range(count):
            total = 0.0
            for i in range(size):
                total += payoffs[j, i] * end[i]
            values[j] = total
        for a in range(len(point)):
            column[:] = 0.0
            for i in range(size):
                if basis[a, i] > 0.0:
                    share = basis[a, i] / speeds[i]
                    for j in range(count):
                        column[j] += share * by_node[i, j]
            anchor = np.exp(point[a])
            for j in range(count):
                jacobian[j, a] = anchor * column[j]
        errors, slopes = log_errors(values, prices, scales)
        status = advance(search, errors, slopes, jacobian, point, guess)
        if status in (LAST_STEP, DONE):
            break
    answer = point if status == LAST_STEP else search[3]
    _, lower, upper = _rates(down, up, basis, answer)
    return answer, propagate(lower, upper, start, time, True)
