"""Implied time change: SFs refitted under the prior clock, then minimum cross-entropy (MCE) on the dilaton."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from uslv_dist.arrays import Floats
from uslv_dist.calibration.interval import Interval, fit_interval
from uslv_dist.calibration.scatter import Scatter
from uslv_dist.chain.generator import Moves
from uslv_dist.models.settings import ModelSettings
from uslv_dist.models.time_change import dilated, dilaton_prior, tilted

_SOFTNESS = {True: 1e-4, False: 1e-9}
"""ε of the MCE potential, by whether the SFs were refitted: after a refit the dilaton has little to add."""


@dataclass(frozen=True, eq=False)
class DilatonFit:
    log_anchors: list[Floats]
    tilts: Floats
    """(interval, θ, θ'): the log of what multiplies the prior's transition probabilities."""
    ends: list[Floats]


def state_kernels(
    settings: ModelSettings,
    parts: list[Moves],
    interval: Interval,
    log_anchors: Floats,
    levels: Floats,
    starts: Floats,
    want: str,
) -> list[Any]:
    """For each θ state, independently: its "end" distribution, that with its "jacobian", or the quotes' "values"."""
    speeds, results, propagator = interval.speeds(log_anchors), [], None
    for level, start in zip(levels.tolist(), starts, strict=True):
        if propagator is None or settings.clocks == 2:
            propagator = dilated(settings, parts, speeds, level)
        pace = 1.0 if settings.clocks == 2 else level
        result: Any
        if want == "jacobian":
            shares = interval.shares(log_anchors, speeds)
            result = propagator.with_jacobian(start, interval.length, interval.payoffs, shares, pace)
        elif want == "end":
            result = propagator.apply(start[None], interval.length, True, pace)[0]
        else:
            result = propagator.apply(interval.payoffs, interval.length, False, pace)
        results.append(result)
    return results


@dataclass(frozen=True, eq=False)
class _Step:
    """One interval, with its θ states run together or as a task each."""

    settings: ModelSettings
    parts: list[Moves]
    interval: Interval
    levels: Floats
    name: str
    scatter: Scatter | None

    def kernels(self, log_anchors: Floats, starts: Floats, want: str) -> list[Any]:
        shared = self.settings, self.parts, self.interval, log_anchors
        if self.scatter is None:
            return state_kernels(*shared, self.levels, starts, want)
        tasks = [
            (f"{self.name}-state-{j + 1}", (*shared, self.levels[j : j + 1], starts[j : j + 1], want))
            for j in range(len(self.levels))
        ]
        return [results[0] for results in self.scatter(state_kernels, tasks[::-1])][::-1]  # the slowest first

    def refit(self, starts: Floats, log_anchors: Floats) -> Floats:
        def evaluate(at: Floats, jacobian: bool) -> tuple[Floats, Floats | None]:
            if not jacobian:
                return np.array(self.kernels(at, starts, "end")), None
            ends, slopes = zip(*self.kernels(at, starts, "jacobian"), strict=True)
            return np.array(ends), np.sum(slopes, axis=0)

        return fit_interval(self.interval, evaluate, log_anchors)[0]


def fit_dilaton(
    settings: ModelSettings,
    parts: list[Moves],
    intervals: list[Interval],
    expiries: Floats,
    origin: Floats,
    guesses: list[Floats],
    scatter: Scatter | None,
) -> DilatonFit:
    levels, priors = dilaton_prior(settings, expiries)
    joint = np.eye(1, levels.shape[1], levels.shape[1] // 2).T * origin
    anchors, tilts, ends = [], [], []
    for k, (interval, prior, log_anchors) in enumerate(zip(intervals, priors, guesses, strict=True)):
        step = _Step(settings, parts, interval, levels[k], f"maturity-{k + 1}", scatter)
        if settings.refit_speed_factors:
            log_anchors = step.refit(prior.T @ joint, log_anchors)
        values = np.array(step.kernels(log_anchors, joint, "values"))
        law = joint.sum(axis=1)
        given = np.einsum("in,jqn->ijq", joint / np.maximum(law, 1e-12)[:, None], values)
        gaps = (given - interval.prices) * interval.scales / (interval.prices + 1e-15)
        tilts.append(minimum_cross_entropy(np.maximum(law, 0.0), prior, gaps, _SOFTNESS[settings.refit_speed_factors]))
        joint = np.array(step.kernels(log_anchors, tilted(prior, tilts[-1]).T @ joint, "end"))
        anchors.append(log_anchors)
        ends.append(joint)
    return DilatonFit(anchors, np.array(tilts), ends)


def minimum_cross_entropy(law: Floats, prior: Floats, gaps: Floats, softness: float) -> Floats:
    """The tilt ξ·G(θ, θ') that brings the mean of `gaps` G (θ, θ', quote) to zero, by Newton's method.

    It minimises Σ law(θ)·log Σ prior(θ'|θ)·exp(ξ·G) + softness·|ξ|²/2. The last term leaves a residual,
    not a divergence, where a quote is out of reach.
    """

    def potential(multipliers: Floats) -> float:
        return float(law @ logsumexp(gaps @ multipliers, axis=1, b=prior) + softness * multipliers @ multipliers / 2)

    xi = np.zeros(gaps.shape[2])
    for _ in range(200):
        transition = tilted(prior, gaps @ xi)
        means = np.einsum("ij,ijq->iq", transition, gaps)
        gradient = law @ means + softness * xi
        if np.abs(gradient).max() < 1e-10:
            break
        centred = ((gaps - means[:, None]) * np.sqrt(law[:, None] * transition)[..., None]).reshape(-1, len(xi))
        step = -np.linalg.solve(centred.T @ centred + softness * np.eye(len(xi)), gradient)
        current, length = potential(xi), 1.0
        while potential(xi + length * step) > current + 1e-4 * length * gradient @ step + 1e-15 and length > 1e-10:
            length /= 2
        if length <= 1e-10:
            break
        xi += length * step
    return np.asarray(gaps @ xi)
