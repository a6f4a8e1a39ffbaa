"""The adjoint of `chain.stopping`: each problem's slopes in its payoffs and speeds, by a pass back and one forward.

Going forward, p is the probability of being at a node without having exercised. An exercise's slope in its constant
is the probability that it takes from p. A step's slope in the log of the speed at node i is
Re Σ residue·qᵢ·(A·y)ᵢ over the poles, where y = (pole − A)⁻¹·values, q = (pole − Aᵀ)⁻¹·p and A·y = pole·y − values.
"""

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.compiled import inlined, kernel
from uslv_dist.chain.contour import FAST
from uslv_dist.chain.lanes import LANES, Lanes, every, fma, fms, load, magnitude, positive, store
from uslv_dist.chain.rolling import new_rows, new_work, solve_lanes
from uslv_dist.chain.smoothing import TINY
from uslv_dist.chain.stopping import AT_DATE, CONSTANT, ELAPSED, SLOPE, exercise

_NONE = -1
_SOLVED = 2 * len(FAST)
"""Rows of a node's solutions."""


@kernel
def _steps(starts: Floats, offsets: Ints, times: Floats, batch: Ints) -> tuple[Ints, Ints, Floats]:
    """By (step, lane), from today on: its interval, the date at its end if there is one, and its length."""
    most = 0
    for problem in batch:
        most = max(most, offsets[problem + 1] - offsets[problem] + len(starts))
    intervals, dates, lengths = (
        np.zeros((most, LANES), np.int64),
        np.full((most, LANES), _NONE),
        np.zeros((most, LANES)),
    )
    longest = 0
    for lane in range(len(batch)):
        step, interval, date, now = 0, 0, offsets[batch[lane]], 0.0
        while date < offsets[batch[lane] + 1]:
            end = starts[interval + 1] if interval + 1 < len(starts) else np.inf
            intervals[step, lane], lengths[step, lane], now = (
                interval,
                min(end, times[date]) - now,
                min(end, times[date]),
            )
            if times[date] == now:
                dates[step, lane], date = date, date + 1
            step, interval = step + 1, interval + (end == now)
        longest = max(longest, step)
    return intervals[:longest], dates[:longest], lengths[:longest]


@kernel
def _by_step(steps: int, rows: int) -> Floats:
    return new_rows(steps * rows).reshape(steps, rows, LANES)


@inlined
def _sign(value: Lanes) -> Lanes:
    return value / (magnitude(value) + TINY)


@kernel
def _take_exercised(axis: Floats, lanes: Floats, held: Floats, alive: Floats, taken: Floats) -> None:
    """The adjoint of `exercise`. `taken` gets the slope in the gain at each node, which leaves `alive`.

    The sums of that, and of that times x, replace the constant and the slope in `lanes`.
    """
    constant, slope, at_date, last = load(lanes, CONSTANT), load(lanes, SLOPE), load(lanes, AT_DATE), len(axis) - 1
    mass = mean = every(0.0)
    for i in range(last + 1):
        store(taken, i, mass)
    for i in range(last + 1):
        below, above, half = max(i - 1, 0), min(i + 1, last), 0.5 if 0 < i < last else 0.0
        rise = slope * (axis[above] - axis[below]) - (load(held, above) - load(held, below))
        gain, here = constant + slope * axis[i] - load(held, i), at_date * load(alive, i)
        distance = magnitude(gain) / (half * magnitude(rise) + 1e-100)
        outer, inner = positive(1.5 - distance), positive(0.5 - distance)
        outer_cube, inner_cube = outer * outer * outer, 3.0 * inner * inner * inner
        tail = (outer_cube - inner_cube) * (1 / 6)
        by_width = fma(distance, tail, (outer * outer_cube - inner * inner_cube) * (1 / 24))
        by_rise = here * by_width * half * _sign(rise)
        store(taken, i, fma(here, fma(_sign(gain), 0.5 - tail, 0.5), load(taken, i)))
        store(taken, above, load(taken, above) + by_rise)
        store(taken, below, load(taken, below) - by_rise)
    for i in range(last + 1):
        mass, mean = mass + load(taken, i), fma(load(taken, i), axis[i], mean)
        store(alive, i, load(alive, i) - load(taken, i))
    store(lanes, CONSTANT, mass)
    store(lanes, SLOPE, mean)


@kernel
def _speed_slopes(values: Floats, backward: Floats, forward: Floats, slopes: Floats) -> None:
    for i in range(len(values)):
        total, value = every(0.0), load(values, i)
        for k in range(len(FAST)):
            pole, residue, row = FAST[k, 0], FAST[k, 1], _SOLVED * i + 2 * k
            x, y, scaled = load(backward, row), load(backward, row + 1), residue * pole
            real = fms(residue.real, value, fms(scaled.imag, y, scaled.real * x))
            imag = fms(residue.imag, value, fma(scaled.imag, x, scaled.real * y))
            total = fms(imag, load(forward, row + 1), fma(real, load(forward, row), total))
        store(slopes, i, total)


@kernel
def stopping_slopes(
    chain: tuple[Floats, Floats, Floats, int],
    starts: Floats,
    speeds: Floats,
    problems: tuple[Ints, Floats, Floats, Floats],
    by_dates: Ints,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The values; their slopes in each date's constant and slope; and, by (problem, interval, node), in log speeds.

    `chain` is (axis, down, up, origin) and `problems` are (offsets, times, constant, slope), as in `stop_optimally`
    for one scenario. They are taken a batch at a time in the order `by_dates`. A lane with fewer steps than others
    has nothing to roll until its own last date.
    """
    (axis, down, up, origin), (offsets, times, constant, slope) = chain, problems
    size, count, most = len(axis), len(by_dates), np.diff(offsets).max() + len(starts)
    result, by_speed = np.zeros(count), np.zeros((count, len(starts), size))
    by_constant, by_slope = np.zeros(len(times)), np.zeros(len(times))
    held, values, variances = _by_step(most + 1, size), _by_step(most, size), _by_step(most, size)
    lanes, backward, forward = _by_step(most, 4), _by_step(most, size * _SOLVED), new_rows(size * _SOLVED)
    alive, rows, work = _by_step(2, size), new_rows(size), new_work(size)
    for first in range(0, count, LANES):
        batch = by_dates[first : first + LANES]
        intervals, dates, lengths = _steps(starts, offsets, times, batch)
        for i in range(size):
            store(held[len(dates)], i, every(0.0))
            store(alive[0], i, every(1.0 if i == origin else 0.0))
        for step in range(len(dates) - 1, -1, -1):
            for lane in range(LANES):
                date, own_speeds = dates[step, lane], speeds[intervals[step, lane]]
                lanes[step, CONSTANT, lane] = 0.0 if date == _NONE else constant[date]
                lanes[step, SLOPE, lane] = 0.0 if date == _NONE else slope[date]
                lanes[step, AT_DATE, lane], lanes[step, ELAPSED, lane] = date != _NONE, lengths[step, lane]
                for i in range(size):
                    rows[i, lane] = own_speeds[i]
            exercise(axis, lanes[step], held[step + 1], rows, values[step], variances[step])
            solve_lanes(FAST, False, (down, up, variances[step]), values[step], held[step], work, backward[step])
        for step in range(len(dates)):
            solve_lanes(FAST, True, (down, up, variances[step]), alive[step % 2], alive[1 - step % 2], work, forward)
            _take_exercised(axis, lanes[step], held[step + 1], alive[1 - step % 2], rows)
            _speed_slopes(values[step], backward[step], forward, rows)
            for lane in range(len(batch)):
                date, own_slopes = dates[step, lane], by_speed[batch[lane], intervals[step, lane]]
                if date != _NONE:
                    by_constant[date], by_slope[date] = lanes[step, CONSTANT, lane], lanes[step, SLOPE, lane]
                for i in range(size if lengths[step, lane] else 0):
                    own_slopes[i] += rows[i, lane]
        for lane in range(len(batch)):
            result[batch[lane]] = held[0, origin, lane]
    return result, by_constant, by_slope, by_speed
