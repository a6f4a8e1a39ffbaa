"""Local volatility: the speed factors, maturity by maturity."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.calibration.interval import MAX_ITERATIONS, Interval, fit_interval
from uslv_dist.calibration.quick_fit import Warm, quick_fit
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


def bootstrap(
    parts: list[Moves],
    intervals: list[Interval],
    origin: Floats,
    guesses: list[Floats],
    warm: Sequence[Warm | None] = (),
    scatter: Scatter | None = None,
) -> list[Fit]:
    """Each interval takes the first of these that it can: the quick fit, the full fit scattered, the full fit."""
    fits: list[Fit] = []
    for k, (interval, guess) in enumerate(zip(intervals, guesses, strict=True)):
        start, own = fits[-1][1] if fits else origin, warm[k] if warm else None
        fit = own and _refit(parts, interval, start, own)
        if not fit and scatter and len(parts) > 1:
            fit = _fit_by_anchor(parts, interval, start, guess, scatter, f"maturity-{k + 1}")
        fits.append(fit or fit_maturity(parts, interval, start, guess))
    return fits


def _refit(parts: list[Moves], interval: Interval, start: Floats, warm: Warm) -> Fit | None:
    def reach(log_anchors: Floats) -> Floats:
        return step_local(parts, interval, start, log_anchors, False)[0]

    last = quick_fit(interval, reach, warm)
    return last and (last.point + last.step, reach(last.point + last.step))


def _fit_by_anchor(
    parts: list[Moves], interval: Interval, start: Floats, guess: Floats, scatter: Scatter, name: str
) -> Fit:
    """`fit_maturity` to the bit, with each Jacobian's columns shared out among tasks."""
    shared, groups = (parts, interval, start), np.array_split(np.arange(len(guess)), min(scatter.width, len(guess)))

    def evaluate(log_anchors: Floats, jacobian: bool) -> tuple[Floats, Floats | None]:
        if not jacobian:
            return step_local(parts, interval, start, log_anchors, False)
        tasks = [(f"{name}-anchors-{n + 1}", (log_anchors, group)) for n, group in enumerate(groups)]
        ends, columns = zip(*scatter.run(jacobian_columns, shared, tasks), strict=True)
        return ends[0][None], np.hstack(columns)

    return fit_interval(interval, evaluate, guess)


def jacobian_columns(
    shared: tuple[list[Moves], Interval, Floats], log_anchors: Floats, anchors: Ints
) -> tuple[Floats, Floats]:
    """The distribution at the end, and d prices / d log anchors for some of the anchors."""
    parts, interval, start = shared
    speeds = interval.speeds(log_anchors)
    shares = interval.shares(log_anchors, speeds)[anchors]
    return Propagator(driver_generator(parts, speeds)).with_jacobian(
        start[0], interval.length, interval.payoffs, shares
    )


def sweep(parts: list[Moves], intervals: list[Interval], origin: Floats, scatter: Scatter) -> list[Fit]:
    """The bootstrap's answer, with a task per maturity, for one factor, whose Jacobians are too quick to share out.

    Each smile is first fitted alone, from today, for a provisional distribution. Then all intervals are
    fitted at once, each from its predecessor's last result, until none changes. Sweep k is exact up to
    maturity k, so this ends.
    """
    ends = np.cumsum([interval.length for interval in intervals])
    alone = [replace(interval, length=float(end)) for interval, end in zip(intervals, ends, strict=True)]
    tasks = [(f"maturity-{k + 1}", (one, origin, one.guess)) for k, one in enumerate(alone)]
    fits: list[Fit] = scatter.run(fit_maturity, parts, tasks, apart=True)
    used = [origin] * len(intervals)
    while stale := [k for k in range(1, len(fits)) if np.abs(fits[k - 1][1] - used[k]).sum() > _AGREED]:
        for k in stale:
            used[k] = fits[k - 1][1]
        tasks = [(f"maturity-{k + 1}", (intervals[k], used[k], fits[k][0])) for k in stale]
        for k, fit in zip(stale, scatter.run(fit_maturity, parts, tasks, apart=True), strict=True):
            fits[k] = fit
    return fits
