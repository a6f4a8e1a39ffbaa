"""Each fast propagator against uniformization, and that against dense expm."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.special import logsumexp

from uslv_dist.calibration.dilaton import minimum_cross_entropy
from uslv_dist.calibration.interval import Interval, fit_interval
from uslv_dist.calibration.local_vol import fit_maturity, step_local
from uslv_dist.chain import contour
from uslv_dist.chain.clock import CALENDAR, Clock
from uslv_dist.chain.generator import Generator, Jumps, independent_moves, seven_point_moves
from uslv_dist.chain.grid import Grid, stretched_axis, uniform_axis
from uslv_dist.chain.interpolation import cubic_weights, spline_slopes
from uslv_dist.chain.knots import knot_weights, read_between_knots
from uslv_dist.chain.propagator import Propagator
from uslv_dist.chain.scaling import scales_for_prices
from uslv_dist.chain.smoothing import positive_part
from uslv_dist.chain.uniformization import uniformize
from uslv_dist.models import build_dynamics
from uslv_dist.models.dynamics import driver_generator
from uslv_dist.models.fences import Fence
from uslv_dist.models.joint_chain import JointChain
from uslv_dist.models.settings import ModelSettings
from uslv_dist.models.speed_factors import anchor_weights
from uslv_dist.pricing.options import Options, by_induction, option_values

LINE = Grid((stretched_axis(41, 0.01, -0.1, 0.4),))
PLANE = Grid((stretched_axis(15, 0.01, -0.05, 0.1), stretched_axis(9, 0.01, -0.04, 0.04)))
CLOCKS = [CALENDAR, Clock(0.2, 0.5), Clock(0.3, 1.0)]


def chain(grid, tilt=0.0):
    return driver_generator(independent_moves(grid), 1e-4 * np.exp(np.sin(40 * grid.nodes[0]) + tilt))


def payoffs(grid):
    return positive_part(grid.nodes.sum(axis=0) - np.array([[-0.01], [0.0], [0.02]]), grid)


@pytest.mark.parametrize(("poles", "error"), [(contour.FINE, 3e-12), (contour.FAST, 2e-8)])
def test_contour_approximates_exp_on_the_whole_negative_axis(poles, error):
    points = -np.append(0.0, np.logspace(-6, 9, 4000))[:, None]
    approximation = 1 + (poles[:, 1] * (1 / (poles[:, 0] - points) - 1 / poles[:, 0])).real.sum(axis=1)
    assert np.abs(approximation - np.exp(points[:, 0])).max() < error


@pytest.mark.parametrize("grid", [LINE, PLANE])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-13])
def test_uniformization_is_within_its_bound_of_dense_expm(grid, tolerance):
    generator, start = chain(grid), np.eye(1, grid.size, grid.origin)
    found, bound = uniformize(generator, start, 1.5, forward=True, tolerance=tolerance)
    assert bound <= tolerance
    assert np.abs(found - start @ expm(1.5 * generator.matrix().toarray())).sum() <= bound + 1e-12


def test_gamma_clock_is_the_mean_of_dense_expm_over_business_time():
    generator, clock, values = chain(LINE), Clock(0.25, 0.6), payoffs(LINE)
    points, weights = np.polynomial.legendre.leggauss(60)
    times = 4 * (points + 1)
    weights = 4 * weights * stats.gamma(1 / 0.25, scale=0.25).pdf(times)
    mixture = sum(w * expm((0.4 + 0.6 * t) * generator.matrix().toarray()) for t, w in zip(times, weights, strict=True))
    np.testing.assert_allclose(
        uniformize(generator, values, 1.0, forward=False, clock=clock)[0], values @ mixture.T, atol=1e-9
    )


@pytest.mark.parametrize("grid", [LINE, PLANE])
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("time", [1e-3, 2.0])
def test_fast_propagators_agree_with_uniformization(grid, clock, time):
    generator = chain(grid)
    for block, forward in ((payoffs(grid), False), (np.eye(1, grid.size, grid.origin), True)):
        reference = uniformize(generator, block, time, forward=forward, clock=clock)[0]
        np.testing.assert_allclose(Propagator(generator, clock).apply(block, time, forward), reference, atol=2e-11)


@pytest.mark.parametrize("grid", [LINE, PLANE])
@pytest.mark.parametrize("clock", CLOCKS)
def test_jacobians_match_finite_differences(grid, clock):
    shares, start = (
        np.exp(-((grid.nodes[0] - np.array([[-0.01], [0.01]])) ** 2) / 1e-4),
        np.eye(1, grid.size, grid.origin),
    )

    def prices(tilt):
        return payoffs(grid) @ Propagator(chain(grid, tilt), clock).apply(start, 0.7, True, pace=1.3)[0]

    jacobian = Propagator(chain(grid), clock).with_jacobian(start[0], 0.7, payoffs(grid), shares, pace=1.3)[1]
    differences = [(prices(1e-4 * share) - prices(-1e-4 * share)) / 2e-4 for share in shares]
    np.testing.assert_allclose(jacobian, np.transpose(differences), rtol=1e-6, atol=1e-11)


def test_occupation_is_the_mean_distribution_over_the_step():
    generator, start = chain(PLANE), np.eye(1, PLANE.size, PLANE.origin)[0]
    size = PLANE.size
    augmented = expm(np.block([[0.5 * generator.matrix().toarray(), np.eye(size)], [np.zeros((size, 2 * size))]]))
    np.testing.assert_allclose(
        Propagator(generator).with_occupation(start, 0.5)[1], start @ augmented[:size, size:], atol=1e-10
    )


@pytest.mark.parametrize("size", [5, 16, 75])
def test_tiles_hold_jumps_of_any_length_on_any_number_of_states(size):
    random, states = np.random.default_rng(size), np.arange(size)
    jumps = Jumps(random.integers(0, size, (3, size)) - states, random.random((3, size)).round(1))
    generator = Generator.of([(-2, 9.0 * (states >= 2)), (size - 1, 4.0 * (states == 0))], jumps)
    block, dense = random.random((2, size)), expm(0.4 * generator.matrix().toarray())
    np.testing.assert_allclose(Propagator(generator).apply(block, 0.4, True), block @ dense, atol=1e-11)
    np.testing.assert_allclose(Propagator(generator).apply(block, 0.4, False), block @ dense.T, atol=1e-11)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(("grid", "tilt"), [(LINE, 0.0), (LINE, 3.0), (PLANE, 0.0)], ids=["series", "stiff", "plane"])
def test_several_times_and_paces_at_once_are_each_by_itself(grid, tilt, clock):
    generator, times, paces = chain(grid, tilt), (0.1, 0.8), (0.5, 1.7)
    for rows in (1, 2):
        block = payoffs(grid)[None, :rows]
        found = Propagator(generator, clock).apply_each(block, times, False, paces)[0]
        for p, t in np.ndindex(2, 2):
            alone = uniformize(generator.paced(paces[p]), block[:, p % rows], times[t], forward=False, clock=clock)[0]
            np.testing.assert_allclose(found[p, t], alone[0], atol=1e-10)


def test_a_column_that_is_no_number_spoils_no_other():
    propagator, block = Propagator(chain(PLANE)), payoffs(PLANE)
    spoilt = propagator.apply(block * np.array([[1.0], [np.nan], [1.0]]), 0.5, False)
    assert np.isnan(spoilt[1]).all()
    np.testing.assert_array_equal(spoilt[::2], propagator.apply(block, 0.5, False)[::2])


@pytest.mark.parametrize("correlation", [-0.7, 0.4])
def test_joint_jumps_keep_the_variance_and_have_the_asked_correlation(correlation):
    """The grid is fine enough that even the slowest vol state's jumps are not rounded up past its variance."""
    grid = Grid((stretched_axis(121, 0.01, -0.1, 0.4),))
    joint = JointChain(ModelSettings(flavour="ar", correlation=correlation), grid, 5.0)
    speeds = 4e-4 * np.exp(np.sin(40 * grid.nodes))
    x, y = np.tile(grid.nodes[0], joint.vol_states), np.repeat(np.arange(joint.vol_states), grid.size)
    rates, variances = joint.generator(speeds).off_diagonal().toarray(), (joint.levels.T * speeds).ravel()
    for state in grid.origin + grid.size * np.arange(joint.vol_states):
        dx, dy = x - x[state], y - y[state]
        assert rates[state] @ dx == pytest.approx(0, abs=1e-15)
        assert rates[state] @ (dx * dy) == pytest.approx(correlation * np.sqrt(variances[state] * rates[state] @ dy**2))
        assert rates[state] @ dx**2 == pytest.approx(variances[state])


@pytest.mark.parametrize("flavour", [{"flavour": "ar", "correlation": 0.5}, {"flavour": "itc"}])
def test_the_laws_of_one_pass_are_those_of_a_step_to_each_time(flavour):
    speeds = 1e-4 * np.random.default_rng(2).uniform(0.5, 2, (3, 1, LINE.size))
    dynamics = build_dynamics(ModelSettings(**flavour), LINE, np.array([0.5, 1.0, 2.0]), speeds)
    times = np.array([0.2, 0.5, 1.1, 1.7, 2.0, 2.6])
    np.testing.assert_allclose(dynamics.laws_at(times), [dynamics.law_at(time) for time in times], atol=1e-11)


def test_a_scaled_slope_gives_an_option_its_target_price():
    law = Propagator(chain(PLANE)).apply(np.eye(1, PLANE.size, PLANE.origin), 2.0, True)[0]
    constants, slopes = np.array([0.0, -0.01, -0.03]), np.array([[1.0, 0.5], [-1.0, 0.2], [0.7, -1.0]])
    truth = np.array([0.8, 1.0, 1.3])
    targets = positive_part(constants[:, None] + truth[:, None] * slopes @ PLANE.nodes, PLANE) @ law
    found = scales_for_prices(*PLANE.axes, law, constants, slopes, targets, np.array([1.0, 2.0, 4.0]))
    np.testing.assert_allclose(found, truth, rtol=1e-8)


def test_a_circulating_chain_falls_back_to_uniformization():
    """A ring has its spectrum far from the real line, where a Chebyshev series loses every digit."""
    forward, back = np.append(np.full(11, 300.0), 0.0), np.append(np.zeros(11), 300.0)
    generator, values = Generator.of([(1, forward), (-11, back)]), np.eye(1, 12)
    expected = values @ expm(generator.matrix().toarray()).T
    np.testing.assert_allclose(Propagator(generator).apply(values, 1.0, False), expected, atol=1e-10)


@pytest.mark.parametrize("correlation", [-0.6, 0.4])
def test_seven_point_stencil_has_the_asked_covariance_and_two_valid_halves(correlation):
    grid = Grid((uniform_axis(11, -1, 1), uniform_axis(9, -1, 1)))
    parts = [Generator.of(part).matrix().toarray() for part in seven_point_moves(grid, correlation)]
    moves = grid.nodes - grid.nodes[:, [grid.origin]]
    np.testing.assert_allclose((moves * sum(parts)[grid.origin]) @ moves.T, [[1, correlation], [correlation, 1]])
    for part in parts:
        assert (part - np.diag(np.diag(part))).min() >= 0
        np.testing.assert_allclose(part @ grid.nodes.T, 0, atol=1e-12)
    np.testing.assert_allclose(parts[1] @ grid.nodes[0] ** 2, 0, atol=1e-12)


def test_seven_point_stencil_refuses_steps_outside_its_bound():
    with pytest.raises(ValueError, match="ratio of grid steps"):
        seven_point_moves(Grid((uniform_axis(41, -1, 1), uniform_axis(9, -1, 1))), 0.5)


def test_lanes_agree_with_plain_induction_and_ignore_their_neighbours():
    random = np.random.default_rng(3)
    times = np.array([0.25, 1.0, 2.0, 5.0])
    dynamics = build_dynamics(ModelSettings(), LINE, times, 1e-4 * random.uniform(0.5, 2, (4, 1, LINE.size)))
    dates = [np.union1d(random.uniform(0.01, 7, random.integers(1, 6)), times[: n % 3]) for n in range(40)]
    count = sum(map(len, dates))
    offsets = np.cumsum([0, *map(len, dates)])
    options = Options(offsets, np.concatenate(dates), random.normal(0, 0.02, count), random.normal(0, 3, (count, 1)))
    together = option_values(dynamics, options)
    np.testing.assert_allclose(together, by_induction(dynamics, options), atol=2e-8)
    rows = slice(offsets[-2], None)
    alone = Options(offsets[-2:] - offsets[-2], options.times[rows], options.constant[rows], options.slope[rows])
    assert option_values(dynamics, alone)[0] == together[-1]


@pytest.mark.parametrize("size", [1e-4, 0.5])
def test_cross_entropy_finds_the_least_of_its_potential(size):
    random = np.random.default_rng(4)
    law, prior = random.dirichlet(np.ones(5)), random.dirichlet(np.ones(5), 5)
    noise = random.normal(size=(5, 5, 3))
    gaps = noise - np.einsum("i,ij,ijq->q", law, prior, noise) + size

    def potential(xi):
        return law @ logsumexp(gaps @ xi, axis=1, b=prior) + 1e-4 * xi @ xi / 2

    expected = gaps @ minimize(potential, np.zeros(3), jac="3-point", tol=1e-10).x
    np.testing.assert_allclose(minimum_cross_entropy(law, prior, gaps, 1e-4), expected, rtol=1e-6, atol=1e-5)


def test_smoothed_call_and_put_keep_parity():
    payoff = 3 * (PLANE.nodes[0] - 0.5 * PLANE.nodes[1] - 0.0123)
    np.testing.assert_allclose(positive_part(payoff, PLANE) - positive_part(-payoff, PLANE), payoff, atol=1e-16)


def test_local_cubic_is_exact_for_a_parabola_and_flat_outside():
    knots, points = np.array([0.0, 1, 1.5, 4, 9, 10]), np.array([-1, 1.2, 3.0, 8.0, 12])
    index, weights = cubic_weights(knots, points)
    np.testing.assert_allclose(((knots**2)[index] * weights).sum(axis=1), np.clip(points, 0, 10) ** 2)


def test_compiled_spline_slopes_are_scipys():
    random = np.random.default_rng(0)
    offsets, knots, values = np.array([0, 1, 3, 10]), np.sort(random.random(10)), random.random(10)
    expected = [CubicSpline(knots[a:b], values[a:b], bc_type="natural")(knots[a:b], 1) for a, b in ((1, 3), (3, 10))]
    np.testing.assert_allclose(spline_slopes(offsets, knots, values), np.concatenate([[0], *expected]), rtol=1e-10)


def test_the_compiled_fit_of_an_interval_is_the_plain_one():
    basis = anchor_weights(np.array([-0.01, 0.0, 0.02]), LINE.nodes[0])
    start, parts, truth = np.eye(1, LINE.size, LINE.origin), independent_moves(LINE), np.log([1e-4, 0.8e-4, 1.5e-4])
    interval = Interval(1.5, payoffs(LINE), np.zeros(3), np.ones(3), basis, truth + 1)
    interval = replace(interval, prices=interval.model_prices(step_local(parts, interval, start, truth, False)[0]))
    compiled = fit_maturity(parts, interval, start, interval.guess)
    plain = fit_interval(interval, partial(step_local, parts, interval, start), interval.guess)
    np.testing.assert_allclose(compiled[0], truth, atol=1e-4)
    for ours, reference in zip(compiled, plain, strict=True):
        np.testing.assert_allclose(ours, reference, atol=1e-10)


def _fence(sides, random):
    levels = np.linspace(0.004, 0.03, 40)
    lows, highs = (
        sign * levels if side in sides else np.full(40, sign * np.inf) for sign, side in ((-1, "l"), (1, "h"))
    )
    return Fence(np.linspace(0, 2, 41), lows, highs, random.random(40))


@pytest.mark.parametrize("sides", ["l", "h", "lh"])
def test_the_compiled_barrier_is_the_plain_one(sides):
    random = np.random.default_rng(1)
    dynamics = build_dynamics(
        ModelSettings(), LINE, np.array([0.5, 2.0]), 1e-4 * random.uniform(0.5, 2, (2, 1, LINE.size))
    )
    fence, values = _fence(sides, random), random.random((2, 1, LINE.size))
    plain = dynamics.roll_step_by_step(values, fence)
    np.testing.assert_allclose(dynamics.roll_within(values, fence), plain, atol=1e-10)


@pytest.mark.parametrize("columns", [1, 19])
@pytest.mark.parametrize("model", [{}, {"correlation": -0.7, "vol_process": "cir", "vol_of_vol": 2.0}])
def test_split_steps_are_the_exact_ones_to_second_order(model, columns, monkeypatch):
    random, x = np.random.default_rng(1), LINE.axes[0]
    speeds = 1e-4 * np.exp(0.3 * np.sin(random.uniform(20, 60, (2, 1, 1)) * x))
    dynamics = build_dynamics(ModelSettings(flavour="ar", **model), LINE, np.array([0.5, 2.0]), speeds)
    calls = np.clip(x - random.uniform(-0.01, 0.01, (columns, 1, 1)), 0, 0.02) / 0.02
    values, start = np.repeat(calls, dynamics.vol_states, axis=1), (..., dynamics.first_vol_state, LINE.origin)
    fence = _fence("lh", random)._replace(hits=np.full(40, 0.3))
    exact = np.array([dynamics.roll_back(values, 0.2, 1.1)[start], dynamics.roll_step_by_step(values, fence)[start]])
    errors = []
    for cuts in (80, 320):
        monkeypatch.setattr("uslv_dist.models.activity_rate._FEWEST_CUTS_A_YEAR", cuts)
        split = [dynamics.roll_many(values, 0.2, 1.1)[start], dynamics.roll_within(values, fence)[start]]
        errors.append(np.abs(split - exact).max(axis=1))
    assert (errors[0] < [2e-6, 5e-4]).all()
    assert (errors[1] < errors[0] / 10).all()


@pytest.mark.parametrize("flavour", ["lv", "itc"])
def test_many_columns_roll_back_as_each_would(flavour):
    random = np.random.default_rng(1)
    speeds = 1e-4 * random.uniform(0.5, 2, (2, 1, LINE.size))
    dynamics = build_dynamics(ModelSettings(flavour=flavour), LINE, np.array([0.5, 2.0]), speeds)
    values = random.random((19, dynamics.vol_states, LINE.size))
    np.testing.assert_allclose(dynamics.roll_many(values, 0.2, 1.1), dynamics.roll_back(values, 0.2, 1.1), atol=1e-7)


def test_knots_give_a_cubic_exactly_and_a_straight_line_beyond_them():
    knots, points = np.array([0.0, 0.5, 1.5, 2.0, 3.0, 4.5]), np.array([4.4, 0.1, 1.7, 3.3, 6.0, -1.0])
    cubic = np.polynomial.Polynomial([1.0, -2.0, 0.5, 0.3])
    expected = [*cubic(points[:4]), 2 * cubic(4.5) - cubic(3.0), 3 * cubic(0.0) - 2 * cubic(0.5)]
    np.testing.assert_allclose(cubic(knots) @ knot_weights(knots, points), expected)
    values = np.tile(cubic(knots)[None, :, None, None], len(points))
    np.testing.assert_allclose(read_between_knots(knots, values, points[None, None]).ravel(), expected)
    np.testing.assert_allclose(knots[:3] ** 2 @ knot_weights(knots[:3], points), points**2)
