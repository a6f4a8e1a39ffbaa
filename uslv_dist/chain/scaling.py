"""The scale on an option's slope at which a law on the grid gives it a stated price."""

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.chain.compiled import kernel
from uslv_dist.chain.smoothing import soft_max

_SECANT_STEPS = 7
_FLOOR = 1e-3
"""Added to the ratio of the price to its target, so that its log is finite."""


@kernel
def _miss(constant: float, log_scale: float, moves: Floats, widths: Floats, law: Floats, target: float) -> float:
    scale, price = np.exp(log_scale), 0.0
    for i in range(len(law)):
        value, width = constant + scale * moves[i], scale * widths[i]
        if value > -1.5 * width:
            price += law[i] * (value if value > 1.5 * width else soft_max(value, width))
    return np.log(max(price, 0.0) / target + _FLOOR) - np.log1p(_FLOOR)


@kernel
def scales_for_prices(
    first: Floats, second: Floats, law: Floats, constants: Floats, slopes: Floats, targets: Floats, gradients: Floats
) -> Floats:
    """By option, the `a` at which the mean of max(constant + a·slope·x, 0) is its target, by secants in log `a`.

    The grid has the axes `first` and `second`, and the maximum is smoothed as `chain.smoothing` does it. `gradients`
    are first estimates of d log price / d log a.
    """
    scales, moves, widths = np.empty(len(targets)), np.empty(len(law)), np.empty(len(law))
    for n in range(len(targets)):
        for i in range(len(first)):
            across = slopes[n, 0] * (first[i + 1] - first[i - 1]) if 0 < i < len(first) - 1 else 0.0
            for j in range(len(second)):
                along = slopes[n, 1] * (second[j + 1] - second[j - 1]) if 0 < j < len(second) - 1 else 0.0
                moves[i * len(second) + j] = slopes[n, 0] * first[i] + slopes[n, 1] * second[j]
                widths[i * len(second) + j] = 0.5 * np.sqrt(across * across + along * along)
        log_scale, gradient = 0.0, gradients[n]
        miss = _miss(constants[n], log_scale, moves, widths, law, targets[n])
        for _ in range(_SECANT_STEPS):
            step = -miss / gradient if np.isnan(miss / gradient) else min(max(-miss / gradient, -0.5), 0.5)
            log_scale, earlier = log_scale + step, miss
            if not abs(step) > 1e-9:
                break
            miss = _miss(constants[n], log_scale, moves, widths, law, targets[n])
            gradient = max((miss - earlier) / step, 0.5)
        scales[n] = np.exp(log_scale)
    return scales
