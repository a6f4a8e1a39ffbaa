"""The plain reference for every propagator: the paper's randomization, with a bound on its error."""

import numpy as np
import scipy.sparse as sp

from uslv_dist.arrays import Floats
from uslv_dist.chain.clock import CALENDAR, Clock
from uslv_dist.chain.generator import Generator


def uniformize(
    generator: Generator,
    block: Floats,
    time: float,
    *,
    forward: bool,
    clock: Clock = CALENDAR,
    tolerance: float = 1e-13,
) -> tuple[Floats, float]:
    """Apply E[exp(T·A)] to each row of `block`, and return the weight of the terms left out.

    That weight bounds the error: times the largest value when rolling back, and in total probability
    when stepping forward.
    """
    rate = float(generator.leaving.max())
    if rate * time == 0:
        return block.copy(), 0.0
    step = sp.eye_array(block.shape[1]) + generator.matrix() / rate
    step = (step.T if forward else step).tocsr()
    columns, bound = block.T, 0.0
    for weights, tail in _event_counts(rate, time, clock, tolerance):
        term, columns = columns, weights[0] * columns
        for weight in weights[1:]:
            term = step @ term
            columns += weight * term
        bound += tail
    return np.ascontiguousarray(columns.T), bound


def _event_counts(rate: float, time: float, clock: Clock, tolerance: float) -> list[tuple[Floats, float]]:
    """Poisson weights for the calendar part of the clock, and negative-binomial ones for its gamma part."""
    from scipy import stats  # slow to import, and needed on no fast path

    weight = 0.0 if clock.plain else clock.weight
    laws = [stats.poisson(rate * time * (1 - weight))] if weight < 1 else []
    if weight > 0:
        laws.append(stats.nbinom(time / clock.nu, 1 / (1 + weight * clock.nu * rate)))
    counts = []
    for law in laws:
        last = int(law.isf(tolerance / 2)) + 1
        weights, tail = law.pmf(np.arange(last + 1)), float(law.sf(last))
        counts.append((weights * (1 - tail) / weights.sum(), tail))
    return counts
