"""Gauss-Newton steps on a Jacobian that is only roughly known, and that Broyden's update corrects as they go."""

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.chain.compiled import kernel
from uslv_dist.chain.least_squares import _cholesky_solve

_LONGEST_STEP = 1.0


@kernel
def correct(slopes: Floats, step: Floats, expected: Floats, errors: Floats) -> None:
    """Change `slopes` so that they would have foreseen the `errors` after `step`, where they gave `expected`.

    The change is the least as the errors measure a step, so that parameters which hardly matter do not steer it.
    """
    direction, size = np.zeros(len(step)), 1e-300
    for j in range(len(errors)):
        change = 0.0
        for a in range(len(step)):
            change += slopes[j, a] * step[a]
        size += change * change
        for a in range(len(step)):
            direction[a] += change * slopes[j, a]
    for j in range(len(errors)):
        for a in range(len(step)):
            slopes[j, a] += (errors[j] - expected[j]) / size * direction[a]


@kernel
def take_step(
    slopes: Floats, errors: Floats, place: Floats, stiffness: float, step: Floats, expected: Floats
) -> tuple[float, float]:
    """Fill in the `step` and the errors `expected` after it. The result is the largest change in a parameter, and
    in an error.

    The step minimises |errors + slopes·step|² + stiffness²·|differences of neighbours in (place + step)|².
    """
    count, penalty = len(step), stiffness * stiffness
    normal = np.zeros((count, count))
    for a in range(count):
        step[a], normal[a, a] = 0.0, 1e-14
        for j in range(len(errors)):
            step[a] -= slopes[j, a] * errors[j]
            for b in range(a + 1):
                normal[a, b] += slopes[j, a] * slopes[j, b]
        if a > 0:
            step[a] -= penalty * (place[a] - place[a - 1])
            step[a - 1] += penalty * (place[a] - place[a - 1])
            normal[a, a] += penalty
            normal[a - 1, a - 1] += penalty
            normal[a, a - 1] -= penalty
    _cholesky_solve(normal, step)
    longest, largest = 0.0, 0.0
    for a in range(count):
        longest = max(longest, abs(step[a])) if np.isfinite(step[a]) else np.inf
    for a in range(count):
        step[a] /= max(longest / _LONGEST_STEP, 1.0)
    for j in range(len(errors)):
        change = 0.0
        for a in range(count):
            change += slopes[j, a] * step[a]
        expected[j], largest = errors[j] + change, max(largest, abs(change))
    return longest, largest
