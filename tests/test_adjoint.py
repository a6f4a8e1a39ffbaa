"""Adjoint deltas and hedges, against bumping."""

import numpy as np
import pandas as pd
import pytest

from tests.support import Desk, equity_job, option_book, rates_book, usd_job
from tests.test_kernels import LINE
from tests.test_scenario_stacks import EVERY_KIND
from uslv_dist.models import build_dynamics
from uslv_dist.models.settings import ModelSettings
from uslv_dist.pricing.adjoint import bumped_values
from uslv_dist.pricing.expansion import Expansion
from uslv_dist.pricing.options import Options, by_induction


def test_the_adjoint_pass_gives_the_slopes_of_the_plain_induction():
    random, times = np.random.default_rng(3), np.array([0.25, 1.0, 2.0, 5.0])
    speeds = 1e-4 * random.uniform(0.5, 2, (4, 1, LINE.size))
    dates = [np.union1d(random.uniform(0.01, 7, random.integers(1, 6)), times[: n % 3]) for n in range(20)]
    offsets, count = np.cumsum([0, *map(len, dates)]), sum(map(len, dates))
    payoffs = random.normal(0, 0.02, count), random.normal(0, 3, (count, 1))
    directions = [random.normal(size=one.shape) * one for one in (speeds, *payoffs)]

    def moved(size):
        own_speeds, *own_payoffs = (a + size * b for a, b in zip((speeds, *payoffs), directions, strict=True))
        return build_dynamics(ModelSettings(), LINE, times, own_speeds), Options(
            offsets, np.concatenate(dates), *own_payoffs
        )

    expansion, (dynamics, options) = Expansion.of(*moved(0.0)), moved(1e-5)
    np.testing.assert_allclose(expansion.values, by_induction(*moved(0.0)), atol=2e-8)
    by_differences = (by_induction(dynamics, options) - by_induction(*moved(-1e-5))) / 2
    by_adjoint = expansion.values_at(dynamics.speeds[:, 0], options) - expansion.values
    np.testing.assert_allclose(by_adjoint, by_differences, rtol=1e-4, atol=1e-11)


def check_against_bumps(job, factors, tolerance=0.002, **keys):
    """Each kind of factor is held to a share of the trade's largest bucket of that kind."""
    desk = Desk(job | {"sensitivities": {"factors": factors, "buckets": True} | keys})
    for kind in factors:
        chosen = [one for one in desk.inputs.sensitivities if one.name.startswith(kind) and "parallel" not in one.name]
        shocks = [shock for one in chosen for shock in one.shocks]
        adjoint, bumped = (
            (v[::2] - v[1::2]) / 2 for v in (desk.in_stacks(shocks, bumped_values), desk.in_stacks(shocks))
        )
        assert (np.abs(adjoint - bumped).max(axis=0) <= tolerance * np.abs(bumped).max(axis=0)).all(), kind
        assert (adjoint[:, 0] != bumped[:, 0]).any()


def test_every_kind_of_rates_trade_has_the_deltas_that_bumping_gives():
    check_against_bumps(usd_job(rates_book(*EVERY_KIND)), ["curve", "par", "vol", "sf"])


def test_tables_with_the_very_same_dates_each_keep_their_own_slopes():
    book = rates_book(*({"strike": 0.02 + n / 1e4} for n in range(300)))
    assert len({len(table) for table in Desk(usd_job(book)).revaluers[0].stacked_tables}) == 1
    check_against_bumps(usd_job(book), ["curve", "sf"], curve_tenors=["2Y", "10Y"], sf_times=["5Y"])


@pytest.mark.parametrize(
    ("model", "keys"), [({"europeans": "model"}, {}), ({}, {"sticky": "strike"}), ({}, {"recalibrate": False})]
)
def test_the_adjoint_follows_the_jobs_choices(model, keys):
    few = {"curve_tenors": ["2Y", "10Y"], "vol_expiries": ["1Y", "5Y"], "vol_tenors": ["5Y"]}
    check_against_bumps(usd_job(rates_book(*EVERY_KIND[:2]), model=model), ["curve", "vol"], **few | keys)


def test_americans_have_adjoints_and_a_barrier_beside_them_is_bumped():
    rows = [{"side": "put"}, {"side": "put", "strike": 115}, {}, {"product": "barrier", "barrier": 80}]
    rows[-1] |= {"barrier_type": "down-out"}
    few = {"curve_tenors": ["1Y"], "vol_expiries": ["3M", "1Y"], "sf_times": ["1Y"], "spot_pct": 0.25}
    check_against_bumps(equity_job(option_book(*rows, product="american")), ["spot", "curve", "vol", "sf"], **few)


def test_a_run_has_the_same_factors_by_either_method_and_says_what_it_bumped(run):
    book = rates_book({}, {"product": "swap"}, {"product": "swaption"}, {"product": "callable_bond", "side": "buy"})
    asked = {"factors": ["curve", "vol", "model"], "buckets": True}
    bumped, adjoint = (run(usd_job(book, sensitivities=asked | {"method": way})) for way in ("bump", "adjoint"))
    first, second = (one.sensitivities.pivot(index="factor", columns="trade_id") for one in (bumped, adjoint))
    np.testing.assert_allclose(second["delta"].fillna(0), first["delta"].fillna(0), atol=1e-3)
    np.testing.assert_array_equal(second["delta"]["T1"], first["delta"]["T1"])
    assert list(second["gamma"].dropna(how="all").index) == ["model/mean_reversion"]
    assert adjoint.complete
    notes = "\n".join(adjoint.notes)
    assert "were bumped: model/mean_reversion" in notes
    assert "these trades were bumped, in whole or in part: 1 swap, 1 swaption." in notes


def test_hedges_sum_to_the_parallel_vega_and_lie_in_the_trades_own_europeans(run):
    book = rates_book({"notional": 1e7}, {"notional": -1e7, "end": "105M"}, EVERY_KIND[2], {"product": "swaption"})
    result = run(usd_job(book, sensitivities={"factors": ["vol"], "hedges": True}))
    hedges, vegas = pd.read_csv(f"{result.out}/hedges.csv"), result.sensitivities.set_index("trade_id")["delta"]
    np.testing.assert_allclose(hedges.groupby("trade_id")["vega"].sum(), vegas.drop("T3"), rtol=0.002)
    assert "hedges.csv leaves out options in 1 of the trades." in "\n".join(result.notes)

    own = hedges.query("trade_id == 'T0' and swaption == 'own european'")
    assert own["vega"].sum() == pytest.approx(vegas["T0"], rel=0.05)
    rows = [{"start": f"{n}Y", "end": f"{10 - n}Y", "notional": size} for n, size in enumerate(own["notional"], 1)]
    europeans = run(usd_job(rates_book(*rows, product="swaption"), sensitivities={"factors": ["vol"]}))
    np.testing.assert_allclose(europeans.sensitivities["delta"], own["vega"], rtol=0.01)


def test_a_trade_that_has_fallen_back_to_hull_white_is_bumped_in_full():
    book = rates_book({"side": "receiver", "strike": 0.005}, {}, end="29Y")
    asked = {"factors": ["curve", "vol"], "curve_bp": 25, "normal_vol_bp": 2}
    desk = Desk(usd_job(book, model={"fallback": "hull-white"}, sensitivities=asked))
    assert "the fallback" in desk.trust()[1][0]
    shocks = [shock for one in desk.inputs.sensitivities for shock in one.shocks]
    adjoint, bumped = desk.in_stacks(shocks, bumped_values), desk.in_stacks(shocks)
    np.testing.assert_array_equal(adjoint[:, 0], bumped[:, 0])
    assert (adjoint[:, 1] != bumped[:, 1]).all()


def test_a_package_whose_european_leg_has_no_adjoint_and_no_hedge_is_told_so(run):
    book = rates_book({"leg": "a"}, {"leg": "b", "product": "swaption"}, trade_id="package", end="4Y")
    notes = "\n".join(run(usd_job(book, sensitivities={"factors": ["vol"], "method": "adjoint", "hedges": True})).notes)
    assert "only some of their options: package" in notes
    assert "bumped, in whole or in part: 1 " in notes
