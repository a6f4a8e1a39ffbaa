"""Functions of any generator by Chebyshev series: about √(λt) products, where uniformization needs λt.

With λ the largest rate out of a state, B = I + A/λ has its spectrum in the unit disc, and on the real
line for a reversible chain. The kernel reports how far the terms grew, which shows when it is not close
enough to that line for the series to be trusted.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.fft import dct

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.clock import Clock
from uslv_dist.chain.compiled import kernel
from uslv_dist.chain.generator import Generator

TOLERANCE = 1e-13
MAX_TERMS = 1 << 17
_CHUNK = 1024


@dataclass(frozen=True, eq=False)
class Product:
    """2A/λ, or its transpose, laid out for the kernel: an even number of bands, and the jumps."""

    rate: float
    arrays: tuple[Ints, Floats, Floats, Ints, Ints, Floats]

    @classmethod
    def of(cls, generator: Generator, forward: bool) -> "Product":
        rate = max(float(generator.leaving.max()), 1e-300)
        offsets, bands = generator.offsets, generator.rates * (2 / rate)
        jumps = generator.jumps
        if forward:
            bands = np.array([np.roll(band, offset) for offset, band in zip(offsets, bands, strict=True)])
            offsets = -offsets
        if len(offsets) % 2:
            offsets, bands = np.append(offsets, 0), np.vstack([bands, np.zeros(bands.shape[1])])
        rows, columns, rates = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
        if jumps is not None:
            jumps = sp.csr_array(jumps.T) if forward else jumps
            rows, columns = jumps.indptr.astype(np.int64), jumps.indices.astype(np.int64)
            rates = jumps.data * (2 / rate)
        return cls(rate, (offsets, bands, generator.leaving * (-2 / rate), rows, columns, rates))


@kernel
def _add_product(arrays: tuple, source: Floats, current: Floats, target: Floats, pad: int) -> None:
    """target ← 2·current − target + (2A/λ)·source, on rows padded at both ends."""
    offsets, bands, diagonal, rows, columns, rates = arrays
    size = len(diagonal)
    # Unsigned indices spare the wrap-around checks that would stop these loops from vectorising.
    here = np.uint64(pad)
    for begin in range(0, size, _CHUNK):
        low, high = np.uint64(begin), np.uint64(min(begin + _CHUNK, size))
        for i in range(low, high):
            target[i + here] = 2.0 * current[i + here] - target[i + here] + diagonal[i] * source[i + here]
        for m in range(0, len(offsets), 2):
            one, two = np.uint64(pad + offsets[m]), np.uint64(pad + offsets[m + 1])
            for i in range(low, high):
                target[i + here] += bands[m, i] * source[i + one] + bands[m + 1, i] * source[i + two]
    for row in range(len(rows) - 1):
        total = 0.0
        for j in range(np.uint64(rows[row]), np.uint64(rows[row + 1])):
            total += rates[j] * source[np.uint64(columns[j]) + here]
        target[row + pad] += total


@kernel
def sum_series(arrays: tuple, start: Floats, series: Floats, shares: Floats) -> tuple[Floats, Floats, float]:
    """Σ series[s, k]·T_k(B)·start for each series `s`, and the tangents of the first.

    Tangent `a` is for a relative change of `shares[a]` in the rates out of each state, stepping forward.
    The last result estimates the error relative to `start`, from rounding and from the cut.
    """
    size, pad = len(start), int(np.abs(arrays[0]).max())
    here, count = np.uint64(pad), np.uint64(size)
    terms = np.zeros((2, 1 + len(shares), size + 2 * pad))
    source = np.zeros(size + 2 * pad)
    sums, tangents = np.zeros((len(series), size)), np.zeros((len(shares), size))
    scale = 1e-300
    for i in range(size):
        terms[0, 0, i + pad] = start[i]
        scale = max(scale, abs(start[i]))
    largest, last = 0.0, 0.0
    for k in range(series.shape[1]):
        current, other = terms[k % 2], terms[1 - k % 2]
        for s in range(len(series)):
            weight = series[s, k]
            for i in range(count):
                sums[s, i] += weight * current[0, i + here]
        if k % 16 == 0 or k == series.shape[1] - 1:
            last = 0.0
            for i in range(count):
                last = max(last, abs(current[0, i + here]))
            last = abs(series[0, k]) * max(last / scale, 1.0)
            largest = max(largest, last)
            if last < TOLERANCE:
                break
        _add_product(arrays, current[0], current[0], other[0], pad)
        for a in range(len(shares)):
            weight = series[0, k]
            for i in range(count):
                tangents[a, i] += weight * current[a + 1, i + here]
                source[i + here] = current[a + 1, i + here] + shares[a, i] * current[0, i + here]
            _add_product(arrays, source, current[a + 1], other[a + 1], pad)
        if k == 0:
            for a in range(len(other)):
                for i in range(count):
                    other[a, i + here] *= 0.5
    return sums, tangents, last + 1e-15 * largest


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


def clock_series(rate: float, time: float, clock: Clock) -> Floats:
    """The coefficients of E[exp(T·A)] in B, as one row."""
    if clock.plain:
        return exponential_series(max(rate * time, 1e-30))[:1]
    count = 256
    while True:
        points = -2 * rate * np.sin(np.pi * (np.arange(count) + 0.5) / (2 * count)) ** 2
        series = dct(np.exp(time * clock.exponent(points))) / count
        series[0] /= 2
        if (abs(series[-8:]).max() < TOLERANCE / 10 and series[0] > TOLERANCE) or count >= MAX_TERMS:
            return np.asarray(series[None, :])
        count *= 2
