"""What a base state teaches its refits: each interval's Jacobian and, under AR, its ratio of joint to local speeds.

All of it follows from the stored state alone. It is worked out when a refit first needs it, and kept with the state.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast
from weakref import WeakKeyDictionary, proxy

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.activity import WarmActivity, fit_activity, warm_activity
from uslv_dist.calibration.dilaton import DilatonProblem, state_jacobians
from uslv_dist.calibration.interval import Interval, intervals_at
from uslv_dist.calibration.local_vol import step_local
from uslv_dist.calibration.quick_fit import FITS, Warm
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.calibration.state import State
from uslv_dist.market.curve import Curve
from uslv_dist.models.activity_rate import ActivityRate
from uslv_dist.models.deflator import Deflator
from uslv_dist.models.joint_chain import JointChain
from uslv_dist.models.settings import ModelSettings
from uslv_dist.models.time_change import dilaton_prior

_FURTHEST = 4.5
"""A log anchor that is further than this from its guess is near the full fit's wall, which the quick fit lacks."""
_RATIO_HOLDS = 0.1
"""The largest change in the log of the driver's vol over which AR's ratio of speeds gives the full fit's values."""
_RISE = 0.02
"""In the log of the local variance, to measure how that ratio changes with it."""
_MOST_STRETCH = 3.0
"""Where few paths go, that measure is noise."""
_LEAST_GROWTH = 0.3
"""The variance that an interval adds is taken as at least this share of what its own vol would."""


@dataclass(frozen=True, eq=False)
class WarmStart:
    """For one scenario. Lists are by interval, with None where only the full fit will do."""

    anchors: Sequence[Warm | None] = ()
    activity: Sequence[WarmActivity | None] = ()


def warm_start(base: State, settings: ModelSettings, quotes: Quotes, intervals: list[Interval]) -> WarmStart:
    """`quotes` and `intervals` are the scenario's, on the base's design.

    One-factor local vol has none, since its full fit is compiled, and gets each Jacobian from one more solve.
    """
    fits_anchors = settings.refit_speed_factors and (settings.curve_factors == 2 or settings.flavour == "itc")
    is_alike = settings.flavour == base.settings.flavour and np.array_equal(quotes.offsets, base.quotes.offsets)
    # A barrier's delta would feel the base's ratio, since a move in the spot carries the smile across the grid.
    has_ratio = settings.flavour == "ar" and base.design.strip is not None
    if not (fits_anchors or has_ratio) or not is_alike:
        return WarmStart()
    vol_moves = np.log(quotes.driver_vols[quotes.central] / base.quotes.driver_vols[base.quotes.central])
    staleness = float(np.abs(vol_moves).max())
    keeps_ratio = has_ratio and staleness < _RATIO_HOLDS and _has_the_same_chain(base, settings, quotes, intervals)
    if base not in _LESSONS:
        _LESSONS[base] = _Lessons(proxy(base), _own_intervals(base))
    lessons, factors = _LESSONS[base], quotes.fit_weights / base.quotes.fit_weights
    rises = np.log(_added_variances(quotes) / _added_variances(base.quotes))
    anchors = [
        warm and Warm(warm.log_anchors + rise, factors[rows, None] * warm.slopes, staleness)
        for warm, rise, rows in zip(lessons.anchors if fits_anchors else (), rises, quotes.rows, strict=False)
    ]
    activity = [
        warm and warm.moved(factors[rows], 2 * move, staleness)
        for warm, move, rows in zip(lessons.activity if keeps_ratio else (), vol_moves, quotes.rows, strict=False)
    ]
    return WarmStart(anchors, activity)


def _added_variances(quotes: Quotes) -> Floats:
    """By interval, the driver's at the money, a year."""
    squares, lengths = quotes.driver_vols[quotes.central] ** 2, np.diff(quotes.times, prepend=0.0)
    return np.maximum(np.diff(squares * quotes.times, prepend=0.0) / lengths, _LEAST_GROWTH * squares)


def _has_the_same_chain(base: State, settings: ModelSettings, quotes: Quotes, intervals: list[Interval]) -> bool:
    """The same vol process, steps and live nodes, without which the base's ratio of speeds would not hold."""
    if settings != base.settings or not np.array_equal(quotes.times, base.quotes.times):
        return False
    live = base.speeds[np.searchsorted(base.times, quotes.times), 0] > 0
    return all(np.array_equal(one.basis.any(axis=0), row) for one, row in zip(intervals, live, strict=True))


def _own_intervals(base: State) -> list[Interval]:
    """A base's intervals. It has no market, so their pace is found from its speeds, or from its loadings alone."""
    design, settings, quotes = base.design, base.settings, base.quotes
    speeds = base.speeds[np.searchsorted(base.times, quotes.times), 0]
    pace = (speeds > 0).astype(float)
    if design.strip and design.strip.fades:
        # Only the exponential loading reads the curve, and it has no easing.
        deflator = Deflator(settings, design.strip.horizon, cast(Curve, None))
        pace = pace * deflator.easing(design.grid, np.append(0.0, quotes.times[:-1]))
    return intervals_at(design, settings, quotes, pace)


class _Lessons:
    def __init__(self, base: State, intervals: list[Interval]) -> None:
        self.base = base
        self.log_anchors = [base.log_anchors[rows] for rows in base.design.rows]
        self.intervals = intervals
        """The base's own."""

    @cached_property
    def anchors(self) -> list[Warm | None]:
        """Of the fit under a time change's clock, and otherwise of the local-vol fit."""
        found: list[Warm | None] = []
        fits = self._under_the_clock() if self.base.settings.flavour == "itc" else self._local
        for interval, log_anchors, (end, jacobian) in zip(self.intervals, self.log_anchors, fits, strict=True):
            errors, slopes = interval.errors(end)
            suits = abs(errors).max() < FITS / 2 and abs(log_anchors - interval.guess).max() < _FURTHEST
            found.append(Warm(log_anchors, slopes[:, None] * jacobian, 0.0) if suits else None)
        return found

    @cached_property
    def activity(self) -> list[WarmActivity | None]:
        base, dynamics = self.base, self.base.dynamics
        assert isinstance(dynamics, ActivityRate)
        stretch = self._stretch(dynamics.joint)
        lasts, found = np.searchsorted(base.times, base.quotes.times) + 1, []
        for k, (first, last) in enumerate(zip([0, *lasts], lasts, strict=False)):
            start, steps = dynamics.distribution(first), (base.times - dynamics.starts)[first:last]
            local, speeds = (self.log_anchors[k], self._local[k][0]), base.speeds[first:last]
            warm = warm_activity(dynamics.joint, self.intervals[k], local, start, steps, speeds, stretch[first:last])
            found.append(warm if abs(warm.errors).max() < FITS else None)
        return found

    def _stretch(self, joint: JointChain) -> Floats:
        """From a full fit to a local vol that is higher everywhere."""
        base, local = self.base, []
        end = np.eye(1, joint.grid.size, joint.grid.origin)
        for interval, log_anchors in zip(self.intervals, self.log_anchors, strict=True):
            end = step_local(joint.parts, interval, end, log_anchors + _RISE, False)[0]
            local.append((log_anchors + _RISE, end))
        higher = fit_activity(joint, self.intervals, base.quotes.times, local).speeds
        stretch = np.log((higher + 1e-300) / (base.speeds + 1e-300)) / _RISE - 1
        return np.asarray(np.clip(stretch, -_MOST_STRETCH, _MOST_STRETCH))

    @cached_property
    def _local(self) -> list[tuple[Floats, Floats]]:
        """Each interval's end, and its d prices / d log anchors."""
        grid, fits = self.base.design.grid, []
        end = np.eye(1, grid.size, grid.origin)
        for interval, log_anchors in zip(self.intervals, self.log_anchors, strict=True):
            end, jacobian = step_local(self.base.dynamics.parts, interval, end, log_anchors, True)
            assert jacobian is not None
            fits.append((end, jacobian))
        return fits

    def _under_the_clock(self) -> list[tuple[Floats, Floats]]:
        """The same, with the dilaton on its prior in that interval, as it is while the anchors are fitted."""
        base, fits = self.base, []
        levels, priors = dilaton_prior(base.settings, base.times)
        for k, (interval, log_anchors) in enumerate(zip(self.intervals, self.log_anchors, strict=True)):
            problem = DilatonProblem(base.settings, base.dynamics.parts, interval)
            fits.append(state_jacobians(problem, log_anchors, levels[k], priors[k].T @ base.dynamics.distribution(k)))
        return [(ends, jacobians.sum(axis=0)) for ends, jacobians in fits]


_LESSONS: WeakKeyDictionary[State, _Lessons] = WeakKeyDictionary()
