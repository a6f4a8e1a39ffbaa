"""Backward induction for a block of optimal-stopping problems on a one-factor chain.

Each problem has its own dates. They run side by side in lanes, each lane with its own interval and time
step, so that the contour solves vectorise across problems and nothing is prepared per interval. A lane
that finishes takes the next problem.
"""

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.compiled import kernel
from uslv_dist.chain.contour import FAST, direct_term
from uslv_dist.chain.smoothing import soft_max

LANES = 16
_IDLE = -1

# All working data lies in one array, a row of fields per node and a spare row at each end. Constant
# unsigned offsets let LLVM prove that fields do not overlap, and so vectorise the loops over lanes.
_FIELDS = 7
_VALUE, _VARIANCE, _SUM, _LINK_RE, _LINK_IM, _PART_RE, _PART_IM = (np.uint64(field * LANES) for field in range(_FIELDS))
_WIDTH = _FIELDS * LANES
_NEXT, _LANES = np.uint64(_WIDTH), np.uint64(LANES)


@kernel
def new_work(size: int) -> Floats:
    raw = np.zeros((size + 2) * _WIDTH + 8)
    return raw[(64 - np.int64(raw.ctypes.data) % 64) // 8 :]


@kernel
def roll_lanes(down: Floats, up: Floats, work: Floats) -> None:
    """Roll each lane's values back by its variance field: its speeds times its time step."""
    size, direct = len(down), direct_term(FAST)
    for i in range(1, size + 1):
        w = work[i * _WIDTH :]
        for n in range(_LANES):
            w[_SUM + n] = direct * w[_VALUE + n]
    for k in range(len(FAST)):
        pole, residue = FAST[k, 0], FAST[k, 1]
        for i in range(size):
            below, above, w = down[i], up[i], work[i * _WIDTH :]
            for n in range(_LANES):
                lower, upper = w[_NEXT + _VARIANCE + n] * below, w[_NEXT + _VARIANCE + n] * above
                a = pole.real + lower + upper - lower * w[_LINK_RE + n]
                b = lower * w[_LINK_IM + n] - pole.imag
                norm = 1.0 / (a * a + b * b)
                a, b = a * norm, b * norm
                x, y = w[_NEXT + _VALUE + n] + lower * w[_PART_RE + n], lower * w[_PART_IM + n]
                w[_NEXT + _LINK_RE + n], w[_NEXT + _LINK_IM + n] = upper * a, upper * b
                w[_NEXT + _PART_RE + n], w[_NEXT + _PART_IM + n] = a * x - b * y, a * y + b * x
        for i in range(size, 0, -1):
            w = work[i * _WIDTH :]
            for n in range(_LANES):
                a, b = w[_LINK_RE + n], w[_LINK_IM + n]
                c, d = w[_NEXT + _PART_RE + n], w[_NEXT + _PART_IM + n]
                x, y = w[_PART_RE + n] + a * c - b * d, w[_PART_IM + n] + a * d + b * c
                w[_PART_RE + n], w[_PART_IM + n] = x, y
                w[_SUM + n] += residue.real * x - residue.imag * y
    for i in range(1, size + 1):
        w = work[i * _WIDTH :]
        for n in range(_LANES):
            w[_VALUE + n] = w[_SUM + n]


@kernel
def _exercise(axis: Floats, work: Floats, payoff: Floats) -> None:
    """`payoff` is (constant, slope, 1 if the lane is at a date or else 0) by lane."""
    size = len(axis)
    for i in range(size):
        x, w = axis[i], work[(i + 1) * _WIDTH :]
        for n in range(_LANES):
            w[_SUM + n] = payoff[0, n] + payoff[1, n] * x - w[_VALUE + n]
    for i in range(size):
        half, w = 0.5 if 0 < i < size - 1 else 0.0, work[i * _WIDTH :]
        for n in range(_LANES):
            width = half * abs(w[_NEXT + _NEXT + _SUM + n] - w[_SUM + n])
            w[_NEXT + _VARIANCE + n] = soft_max(w[_NEXT + _SUM + n], width)
        for n in range(_LANES):
            w[_NEXT + _VALUE + n] += payoff[2, n] * w[_NEXT + _VARIANCE + n]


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
    """The value of the right to take `constant + slope·x` once, at one of a problem's positive `times`.

    Interval `k` begins at `starts[k]`, with `distributions[k]`, and runs at `speeds[k]`. Induction stops
    at the start of the interval that holds the first date.
    """
    size, count = len(axis), len(offsets) - 1
    result = np.zeros(count)
    work, payoff = new_work(size), np.zeros((3, LANES))
    fields = work[_WIDTH : (size + 1) * _WIDTH].reshape(size, _FIELDS, LANES)
    values, variance = fields[:, 0], fields[:, 1]
    problem, date, interval = np.full(LANES, _IDLE), np.zeros(LANES, np.int64), np.zeros(LANES, np.int64)
    now = np.zeros(LANES)
    waiting = 0
    while True:
        busy = False
        for n in range(LANES):
            payoff[2, n] = 0.0
            p = problem[n]
            if p != _IDLE and date[n] < offsets[p] and now[n] == starts[interval[n]]:
                for i in range(size):
                    result[p] += distributions[interval[n], i] * values[i, n]
                p = _IDLE
            while p == _IDLE and waiting < count:
                if offsets[waiting + 1] > offsets[waiting]:
                    p = waiting
                    date[n], interval[n] = offsets[p + 1] - 1, len(starts) - 1
                    now[n] = times[date[n]]
                    for i in range(size):
                        values[i, n] = 0.0
                waiting += 1
            problem[n] = p
            if p != _IDLE:
                busy = True
                if date[n] >= offsets[p] and times[date[n]] == now[n]:
                    payoff[0, n], payoff[1, n], payoff[2, n] = constant[date[n]], slope[date[n]], 1.0
                    date[n] -= 1
        if not busy:
            return result
        _exercise(axis, work, payoff)
        for n in range(LANES):
            elapsed = 0.0
            if problem[n] != _IDLE:
                while starts[interval[n]] >= now[n]:
                    interval[n] -= 1
                target = starts[interval[n]]
                if date[n] >= offsets[problem[n]]:
                    target = max(target, times[date[n]])
                elapsed, now[n] = now[n] - target, target
            k = interval[n]
            for i in range(size):
                variance[i, n] = elapsed * speeds[k, i]
        roll_lanes(down, up, work)
