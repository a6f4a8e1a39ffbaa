"""Functions of any generator by Chebyshev series: about √(λt) products, where uniformization needs λt.

With λ at least the largest rate out of a state, B = I + A/λ has its spectrum in the unit disc, and on the real
line for a reversible chain. The kernel reports how far the terms grew, which shows when it is not close
enough to that line for the series to be trusted.
"""

from functools import lru_cache

import numpy as np
from scipy.fft import dct

from uslv_dist.arrays import Floats
from uslv_dist.chain.clock import Clock
from uslv_dist.chain.compiled import inlined, kernel
from uslv_dist.chain.lanes import LANES, every, fma, load, magnitude, positive, store
from uslv_dist.chain.rolling import new_rows
from uslv_dist.chain.tiles import Layout, add_product, fill, read

Several = tuple[float, ...]

TOLERANCE = 1e-13
MAX_TERMS = 1 << 17
_LONGEST_KEPT = 1000
_TERMS_BETWEEN_CHECKS = 16
_SLACK = 4
"""Tiles between a store and the first load that straddles it, which would otherwise wait for it."""
_UNDERFLOW = -200.0
"""Exponents stop here, since arithmetic on the smallest numbers is slow."""


@kernel
def _largest(vector: Floats) -> float:
    """In size. It is infinite if any is not a number."""
    by_lane, largest = np.empty((1, LANES)), every(0.0)
    for row in range(len(vector)):
        largest = largest + positive(magnitude(load(vector, row)) - largest)
    store(by_lane, 0, largest)
    size = 0.0
    for lane in range(LANES):
        size = max(size, by_lane[0, lane]) if by_lane[0, lane] < np.inf else np.inf
    return size


@kernel
def _two_terms(layout: Layout, series: Floats, k: int, even: Floats, odd: Floats, totals: Floats) -> None:
    """From T_k in `even` and T_(k−1) in `odd` to the next two, adding terms k and k + 1 to each series' total.

    The second product follows a few tiles behind the first, while their rates are still in the nearest cache.
    """
    firsts, sources, rates, reach = layout
    tiles, half = len(firsts) - 1, 1.0 if k else 0.5
    lag = min(reach + _SLACK, tiles)
    for ahead in range(tiles + lag):
        if ahead < tiles:
            here = load(even, ahead + 1)
            term = add_product(firsts, sources, rates, ahead, even, here + here - load(odd, ahead + 1))
            store(odd, ahead + 1, half * term)
        if ahead >= lag:
            row = ahead - lag + 1
            before, here = load(even, row), load(odd, row)
            store(even, row, add_product(firsts, sources, rates, row - 1, odd, here + here - before))
            for s in range(len(series)):
                place = s * (tiles + 2) + row
                store(totals, place, fma(series[s, k + 1], here, fma(series[s, k], before, load(totals, place))))


@inlined
def _is_checked(k: int, weight: float, growth: float, terms: int) -> bool:
    """Whether to measure how far the terms have grown, which they must be before the series is cut."""
    return k % _TERMS_BETWEEN_CHECKS == 0 or weight * growth < TOLERANCE or k + 3 >= terms


@kernel
def sum_series(layout: Layout, block: Floats, series: Floats) -> tuple[Floats, float]:
    """Σ series[group, s, k]·T_k(B)·block[column, group], as (column, group, s, state).

    The second result estimates the worst error relative to its start, from rounding and from the cut.
    """
    columns, groups, size = block.shape
    rows, count, terms = len(layout[0]) + 1, series.shape[1], series.shape[2]
    sums, error = np.empty((columns, groups, count, size)), 0.0
    for column in range(columns):
        for group in range(groups):
            work = new_rows((2 + count) * rows).reshape(-1, rows, LANES)
            even, odd, totals, own = work[0], work[1], work[2:], series[group]
            fill(even, block[column, group])
            scale, growth, last, largest = _largest(even), 1.0, 0.0, 0.0
            for k in range(0, terms - 1 if scale != 0.0 else 0, 2):
                _two_terms(layout, own, k, even, odd, totals)
                weight = 0.0
                for s in range(count):
                    weight = max(weight, abs(own[s, k + 1]))
                if _is_checked(k, weight, growth, terms):
                    growth = max(_largest(even) / scale, 1.0)
                    last = weight * growth
                    largest = max(largest, last)
                    if last < TOLERANCE:
                        break
            if scale < np.inf:  # a column that starts with no number has none in any method
                error = max(error, last + 1e-15 * largest)
            for s in range(count):
                read(totals[s], sums[column, group, s])
    return sums, error


@kernel
def _next_tangents(
    layout: Layout, shares: Floats, half: float, current: Floats, target: Floats, source: Floats
) -> None:
    """One step of the recurrence for a vector, which is first in `current`, and for its tangents, which follow it."""
    firsts, sources, rates, _ = layout
    term = current[0]
    for a in range(len(current)):
        share, own, following = shares[a], current[a], target[a]
        for row in range(len(source)):
            store(source, row, fma(load(share, row), load(term, row), load(own, row)))
        for tile in range(len(firsts) - 1):
            here = load(own, tile + 1)
            total = add_product(firsts, sources, rates, tile, source, here + here - load(following, tile + 1))
            store(following, tile + 1, half * total)


@kernel
def sum_with_tangents(layout: Layout, start: Floats, series: Floats, shares: Floats) -> tuple[Floats, float]:
    """Σ series[k]·T_k(B)·start and then its tangents, as rows; and the error, as `sum_series` has it.

    Tangent `a` is for a relative change of `shares[a]` in the rates out of each state, stepping forward.
    """
    rows, count = len(layout[0]) + 1, 1 + len(shares)
    work = new_rows(4 * count * rows).reshape(4, count, rows, LANES)
    even, odd, tiled_shares, totals, source = work[0], work[1], work[2], work[3], new_rows(rows)
    fill(even[0], start)
    for a in range(len(shares)):
        fill(tiled_shares[a + 1], shares[a])
    scale, growth, last, largest = _largest(even[0]) + 1e-300, 1.0, 0.0, 0.0
    for k in range(0, len(series) - 1, 2):
        _next_tangents(layout, tiled_shares, 1.0 if k else 0.5, even, odd, source)
        for row in range(count * rows):
            store(totals, row, fma(series[k + 1], load(odd, row), fma(series[k], load(even, row), load(totals, row))))
        _next_tangents(layout, tiled_shares, 1.0, odd, even, source)
        if _is_checked(k, abs(series[k + 1]), growth, len(series)):
            growth = max(_largest(even[0]) / scale, 1.0)
            last = abs(series[k + 1]) * growth
            largest = max(largest, last)
            if last < TOLERANCE:
                break
    sums = np.empty((count, len(start)))
    for a in range(count):
        read(totals[a], sums[a])
    return sums, last + 1e-15 * largest


@kernel
def exponential_series(span: float) -> Floats:
    """The coefficients of exp(span·(B − 1)), and of its mean over spans from 0 to `span`.

    They are scaled Bessel functions, found by Miller's downward recurrence. They run far past what a real
    spectrum needs, so that a chain with some circulation converges too.
    """
    count = int(np.sqrt(180.0 * span)) + 24
    series = np.zeros((2, count + 2))
    series[0, count] = 1e-280
    for k in range(count, 0, -1):
        series[0, k - 1] = series[0, k + 1] + 2.0 * k / span * series[0, k]
        series[1, k - 1] = 2.0 * series[1, k] - series[1, k + 1] + 2.0 * series[0, k] / span
        if series[0, k - 1] > 1e100:
            for j in range(k - 1, count + 1):
                series[0, j] *= 1e-100
                series[1, j] *= 1e-100
    total = -series[0, 0]
    for k in range(count):
        total += 2.0 * series[0, k]
    for k in range(count + 2):
        for s in range(2):
            series[s, k] *= (2.0 if k else 1.0) / total
    return series


def terms_needed(rate: float, time: float, clock: Clock) -> float:
    """About how many. Term k weighs as much as the chance that a walk at this `rate` ends k steps away."""
    return float((60 * rate * time) ** 0.5 + 21 * (rate * clock.weight * clock.nu) ** 0.5)


def clock_series(rate: float, paces: Several, times: Several, clock: Clock) -> Floats:
    """(pace, time, term): the coefficients in B of E[exp(T·pace·A)], where λ is `rate`. They are not to be changed."""
    if not clock.plain:
        is_short = terms_needed(rate * max(paces), max(times), clock) < _LONGEST_KEPT
        return (_kept_series if is_short else _gamma_series)(rate, paces, times, clock)
    rows = [exponential_series(max(rate * pace * time, 1e-30))[0] for pace in paces for time in times]
    if len(rows) == 1:
        return rows[0][None, None]
    series = np.zeros((len(rows), max(map(len, rows))))
    for padded, row in zip(series, rows, strict=True):
        padded[: len(row)] = row
    return series.reshape(len(paces), len(times), -1)


def _gamma_series(rate: float, paces: Several, times: Several, clock: Clock) -> Floats:
    count = 64
    while count < min(terms_needed(rate * max(paces), max(times), clock) + 16, MAX_TERMS):
        count *= 2
    while True:
        points = -2 * rate * np.sin(np.pi * (np.arange(count) + 0.5) / (2 * count)) ** 2
        exponents = clock.exponent(np.array(paces)[:, None] * points)
        series = dct(np.exp(np.maximum(np.array(times)[:, None] * exponents[:, None], _UNDERFLOW))) / count
        series[..., 0] /= 2
        if (abs(series[..., -8:]).max() < TOLERANCE / 10 and series[..., 0].min() > TOLERANCE) or count >= MAX_TERMS:
            return np.asarray(series)
        count *= 2


_kept_series = lru_cache(maxsize=512)(_gamma_series)
