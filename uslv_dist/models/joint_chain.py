"""The generator of the activity-rate model: a driver, one or two vol factors Y, and their joint jumps."""

from functools import cached_property, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import Bools, Floats, Ints
from uslv_dist.chain.generator import Generator, Jumps, Moves
from uslv_dist.chain.grid import Grid
from uslv_dist.chain.jumps import joint_jumps
from uslv_dist.chain.propagator import Propagator
from uslv_dist.models.dynamics import driver_moves
from uslv_dist.models.settings import ModelSettings, VolFactor
from uslv_dist.models.vol_states import VolChain, centred_cir, cir, log_ou, pair_moves


class JumpingDriver(NamedTuple):
    """What a driver's joint jumps need that does not depend on the speeds. The first two are by node."""

    places: Ints
    inside: Bools
    stride: int
    vol_moves: tuple[Ints, Floats, Floats, bool]
    """The last four arguments of `joint_jumps`."""


@lru_cache(maxsize=32)
def _vol_chain(process: str, vol_grid: str, states: int, factor: VolFactor, horizon: float) -> VolChain:
    if process == "log-ou":
        return log_ou(states, factor.vol_of_vol, factor.vol_reversion, horizon)
    if vol_grid == "centred":
        return centred_cir(states, factor.vol_of_vol, factor.vol_reversion, horizon)
    return cir(states, factor.vol_of_vol, factor.vol_reversion, horizon, factor.vol_level)


class JointChain:
    """Builds the generator of (Y, x) from the speeds of each clock. A state is vol state × nodes + node."""

    def __init__(self, settings: ModelSettings, grid: Grid, horizon: float) -> None:
        self.settings, self.grid, self.parts = settings, grid, driver_moves(settings, grid)
        count, clocks = settings.states_per_clock, settings.clocks
        self.factors = [settings.vol_factor(clock) for clock in range(clocks)]
        self.chains = [_vol_chain(settings.vol_process, settings.vol_grid, count, one, horizon) for one in self.factors]
        self.places = np.array(list(product(range(count), repeat=clocks))).T
        """(clock, vol state): where each vol factor is on its own chain."""
        self.levels = np.array([chain.levels[places] for chain, places in zip(self.chains, self.places, strict=True)])
        self.vol_states = count**clocks
        self.first_vol_state = int(np.ravel_multi_index([chain.start for chain in self.chains], (count,) * clocks))
        self.strides = [count ** (clocks - 1 - clock) * grid.size for clock in range(clocks)]
        first = self.chains[0]
        self.vol_moves: list[tuple[tuple[int, ...], Floats]] = [((-1,), first.down), ((1,), first.up)]
        if clocks == 2:
            pairs = pair_moves(first, self.chains[1], settings.vol_correlation)
            self.vol_moves = [((a, b), rates) for a, b, rates in pairs]

    def clock_of(self, factor: int) -> int:
        return min(factor, self.settings.clocks - 1)

    def propagator(self, speeds: Floats) -> Propagator:
        return Propagator(self.generator(speeds), self.settings.business_clock)

    def generator(self, speeds: Floats) -> Generator:
        """`speeds` is (clock, node); in vol state Y the variance rate is Y times it."""
        variances = self.levels[:, :, None] * speeds[:, None, :]
        moves: Moves = []
        jumps, correlated = None, 0
        if self.settings.is_correlated and self.vol_states > 1:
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
        if factor >= self.settings.clocks or not (gamma := self.factors[factor].jump_gamma):
            return [(offset, rates.ravel())]
        moves, alone, count = [], rates, self.settings.states_per_clock
        for length in range(1, count if self.settings.jump_decay else 2):
            step = length * int(np.sign(gamma * offset))
            target = self.places[factor] + step
            chance = abs(gamma) * self.settings.jump_decay ** (length - 1) * ((target >= 0) & (target < count))
            moves.append((offset + step * self.strides[factor], (chance[:, None] * rates).ravel()))
            alone = alone - chance[:, None] * rates
        return [*moves, (offset, np.maximum(alone, 0.0).ravel())]

    def _correlated(self, variances: Floats) -> tuple[Jumps, Moves]:
        """When Y moves by ΔY, its driver jumps by ρ·ΔY·√(the driver's variance rate / Y's).

        Neighbour moves supply the rest of the variance and cancel the mean.
        """
        jumps, moves = [], []
        for axis, variance, driver in zip(self.grid.axes, variances, self.drivers, strict=False):
            moving = (variance[0] > 0) & driver.inside
            hops, rates, (down, up) = joint_jumps(
                axis, driver.places, driver.stride, moving, variance, *driver.vol_moves
            )
            jumps.append(Jumps(hops, rates))
            moves += [(-driver.stride, down), (driver.stride, up)]
        return jumps[0] if len(jumps) == 1 else Jumps(*map(np.concatenate, zip(*jumps, strict=True))), moves

    @cached_property
    def drivers(self) -> list[JumpingDriver]:
        """By clock. When both vol factors move at once only the first driver jumps, so that no jump leaves the live
        region."""
        drivers, grid = [], self.grid
        for clock, (chain, factor) in enumerate(zip(self.chains, self.factors, strict=True)):
            own = [(steps, rates) for steps, rates in self.vol_moves if np.flatnonzero(steps)[0] == clock]
            rates = np.array([rates for _, rates in own])
            moves = np.array([chain.moves(steps[clock])[self.places[clock]] for steps, _ in own])
            is_fitted, sizes = self.settings.vol_grid == "fitted", factor.correlation * moves
            if is_fitted and clock:  # so the second driver's jumps are longer, for the moves that they miss
                sizes = sizes / np.maximum((rates * moves**2).sum(axis=0), factor.correlation**2 + 1e-12)
            vol_moves = np.array([np.dot(steps, self.strides) for steps, _ in own]), rates, sizes, is_fitted
            places = np.indices(grid.shape)[clock].ravel()
            drivers.append(JumpingDriver(places, self.parts[clock][0][1] > 0, grid.stride(clock), vol_moves))
        return drivers
