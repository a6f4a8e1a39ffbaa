"""Discount curves with smooth forwards."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from uslv_dist.arrays import Floats
from uslv_dist.market.shifts import TermShift


@dataclass(frozen=True, eq=False)
class Curve:
    """A natural cubic spline in log discount factors; the forward rate is flat past the last pillar."""

    times: Floats
    """Years, ACT/365F, rising from 0."""
    log_discounts: Floats
    shifts: tuple[TermShift, ...] = ()
    """Added to continuous zero rates."""

    @classmethod
    def flat(cls, rate: float) -> "Curve":
        return cls(np.array([0.0, 200.0]), np.array([0.0, -200.0 * rate]))

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(self.times, self.log_discounts, bc_type="natural")

    def discount(self, time: ArrayLike) -> Floats:
        t = np.asarray(time, dtype=float)
        inside = np.minimum(t, self.times[-1])
        log = self._spline(inside) + self._spline(self.times[-1], 1) * (t - inside)
        for shift in self.shifts:
            log = log - shift(t) * t
        return np.exp(log)

    def shifted(self, shift: TermShift) -> "Curve":
        moved = replace(self, shifts=(*self.shifts, shift))
        moved.__dict__["_spline"] = self._spline
        return moved
