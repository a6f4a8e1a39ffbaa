"""Newton's step for the multipliers of a minimum cross-entropy tilt of a transition matrix."""

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.chain.compiled import kernel
from uslv_dist.chain.least_squares import _cholesky_solve


@kernel
def newton_step(
    law: Floats, transition: Floats, gaps: Floats, multipliers: Floats, softness: float
) -> tuple[Floats, Floats]:
    """The potential's gradient, and the step. `transition` is already tilted, and `gaps` are (from, to, constraint).

    The gradient is the mean gap, and the Hessian is the mean of the gaps' covariances given the first state. The
    softness adds to each.
    """
    states, _, count = gaps.shape
    gradient, hessian, mean = np.empty(count), np.zeros((count, count)), np.empty(count)
    for a in range(count):
        gradient[a], hessian[a, a] = softness * multipliers[a], softness
    for i in range(states):
        for a in range(count):
            mean[a] = 0.0
            for j in range(states):
                mean[a] += transition[i, j] * gaps[i, j, a]
            gradient[a] += law[i] * mean[a]
        for j in range(states):
            for a in range(count):
                weighted = law[i] * transition[i, j] * (gaps[i, j, a] - mean[a])
                for b in range(a + 1):
                    hessian[a, b] += weighted * (gaps[i, j, b] - mean[b])
    step = np.empty(count)
    for a in range(count):
        step[a] = -gradient[a]
    _cholesky_solve(hessian, step)
    return gradient, step
