"""The deflator, speed factors, and the dynamics of each flavour."""

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.chain.grid import Grid
from uslv_dist.models.activity_rate import ActivityRate
from uslv_dist.models.dynamics import Dynamics
from uslv_dist.models.settings import ModelSettings
from uslv_dist.models.time_change import TimeChange


def build_dynamics(
    settings: ModelSettings, grid: Grid, times: Floats, speeds: Floats, tilts: Floats | None = None
) -> Dynamics:
    """`speeds` is (interval, clock, node). Without `tilts`, a dilaton follows its prior."""
    if settings.flavour == "ar":
        return ActivityRate(settings, grid, times, speeds)
    return TimeChange(settings, grid, times, speeds, np.zeros((len(times), 1, 1)) if tilts is None else tilts)
