"""The refit of one interval from the base's Jacobian, by forward steps alone.

It seeks the point at which `fit_interval` would stop. Each step is Gauss-Newton's on the base's slopes, which Broyden's
update corrects as it goes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.interval import Interval
from uslv_dist.chain.least_squares import NEIGHBOUR_PENALTY
from uslv_dist.chain.quasi_newton import correct, take_step

FITS = 3e-4
"""The largest error of an interval that fits. Where some quote cannot be fitted, the exact Jacobian decides which
others give way, so only the full fit will do."""
_SHORT = 0.02
"""The last step changes no log anchor by more than this."""
_LEFT = 3e-6
"""A step is the last if the next would change no error by more than this, at the rate at which they shrink."""
_STALENESS_BY_ERROR = 20.0
"""Large first errors show that the slopes are stale, whatever was foreseen."""
_MAX_STEPS = 12
_FURTHEST = 2.5
"""A log anchor that has to go further than this is lost, and would soon make the chain too stiff."""


@dataclass(frozen=True, eq=False)
class Warm:
    """Where an interval's refit starts."""

    log_anchors: Floats
    slopes: Floats
    """d errors / d log anchors."""
    staleness: float
    """Roughly by what share the slopes are wrong in this scenario, and so what the first step leaves of an error."""


class LastStep(NamedTuple):
    """The answer is `point + step`. It is left to the caller to find the distribution there."""

    point: Floats
    end: Floats
    step: Floats


def quick_fit(
    interval: Interval,
    reach: Callable[[Floats], Floats],
    warm: Warm,
    smooth_about: Floats | float = 0.0,
    stiffness: float = NEIGHBOUR_PENALTY,
    allowed: Floats | float = 0.0,
) -> LastStep | None:
    """None if it does not converge to a fit. `reach` gives the distribution at the interval's end, from log anchors.

    It minimises |errors − allowed|² + stiffness²·|differences of neighbours in (log anchors − smooth_about)|².
    """
    point, slopes = warm.log_anchors, warm.slopes.copy()
    step, expected, change = np.empty(len(point)), np.empty(len(slopes)), 0.0
    for count in range(_MAX_STEPS):
        end = reach(point)
        errors, earlier = interval.errors(end)[0] - allowed, change
        if count:
            correct(slopes, step, expected, errors)
        longest, change = take_step(slopes, errors, point - smooth_about, stiffness, step, expected)
        if longest == np.inf:
            return None
        shrinkage = min(change / (earlier + 1e-300) if count else warm.staleness + _STALENESS_BY_ERROR * change, 1.0)
        if longest < _SHORT and change * shrinkage < _LEFT:
            return LastStep(point, end, step) if abs(expected).max() < FITS else None
        point = point + step
        if abs(point - warm.log_anchors).max() > _FURTHEST:
            return None
    return None
