"""Seeded books in which many trades share a form, with odd dates, odd cells and faults among them."""

import datetime
import random
from itertools import cycle, islice

import pandas as pd

from tests.support import AS_OF, usd
from uslv_dist.samples import markets

_SWAPS, _BONDS, _CAPS = (
    ["swap", "swaption", "bermudan", "cancellable_swap"],
    ["bond", "callable_bond"],
    ["cap", "floor"],
)
_SCHEDULE = {
    "frequency": ["3M", "6M", "1Y", "2Y", "once"],
    "day_count": ["ACT/365F", "30/360", "30/360-US", "30E/360", "ACT/ACT", "ACT/ACT-ICMA"],
    "stub": ["front", "back", "long-front", "long-back"],
    "roll_day": ["eom", "imm", "15", "30"],
    "roll": ["following", "preceding", "modified-preceding", "unadjusted", "20"],
    "accrual_dates": ["adjusted", "unadjusted"],
    "calendar": ["UK", "TARGET+JP", "NONE"],
    "payment_lag": ["0", "5", "20"],
    "position": ["buy", "sell"],
    "model": ["hw", "own", "exact"],
}
_FLOATING = {
    "gearing": ["2", "0.5", "-1", "0"],
    "float_frequency": ["3M", "6M", "1Y"],
    "float_day_count": ["ACT/365F"],
    "lookback_days": ["0", "2"],
    "index": ["USD-LIBOR-3M", "EURIBOR-6M", "SOFR"],
    "stub_rate": ["index"],
}
_EXERCISE = {
    "exercise_frequency": ["6M", "1Y", "2Y"],
    "notice_days": ["0", "2", "10", "150"],
    "exercise_style": ["european", "bermudan"],
}
_RARE = {
    "premium": ["0", "1%", "No"],
    "exercise_fee": ["0", "100"],
    "settlement": ["cash", "par-yield"],
    "notional_schedule": ["bullet", "2029-01-01:50%"],
    "cap_strike": ["0", "5%"],
    "call_price": ["100", "102.5"],
    "position": ["1000000"],
    "Currency": ["USD", "EUR", "JPY"],
    "Status": ["live", "terminated", "partially terminated"],
    "Coupon Freq": ["1Y", "3M"],
    "underlying": ["usd", "GBP"],
    "product": ["Swap", "fra", "collar", "swop"],
}


def _form(draw, product):
    choices = _SCHEDULE | ({} if product in _BONDS else _FLOATING)
    if product in (*_SWAPS[1:], "callable_bond"):
        choices = choices | _EXERCISE
    form = {"product": product, "underlying": draw.choice(["USD", "USD", "EUR"])}
    form |= {name: draw.choice(cells) for name, cells in choices.items() if draw.random() < 0.17}
    return form | {name: draw.choice(cells) for name, cells in _RARE.items() if draw.random() < 0.025}


def _dates(draw, product):
    start = AS_OF + datetime.timedelta(draw.randint(-500, 0) if draw.random() < 0.2 else draw.randint(1, 1500))
    if draw.random() < 0.25:  # at or near the end of a month
        start = start.replace(day=1) - datetime.timedelta(draw.randint(1, 3))
    years = draw.choice([1, 2, 3, 5, 7, 45 if draw.random() < 0.2 else 4])
    anniversary = (pd.Timestamp(start) + pd.DateOffset(years=years)).date()
    ends = [f"{years}Y", "18M", anniversary, anniversary, anniversary + datetime.timedelta(draw.randint(-200, 200))]
    dates = {"start": draw.choice([start] * 5 + ["0D", "1Y"]), "end": draw.choice(ends)}
    if product in (*_SWAPS[1:], "callable_bond") and draw.random() < 0.4:
        near = (pd.Timestamp(start) + pd.DateOffset(years=draw.randint(0, 2))).date()
        dates["expiry"] = draw.choice([near, near, near - datetime.timedelta(draw.choice([2, 4, 40, -9])), "1Y", "3M"])
        if draw.random() < 0.3:
            del dates["start"]
    return dates


def _trade(draw, form):
    product = form["product"].lower()
    trade = {"portfolio": draw.choice(["a/b", " a / c", ""]), "notional": draw.choice([1e6, 2.5e7, -3e6, 1234567.89])}
    trade["strike"] = draw.choice([f"{draw.uniform(2, 6):.3f}%", round(draw.uniform(0.02, 0.06), 5), "0", "14%"])
    trade["side"] = draw.choice(["payer", "receiver"]) if product in _SWAPS else ""
    if draw.random() < 0.3:
        trade["credit_spread" if product in _BONDS else "spread"] = draw.choice(["25bp", "-0.1%", "0", "n/a"])
    faults = {"notional": ["0", "lots", ""], "strike": ["3.5", "0.25", "", "3%;4%"], "side": ["straddle", "up"]}
    faults |= {"end": ["", "2020-01-01", "soon"], "start": ["", "2020-01-06"], "expiry": ["1Y"]}
    odd = {name: draw.choice(cells) for name, cells in faults.items() if draw.random() < 0.015}
    return form | trade | _dates(draw, product) | odd


def varied_book(seed, forms, trades_each):
    draw = random.Random(seed)
    products = islice(cycle(_SWAPS + _BONDS + _CAPS), forms)
    rows = [_trade(draw, form) for form in [_form(draw, one) for one in products] for _ in range(trades_each)]
    option = {"underlying": "EQ", "notional": 10, "side": "put", "strike": 95, "expiry": "1Y"}
    rows += [option | {"product": product} for product in ("european", "american", "digital")]
    rows = [row | {"trade_id": f"T{number}"} for number, row in enumerate(rows)]
    swap = {"trade_id": "legs", "product": "swap", "underlying": "USD", "notional": 1e6, "start": "1Y", "end": "5Y"}
    rows += [swap | {"leg": "fixed", "side": "pay", "strike": "4%"}, swap | {"leg": "float", "side": "receive"}]
    draw.shuffle(rows)
    return pd.DataFrame(rows)


def varied_job(book, **keys):
    quotes = {"swaption_vols": markets.swaption_cube(), "cap_vols": markets.cap_vols()}
    equity = {"kind": "equity", "currency": "USD", "spot": 100.0, "dividend_yield": 0.02, "vol": 0.25}
    euro = {"rate": 0.03, "conventions": "EUR-EURIBOR-6M", **quotes}
    return {
        "as_of": AS_OF,
        "book": book,
        "market": {"USD": usd(**quotes), "EUR": euro, "EQ": equity},
        "fx_rates": {"EUR": 1.1},
        "models": {"hw": {"flavour": "hull-white"}, "own": {"europeans": "model"}, "exact": {"ladder": "exact"}},
        **keys,
    }
