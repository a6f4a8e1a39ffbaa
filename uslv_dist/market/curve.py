"""Discount curves."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from uslv_dist.arrays import Floats
from uslv_dist.limits import MAX_YEARS
from uslv_dist.market.linearity import LinearityCurve
from uslv_dist.market.shifts import TermShift
from uslv_dist.market.spline import NaturalSpline


class Overlay(Protocol):
    """Discount factors that multiply a curve's."""

    def log_discount(self, time: ArrayLike) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Curve:
    """A natural cubic spline in log discount factors; the forward rate is flat past the last pillar."""

    times: Floats
    """Years, ACT/365F, rising from 0."""
    log_discounts: Floats
    smooth: bool = True
    """False joins the pillars with straight lines: log-linear discount factors, and so flat forwards between them."""
    linearity: LinearityCurve | None = None
    """The paper's parametric curve, in place of the spline."""
    shifts: tuple[TermShift, ...] = ()
    """Added to continuous zero rates."""
    overlays: tuple[Overlay, ...] = ()

    @classmethod
    def flat(cls, rate: float) -> "Curve":
        return cls(np.array([0.0, MAX_YEARS]), np.array([0.0, -MAX_YEARS * rate]), smooth=False)

    @classmethod
    def through(cls, times: ArrayLike, log_discounts: ArrayLike, smooth: bool = True) -> "Curve":
        """From pillars after time 0."""
        return cls(np.append(0.0, times), np.append(0.0, log_discounts), smooth)

    @cached_property
    def _spline(self) -> NaturalSpline:
        return NaturalSpline(self.times, self.log_discounts)

    def log_discount(self, time: ArrayLike) -> Floats:
        t, last = np.asarray(time, dtype=float), self.times[-1]
        inside = np.minimum(t, last)
        if self.linearity is not None:
            log = np.log(self.linearity.discount(t))
        elif self.smooth:
            log = self._spline(inside)
            if (t > last).any():
                log = log + self._spline.last_slope * (t - inside)
        else:
            slope = (self.log_discounts[-1] - self.log_discounts[-2]) / (last - self.times[-2])
            log = np.interp(inside, self.times, self.log_discounts) + slope * (t - inside)
        for overlay in self.overlays:
            log = log + overlay.log_discount(t)
        for shift in self.shifts:  # last, since one with a floor depends on the level of rates
            log = shift.applied_to(log, t)
        return np.asarray(log)

    def discount(self, time: ArrayLike) -> Floats:
        return np.exp(self.log_discount(time))

    def moved(self, shifts: tuple[TermShift, ...] = (), overlays: tuple[Overlay, ...] = ()) -> "Curve":
        if not shifts and not overlays:
            return self
        moved = replace(self, shifts=self.shifts + shifts, overlays=self.overlays + overlays)
        moved.__dict__["_spline"] = self._spline
        return moved
