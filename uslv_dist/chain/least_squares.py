"""Levenberg-Marquardt on log prices, compiled because it runs thousands of times a second."""

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.chain.compiled import kernel

NEIGHBOUR_PENALTY = 1e-4
"""On the difference of neighbouring parameters. It settles what the errors leave open."""
_RANGE, _WALL = 5.0, 1e-2
"""A parameter further than this from its guess meets a soft wall, so an impossible target cannot send it away."""
_LONGEST_STEP = 1.5
_CLOSE = 1e-5
"""A step that changes no error by more than this is the last; Newton's method squares what is left."""

TRYING, LAST_STEP, DONE = range(3)
"""What `advance` says: try the new point; the new point is the answer; the best so far is the answer."""


@kernel
def log_errors(values: Floats, targets: Floats, scales: Floats) -> tuple[Floats, Floats]:
    """scale·log(value / target), floored smoothly at a small share of the target, and its slope in the value."""
    errors, slopes = np.empty(len(values)), np.empty(len(values))
    for j in range(len(values)):
        floor = 1e-3 * targets[j] + 1e-15
        value = max(values[j], 0.0) + floor
        errors[j], slopes[j] = scales[j] * np.log(value / (targets[j] + floor)), scales[j] / value
    return errors, slopes


@kernel
def wall_error(distance: float) -> tuple[float, float]:
    """Of a parameter that is this far from its guess; and the slope of that."""
    excess = max(abs(distance) - _RANGE, 0.0)
    return _WALL * excess**2, 2 * _WALL * excess * np.sign(distance)


@kernel
def _damped_step(
    errors: Floats, slopes: Floats, jacobian: Floats, point: Floats, guess: Floats, damping: float
) -> tuple[Floats, float, float]:
    """The step from `point`, the penalised cost there, and the largest change it predicts in an error.

    d errors / d point is `slopes[:, None] * jacobian`.
    """
    count = len(point)
    normal, step, cost = np.zeros((count, count)), np.zeros(count), 0.0
    for j in range(len(errors)):
        cost += errors[j] ** 2
        for a in range(count):
            step[a] -= slopes[j] * jacobian[j, a] * errors[j]
            weight = slopes[j] ** 2 * jacobian[j, a]
            for b in range(a + 1):
                normal[a, b] += weight * jacobian[j, b]
    stiffness = NEIGHBOUR_PENALTY**2
    for a in range(count):
        wall, wall_slope = wall_error(point[a] - guess[a])
        cost += wall**2
        step[a] -= wall * wall_slope
        normal[a, a] += damping + 1.5 * wall_slope**2 + 1e-14
        if a > 0:
            gap = point[a] - point[a - 1]
            cost += stiffness * gap**2
            step[a] -= stiffness * gap
            step[a - 1] += stiffness * gap
            normal[a, a] += stiffness
            normal[a - 1, a - 1] += stiffness
            normal[a, a - 1] -= stiffness
    _cholesky_solve(normal, step)
    longest = _LONGEST_STEP
    for a in range(count):
        longest = max(longest, abs(step[a]))
    change = 0.0
    for a in range(count):
        step[a] *= _LONGEST_STEP / longest
    for j in range(len(errors)):
        total = 0.0
        for a in range(count):
            total += jacobian[j, a] * step[a]
        change = max(change, abs(slopes[j] * total))
    return step, cost, change


@kernel
def new_search(errors: int, count: int) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The best point's errors, slopes, Jacobian and place, and (its cost, the damping)."""
    return np.zeros(errors), np.zeros(errors), np.zeros((errors, count)), np.zeros(count), np.array([np.inf, 0.0])


@kernel
def advance(search: tuple, errors: Floats, slopes: Floats, jacobian: Floats, point: Floats, guess: Floats) -> int:
    """Take in the errors at `point`, and move it, in place, to the next one to try."""
    best_errors, best_slopes, best_jacobian, best_point, state = search
    step, cost, change = _damped_step(errors, slopes, jacobian, point, guess, state[1] / 8)
    improved, stalled = cost <= state[0], state[0] - cost < 1e-7 * cost
    if improved:
        state[0], state[1] = cost, state[1] / 8
        for j in range(len(errors)):
            best_errors[j], best_slopes[j] = errors[j], slopes[j]
            for a in range(len(point)):
                best_jacobian[j, a], best_point[a] = jacobian[j, a], point[a]
        if stalled:
            return DONE
    else:
        state[1] = max(10 * state[1], 1e-2 * state[0], 1e-12)
        step = _damped_step(best_errors, best_slopes, best_jacobian, best_point, guess, state[1])[0]
    longest = 0.0
    for a in range(len(point)):
        point[a], longest = best_point[a] + step[a], max(longest, abs(step[a]))
    if improved:
        return LAST_STEP if change < _CLOSE and state[1] < 1e-9 and longest < 0.02 else TRYING
    return TRYING if longest >= 1e-7 else DONE


@kernel
def _cholesky_solve(lower: Floats, right: Floats) -> None:
    """In place, from the lower triangle of a positive definite matrix."""
    count = len(right)
    for a in range(count):
        for b in range(a + 1):
            total = lower[a, b]
            for c in range(b):
                total -= lower[a, c] * lower[b, c]
            lower[a, b] = np.sqrt(max(total, 1e-30)) if a == b else total / lower[b, b]
        for b in range(a):
            right[a] -= lower[a, b] * right[b]
        right[a] /= lower[a, a]
    for a in range(count - 1, -1, -1):
        for b in range(a + 1, count):
            right[a] -= lower[b, a] * right[b]
        right[a] /= lower[a, a]
