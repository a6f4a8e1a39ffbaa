"""What must hold for every flavour and any parameters."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.sparse.csgraph import breadth_first_order

from uslv_dist.chain.grid import Grid, stretched_axis, uniform_axis
from uslv_dist.market.curve import Curve
from uslv_dist.models import build_dynamics
from uslv_dist.models.activity_rate import ActivityRate
from uslv_dist.models.deflator import Deflator
from uslv_dist.models.settings import ModelSettings

TIMES, HORIZON = np.array([1.0, 4.0, 9.0]), 20.0
FLAVOURS = [("lv", 1, 0), ("lv", 2, 0), *((f, c, v) for f in ("ar", "itc") for c, v in ((1, 1), (2, 1), (2, 2)))]


@st.composite
def models(draw):
    flavour, curve_factors, vol_factors = draw(st.sampled_from(FLAVOURS))
    joint = draw(st.sampled_from(["correlation", "jump_gamma"]))
    seven = curve_factors == 2 and joint == "jump_gamma" and draw(st.booleans())
    settings = ModelSettings(
        flavour=flavour,
        curve_factors=curve_factors,
        vol_factors=vol_factors,
        vol_states=3,
        stencil="seven-point" if seven else "independent",
        loading=draw(st.sampled_from(["horizon", "exponential"])),
        loading_rates=(0.1, 0.3)[:curve_factors],
        mean_reversion=draw(st.floats(-0.02, 0.2)),
        factor_correlation=draw(st.floats(-0.7, 0.7)),
        vol_process=draw(st.sampled_from(["log-ou", "cir"])),
        vol_of_vol=draw(st.floats(0, 2)),
        vol_reversion=draw(st.floats(0, 3)),
        vol_correlation=draw(st.floats(-1, 1)),
        jump_decay=draw(st.floats(0, 0.1)),
        gamma_nu=draw(st.floats(0, 1)),
        gamma_weight=draw(st.floats(0, 1)),
        dilaton_vol=draw(st.floats(0, 1)),
        **{joint: draw(st.floats(-0.9, 0.9))},
    )
    axes = [stretched_axis(13, 0.01, -0.15, 0.2), stretched_axis(7, 0.01, -0.1, 0.1)]
    if seven:
        axes = [uniform_axis(13, -0.12, 0.12), uniform_axis(7, -0.06, 0.06)]
    grid, deflator = Grid(tuple(axes[:curve_factors])), Deflator(settings, HORIZON, Curve.flat(0.03))
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    clocks = vol_factors if flavour == "ar" else 1
    speeds = (
        1e-4 * random.uniform(0.2, 5, (3, clocks, grid.size)) * deflator.live(grid, np.append(0, TIMES[:-1]))[:, None]
    )
    return build_dynamics(settings, grid, TIMES, speeds), deflator


def generators(dynamics, interval):
    if isinstance(dynamics, ActivityRate):
        return [dynamics.kernel(interval).generator]
    return [dynamics.kernel(interval, state)[0].generator for state in range(dynamics.vol_states)]


@given(models())
def test_generators_are_valid_and_keep_the_driver_a_martingale(model):
    dynamics, _ = model
    for generator in (g for interval in range(3) for g in generators(dynamics, interval)):
        matrix, scale = generator.matrix(), generator.leaving.max()
        driver = np.tile(dynamics.grid.nodes, matrix.shape[0] // dynamics.grid.size)
        assert generator.off_diagonal().data.min() >= 0
        assert np.abs(matrix.sum(axis=1)).max() <= 1e-13 * scale
        assert np.abs(matrix @ driver.T).max() <= 1e-13 * scale


@given(models())
def test_distributions_keep_mass_and_mean(model):
    dynamics, _ = model
    for count in (1, 2, 3):
        distribution = dynamics.distribution(count)
        assert distribution.min() > -1e-10
        assert abs(distribution.sum() - 1) < 1e-9
        assert np.abs(dynamics.grid.nodes @ distribution.sum(axis=0)).max() < 1e-10


@given(models())
def test_deflator_is_positive_on_every_reachable_state(model):
    dynamics, deflator = model
    size, reached = dynamics.grid.size, {dynamics.grid.origin}
    for interval, start in enumerate(dynamics.starts):
        graph = generators(dynamics, interval)[0].off_diagonal()
        graph.eliminate_zeros()
        states = {node + size * copy for node in reached for copy in range(graph.shape[0] // size)}
        seen = set()
        for state in states:
            if state not in seen:
                seen.update(breadth_first_order(graph, state, return_predecessors=False).tolist())
        reached = {state % size for state in seen}
        loadings = deflator.loadings(np.linspace(start, HORIZON, 300))
        assert (1 + loadings @ dynamics.grid.nodes[:, sorted(reached)]).min() > 0
    assert len(reached) > 3


@given(models())
def test_bonds_do_not_depend_on_the_vol_state(model):
    dynamics, deflator = model
    deflated = 1 + deflator.loadings(np.array(8.0)) @ dynamics.grid.nodes
    values = np.tile(deflated, (1, dynamics.vol_states, 1))
    np.testing.assert_allclose(dynamics.roll_back(values, 0.5, 8.0), values, atol=1e-9)


@given(models())
def test_forward_and_backward_steps_are_adjoint_and_match_dense_expm(model):
    dynamics, _ = model
    values = np.random.default_rng(0).random((1, dynamics.vol_states, dynamics.grid.size))
    start = dynamics.distribution(0)[None]
    backward = dynamics.roll_back(values, 0.0, 2.5)
    assert abs((start * backward).sum() - (dynamics.step_forward(start, 0.0, 2.5) * values).sum()) < 1e-9
    if isinstance(dynamics, ActivityRate):
        first, second = (dynamics.kernel(k).generator.matrix().toarray() for k in (0, 1))
        np.testing.assert_allclose(backward.ravel(), expm(first) @ expm(1.5 * second) @ values.ravel(), atol=1e-9)
