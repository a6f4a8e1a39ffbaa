"""Value at risk and expected shortfall of a sample of P&L. Losses are positive."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.special import bdtr

from uslv_dist.arrays import Floats, Ints

_EACH_TAIL = 0.025
_NORMAL_QUANTILE = 1.959963984540054


@dataclass(frozen=True, eq=False)
class Tail:
    """The bounds are 95% intervals for sampling error, which treat the scenarios as independent."""

    var: float
    es: float
    var_low: float
    var_high: float
    es_low: float
    es_high: float
    scenarios: int
    worst: Ints
    weights: Floats
    """ES is the sum of these times the losses in the scenarios `worst`."""
    open_ended: bool = False
    """The sample is too small to bound VaR from above, so `var_high` is only its worst loss."""


def tail_of(pnl: Floats, confidence: float) -> Tail:
    """VaR is the ⌈n(1−c)⌉-th worst loss, and ES the mean of the worst n(1−c). NaN scenarios are left out."""
    valid = np.flatnonzero(~np.isnan(pnl))
    count = len(valid)
    if not count:
        return Tail(math.nan, math.nan, math.nan, math.nan, math.nan, math.nan, 0, valid, np.zeros(0))
    order = valid[np.argsort(pnl[valid], kind="stable")]
    losses = 0.0 - pnl[order]
    size = count * (1 - Fraction(str(confidence)))  # exact: in floats 500 × 0.01 rounds up to 6
    rank = math.ceil(size)
    weights = np.append(np.ones(rank - 1), float(size - rank + 1)) / float(size)
    var, es = float(losses[rank - 1]), float(weights @ losses[:rank])

    chances = bdtr(np.arange(count + 1), count, 1 - confidence)
    high, low = np.searchsorted(chances, [_EACH_TAIL, 1 - _EACH_TAIL])
    var_low, var_high = losses[max(min(low, count - 1), rank - 1)], losses[min(max(high - 1, 0), rank - 1)]
    error = _NORMAL_QUANTILE * float(np.maximum(losses - var, 0.0).std()) / (math.sqrt(count) * (1 - confidence))
    return Tail(
        var, es, float(var_low), float(var_high), es - error, es + error, count, order[:rank], weights, high < 1
    )
