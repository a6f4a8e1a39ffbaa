"""The one seam: what every flavour offers to pricing and calibration."""

from dataclasses import dataclass
from typing import Protocol

from uslv_dist.arrays import Floats
from uslv_dist.chain.grid import Grid


@dataclass(frozen=True)
class Barrier:
    """An absorbing level of a one-factor driver, which need not be a node.

    Nodes at or beyond it keep their values, and the nearest of them stands for the level itself.
    """

    level: float
    above: bool


class Dynamics(Protocol):
    """A Markov chain on (vol state, node). Arrays of values or probabilities are (column, vol state, node)."""

    grid: Grid
    times: Floats
    """Ends of the intervals on which the generator is constant; the last one's goes on for ever."""
    vol_states: int
    first_state: int
    """The vol state today. The driver starts at `grid.origin`."""

    def step_forward(self, distributions: Floats, start: float, end: float) -> Floats:
        """Carry probabilities from `start` to the later `end`."""
        ...

    def roll_back(self, values: Floats, start: float, end: float, barrier: Barrier | None = None) -> Floats:
        """The expectation at `start` of deflated values at the later `end`."""
        ...
