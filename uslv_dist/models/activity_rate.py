"""Activity rate (AR): one or two vol factors Y that run the driver's clocks, with joint jumps."""

from itertools import product

import numpy as np
import scipy.sparse as sp

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.generator import Generator, Moves, moment_rates
from uslv_dist.chain.grid import Grid
from uslv_dist.chain.paths import advance
from uslv_dist.chain.propagator import Propagator
from uslv_dist.models.dynamics import Barrier, Dynamics, driver_moves
from uslv_dist.models.settings import ModelSettings
from uslv_dist.models.vol_states import cir, log_ou, pair_moves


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

    def _correlated(self, variances: Floats) -> tuple[sp.csr_array, Moves]:
        """When Y moves a state, its driver jumps by ±ρ·√(variance rate / Y's jump rate).

        The jump is shared between the two nodes around its end. Neighbour moves supply the rest of the
        variance and cancel the mean.
        """
        size = self.vol_states * self.grid.size
        drift, used = np.zeros_like(variances), np.zeros_like(variances)
        sources, targets, weights = [], [], []
        for steps, rates in self.vol_moves:
            branches: list[tuple[Ints, Floats]] = [
                (np.array(np.dot(steps, self.strides)), rates[:, None] * np.ones(self.grid.size))
            ]
            for clock, step in enumerate(steps):
                if not step:
                    continue
                # When both vol factors move at once only the first driver jumps, so no jump leaves the live region.
                if clock and steps[0]:
                    continue
                landings = self._landings(clock, step, variances[clock])
                for _, share, length in landings:
                    drift[clock] += rates[:, None] * share * length
                    used[clock] += rates[:, None] * share * length**2
                branches = [(move + hop, rate * share) for move, rate in branches for hop, share, _ in landings]
            for move, rate in branches:
                moving = np.flatnonzero(rate)
                sources.append(moving)
                targets.append(moving + np.broadcast_to(move, rate.shape).ravel()[moving])
                weights.append(rate.ravel()[moving])
        moves: Moves = []
        for clock, variance in enumerate(variances):
            steps_along = np.diff(self.grid.axes[clock])
            below = self.grid.spread(clock, np.append(1.0, steps_along))
            above = self.grid.spread(clock, np.append(steps_along, 1.0))
            down, up = moment_rates(below, above, -drift[clock], variance - used[clock])
            inside, stride = self.parts[clock][0][1] > 0, self.grid.stride(clock)
            moves += [(-stride, (down * inside).ravel()), (stride, (up * inside).ravel())]
        entries = np.concatenate(weights), (np.concatenate(sources), np.concatenate(targets))
        return sp.csr_array(entries, (size, size)), moves

    def _landings(self, clock: int, step: int, variance: Floats) -> list[tuple[Ints, Floats, Floats]]:
        """(move in nodes, probability, move in x) of the two ends of a jump, by (vol state, node).

        A jump stops at the first node that does not move, as a diffusion would.
        """
        grid, axis = self.grid, self.grid.axes[clock]
        here = grid.spread(clock, np.arange(len(axis), dtype=float))
        moving = (variance.any(axis=0) & (self.parts[clock][0][1] > 0)).reshape(grid.shape)
        places = here.reshape(grid.shape)
        lowest = np.maximum.accumulate(np.where(moving, 0, places), axis=clock).ravel()
        highest = np.flip(np.minimum.accumulate(np.flip(np.where(moving, len(axis), places), clock), clock), clock)
        pace = (self.chain.down + self.chain.up)[self.places[clock]][:, None]
        x = grid.nodes[clock]
        end = np.interp(x + step * self.settings.correlation * np.sqrt(variance / pace), axis, np.arange(len(axis)))
        end = np.clip(end, lowest, highest.ravel())
        left = np.minimum(end.astype(np.int64), len(axis) - 2)
        return [
            ((node - here.astype(np.int64)) * grid.stride(clock), share, axis[node] - x)
            for node, share in ((left, 1 - (end - left)), (left + 1, end - left))
        ]


class ActivityRate(Dynamics):
    def __init__(self, settings: ModelSettings, grid: Grid, times: Floats, speeds: Floats) -> None:
        super().__init__(settings, grid, times, speeds)
        self.joint = JointChain(settings, grid, float(times[-1]))
        self.vol_states = self.joint.vol_states

    def activity(self, interval: int) -> Floats:
        return self.joint.levels[[self.joint.clock_of(factor) for factor in range(len(self.grid.axes))]].T

    def kernel(self, interval: int) -> Propagator:
        if (interval, 0) not in self._propagators:
            self._propagators[interval, 0] = Propagator(self.joint.generator(self.speeds[interval]))
        return self._propagators[interval, 0]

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

    def _roll_with_barrier(self, interval: int, values: Floats, time: float, barrier: Barrier) -> Floats:
        grid, pace, _ = barrier.fitted(self.grid.axes[0])
        fenced = JointChain(self.settings, grid, float(self.times[-1])).generator(self.speeds[interval] * pace)
        return Propagator(fenced).apply(values.reshape(len(values), -1), time, False).reshape(values.shape)
