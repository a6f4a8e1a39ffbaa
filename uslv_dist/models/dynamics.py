"""The one seam: what every flavour offers to pricing and calibration."""

from abc import ABC, abstractmethod
from functools import cached_property, lru_cache

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.chebyshev import Several
from uslv_dist.chain.clock import Clock
from uslv_dist.chain.generator import Generator, Moves, independent_moves, seven_point_moves
from uslv_dist.chain.grid import Grid
from uslv_dist.errors import ModelError
from uslv_dist.models.fences import Barrier, Fence
from uslv_dist.models.settings import ModelSettings

_KEPT_PROBABILITIES = 1 << 21


_independent_moves = lru_cache(maxsize=8)(independent_moves)
"""A model's scenarios share its grid."""


def driver_moves(settings: ModelSettings, grid: Grid) -> list[Moves]:
    """The driver's moves at unit speed, one list for each curve factor."""
    if settings.curve_factors == 1 or settings.stencil == "independent":
        return _independent_moves(grid)
    try:
        return seven_point_moves(grid, settings.factor_correlation)
    except ValueError as error:
        raise ModelError(f"{error}. Change second_nodes, or use the independent stencil") from error


def driver_generator(parts: list[Moves], speeds: Floats, first_pace: float = 1.0) -> Generator:
    """speeds × (first_pace·A₁ + A₂)."""
    moves = sorted((offset, factor, rates) for factor, own in enumerate(parts) for offset, rates in own)
    offsets, factors, unit_rates = zip(*moves, strict=True)
    rates = np.array(unit_rates) * speeds
    if first_pace != 1.0:
        rates[np.array(factors) == 0] *= first_pace
    return Generator(np.array(offsets), rates)


class Dynamics(ABC):
    """A Markov chain on (vol state, node). Values and probabilities are (column, vol state, node).

    The generator is constant on each interval; the last one's goes on for ever. The driver starts at
    `grid.origin`, in `first_vol_state`.
    """

    def __init__(self, settings: ModelSettings, grid: Grid, times: Floats, speeds: Floats) -> None:
        """`times` are the intervals' ends and `speeds` are (interval, clock, node)."""
        self.settings, self.grid, self.times, self.speeds = settings, grid, times, speeds
        self.starts = np.append(0.0, times[:-1])
        self.vol_states, self.first_vol_state = 1, 0
        self.clock: Clock = settings.business_clock
        self._distributions: dict[int, Floats] = {}
        self._laws: dict[float, Floats] = {}

    @cached_property
    def parts(self) -> list[Moves]:
        return driver_moves(self.settings, self.grid)

    @abstractmethod
    def activity(self, interval: int) -> Floats:
        """(vol state, curve factor): what multiplies each factor's speed in each vol state."""

    @abstractmethod
    def simulate_step(self, interval: int, states: Ints, time: float, random: np.random.Generator) -> Ints:
        """Move paths, whose states are vol state × grid size + node, on by `time`."""

    @abstractmethod
    def _propagate(self, interval: int, block: Floats, time: float, forward: bool) -> Floats: ...

    @abstractmethod
    def _spread(self, interval: int, joint: Floats, times: Several) -> Floats:
        """(time, vol state, node): one distribution, stepped forward by each of `times`."""

    @abstractmethod
    def _roll_with_barrier(self, interval: int, values: Floats, time: float, barrier: Barrier) -> Floats: ...

    def switch(self, interval: int) -> Floats | None:
        """The transition matrix of the vol state just after the interval starts, if it jumps then."""
        return None

    def interval_of(self, time: float) -> int:
        """The interval that runs up to `time`."""
        return max(int(np.searchsorted(self.starts, time)) - 1, 0)

    def segments(self, start: float, end: float) -> list[tuple[int, float, Floats | None]]:
        """(interval, length, switch before it) for each piece of the span."""
        pieces = []
        while start < end:
            interval = int(np.searchsorted(self.starts, start, "right")) - 1
            stop = min(end, self.starts[interval + 1]) if interval + 1 < len(self.starts) else end
            switch = self.switch(interval) if start == self.starts[interval] else None
            pieces.append((interval, float(stop - start), switch))
            start = stop
        return pieces

    def step_forward(self, distributions: Floats, start: float, end: float) -> Floats:
        for interval, length, switch in self.segments(start, end):
            if switch is not None:
                distributions = switch.T @ distributions
            distributions = self._propagate(interval, distributions, length, True)
        return distributions

    def roll_back(self, values: Floats, start: float, end: float, barrier: Barrier | None = None) -> Floats:
        """The expectation at `start` of deflated values at the later `end`."""
        for interval, length, switch in reversed(self.segments(start, end)):
            if barrier is None:
                values = self._propagate(interval, values, length, False)
            else:
                values = self._roll_with_barrier(interval, values, length, barrier)
            if switch is not None:
                values = switch @ values
        return values

    def roll_many(self, values: Floats, start: float, end: float) -> Floats:
        """`roll_back` for the many columns of one programme. A flavour may give up a little accuracy for speed."""
        return self.roll_back(values, start, end)

    def roll_within(self, values: Floats, fence: Fence) -> Floats:
        """`roll_step_by_step`, or a flavour's faster way to the same."""
        return self.roll_step_by_step(values, fence)

    def roll_step_by_step(self, values: Floats, fence: Fence) -> Floats:
        """The expectation at the fence's start of values at its end, where paths that reach it are absorbed."""
        for step in reversed(range(len(fence.hits))):
            barrier, hit = Barrier(float(fence.lows[step]), float(fence.highs[step])), fence.hits[step]
            pace = barrier.pace(self.grid.axes[0])
            # A slowed node would hold on to the payoff's jump at the barrier for too long, so it starts with less.
            kept = pace if step == len(fence.hits) - 1 else pace > 0
            values = self.roll_back(hit + kept * (values - hit), fence.times[step], fence.times[step + 1], barrier)
        return values

    def intervals_of(self, fence: Fence) -> Ints:
        """By step, none of which may straddle the start of an interval."""
        return np.searchsorted(self.starts, fence.times[1:]) - 1

    def distribution(self, count: int) -> Floats:
        """The joint probabilities (vol state, node) after `count` intervals."""
        known = self._distributions  # keyed by count, so that threads which share a state cannot misplace one
        if 0 not in known:
            known[0] = np.outer(
                np.arange(self.vol_states) == self.first_vol_state, np.eye(1, self.grid.size, self.grid.origin)
            )
        for k in range(len(known) - 1, count):
            switch = self.switch(k)
            start = known[k] if switch is None else switch.T @ known[k]
            known[k + 1] = self._propagate(k, start[None], float(self.times[k] - self.starts[k]), True)[0]
        return known[count]

    def know_distributions(self, by_count: Floats) -> None:
        """Take each `distribution` from a calibration that has already worked them out."""
        self._distributions.update(enumerate(by_count))

    def expect(self, values: Floats, time: float) -> Floats:
        """Today's expectation of each column of values at `time`."""
        interval = self.interval_of(time)
        values = self.roll_back(values, self.starts[interval], time)
        return np.asarray((values * self.distribution(interval)).sum(axis=(1, 2)))

    def law_at(self, time: float) -> Floats:
        """The driver's probabilities, whatever the vol state."""
        if (law := self._laws.get(time)) is None:
            interval = self.interval_of(time)
            law = self.step_forward(self.distribution(interval)[None], self.starts[interval], time)[0].sum(axis=0)
            if len(self._laws) * len(law) < _KEPT_PROBABILITIES:
                self._laws[time] = law
        return law

    def laws_at(self, times: Floats) -> Floats:
        """(time, node): the same at rising positive times, in one pass. A law's last bits depend on the others."""
        intervals = np.searchsorted(self.starts, times) - 1
        joint, laws = self.distribution(0), []
        for interval in range(intervals[-1] + 1):
            wanted, switch = times[intervals == interval], self.switch(interval)
            stops = wanted if interval == intervals[-1] else np.append(wanted, self.times[interval])
            lengths = tuple((stops - self.starts[interval]).tolist())
            reached = self._spread(interval, joint if switch is None else switch.T @ joint, lengths)
            laws.append(reached[: len(wanted)].sum(axis=1))
            joint = reached[-1]
        return np.concatenate(laws)
