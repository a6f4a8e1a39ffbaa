"""Every real market runs from a job, as it was downloaded.

These are the only tests that skip without the data. Every other test runs on generated markets.
"""

import datetime
import re

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given

from tests import test_flavours as flavours
from tests import test_own_europeans as own_europeans
from tests import test_rates_model as rates_model
from tests.support import ROOT, Desk, book_of, option_book, rates_book, shock
from tests.test_risk import changes_of

SHARED = ROOT.parent / "shared"
pytestmark = pytest.mark.skipif(not (SHARED / "market").is_dir(), reason="the real market data is not here")
D = datetime.date


def real(path):
    return str(SHARED / "market" / path)


def sofr_job(book, **keys):
    folder = "usd-sofr-2024-03-19"
    market = {"quotes": real(f"{folder}/market_sabr.csv"), "fixings": real(f"{folder}/fixings_sabr.csv")}
    return {"as_of": D(2024, 3, 19), "book": book, "market": {"USD": market}, **keys}


QUOTES_2025 = real("usd-eur-fx-2025-09-30/market.txt")
SPX = real("spx-2011-01-24/SPX-Options-24jan2011.csv")
JOBS = {
    "SX5E": (
        D(2010, 3, 1),
        {
            "kind": "equity",
            "currency": "EUR",
            "spot": 2772.7,
            "rate": 0,
            "dividend_yield": 0,
            "options": real("sx5e-2010-03-01/andreasen_huge_implied_vols.csv"),
        },
    ),
    "SPX": (D(2011, 1, 24), {"kind": "equity", "currency": "USD", "options": SPX}),
    "EURUSD": (D(2025, 9, 30), {"kind": "fx", "quotes": QUOTES_2025}),
    "WTI": (D(2020, 1, 13), {"kind": "commodity", "currency": "USD", "quotes": real("wti-2020-01/market.txt")}),
}


def job(name, book, market=None, **keys):
    return {
        "as_of": JOBS[name][0],
        "book": book.assign(underlying=name),
        "market": {name: JOBS[name][1] | (market or {})},
        **keys,
    }


def used(fit):
    return fit[fit["status"] != "dropped"]


def test_sx5e_is_fitted_but_for_its_one_arbitrage(run):
    fit = run(job("SX5E", option_book(strike=2800, expiry="1Y"))).calibration
    assert len(fit) == 155
    assert (fit["error_bp"].abs() < 1).sum() >= 150
    assert fit["error_bp"].abs().mean() <= 0.2
    assert set(fit.loc[fit["reason"].str.contains("arbitrage"), "expiry"]) == {4.778}


def spx_quotes():
    rows = []
    for line in pd.read_csv(SPX, skiprows=3, header=None).itertuples(index=False):
        year, day, month, strike = re.search(r"(\d\d)(\d\d)([A-L])([\d.]+)-", line[0]).groups()
        terms = {"expiry": D(2000 + int(year), ord(month) - 64, int(day)), "strike": float(strike)}
        rows += [
            terms | {"side": "call", "bid": line[3], "ask": line[4]},
            terms | {"side": "put", "bid": line[10], "ask": line[11]},
        ]
    quotes = pd.DataFrame(rows)
    outside = np.where(quotes["side"] == "call", quotes["strike"] > 1290.59, quotes["strike"] < 1290.59)
    return quotes[outside & (quotes["bid"] > 0) & (quotes["ask"] > quotes["bid"])]


@pytest.mark.parametrize("europeans", ["market", "model"])
def test_the_raw_spx_download_is_repriced_inside_its_spreads(europeans, run):
    quotes = spx_quotes()
    result = run(
        job(
            "SPX", option_book(*quotes[["expiry", "strike", "side"]].to_dict("records")), model={"europeans": europeans}
        )
    )
    prices = result.npv["npv"].to_numpy()
    assert len(quotes) > 750
    assert ((prices >= quotes["bid"] - 1e-9) & (prices <= quotes["ask"] + 1e-9)).mean() >= 0.97
    assert (result.calibration.loc[result.calibration["status"] != "fitted", "reason"] != "").all()


def test_spx_exotics_survive_large_spot_shocks():
    desk = Desk(
        job(
            "SPX", option_book({"product": "american", "side": "put"}, {"product": "digital"}, strike=1250, expiry="1Y")
        )
    )
    puts, digitals = np.array([desk.values(shock(spot_scale=move)) for move in (-0.4, -0.2, 0, 0.1, 0.2, 0.3)]).T
    assert (np.diff(puts) < 0).all()
    assert (np.diff(digitals) > 0).all()


def test_eurusd_reprices_its_forwards_its_atm_and_its_broker_strangle(run):
    desk = Desk(job("EURUSD", option_book(strike=1.2, expiry="1Y")))
    forward = float(desk.market.levels(1.0)[0])
    to_spot, discount = desk.market.discount([2 / 365, 367 / 365]).tolist()  # both are two days after their deals
    assert forward == pytest.approx(1.173258 + 205.07e-4, abs=1e-12)
    domestic = discount / to_spot
    foreign, strangle_vol = forward * domestic / 1.173258, 0.0710812 + 0.0029512

    def calculator(kind, vol):
        return ql.BlackDeltaCalculator(kind, ql.DeltaVolQuote.Spot, 1.173258, domestic, foreign, vol)

    legs = [("call", calculator(ql.Option.Call, 0.0710812).atmStrike(ql.DeltaVolQuote.AtmDeltaNeutral), 0.0710812)]
    legs += [("call", calculator(ql.Option.Call, strangle_vol).strikeFromDelta(0.25), strangle_vol)]
    legs += [("put", calculator(ql.Option.Put, strangle_vol).strikeFromDelta(-0.25), strangle_vol)]
    result = run(job("EURUSD", option_book(*({"side": s, "strike": k} for s, k, _ in legs), expiry="1Y")))
    black = [
        ql.blackFormula(ql.Option.Call if s == "call" else ql.Option.Put, k, forward, vol, discount)
        for s, k, vol in legs
    ]
    prices = result.npv["npv"].to_numpy()
    np.testing.assert_allclose([prices[0], prices[1:].sum()], [black[0], sum(black[1:])], rtol=1e-7)
    assert result.calibration["error_bp"].abs().max() < 0.1


def job_of_2016(name, rows, **keys):
    market = {"quotes": real("ore-examples/Input/market_20160205.txt")} | keys
    return {"as_of": D(2016, 2, 5), "book": book_of(rows, underlying=name), "market": {name: market}}


def test_ores_example_7_differs_only_by_its_cross_currency_curve():
    """ORE discounts dollars on EONIA and the basis swaps. Its flows give both currencies' discount factors."""
    expected = pd.read_csv(real("ore-examples/Example_7/ExpectedOutput/npv.csv"), index_col=0)["NPV"]
    expected = expected[["FXFWD_EURUSD_10Y", "FX_CALL_OPTION_EURUSD_10Y", "FX_PUT_OPTION_EURUSD_10Y"]]
    flows = pd.read_csv(real("ore-examples/Example_7/ExpectedOutput/flows.csv"))
    euro_rate, dollar_rate = -np.log(flows["DiscountFactor"][:2]) * 365 / (D(2026, 3, 2) - D(2016, 2, 5)).days
    rows = [{"product": "european", "side": side, "expiry": D(2026, 3, 1)} for side in ("call", "put")]
    rows = [row | {"notional": 1e6, "strike": 1.1} for row in ({"product": "forward", "end": D(2026, 3, 2)}, *rows)]
    found = Desk(job_of_2016("EURUSD", rows, kind="fx", rate=dollar_rate, foreign_rate=euro_rate)).values()
    np.testing.assert_allclose(found, expected, rtol=0.01)


def test_ores_example_15_equities_tie_out_at_the_one_vol_that_it_reads():
    expected = pd.read_csv(real("ore-examples/Example_15/ExpectedOutput/npv.csv"), index_col=0)["NPV"]
    terms = {"notional": 775, "strike": 12.24, "expiry": D(2018, 3, 1)}
    rows = [terms | {"product": "european", "side": side} for side in ("call", "put")] + [
        terms | {"product": "forward"}
    ]
    found = Desk(job_of_2016("Lufthansa", rows, kind="equity", vol=0.3)).values()
    np.testing.assert_allclose(found, expected[["EQ_CALL_LUFT", "EQ_PUT_LUFT", "EQ_FWD_LUFT"]], rtol=0.002)


@pytest.mark.parametrize("smile", ["delta", "moneyness"])
def test_wti_is_fitted_with_no_quote_moved_for_calendar_arbitrage(smile, run):
    book = option_book({}, {"product": "american"}, strike=57.22, expiry=D(2020, 6, 17))
    result = run(job("WTI", book, {"smile": smile}, stress=[{"name": f"spot{n}", "spot_pct": n} for n in (-30, 20)]))
    fit = used(result.calibration)
    assert result.complete
    assert fit["expiry"].min() == pytest.approx(2 / 365)
    assert not result.calibration["reason"].fillna("").str.contains("calendar arbitrage").any()
    assert fit.loc[fit["expiry"] > 0.01, "error_bp"].abs().mean() < 0.1
    european, american = result.npv["npv"]
    assert 0.25 < european / (0.4 * 57.22 * np.sqrt(156 / 365)) < 0.31
    assert european < american < 1.01 * european


def test_eur_2016_with_negative_rates(run):
    market = {
        "curve": real("eur-2016-02-29/eonia_ois.csv"),
        "swaption_vols": real("eur-2016-02-29/swaption_normal_vols.csv"),
    }
    book = rates_book(
        {"end": "4Y"}, {"end": "4Y", "product": "swaption"}, {"end": "9Y"}, underlying="EUR", strike=-0.002
    )
    result = run({"as_of": D(2016, 2, 29), "book": book, "market": {"EUR": market}})
    assert result.complete
    assert used(result.calibration)["error_bp"].abs().max() < 0.1
    assert result.npv["npv"][0] > result.npv["npv"][1] > 0


def test_rates_fx_and_two_currencies_of_2025_give_one_report_in_one_currency(run):
    rates = {"product": "bermudan", "notional": 1e7, "side": "receiver", "strike": 0.03, "start": "1Y", "end": "9Y"}
    rows = [rates | {"underlying": "USD"}, rates | {"underlying": "EUR"}]
    rows.append(
        rates | {"underlying": "EUR", "product": "swap", "start": "0D", "end": "10Y", "strike": 0.026188 + 0.000308}
    )
    rows.append(
        {
            "product": "barrier",
            "underlying": "EURUSD",
            "notional": 1e7,
            "side": "call",
            "strike": 1.2,
            "expiry": "1Y",
            "barrier": 1.1,
            "barrier_type": "down-out",
        }
    )
    markets = {"USD": {"quotes": QUOTES_2025}, "EUR": {"quotes": QUOTES_2025}, "EURUSD": JOBS["EURUSD"][1]}
    result = run({"as_of": D(2025, 9, 30), "book": book_of(rows), "currency": "USD", "market": markets})
    values = result.npv["npv"]
    assert result.complete
    assert abs(values[2]) < 1e-3
    assert result.table("portfolios")["npv"][0] == pytest.approx(values[0] + 1.173258 * values[1] + values[3])
    assert (used(result.calibration)["error_bp"].abs() < 0.1).mean() > 0.99


def test_the_sofr_caps_of_2024_are_stripped_and_repriced(run):
    result = run(
        sofr_job(
            rates_book({"product": "cap"}, {"product": "floor", "start": D(2024, 1, 16)}, side="", start="0D", end="5Y")
        )
    )
    fit = result.calibration.query("model == 'USD/caps'")
    assert len(fit) == 260
    assert fit["error_bp"].abs().max() < 0.01
    assert (result.npv["npv"] > 0).all()


def test_sofr_futures_are_repriced_over_the_period_that_ends_in_their_month():
    curve = Desk(sofr_job(rates_book(product="swap"))).market.curve
    start, end = (ql.Date.nthWeekday(3, ql.Wednesday, month, 2024) - ql.Date(19, 3, 2024) for month in (9, 12))
    rate = (curve.discount(start / 365) / curve.discount(end / 365) - 1) * 360 / (end - start)
    assert 100 * (1 - rate) == pytest.approx(95.12, abs=1e-9)
    forwards = -np.diff(curve.log_discount(np.arange(30 * 365) / 365)) * 365
    assert np.abs(np.diff(forwards)).max() < 3e-4


def test_the_shared_job_runs_and_fits(run):
    result = run(SHARED / "jobs/sofr-2024-03-19/job.toml")
    trades, fit = result.npv.set_index("trade_id"), result.calibration
    assert result.complete
    assert len(trades) == 1000
    assert (trades["status"] == "ok").all()
    used, dropped = fit[fit["status"] != "dropped"], fit[fit["status"] == "dropped"]
    assert (used["error_bp"].abs() < 0.1).mean() >= 0.99
    assert len(dropped) > 0
    assert dropped["reason"].str.contains("5 standard deviations").all()
    np.testing.assert_allclose(trades.loc[["REF-PAY", "REF-REC"], "npv"] / 1e4, [530.8, 517.6], rtol=0.025)


@pytest.mark.parametrize("name", ["lv10", "lv20", "ar11", "ar21", "itc11", "itc21"])
def test_each_kind_of_flavour_reprices_the_sofr_strip(name, run):
    """The `flavours` benchmark reprices it in the slower flavours too."""
    flavours.check_the_strip_is_repriced(sofr_job, name, run)


def sofr_cube():
    quotes = pd.read_csv(real("usd-sofr-2024-03-19/market_sabr.csv"), header=None, names=["date", "key", "vol"])
    rows = []
    for key, vol in quotes.loc[quotes["key"].str.startswith("SWAPTION"), ["key", "vol"]].itertuples(index=False):
        expiry, tenor, _, *offset = key.split("/")[4:]
        rows.append((expiry, tenor, 1e4 * float(*offset or [0]), 1e4 * vol))
    return pd.DataFrame(rows, columns=["expiry", "tenor", "offset_bp", "normal_vol_bp"])


def test_the_sofr_cube_is_repriced_by_formula_and_on_the_chain():
    rates_model.check_europeans_on_the_nodes(sofr_job, sofr_cube())
    rates_model.check_the_chain_on_the_nodes(sofr_job, sofr_cube(), at_least=1000)


def test_the_default_ladder_is_close_to_the_exact_one_for_every_shared_bermudan():
    book = pd.read_csv(SHARED / "jobs/sofr-2024-03-19/book.csv")
    rates_model.check_the_default_ladder(sofr_job, book.query("product == 'bermudan'"))


def test_a_ten_year_sofr_bermudan_has_converged_and_its_gamma_is_smooth():
    rates_model.check_convergence_and_gamma(sofr_job, strike=0.03738522)


@pytest.mark.parametrize("years", [2, 10, 30])
def test_large_shocks_to_the_sofr_market_refit_from_the_base(years):
    rates_model.check_large_shocks(sofr_job, years)


def test_treasury_and_fred_downloads_give_the_same_changes():
    window = {"start": D(2024, 1, 2), "end": D(2024, 6, 25)}
    sources = ["yield-curve-rates-1990-2024.csv", "daily-treasury-rates_2024H1.csv", "DGS10.csv"]
    found = [changes_of(real(f"history/{name}"), **window)[0] for name in sources]
    tens = [one.changes[:, [factor.time for factor in one.space.factors].index(10)] for one in found]
    np.testing.assert_allclose(tens[1:], [tens[0]] * 2, atol=1e-12)
    crisis = {"end": D(2008, 12, 31), "days": 250}
    old, several = (
        changes_of([real(f"history/{n}.csv") for n in names], **crisis)[0]
        for names in (["DGS10_old_layout"], ["DGS10", "DGS2", "DGS30"])
    )
    np.testing.assert_allclose(old.changes[:, 0], several.changes[:, 1], atol=1e-12)


def test_part_of_the_shared_book_runs_the_whole_risk_job_with_no_failed_cell(run):
    """benchmarks/ runs all of it."""
    book = pd.read_csv(SHARED / "jobs/sofr-2024-03-19/book.csv").iloc[::200]
    history = {"USD": real("history/yield-curve-rates-1990-2024.csv"), "vol/USD": real("history/vix-daily.csv")}
    var = [
        {"name": "h", "history": history, "days": 500},
        {"name": "mc", "method": "monte-carlo", "history": history, "components": 4, "paths": 100},
    ]
    result = run(
        sofr_job(
            book,
            sensitivities={"factors": ["curve", "par", "vol"], "buckets": True},
            stress_library=["irrbb-2016"],
            var=var,
        )
    )
    assert result.complete
    assert result.var["scenarios"].unique().tolist() == [500, 100]


@own_europeans.FEW
@given(**own_europeans.TERMS)
def test_bermudans_and_amortisers_keep_their_bounds_on_sofr(**terms):
    own_europeans.check_bounds(sofr_job, D(2024, 3, 19), **terms)


def test_a_bermudan_does_not_jump_on_sofr_as_its_dates_slide_or_its_vols_rise():
    own_europeans.check_slide(sofr_job, D(2024, 3, 19), 20)
    own_europeans.check_scaling(sofr_job, np.arange(1.35, 1.45, 0.002))


def test_on_sofr_an_amortiser_is_under_its_bullets_and_one_date_tomorrow_is_a_european():
    amortising = {"notional_schedule": "100%;" * 5 + ";".join(["5%"] * 24)}
    terms = {"side": "receiver", "strike": 0.023, "start": D(2025, 3, 21), "end": D(2054, 3, 21)}
    tomorrow = {"strike": 0.037, "start": D(2024, 3, 22), "end": D(2054, 3, 22), "exercise_dates": "2024-03-20"}
    book = rates_book(terms | amortising | {"product": "swaption"}, terms | amortising, tomorrow)
    european, bermudan, one_date = Desk(sofr_job(book)).values()
    assert 28.0 < european < 28.4
    assert 115 < bermudan < 124.7
    assert one_date == pytest.approx(32.2, abs=0.05)
