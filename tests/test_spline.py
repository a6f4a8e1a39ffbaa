"""Our spline is SciPy's."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from uslv_dist.market.spline import NaturalSpline


@pytest.mark.parametrize("count", [2, 3, 40])
def test_values_and_the_last_slope_inside_and_beyond_the_knots(count):
    random = np.random.default_rng(count)
    knots = np.append(0.0, np.geomspace(1 / 365, 50, count)[1:])
    values = -knots * random.uniform(0.03, 0.04, count)
    ours, theirs = NaturalSpline(knots, values), CubicSpline(knots, values, bc_type="natural")
    for points in (knots, random.uniform(0, 51, (3, 50)), np.linspace(-0.001, 2, 99), 7.0, [np.nan], []):
        assert ours(points).shape == np.shape(points)
        np.testing.assert_allclose(ours(points), theirs(points), rtol=1e-13, atol=1e-16)
    assert ours.last_slope == pytest.approx(theirs(knots[-1], 1), rel=1e-13)
