"""Picks the kernel that suits a generator and a clock."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.chain import chebyshev, contour
from uslv_dist.chain.chebyshev import Several
from uslv_dist.chain.clock import CALENDAR, Clock
from uslv_dist.chain.generator import Generator
from uslv_dist.chain.spectral import Spectrum
from uslv_dist.chain.tiles import Tiles
from uslv_dist.chain.uniformization import uniformize
from uslv_dist.errors import ModelError

_TRUSTED = 1e-10
_MAX_EVENTS = 2e7
_MOST_TERMS = {True: 4000, False: 500}
"""Past this many terms of a series, a tridiagonal generator's eigenvectors are quicker. By whether the step is
forward: values are rolled back many times on one generator, which repays its eigenvectors sooner."""
_RATES_AN_OCTAVE = 4


class Propagator:
    """E[exp(T·A)] for one generator A and clock T. Blocks are (column, state)."""

    def __init__(self, generator: Generator, clock: Clock = CALENDAR) -> None:
        self.generator, self.clock = generator, clock
        self._tridiagonal = generator.tridiagonal
        self._layouts: dict[bool, Tiles] = {}

    @cached_property
    def _rate(self) -> float:
        """λ of the series. Under a gamma clock, whose coefficients are slow to find, near chains share a round one."""
        rate = max(float(self.generator.leaving.max()), 1e-300)
        if self.clock.plain or not math.isfinite(rate):
            return rate
        return float(2 ** (math.ceil(_RATES_AN_OCTAVE * math.log2(rate)) / _RATES_AN_OCTAVE))

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum.of(*self.generator.rates)

    def apply(self, block: Floats, time: float, forward: bool, pace: float = 1.0) -> Floats:
        """Step distributions forward or roll values back, on the generator `pace`·A."""
        if self._tridiagonal and self.clock.plain:
            down, up = self.generator.rates
            return contour.propagate(down, up, np.ascontiguousarray(block), time * pace, forward)
        return self.apply_each(block[:, None], (time,), forward, (pace,))[:, 0, 0]

    def apply_each(self, block: Floats, times: Several, forward: bool, paces: Several) -> Floats:
        """(column, pace, state) into (column, pace, time, state).

        All the times share one series of products. So do all the paces, if `block` has one row for them all.
        """
        if self._tridiagonal and self.clock.plain:
            return _one_by_one(self.apply, block, times, forward, paces)
        terms = chebyshev.terms_needed(self._rate * max(paces), max(times), self.clock)
        if self._tridiagonal and terms > _MOST_TERMS[forward]:
            return _one_by_one(self._by_spectrum, block, times, forward, paces)
        tiles = self._tiles(forward, max(paces))
        series = chebyshev.clock_series(tiles.rate, paces, times, self.clock)
        series = series.reshape(block.shape[1], -1, series.shape[2])
        sums, error = chebyshev.sum_series(tiles.layout, np.ascontiguousarray(block), series)
        if not error < _TRUSTED:
            return _one_by_one(self._reference, block, times, forward, paces)
        return sums.reshape(len(block), len(paces), len(times), block.shape[2])

    def with_jacobian(
        self, start: Floats, time: float, payoffs: Floats, shares: Floats, pace: float = 1.0
    ) -> tuple[Floats, Floats]:
        """Step `start` forward, with the exact d E[payoff] / d parameter, as (payoff, parameter).

        `shares[a, i]` is d log(speed at state i) / d parameter a. With more than one factor, a parameter's
        column has the same bits whichever others are asked for with it.
        """
        start = np.ascontiguousarray(start)
        if self._tridiagonal and self.clock.plain:
            down, up = self.generator.rates
            end, slopes = contour.propagate_with_slopes(down, up, start, time * pace, payoffs)
            return end, slopes.T @ shares.T
        if self._tridiagonal:
            scaled, clock = pace * self.spectrum.eigenvalues, self.clock
            logs = time * clock.exponent(scaled)
            log_slopes = time * pace * (1 - clock.weight + clock.weight / (1 - clock.weight * clock.nu * scaled))
            slopes = self.spectrum.slopes(start, logs, log_slopes, payoffs)
            return self.spectrum.apply(start, logs, forward=True), slopes.T @ shares.T
        tiles = self._tiles(True, pace)
        series = chebyshev.clock_series(tiles.rate, (pace,), (time,), self.clock)[0, 0]
        sums, error = chebyshev.sum_with_tangents(tiles.layout, start, series, np.ascontiguousarray(shares))
        if not error < _TRUSTED:
            raise _too_stiff(tiles.rate)
        return sums[0], np.stack([payoffs @ tangent for tangent in sums[1:]], axis=1)

    def with_occupation(self, start: Floats, time: float) -> tuple[Floats, Floats]:
        """Step `start` forward in calendar time, with the mean distribution over the step."""
        tiles = self._tiles(True, 1.0)
        series = chebyshev.exponential_series(max(tiles.rate * time, 1e-30))
        sums, error = chebyshev.sum_series(tiles.layout, np.ascontiguousarray(start)[None, None], series[None])
        if error < _TRUSTED:
            return sums[0, 0, 0], sums[0, 0, 1]
        middle = self._reference(start[None], time / 2, True, 1.0)
        end = self._reference(middle, time / 2, True, 1.0)[0]
        return end, (start + 4 * middle[0] + end) / 6

    def _tiles(self, forward: bool, pace: float) -> Tiles:
        if not self._rate * pace < 1e9:
            raise _too_stiff(self._rate)
        if forward not in self._layouts:
            self._layouts[forward] = Tiles.of(self.generator, forward, self._rate)
        return self._layouts[forward]

    def _by_spectrum(self, block: Floats, time: float, forward: bool, pace: float) -> Floats:
        return self.spectrum.apply(block, time * self.clock.exponent(pace * self.spectrum.eigenvalues), forward)

    def _reference(self, block: Floats, time: float, forward: bool, pace: float) -> Floats:
        rate = float(self.generator.leaving.max()) * pace
        if rate * (time + 30 * self.clock.nu * self.clock.weight) > _MAX_EVENTS:
            raise _too_stiff(rate)
        return uniformize(self.generator.paced(pace), block, time, forward=forward, clock=self.clock)[0]


def _one_by_one(
    method: Callable[[Floats, float, bool, float], Floats], block: Floats, times: Several, forward: bool, paces: Several
) -> Floats:
    out = np.empty((len(block), len(paces), len(times), block.shape[2]))
    for group, pace in enumerate(paces):
        for place, time in enumerate(times):
            out[:, group, place] = method(block[:, group % block.shape[1]], time, forward, pace)
    return out


def _too_stiff(rate: float) -> ModelError:
    return ModelError(f"the chain is too stiff to propagate ({rate:.2g} moves a year); use fewer nodes")
