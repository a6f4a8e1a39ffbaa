"""Picks the kernel that suits a generator and a clock."""

from functools import cached_property

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.chain import chebyshev, contour
from uslv_dist.chain.clock import CALENDAR, Clock
from uslv_dist.chain.generator import Generator
from uslv_dist.chain.spectral import Spectrum
from uslv_dist.chain.uniformization import uniformize
from uslv_dist.errors import ModelError

_TRUSTED = 1e-10
_MAX_EVENTS = 2e7


class Propagator:
    """E[exp(T·A)] for one generator A and clock T. Blocks are (column, state)."""

    def __init__(self, generator: Generator, clock: Clock = CALENDAR) -> None:
        self.generator, self.clock = generator, clock
        self._tridiagonal = generator.tridiagonal
        self._products: dict[bool, chebyshev.Product] = {}

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum.of(*self.generator.rates)

    def apply(self, block: Floats, time: float, forward: bool, pace: float = 1.0) -> Floats:
        """Step distributions forward or roll values back, on the generator `pace`·A."""
        block = np.ascontiguousarray(block)
        if self._tridiagonal and self.clock.plain:
            down, up = self.generator.rates
            return contour.propagate(down, up, block, time * pace, forward)
        if self._tridiagonal:
            logs = time * self.clock.exponent(pace * self.spectrum.eigenvalues)
            return self.spectrum.apply(block, logs, forward)
        product, series = self._series(time, forward, pace)
        out = np.empty_like(block)
        for j, row in enumerate(block):
            sums, _, error = chebyshev.sum_series(product.arrays, row, series, block[:0])
            if not error < _TRUSTED:
                return self._reference(block, time, forward, pace)
            out[j] = sums[0]
        return out

    def with_jacobian(
        self, start: Floats, time: float, payoffs: Floats, shares: Floats, pace: float = 1.0
    ) -> tuple[Floats, Floats]:
        """Step `start` forward, with the exact d E[payoff] / d parameter, as (payoff, parameter).

        `shares[a, i]` is d log(speed at state i) / d parameter a.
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
        product, series = self._series(time, True, pace)
        sums, tangents, error = chebyshev.sum_series(product.arrays, start, series, shares)
        if not error < _TRUSTED:
            raise _too_stiff(product.rate)
        return sums[0], payoffs @ tangents.T

    def with_occupation(self, start: Floats, time: float) -> tuple[Floats, Floats]:
        """Step `start` forward in calendar time, with the mean distribution over the step."""
        product, _ = self._series(0.0, True, 1.0)
        series = chebyshev.exponential_series(max(product.rate * time, 1e-30))
        sums, _, error = chebyshev.sum_series(product.arrays, start, series, np.zeros((0, len(start))))
        if error < _TRUSTED:
            return sums[0], sums[1]
        middle = self._reference(start[None], time / 2, True, 1.0)
        end = self._reference(middle, time / 2, True, 1.0)[0]
        return end, (start + 4 * middle[0] + end) / 6

    def _series(self, time: float, forward: bool, pace: float) -> tuple[chebyshev.Product, Floats]:
        if forward not in self._products:
            self._products[forward] = chebyshev.Product.of(self.generator, forward)
        product = self._products[forward]
        if not product.rate * pace < 1e9:
            raise _too_stiff(product.rate)
        return product, chebyshev.clock_series(product.rate * pace, time, self.clock)

    def _reference(self, block: Floats, time: float, forward: bool, pace: float) -> Floats:
        source = self.generator
        rate = float(source.leaving.max()) * pace
        if rate * (time + 30 * self.clock.nu * self.clock.weight) > _MAX_EVENTS:
            raise _too_stiff(rate)
        jumps = None if source.jumps is None else source.jumps * pace
        paced = Generator(source.offsets, source.rates * pace, jumps)
        return uniformize(paced, block, time, forward=forward, clock=self.clock)[0]


def _too_stiff(rate: float) -> ModelError:
    return ModelError(f"the chain is too stiff to propagate ({rate:.2g} moves a year); use fewer nodes")
