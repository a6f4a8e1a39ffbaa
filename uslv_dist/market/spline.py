"""The natural cubic spline of a curve. It is SciPy's, without the import of `scipy.interpolate`, which is slow."""

import numpy as np
from numpy.typing import ArrayLike

from uslv_dist.arrays import Floats
from uslv_dist.chain.cubics import cubic_values
from uslv_dist.chain.interpolation import spline_slopes


class NaturalSpline:
    """Twice differentiable, through `values` at `knots`, and with no curvature at either end."""

    def __init__(self, knots: Floats, values: Floats) -> None:
        knots, values = np.array(knots, dtype=float), np.array(values, dtype=float)
        widths = np.diff(knots)
        if len(knots) < 2 or knots.shape != values.shape or not (widths > 0).all() or not np.isfinite(values).all():
            raise ValueError("a spline needs two or more rising knots, each with a finite value")
        slopes, chords = spline_slopes(np.array([0, len(knots)]), knots, values), np.diff(values) / widths
        left, right = slopes[:-1], slopes[1:]
        squares, cubes = (3 * chords - 2 * left - right) / widths, (left + right - 2 * chords) / widths**2
        self.knots = knots
        self.powers = np.stack([values[:-1], left, squares, cubes], axis=1)
        """(piece, k): the coefficient of (x − the piece's first knot)ᵏ."""
        self.last_slope = float(slopes[-1])

    def __call__(self, points: ArrayLike) -> Floats:
        at = np.asarray(points, dtype=float)
        return cubic_values(self.knots, self.powers, at.flatten()).reshape(at.shape)
