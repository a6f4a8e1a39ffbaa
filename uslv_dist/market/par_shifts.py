"""A shift of par rates by tenor, as the overlay on a curve that brings it about.

Each of the curve's swaps takes the shift at its own tenor, and the curve is solved again. A spline is linear in its
values, so a curve that was built from those same swaps becomes the one that the shifted quotes would have built.
"""

from dataclasses import dataclass
from functools import cached_property

from numpy.typing import ArrayLike

from uslv_dist.arrays import Floats
from uslv_dist.digest import digest
from uslv_dist.market.curve import Curve
from uslv_dist.market.par import ParInstruments
from uslv_dist.market.shifts import TermShift

CurveKey = tuple[str, str]
"""A market's name, and one of its curves: "discount" or an index for rates, and "curve" or "carry" for a spot asset."""


@dataclass(frozen=True, eq=False)
class ParSwaps:
    """The spot-starting swaps whose rates a par shift moves, on these curves."""

    curves: tuple[CurveKey, ...]
    instruments: ParInstruments
    tenors: Floats
    """Of each instrument, in years."""

    @cached_property
    def _key(self) -> str:
        return digest(self)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        """By content, so that a worker knows a shock again in its next task."""
        return isinstance(other, ParSwaps) and self._key == other._key

    def overlay(
        self, shifts: tuple[TermShift, ...], curve: Curve, old: Curve | None = None, new: Curve | None = None
    ) -> Curve:
        """What to multiply into `curve`. A forward curve is discounted on `old` today, and on `new` once shifted."""
        rates = self.instruments.rates(curve, old)
        for shift in shifts:
            rates = rates + shift(self.tenors)
        return self.instruments.solve(rates, curve, new)


@dataclass(frozen=True, eq=False)
class ForwardOverlay:
    """A forward curve's `ParSwaps.overlay`, solved when it is first read. A book reads few of a quote file's curves."""

    swaps: ParSwaps
    shifts: tuple[TermShift, ...]
    curve: Curve
    old_discount: Curve
    new_discount: Curve

    @cached_property
    def _solved(self) -> Curve:
        return self.swaps.overlay(self.shifts, self.curve, self.old_discount, self.new_discount)

    def log_discount(self, time: ArrayLike) -> Floats:
        return self._solved.log_discount(time)
