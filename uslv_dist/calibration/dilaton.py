"""Implied time change: SFs refitted under the prior clock, then minimum cross-entropy (MCE) on the dilaton."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.interval import Interval, best_anchors
from uslv_dist.calibration.quick_fit import Warm, quick_fit
from uslv_dist.calibration.scatter import Scatter, Tasks
from uslv_dist.chain.entropy import newton_step
from uslv_dist.chain.generator import Moves
from uslv_dist.models.settings import ModelSettings
from uslv_dist.models.time_change import StateKernels, dilaton_prior, tilted

_SOFTNESS = {True: 1e-4, False: 1e-9}
"""ε of the MCE potential, by whether the SFs were refitted: after a refit the dilaton has little to add."""
_SURE_TILT = 0.1
"""A Newton step that changes no tilt by more than this lowers the potential, and needs no line search."""


@dataclass(frozen=True, eq=False)
class DilatonFit:
    log_anchors: list[Floats]
    tilts: Floats
    """(interval, θ, θ'): the log of what multiplies the prior's transition probabilities."""
    ends: list[Floats]


class DilatonProblem(NamedTuple):
    """What all the tasks of one interval share."""

    settings: ModelSettings
    parts: list[Moves]
    interval: Interval

    def kernels(self, log_anchors: Floats, levels: Floats) -> StateKernels:
        return StateKernels(self.settings, self.parts, self.interval.speeds(log_anchors), levels)


def state_jacobians(
    problem: DilatonProblem, log_anchors: Floats, levels: Floats, starts: Floats
) -> tuple[Floats, Floats]:
    """By θ state, from its own start: the distribution at the end, and d prices / d log anchors."""
    interval, kernels, results = problem.interval, problem.kernels(log_anchors, levels), []
    shares = interval.shares(log_anchors, interval.speeds(log_anchors))
    for state, start in enumerate(starts):
        propagator, pace = kernels.of(state)
        results.append(propagator.with_jacobian(start, interval.length, interval.payoffs, shares, pace))
    return np.array([end for end, _ in results]), np.array([jacobian for _, jacobian in results])


def state_ends(problem: DilatonProblem, log_anchors: Floats, levels: Floats, starts: Floats) -> Floats:
    """(start, θ state, node): where each of `starts` would end in each state."""
    return problem.kernels(log_anchors, levels).from_each(starts, problem.interval.length)


@dataclass(frozen=True, eq=False)
class _Step:
    """One interval, with its θ states run together or as a task each."""

    problem: DilatonProblem
    levels: Floats
    name: str
    scatter: Scatter | None

    def refit(self, starts: Floats, log_anchors: Floats, warm: Warm | None) -> Floats:
        interval = self.problem.interval

        def reach(at: Floats) -> Floats:
            return self.problem.kernels(at, self.levels).apply(starts[None], (interval.length,), True)[0, :, 0]

        if last := warm and quick_fit(interval, reach, warm):
            return last.point + last.step
        return best_anchors(interval, lambda at, _: self._with_jacobian(at, starts), log_anchors)

    def ends(self, log_anchors: Floats, starts: Floats) -> Floats:
        if self.scatter is None:
            return state_ends(self.problem, log_anchors, self.levels, starts)
        tasks = self._tasks(log_anchors, [starts] * len(self.levels))
        return np.concatenate(self.scatter.run(state_ends, self.problem, tasks), axis=1)

    def _with_jacobian(self, log_anchors: Floats, starts: Floats) -> tuple[Floats, Floats]:
        if self.scatter is None:
            ends, jacobians = state_jacobians(self.problem, log_anchors, self.levels, starts)
        else:
            results = self.scatter.run(state_jacobians, self.problem, self._tasks(log_anchors, [*starts[:, None]]))
            ends, jacobians = map(np.concatenate, zip(*results, strict=True))
        return ends, jacobians.sum(axis=0)

    def _tasks(self, log_anchors: Floats, starts: list[Floats]) -> Tasks:
        """A higher state moves faster, and so takes longer."""
        return [
            (f"{self.name}-state-{j + 1}", (log_anchors, self.levels[j : j + 1], own)) for j, own in enumerate(starts)
        ]


def fit_dilaton(
    settings: ModelSettings,
    parts: list[Moves],
    intervals: list[Interval],
    expiries: Floats,
    origin: Floats,
    guesses: list[Floats],
    warm: Sequence[Warm | None] = (),
    scatter: Scatter | None = None,
) -> DilatonFit:
    levels, priors = dilaton_prior(settings, expiries)
    joint = np.eye(1, levels.shape[1], levels.shape[1] // 2).T * origin
    anchors, tilts, ends = [], [], []
    for k, (interval, prior, log_anchors) in enumerate(zip(intervals, priors, guesses, strict=True)):
        step = _Step(DilatonProblem(settings, parts, interval), levels[k], f"maturity-{k + 1}", scatter)
        if settings.refit_speed_factors:
            log_anchors = step.refit(prior.T @ joint, log_anchors, warm[k] if warm else None)
        reached, law = step.ends(log_anchors, joint), joint.sum(axis=1)
        given = reached @ interval.payoffs.T / np.maximum(law, 1e-12)[:, None, None]
        gaps = (given - interval.prices) * interval.scales / (interval.prices + 1e-15)
        tilts.append(minimum_cross_entropy(np.maximum(law, 0.0), prior, gaps, _SOFTNESS[settings.refit_speed_factors]))
        joint = np.einsum("ij,ijn->jn", tilted(prior, tilts[-1]), reached)
        anchors.append(log_anchors)
        ends.append(joint)
    return DilatonFit(anchors, np.array(tilts), ends)


def minimum_cross_entropy(law: Floats, prior: Floats, gaps: Floats, softness: float) -> Floats:
    """The tilt ξ·G(θ, θ') that brings the mean of `gaps` G (θ, θ', quote) to zero, by Newton's method.

    It minimises Σ law(θ)·log Σ prior(θ'|θ)·exp(ξ·G) + softness·|ξ|²/2. The last term leaves a residual,
    not a divergence, where a quote is out of reach.
    """

    def potential(multipliers: Floats) -> float:
        exponents = np.where(prior > 0, gaps @ multipliers, -np.inf)
        highest = exponents.max(axis=1)
        logs = highest + np.log((prior * np.exp(exponents - highest[:, None])).sum(axis=1))
        return float(law @ logs + softness * multipliers @ multipliers / 2)

    def safe_length(multipliers: Floats, step: Floats, gradient: Floats) -> float:
        current, length = potential(multipliers), 1.0
        while (
            potential(multipliers + length * step) > current + 1e-4 * length * gradient @ step + 1e-15
            and length > 1e-10
        ):
            length /= 2
        return length

    xi = np.zeros(gaps.shape[2])
    for _ in range(200):
        gradient, step = newton_step(law, tilted(prior, gaps @ xi), gaps, xi, softness)
        if np.abs(gradient).max() < 1e-10:
            break
        length = 1.0 if np.abs(gaps @ step).max() < _SURE_TILT else safe_length(xi, step, gradient)
        if length <= 1e-10:
            break
        xi += length * step
    return np.asarray(gaps @ xi)
