"""Many columns on one tridiagonal chain, rolled back sixteen at a time. `contour.propagate` is the reference."""

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.chain.compiled import kernel
from uslv_dist.chain.lanes import LANES
from uslv_dist.chain.rolling import new_rows, new_work, roll_lanes


@kernel
def roll_columns(down: Floats, up: Floats, variances: Floats, columns: Floats) -> Floats:
    """`down` and `up` are the rates at unit speed, and `variances` the speeds times the step's length."""
    count, size = columns.shape
    out, work = np.empty_like(columns), new_work(size)
    in_lanes, values, rolled = new_rows(size), new_rows(size), new_rows(size)
    for i in range(size):
        for lane in range(LANES):
            in_lanes[i, lane] = variances[i]
    for first in range(0, count, LANES):
        for lane in range(min(LANES, count - first)):
            for i in range(size):
                values[i, lane] = columns[first + lane, i]
        roll_lanes(down, up, in_lanes, values, rolled, work)
        for lane in range(min(LANES, count - first)):
            for i in range(size):
                out[first + lane, i] = rolled[i, lane]
    return out
