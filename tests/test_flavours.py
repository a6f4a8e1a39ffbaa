"""The eight flavours: fit, limits, outside checks, and the trader's tools."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from distributed import get_task_stream
from scipy import stats

from tests.support import (
    AS_OF,
    SOFR,
    Desk,
    day,
    equity_job,
    option_book,
    qdate,
    rates_book,
    repricing_errors,
    shock,
    usd_job,
    values,
)
from uslv_dist.chain.grid import Grid, stretched_axis
from uslv_dist.chain.smoothing import positive_part
from uslv_dist.market.formulas import time_value
from uslv_dist.market.shifts import SurfaceShift
from uslv_dist.market.shock import ParameterMove
from uslv_dist.models import build_dynamics
from uslv_dist.models.settings import ModelSettings
from uslv_dist.models.simulation import simulate_states
from uslv_dist.samples import markets

FLAVOURS = {
    f"{flavour}{curve}{vol}": {"flavour": flavour, "curve_factors": curve, "vol_factors": vol}
    for flavour, curve, vol in [
        ("lv", 1, 0),
        ("lv", 2, 0),
        *((f, c, v) for f in ("ar", "itc") for c, v in ((1, 1), (2, 1), (2, 2))),
    ]
}
VARIANTS = {
    "ar11+0.7": FLAVOURS["ar11"] | {"correlation": 0.7},
    "ar11-0.7": FLAVOURS["ar11"] | {"correlation": -0.7},
    "ar11-cir": FLAVOURS["ar11"] | {"vol_process": "cir"},
    "ar11-gamma": FLAVOURS["ar11"] | {"jump_gamma": 0.02, "jump_decay": 0.3},
    "itc11-pure": FLAVOURS["itc11"] | {"gamma_weight": 1.0},
    "lv20-seven": FLAVOURS["lv20"] | {"stencil": "seven-point"},
}
FOUR_YEARS = rates_book({}, {"side": "receiver"}, end="3Y")


def check_the_strip_is_repriced(make_job, name, run):
    """The 10-year strip's quotes are booked as trades, and a run prices them from the state in its store."""
    model = (FLAVOURS | VARIANTS)[name] | {"europeans": "model"}
    job = make_job(rates_book(), model={"first_expiry": ModelSettings(**model).earliest_expiry(True)})
    state = Desk(job).state
    quotes, days = state.quotes, state.design.strip.expiry_days[state.quotes.smile]
    rows = [
        {
            "expiry": np.datetime64(job["as_of"]) + n,
            "strike": strike,
            "side": "receiver" if strike < forward else "payer",
        }
        for n, strike, forward in zip(days, quotes.strike, quotes.forward, strict=True)
    ]
    end = (SOFR.advance(qdate(job["as_of"]), 2, ql.Days) + ql.Period("10Y")).to_date()
    result = run(make_job(rates_book(*rows, product="swaption", start=None, end=end, notional=1), model=model))
    errors = (quotes.implied_vols(result.npv["npv"].to_numpy()) - quotes.vol)[quotes.weights == 1]
    assert len(errors) >= 40
    assert np.abs(errors).max() * 1e4 < (0.1 if model["curve_factors"] == 1 else 0.5)
    return result


@pytest.mark.parametrize("name", FLAVOURS | VARIANTS)
def test_every_flavour_reprices_its_strip_by_backward_induction_from_its_stored_state(name, run):
    result = check_the_strip_is_repriced(usd_job, name, run)
    if correlation := VARIANTS.get(name, {}).get("correlation"):
        paths = result.model("USD/default/10Y").simulate([2.0, 2.01], 60_000, seed=1)
        moves = [
            np.diff(series[..., 0], axis=1)[:, 0]
            for series in (paths["driver"].values, np.log(paths["activity"].values))
        ]
        surface = result.model("USD/default/10Y").dataset
        node = np.searchsorted(surface["grid"].values[0], paths["driver"].values[:, 0, 0])
        variance = (
            surface["speed_factors"].sel(time=2.01, method="bfill").values[paths["vol_state"].values[:, 0], 0, node]
        )
        assert np.corrcoef(moves[0] / np.sqrt(variance), moves[1])[0, 1] == pytest.approx(correlation, abs=0.05)


@pytest.mark.parametrize("name", [name for name in FLAVOURS if not name.startswith("lv")])
def test_with_no_stochastic_vol_each_flavour_is_local_vol(name):
    shared = {"curve_factors": FLAVOURS[name]["curve_factors"], "first_expiry": 1.0}
    calm = FLAVOURS[name] | shared | {"vol_of_vol": 0, "gamma_nu": 0, "dilaton_vol": 0, "vol_states": 3}
    np.testing.assert_allclose(
        values(usd_job(FOUR_YEARS, model=calm)), values(usd_job(FOUR_YEARS, model=shared)), atol=1e-3
    )


def test_two_factors_with_the_second_off_are_one_factor_within_grid_error():
    off = {"curve_factors": 2, "second_vol_ratio": 0, "nodes": 121, "second_nodes": 5}  # one factor's 121 nodes
    one, two, both = (
        values(usd_job(rates_book({}, {"side": "receiver"}), model=m)) for m in ({}, off, {"curve_factors": 2})
    )
    np.testing.assert_allclose(two, one, atol=0.1)
    assert np.abs(both - one).min() > 1


@pytest.mark.parametrize(
    ("flavour", "name", "sweep"), [("ar", "vol_of_vol", [0, 0.01, 0.5, 1.5]), ("itc", "gamma_nu", [0, 0.001, 0.3, 1.0])]
)
def test_a_sweep_of_stochastic_vol_keeps_vanillas_fitted_and_starts_at_local_vol(flavour, name, sweep):
    book = rates_book({}, {"product": "swaption", "expiry": "2Y", "start": None, "end": "8Y"})
    shared = {"europeans": "model", "first_expiry": 1.0}
    local = values(usd_job(book, model=shared))
    found = np.array(
        [values(usd_job(book, model=shared | {"flavour": flavour, "dilaton_vol": 0, name: size})) for size in sweep]
    )
    np.testing.assert_allclose(found[:2], [local, local], atol=2e-3)
    np.testing.assert_allclose(found[:, 1], local[1], atol=0.05)
    assert abs(found[-1, 0] - local[0]) > max(10 * abs(found[-1, 1] - local[1]), 0.01)


@pytest.mark.parametrize("name", FLAVOURS | {"ar11-0.7": 0})
def test_simulation_agrees_with_backward_induction(name):
    """A payoff that depends on the path: a call on the driver's change between two dates, paid at the second."""
    dynamics = Desk(usd_job(FOUR_YEARS, model=(FLAVOURS | VARIANTS)[name] | {"first_expiry": 1.0})).state.dynamics
    x = dynamics.grid.nodes.sum(axis=0)
    early, late = x > 0.003, np.maximum(x - 0.008, 0)
    values_late = np.tile(late, (1, dynamics.vol_states, 1))
    expected = dynamics.roll_back(early * dynamics.roll_back(values_late, 0.7, 2.6), 0, 0.7)[
        0, dynamics.first_vol_state, dynamics.grid.origin
    ]
    nodes = simulate_states(dynamics, np.array([0.7, 2.6]), 20_000, seed=5)[1]
    payoffs = early[nodes[:, 0]] * late[nodes[:, 1]]
    assert abs(payoffs.mean() - expected) < 3 * stats.sem(payoffs)


def calls_on_flat_speeds(settings, strikes):
    grid = Grid((np.expm1(stretched_axis(201, 0.25, -2.5, 2.0)),))
    dynamics = build_dynamics(settings, grid, np.array([1.0]), 0.04 * (1 + grid.nodes[None]) ** 2)
    return positive_part(1 + grid.nodes - strikes[:, None], grid) @ dynamics.distribution(1).sum(axis=0)


def test_cir_states_without_adjustment_give_heston():
    strikes = np.array([0.7, 0.85, 1.0, 1.15, 1.4])
    settings = ModelSettings(flavour="ar", vol_process="cir", vol_of_vol=1.5, vol_reversion=2.0, vol_states=41)
    today = ql.Settings.instance().evaluationDate = qdate(AS_OF)
    zero = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    process = ql.HestonProcess(zero, zero, ql.QuoteHandle(ql.SimpleQuote(1.0)), 0.04, 2.0, 0.04, 1.5 * 0.2, 0.0)
    expected = []
    for strike in strikes:
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(today + 365))
        option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process)))
        expected.append(option.NPV())
    np.testing.assert_allclose(calls_on_flat_speeds(settings, strikes), expected, atol=3e-5)
    black = time_value(np.ones(1), np.ones(1), np.array([0.2]), True)[0]
    assert black - expected[2] > 1e-3


def test_the_gamma_clock_on_flat_speeds_is_a_gamma_mixture_of_black_prices():
    strikes = np.array([0.7, 0.85, 1.0, 1.15, 1.4])
    settings = ModelSettings(flavour="itc", gamma_nu=0.3, gamma_weight=1.0, dilaton_vol=0)
    times = stats.gamma(1 / 0.3, scale=0.3).ppf((np.arange(20_000) + 0.5) / 20_000)[:, None]
    expected = time_value(np.ones(5), strikes, 0.2 * np.sqrt(times), True)[0].mean(axis=0) + np.maximum(1 - strikes, 0)
    np.testing.assert_allclose(calls_on_flat_speeds(settings, strikes), expected, atol=2e-5)


@pytest.mark.parametrize(
    ("name", "task"),
    [("lv10", "calibrate_maturity_2"), ("ar11", "calibrate_maturity_2"), ("itc22", "calibrate_maturity_2_state_3")],
)
def test_scattered_and_fused_calibrations_agree_and_the_tasks_reach_both_workers(name, task, run, client):
    fused = run(usd_job(FOUR_YEARS, model=FLAVOURS[name] | {"calibration": "fused"}))
    with get_task_stream(client) as stream:
        scattered = run(usd_job(FOUR_YEARS, model=FLAVOURS[name] | {"calibration": "scattered"}))
    np.testing.assert_allclose(scattered.npv["npv"], fused.npv["npv"], atol=1e-3)
    np.testing.assert_allclose(scattered.calibration["model_vol"], fused.calibration["model_vol"], atol=1e-6)
    tasks = [entry for entry in stream.data if entry["key"].startswith("calibrate_maturity")]
    assert task in {entry["key"].partition("-")[0] for entry in tasks}
    assert len({entry["worker"] for entry in tasks}) == 2


def test_a_model_shock_keeps_vanillas_with_a_refit_and_moves_them_without():
    book = rates_book({}, {"product": "swaption", "expiry": "2Y", "start": None, "end": "8Y"})
    desk = Desk(usd_job(book, model={"flavour": "itc", "europeans": "model"}))
    bump = {"parameters": (ParameterMove("gamma_nu", "set", 0.8),)}
    refitted, kept = (
        desk.values(shock(**bump)) - desk.values(),
        desk.values(shock(recalibrate=False, **bump)) - desk.values(),
    )
    vega = desk.values(shock(vol_shift=SurfaceShift.parallel(1e-4)))[1] - desk.values()[1]
    assert abs(refitted[1]) < 0.1 * vega
    assert abs(refitted[0]) > max(10 * abs(refitted[1]), 0.01)
    assert kept[1] < -0.5 * vega


def smile_job(**model):
    market = {
        "spot": markets.INDEX_SPOT,
        "rate": 0.025,
        "dividend_yield": 0,
        "vol": None,
        "options": markets.equity_smiles(),
    }
    return equity_job(option_book(strike=5000.0), market=market, model=model)


def test_a_traders_prior_gets_the_smallest_tweak_and_shapes_what_the_quotes_leave_open(run):
    own = run(smile_job()).model("EQ/default").speed_factors()
    state = Desk(smile_job(prior_speed_factors=own)).state
    assert np.abs(state.log_anchors).max() < 1e-3

    wings = pd.DataFrame({"expiry": 2.0, "driver": [-0.9, -0.6, 0.6, 2.0], "speed_factor": [0.3, 0.04, 0.04, 0.3]})
    tweaked = Desk(smile_job(prior_speed_factors=wings)).state
    assert repricing_errors(tweaked).max() < 1e-4
    assert tweaked.speeds[-1, 0, -20] > 3 * state.speeds[-1, 0, -20]


def test_cross_entropy_alone_absorbs_a_tilt_of_given_sfs(run):
    model = {"flavour": "itc", "dilaton_vol": 0.5, "first_expiry": 1.0}
    result = run(usd_job(FOUR_YEARS, model=model))
    given = (
        result.model("USD/default/4Y").speed_factors().assign(speed_factor=lambda table: 1.1 * table["speed_factor"])
    )
    state = Desk(usd_job(FOUR_YEARS, model=model | {"prior_speed_factors": given, "refit_speed_factors": False})).state
    assert not state.log_anchors.any()
    untilted = build_dynamics(state.settings, state.design.grid, state.times, state.speeds)
    payoffs = positive_part(
        state.quotes.constant[:7, None] + state.quotes.slope[:7] @ state.design.grid.nodes, state.design.grid
    )
    assert (payoffs @ untilted.distribution(1).sum(axis=0) / state.model_prices[:7]).min() > 1.04
    assert repricing_errors(state).max() < 0.2e-4


def test_a_parametric_fit_recovers_the_nu_that_made_the_smile():
    strikes, rows = np.linspace(70, 140, 8), []
    for days in (182, 365):
        times = stats.gamma(days / 365 / 0.35, scale=0.35).ppf((np.arange(5000) + 0.5) / 5000)[:, None]
        prices = 100 * time_value(np.ones(8), strikes / 100, 0.2 * np.sqrt(times), True)[0].mean(axis=0)
        rows += [(day(days), k, "put" if k < 100 else "call", price) for k, price in zip(strikes, prices, strict=True)]
    market = {
        "rate": 0,
        "dividend_yield": 0,
        "vol": None,
        "options": pd.DataFrame(rows, columns=["expiry", "strike", "type", "price"]),
    }
    model = {"flavour": "itc", "gamma_weight": 1.0, "dilaton_vol": 0, "vol_states": 1, "fit_parameters": ["gamma_nu"]}
    prior = pd.DataFrame({"expiry": [1.0], "driver": 0.0, "speed_factor": 0.04})
    for given in ({}, {"prior_speed_factors": prior}):
        state = Desk(equity_job(option_book(), market=market, model=model | given)).state
        assert state.settings.gamma_nu == pytest.approx(0.35, abs=0.01)
        assert repricing_errors(state).max() < 1e-4


def test_parameters_that_cannot_fit_give_their_residuals_and_a_plain_reason(run):
    result = run(usd_job(FOUR_YEARS, model={"flavour": "itc", "gamma_nu": 10, "gamma_weight": 1, "first_expiry": 0}))
    assert result.npv["npv"].isna().all()
    assert result.npv["reason"].str.contains("lower gamma_nu or raise first_expiry").all()
    assert result.calibration["error_bp"].abs().max() > 5


def test_simulated_paths_are_seeded_and_price_bonds_and_forwards(run):
    model = run(usd_job(FOUR_YEARS, model=FLAVOURS["ar11"])).model("USD/default/4Y")
    paths = model.simulate([1.0, 3.0], 20_000, seed=3)
    assert paths.equals(model.simulate([1.0, 3.0], 20_000, seed=3))
    assert not paths.equals(model.simulate([1.0, 3.0], 20_000, seed=4))
    curve = Desk(usd_job(rates_book(product="swap"))).market.curve
    assert (
        np.abs(paths["deflator"].mean("path") - curve.discount([1.0, 3.0])) < 3 * stats.sem(paths["deflator"])
    ).all()
    spots = run(smile_job()).model("EQ/default").simulate([1.0], 20_000)["spot"].values
    assert abs(spots.mean() - 5000 * np.exp(0.025)) < 3 * stats.sem(spots)[0]
