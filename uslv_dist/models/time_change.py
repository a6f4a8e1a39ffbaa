"""Implied time change (ITC): a gamma clock, and a dilaton θ that is constant on each interval.

Local volatility is the case with calendar time and one dilaton state.
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import expm

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.absorbing import roll_between_levels
from uslv_dist.chain.chebyshev import Several
from uslv_dist.chain.columns import roll_columns
from uslv_dist.chain.contour import laws_after
from uslv_dist.chain.generator import Generator, Moves, independent_moves
from uslv_dist.chain.grid import Grid
from uslv_dist.chain.paths import advance
from uslv_dist.chain.propagator import Propagator
from uslv_dist.models.dynamics import Dynamics, driver_generator
from uslv_dist.models.fences import Barrier, Fence
from uslv_dist.models.settings import ModelSettings
from uslv_dist.models.vol_states import log_ou


def dilaton_prior(settings: ModelSettings, times: Floats) -> tuple[Floats, Floats]:
    """θ's levels (interval, state), of mean 1, and its prior transition matrix into each interval."""
    if settings.flavour != "itc":
        return np.ones((len(times), 1)), np.ones((len(times), 1, 1))
    return _prior(settings.states_per_clock, settings.dilaton_vol, settings.dilaton_reversion, tuple(times.tolist()))


@lru_cache(maxsize=16)
def _prior(states: int, vol: float, reversion: float, times: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Kept, since all of a model's scenarios share it."""
    chain = log_ou(states, vol, reversion, times[-1])
    transitions = np.maximum(expm(np.diff(times, prepend=0.0)[:, None, None] * chain.matrix()), 0.0)
    transitions /= transitions.sum(axis=2, keepdims=True)
    law, levels = np.eye(len(chain.levels))[len(chain.levels) // 2], []
    for transition in transitions:
        law = law @ transition
        levels.append(chain.levels / (law @ chain.levels))
    return np.array(levels), transitions


def tilted(prior: Floats, tilt: Floats) -> Floats:
    """p(θ'|θ) ∝ q(θ'|θ)·exp(tilt), over the last dimension."""
    weights = prior * np.exp(tilt - tilt.max(axis=-1, keepdims=True)) + 1e-300
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


class StateKernels:
    """The kernels of one interval's θ states. With one clock θ scales all of A, so they share a generator."""

    def __init__(self, settings: ModelSettings, parts: list[Moves], speeds: Floats, levels: Floats) -> None:
        self._parts, self._speeds, self._levels = parts, speeds, tuple(levels.tolist())
        self._clock, self._scales_first_only = settings.business_clock, settings.clocks == 2
        self._propagators: dict[float, Propagator] = {}

    def of(self, state: int) -> tuple[Propagator, float]:
        """The propagator of a state, and the pace at which to run it."""
        level = self._levels[state]
        first_pace, pace = (level, 1.0) if self._scales_first_only else (1.0, level)
        if first_pace not in self._propagators:
            generator = driver_generator(self._parts, self._speeds, first_pace)
            self._propagators[first_pace] = Propagator(generator, self._clock)
        return self._propagators[first_pace], pace

    def apply(self, block: Floats, times: Several, forward: bool) -> Floats:
        """(column, state, node) into (column, state, time, node).

        One factor's states are quick, and go in one call. With two, each has the same bits as it would by itself.
        """
        if len(self._parts) == 1:
            return self.of(0)[0].apply_each(block, times, forward, self._levels)
        by_state = []
        for state in range(len(self._levels)):
            propagator, pace = self.of(state)
            by_state.append(propagator.apply_each(block[:, state : state + 1], times, forward, (pace,)))
        return np.concatenate(by_state, axis=1)

    def from_each(self, starts: Floats, time: float) -> Floats:
        """(start, state, node): each distribution, stepped forward in every state."""
        times = (time,)
        if len(self._parts) == 1:
            return self.of(0)[0].apply_each(starts[:, None], times, True, self._levels)[:, :, 0]
        return self.apply(np.repeat(starts[:, None], len(self._levels), axis=1), times, True)[:, :, 0]


class TimeChange(Dynamics):
    def __init__(self, settings: ModelSettings, grid: Grid, times: Floats, speeds: Floats, tilts: Floats) -> None:
        super().__init__(settings, grid, times, speeds)
        self.levels, prior = dilaton_prior(settings, times)
        self.vol_states = self.levels.shape[1]
        self.first_vol_state = self.vol_states // 2
        self.transitions = tilted(prior, tilts) if self.vol_states > 1 else prior
        self._by_interval: dict[int, StateKernels] = {}

    def activity(self, interval: int) -> Floats:
        activity = np.ones((self.vol_states, len(self.grid.axes)))
        activity[:, : 1 if self.settings.clocks == 2 else None] = self.levels[interval][:, None]
        return activity

    def switch(self, interval: int) -> Floats | None:
        return self.transitions[interval] if self.vol_states > 1 else None

    def distribution(self, count: int) -> Floats:
        """One-factor local vol has them all from one compiled call."""
        if self.settings.flavour != "lv" or len(self.parts) > 1:
            return super().distribution(count)
        return self.local_laws[count : count + 1]

    @cached_property
    def local_laws(self) -> Floats:
        """(count of intervals, node), for one-factor local vol."""
        (_, down), (_, up) = self.parts[0]
        return laws_after(down, up, np.ascontiguousarray(self.speeds[:, 0]), self.times - self.starts, self.grid.origin)

    def kernel(self, interval: int, state: int) -> tuple[Propagator, float]:
        """The propagator of a dilaton state, and the pace at which to run it."""
        return self._kernels(interval).of(state)

    def _kernels(self, interval: int) -> StateKernels:
        if interval not in self._by_interval:
            speeds, levels = self.speeds[interval, 0], self.levels[interval]
            self._by_interval[interval] = StateKernels(self.settings, self.parts, speeds, levels)
        return self._by_interval[interval]

    def simulate_step(self, interval: int, states: Ints, time: float, random: np.random.Generator) -> Ints:
        dilaton, nodes = np.divmod(states, self.grid.size)
        business = self.clock.sample(time, len(states), random)
        for state in range(self.vol_states):
            propagator, pace = self.kernel(interval, state)
            chosen = dilaton == state
            nodes[chosen] = advance(propagator.generator, nodes[chosen], pace * business[chosen], random)
        return np.asarray(dilaton * self.grid.size + nodes)

    def roll_many(self, values: Floats, start: float, end: float) -> Floats:
        """On a line, in lanes; or under a gamma clock, by eigenvectors."""
        if len(self.parts) > 1:
            return self.roll_back(values, start, end)
        for interval, length, switch in reversed(self.segments(start, end)):
            by_state = [self._roll_state(interval, state, values[:, state], length) for state in range(self.vol_states)]
            values = np.stack(by_state, axis=1) if switch is None else switch @ np.stack(by_state, axis=1)
        return values

    def _roll_state(self, interval: int, state: int, columns: Floats, time: float) -> Floats:
        level = self.levels[interval, state]
        if self.clock.plain:
            (_, down), (_, up) = self.parts[0]
            return roll_columns(down, up, self.speeds[interval, 0] * (level * time), np.ascontiguousarray(columns))
        spectrum = self.kernel(interval, state)[0].spectrum
        return spectrum.apply(columns, time * self.clock.exponent(level * spectrum.eigenvalues), forward=False)

    def roll_within(self, values: Floats, fence: Fence) -> Floats:
        if self.settings.flavour != "lv":
            return self.roll_step_by_step(values, fence)
        chain = self.grid.axes[0], self.speeds[:, 0].copy(), self.intervals_of(fence), np.diff(fence.times)
        return roll_between_levels(*chain, fence.lows, fence.highs, fence.hits, values[:, 0].copy())[:, None]

    def _propagate(self, interval: int, block: Floats, time: float, forward: bool) -> Floats:
        if self.vol_states == 1:
            propagator, pace = self.kernel(interval, 0)
            return propagator.apply(block[:, 0], time, forward, pace)[:, None]
        return self._kernels(interval).apply(block, (time,), forward)[:, :, 0]

    def _spread(self, interval: int, joint: Floats, times: Several) -> Floats:
        return self._kernels(interval).apply(joint[None], times, True)[0].swapaxes(0, 1)

    def _roll_with_barrier(self, interval: int, values: Floats, time: float, barrier: Barrier) -> Floats:
        """The calendar part of the clock sees the barrier at every instant.

        A gamma jump sees only where it lands, so it runs on the free chain and is checked after the step.
        """
        axis = self.grid.axes[0]
        grid, speeds, alive = (
            barrier.fitted(axis),
            self.speeds[interval, 0] * barrier.pace(axis),
            barrier.share_alive(axis),
        )
        fenced = Propagator(Generator.of((move, rates * speeds) for move, rates in independent_moves(grid)[0]))
        weight = 1 - self.clock.calendar_share
        out = np.empty(values.shape)
        for state, level in enumerate(self.levels[interval]):
            block = values[:, state]
            if weight:
                landing = barrier.landed(axis, block)
                spectrum = self.kernel(interval, state)[0].spectrum
                logs = -time / self.clock.nu * np.log1p(-weight * self.clock.nu * level * spectrum.eigenvalues)
                block = block + alive * (spectrum.apply(landing, logs, forward=False) - landing)
            out[:, state] = fenced.apply(block, time * (1 - weight), False, level)
        return out
