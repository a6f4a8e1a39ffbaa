"""Activity rate: two-dimensional SFs by forward induction on large steps.

On each step the paper's adjustment q = 1/E[Y | node] is held constant, with the expectation taken over
the time spent at the node. The anchors are then tweaked until the joint chain gives the local-vol model's
prices at the interval's end.

A refit keeps the base's ratio of joint to local speeds in place of q, and tweaks on the base's own Jacobian.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.interval import Interval, fit_interval
from uslv_dist.calibration.local_vol import Fit, step_local
from uslv_dist.calibration.quick_fit import Warm, quick_fit
from uslv_dist.chain.propagator import Propagator
from uslv_dist.models.joint_chain import JointChain

_PASSES = 2
_EMPTY = 1e-11
"""Added to both sides of the ratio, so that q is defined at nodes that no path visits."""
_MAX_STEPS = 8
_MAX_TWEAKS = 24
_CLOSE = 3e-7
_STIFFNESS = 3e-4
_BUMP = 1e-4


@dataclass(frozen=True, eq=False)
class ActivityFit:
    times: Floats
    speeds: Floats
    """(step, clock, node)."""
    ends: list[Floats]
    """The joint distribution at each smile."""


@dataclass(frozen=True, eq=False)
class WarmActivity:
    """One interval of the base."""

    log_anchors: Floats
    """Of its local-vol fit."""
    speeds: Floats
    """(step, clock, node)."""
    stretch: Floats
    """d log(speed / local speed) / d log(the driver's variance): as the driver spreads further, so does q."""
    shares: Floats
    """d log speed / d log anchor."""
    errors: Floats
    """What its tweak left, against the local-vol prices."""
    slopes: Floats
    tangents: Floats
    """The change in those errors, and in the joint distribution at the end, by log anchor."""
    staleness: float = 0.0

    def speeds_at(self, log_anchors: Floats) -> Floats:
        return np.asarray(self.speeds * (np.exp(log_anchors - self.log_anchors) @ self.shares))

    def moved(self, weights: Floats, rise: float, staleness: float) -> "WarmActivity":
        """For a scenario that multiplies the quotes' weights by these, and the driver's variance by exp(`rise`)."""
        speeds = self.speeds * np.exp(rise * self.stretch)
        errors, slopes = weights * self.errors, weights[:, None] * self.slopes
        return replace(self, speeds=speeds, errors=errors, slopes=slopes, staleness=staleness)


def warm_activity(
    joint: JointChain, interval: Interval, local: Fit, start: Floats, steps: Floats, speeds: Floats, stretch: Floats
) -> WarmActivity:
    """From a base's interval, its local-vol fit, the joint distribution at its start, and its steps' speeds."""
    log_anchors, shares = local[0], interval.shares(local[0], interval.speeds(local[0]))
    end = _run(joint, start, steps, speeds)
    tangents = np.array([_run(joint, start, steps, speeds * (1 + _BUMP * share)) - end for share in shares]) / _BUMP
    errors, slopes = _aimed_at(interval, local[1]).errors(end)
    jacobian = interval.payoffs @ tangents.sum(axis=1).T
    return WarmActivity(log_anchors, speeds, stretch, shares, errors, slopes[:, None] * jacobian, tangents)


def fit_activity(
    joint: JointChain,
    intervals: list[Interval],
    expiries: Floats,
    local: list[Fit],
    warm: Sequence[WarmActivity | None] = (),
) -> ActivityFit:
    local_start = np.eye(1, joint.grid.size, joint.grid.origin)
    start = np.eye(1, joint.vol_states, joint.first_vol_state).T * local_start
    times: list[float] = []
    speeds, ends = [], []
    for k, (interval, expiry, (log_anchors, local_end)) in enumerate(zip(intervals, expiries, local, strict=True)):
        steps, target = _steps(joint, interval.length, first=not times), _aimed_at(interval, local_end)
        own = warm[k] if warm else None
        quick = own and _refit(joint, target, log_anchors, start, steps, own)
        fitted, start = quick or _fit(joint, target, log_anchors, start, steps, local_start)
        times += [*(expiry - interval.length + np.cumsum(steps[:-1])), expiry]
        speeds.append(fitted)
        ends.append(start)
        local_start = local_end
    return ActivityFit(np.array(times), np.concatenate(speeds), ends)


def _aimed_at(interval: Interval, local_end: Floats) -> Interval:
    """Aiming at the local-vol prices keeps a quote that no model can fit from distorting q."""
    return replace(interval, prices=np.maximum(interval.model_prices(local_end), 0.0))


def _fit(
    joint: JointChain, target: Interval, log_anchors: Floats, start: Floats, steps: Floats, local_start: Floats
) -> tuple[Floats, Floats]:
    """One interval's speeds, and the joint distribution at its end. `log_anchors` are the local-vol fit's."""
    adjustments, end = _adjustments(joint, target.speeds(log_anchors), start, steps)
    local_end, slopes = step_local(joint.parts, target, local_start, log_anchors, True)
    assert slopes is not None

    def run(at: Floats) -> Floats:
        return _run(joint, start, steps, adjustments * target.speeds(at))

    tweaked, end = _tweak(target, run, log_anchors, end, target.errors(local_end)[1][:, None] * slopes)
    return adjustments * target.speeds(tweaked), end


def _refit(
    joint: JointChain, target: Interval, log_anchors: Floats, start: Floats, steps: Floats, warm: WarmActivity
) -> tuple[Floats, Floats] | None:
    """The same, quickly. The last step is so short that the base's tangents carry the distribution along it."""

    def run(at: Floats) -> Floats:
        return _run(joint, start, steps, warm.speeds_at(at))

    last = quick_fit(target, run, Warm(log_anchors, warm.slopes, warm.staleness), log_anchors, _STIFFNESS, warm.errors)
    return last and (warm.speeds_at(last.point + last.step), last.end + np.tensordot(last.step, warm.tangents, 1))


def _steps(joint: JointChain, length: float, first: bool) -> Floats:
    """The first interval's steps start short, since the vol state spreads fastest from its known start."""
    per_year = joint.settings.steps_per_year
    count = max(int(np.ceil(length * (per_year or 4) - 0.15)), 2 if first else 1)
    count = count if per_year else min(count, _MAX_STEPS)
    return np.diff(np.linspace(0, 1, count + 1) ** (1.5 if first else 1)) * length


def _adjustments(joint: JointChain, speeds: Floats, start: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """q as (step, clock, node), and the distribution it leads to."""

    def ratio(occupation: Floats) -> Floats:
        weights = np.maximum(occupation, 0.0) + _EMPTY / joint.vol_states
        return np.asarray(weights.sum(axis=0) / (joint.levels @ weights))

    adjustments = []
    for step in steps:
        adjustment = ratio(start)
        for _ in range(_PASSES):
            occupation = Propagator(joint.generator(adjustment * speeds)).with_occupation(start.ravel(), step)[1]
            adjustment = ratio(occupation.reshape(start.shape))
        start = _step(joint, adjustment * speeds, start, step)
        adjustments.append(adjustment)
    return np.array(adjustments), start


def _step(joint: JointChain, speeds: Floats, start: Floats, time: float) -> Floats:
    return joint.propagator(speeds).apply(start.reshape(1, -1), time, True).reshape(start.shape)


def _run(joint: JointChain, start: Floats, steps: Floats, speeds: Floats) -> Floats:
    for step, own in zip(steps, speeds, strict=True):
        start = _step(joint, own, start, step)
    return start


def _tweak(interval: Interval, run: Callable[[Floats], Floats], origin: Floats, end: Floats, slopes: Floats) -> Fit:
    """Newton steps on the local-vol Jacobian `slopes`, with Anderson acceleration.

    Where the joint chain responds too differently for that, its own Jacobian is taken by differences.
    """
    differences = np.diff(np.eye(len(origin)), axis=0) * _STIFFNESS
    penalty = differences.T @ differences + 1e-12 * np.eye(len(origin))
    inverse = np.linalg.inv(slopes.T @ slopes + penalty)
    point, best = origin, (np.inf, origin, end)
    points, moves = [], []
    for _ in range(_MAX_TWEAKS):
        errors = interval.errors(end)[0]
        move = -inverse @ (slopes.T @ errors + penalty @ (point - origin))
        if np.abs(slopes @ move).max() < _CLOSE:
            return point, end
        if errors @ errors < best[0]:
            best = float(errors @ errors), point, end
        points.append(point)
        moves.append(move)
        if len(points) > 1:
            changes = np.diff(moves[-12:], axis=0).T
            mix = np.linalg.lstsq(slopes @ changes, slopes @ move, rcond=1e-8)[0]
            move = move - (changes + np.diff(points[-12:], axis=0).T) @ mix
        point = np.clip(point + move / max(np.abs(move).max(), 1.0), origin - 4, origin + 4)
        end = run(point)

    def evaluate(at: Floats, jacobian: bool) -> tuple[Floats, Floats | None]:
        reached = run(at)
        if not jacobian:
            return reached, None
        bumped = [interval.model_prices(run(at + bump) - reached) for bump in _BUMP * np.eye(len(at))]
        return reached, np.stack(bumped, axis=1) / _BUMP

    return fit_interval(replace(interval, guess=origin), evaluate, best[1], iterations=10)
