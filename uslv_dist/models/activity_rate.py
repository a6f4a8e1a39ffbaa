"""Activity rate (AR): one or two vol factors Y that run the driver's clocks, with joint jumps."""

from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import Bools, Floats, Ints
from uslv_dist.chain.chebyshev import Several
from uslv_dist.chain.generator import Generator, Jumps, Moves
from uslv_dist.chain.grid import Grid
from uslv_dist.chain.jumps import joint_jumps
from uslv_dist.chain.paths import advance
from uslv_dist.chain.propagator import Propagator
from uslv_dist.models.dynamics import Barrier, Dynamics, driver_moves
from uslv_dist.models.settings import ModelSettings
from uslv_dist.models.vol_states import cir, log_ou, pair_moves


class _JumpingDriver(NamedTuple):
    """What a driver's joint jumps need that does not depend on the speeds. The first two are by node."""

    places: Ints
    inside: Bools
    stride: int
    vol_moves: tuple[Ints, Floats, Floats]
    """The last three arguments of `joint_jumps`."""


class JointChain:
    """Builds the generator of (Y, x) from the speeds of each clock. A state is vol state × nodes + node."""

    def __init__(self, settings: ModelSettings, grid: Grid, horizon: float) -> None:
        self.settings, self.grid, self.parts = settings, grid, driver_moves(settings, grid)
        count, clocks = settings.states_per_clock, settings.clocks
        process = cir if settings.vol_process == "cir" else log_ou
        self.chain = process(count, settings.vol_of_vol, settings.vol_reversion, horizon)
        self.places = np.array(list(product(range(count), repeat=clocks))).T
        """(clock, vol state): where each vol factor is on its own chain."""
        self.levels = self.chain.levels[self.places]
        self.vol_states = count**clocks
        self.strides = [count ** (clocks - 1 - clock) * grid.size for clock in range(clocks)]
        self.vol_moves: list[tuple[tuple[int, ...], Floats]] = [((-1,), self.chain.down), ((1,), self.chain.up)]
        if clocks == 2:
            self.vol_moves = [((a, b), rates) for a, b, rates in pair_moves(self.chain, settings.vol_correlation)]

    def clock_of(self, factor: int) -> int:
        return min(factor, self.settings.clocks - 1)

    def generator(self, speeds: Floats) -> Generator:
        """`speeds` is (clock, node); in vol state Y the variance rate is Y times it."""
        variances = self.levels[:, :, None] * speeds[:, None, :]
        moves: Moves = []
        jumps, correlated = None, 0
        if self.settings.correlation and self.vol_states > 1:
            correlated = self.settings.clocks
            jumps, moves = self._correlated(variances)
        else:
            for steps, rates in self.vol_moves:
                moves.append((int(np.dot(steps, self.strides)), np.repeat(rates, self.grid.size)))
        for factor in range(correlated, len(self.parts)):
            for offset, rates in self.parts[factor]:
                moves += self._dragging(factor, offset, variances[self.clock_of(factor)] * rates)
        return Generator.of(moves, jumps)

    def _dragging(self, factor: int, offset: int, rates: Floats) -> Moves:
        """The paper's joint jumps: a move of the driver takes Y j states along with probability γ·decay^(j−1)."""
        gamma, count = self.settings.jump_gamma, self.settings.states_per_clock
        if not gamma or factor >= self.settings.clocks:
            return [(offset, rates.ravel())]
        moves, alone = [], rates
        for length in range(1, count if self.settings.jump_decay else 2):
            step = length * int(np.sign(gamma * offset))
            target = self.places[factor] + step
            chance = abs(gamma) * self.settings.jump_decay ** (length - 1) * ((target >= 0) & (target < count))
            moves.append((offset + step * self.strides[factor], (chance[:, None] * rates).ravel()))
            alone = alone - chance[:, None] * rates
        return [*moves, (offset, np.maximum(alone, 0.0).ravel())]

    def _correlated(self, variances: Floats) -> tuple[Jumps, Moves]:
        """When Y moves a state, its driver jumps by ±ρ·√(variance rate / Y's jump rate).

        Neighbour moves supply the rest of the variance and cancel the mean.
        """
        jumps, moves = [], []
        for axis, variance, driver in zip(self.grid.axes, variances, self._drivers, strict=False):
            moving = (variance[0] > 0) & driver.inside
            hops, rates, (down, up) = joint_jumps(
                axis, driver.places, driver.stride, moving, variance, *driver.vol_moves
            )
            jumps.append(Jumps(hops, rates))
            moves += [(-driver.stride, down), (driver.stride, up)]
        return jumps[0] if len(jumps) == 1 else Jumps(*map(np.concatenate, zip(*jumps, strict=True))), moves

    @cached_property
    def _drivers(self) -> list[_JumpingDriver]:
        """By clock. When both vol factors move at once only the first driver jumps, so that no jump leaves the live
        region."""
        drivers, grid = [], self.grid
        for clock in range(self.settings.clocks):
            own = [(steps, rates) for steps, rates in self.vol_moves if np.flatnonzero(steps)[0] == clock]
            pace = (self.chain.down + self.chain.up)[self.places[clock]]
            vol_moves = (
                np.array([np.dot(steps, self.strides) for steps, _ in own]),
                np.array([rates for _, rates in own]),
                np.array([steps[clock] * self.settings.correlation / np.sqrt(pace) for steps, _ in own]),
            )
            places = np.indices(grid.shape)[clock].ravel()
            drivers.append(_JumpingDriver(places, self.parts[clock][0][1] > 0, grid.stride(clock), vol_moves))
        return drivers


class ActivityRate(Dynamics):
    def __init__(self, settings: ModelSettings, grid: Grid, times: Floats, speeds: Floats) -> None:
        super().__init__(settings, grid, times, speeds)
        self.joint = JointChain(settings, grid, float(times[-1]))
        self.vol_states = self.joint.vol_states
        self._propagators: dict[int, Propagator] = {}

    def activity(self, interval: int) -> Floats:
        return self.joint.levels[[self.joint.clock_of(factor) for factor in range(len(self.grid.axes))]].T

    def kernel(self, interval: int) -> Propagator:
        if interval not in self._propagators:
            self._propagators[interval] = Propagator(self.joint.generator(self.speeds[interval]))
        return self._propagators[interval]

    def achieved_correlation(self) -> float:
        """The instantaneous correlation of the first driver with its vol factor, averaged over time and paths."""
        x = np.tile(self.grid.nodes[0], self.vol_states)
        y = np.repeat(self.joint.places[0], self.grid.size)
        total = 0.0
        for interval, length in enumerate(self.times - self.starts):
            rates = self.kernel(interval).generator.off_diagonal().tocoo()
            dx, dy = x[rates.col] - x[rates.row], y[rates.col] - y[rates.row]
            xy, xx, yy = (np.bincount(rates.row, rates.data * m, len(x)) for m in (dx * dy, dx * dx, dy * dy))
            total += length * self.distribution(interval + 1).ravel() @ (xy / np.sqrt(xx * yy + 1e-300))
        return float(total / self.times[-1])

    def simulate_step(self, interval: int, states: Ints, time: float, random: np.random.Generator) -> Ints:
        return advance(self.kernel(interval).generator, states, np.full(len(states), time), random)

    def _propagate(self, interval: int, block: Floats, time: float, forward: bool) -> Floats:
        return self.kernel(interval).apply(block.reshape(len(block), -1), time, forward).reshape(block.shape)

    def _spread(self, interval: int, joint: Floats, times: Several) -> Floats:
        reached = self.kernel(interval).apply_each(joint.reshape(1, 1, -1), times, True, (1.0,))
        return reached.reshape(len(times), *joint.shape)

    def _roll_with_barrier(self, interval: int, values: Floats, time: float, barrier: Barrier) -> Floats:
        grid, pace, _ = barrier.fitted(self.grid.axes[0])
        fenced = JointChain(self.settings, grid, float(self.times[-1])).generator(self.speeds[interval] * pace)
        return Propagator(fenced).apply(values.reshape(len(values), -1), time, False).reshape(values.shape)
