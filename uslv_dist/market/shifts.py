"""Shapes of shifts: linear between pillars and flat outside them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from uslv_dist.arrays import Floats, Ints


@dataclass(frozen=True)
class TermShift:
    """A shift by time in years."""

    times: tuple[float, ...]
    values: tuple[float, ...]

    @classmethod
    def parallel(cls, size: float) -> "TermShift":
        return cls((0.0,), (size,))

    def __call__(self, time: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(time, dtype=float), self.times, self.values))

    def __bool__(self) -> bool:
        return any(self.values)

    def scaled(self, share: float) -> Self:
        return replace(self, values=tuple(share * value for value in self.values))

    def applied_to(self, log_discount: Floats, time: Floats) -> Floats:
        """Log discount factors at `time`, once this is added to their continuous zero rates."""
        return log_discount - self(time) * time


@dataclass(frozen=True)
class FlooredShift(TermShift):
    """A shift that takes no zero rate below a floor, and leaves one that is already lower no lower than it is.

    The rate z(t) becomes max(z + shift, min(z, floor)). That is worked out at each time, not only at pillars.
    """

    floor: TermShift

    def applied_to(self, log_discount: Floats, time: Floats) -> Floats:
        highest = np.maximum(log_discount, -self.floor(time) * time)
        return np.minimum(super().applied_to(log_discount, time), highest)


@dataclass(frozen=True)
class SurfaceShift:
    """A shift by time in years and a second coordinate; `values[i][j]` is at `times[i]`, `points[j]`."""

    times: tuple[float, ...]
    points: tuple[float, ...]
    values: tuple[tuple[float, ...], ...]

    @classmethod
    def parallel(cls, size: float) -> "SurfaceShift":
        return cls((0.0,), (0.0,), ((size,),))

    def __call__(self, time: ArrayLike, point: ArrayLike) -> Floats:
        if len(self.times) == len(self.points) == 1:
            return np.full(np.broadcast(time, point).shape, self.values[0][0])
        return np.asarray(read_shifts(self.times, self.points, np.reshape(self.values, (1, -1)), time, point)[0])

    def __bool__(self) -> bool:
        return any(any(row) for row in self.values)

    def scaled(self, share: float) -> Self:
        return replace(self, values=tuple(tuple(share * value for value in row) for row in self.values))


def read_shifts(
    times: tuple[float, ...], points: tuple[float, ...], values: Floats, time: ArrayLike, point: ArrayLike
) -> Floats:
    """Shifts that share their pillars, each at these places. `values` are (shift, time × point)."""
    shifts = np.zeros((len(values), *np.broadcast_shapes(np.shape(time), np.shape(point))))
    for down, by_time in _tents(times, time):
        for across, by_point in _tents(points, point):
            pillars = np.array(down * len(points) + across, ndmin=shifts.ndim - 1)
            shifts += values.take(pillars, 1) * (by_time * by_point)
    return shifts


def _tents(pillars: tuple[float, ...], places: ArrayLike) -> list[tuple[Ints | int, Floats | float]]:
    """(pillar, weight) for the pillars on either side of each place."""
    if len(pillars) == 1:
        return [(0, 1.0)]
    position = np.interp(np.asarray(places, dtype=float), pillars, np.arange(len(pillars), dtype=float))
    left = np.fmin(position, len(pillars) - 2).astype(np.int64)
    return [(left, 1 - (position - left)), (left + 1, position - left)]
