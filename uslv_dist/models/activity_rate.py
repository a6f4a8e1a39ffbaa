"""Activity rate (AR): one or two vol factors Y that run the driver's clocks, with joint jumps."""

from functools import cached_property

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.chebyshev import Several
from uslv_dist.chain.clock import Clock
from uslv_dist.chain.grid import Grid
from uslv_dist.chain.paths import advance
from uslv_dist.chain.propagator import Propagator
from uslv_dist.chain.splitting import Moves, VolMoves, free_moves, roll_split
from uslv_dist.models.dynamics import Dynamics
from uslv_dist.models.fences import Barrier, Fence
from uslv_dist.models.joint_chain import JointChain
from uslv_dist.models.line_stack import from_lanes, in_lanes
from uslv_dist.models.settings import ModelSettings

_FEWEST_CUTS, _FEWEST_CUTS_A_YEAR = 4, 24
_MOVES_A_CUT = 1.0
"""A split step is short enough that the vol state makes at most this many moves in it, on average."""
_FEWEST_IN_LANES = 5
_ABOVE_UNDERFLOW = 1e-100
"""Added to values, since those that decay towards zero would pass through numbers on which arithmetic is slow."""


class ActivityRate(Dynamics):
    def __init__(self, settings: ModelSettings, grid: Grid, times: Floats, speeds: Floats) -> None:
        super().__init__(settings, grid, times, speeds)
        self.joint = JointChain(settings, grid, float(times[-1]))
        self.vol_states, self.first_vol_state = self.joint.vol_states, self.joint.first_vol_state
        self._propagators: dict[int, Propagator] = {}

    def activity(self, interval: int) -> Floats:
        return self.joint.levels[[self.joint.clock_of(factor) for factor in range(len(self.grid.axes))]].T

    def kernel(self, interval: int) -> Propagator:
        if interval not in self._propagators:
            self._propagators[interval] = self.joint.propagator(self.speeds[interval])
        return self._propagators[interval]

    def achieved_correlation(self, clock: int = 0) -> float:
        """Of a driver with its vol factor: E[d⟨x,Y⟩] / E[√(d⟨x⟩·d⟨Y⟩)] over all paths, averaged over time.

        That is the instantaneous correlation, with each state weighted by how much moves in it.
        """
        x = np.tile(self.grid.nodes[clock], self.vol_states)
        y = np.repeat(self.joint.chains[clock].points[self.joint.places[clock]], self.grid.size)
        total = 0.0
        for interval, length in enumerate(self.times - self.starts):
            rates, law = self.kernel(interval).generator.off_diagonal().tocoo(), self.distribution(interval + 1).ravel()
            dx, dy = x[rates.col] - x[rates.row], y[rates.col] - y[rates.row]
            xy, xx, yy = (np.bincount(rates.row, rates.data * m, len(x)) for m in (dx * dy, dx * dx, dy * dy))
            total += length * (law @ xy) / (law @ np.sqrt(xx * yy) + 1e-300)
        return float(total / self.times[-1])

    def simulate_step(self, interval: int, states: Ints, time: float, random: np.random.Generator) -> Ints:
        return advance(self.kernel(interval).generator, states, self.clock.sample(time, len(states), random), random)

    def roll_many(self, values: Floats, start: float, end: float) -> Floats:
        if not self._can_split:
            return self.roll_back(values, start, end)
        times = np.concatenate([[start], self.starts[(self.starts > start) & (self.starts < end)], [end]])
        far = np.full(len(times) - 1, np.inf)
        return self._roll_split(values, Fence(times, -far, far, np.zeros(len(far))))

    def roll_within(self, values: Floats, fence: Fence) -> Floats:
        return self._roll_split(values, fence) if self._can_split else self.roll_step_by_step(values, fence)

    @property
    def _can_split(self) -> bool:
        """The paper's joint jumps come as often as the driver moves, and so are too stiff to be taken explicitly."""
        return len(self.grid.axes) == 1 and self.vol_states > 1 and self.clock.plain and not self.settings.jump_gamma

    @cached_property
    def _split_model(self) -> tuple[Floats, Floats, Floats, VolMoves, Moves]:
        axis, speeds, levels = self.grid.axes[0], self.speeds[:, 0].copy(), self.joint.chains[0].levels
        offsets, rates, sizes, shortens = self.joint.drivers[0].vol_moves
        vol_moves = offsets // self.grid.size, rates, sizes, shortens
        by_interval = [free_moves(axis, own, levels, vol_moves) for own in speeds]
        hops, jumps, neighbours = map(np.array, zip(*by_interval, strict=True))
        return axis, speeds, levels, vol_moves, (hops, jumps, neighbours)

    def _roll_split(self, values: Floats, fence: Fence) -> Floats:
        chain, lengths = self.joint.chains[0], np.diff(fence.times)
        cuts_a_year = max(
            _FEWEST_CUTS / lengths.sum(), _FEWEST_CUTS_A_YEAR, (chain.down + chain.up).max() / _MOVES_A_CUT
        )
        cuts = np.ceil(lengths * cuts_a_year * (1 - 1e-9)).astype(np.int64)
        steps = self.intervals_of(fence), lengths, cuts, fence.lows, fence.highs, fence.hits
        columns = values.reshape(len(values), -1) + _ABOVE_UNDERFLOW
        blocks = columns if len(columns) < _FEWEST_IN_LANES else np.array(in_lanes(columns))
        roll_split(*self._split_model, steps, blocks)
        return (blocks if blocks.ndim == 2 else from_lanes(list(blocks), len(columns))).reshape(values.shape)

    def _propagate(self, interval: int, block: Floats, time: float, forward: bool) -> Floats:
        return self.kernel(interval).apply(block.reshape(len(block), -1), time, forward).reshape(block.shape)

    def _spread(self, interval: int, joint: Floats, times: Several) -> Floats:
        reached = self.kernel(interval).apply_each(joint.reshape(1, 1, -1), times, True, (1.0,))
        return reached.reshape(len(times), *joint.shape)

    def _roll_with_barrier(self, interval: int, values: Floats, time: float, barrier: Barrier) -> Floats:
        """As under a time change, a gamma jump sees only where it lands."""
        axis, flat = self.grid.axes[0], (len(values), -1)
        if not self.clock.plain:
            landing = barrier.landed(axis, values)
            jumping = Propagator(self.kernel(interval).generator, Clock(self.clock.nu, 1.0))
            jumped = jumping.apply(landing.reshape(flat), time, False, self.clock.weight).reshape(values.shape)
            values = values + barrier.share_alive(axis) * (jumped - landing)
        fenced_chain = JointChain(self.settings, barrier.fitted(axis), float(self.times[-1]))
        fenced = Propagator(fenced_chain.generator(self.speeds[interval] * barrier.pace(axis)))
        return fenced.apply(values.reshape(flat), time * self.clock.calendar_share, False).reshape(values.shape)
