"""An asset with its currency's stochastic rates, as one chain of two martingales.

The second is the rates driver x, with the deflator P(0,t)·(1 + h(t)·x). Its speeds depend on x alone, so swaptions
stay fitted. The first is X, where 1 + X is the asset's deflated price over today's. So the price is

    S = F·(1 + X)/(1 + h(t)·x)

and a call, deflated, is linear in the two. If S has the vol σ and the correlation ρ with x, whose own vol is s, then

    dX/(1 + X) = (ρσ + h·s/(1 + h·x))·dx/s + σ·√(1 − ρ²)·dW

Each move of x comes with a jump of X, which is the first term. X's moves to its neighbours supply the rest.
"""

from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.chebyshev import Several
from uslv_dist.chain.generator import Generator, Jumps, moment_rates, neighbour_rates
from uslv_dist.chain.grid import Grid
from uslv_dist.chain.paths import advance
from uslv_dist.chain.propagator import Propagator
from uslv_dist.errors import ModelError
from uslv_dist.models.dynamics import Dynamics
from uslv_dist.models.fences import Barrier
from uslv_dist.models.settings import ModelSettings

LEAST_DEFLATOR = 1e-3
"""Stands for 1 + h·x on nodes where that is lower, which next to no path reaches."""


class RatesDriver(NamedTuple):
    axis: Floats
    speeds: Floats
    """(interval, node): s²."""
    loadings: Floats
    """h, in the middle of each interval."""


class Hybrid(Dynamics):
    def __init__(
        self, settings: ModelSettings, axis: Floats, times: Floats, speeds: Floats, rates: RatesDriver
    ) -> None:
        """`speeds` are (interval, node): σ²·(1 + z)², where S/F is 1 + z for each z of `axis`, which is X's too."""
        grid = Grid((axis, rates.axis))
        asset, driver = grid.nodes
        deflators = np.maximum(1 + rates.loadings[:, None] * driver, LEAST_DEFLATOR)
        by_moneyness = np.sqrt(speeds) / (1 + axis)
        vols = np.array(
            [np.interp((1 + asset) / own - 1, axis, row) for own, row in zip(deflators, by_moneyness, strict=True)]
        )
        rate_vols, correlation = np.sqrt(np.tile(rates.speeds, len(axis))), settings.rates_correlation
        with_rates = (1 + asset) * (correlation * vols + rates.loadings[:, None] * rate_vols / deflators)
        variances = with_rates**2 + (1 - correlation**2) * ((1 + asset) * vols) ** 2
        super().__init__(settings, grid, times, np.stack([variances, rate_vols**2], axis=1))
        self._slopes = np.divide(with_rates, rate_vols, out=np.zeros(vols.shape), where=rate_vols > 0)
        """(interval, node): X's jump, for each unit of x's move."""
        self._propagators: dict[int, Propagator] = {}

    def activity(self, interval: int) -> Floats:
        return np.ones((1, 2))

    def kernel(self, interval: int) -> Propagator:
        if interval not in self._propagators:
            self._propagators[interval] = Propagator(self._generator(interval))
        return self._propagators[interval]

    def _generator(self, interval: int) -> Generator:
        """A jump is shared between the two nodes around its end. The ends of X's axis absorb it."""
        grid, (axis, rates_axis), stride = self.grid, self.grid.axes, self.grid.stride(0)
        asset, places = grid.nodes[0], np.arange(grid.size) // stride
        is_inside = (places > 0) & (places < len(axis) - 1)
        variances, rate_variances = self.speeds[interval]
        steps = np.diff(rates_axis)
        moves = np.append(0.0, -steps), np.append(steps, 0.0)

        hops, rates, drift, used = [], [], np.zeros(grid.size), np.zeros(grid.size)
        for way, unit_rates, move in zip((-1, 1), neighbour_rates(rates_axis), moves, strict=True):
            rate = rate_variances * grid.spread(1, unit_rates)
            ends = np.clip(asset + is_inside * self._slopes[interval] * grid.spread(1, move), axis[0], axis[-1])
            lower = np.clip(np.searchsorted(axis, ends, "right") - 1, 0, len(axis) - 2)
            upper_share = (ends - axis[lower]) / (axis[lower + 1] - axis[lower])
            for place, share in ((lower, 1 - upper_share), (lower + 1, upper_share)):
                hops.append(np.where(rate > 0, (place - places) * stride + way, 0))
                rates.append(rate * share)
                drift += rates[-1] * (axis[place] - asset)
                used += rates[-1] * (axis[place] - asset) ** 2
        cells = np.diff(axis)
        below, above = np.append(1.0, cells)[places], np.append(cells, 1.0)[places]
        down, up = moment_rates(below, above, -drift, variances - used)
        neighbours = [(-stride, down * is_inside), (stride, up * is_inside)]
        return Generator.of(neighbours, Jumps(np.array(hops), np.array(rates)))

    def simulate_step(self, interval: int, states: Ints, time: float, random: np.random.Generator) -> Ints:
        return advance(self.kernel(interval).generator, states, np.full(len(states), time), random)

    def _propagate(self, interval: int, block: Floats, time: float, forward: bool) -> Floats:
        return self.kernel(interval).apply(block[:, 0], time, forward)[:, None]

    def _spread(self, interval: int, joint: Floats, times: Several) -> Floats:
        return self.kernel(interval).apply_each(joint[None], times, True, (1.0,)).reshape(len(times), *joint.shape)

    def _roll_with_barrier(self, interval: int, values: Floats, time: float, barrier: Barrier) -> Floats:
        raise ModelError("a barrier cannot be watched continuously under stochastic rates")
