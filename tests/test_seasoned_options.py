"""Path-dependent options that have started, against the fresh trades that their pasts leave."""

import numpy as np
import pandas as pd
import pytest

from tests.support import AS_OF, Desk, day, shock, values
from tests.test_path_options import CALL, CORRIDOR, EVERY_DAY, NOTE, QUARTERLY, job_of
from uslv_dist import InputError
from uslv_dist.market.shock import Shock

DISCOUNT = np.exp(-0.05 * 360 / 365)
SEASONED = {"start": day(-180), **QUARTERLY}


def with_fixings(by_day, usual=100.0):
    """Every day of the last 200, but for any that is given as None."""
    prices = dict.fromkeys(range(-200, 0), usual) | by_day
    return {"fixings": pd.DataFrame([(day(n), p) for n, p in prices.items() if p], columns=["Date", "Close"])}


def test_each_is_the_fresh_trade_that_its_fixings_leave():
    market = with_fixings({-180: 110.0, -90: 88.0, -40: 79.0, 0: 99.0})
    cliquet, tarf = {"product": "cliquet", "local_floor": "-5%"}, {"product": "tarf", "side": "put", "strike": 100}
    first_return, last_quarter = (
        {"side": "call", "product": "european", "expiry": day(90)},
        {"frequency": "90D", **EVERY_DAY},
    )
    squares = np.log(88 / 110) ** 2 + np.log(99 / 88) ** 2
    pairs = [
        (
            {"product": "asian", **CALL, **SEASONED},
            [{"product": "asian", "side": "call", "strike": (700 - 297) / 4, "notional": 4 / 7, **QUARTERLY}],
        ),
        (
            {"product": "forward_start", "side": "call", "strike": "90%", "start": day(-180)},
            [{"product": "european", **CALL, "strike": 99}],
        ),
        (
            cliquet | SEASONED | {"expiry": day(90), "global_floor": "10%"},
            [
                {"product": "payment", "notional": 0.1, "end": day(90), "expiry": None},
                first_return | {"notional": 1 / 99, "strike": 99 * (1.1 + 0.05 - 11 / 88)},
            ],
        ),
        (
            tarf | SEASONED | {"target_gain": 20},
            [tarf | QUARTERLY | {"target_gain": 7}, {"product": "forward", "strike": 99, "expiry": day(0)}],
        ),
        (
            {"product": "variance_swap", "strike": 0, **SEASONED},
            [
                {"product": "payment", "notional": squares * 365 / 540, "end": day(360), "expiry": None},
                {"product": "variance_swap", "strike": 0, "notional": 360 / 540, **last_quarter},
            ],
        ),
        (
            {"product": "double_barrier", **CALL, **CORRIDOR, "barrier_type": "in", "start": day(-60)},
            [{"product": "european", **CALL}],
        ),
        ({"product": "double_no_touch", **CORRIDOR, "start": day(-30)}, [{"product": "double_no_touch", **CORRIDOR}]),
        (
            {"product": "one_touch", "barrier": 80, "paid_at": "expiry", "start": day(-60)},
            [{"product": "payment", "end": day(360), "expiry": None}],
        ),
    ]
    for row, fresh in pairs:
        found = values(job_of(row, *fresh, market=market))
        assert found[0] == pytest.approx(found[1:].sum(), rel=5e-4), row


def test_an_autocallable_remembers_its_coupons_and_its_knock_in():
    """Two coupons were missed, so the last date pays three."""
    market = with_fixings({-90: 85.0, -40: 79.0, -1: 88.0})
    note = NOTE | {"memory": "yes", "start": day(-180), "frequency": None, "expiry": day(360)}
    note["fixing_dates"] = f"{day(-90)};{day(-1)};{day(360)}"
    digital, put = (
        {"product": "digital", "side": "call", "strike": 90},
        {"product": "european", "side": "put", "strike": 100},
    )
    daily, said, coupon, loss = values(
        job_of(note | {"monitoring": "1D"}, note | {"barrier_hit": "yes"}, digital, put, market=market)
    )
    assert [daily, said] == pytest.approx(2 * [DISCOUNT + 0.06 * coupon - loss / 100], rel=1e-4)


@pytest.mark.parametrize(
    "row",
    [
        NOTE | SEASONED,
        {"product": "tarf", **CALL, "target_gain": 5, **SEASONED},
        {"product": "no_touch", "barrier": 105, "start": day(-180)},
        {"product": "one_touch", "barrier": 120, "barrier_hit": "yes"},
        {"product": "barrier", **CALL, "barrier": 105, "barrier_type": "up-out", "start": day(-180), "rebate": 1},
    ],
)
def test_one_that_has_ended_is_expired_and_needs_no_later_fixing(row):
    (position,) = Desk(job_of(row, market=with_fixings({-90: 106.0, -85: None, -5: None}))).positions
    assert position.status == "expired"


@pytest.mark.parametrize(
    "row",
    [
        NOTE | SEASONED | {"autocall_level": "105%"},
        {"product": "asian", **CALL, **SEASONED},
        {"product": "cliquet", **SEASONED},
        {"product": "variance_swap", "strike": 0.2, "start": day(-180)},
        {"product": "double_no_touch", **CORRIDOR, "start": day(-180)},
        {"product": "forward_start", "side": "put", "strike": 1, "start": day(-90)},
    ],
)
def test_a_missing_fixing_fails_the_trade_and_names_the_day(row):
    (position,) = Desk(job_of(row, market=with_fixings({-90: None}))).positions
    assert position.status == "failed"
    assert f"no EQ fixing for {day(-90)}" in position.reason


def test_a_single_barrier_on_a_market_with_no_fixings_still_runs_and_warns():
    barrier = {"product": "barrier", **CALL, "barrier": 120, "barrier_type": "up-out"}
    desk = Desk(job_of(barrier, barrier | {"start": day(-30)}))
    assert "only today's spot" in desk.positions[1].reason
    assert desk.values()[0] == desk.values()[1]


def test_an_fx_gain_that_was_fixed_yesterday_counts_until_it_is_delivered():
    fixings = pd.DataFrame([(str(day(-1)), "FX-ECB-USD-EUR", 1 / 1.15), (str(day(-1)), "EQ-SP5", 5000.0)])
    market = {"kind": "fx", "currency": "USD", "foreign_currency": "EUR", "dividend_yield": None, "foreign_rate": 0.02}
    tarf = {
        "product": "tarf",
        "side": "call",
        "strike": 1.1,
        "target_gain": 0.03,
        "fixing_dates": f"{day(-1)};{day(30)}",
    }
    (value,) = values(job_of(tarf, market=market | {"spot": 1.14, "fixings": fixings}))
    assert value == pytest.approx(0.03 * np.exp(-0.05 / 365))


def test_fixings_in_another_unit_are_refused():
    with pytest.raises(InputError, match="Check the unit"):
        Desk(job_of({"product": "stock", "expiry": None}, market=with_fixings({}, usual=10_000.0)))


def test_a_trade_that_starts_today_keeps_its_first_price_and_rolls_over_its_fixings():
    desk = Desk(
        job_of(
            {"product": "cliquet", "notional": 100, "local_floor": 0, "frequency": "360D"},
            {"product": "european", **CALL},
        )
    )
    cliquet, european = desk.values(shock(spot_scale=0.1))
    assert cliquet == pytest.approx(european, rel=1e-3)

    asian = {"product": "asian", **CALL, "frequency": "1D", "expiry": day(10), **EVERY_DAY}
    (rolled,) = Desk(job_of(asian)).values(Shock(days=3))
    forwards = {n - 3: 100 * np.exp(0.03 * n / 365) for n in (1, 2, 3)}
    fixings = pd.DataFrame({"date": [day(n + 3) for n in forwards], "price": forwards.values()})
    later = job_of(asian | {"start": day(1)}, market={"spot": forwards[0], "fixings": fixings}) | {"as_of": day(3)}
    assert later["as_of"] > AS_OF
    assert rolled == pytest.approx(values(later)[0], rel=5e-3)


def test_on_a_commodity_a_trade_takes_its_first_price_from_its_own_future():
    futures = pd.DataFrame({"expiry": [day(100), day(400)], "price": [100.0, 110.0]})
    market = {"kind": "commodity", "spot": None, "dividend_yield": None, "futures": futures} | with_fixings({})
    rows = [
        {"product": "cliquet", **QUARTERLY},
        {"product": "variance_swap", "strike": "25%", **QUARTERLY},
        {"product": "forward_start", "side": "call", "strike": 1, "start": day(0)},
        {"product": "european", **CALL, "strike": 110},
        {"product": "one_touch", "barrier": 105},
        {"product": "one_touch", "barrier": 105, "barrier_type": "down"},
    ]
    cliquet, variance, struck_today, european, touch, down = values(job_of(*rows, market=market))
    assert [cliquet, variance] == pytest.approx([0, 0], abs=3e-4)
    assert (struck_today, touch) == pytest.approx((european, down))
    (position,) = Desk(job_of({"product": "cliquet", **SEASONED}, market=market)).positions
    assert "a later future's price" in position.reason
