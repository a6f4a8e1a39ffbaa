"""Refits of the larger flavours from the base's Jacobians, against the full refit."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

from tests.support import Desk, equity_job, option_book, rates_book, repricing_errors, shock, usd_job
from uslv_dist.calibration import activity, dilaton, local_vol, quick_fit
from uslv_dist.calibration.calibrate import recalibrate
from uslv_dist.market.shifts import SurfaceShift
from uslv_dist.market.shock import ParameterMove
from uslv_dist.pricing.revalue import Revaluer
from uslv_dist.samples import markets

SMALL_PLANE = {"curve_factors": 2, "nodes": 41, "second_nodes": 15}
MODELS = {
    "ar11": {"flavour": "ar", "correlation": -0.7, "first_expiry": 0.5},
    "ar21": {"flavour": "ar", "vol_states": 3, **SMALL_PLANE},
    "lv20": SMALL_PLANE,
    "itc11": {"flavour": "itc"},
    "itc22": {"flavour": "itc", "vol_factors": 2, "vol_states": 3, **SMALL_PLANE},
}
TWIST = SurfaceShift((0.0, 4.0), (0.0,), ((3e-4,), (-1e-4,)))
SHOCKS = [shock(7, 1.5), shock(-25, vol_shift=TWIST), shock(100, -6), shock(-100, 22)]
full_refit = partial(recalibrate, quick=False)


@cache
def revaluer_of(name):
    desk = Desk(usd_job(rates_book({}, {"side": "receiver", "strike": 0.03}, end="3Y"), model=MODELS[name]))
    (group,) = desk.plan.groups
    return Revaluer(group.block, desk.market, group.ref.settings, desk.state)


@pytest.mark.parametrize("name", MODELS)
def test_values_are_within_a_hundredth_of_a_bp_of_a_full_refits(name):
    revaluer = revaluer_of(name)
    for scenario in SHOCKS:
        quick, full = revaluer.value(scenario), revaluer.value(scenario, full_refit)
        assert np.isfinite(full.values).all()
        np.testing.assert_allclose(quick.values, full.values, atol=0.01)


@pytest.mark.parametrize("name", MODELS)
def test_a_days_move_needs_no_full_fit_and_reprices_its_quotes(name, monkeypatch):
    revaluer = revaluer_of(name)
    revaluer.value(shock(1))
    monkeypatch.delattr(activity, "_fit")
    monkeypatch.delattr(dilaton, "best_anchors")
    monkeypatch.delattr(local_vol, "fit_interval")
    state = recalibrate(revaluer.state, revaluer.market.shocked(SHOCKS[1]), revaluer.state.settings)
    assert repricing_errors(state)[state.quotes.weights == 1].max() < 0.01e-4


@pytest.mark.parametrize("name", ["ar11", "lv20", "itc11"])
def test_bumped_greeks_are_the_full_refits_and_do_not_see_the_size_of_the_bump(name):
    revaluer = revaluer_of(name)

    def greeks(bump, size, *refit):
        up, down = (revaluer.value(bump(move), *refit).values for move in (size, -size))
        return (up - down) / (2 * size), (up + down - 2 * revaluer.base.values) / size**2

    slope, gamma = greeks(shock, 4.0, full_refit)
    for size in (0.5, 1.0, 4.0):
        np.testing.assert_allclose(greeks(shock, size), [slope, gamma], rtol=2e-3)
    vega = greeks(partial(shock, 0.0), 1.0, full_refit)[0]
    for size in (0.01, 0.3, 1.0):
        np.testing.assert_allclose(greeks(partial(shock, 0.0), size)[0], vega, rtol=2e-4)


@pytest.mark.parametrize("name", MODELS)
def test_a_value_is_the_same_from_a_stored_state_and_whatever_came_before(name):
    revaluer = revaluer_of(name)
    revaluer.value(SHOCKS[1])
    fresh = Revaluer(revaluer.block, revaluer.market, revaluer.settings, replace(revaluer.state))
    through_the_store = fresh.value(SHOCKS[0], lambda *given: replace(recalibrate(*given)))
    np.testing.assert_array_equal(through_the_store.values, revaluer.value(SHOCKS[0]).values)
    np.testing.assert_array_equal(fresh.base.values, revaluer.base.values)


@pytest.mark.parametrize("name", ["ar11", "lv20", "itc11"])
def test_a_quick_fit_that_does_not_converge_gives_way_to_the_full_one(name, monkeypatch):
    revaluer = revaluer_of(name)
    monkeypatch.setattr(quick_fit, "_LEFT", 0.0)
    monkeypatch.setattr(quick_fit, "_MAX_STEPS", 2)
    np.testing.assert_array_equal(revaluer.value(SHOCKS[0]).values, revaluer.value(SHOCKS[0], full_refit).values)


def test_a_move_in_the_vol_process_takes_the_full_fit():
    revaluer, scenario = revaluer_of("ar11"), shock(parameters=(ParameterMove("correlation", "set", -0.5),))
    np.testing.assert_array_equal(revaluer.value(scenario).values, revaluer.value(scenario, full_refit).values)


@pytest.mark.parametrize("flavour", ["ar", "itc"])
def test_a_spot_assets_quick_refit_is_its_full_one(flavour):
    market = {"spot": markets.INDEX_SPOT, "vol": None, "options": markets.equity_smiles()}
    book = option_book(product="american", side="put", strike=markets.INDEX_SPOT)
    desk = Desk(equity_job(book, market=market, model={"flavour": flavour, "gamma_nu": 0.02}))
    (group,) = desk.plan.groups
    revaluer, scenario = Revaluer(group.block, desk.market, group.ref.settings, desk.state), shock(20, 3)
    quick, full = revaluer.value(scenario).values, revaluer.value(scenario, full_refit).values
    assert abs(quick - full).max() < 0.01e-4 * markets.INDEX_SPOT
