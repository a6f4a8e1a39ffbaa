"""The dynamics deliver what was asked, and their parameters can be found from prices or from a history."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import uslv_dist
from tests.heston import H2
from tests.support import AS_OF, Desk, day, equity_job, option_book, rates_book, repricing_errors, usd_job, values
from tests.test_path_options import CORRIDOR, QUARTERLY, job_of
from uslv_dist import InputError
from uslv_dist.calibration.asset_classes import asset_class_of
from uslv_dist.contracts.amounts import SwapRate
from uslv_dist.inputs.job import load_job
from uslv_dist.market.flows import Flows
from uslv_dist.market.legs import LegBuilder
from uslv_dist.models.simulation import simulate_states
from uslv_dist.runtime.stored import open_stored
from uslv_dist.samples import markets

SMILES = {"vol": None, "options": markets.equity_smiles().assign(strike=lambda rows: rows["strike"] / 50)}


def spot_state(**model):
    return Desk(equity_job(option_book(product="american"), market=SMILES, model=model)).state


def correlation_on_paths(dynamics, years):
    """Of each move of the driver, over its local vol, with that of the vol factor."""
    times = np.linspace(0.2 * years, years, 400)
    vol_states, nodes = simulate_states(dynamics, times, 1500, seed=4)
    intervals = np.searchsorted(dynamics.starts, times[1:]) - 1
    variances = dynamics.speeds[intervals, 0, nodes[:, :-1]] * dynamics.joint.levels[0][vol_states[:, :-1]]
    moves = np.diff(dynamics.grid.axes[0][nodes]) / np.sqrt(variances + 1e-300) * (variances > 0)
    return np.corrcoef(moves.ravel(), np.diff(np.log(dynamics.joint.levels[0][vol_states])).ravel())[0, 1]


@pytest.mark.parametrize(("asked", "states"), [(-0.8, None), (-0.7, 25), (0.8, 7)])
def test_paths_of_a_spot_asset_have_the_correlation_that_was_asked(asked, states):
    dynamics = spot_state(flavour="ar", correlation=asked, vol_states=states).dynamics
    assert correlation_on_paths(dynamics, 0.5) == pytest.approx(asked, abs=0.02)


def test_paths_of_rates_have_it_too():
    state = Desk(usd_job(rates_book(end="4Y"), model={"flavour": "ar", "correlation": -0.8})).state
    assert correlation_on_paths(state.dynamics, 2.0) == pytest.approx(-0.8, abs=0.02)


def test_a_cir_factor_reverts_to_its_level():
    settings = H2._replace(theta=0.08).settings()
    dynamics = spot_state(**settings).dynamics
    count = len(dynamics.times) // 2
    mean = dynamics.distribution(count).sum(axis=1) @ dynamics.joint.levels[0]
    assert mean == pytest.approx(2 - np.exp(-H2.kappa * dynamics.times[count - 1]), rel=2e-3)


def test_each_vol_factor_has_its_own_parameters():
    model = {"flavour": "ar", "curve_factors": 2, "vol_factors": 2, "nodes": 31, "second_nodes": 11, "vol_states": 3}
    own = {"vol_of_vol": 0.3, "vol_reversion": 0.5, "second_vol_of_vol": 0.6, "second_vol_reversion": 3.0}
    dynamics = Desk(usd_job(rates_book(end="2Y"), model=model | own)).state.dynamics
    law, time = dynamics.distribution(len(dynamics.times)).sum(axis=1), dynamics.times[-1]
    for logs, (vol, reversion) in zip(np.log(dynamics.joint.levels), ((0.3, 0.5), (0.6, 3.0)), strict=True):
        variance = vol**2 * -np.expm1(-2 * reversion * time) / (2 * reversion)
        assert law @ logs**2 - (law @ logs) ** 2 == pytest.approx(variance, rel=0.1)


def test_on_a_jump_clock_ar_still_fits_and_gaps_over_barriers():
    model = {"flavour": "ar", "vol_states": 3, "first_expiry": 0.2}
    plain, jumping = (
        Desk(job_of({"product": "double_no_touch", **CORRIDOR}, market=SMILES, model=model | clock))
        for clock in ({}, {"jump_clock": True, "gamma_nu": 0.05})
    )
    assert np.median(repricing_errors(jumping.state)) < 1e-4
    assert jumping.values()[0] > 1.01 * plain.values()[0]


def test_two_rates_keep_their_correlation_at_every_horizon_and_swaptions_stay_fitted():
    desk = Desk(usd_job(rates_book(end="19Y"), model={"curve_factors": 2, "rate_correlation": 0.9}))
    market, state, today = desk.market, desk.state, AS_OF.toordinal()
    observer, legs = asset_class_of(market).observer(market, state), LegBuilder(market.conventions, today)
    for years in (1.0, 10.0):
        start = today + round(365 * years)
        swaps = [SwapRate(Flows.of([legs.standard_swap(start, start + 365 * tenor)])) for tenor in (2, 10)]
        rates = [observer.observe(swap, np.array([years]), state.design.grid.nodes)[0] for swap in swaps]
        weights = state.dynamics.law_at(years) * observer.deflator(np.array([years]), state.design.grid.nodes)[0]
        covariance = np.cov(rates, aweights=np.maximum(weights, 0))
        assert covariance[0, 1] / np.sqrt(np.prod(np.diag(covariance))) == pytest.approx(0.9, abs=0.02)
    assert repricing_errors(state)[state.quotes.weights == 1].max() < 1e-4


EXOTICS = [
    {"product": "double_no_touch", **CORRIDOR},
    {"product": "forward_start", "side": "call", "strike": 1, "start": day(270)},
    {"product": "forward_start", "side": "put", "strike": 0.9, "start": day(180)},
    {"product": "cliquet", "local_cap": "3%", **QUARTERLY},
]


def found_by(job):
    inputs = load_job(job, open_stored)
    return next(iter(inputs.models.values())), " ".join(map(str, inputs.notes))


@pytest.mark.parametrize(
    ("model", "true"),
    [
        ({"flavour": "ar", "vol_states": 7, "correlation": -0.2}, {"vol_of_vol": 1.6, "correlation": -0.55}),
        ({"flavour": "itc", "gamma_nu": 0.01, "first_expiry": 0.2}, {"gamma_nu": 0.05}),
    ],
    ids=["ar", "itc"],
)
def test_parameters_are_recovered_from_the_prices_that_they_gave(model, true):
    job = job_of(*EXOTICS, market=SMILES, model=model | true | {"nodes": 101})
    priced = job["book"].assign(price=values(job))
    settings, notes = found_by(job | {"model": model | {"nodes": 101, "fit_to": priced, "fit_parameters": list(true)}})
    assert {name: getattr(settings, name) for name in true} == pytest.approx(true, rel=0.03)
    assert "meets every price" in notes


def test_a_fit_says_when_it_cannot_tell_or_cannot_reach():
    job = job_of({"product": "digital", "side": "call", "strike": 100})
    model = {"flavour": "ar", "vol_states": 3, "nodes": 61, "fit_to": job["book"].assign(price=0.9)}
    assert "misses prices: T0" in found_by(job | {"model": model | {"fit_parameters": ["correlation"]}})[1]
    with pytest.raises(InputError, match="fits 2 parameters to 1 prices"):
        found_by(job | {"model": model | {"fit_parameters": ["vol_of_vol", "correlation"]}})


def history_of(vol_of_vol, reversion, correlation, days=8000):
    """A log-OU variance, whose one-month implied vol shows most of each move."""
    random, step = np.random.default_rng(8), 1 / 365
    of_vol, own = random.standard_normal((2, days)) * step**0.5
    logs = np.zeros(days + 1)
    for n in range(days):
        logs[n + 1] = logs[n] * np.exp(-reversion * step) + vol_of_vol * of_vol[n]
    returns = 0.2 * np.exp(logs[:-1] / 2) * (correlation * of_vol + np.sqrt(1 - correlation**2) * own)
    shown = -np.expm1(-reversion / 12) / (reversion / 12)
    prices, dates = np.exp(np.append(0, np.cumsum(returns))), [day(n) for n in range(-days, 1)]
    return {
        "EQ": pd.DataFrame({"date": dates, "close": 100 * prices / prices[-1]}),
        "vol/EQ": pd.DataFrame({"date": dates, "close": 20 * np.exp(shown * logs / 2)}),
    }


def test_parameters_are_estimated_from_a_history_that_they_made():
    names = ["vol_of_vol", "vol_reversion", "correlation"]
    estimate = {"history": history_of(1.8, 4.0, -0.6), "parameters": names}
    settings, notes = found_by(job_of(EXOTICS[0], model={"flavour": "ar", "estimate": estimate}))
    assert (settings.vol_of_vol, settings.correlation) == pytest.approx((1.8, -0.6), rel=0.05)
    assert settings.vol_reversion == pytest.approx(4.0, abs=3 * (2 * 4 / 22) ** 0.5)
    assert "8,000 changes in EQ" in notes
    with pytest.raises(InputError, match="60 are needed"):
        found_by(job_of(EXOTICS[0], model={"flavour": "ar", "estimate": estimate | {"start": day(-20)}}))


def test_the_correlation_of_two_rates_is_estimated_from_their_history():
    moves = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.85], [0.85, 1]], 1000) * 0.05
    history = pd.DataFrame(4 + moves.cumsum(axis=0), columns=["2Y", "10Y"]).assign(
        date=[day(n) for n in range(-999, 1)]
    )
    estimate = {"history": {"USD": history}, "parameters": "rate_correlation", "unit": "percent"}
    settings, _ = found_by(usd_job(rates_book(), model={"curve_factors": 2, "estimate": estimate}))
    assert settings.rate_correlation == pytest.approx(0.85, abs=0.03)


def test_a_run_reports_hestons_forward_smile_and_the_risk_to_its_parameters(client, tmp_path):
    rows = {"product": "forward_start", "side": "call", "strike": 1, "start": day(365), "expiry": day(730)}, EXOTICS[0]
    risk = {"sensitivities": {"factors": ["model"]}, "forward_smiles": True, "cashflows": True}
    job = job_of(
        *rows, market=H2.market(days=(30, 91, 182, 365, 547, 730)), model=H2.settings() | {"nodes": 101}, **risk
    )
    uslv_dist.run(job, tmp_path / "out", client=client)
    smile = pd.read_csv(tmp_path / "out" / "forward_smiles.csv")
    start, expiry = smile.loc[0, ["start", "expiry"]]
    first, last = H2.paths([start, expiry], 300_000, steps_a_year=24).T
    first, last = first / first.mean(), last / last.mean()
    for ratio, vol in smile[["moneyness", "forward_vol"]].to_numpy():
        side = 1 if ratio >= 1 else -1
        price = np.maximum(side * (last - ratio * first), 0).mean()
        assert vol == pytest.approx(ql.blackFormulaImpliedStdDev(side, ratio, 1.0, price), abs=0.003)
    assert "Forward smiles" in (tmp_path / "out" / "report.html").read_text()

    deltas = pd.read_csv(tmp_path / "out" / "sensitivities.csv").set_index(["factor", "trade_id"])["delta"]
    assert deltas["model/vol_of_vol", "T0"] < 0 < deltas["model/vol_of_vol", "T1"]
