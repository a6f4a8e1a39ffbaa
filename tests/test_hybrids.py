"""An asset with its currency's stochastic rates: against Black's formula, Hull-White's, and paths."""

import numpy as np
import pytest
import QuantLib as ql

import uslv_dist
from tests import hull_white
from tests.support import AS_OF, Desk, book_of, day, repricing_errors, values
from uslv_dist.calibration.asset_classes import asset_class_of
from uslv_dist.market.shock import Shock
from uslv_dist.pricing.programmes.paths import value_on_paths
from uslv_dist.samples import markets

COARSE = {"nodes": 61, "second_nodes": 31, "first_expiry": 0.5}
SEVEN_YEARS = day(2555)
PUT = {"product": "european", "side": "put", "strike": 110, "expiry": SEVEN_YEARS}
AMERICAN = PUT | {"product": "american"}
NOTE = {
    "product": "autocallable",
    "autocall_coupon": "6%",
    "barrier": "70%",
    "frequency": "1Y",
    "expiry": "5Y",
    "memory": "yes",
}


def job_of(*rows, cube=None, asset=None, **model):
    equity = {"kind": "equity", "currency": "USD", "spot": 100.0, "dividend_yield": 0.02} | (asset or {"vol": 0.2})
    rates = {"curve": markets.par_curve(), "swaption_vols": markets.swaption_cube() if cube is None else cube}
    book = book_of(rows, underlying="EQ", notional=1)
    return {"as_of": AS_OF, "book": book, "market": {"USD": rates, "EQ": equity}, "model": model}


def hybrid(correlation, years=7, **keys):
    return {"stochastic_rates": True, "rates_correlation": correlation, "rates_horizon": years} | keys


def test_vanillas_and_swaptions_stay_fitted_while_an_american_put_moves():
    asset = {"options": markets.equity_smiles().assign(strike=lambda rows: rows["strike"] / 50)}
    rows = [PUT | {"strike": strike} for strike in (70, 110, 160)]
    *quoted, still = values(job_of(*rows, AMERICAN, asset=asset))
    americans = []
    for correlation in (-0.4, 0.4):
        desk = Desk(job_of(*rows, AMERICAN, asset=asset, **hybrid(correlation, europeans="model", second_nodes=31)))
        *on_chain, american = desk.values()
        assert on_chain == pytest.approx(quoted, rel=3e-3)
        assert repricing_errors(desk.state.rates)[desk.state.rates.quotes.weights == 1].max() < 1e-5
        americans.append(american)
    assert americans[0] > 1.02 * still > 1.04 * americans[1]


def test_with_next_to_no_rates_vol_it_is_the_plain_model():
    cube = markets.swaption_cube().query("offset_bp == 0").assign(normal_vol_bp=0.5)
    rows = AMERICAN | {"expiry": day(1095)}, NOTE | {"expiry": "3Y"}
    found = values(job_of(*rows, cube=cube, **hybrid(0.4, years=3, **COARSE | {"nodes": 101})))
    assert found == pytest.approx(values(job_of(*rows)), rel=2e-3)


def on_hull_white(kappa, sigma, monkeypatch):
    monkeypatch.setattr(hull_white, "KAPPA", kappa)
    return hull_white.market.__wrapped__(0.04, sigma)


def test_left_unfitted_it_adds_the_variance_that_hull_white_does(monkeypatch):
    """The implied vol is that of QuantLib's test of its Black-Scholes and Hull-White engine."""
    forward = 100 * np.exp(0.02 * 20)
    call = {"product": "european", "side": "call", "strike": forward, "expiry": day(7300)}
    model = hybrid(0.75, years=20, mean_reversion=0.00883, refit_speed_factors=False, europeans="model")
    job = job_of(call, asset={"vol": 0.25}, **model)
    job["market"]["USD"] = on_hull_white(0.00883, 0.00526, monkeypatch)
    deviation = ql.blackFormulaImpliedStdDev(1, forward, forward, values(job)[0], np.exp(-0.04 * 20))
    assert deviation / 20**0.5 == pytest.approx(0.290461, abs=0.003)


def test_a_note_on_paths_whose_price_and_rates_have_the_correlation_that_was_asked():
    desk = Desk(job_of(NOTE, **hybrid(-0.5, years=5, **COARSE)))
    market, state = desk.inputs.markets["EQ"], desk.state
    engine, ((programme, _, _),) = (
        (state.dynamics, asset_class_of(market).observer(market, state)),
        desk.positions[0].parts,
    )
    on_paths, error = value_on_paths(programme, *engine, paths=20_000, seed=1)
    assert desk.values()[0] == pytest.approx(on_paths, abs=3 * error)

    grid = state.dynamics.grid
    for time in (0.6, 4.5):
        moves = state.dynamics.kernel(state.dynamics.interval_of(time)).generator.off_diagonal()[[grid.origin]].tocoo()
        prices = engine[1].observe(programme.observables[0][0], np.array([time]), grid.nodes)[0]
        of_price, of_rates = prices[moves.col] - prices[grid.origin], grid.nodes[1, moves.col]
        correlation = (
            moves.data @ (of_price * of_rates) / np.sqrt(moves.data @ of_price**2 * (moves.data @ of_rates**2))
        )
        assert correlation == pytest.approx(-0.5, abs=0.03)


def test_a_day_passes_as_it_does_for_a_european():
    desk = Desk(job_of(PUT | {"expiry": day(730)}, **hybrid(0.4, years=2, europeans="model", **COARSE)))
    plain = Desk(job_of(PUT | {"expiry": day(730)}))
    for shock in (Shock(days=20), Shock(days=20, recalibrate=False)):
        assert desk.values(shock) - desk.values() == pytest.approx(plain.values(shock) - plain.values(), rel=0.1)


@pytest.mark.parametrize(
    ("row", "keys", "complaint"),
    [
        (AMERICAN, {"rates_horizon": 5}, "outlasts its model's rates_horizon"),
        ({"product": "one_touch", "barrier": 120, "expiry": "2Y"}, {}, "takes no stochastic_rates"),
    ],
)
def test_what_it_cannot_carry_fails(row, keys, complaint):
    (position,) = Desk(job_of(row, **hybrid(0.3) | keys)).positions
    assert complaint in position.reason


def test_a_stored_hybrid_prices_a_new_book_with_its_risk_to_rates(run, client, tmp_path):
    job = job_of(AMERICAN | {"expiry": day(1095)}, **hybrid(0.3, years=3, **COARSE))
    job["market"]["USD"]["swaption_vols"] = markets.swaption_cube()
    store = tmp_path / "states"
    uslv_dist.calibrate({key: job[key] for key in ("as_of", "market", "model")}, store, name="eod", client=client)
    stored = {name: {"state": f"{store}#eod"} for name in ("USD", "EQ")}
    risk = {
        "sensitivities": {"factors": ["vol", "model"]},
        "stress": [{"name": "sf", "sf_pct": 10}],
        "forward_smiles": True,
    }
    result = run({"as_of": AS_OF, "book": job["book"], "market": stored, **risk})
    assert result.complete
    assert result.npv["npv"][0] == pytest.approx(values(job)[0], rel=1e-9)
    deltas = result.table("sensitivities").set_index("factor")["delta"]
    assert deltas["model/rates_correlation"] < 0 < deltas["vol/EQ/parallel"]
    assert deltas["vol/USD/parallel"] != 0

    paths = uslv_dist.open_model(store, "EQ/default").simulate([3.0], 20_000)
    deflated = (paths["spot"] * paths["deflator"]).to_numpy()
    assert deflated.mean() == pytest.approx(100 * np.exp(-0.06), abs=3 * deflated.std() / 20_000**0.5)


def test_a_future_warns_that_it_has_no_convexity():
    rows = ({"product": product, "strike": 100, "expiry": "5Y"} for product in ("future", "forward"))
    assert ["no convexity" in one.reason for one in Desk(job_of(*rows, **hybrid(0.3))).positions] == [True, False]
