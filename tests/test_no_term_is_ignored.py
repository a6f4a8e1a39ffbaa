"""Each column of each product moves its value or fails it, and so does a term under a header that is not ours."""

import datetime

import numpy as np
import pandas as pd
import pytest

import uslv_dist
from tests.support import Desk, book_of
from tests.test_desk_trades import TODAY, flat_caps, flat_cube, flat_curve
from uslv_dist import InputError
from uslv_dist.products.product import PRODUCTS

D = datetime.date
_DAYS = pd.bdate_range("2024-06-03", "2025-02-28")
_FIXINGS = pd.concat(
    pd.DataFrame({"date": _DAYS, "index": index, "rate": level + np.arange(len(_DAYS)) / 1e5})
    for index, level in (("USD-SOFR", 0.04), ("USD-FEDFUNDS", 0.041))
)
_CURVE = pd.DataFrame({"tenor": ["3M", "1Y", "2Y", "10Y"], "zero_rate": [0.045, 0.04, 0.036, 0.042]})
MARKETS = {
    "USD": {"curve": _CURVE, "forward_curves": {"FEDFUNDS": flat_curve(0.043)}, "fixings": _FIXINGS}
    | {"swaption_vols": flat_cube(100), "cap_vols": flat_caps(100)},
    "EQ": {"kind": "equity", "currency": "USD", "spot": 100.0, "dividend_yield": 0.06, "vol": 0.25},
    "NG": {"kind": "commodity", "currency": "USD", "vol": 0.3, "samuelson": 0.5}
    | {
        "futures": pd.DataFrame(
            {"expiry": pd.date_range("2025-04-20", periods=12, freq="90D"), "price": np.arange(94, 106)}
        )
    },
    "ACME": {"kind": "credit", "currency": "USD", "recovery": 0.4, "hazard": 0.05, "vol": 0.5},
}
_MODELS = {"two": {"curve_factors": 2, "rate_correlation": 0.9, "nodes": 31, "second_nodes": 21}}

# Every leg has a stub, and ends on a Saturday at a month's end, so that each convention has something to move.
_RATES = {"underlying": "USD", "notional": 1e6, "start": D(2025, 7, 7), "end": D(2028, 9, 30)}
_SWAP = _RATES | {"side": "payer", "strike": 0.038}
_OPTION = {"underlying": "EQ", "notional": 10, "side": "call", "strike": 100, "expiry": D(2026, 3, 3)}
_PATH = {"underlying": "EQ", "notional": 10, "expiry": D(2026, 3, 3)}
_STRIP = {
    "underlying": "NG",
    "notional": 10,
    "side": "payer",
    "strike": 97,
    "start": D(2025, 7, 1),
    "end": D(2026, 5, 31),
}
_CORRIDOR = {"lower_barrier": 70, "upper_barrier": 140}
_QUARTERLY = {"frequency": "2M"}
BASES = {
    **dict.fromkeys(("swap", "fixed_leg", "swaption", "bermudan", "cancellable_swap"), _SWAP),
    **dict.fromkeys(("cap", "floor", "bond", "callable_bond"), _RATES | {"strike": 0.038}),
    "cds": _SWAP | {"underlying": "ACME", "strike": "2%"},
    "cds_option": _SWAP | {"underlying": "ACME", "strike": "2%", "start": None, "expiry": D(2025, 7, 7)},
    "fra": _SWAP | {"start": D(2025, 7, 7), "end": D(2026, 1, 31)},
    "floating_leg": _RATES | {"side": "payer"},
    "basis_swap": _RATES | {"side": "payer", "index": "FEDFUNDS", "spread": "5bp"},
    "floating_bond": _RATES | {"spread": "50bp"},
    "collar": _RATES | {"cap_strike": 0.045, "floor_strike": 0.03},
    **dict.fromkeys(("european", "american", "digital"), _OPTION),
    "barrier": _OPTION | {"barrier": 130, "barrier_type": "up-out"},
    "payment": {"underlying": "USD", "notional": 1e6, "end": D(2026, 3, 3)},
    "stock": {"underlying": "EQ", "notional": 10},
    **dict.fromkeys(("forward", "future"), _OPTION | {"side": "long"}),
    "double_barrier": _OPTION | _CORRIDOR,
    **dict.fromkeys(("one_touch", "no_touch"), _PATH | {"barrier": 130}),
    **dict.fromkeys(("double_one_touch", "double_no_touch"), _PATH | _CORRIDOR),
    "forward_start": _OPTION | {"strike": 1.05, "start": D(2025, 9, 3)},
    "asian": _OPTION | _QUARTERLY,
    "tarf": _OPTION | _QUARTERLY | {"target_gain": 15},
    "cliquet": _PATH | _QUARTERLY,
    "variance_swap": _PATH | _QUARTERLY | {"strike": 0.2},
    "autocallable": _PATH | _QUARTERLY | {"strike": 100, "autocall_coupon": "2%", "barrier": 70},
    "calendar_spread_option": _OPTION | {"underlying": "NG", "strike": -1},
    "commodity_swap": _STRIP,
    "commodity_swaption": _STRIP | {"expiry": D(2025, 6, 2)},
    "cms_swap": _SWAP | {"index": "CMS10Y"},
    "cms_spread_option": _SWAP
    | {"side": "cap", "index": "CMS10Y", "other_index": "CMS2Y", "strike": 0, "model": "two"},
    "range_accrual": _RATES | {"strike": 0.05, "upper_barrier": "4.5%", "exercise_style": "bermudan"},
    "structured_note": _RATES
    | {"coupon_formula": "max(strike - CMS2Y, 0)", "strike": "8%", "exercise_style": "bermudan"},
}
CHANGES = {
    "notional": 2e6,
    "position": "sell",
    "premium": 5000,
    "premium_date": D(2026, 1, 5),
    "side": ("receiver", "put", "sell"),
    "strike": ("3%", 90),
    "start": D(2025, 8, 5),
    "end": D(2027, 11, 30),
    "frequency": "6M",
    "day_count": "30/360",
    "stub": "long-back",
    "roll_day": 15,
    "roll": ("following", "modified-following"),
    "accrual_dates": ("unadjusted", "adjusted"),
    "calendar": "NullCalendar",
    "payment_lag": 10,
    "notional_schedule": "2026-09-30:500000",
    "index": ("FEDFUNDS", "SOFR"),
    "other_index": "FEDFUNDS",
    "spread": "25bp",
    "gearing": 1.5,
    "float_frequency": "1M",
    "float_day_count": "ACT/365F",
    "lookback_days": 5,
    "lockout_days": 5,
    "observation_shift": "yes",
    "averaging": ("yes", "geometric"),
    "stub_rate": "index",
    "cap_strike": "4%",
    "floor_strike": "3.5%",
    "credit_spread": "1%",
    "expiry": D(2025, 9, 2),
    "exercise_dates": "2026-09-28",
    "exercise_frequency": "2Y",
    "exercise_style": ("american", "bermudan"),
    "notice_days": 20,
    "exercise_fee": 2000,
    "settlement": ("par-yield",),
    "call_price": 101,
    "barrier": 120,
    "barrier_type": ("up-in", "down-in"),
    "rebate": 1,
    "monitoring": "1M",
    "barrier_hit": "yes",
    "lower_barrier": ("3%", 80),
    "upper_barrier": ("5%", 125),
    "paid_at": "expiry",
    "fixing_dates": "2025-06-03;2026-03-03",
    "local_floor": "-2%",
    "local_cap": "3%",
    "global_floor": "1%",
    "global_cap": "5%",
    "annualisation": 5,
    "notional_type": "vega",
    "autocall_level": "105%",
    "non_call_dates": 2,
    "autocall_coupon": "3%",
    "coupon_barrier": "80%",
    "coupon_memory": "yes",
    "put_strike": "90%",
    "target_gain": 20,
    "last_gain": "full",
    "first_future": D(2026, 9, 1),
    "second_future": D(2026, 12, 1),
    "coupon_formula": "strike - CMS5Y",
    "fixed_in": ("arrears", "advance"),
    "called_by": "holder",
    "funding_index": "FEDFUNDS",
    "funding_spread": "10bp",
    "funding_frequency": "1M",
    "funding_day_count": "30/360",
    "accrual_on_default": ("no", "yes"),
    "knock_out": ("no", "yes"),
}
IDLE = {
    "premium_date": (None, "with no premium, nothing is paid on it"),
    "stub_rate": (None, "an overnight rate has no tenors to interpolate; test_desk_trades has it on a term rate"),
    "end": (("future",), "a future's gains are paid daily, whenever it settles; for FX the date does move its price"),
    "calendar": (
        ("barrier", "double_barrier", "one_touch", "no_touch", "double_one_touch", "double_no_touch", "forward_start"),
        "with no past and no frequency, no date of theirs is moved",
    ),
    "stub": (("fra",), "a fra is one period, however that is called"),
    "roll_day": (("fra",), "a fra has no dates between its start and its end"),
}
"""Changes that rightly leave a value alone: the products (None for all that have the column), and why."""


def job_of(rows, **keys):
    return {"as_of": TODAY, "book": book_of(rows), "market": MARKETS, "models": _MODELS, **keys}


def test_every_product_and_every_column_is_tried():
    assert set(BASES) == set(PRODUCTS)
    assert set(CHANGES) == {column for product in PRODUCTS.values() for column in product.columns()}


@pytest.mark.parametrize("product", BASES)
def test_each_column_moves_the_value_or_fails_the_trade(product):
    """Where a column has several changes, one that differs from the base is bound to be among them."""
    base = BASES[product] | {"product": product}
    changes = [
        (name, one) for name, given in CHANGES.items() for one in (given if isinstance(given, tuple) else (given,))
    ]
    found = Desk(job_of([base, *(base | {name: one} for name, one in changes)])).values()
    assert np.isfinite(found[0])
    noticed = {name for (name, _), value in zip(changes, found[1:], strict=True) if not abs(value - found[0]) < 1e-9}
    own = PRODUCTS[product].columns()
    idle = {name for name, (products, _) in IDLE.items() if name in own and product in (products or [product])}
    assert set(CHANGES) - noticed == idle


def outcome(cells, product="swap", **keys):
    desk = Desk(job_of([BASES[product] | {"product": product} | cells], **keys))
    return desk.positions[0], desk.values()[0]


@pytest.mark.parametrize(
    "cells",
    [
        {"KO Barrier": "5%"},
        {"Upfront Fee": 25_000},
        {"PayLag": 0},
        {"Fixing Lag (days)": 5},
        {"Trigger Level": 0.05},
        {"Float Margin": "15bp"},
        {"Floor": 0},
        {"Direction": "Sell"},
        {"Fixed Freq": "Quarterly"},
        {"Callable": "Y"},
        {"Ccy": "EUR"},
        {"spreads": "10bp"},
        {"In Arrears": "TRUE"},
    ],
)
def test_a_term_under_an_unknown_header_fails_its_trade_and_can_be_waived(cells):
    (title,), (position, _) = cells, outcome(cells)
    assert position.status == "failed"
    assert f'ignore = ["{title}"]' in position.reason
    assert outcome(cells, files={"book": {"ignore": [title]}})[1] == outcome({})[1]


def test_placeholders_labels_and_what_we_would_do_anyway_leave_a_book_priced_as_it_was():
    labels = {
        "Trader": "A. N. Other",
        "Comment": "fee waived",
        "Trade Date": D(2025, 1, 6),
        "Rating": "AA",
        "MTM": 12.5,
    }
    labels |= {"Fair Value Level": 2, "Par Rate": "3.9%", "Counterparty": "X", "index": 0, "Strategy": "carry"}
    placeholders = {"KO Barrier": "N/A", "Upfront Fee": 0, "Callable": "No", "cap_strike": 0, "floor_strike": 0}
    repeats = {"Pay Lag": 2, "Fixed Freq": "Annual", "Float Index": "SOFR", "Ccy": "usd", "Direction": "Buy"}
    repeats |= {"Day Count Basis": "Act/360", "Maturity Date": _SWAP["end"], "Fixed Rate": 3.8, "Leverage": 1}
    repeats |= {"call_price": 100, "settlement": "Physical", "expiry": _SWAP["end"], "rebate": 0, "position": "Long"}
    position, value = outcome(labels | placeholders | repeats)
    assert (position.status, position.reason, value) == ("ok", "", outcome({})[1])
    in_an_extract = {"exercise_style": "European", "start": D(2025, 1, 6), "end": _OPTION["expiry"], "gearing": 1}
    assert outcome(in_an_extract, "european")[1] == outcome({}, "european")[1]


def test_columns_maps_their_headers_to_ours(tmp_path):
    ours = book_of([_SWAP | {"product": "swap", "spread": "15bp"}])
    names = {
        "Deal Ref": "trade_id",
        "Type": "product",
        "Market": "underlying",
        "Face": "notional",
        "Float Margin": "spread",
    }
    ours.rename(columns={our: their for their, our in names.items()}).to_csv(tmp_path / "book.csv", index=False)
    job = job_of([{}]) | {"book": "book.csv", "folder": tmp_path}
    assert Desk(job | {"files": {"book.csv": {"columns": names}}}).values() == [outcome({"spread": "15bp"})[1]]
    (problem,) = uslv_dist.check(
        job | {"files": {"book.csv": {"columns": names | {"Float Margin": "margin"}}}}
    ).problems
    assert "which is not a column" in problem.message


def test_rows_that_share_an_id_need_their_own_legs():
    with pytest.raises(InputError, match="repeats"):
        Desk(job_of([_SWAP | {"product": "swap", "trade_id": "T", "leg": "1"}] * 2))


@pytest.mark.parametrize(
    "cells",
    [
        *({title: "S"} for title in ("L/S", "Pos", "B/S")),
        *({title: "Yes"} for title in ("Written", "Asian", "Sinkable", "Amort")),
        *({title: 50} for title in ("Prem", "Sprd", "KO", "Mult", "Point Value", "Lots")),
        {"Fixed DC": "30/360"},
        {"Float Ref": "FEDFUNDS"},
        {"Holidays": "NullCalendar"},
        {"Adjust Accrual": "No"},
        {"Pool Factor": 0.8},
        {"Next Call Date": D(2026, 9, 30)},
    ],
)
def test_a_term_is_known_by_its_abbreviation(cells):
    assert outcome(cells)[0].status == "failed"


@pytest.mark.parametrize(
    ("product", "cells"),
    [
        ("cap", {"cap_strike": 0, "floor_strike": 0}),
        ("swap", {"Coupon Type": "Fixed", "Reset Frequency": "Daily", "Compounding Type": "OIS", "Strike Offset": 0}),
        ("swap", {"Spread Duration": 3.1, "FX Rate": 1.08, "Notional (EUR equiv)": 9e5, "Margin Account": "A1"}),
        ("swap", {"Settlement Instructions": "SSI 4", "exercise_style": "European", "roll": "Mod Foll"}),
        ("swap", {"index": "SOFR Compounded 3M"}),
        ("swap", {"index": "SOFRRATE"}),
        ("european", {"Expiry Time": "10:00", "Expiry Cut": "NY", "Days to Expiry": 365, "Forward Rate": 98.1}),
        ("european", {"index": "S&P 500"}),
    ],
)
def test_what_an_extract_adds_to_a_trade_changes_nothing(product, cells):
    position, value = outcome(cells, product)
    assert (position.status, position.reason, value) == ("ok", "", outcome({}, product)[1])


def test_a_day_under_roll_is_the_roll_day():
    assert outcome({"roll": 15})[1] == outcome({"roll_day": 15})[1] != outcome({})[1]


@pytest.mark.parametrize(
    ("product", "cells", "reason"),
    [
        ("european", {"premium": "2%", "premium_date": D(2026, 1, 5)}, "in units"),
        ("swap", {"index": "USD-Federal Funds-H.15"}, "usually averaged"),
        ("future", {"expiry": D(2025, 2, 20), "end": D(2025, 3, 20)}, "has passed"),
    ],
)
def test_a_term_with_two_readings_fails(product, cells, reason):
    assert reason in outcome(cells, product)[0].reason


def test_a_negative_premium_is_received_with_a_warning():
    position, value = outcome({"premium": -1000, "premium_date": D(2025, 3, 5)}, "swaption")
    assert "buyer receives" in position.reason
    assert value - outcome({}, "swaption")[1] == pytest.approx(1000, rel=1e-3)


def test_two_rows_of_a_swap_are_never_taken_as_two_swaps_that_cancel():
    def trade(second):
        rows = [{"leg": "1"}, {"leg": "2", "side": "receiver"} | second]
        desk = Desk(job_of([_SWAP | {"product": "swap", "trade_id": "T"} | row for row in rows]))
        return desk.positions[0], desk.values()[0]

    assert trade({"strike": 0})[1] == pytest.approx(outcome({})[1], abs=1e-6)
    assert "two legs or two whole swaps" in trade({"strike": 0.043})[0].reason


def test_a_small_value_in_a_column_of_percentages_is_not_taken_as_a_decimal():
    rows = [_SWAP | {"product": "swap", "strike": strike} for strike in (2.5, 1.25, 0.03)]
    assert [position.status for position in Desk(job_of(rows)).positions] == ["failed"] * 3
