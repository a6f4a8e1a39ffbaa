"""ORE's commodity swaps, swaptions and average-price options: against sums by hand, Black's formula and table rows."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from tests.ore_xml import listed, option, portfolio, rules, tags, trade
from tests.support import Desk, book_of

D = datetime.date
TODAY, RATE, VOL = D(2025, 3, 3), 0.04, 0.3
FUTURES = {"2025-03-20": 70.0, "2025-04-22": 72.0, "2025-05-20": 75.0, "2025-06-20": 71.0, "2025-07-22": 68.0}
PAST = pd.Series(60.0 + np.arange(20), pd.bdate_range("2025-02-03", "2025-02-28"))
COMMODITY = {"kind": "commodity", "currency": "USD", "rate": RATE, "vol": VOL}
MARKETS = {
    "WTI": COMMODITY
    | {"futures": pd.DataFrame({"expiry": list(FUTURES), "price": list(FUTURES.values())})}
    | {"fixings": pd.DataFrame({"date": PAST.index, "price": PAST.to_numpy()})},
    "GOLD": COMMODITY | {"spot": 2000.0},
}
MONTHS = listed(["2025-04-01", "2025-04-30", "2025-05-31"])
WEEKDAYS = "WeekendsOnly"
PREMIUM = tags(Premium=tags(Amount=50, Currency="USD", PayDate="2025-03-05"))


def legs(pays=True, schedule=MONTHS, both=None, fixed=None, **floating):
    """`both` are terms of each `LegData`, and the rest are of the fixed and the floating leg's own data."""
    shared = {"Currency": "USD", "ScheduleData": schedule, "PaymentCalendar": WEEKDAYS} | (both or {})
    price = {"Name": "WTI", "PriceType": "FutureSettlement", "IsAveraged": "true", "PricingCalendar": WEEKDAYS}
    price |= {"Quantities": tags(Quantity=100)} | floating
    strike = {"Prices": tags(Price=73)} | (fixed or {})
    return [
        tags(LegType="CommodityFloating", Payer=not pays, CommodityFloatingLegData=tags(**price), **shared),
        tags(LegType="CommodityFixed", Payer=pays, CommodityFixedLegData=tags(**strike), **shared),
    ]


def swap_of(leg_data):
    return trade("T", "CommoditySwap", LegData=leg_data).replace("CommoditySwapData", "SwapData")


def swap(**terms):
    return swap_of(legs(**terms))


def swaption(expiry="2025-03-31", said=None, **terms):
    return trade("T", "CommoditySwaption", OptionData=option(expiry, **said or {}), LegData=legs(**terms))


def average_option(said=None, **more):
    terms = {"Name": "WTI", "Currency": "USD", "Quantity": 100, "Strike": 73, "PriceType": "FutureSettlement"}
    terms |= {"StartDate": "2025-04-14", "EndDate": "2025-04-25", "PricingCalendar": WEEKDAYS}
    terms |= {"PaymentCalendar": WEEKDAYS, "PaymentLag": 2, "PaymentConvention": "F"}
    said = {"dates": None, "OptionType": "Call"} | (said or {})
    return trade("T", "CommodityAveragePriceOption", OptionData=option(**said), **terms | more)


def discount(date):
    return np.exp(-RATE * (D.fromisoformat(date) - TODAY).days / 365)


def period(first, last, paid, quantity=100, strike=73, gearing=1, spread=0, holidays=()):
    """To the payer of the strike."""
    days = [day for day in pd.bdate_range(first, last).strftime("%Y-%m-%d") if day not in holidays]
    prices = [PAST[day] if day < str(TODAY) else FUTURES[min(end for end in FUTURES if end >= day)] for day in days]
    return quantity * (gearing * np.mean(prices) + spread - strike) * discount(paid)


def black(side, strike, forward, expiry):
    return ql.blackFormula(side, strike, forward, VOL * ((D.fromisoformat(expiry) - TODAY).days / 365) ** 0.5)


APRIL, MAY = ("2025-04-01", "2025-04-30", "2025-04-30"), ("2025-05-01", "2025-05-31", "2025-06-02")
BY_HAND = {
    "a payer": (swap(), period(*APRIL) + period(*MAY)),
    "a receiver": (swap(pays=False, IsInArrears="false", FutureMonthOffset=0), -period(*APRIL) - period(*MAY)),
    "steps, gearings and spreads": (
        swap(
            Quantities=tags(Quantity=[100, 300]),
            Gearings=tags(Gearing=1.5),
            Spreads=tags(Spread=[2, -3]),
            fixed={"Prices": tags(Price=[73, 80])},
        ),
        period(*APRIL, gearing=1.5, spread=2) + period(*MAY, 300, 80, 1.5, -3),
    ),
    "each pricing day": (
        swap(CommodityQuantityFrequency="PerPricingDay", PricingCalendar="US-NYSE"),
        period(*APRIL, 2100, holidays=["2025-04-18"]) + period(*MAY, 2100, holidays=["2025-05-26"]),
    ),
    "each calendar day, against a fixed leg's own quantity": (
        swap(CommodityQuantityFrequency="PerCalendarDay", fixed={"Quantities": tags(Quantity=3000)}),
        period(*APRIL, 3000) + period(*MAY, 3100, 73 * 30 / 31),
    ),
    "a period counts its end": (
        swap(schedule=rules("2025-04-01", "2025-06-02", "1M", LastDate="2025-05-01", Convention="U")),
        period("2025-04-01", "2025-05-01", "2025-05-01") + period("2025-05-02", "2025-06-02", "2025-06-02"),
    ),
    "a period counts its start": (
        swap(ExcludePeriodStart="false", IncludePeriodEnd="false"),
        period("2025-04-01", "2025-04-29", "2025-04-30") + period("2025-04-30", *MAY[1:]),
    ),
    "a lag on another calendar": (
        swap(both={"PaymentLag": 3, "PaymentCalendar": "UK"}),
        period(*APRIL[:2], "2025-05-06") + period(*MAY[:2], "2025-06-04"),
    ),
    "listed payments": (
        swap(both={"PaymentDates": tags(PaymentDate=["2025-05-10", "2025-07-01"])}),
        period(*APRIL[:2], "2025-05-10") + period(*MAY[:2], "2025-07-01"),
    ),
    "one period paid, one fixed and one running": (
        swap(schedule=listed(["2025-01-01", "2025-01-31", "2025-02-25", "2025-03-31"]), both={"PaymentLag": 5}),
        period("2025-02-01", "2025-02-25", "2025-03-04") + period("2025-02-26", "2025-03-31", "2025-04-07"),
    ),
    "a swap that has ended": (swap(schedule=listed(["2025-01-01", "2025-01-31"])), 0.0),
    "an average that is fixed": (
        average_option(StartDate="2025-02-17", EndDate="2025-02-28", Gearing=2, Spread=1),
        period("2025-02-17", "2025-02-28", "2025-03-04", gearing=2, spread=1),
    ),
}
BY_BLACK = {
    "a sold receiver on one future": (
        swaption(
            said={"position": "Short", "Premiums": PREMIUM}, pays=False, schedule=listed(["2025-04-01", "2025-04-22"])
        ),
        50 * discount("2025-03-05") - 100 * black(-1, 73.0, 72.0, "2025-03-31") * discount("2025-04-22"),
    ),
    "an average of one day": (
        average_option({"Premiums": PREMIUM}, StartDate="2025-04-25", PaymentDate="2025-07-05"),
        100 * black(1, 73.0, 75.0, "2025-04-25") * discount("2025-07-07") - 50 * discount("2025-03-05"),
    ),
}
ROW = {"underlying": "WTI", "notional": 100, "strike": 73}
TWO_MONTHS = ROW | {"side": "payer", "start": D(2025, 4, 1), "end": D(2025, 5, 31), "payment_lag": 5}
ASIAN = ROW | {"product": "asian", "side": "call", "expiry": D(2025, 4, 29)}
ASIAN |= {"fixing_dates": ";".join(pd.bdate_range("2025-04-14", "2025-04-25").strftime("%Y-%m-%d"))}
BY_ROW = {
    "a swap": (swap(both={"PaymentLag": 5}), TWO_MONTHS | {"product": "commodity_swap"}),
    "a geared swaption": (
        swaption(both={"PaymentLag": 5}, Gearings=tags(Gearing=2), Spreads=tags(Spread=-71)),
        TWO_MONTHS | {"product": "commodity_swaption", "expiry": D(2025, 3, 31), "notional": 200, "strike": 72},
    ),
    "an average": (average_option({"dates": "2025-04-25"}), ASIAN),
    "a sold put for each day": (
        average_option(
            {"OptionType": "Put", "position": "Short"}, CommodityQuantityFrequency="PerCalendarDay", Spread=1
        ),
        ASIAN | {"side": "put", "notional": -1200, "strike": 72},
    ),
    "an average of a spot": (
        average_option(Name="GOLD", PriceType="Spot", Strike=2000),
        ASIAN | {"underlying": "GOLD", "strike": 2000},
    ),
}
UNMODELLED = {
    "IsAveraged": swap(IsAveraged=None),
    "PriceType": swap(PriceType="Spot"),
    "has no futures": swap(Name="GOLD", PriceType="Spot"),
    "PricingCalendar": swap(PricingCalendar=None),
    "PerHour": swap(CommodityQuantityFrequency="PerHour"),
    "CommodityPayRelativeTo": swap(fixed={"CommodityPayRelativeTo": "TerminationDate"}),
    "FutureMonthOffset": swap(FutureMonthOffset=1),
    "DeliveryRollDays": average_option(DeliveryRollDays=1),
    "LastNDays": swap(LastNDays=3),
    "FXIndex": swap(FXIndex="FX-ECB-EUR-USD"),
    "UseBusinessDays": swap(UseBusinessDays="false"),
    "UnrealisedQuantity": swap(UnrealisedQuantity="true"),
    "Gearing": swap(Gearings=tags(Gearing=0)),
    "no <Quantity>": swap(Quantities=None),
    "<Tag>": swap(Tag="A"),
    "one CommodityFixed": swap_of(legs()[:1] * 2),
    "same <Payer>": swap_of([legs()[0], legs(pays=False)[1]]),
    "different days": swap_of([legs()[0], legs(both={"PaymentLag": 2})[1]]),
    "beside <PaymentDates>": swap(both={"PaymentLag": 2, "PaymentDates": tags(PaymentDate=[APRIL[2], MAY[2]])}),
    "before its period's last": swap(both={"PaymentDates": tags(PaymentDate=[APRIL[0], MAY[2]])}),
    "no WTI fixing": swap(schedule=listed(["2025-01-01", "2025-03-31"])),
    "from period to period": swaption(CommodityQuantityFrequency="PerCalendarDay"),
    "has passed": swaption("2025-02-28"),
    "starts before it expires": swaption("2025-04-02"),
    "American": swaption(said={"style": "American"}),
    "BarrierData": average_option(BarrierData=tags(Type="UpAndOut")),
    "IncludePeriodEnd": average_option(IncludePeriodEnd="false"),
    "not in that order": average_option({"dates": "2025-04-24"}),
    "no day to fix on": average_option(StartDate="2025-04-26", EndDate="2025-04-27"),
    "CommoditySpreadOption": trade("T", "CommoditySpreadOption", SpreadStrike=1),
}


def desk_of(folder, trades, rows=()):
    """The trades come first, and then the rows."""
    named = [xml.replace('id="T"', f'id="X{number}"') for number, xml in enumerate(trades)]
    books = [portfolio(folder / "portfolio.xml", named), *([book_of(rows)] if rows else [])]
    return Desk({"as_of": TODAY, "book": books, "market": MARKETS, "currency": "USD", "cashflows": True})


@pytest.mark.parametrize(("cases", "tolerance"), [(BY_HAND, 1e-9), (BY_BLACK, 3e-3)])
def test_trades_are_worth_what_is_worked_out_for_them(cases, tolerance, tmp_path):
    desk = desk_of(tmp_path, [xml for xml, _ in cases.values()])
    assert [position.reason for position in desk.positions if position.status == "failed"] == []
    expected = {name: value for name, (_, value) in cases.items()}
    assert dict(zip(cases, desk.values(), strict=True)) == pytest.approx(expected, rel=tolerance)


def test_trades_are_worth_what_their_rows_are(tmp_path):
    desk, count = desk_of(tmp_path, *zip(*BY_ROW.values(), strict=True)), len(BY_ROW)
    assert [position.reason for position in desk.positions if position.status == "failed"] == []
    values, products = desk.values(), [position.product for position in desk.positions]
    assert values[:count] == pytest.approx(values[count:], rel=1e-9)
    assert products[:count] == products[count:]


@pytest.fixture(scope="module")
def refused(tmp_path_factory):
    desk = desk_of(tmp_path_factory.mktemp("refused"), [*UNMODELLED.values(), swap()])
    return dict(zip(UNMODELLED, desk.positions, strict=False))


@pytest.mark.parametrize("named", UNMODELLED)
def test_what_is_not_modelled_fails_its_trade_by_name(named, refused):
    assert refused[named].status == "failed"
    assert re.search(rf"portfolio\.xml, row \d+: .*{named}", refused[named].reason)
