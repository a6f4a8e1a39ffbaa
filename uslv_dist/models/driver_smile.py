"""The smile of a one-factor driver at every time, in any flavour. `chain.smiles` defines it."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.chain.contour import laws_after
from uslv_dist.chain.smiles import TIMES_A_PIECE, read_deviations, variance_table
from uslv_dist.models.dynamics import Dynamics

_LONGEST_RATIO = 3.0
"""Of the times at a piece's ends. The smile changes most while time is short."""


@dataclass(frozen=True, eq=False)
class DriverSmile:
    edges: Floats
    table: Floats

    @classmethod
    def of(cls, dynamics: Dynamics, first: float, expiries: Floats, last: float) -> "DriverSmile":
        """From `first` to `last`. The speeds change at the `expiries`, so no piece straddles one."""
        edges = [first]
        for start, end in pairwise([first, *expiries.tolist(), last]):
            count = math.ceil(math.log(end / start) / math.log(_LONGEST_RATIO))
            edges += [*(start * (end / start) ** (step / count) for step in range(1, count)), end]
        return cls(np.array(edges), variance_table(dynamics.grid.axes[0], _laws(dynamics, knots_of(np.array(edges)))))

    def deviation(self, times: Floats, distances: Floats) -> Floats:
        return read_deviations(self.edges, self.table, times, distances)


def knots_of(edges: Floats) -> Floats:
    """The times of a table's rows, evenly spaced within each piece."""
    pieces = np.arange(TIMES_A_PIECE * (len(edges) - 1) + 1) / TIMES_A_PIECE
    return np.interp(pieces, range(len(edges)), edges)


def _laws(dynamics: Dynamics, times: Floats) -> Floats:
    """(time, node): the driver's probabilities, whatever the vol state."""
    starts = np.append(0.0, times)
    if dynamics.settings.flavour == "lv":
        (_, down), (_, up) = dynamics.parts[0]
        speeds = dynamics.speeds[np.searchsorted(dynamics.starts, starts[:-1], "right") - 1, 0]
        return laws_after(down, up, speeds, np.diff(starts), dynamics.grid.origin)[1:]
    return dynamics.laws_at(times)
