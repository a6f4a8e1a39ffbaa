"""Rolling values back while one level, or two, are watched at every instant.

A level drifts across the grid with the forward, so it is held at its mid-step place on short steps.
"""

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.asset_classes.base import Observer
from uslv_dist.contracts.events import ContinuousTrigger
from uslv_dist.models.dynamics import Dynamics
from uslv_dist.models.fences import Fence

_STEPS_A_ROOT_YEAR = 32


def roll_back_watching(
    watch: ContinuousTrigger,
    dynamics: Dynamics,
    observer: Observer,
    now: float,
    values: Floats,
    earlier: float,
    later: float,
) -> Floats:
    """`values` are (column, vol state, node) at `later`. Those times are years from the valuation date, as is `now`."""
    times = _steps(watch, dynamics, observer, now, earlier - now, later - now)
    middles = now + (times[1:] + times[:-1]) / 2
    lows, highs = observer.driver_at(watch.observable, np.array(watch.corridor)[:, None], middles)
    when_hit = np.zeros(len(middles))
    if watch.payment:
        when_hit = watch.payment * observer.deflator(middles, np.zeros((1, 1)))[:, 0]
    return dynamics.roll_within(values, Fence(times, lows, highs, when_hit))


def _steps(
    watch: ContinuousTrigger, dynamics: Dynamics, observer: Observer, now: float, start: float, end: float
) -> Floats:
    """Years from now. They are closest at both ends of the watch, where values change fastest."""
    angles = np.linspace(0, np.pi, _STEPS_A_ROOT_YEAR * int(np.ceil(np.sqrt(watch.last))) + 1)
    spread = (watch.last - now) * (1 - np.cos(angles)) / 2
    first_instants = spread[1] / np.array([4, 32])  # so that a level beside the spot is where it is today
    times = np.concatenate([spread, first_instants, dynamics.starts, observer.jump_times - now])
    return np.union1d([start, end], times[(times > start) & (times < end)])
