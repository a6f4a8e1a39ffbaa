"""A one-factor driver's own smile, by time and by distance from the money.

The deviation D(t, z) is the σ√t at which Bachelier's formula gives the chain's price of the option struck at z·D.
So an option that is known to lie z of its own deviations out needs no search for its vol.
"""

import math

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.compiled import inlined, kernel

_STEP, _SIDE = 0.125, 34
DISTANCES = _STEP * np.arange(-_SIDE, _SIDE + 1)
_UNIT_PRICES = np.array(
    [math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * math.erfc(z / math.sqrt(2)) / 2 for z in DISTANCES[_SIDE:]]
)
_FURTHEST = _STEP * (_SIDE - 2)
"""The smile is flat beyond this."""
TIMES_A_PIECE = 3
"""Time is cut into pieces, each with this many equal steps and a cubic in the variance."""


@kernel
def _with_widths(axis: Floats, sign: int) -> Floats:
    """Rows for the rising nodes of sign·x, the widths of their cells, and the inverses of those."""
    line = np.zeros((3, len(axis)))
    for i in range(len(axis)):
        line[0, i] = axis[i] if sign > 0 else -axis[len(axis) - 1 - i]
    for i in range(1, len(axis) - 1):
        line[1, i], line[2, i] = (line[0, i + 1] - line[0, i - 1]) / 2, 2 / (line[0, i + 1] - line[0, i - 1])
    return line


@kernel
def _call_deviations(line: Floats, law: Floats, deviations: Floats) -> None:
    """Fill in D at the distances from 0 up, from calls that are smoothed as `chain.smoothing` does it.

    The call struck at z·D is worth D·(φ(z) − z·Φ(−z)). Its price falls and is convex in the strike, so Halley's
    method finds each strike, from a guess that the two before it give. `line` has the rows of `_with_widths`.
    """
    axis, width, per_width = line[0], line[1], line[2]
    size, above, mass, mean, strike = len(axis), len(axis), 0.0, 0.0, 0.0
    mass_from, mean_from = np.zeros(size + 1), np.zeros(size + 1)
    while above > 0 and axis[above - 1] > 0:
        above -= 1
        mass, mean = mass + law[above], mean + law[above] * axis[above]
        mass_from[above], mean_from[above] = mass, mean
    lowest = above
    for place in range(len(deviations)):
        if place > 1:
            strike = _STEP * place * deviations[place - 1] ** 2 / deviations[place - 2]
        price_per_strike = _UNIT_PRICES[place] / (_STEP * place)
        for _ in range(50):
            while above < size and axis[above] <= strike:
                above += 1
            while above > lowest and axis[above - 1] > strike:
                above -= 1
            price, slope, bend = mean_from[above] - strike * mass_from[above], -mass_from[above], 0.0
            for i in range(max(above - 2, 1), min(above + 2, size - 1)):
                node = np.uint64(i)
                cells, mass = abs(axis[node] - strike) * per_width[node], law[node]
                outer, inner = max(1.5 - cells, 0.0), max(0.5 - cells, 0.0)
                outer_cube, inner_cube = outer * outer * outer, 3 * inner * inner * inner
                price += mass * width[node] * (outer * outer_cube - inner * inner_cube) * (1 / 24)
                slope += mass * (outer_cube - inner_cube) * (1 / 6 if i >= above else -1 / 6)
                bend += mass * per_width[node] * (outer * outer - 3 * inner * inner) * 0.5
            if place == 0:
                break
            excess, descent = price - strike * price_per_strike, price_per_strike - min(slope, 0.0)
            step = excess * descent / max(descent * descent - 0.5 * excess * bend, 0.5 * descent * descent)
            strike += step
            if abs(step) < 5e-4 * strike:  # what is left is about its cube
                break
        deviations[place] = max(strike / (_STEP * place) if place else price / _UNIT_PRICES[0], 1e-100)


@kernel
def fill_variances(axis: Floats, laws: Floats, times: Ints, counts: Ints, table: Floats) -> None:
    """`table` is (scenario, time, distance): the coefficients of a cubic B-spline through D², which has no kink to
    show in a gamma.

    `laws` are (one of these `times` of the table, node, scenario). `counts` are (time, put or call):
    how many distances are wanted from 0 out.
    """
    size, line, mirrored_line = len(axis), _with_widths(axis, 1), _with_widths(axis, -1)
    law, mirrored_law = np.empty(size), np.empty(size)
    puts, calls, variances = np.empty(_SIDE + 1), np.empty(_SIDE + 1), np.empty(len(DISTANCES))
    for n, time in enumerate(times):
        put_count, call_count = counts[time, 0], counts[time, 1]
        for scenario in range(len(table) if call_count else 0):
            for i in range(size):
                law[i] = mirrored_law[size - 1 - i] = laws[n, i, scenario]
            _call_deviations(mirrored_line, mirrored_law, puts[:put_count])
            _call_deviations(line, law, calls[:call_count])
            for place in range(_SIDE + 1 - put_count, _SIDE + call_count):
                variances[place] = (puts[_SIDE - place] if place < _SIDE else calls[place - _SIDE]) ** 2
            for place in range(_SIDE + 2 - put_count, _SIDE + call_count - 1):
                table[scenario, time, place] = (8 * variances[place] - variances[place - 1] - variances[place + 1]) / 6


def variance_table(axis: Floats, laws: Floats) -> Floats:
    """The whole of one scenario's table. Its first and last distances are not used."""
    table = np.zeros((1, len(laws), len(DISTANCES)))
    fill_variances(
        axis, laws.reshape(*laws.shape, 1).copy(), np.arange(len(laws)), np.full((len(laws), 2), _SIDE + 1), table
    )
    return np.asarray(table[0])


@inlined
def _place_of(distance: float) -> float:
    return min(max(distance, -_FURTHEST), _FURTHEST) * (1 / _STEP) + _SIDE


@kernel
def counts_needed(edges: Floats, times: Floats, distances: Floats) -> Ints:
    """The `counts` of `fill_variances` that `read_scenarios` needs, for `distances` by (scenario, option)."""
    counts = np.zeros((TIMES_A_PIECE * (len(edges) - 1) + 1, 2), np.int64)
    for n in range(len(times)):
        lowest = highest = 0.0
        for scenario in range(len(distances)):
            lowest, highest = min(lowest, distances[scenario, n]), max(highest, distances[scenario, n])
        first = TIMES_A_PIECE * max(np.searchsorted(edges, min(times[n], edges[-1])) - 1, 0)
        for time in range(first, first + 4):
            counts[time, 0] = max(counts[time, 0], min(_SIDE - int(_place_of(lowest)) + 3, _SIDE + 1))
            counts[time, 1] = max(counts[time, 1], min(int(_place_of(highest)) - _SIDE + 4, _SIDE + 1))
    return counts


@kernel
def read_scenarios(edges: Floats, table: Floats, times: Floats, distances: Floats) -> Floats:
    """D at `distances` by (scenario, option), and at the options' `times`. Before the first edge, its vol is held."""
    deviations, firsts, by_time = np.empty(distances.shape), np.empty(len(times), np.int64), np.empty((len(times), 4))
    for n in range(len(times)):
        time = min(max(times[n], edges[0]), edges[-1])
        piece = max(np.searchsorted(edges, time) - 1, 0)
        s = TIMES_A_PIECE * (time - edges[piece]) / (edges[piece + 1] - edges[piece])
        firsts[n], scale = TIMES_A_PIECE * piece, max(times[n], 0.0) / time / 36
        by_time[n, 0], by_time[n, 1] = -scale * (s - 1) * (s - 2) * (s - 3), 3 * scale * s * (s - 2) * (s - 3)
        by_time[n, 2], by_time[n, 3] = -3 * scale * s * (s - 1) * (s - 3), scale * s * (s - 1) * (s - 2)
    for scenario in range(len(distances)):
        for n in range(len(times)):
            if np.isnan(distances[scenario, n]):
                deviations[scenario, n] = np.nan
                continue
            place = _place_of(distances[scenario, n])
            cell = min(int(place), len(DISTANCES) - 4)
            u, v = place - cell, 1 - (place - cell)
            by_distance = (v * v * v, 4 - 3 * u * u * (1 + v), 4 - 3 * v * v * (1 + u), u * u * u)
            variance = 0.0
            for i in range(4):
                at_time = 0.0
                for j in range(4):  # an unsigned index is not checked for a count from the end
                    at_time += by_distance[j] * table[scenario, np.uint64(firsts[n] + i), np.uint64(cell - 1 + j)]
                variance += by_time[n, i] * at_time
            deviations[scenario, n] = math.sqrt(max(variance, 1e-300))
    return deviations


def read_deviations(edges: Floats, table: Floats, times: Floats, distances: Floats) -> Floats:
    """The same in one scenario."""
    return np.asarray(read_scenarios(edges, table[None], times, distances.reshape(1, -1).copy())[0])
