"""Local volatility: the speed factors, maturity by maturity."""

from dataclasses import replace
from functools import partial

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.interval import MAX_ITERATIONS, Interval, fit_interval
from uslv_dist.calibration.scatter import Scatter
from uslv_dist.chain.generator import Moves
from uslv_dist.chain.line_fit import fit_line
from uslv_dist.chain.propagator import Propagator
from uslv_dist.models.dynamics import driver_generator

_AGREED = 1e-9
"""Total change in a starting distribution below which a sweep need not fit its interval again."""

Fit = tuple[Floats, Floats]
"""An interval's log anchors, and the distribution at its end."""


def step_local(
    parts: list[Moves], interval: Interval, start: Floats, log_anchors: Floats, jacobian: bool
) -> tuple[Floats, Floats | None]:
    speeds = interval.speeds(log_anchors)
    propagator = Propagator(driver_generator(parts, speeds))
    if not jacobian:
        return propagator.apply(start, interval.length, True), None
    shares = interval.shares(log_anchors, speeds)
    end, slopes = propagator.with_jacobian(start[0], interval.length, interval.payoffs, shares)
    return end[None], slopes


def fit_maturity(parts: list[Moves], interval: Interval, start: Floats, log_anchors: Floats) -> Fit:
    if len(parts) > 1:
        return fit_interval(interval, partial(step_local, parts, interval, start), log_anchors)
    (_, down), (_, up) = parts[0]
    quotes = interval.payoffs, interval.prices, interval.scales
    return fit_line(
        down, up, start, interval.length, quotes, interval.basis, interval.guess, log_anchors, MAX_ITERATIONS
    )


def bootstrap(parts: list[Moves], intervals: list[Interval], origin: Floats, guesses: list[Floats]) -> list[Fit]:
    fits: list[Fit] = []
    for interval, guess in zip(intervals, guesses, strict=True):
        fits.append(fit_maturity(parts, interval, fits[-1][1] if fits else origin, guess))
    return fits


def sweep(parts: list[Moves], intervals: list[Interval], origin: Floats, scatter: Scatter) -> list[Fit]:
    """The bootstrap's answer, with a task per maturity.

    Each smile is first fitted alone, from today, for a provisional distribution. Then all intervals are
    fitted at once, each from its predecessor's last result, until none changes. Sweep k is exact up to
    maturity k, so this ends.
    """
    ends = np.cumsum([interval.length for interval in intervals])
    alone = [replace(interval, length=float(end)) for interval, end in zip(intervals, ends, strict=True)]
    tasks = [(f"maturity-{k + 1}", (parts, one, origin, one.guess)) for k, one in enumerate(alone)]
    fits: list[Fit] = scatter(fit_maturity, tasks)
    used = [origin] * len(intervals)
    while stale := [k for k in range(1, len(fits)) if np.abs(fits[k - 1][1] - used[k]).sum() > _AGREED]:
        for k in stale:
            used[k] = fits[k - 1][1]
        tasks = [(f"maturity-{k + 1}", (parts, intervals[k], used[k], fits[k][0])) for k in stale]
        for k, fit in zip(stale, scatter(fit_maturity, tasks), strict=True):
            fits[k] = fit
    return fits
