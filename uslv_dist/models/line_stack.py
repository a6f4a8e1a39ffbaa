"""The one-factor local-vol chains of some scenarios, on one grid and with the same intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.lane_fit import laws_at
from uslv_dist.chain.lanes import LANES
from uslv_dist.chain.smiles import DISTANCES, counts_needed, fill_variances, read_scenarios
from uslv_dist.models.driver_smile import knots_of
from uslv_dist.models.dynamics import Dynamics

_WHOLE = len(DISTANCES) // 2 + 1


@dataclass(frozen=True, eq=False)
class LineStack:
    axis: Floats
    down: Floats
    up: Floats
    times: Floats
    """The intervals' ends."""
    speeds: Floats
    """(scenario, interval, node)."""
    laws: Floats
    """(scenario, count, node): the probabilities after each count of intervals, from none to all."""
    batches: Sequence[tuple[Floats, Floats]] = ()
    """The same speeds and laws `in_lanes`, if they are at hand."""

    @classmethod
    def of(cls, *each: Dynamics) -> "LineStack":
        (_, down), (_, up) = each[0].parts[0]
        speeds, counts = np.array([one.speeds[:, 0] for one in each]), range(len(each[0].times) + 1)
        laws = np.array([[one.distribution(count)[0] for count in counts] for one in each])
        return cls(each[0].grid.axes[0], down, up, each[0].times, speeds, laws)

    @property
    def starts(self) -> Floats:
        return np.append(0.0, self.times[:-1])

    def take(self, scenarios: Ints) -> "LineStack":
        return replace(self, speeds=self.speeds[scenarios], laws=self.laws[scenarios], batches=())


def in_lanes(by_scenario: Floats) -> list[Floats]:
    """(scenario, ...) as batches of (..., lane). Spare lanes repeat the last scenario."""
    rows = np.minimum(np.arange(-(-len(by_scenario) // LANES) * LANES), len(by_scenario) - 1)
    scenario_last = (*range(1, by_scenario.ndim), 0)
    return [by_scenario[batch].transpose(scenario_last).copy() for batch in rows.reshape(-1, LANES)]


def from_lanes(batches: Sequence[Floats], count: int) -> Floats:
    """The reverse, for `count` scenarios."""
    by_scenario = np.empty((len(batches), LANES, *batches[0].shape[:-1]))
    for rows, batch in zip(by_scenario, batches, strict=True):
        rows[:] = batch.transpose(-1, *range(batch.ndim - 1))
    return by_scenario.reshape(-1, *by_scenario.shape[2:])[:count]


class StackSmile:
    """`DriverSmile` in each scenario, worked out only as far in time and distance as it is read."""

    def __init__(self, chains: LineStack, edges: Floats) -> None:
        self._chains, self._edges = chains, edges
        knots, count = knots_of(edges), len(chains.speeds)
        self._interval = np.searchsorted(chains.times, knots, "right")
        self._elapsed = knots - np.append(0.0, chains.times)[self._interval]
        self._table, self._counts = np.empty((count, len(knots), len(DISTANCES))), np.zeros((len(knots), 2), np.int64)
        self._batches = chains.batches or list(zip(in_lanes(chains.speeds), in_lanes(chains.laws), strict=True))

    def deviation(self, times: Floats, distances: Floats) -> Floats:
        distances = np.ascontiguousarray(np.broadcast_to(distances, (len(self._table), len(times))))
        if not self._counts.any():
            self._fill(counts_needed(self._edges, times, distances))
        elif (self._counts < _WHOLE).any():  # it is being read for many parts, which will want most of it
            self._fill(np.full(self._counts.shape, _WHOLE))
        return read_scenarios(self._edges, self._table, times, distances)

    def _fill(self, counts: Ints) -> None:
        """Each law follows from the one before it in its interval, whichever of them are wanted."""
        self._counts = counts
        chains, knots = self._chains, np.isin(self._interval, self._interval[self._counts[:, 0] > 0])
        for first, (speeds, laws) in zip(range(0, len(self._table), LANES), self._batches, strict=True):
            found = laws_at(chains.down, chains.up, speeds, laws, self._interval[knots], self._elapsed[knots])
            fill_variances(chains.axis, found, np.flatnonzero(knots), self._counts, self._table[first : first + LANES])
