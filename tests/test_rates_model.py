"""USLV(1,0) against Hull-White, and on the real SOFR market."""

import datetime

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.stats import norm

from tests.support import SHARED, SOFR, Desk, needs_market_data, rates_book, real, shock, sofr_job, usd_job, values
from uslv_dist.calibration.calibrate import recalibrate
from uslv_dist.inputs.job import load_job
from uslv_dist.market.formulas import implied_deviation
from uslv_dist.market.shifts import SurfaceShift
from uslv_dist.pricing.rates import moneyness
from uslv_dist.products.blocks import RatesBlock

REFERENCE = {"strike": 0.03738522, "start": datetime.date(2025, 3, 21), "end": datetime.date(2034, 3, 21)}
SIDES = [{"side": "payer"}, {"side": "receiver"}]


def hull_white_cube(years, rate=0.04, reversion=0.03, vol=0.01):
    """Normal vols of Hull-White's annual co-terminals, by integrating over its one Gaussian factor."""
    rows, z = [], np.linspace(-8, 8, 8001)
    for expiry in range(1, years):
        terms = np.arange(1, years - expiry + 1)[:, None]
        spread = (
            vol
            * np.sqrt(-np.expm1(-2 * reversion * expiry) / (2 * reversion))
            * -np.expm1(-reversion * terms)
            / reversion
        )
        bonds, forward = np.exp(-rate * terms - spread * z - spread**2 / 2), np.expm1(rate)
        for offset in (-400, -300, -200, -100, -50, 0, 50, 100, 200, 300, 400):
            swap = 1 - bonds[-1] - (forward + offset / 1e4) * bonds.sum(axis=0)
            price = (
                np.trapezoid(np.maximum(swap if offset >= 0 else -swap, 0) * norm.pdf(z), z)
                / np.exp(-rate * terms).sum()
            )
            deviation = implied_deviation(np.zeros(1), np.array([offset / 1e4]), np.array([price]), False)[0]
            rows.append((f"{expiry}Y", f"{years - expiry}Y", offset, 1e4 * deviation / np.sqrt(expiry)))
    return pd.DataFrame(rows, columns=["expiry", "tenor", "offset_bp", "normal_vol_bp"])


@pytest.mark.parametrize(
    ("years", "expected", "hull_white"), [(10, (458.7, 453.8), (462.3, 450.3)), (20, (963.3, 934.0), (983.8, 914.8))]
)
def test_calibrated_to_hull_whites_smiles_bermudans_differ_by_side_and_agree_in_sum(years, expected, hull_white):
    plain = {"calendar": "NONE", "spot_lag": 0, "payment_lag": 0, "fixed_day_count": "ACT/365F"}
    market = {"rate": 0.04, "swaption_vols": hull_white_cube(years), **plain}
    found = values(usd_job(rates_book(*SIDES, strike=np.expm1(0.04), end=f"{years - 1}Y"), market))
    np.testing.assert_allclose(found, expected, rtol=2e-3)
    assert found.sum() == pytest.approx(sum(hull_white), rel=1e-3)


def test_an_sf_shock_scales_variance_and_moves_a_market_european_by_its_change_on_the_chain():
    cube = pd.DataFrame({"expiry": ["1Y", "5Y"], "tenor": "1Y", "normal_vol_bp": 80.0})
    book = rates_book(product="swaption", start="1Y", end="1Y", strike=np.expm1(0.04) * 360 / 365)
    faster = shock(speed_factors=SurfaceShift.parallel(0.21))
    for europeans in ("market", "model"):
        desk = Desk(usd_job(book, {"rate": 0.04, "swaption_vols": cube}, model={"europeans": europeans}))
        assert desk.values(faster)[0] / desk.values()[0] == pytest.approx(1.1, abs=1e-3)


def test_without_a_refit_a_curve_shock_keeps_the_sfs_and_moves_the_payoffs():
    desk = Desk(usd_job(rates_book({}, {"product": "swaption"})))
    base, kept, refitted = desk.values(), desk.values(shock(50, recalibrate=False)), desk.values(shock(50))
    np.testing.assert_allclose(kept - base, refitted - base, rtol=0.03)
    assert (kept != refitted).all()


@needs_market_data
def test_the_shared_job_runs_and_fits(run):
    result = run(SHARED / "jobs/sofr-2024-03-19/job.toml")
    trades, fit = result.npv.set_index("trade_id"), result.calibration
    assert result.complete
    assert len(trades) == 1000
    assert (trades["status"] == "ok").all()
    used, dropped = fit[fit["status"] != "dropped"], fit[fit["status"] == "dropped"]
    assert (used["error_bp"].abs() < 0.1).mean() >= 0.99
    assert dropped["reason"].str.contains("5 standard deviations").all()
    np.testing.assert_allclose(trades.loc[["REF-PAY", "REF-REC"], "npv"] / 1e4, [530.8, 517.6], rtol=0.025)


def cube_nodes():
    """A swaption on every node of the real cube, with its quoted vol."""
    quotes = pd.read_csv(real("usd-sofr-2024-03-19/market_sabr.csv"), header=None, names=["date", "key", "vol"])
    rows = []
    for key, vol in quotes.loc[quotes["key"].str.startswith("SWAPTION"), ["key", "vol"]].itertuples(index=False):
        expiry, tenor, _, *offset = key.split("/")[4:]
        date = SOFR.advance(ql.Date(19, 3, 2024), ql.Period(expiry))
        years = (date - ql.Date(19, 3, 2024)) / 365
        rows.append((date.to_date(), tenor, float(*offset or [0]), vol, years, years + int(tenor[:-1])))
    return pd.DataFrame(rows, columns=["expiry", "end", "offset", "vol", "time", "maturity"])


def vol_errors(nodes, model):
    def booked(strikes):
        terms = zip(nodes["expiry"], nodes["end"], strikes, nodes["offset"], strict=True)
        rows = [{"expiry": e, "end": t, "strike": k, "side": "receiver" if o < 0 else "payer"} for e, t, k, o in terms]
        return rates_book(*rows, product="swaption", start=None)

    inputs = load_job(sofr_job(booked(np.zeros(len(nodes)))), None)
    gap, annuity = moneyness(RatesBlock.of([p.terms for p in inputs.positions]), inputs.markets["USD"])
    prices = values(sofr_job(booked(nodes["offset"] - gap), model=model)) / np.abs(annuity)
    implied = implied_deviation(np.zeros(len(nodes)), nodes["offset"].to_numpy(), prices, False) / np.sqrt(
        nodes["time"]
    )
    return np.abs(implied - nodes["vol"]).to_numpy() * 1e4


@needs_market_data
def test_a_european_on_any_node_of_the_cube_is_its_bachelier_price():
    assert vol_errors(cube_nodes(), {}).max() < 0.1


@needs_market_data
def test_on_an_exact_ladder_the_chain_reprices_the_cubes_nodes():
    nodes = cube_nodes()
    nodes = nodes[(nodes["maturity"] < 32.1) & (nodes["offset"].abs() <= 3 * nodes["vol"] * np.sqrt(nodes["time"]))]
    assert len(nodes) > 1000
    assert vol_errors(nodes, {"europeans": "model", "ladder": "exact"}).max() < 0.5


@needs_market_data
def test_the_default_ladder_is_close_to_the_exact_one_for_every_shared_bermudan():
    book = pd.read_csv(SHARED / "jobs/sofr-2024-03-19/book.csv").query("product == 'bermudan'").assign(notional=1e4)
    laddered, exact = (values(sofr_job(book, model={"ladder": ladder})) for ladder in ("default", "exact"))
    assert (np.abs(laddered - exact) <= np.maximum(2.0, 0.005 * exact)).all()


@needs_market_data
def test_a_ten_year_bermudan_has_converged_and_its_gamma_is_smooth():
    book = rates_book(*SIDES, **REFERENCE)
    desk = Desk(sofr_job(book))
    np.testing.assert_allclose(desk.values(), values(sofr_job(book, model={"nodes": 481})), atol=0.2)
    shifts = np.arange(-30.0, 31)
    for refit in (True, False):
        gammas = np.diff([desk.values(shock(bp, recalibrate=refit)) for bp in shifts], 2, axis=0)
        trend = np.polynomial.polynomial.polyval(
            shifts[1:-1], np.polynomial.polynomial.polyfit(shifts[1:-1], gammas, 3)
        ).T
        assert np.abs(gammas / trend - 1).max() < 0.01


@needs_market_data
@pytest.mark.parametrize("years", [2, 10, 30])
def test_large_shocks_refit_from_the_base(years):

    desk = Desk(sofr_job(rates_book(end=f"{years - 1}Y")))
    for scenario in (shock(-200), shock(400), shock(vol_pct=-40), shock(vol_pct=25)):
        state = recalibrate(desk.state, desk.market.shocked(scenario), desk.state.settings)
        assert state.misses[np.abs(state.quotes.distance) < 5].max() < 0.1e-4
