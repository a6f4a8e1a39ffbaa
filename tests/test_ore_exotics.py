"""ORE's path-dependent options and structured legs are worth what QuantLib, ORE's payoff or a table's row says."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from tests.ore_xml import fixed, floating, listed, option, portfolio, rules, structured, tags, trade
from tests.support import Desk, book_of, qdate
from tests.test_desk_trades import TODAY, flat_caps, flat_cube

D = datetime.date
RATE, VOL = 0.03, 0.2
PAST = pd.bdate_range("2025-02-03", "2025-02-28")
SPIKE = D(2025, 2, 10)
DAX_FIXINGS = pd.DataFrame({"date": PAST, "price": np.where(pd.Timestamp(SPIKE) == PAST, 125.0, 100.0)})
CMS_FIXINGS = pd.DataFrame({"date": ["2025-02-12", "2025-02-13"], "index": "EUR-CMS-10Y", "rate": [0.07, 0.05]})
FUTURES = pd.DataFrame({"expiry": ["2025-04-22", "2025-07-22", "2026-04-21"], "price": [70.0, 72.0, 75.0]})
MARKETS = {
    "EUR": {"conventions": "EUR-EURIBOR-6M", "rate": RATE, "swaption_vols": flat_cube(90), "cap_vols": flat_caps(90)}
    | {"fixings": CMS_FIXINGS},
    "EURUSD": {"kind": "fx", "spot": 1.1, "rate": 0.04, "foreign_rate": RATE, "vol": 0.1},
    "DAX": {"kind": "equity", "currency": "EUR", "ore_name": "RIC:.GDAXI", "spot": 100.0, "vol": VOL, "rate": RATE}
    | {"fixings": DAX_FIXINGS},
    "WTI": {"kind": "commodity", "currency": "USD", "futures": FUTURES, "rate": 0.04, "vol": 0.3},
    "GOLD": {"kind": "commodity", "currency": "USD", "spot": 2000.0, "rate": 0.04, "vol": 0.15},
}
EXPIRY = D(2026, 3, 3)
DATES = [D(2025, 6, 3), D(2025, 9, 3), D(2025, 12, 3), EXPIRY]
DAX = tags(Type="Equity", Name=".GDAXI", IdentifierType="RIC")
EURUSD = tags(Type="FX", Name="ECB-EUR-USD")
WTI = tags(Type="Commodity", Name="WTI", PriceType="FutureSettlement", FutureMonthOffset=0)


def desk_of(folder, trades, rows=(), **keys):
    """The trades come first, and then the rows."""
    named = [xml.replace('id="T"', f'id="X{number}"') for number, xml in enumerate(trades)]
    books = [portfolio(folder / "portfolio.xml", named), *([book_of(rows)] if rows else [])]
    return Desk({"as_of": TODAY, "book": books, "market": MARKETS, "currency": "EUR", **keys})


def values_of(folder, trades, rows=(), **keys):
    desk = desk_of(folder, trades, rows, **keys)
    assert [position.reason for position in desk.positions if position.status == "failed"] == []
    return desk.values()


def barrier(kind, *levels, **more):
    return tags(Type=kind, Levels=tags(Level=list(levels)), **more)


def touch(kind, barrier_data, pair=("EUR", "USD"), paid_in="USD", said=None, **more):
    on = {"ForeignCurrency": pair[0], "DomesticCurrency": pair[1], "PayoffCurrency": paid_in}
    on = on if kind.startswith("Fx") else {"Underlying": DAX, "PayoffCurrency": "EUR"}
    terms = option(EXPIRY, style=None, **said or {})
    return trade("T", kind, OptionData=terms, BarrierData=barrier_data, PayoffAmount=1000, **on, **more)


def equity_barrier(kind, barrier_data, **more):
    terms = {"Underlying": DAX, "Currency": "EUR", "Strike": 100, "Quantity": 10}
    return trade("T", kind, OptionData=option(EXPIRY, OptionType="Call"), BarrierData=barrier_data, **terms, **more)


def call_on_dollars(kind, barrier_data):
    sides = {"BoughtCurrency": "USD", "BoughtAmount": 1100, "SoldCurrency": "EUR", "SoldAmount": 1000}
    return trade("T", kind, OptionData=option(EXPIRY, OptionType="Call"), BarrierData=barrier_data, **sides)


def asian(asset, underlying, code, strike, dates=DATES, said=None, **more):
    terms = option(EXPIRY, **{"OptionType": "Call", "PayoffType": "Asian"} | (said or {}))
    on = {"Underlying": underlying, "Currency": code, "Strike": strike, "Quantity": 10}
    return trade("T", f"{asset}AsianOption", OptionData=terms, ObservationDates=listed(dates), **on, **more)


def variance_swap(asset, underlying, code, **more):
    terms = {"StartDate": TODAY, "EndDate": "2025-05-06", "LongShort": "Short", "Strike": 0.25, "Notional": 1000}
    return trade("T", f"{asset}VarianceSwap", Underlying=underlying, Currency=code, **terms | {"Calendar": "UK"} | more)


def cliquet(**more):
    terms = {"Underlying": DAX, "Currency": "EUR", "Notional": 1.0, "LongShort": "Long", "OptionType": "Call"}
    return trade("T", "EquityCliquetOption", ScheduleData=listed([TODAY, *DATES]), **terms | {"Moneyness": 1} | more)


def tarf(asset, underlying, code, ranges, cap, payoff="TargetFull", **more):
    """Each range is its two ends and its leverage."""
    bounds = [tags(RangeFrom=low, RangeTo=high, Leverage=leverage) for low, high, leverage in ranges]
    terms = {"Underlying": underlying, "Currency": code, "FixingAmount": 10, "ScheduleData": listed(DATES)}
    terms |= {"OptionData": tags(LongShort="Long", PayoffType=payoff), "RangeBounds": tags(RangeBound=bounds)}
    return trade("T", f"{asset}TaRF", Barriers=tags(BarrierData=cap), **terms | more)


def autocallable(dates=DATES, **more):
    terms = {"NotionalAmount": 10, "DeterminationLevel": 105, "TriggerLevel": 92, "Cap": 15, "Position": "Short"}
    terms |= dict.fromkeys(("FixingDates", "SettlementDates"), tags(ScheduleData=listed(dates)))
    factors = tags(Factor=[2, 5, 5, 9])
    return trade("T", "Autocallable_01", Underlying=DAX, PayCcy="EUR", AccumulationFactors=factors, **terms | more)


START, END = D(2026, 3, 16), D(2029, 3, 16)
YEARLY, HALF_YEARLY = rules(START, END, "1Y"), rules(START, END, "6M")
CMS10, STEEPNESS = {"Index": "EUR-CMS-10Y"}, {"Index1": "EUR-CMS-10Y", "Index2": "EUR-CMS-2Y"}
COLLAR = {"Caps": tags(Cap=0.04), "Floors": tags(Floor=0.02)}
FUNDING, CALLS = floating(True, HALF_YEARLY), ["2027-03-12", "2028-03-14"]
DIGITAL_CALL = {"CallPosition": "Long", "CallStrikes": tags(Strike=0.035), "CallPayoffs": tags(Payoff=0.01)}


def cms(payer=False, **data):
    return structured("CMS", payer, YEARLY, CMS10 | data)


def formula(text, **data):
    return structured("FormulaBased", False, YEARLY, {"Index": text, "FixingDays": 2} | data)


def swap(*legs):
    return trade("T", "Swap", LegData=list(legs))


def with_calls(kind, *legs, **terms):
    return trade("T", kind, OptionData=option(CALLS, style="Bermudan", **terms), LegData=list(legs))


FX, EQUITY = ({"underlying": name, "notional": 1000, "expiry": EXPIRY} for name in ("EURUSD", "DAX"))
STRIP = {"notional": 10, "fixing_dates": ";".join(map(str, DATES))}
VARIANCE = {"product": "variance_swap", "side": "sell", "strike": 0.25, "expiry": D(2025, 5, 6), "calendar": "UK"}
VARIANCE |= {"notional": 1000, "notional_type": "vega", "annualisation": 252}
LEG = {"underlying": "EUR", "notional": 1e7, "start": START, "end": END, "frequency": "1Y", "day_count": "ACT/360"}
CMS_SWAP, NOTE = LEG | {"product": "cms_swap", "index": "CMS10Y"}, LEG | {"product": "structured_note"}
FUNDED = NOTE | {"funding_index": "EURIBOR6M"}
SAME_TRADES = {
    "a one-touch waits for its expiry, and a later start plays no part": (
        touch("FxTouchOption", barrier("UpAndIn", 1.2), StartDate=DATES[0]),
        FX | {"product": "one_touch", "barrier": 1.2, "paid_at": "expiry"},
    ),
    "a sold no-touch on the inverse pair": (
        touch("FxTouchOption", barrier("DownAndOut", 0.8), ("USD", "EUR"), said={"position": "Short"}),
        FX | {"product": "no_touch", "barrier": 1.25, "position": "sell"},
    ),
    "a double no-touch on the inverse pair": (
        touch("FxDoubleTouchOption", barrier("KnockOut", 0.8, 1.0), ("USD", "EUR")),
        FX | {"product": "double_no_touch", "lower_barrier": 1.0, "upper_barrier": 1.25},
    ),
    "a double one-touch": (
        touch("EquityDoubleTouchOption", barrier("KnockIn", 80, 120)),
        EQUITY | {"product": "double_one_touch", "lower_barrier": 80, "upper_barrier": 120, "paid_at": "expiry"},
    ),
    "a double barrier on dollars": (
        call_on_dollars("FxDoubleBarrierOption", barrier("KnockIn", 0.8, 1.0, Rebate=0)),
        FX
        | {"product": "double_barrier", "side": "put", "strike": 1.1, "barrier_type": "in"}
        | {"lower_barrier": 1.0, "upper_barrier": 1.25},
    ),
    "an FX Asian that settles a week late": (
        asian("Fx", EURUSD, "USD", 1.1, Settlement="2026-03-12", said={"OptionType": "Put"}),
        FX | STRIP | {"product": "asian", "side": "put", "strike": 1.1, "expiry": D(2026, 3, 10)},
    ),
    "an Asian on the nearest future": (
        asian("Commodity", WTI, "USD", 72),
        EQUITY | STRIP | {"product": "asian", "underlying": "WTI", "side": "call", "strike": 72},
    ),
    "an FX variance swap keeps both currencies' holidays": (
        variance_swap("Fx", tags(Type="FX", Name="ECB-USD-EUR"), "USD"),
        VARIANCE | {"underlying": "EURUSD", "calendar": "UK+TARGET+US-SETTLEMENT"},
    ),
    "a variance swap under its older name": (
        variance_swap("Commodity", "GOLD", "USD").replace("CommodityVarianceSwapData", "VarianceSwapData"),
        VARIANCE | {"underlying": "GOLD"},
    ),
    "an FX TaRF that settles at spot": (
        tarf(
            *("Fx", EURUSD, "USD", [(None, 1.1, 2), (1.1, None, 1)], barrier("CumulatedProfitCapPoints", 0.1)),
            **{"payoff": "TargetExact", "Strike": 1.1, "TargetAmount": 1, "SettlementLag": "2D"},
            SettlementCalendar="TARGET,US",
        ),
        FX | STRIP | {"product": "tarf", "side": "call", "strike": 1.1, "gearing": 2, "target_gain": 0.1},
    ),
    "a commodity TaRF of gains alone": (
        tarf(
            "Commodity", WTI, "USD", [(72, None, 1)], barrier("CumulatedProfitCap", 100), "TargetTruncated", Strike=72
        ),
        EQUITY
        | STRIP
        | {"product": "tarf", "underlying": "WTI", "side": "call", "strike": 72, "gearing": 0, "target_gain": 10}
        | {"last_gain": "nothing"},
    ),
    "a collared CMS in arrears, with steps": (
        swap(cms(IsInArrears="true", Gearings=tags(Gearing=0.9), Spreads=tags(Spread=[0, 1e-3]), **COLLAR), FUNDING),
        CMS_SWAP
        | {"side": "payer", "fixed_in": "arrears", "gearing": 0.9, "spread": "0bp;10bp;10bp"}
        | {"cap_strike": 0.04, "floor_strike": 0.02},
    ),
    "a CMS that is paid for a fixed rate": (
        swap(cms(payer=True), fixed(False, YEARLY, 0.035, DayCounter="A360")),
        CMS_SWAP | {"side": "receiver", "strike": 0.035},
    ),
    "a sold CMS cap, whoever pays its leg": (
        trade("T", "CapFloor", LongShort="Short", LegData=cms(payer=True), Caps=tags(Cap=0.035)),
        CMS_SWAP | {"product": "cap", "side": "sell", "strike": 0.035},
    ),
    "a CMS collar": (
        trade("T", "CapFloor", LongShort="Long", LegData=cms(), **COLLAR),
        CMS_SWAP | {"product": "collar", "cap_strike": 0.04, "floor_strike": 0.02},
    ),
    "a naked collar is the floor less the cap": (
        swap(cms(NakedOption="true", **COLLAR)),
        CMS_SWAP | {"product": "collar", "side": "sell", "cap_strike": 0.04, "floor_strike": 0.02},
    ),
    "a naked cap is bought": (
        swap(cms(NakedOption="true", Caps=tags(Cap=0.035))),
        CMS_SWAP | {"product": "cap", "strike": 0.035},
    ),
    "a geared spread": (
        swap(structured("CMSSpread", False, YEARLY, STEEPNESS | {"Gearings": tags(Gearing=4)}), FUNDING),
        FUNDED | {"coupon_formula": "4*(CMS10Y - CMS2Y)"},
    ),
    "digitals on top of a geared rate": (
        swap(
            structured(
                *("DigitalCMS", False, YEARLY),
                {"CMSLegData": tags(**CMS10, Gearings=tags(Gearing=2)), "PutPosition": "Short"}
                | {"PutStrikes": tags(Strike=0.05)}
                | DIGITAL_CALL,
            ),
            FUNDING,
        ),
        FUNDED | {"coupon_formula": "2*CMS10Y + if(CMS10Y > 1.75%, 1%, 0) - if(CMS10Y < 2.5%, 2*CMS10Y, 0)"},
    ),
    "a formula with no unit in it": (
        swap(formula("5e-2*gtZero(0.03-{EUR-EURIBOR-6M})+geqZero({EUR-CMS-2Y}-.04)/100"), FUNDING),
        FUNDED | {"coupon_formula": "if(EURIBOR6M < 3%, 5%, 0) + if(CMS2Y >= 4%, 1%, 0)"},
    ),
    "an amortising inverse floater": (
        trade(
            "T",
            "Bond",
            LegData=formula("max(0.08-1.5*{EUR-CMS-2Y},0.0)").replace(
                "</Notional>", "</Notional>" + tags(Notional=6e6)
            ),
        ),
        NOTE | {"coupon_formula": "max(8% - 1.5*CMS2Y, 0)", "notional_schedule": "100%;60%;60%"},
    ),
    "a CMS swap that the book may cancel": (
        with_calls("CallableSwap", cms(payer=True), floating(False, HALF_YEARLY)),
        CMS_SWAP | {"side": "receiver", "exercise_dates": ";".join(CALLS)},
    ),
    "a formula that the counterparty may cancel": (
        with_calls("CallableSwap", formula("max(0.06-{EUR-CMS-2Y},0)"), FUNDING, position="Short"),
        FUNDED | {"coupon_formula": "max(6% - CMS2Y, 0)", "exercise_dates": ";".join(CALLS), "called_by": "issuer"},
    ),
}


@pytest.fixture(scope="module")
def from_xml_and_rows(tmp_path_factory):
    trades, rows = zip(*SAME_TRADES.values(), strict=True)
    values = values_of(tmp_path_factory.mktemp("same"), trades, rows)
    return dict(zip(SAME_TRADES, values.reshape(2, -1).T, strict=True))


@pytest.mark.parametrize("name", SAME_TRADES)
def test_a_trade_is_worth_what_its_row_is(name, from_xml_and_rows):
    from_xml, from_row = from_xml_and_rows[name]
    assert from_row != 0
    assert from_xml == pytest.approx(from_row, rel=1e-7)


def test_options_on_a_spread_are_worth_what_their_rows_are(tmp_path):
    naked = {"CMSSpreadLegData": tags(**STEEPNESS, NakedOption="Y")} | DIGITAL_CALL | {"CallStrikes": tags(Strike=1e-3)}
    trades = [
        trade(
            "T",
            "CapFloor",
            LongShort="Long",
            LegData=structured("CMSSpread", True, YEARLY, STEEPNESS),
            Floors="<Floor>0.001</Floor>",
        ),
        swap(structured("DigitalCMSSpread", False, YEARLY, naked), FUNDING),
    ]
    rows = [
        CMS_SWAP | {"product": "cms_spread_option", "other_index": "CMS2Y", "side": "floor", "strike": "10bp"},
        FUNDED | {"coupon_formula": "if(CMS10Y - CMS2Y > 10bp, 1%, 0)"},
    ]
    two_factors = {"curve_factors": 2, "rate_correlation": 0.9, "nodes": 31, "second_nodes": 21}
    values = values_of(tmp_path, trades, rows, model=two_factors)
    assert values[:2] == pytest.approx(values[2:], rel=1e-7)


def test_a_swaption_on_a_cms_leg_is_the_right_to_cancel_the_opposite_swap(tmp_path):
    held, opposite = (cms(), fixed(True, YEARLY)), (cms(payer=True), fixed(False, YEARLY))
    trades = [with_calls("CallableSwap", *held), swap(*held), with_calls("Swaption", *opposite, position="Short")]
    cancellable, plain, sold = values_of(tmp_path, trades)
    assert sold < 0
    assert cancellable - plain == pytest.approx(-sold, rel=1e-9)


def test_fixing_days_choose_the_fixing_and_a_digital_on_its_strike_pays_if_it_says_so(tmp_path):
    year = listed(["2025-02-17", "2026-02-17"])

    def digital(included):
        terms = DIGITAL_CALL | {"CallStrikes": tags(Strike=0.07), "IsCallATMIncluded": included}
        return structured("DigitalCMS", False, year, {"CMSLegData": tags(**CMS10, FixingDays=3)} | terms)

    legs = [structured("CMS", False, year, CMS10), digital("false"), digital("true")]
    legs += [
        structured("FormulaBased", False, year, {"Index": f"{name}({{EUR-CMS-10Y}}-0.07)*0.02", "FixingDays": 3})
        for name in ("gtZero", "geqZero")
    ]
    *values, one_percent = values_of(tmp_path, [*map(swap, legs), swap(fixed(False, year, 0.01, DayCounter="A360"))])
    assert np.divide(values, one_percent) == pytest.approx([5, 7, 8, 0, 2])


def test_touches_barriers_and_averages_have_quantlibs_values(tmp_path):
    today = ql.Settings.instance().evaluationDate = qdate(TODAY)
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed())) for rate in (0.0, RATE))
    vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), VOL, ql.Actual365Fixed()))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100.0)), *curves, vols)
    call, european = ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(qdate(EXPIRY))

    def value(units, instrument, engine):
        instrument.setPricingEngine(engine(process))
        return units * instrument.NPV()

    theirs = {}
    for waits in (True, False):
        paid = ql.CashOrNothingPayoff(ql.Option.Put, 90, 1), ql.AmericanExercise(today, qdate(EXPIRY), waits)
        xml = touch("EquityTouchOption", barrier("DownAndIn", 90), said={"PayOffAtExpiry": waits})
        theirs[xml] = value(1000, ql.VanillaOption(*paid), ql.AnalyticDigitalAmericanEngine)
    for name, kind in (("UpAndOut", ql.Barrier.UpOut), ("UpAndIn", ql.Barrier.UpIn)):
        xml = equity_barrier("EquityBarrierOption", barrier(name, 120, Rebate=500))
        theirs[xml] = value(10, ql.BarrierOption(kind, 120, 50, call, european), ql.AnalyticBarrierEngine)
    double = ql.DoubleBarrierOption(ql.DoubleBarrier.KnockOut, 70, 140, 0, call, european)
    xml = equity_barrier("EquityDoubleBarrierOption", barrier("KnockOut", 70, 140))
    theirs[xml] = value(10, double, ql.AnalyticDoubleBarrierEngine)
    average = ql.DiscreteAveragingAsianOption(ql.Average.Geometric, 125, 1, [*map(qdate, DATES)], call, european)
    xml = asian("Equity", DAX, "EUR", 100, [SPIKE, *DATES], {"PayoffType2": "Geometric"})
    theirs[xml] = value(10, average, ql.AnalyticDiscreteGeometricAveragePriceAsianEngine)
    assert values_of(tmp_path, theirs) == pytest.approx(list(theirs.values()), rel=2e-3)


def test_a_barrier_reads_the_fixings_from_its_start_date_on_unless_it_says_what_happened(tmp_path):
    def no_touch(start, **more):
        return touch("EquityTouchOption", barrier("UpAndOut", 120, **more), StartDate=start, Calendar="TARGET")

    trades = [no_touch(None), no_touch(SPIKE + datetime.timedelta(1)), no_touch(SPIKE, OverrideTriggered="false")]
    trades += [no_touch(SPIKE), no_touch(None, OverrideTriggered="true")]
    trades += [equity_barrier("EquityBarrierOption", barrier("UpAndOut", 120), StartDate="2025-02-03")]
    fresh, *others = values_of(tmp_path, trades)
    assert others == pytest.approx([fresh, fresh, 0, 0, 0])


def test_a_seasoned_variance_swap_pays_its_vega_on_252_returns_a_year(tmp_path):
    (value,) = values_of(tmp_path, [variance_swap("Equity", DAX, "EUR", StartDate="2025-02-03")])
    returns, years = ql.UnitedKingdom().businessDaysBetween(ql.Date(3, 2, 2025), ql.Date(6, 5, 2025)), 64 / 365
    variance = 252 / returns * (2 * np.log(1.25) ** 2 + VOL**2 * years)
    in_points = 1000 / (2 * 25) * (100**2 * variance - 25**2)
    assert value == pytest.approx(-in_points * np.exp(-RATE * years), rel=1e-3)


def test_cliquets_tarfs_and_autocallables_are_worth_their_simulated_payoffs(tmp_path):
    years = np.array([(date - TODAY).days for date in DATES]) / 365
    steps, discounts = np.diff(years, prepend=0.0), np.exp(-RATE * years)
    normals = np.random.default_rng(3).standard_normal((200_000, 4))
    growth = np.exp((RATE - VOL**2 / 2) * steps + VOL * np.sqrt(steps) * np.vstack([normals, -normals]))
    prices, payoffs = 100 * growth.cumprod(axis=1), {}

    bounds = {"LocalFloor": -0.02, "LocalCap": 0.08, "GlobalFloor": 0.01, "GlobalCap": 0.15, "SettlementDays": 60}
    for name, side, position, sign in (("Call", 1, "Long", 1), ("Put", -1, "Short", -1)):
        total = np.clip(side * (growth - 1.02), -0.02, 0.08).sum(axis=1).clip(0.01, 0.15)
        xml = cliquet(OptionType=name, LongShort=position, Moneyness=1.02, **bounds)
        payoffs[xml] = sign * total * discounts[-1] * np.exp(-RATE * 60 / 365)

    profits = 10 * (prices - 102) * np.select([prices <= 102, prices > 110], [-2, -3])
    gains_before = np.maximum(profits, 0).cumsum(axis=1) - np.maximum(profits, 0)
    paid = np.where(gains_before < 300, np.minimum(profits, 300 - gains_before), 0)
    ranges, cap = [(0, 102, -2), (102, 110, 0), (110, None, -3)], barrier("CumulatedProfitCap", 300)
    payoffs[tarf("Equity", DAX, "EUR", ranges, cap, "TargetExact", Strike=102, TargetPoints=30)] = paid @ discounts

    triggers = (prices <= 92).cumsum(axis=1)
    factors = ((triggers == 1) & (prices <= 92)) @ (discounts * [2, 5, 5, 9])
    call_spread = (triggers[:, -1] == 0) * np.clip(prices[:, -1] - 105, 0, 15) * discounts[-1]
    payoffs[autocallable()] = -10 * (factors - call_spread)

    for value, payoff in zip(values_of(tmp_path, payoffs), payoffs.values(), strict=True):
        assert value == pytest.approx(payoff.mean(), abs=3 * payoff.std() / np.sqrt(len(payoff)))


def test_an_autocallable_that_was_triggered_has_expired(tmp_path):
    (position,) = desk_of(tmp_path, [autocallable([PAST[0].date(), *DATES[1:]], TriggerLevel=100)]).positions
    assert (position.product, position.status) == ("autocallable", "expired")


PLAIN_RANGE, PROFIT_CAP = [(None, None, 1)], barrier("CumulatedProfitCap", 300)
UNMODELLED = {
    "a payoff in EUR": touch("FxTouchOption", barrier("UpAndIn", 1.2), paid_in="EUR"),
    "PaymentData": touch("FxTouchOption", barrier("UpAndIn", 1.2), said={"PaymentData": tags(Dates=tags(Date=END))}),
    "PayOffAtExpiry": touch("FxDoubleTouchOption", barrier("KnockIn", 1, 1.2), said={"PayOffAtExpiry": "false"}),
    "the lower first": touch("FxDoubleTouchOption", barrier("KnockIn", 1.2, 1)),
    "no EURUSD fixing for 2025-02-27": touch("FxTouchOption", barrier("UpAndIn", 1.2), StartDate="2025-02-27"),
    "StrictComparison": touch("FxTouchOption", barrier("UpAndIn", 1.2, StrictComparison=1)),
    "<Rebate>, in this type": equity_barrier("EquityDoubleBarrierOption", barrier("KnockOut", 70, 140, Rebate=5)),
    "<Rebate> in EUR": call_on_dollars("FxBarrierOption", barrier("UpAndOut", 1, Rebate=5)),
    "RebatePayTime": equity_barrier(
        "EquityBarrierOption", barrier("UpAndOut", 120, Rebate=5, RebatePayTime="atExpiry")
    ),
    "no <BarrierData>": equity_barrier("EquityDoubleBarrierOption", None),
    "AverageStrike": asian("Equity", DAX, "EUR", 100, said={"PayoffType": "AverageStrike"}),
    "the inverse": asian("Fx", tags(Type="FX", Name="ECB-USD-EUR"), "USD", 0.9),
    "not an FX index": asian("Fx", tags(Type="FX", Name="EURUSD"), "USD", 1.1),
    "<Settlement> on 2026-03-04": asian("Fx", EURUSD, "USD", 1.1, Settlement="2026-03-04"),
    "PriceType": asian("Commodity", "WTI", "USD", 72),
    "FutureMonthOffset": asian("Commodity", WTI.replace(">0<", ">1<"), "USD", 72),
    "quantos": asian("Equity", DAX, "USD", 100),
    "Volatility": variance_swap("Equity", DAX, "EUR", MomentType="Volatility"),
    "AddPastDividends": variance_swap("Equity", DAX, "EUR", AddPastDividends="true"),
    "rolls from one future": variance_swap("Commodity", WTI, "USD"),
    "<Premium>": cliquet(Premium=0.02, PremiumPaymentDate=DATES[0]),
    "FixingCap": tarf("Equity", DAX, "EUR", PLAIN_RANGE, barrier("FixingCap", 2), Strike=100),
    "a target that is not": tarf(
        "Equity", DAX, "EUR", PLAIN_RANGE, PROFIT_CAP, "TargetExact", Strike=100, TargetAmount=9
    ),
    "more than one leverage": tarf("Equity", DAX, "EUR", [(None, 120, 1)], PROFIT_CAP, Strike=100),
    "on its losses": tarf("Equity", DAX, "EUR", [(None, 100, -1), (100, None, 1)], PROFIT_CAP, Strike=100),
    "overlap": tarf("Equity", DAX, "EUR", PLAIN_RANGE * 2, PROFIT_CAP, Strike=100),
    "settlement on 2025-06-05": tarf("Equity", DAX, "EUR", PLAIN_RANGE, PROFIT_CAP, Strike=100, SettlementLag="2D"),
    "one <Factor> for each": autocallable(DATES[1:]),
    "RangeAccrual": swap(structured("RangeAccrual", False, YEARLY, {"Coupons": tags(Coupon=0.05)})),
    "not a EUR swap rate": swap(cms(Index="USD-CMS-10Y")),
    "NakedOption": swap(cms(NakedOption="true")),
    "not positive": swap(cms(NakedOption="true", Gearings=tags(Gearing=-1), **COLLAR)),
    "itself capped": trade("T", "CapFloor", LongShort="Long", LegData=cms(**COLLAR), Caps=tags(Cap=0.03)),
    "rate_correlation": swap(structured("CMSSpread", False, YEARLY, STEEPNESS | COLLAR)),
    "the function pow": swap(formula("pow({EUR-CMS-10Y},2)")),
    "cannot be read from": swap(formula("__import__('os')")),
    "not closed": swap(formula("max({EUR-CMS-10Y},0")),
    "GBP-CMS-2Y": swap(formula("{EUR-CMS-10Y}-{GBP-CMS-2Y}")),
    "overnight": swap(formula("{EUR-ESTER}")),
    "FixingCalendar": swap(formula("{EUR-CMS-10Y}", FixingCalendar="UK")),
    "several legs of formulas": with_calls("CallableSwap", cms(), cms(payer=True)),
    "exercise fee": with_calls("CallableSwap", cms(), FUNDING, ExerciseFees=tags(ExerciseFee=100)),
    "floored floating leg": with_calls("CallableSwap", cms(), floating(True, HALF_YEARLY, data=COLLAR)),
    "par-yield": trade("T", "Swaption", OptionData=option(CALLS[0], Settlement="Cash"), LegData=[cms(), FUNDING]),
}


@pytest.fixture(scope="module")
def refused(tmp_path_factory):
    desk = desk_of(tmp_path_factory.mktemp("refused"), [*UNMODELLED.values(), swap(FUNDING)])
    return dict(zip(UNMODELLED, desk.positions, strict=False))


@pytest.mark.parametrize("named", UNMODELLED)
def test_what_is_not_modelled_fails_its_trade_by_name(named, refused):
    assert refused[named].status == "failed"
    assert re.search(rf"portfolio\.xml, row \d+: .*{named}", refused[named].reason)
