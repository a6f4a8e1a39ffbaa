"""The one-factor local-vol chains of some scenarios, on one grid and with the same intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.lane_fit import laws_at
from uslv_dist.chain.lanes import LANES
from uslv_dist.chain.smiles import DISTANCES, TIMES_A_PIECE, counts_needed, fill_variances, read_scenarios
from uslv_dist.models.dynamics import Dynamics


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
        return replace(self, speeds=self.speeds[scenarios], laws=self.laws[scenarios])


def in_lanes(by_scenario: Floats) -> list[Floats]:
    """(scenario, ...) as batches of (..., lane). Spare lanes repeat the last scenario."""
    rows = np.minimum(np.arange(-(-len(by_scenario) // LANES) * LANES), len(by_scenario) - 1)
    return [np.moveaxis(by_scenario[batch], 0, -1).copy() for batch in rows.reshape(-1, LANES)]


def from_lanes(batches: Sequence[Floats], count: int) -> Floats:
    """The reverse, for `count` scenarios."""
    by_scenario = np.empty((len(batches), LANES, *batches[0].shape[:-1]))
    for rows, batch in zip(by_scenario, batches, strict=True):
        rows[:] = np.moveaxis(batch, -1, 0)
    return by_scenario.reshape(-1, *by_scenario.shape[2:])[:count]


class StackSmile:
    """`DriverSmile` in each scenario, worked out only as far in time and distance as it is read."""

    def __init__(self, chains: LineStack, edges: Floats) -> None:
        self._chains, self._edges = chains, edges
        pieces = np.arange(TIMES_A_PIECE * (len(edges) - 1) + 1) / TIMES_A_PIECE
        knots, count = np.interp(pieces, range(len(edges)), edges), len(chains.speeds)
        self._interval = np.searchsorted(chains.times, knots, "right")
        self._elapsed = knots - np.append(0.0, chains.times)[self._interval]
        self._laws, self._has_law = chains.laws.take(self._interval, 1), self._elapsed == 0
        self._table, self._counts = np.empty((count, len(knots), len(DISTANCES))), np.zeros((len(knots), 2), np.int64)

    def deviation(self, times: Floats, distances: Floats) -> Floats:
        distances = np.ascontiguousarray(np.broadcast_to(distances, (len(self._table), len(times))))
        needed = counts_needed(self._edges, times, distances)
        if (is_short := (needed > self._counts).any(axis=1)).any():
            self._find_laws(np.isin(self._interval, self._interval[is_short]) & ~self._has_law)
            a_little_further = np.minimum(needed + 1, len(DISTANCES) // 2 + 1)  # the next reading is usually close by
            self._counts[is_short] = np.maximum(self._counts, a_little_further)[is_short]
            fill_variances(self._chains.axis, self._laws, self._counts * is_short[:, None], self._table)
        return read_scenarios(self._edges, self._table, times, distances)

    def _find_laws(self, knots: np.ndarray) -> None:
        if not knots.any():
            return
        chains, when = self._chains, (self._interval[knots], self._elapsed[knots])
        batches = zip(in_lanes(chains.speeds), in_lanes(chains.laws), strict=True)
        found = [laws_at(chains.down, chains.up, speeds, laws, *when) for speeds, laws in batches]
        self._laws[:, knots], self._has_law[knots] = from_lanes(found, len(self._laws)), True
