"""Scenarios in stacks, against each one refitted and valued by itself."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests import hull_white
from tests.support import Desk, day, rates_book, repricing_errors, shock, usd, usd_job
from tests.test_ore_curves import ESTR, SIX
from tests.test_ore_curves import job as ore_job
from uslv_dist.market.shifts import FlooredShift, SurfaceShift, TermShift
from uslv_dist.market.shock import Move, ParameterMove, Shock
from uslv_dist.samples import markets

FALLING = ";".join(f"{100 - 10 * year}%" for year in range(9))
RISING = ";".join(reversed(FALLING.split(";")))
EVERY_KIND = [
    {},
    {"side": "receiver", "strike": 0.02},
    {"notional_schedule": FALLING},
    {"notional_schedule": RISING, "notional": -1e4},
    {"strike": ";".join(f"{3 + year / 5:.1f}%" for year in range(9))},
    {"exercise_fee": 20, "spread": "20bp", "gearing": 1.5},
    {"start": day(-363), "end": "11Y"},
    {"product": "callable_bond", "side": "buy", "credit_spread": "50bp", "exercise_frequency": "5M"},
    {"product": "swaption", "start": "3Y", "end": "7Y", "settlement": "par-yield"},
    {"product": "swaption", "expiry": "2Y", "start": "5Y", "end": "5Y"},
    {"product": "swaption", "start": "3Y", "end": "7Y"},
    {"product": "swap"},
]


@cache
def desk_of_every_kind(**model):
    return Desk(usd_job(rates_book(*EVERY_KIND), model=model))


def twist(short_bp, long_bp, short_vol, long_vol, **terms):
    curve = TermShift((2.0, 10.0), (short_bp / 1e4, long_bp / 1e4))
    vols = SurfaceShift((1.0, 10.0), (1.0, 10.0), ((short_vol, short_vol / 2), (long_vol, long_vol)))
    return Shock((Move("USD", curve=curve, vol_scale=vols),), **terms)


def every_kind_of_shock():
    floored = FlooredShift((0.0,), (-0.01,), TermShift.parallel(0.033))
    speeds = SurfaceShift((1.0, 5.0), (-2.0, 2.0), ((0.1, 0.0), (0.0, -0.1)))
    return [
        Shock(),
        twist(7, 4, 0.01, 0.015),
        twist(-100, 60, -0.15, -0.1),
        twist(40, 50, 0.05, 0.0, sticky="strike"),
        shock(vol_pct=10),
        shock(vol_pct=80),
        shock(50, recalibrate=False),
        shock(speed_factors=speeds),
        shock(20, speed_factors=speeds),
        shock(parameters=(ParameterMove("mean_reversion", "shift", 0.01),)),
        Shock((Move("USD", curve=floored), Move(vol_shift=SurfaceShift.parallel(5e-4)))),
        Shock((Move("USD", par=(("10Y", 1e-3),)),)),
        Shock(days=3),
    ]


@pytest.mark.parametrize("model", [{}, {"europeans": "model"}])
def test_a_stack_is_within_a_hundredth_of_a_basis_point_of_full_refits(model):
    desk, shocks = desk_of_every_kind(**model), every_kind_of_shock()
    stacked, alone = desk.in_stacks(shocks), np.array([desk.values(one) for one in shocks])
    assert np.isfinite(alone).all()
    np.testing.assert_allclose(stacked, alone, atol=0.01, rtol=0)
    assert (stacked[1:3, 0] != alone[1:3, 0]).all()  # so these did not fall back to the full fit
    assert (stacked[[0, 5], 0] == alone[[0, 5], 0]).all()  # and a move too large for the base's grid did


@settings(max_examples=5, phases=[Phase.generate])
@given(st.randoms(use_true_random=False), st.integers(1, 40))
def test_a_scenarios_bits_do_not_depend_on_its_neighbours(random, count):
    desk, own = desk_of_every_kind(), every_kind_of_shock()[1:5]
    others = [twist(*(random.uniform(-size, size) for size in (150, 150, 0.4, 0.4))) for _ in range(count)]
    mixed = random.sample(own + others, len(own) + count)
    together = desk.in_stacks(mixed)
    for one in own:
        np.testing.assert_array_equal(together[mixed.index(one)], desk.in_stacks([one])[0])


def test_a_trades_bits_do_not_depend_on_the_book():
    shocks, whole = every_kind_of_shock(), desk_of_every_kind()
    expected = whole.in_stacks(shocks)
    for place in (0, 2, 10):
        alone = Desk(usd_job(rates_book(EVERY_KIND[place])))
        np.testing.assert_array_equal(alone.in_stacks(shocks)[:, 0], expected[:, place])


def test_a_block_that_is_cut_for_the_cache_keeps_its_order_and_bits():
    rows = [{"strike": 0.02 + n / 1e4} for n in range(300)]
    many, last = (Desk(usd_job(rates_book(*some))) for some in (rows, rows[-1:]))
    shocks = every_kind_of_shock()[1:3]
    assert len(many.revaluers[0].stacked_tables) > 1
    np.testing.assert_array_equal(many.in_stacks(shocks)[:, -1:], last.in_stacks(shocks))


def test_gammas_are_as_smooth_as_those_of_full_refits():
    desk = desk_of_every_kind()
    for bumps in ([shock(size) for size in (1, -1, 0)], [shock(vol_pct=size) for size in (1, -1, 0)]):
        stacked, alone = (
            np.array([1, 1, -2]) @ rows
            for rows in (desk.in_stacks(bumps), np.array([desk.values(one) for one in bumps]))
        )
        np.testing.assert_allclose(stacked, alone, rtol=0.005, atol=1e-5)


def test_a_stacks_state_reprices_the_shocked_quotes():
    revaluer = Desk(usd_job(rates_book())).revaluers[0]
    unwanted, wanted = revaluer.values([twist(5, 5, 0, 0), twist(-100, 60, -0.15, -0.1)], wanted={1})
    assert (unwanted.refitted, unwanted.state) == (True, None)
    np.testing.assert_array_equal(
        wanted.state.quotes.vol, wanted.state.design.quotes(wanted.market, revaluer.settings).vol
    )
    assert repricing_errors(wanted.state).max() < 0.01e-4


def test_a_scenario_that_fails_does_so_alone_and_says_why():
    revaluer = Desk(usd_job(rates_book())).revaluers[0]
    no_vol = Shock((Move(curve=TermShift.parallel(1e-4), vol_shift=SurfaceShift.parallel(-1.0)),))
    before, failed, after = revaluer.values([shock(5), no_vol, shock(-5)])
    assert np.isnan(failed.values).all()
    assert "zero or negative" in failed.reason
    assert [before.values[0], after.values[0]] == [one.values[0] for one in revaluer.values([shock(5), shock(-5)])]


@pytest.mark.parametrize("model", [{}, {"fallback": "hull-white"}])
def test_a_stack_refuses_and_falls_back_as_a_scenario_alone_does(model):
    trades = [(30, "receiver", 0.095), (30, "payer", 0.125), (30, "receiver", 0.115)]
    desk = Desk(usd_job(hull_white.book(trades), hull_white.market(0.12, 0.03), model=model))
    shocks = [shock(10), shock(-10), shock(vol_pct=2), shock(-30, 1)]
    alone = np.array([desk.values(one) for one in shocks])
    assert np.isnan(alone[:, 0]).any() == (not model)
    np.testing.assert_allclose(desk.in_stacks(shocks), alone, atol=0.01, rtol=0)


def test_a_stack_fits_a_cube_with_arbitrage_as_a_full_refit_does():
    cube = markets.swaption_cube()
    cube.loc[cube["expiry"] == "5Y", "normal_vol_bp"] *= 0.7
    desk, shocks = Desk(usd_job(rates_book(), usd(swaption_vols=cube))), every_kind_of_shock()[1:5]
    assert desk.state.design.strip.causes
    np.testing.assert_allclose(desk.in_stacks(shocks), [desk.values(one) for one in shocks], atol=0.01, rtol=0)


def test_each_curve_of_a_stack_moves_by_itself():
    desk = Desk(ore_job(ESTR + SIX, trades=[{"index": "ESTR"}, {"index": "EURIBOR-6M"}], conventions="EUR-EURIBOR-6M"))
    names = ("EUR", "EUR/discount", "EUR/EURIBOR-6M")
    shocks = [Shock((Move(name, curve=TermShift((1.0, 9.0), (1e-3, 3e-3))),)) for name in names]
    np.testing.assert_array_equal(desk.in_stacks(shocks), [desk.values(one) for one in shocks])


def test_a_curve_that_cannot_be_solved_leaves_the_bits_of_its_neighbours():
    history = pd.DataFrame({"date": [day(-2), day(-1), day(0)], "2Y": [0.03, 0.031, 0.03], "10Y": [0.04, 0.041, 0.042]})
    market = usd(forward_curve=markets.par_curve())
    desk = Desk(
        usd_job(rates_book(), market, var=[{"name": "h", "history": {"USD": history}, "days": 2, "rates": "par"}])
    )
    shocks = desk.inputs.sets[-1].scenarios.shocks()
    impossible = replace(shocks[0], moves=(Move("USD/SOFR", par_shift=TermShift((1.0, 30.0), (5.0, -5.0))),))
    failed, *others = desk.revaluers[0].values([impossible, *shocks])
    assert "no curve" in failed.reason
    np.testing.assert_array_equal([one.values for one in others], desk.in_stacks(shocks))
