"""Backward induction for a block of optimal-stopping problems on a one-factor chain.

Each problem has its own dates, and is solved in each of some scenarios. They run side by side in lanes, each lane
with its own scenario, interval and time step, so that the contour solves vectorise across problems and nothing is
prepared per interval. A lane that finishes takes the next problem.
"""

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.compiled import inlined, kernel
from uslv_dist.chain.lanes import LANES, Lanes, load, magnitude, positive, store
from uslv_dist.chain.rolling import new_rows, new_work, roll_lanes
from uslv_dist.chain.smoothing import TINY

_IDLE = -1
CONSTANT, SLOPE, AT_DATE, ELAPSED = range(4)
"""The rows of `lanes`, which say what each lane does in the next step."""


@inlined
def _soft_max(value: Lanes, width: Lanes) -> Lanes:
    """`chain.smoothing.soft_max`, in every lane."""
    distance = magnitude(value) / (width + TINY)
    outer, inner = positive(1.5 - distance), positive(0.5 - distance)
    outer, inner = outer * outer, inner * inner
    return positive(value) + width * (outer * outer - 3.0 * inner * inner) * (1.0 / 24.0)


@kernel
def exercise(axis: Floats, lanes: Floats, rolled: Floats, speeds: Floats, values: Floats, variances: Floats) -> None:
    """`rolled` into `values`, exercising the lanes that are at a date; and the next step's `variances`."""
    constant, slope = load(lanes, CONSTANT), load(lanes, SLOPE)
    at_date, elapsed, last = load(lanes, AT_DATE), load(lanes, ELAPSED), len(axis) - 1
    for i in range(last + 1):
        below, above, half = max(i - 1, 0), min(i + 1, last), 0.5 if 0 < i < last else 0.0
        width = half * magnitude(slope * (axis[above] - axis[below]) - (load(rolled, above) - load(rolled, below)))
        held = load(rolled, i)
        store(values, i, held + at_date * _soft_max(constant + slope * axis[i] - held, width))
        store(variances, i, load(speeds, i) * elapsed)


@kernel
def stop_optimally(
    axis: Floats,
    down: Floats,
    up: Floats,
    starts: Floats,
    speeds: Floats,
    distributions: Floats,
    offsets: Ints,
    times: Floats,
    constant: Floats,
    slope: Floats,
) -> Floats:
    """(scenario, problem): the value of the right to take `constant + slope·x` once, at one of its positive `times`.

    `constant` and `slope` are (scenario, date). In scenario `s`, interval `k` begins at `starts[k]`, with
    `distributions[s, k]`, and runs at `speeds[s, k]`. Induction stops at the start of the first date's interval.
    """
    size, count = len(axis), len(offsets) - 1
    result, work, lanes, now = np.zeros((len(speeds), count)), new_work(size), new_rows(4), np.zeros(LANES)
    rolled, values, own_speeds, variances = new_rows(size), new_rows(size), new_rows(size), new_rows(size)
    problem, interval = np.full(LANES, _IDLE), np.full(LANES, _IDLE)
    scenario, date = np.zeros(LANES, np.int64), np.zeros(LANES, np.int64)
    waiting, busy = 0, True
    while busy:
        busy = False
        for n in range(LANES):
            s, p, k = scenario[n], problem[n], interval[n]
            if p != _IDLE and date[n] < offsets[p] and now[n] == starts[k]:
                total = 0.0
                for i in range(size):
                    total += distributions[s, k, i] * rolled[i, n]
                result[s, p], p = total, _IDLE
            while p == _IDLE and waiting < result.size:
                s, next_problem = divmod(waiting, count)
                if offsets[next_problem + 1] > offsets[next_problem]:
                    p, k, interval[n] = next_problem, len(starts) - 1, _IDLE
                    date[n] = offsets[p + 1] - 1
                    now[n] = times[date[n]]
                    for i in range(size):
                        rolled[i, n] = 0.0
                waiting += 1
            scenario[n], problem[n], lanes[AT_DATE, n], lanes[ELAPSED, n] = s, p, 0.0, 0.0
            if p == _IDLE:
                continue
            busy = True
            if date[n] >= offsets[p] and times[date[n]] == now[n]:
                lanes[CONSTANT, n], lanes[SLOPE, n], lanes[AT_DATE, n] = constant[s, date[n]], slope[s, date[n]], 1.0
                date[n] -= 1
            while starts[k] >= now[n]:
                k -= 1
            if k != interval[n]:
                interval[n], row = k, speeds[s, k]
                for i in range(size):
                    own_speeds[i, n] = row[i]
            target = max(starts[k], times[date[n]]) if date[n] >= offsets[p] else starts[k]
            lanes[ELAPSED, n], now[n] = now[n] - target, target
        if busy:
            exercise(axis, lanes, rolled, own_speeds, values, variances)
            roll_lanes(down, up, variances, values, rolled, work)
    return result
