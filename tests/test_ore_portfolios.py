"""ORE portfolios give the values of the same trades in QuantLib or in a table, or fail by name."""

import datetime
import random
import re

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import uslv_dist
from tests.ore_xml import fixed, floating, option, portfolio, rules, tags, trade
from tests.support import Desk, book_of, qdate
from tests.test_desk_trades import TODAY, flat_caps, flat_cube
from uslv_dist import InputError

D = datetime.date
RATE = 0.03
MARKETS = {
    "EUR": {"conventions": "EUR-EURIBOR-6M", "rate": RATE, "swaption_vols": flat_cube(90), "cap_vols": flat_caps(90)},
    "EURUSD": {"kind": "fx", "spot": 1.1, "rate": 0.04, "foreign_rate": RATE, "vol": 0.1},
    "DAX": {"kind": "equity", "currency": "EUR", "ore_name": "RIC:.GDAXI", "spot": 100.0, "vol": 0.2},
}
START, END = D(2026, 3, 16), D(2031, 3, 16)
YEARLY, HALF_YEARLY = rules(START, END, "1Y"), rules(START, END, "6M")
PAYER_LEGS = [fixed(True, YEARLY), floating(False, HALF_YEARLY)]
SWAP_ROW = {"underlying": "EUR", "notional": 1e7, "side": "payer", "strike": 0.03, "start": START, "end": END}


def job_of(book, **keys):
    return {"as_of": TODAY, "book": book, "market": MARKETS, "currency": "EUR", **keys}


def desk_of(tmp_path, *trades, **keys):
    return Desk(job_of(portfolio(tmp_path / "portfolio.xml", trades), **keys))


@pytest.fixture
def curve():
    ql.Settings.instance().evaluationDate = qdate(TODAY)
    return ql.YieldTermStructureHandle(ql.FlatForward(qdate(TODAY), RATE, ql.Actual365Fixed()))


def test_random_legs_have_quantlibs_dates_and_values(tmp_path, curve):
    draw, trades, legs = random.Random(5), [], []
    calendars = {"TARGET": ql.TARGET(), "US": ql.UnitedStates(ql.UnitedStates.Settlement)}
    rolls = {"F": ql.Following, "MF": ql.ModifiedFollowing, "U": ql.Unadjusted}
    counts = {"T360": ql.Thirty360(ql.Thirty360.USA), "ActActISMA": ql.ActualActual(ql.ActualActual.ISMA)}
    counts |= {"ACT/ACT": ql.ActualActual(ql.ActualActual.ISDA), "A365": ql.Actual365Fixed()}
    for number in range(80):
        start = D(2026, 1, 1) + datetime.timedelta(draw.choice([58, 89, draw.randrange(365)]))
        end = D(2029, 1, 1) + datetime.timedelta(draw.choice([58, 180, draw.randrange(365)]))
        calendar, roll, last_roll, paid = draw.choice([*calendars]), *draw.choices([*rolls], k=3)
        rule, month_ends, lag = draw.choice(["Forward", "Backward"]), draw.random() < 0.5, draw.choice([0, 2])
        terms = {"Calendar": calendar, "Convention": roll, "TermConvention": last_roll, "Rule": rule}
        theirs = ql.Schedule(
            *(qdate(start), qdate(end), ql.Period("6M"), calendars[calendar], rolls[roll], rolls[last_roll]),
            *(getattr(ql.DateGeneration, rule), month_ends),
        )
        ours, pay = (
            rules(start, end, "6M", EndOfMonth=month_ends, **terms),
            {"PaymentConvention": paid, "PaymentLag": lag},
        )
        paying = {"paymentCalendar": calendars[calendar], "paymentLag": lag}
        if number % 2:
            count = draw.choice([*counts])
            leg = fixed(False, ours, [0.03, 0.04], DayCounter=count, **pay)
            legs.append(ql.FixedRateLeg(theirs, counts[count], [1e7], [0.03, 0.04], rolls[paid], **paying))
        else:
            days = draw.choice([0, 2, 5])
            leg = floating(False, ours, data={"FixingDays": days, "Spreads": tags(Spread=0.001)}, **pay)
            index = ql.Euribor6M(curve)
            legs.append(ql.IborLeg([1e7], theirs, index, ql.Actual360(), rolls[paid], [days], [], [0.001], **paying))
        trades.append(trade(number, "Swap", LegData=leg))
    desk = desk_of(tmp_path, *trades, cashflows=True)
    for position, value, leg in zip(desk.positions, desk.values(), legs, strict=True):
        assert [qdate(D.fromordinal(flow.pay)) for _, flow in position.cashflows] == [flow.date() for flow in leg]
        assert value == pytest.approx(ql.CashFlows.npv(leg, curve, False), abs=10)  # 0.01 bp


def swaption(name, legs, dates, **terms):
    return trade(name, "Swaption", OptionData=option(dates, **terms), LegData=legs)


def fx(kind, bought, sold, **more):
    sides = {"BoughtCurrency": bought[0], "BoughtAmount": bought[1], "SoldCurrency": sold[0], "SoldAmount": sold[1]}
    return trade("T", kind, **more, **sides)


EXPIRY, EUROS, DOLLARS = D(2026, 3, 12), ("EUR", 1e6), ("USD", 1.15e6)
FX_ROW = {"underlying": "EURUSD", "notional": 1e6, "strike": 1.15}
CALL = option(EXPIRY, OptionType="Call")
PREMIUM = tags(Premium=tags(Amount=5e4, Currency="EUR", PayDate="20260316"))
SAME_TRADES = {
    "swap": (trade("T", "Swap", LegData=PAYER_LEGS), SWAP_ROW),
    "a sold swaption, with its premium": (
        swaption("T", PAYER_LEGS, EXPIRY, position="Short", Premiums=PREMIUM),
        SWAP_ROW | {"product": "swaption", "position": "sell", "premium": 5e4, "premium_date": START},
    ),
    "cash is par-yield unless it says": (
        swaption("T", PAYER_LEGS, EXPIRY, Settlement="Cash"),
        SWAP_ROW | {"product": "swaption", "settlement": "par-yield"},
    ),
    "a bermudan with notice": (
        swaption(
            "T", PAYER_LEGS, ["16/03/2027", "2028-03-16"], style="Bermudan", NoticePeriod="10D", NoticeCalendar="TARGET"
        ),
        SWAP_ROW | {"product": "bermudan", "exercise_dates": "2027-03-02;2028-03-02"},
    ),
    "a payer that the counterparty may cancel": (
        trade("T", "CallableSwap", OptionData=option("2028-03-14", position="Short"), LegData=PAYER_LEGS),
        SWAP_ROW
        | {"product": "cancellable_swap", "side": "receiver", "position": "sell", "exercise_dates": "2028-03-14"},
    ),
    "a cap with a negative notional": (
        trade(
            "T",
            "CapFloor",
            LongShort="Long",
            LegData=floating(True, HALF_YEARLY, Notionals=tags(Notional=-1e7)),
            Caps=tags(Cap=0.03),
        ),
        SWAP_ROW | {"product": "cap", "side": "sell"},
    ),
    "a collar": (
        trade("T", "CapFloor", LongShort="Short", LegData=PAYER_LEGS[1], Caps=tags(Cap=0.04), Floors=tags(Floor=0.02)),
        SWAP_ROW | {"product": "collar", "side": "sell", "strike": None, "cap_strike": 0.04, "floor_strike": 0.02},
    ),
    "an amortising leg, with its principal": (
        trade(
            "T",
            "Swap",
            LegData=fixed(
                False,
                YEARLY,
                Notionals=tags(Notional=1e7, Exchanges=tags(NotionalFinalExchange="Y", NotionalAmortizingExchange="Y")),
                Amortizations=tags(
                    AmortizationData=tags(Type="FixedAmount", Value=3e6, StartDate="2028-01-01", Frequency="2Y")
                ),
            ),
        ),
        SWAP_ROW
        | {"product": "bond", "side": None, "day_count": "30/360", "accrual_dates": "adjusted"}
        | {"notional_schedule": "100%;100%;70%;70%;40%"},
    ),
    "a fra": (
        trade(
            "T",
            "ForwardRateAgreement",
            StartDate=START,
            EndDate="2026-09-16",
            Currency="EUR",
            Index="EUR-EURIBOR-6M",
            LongShort="Long",
            Strike=0.03,
            Notional=1e7,
        ),
        SWAP_ROW | {"product": "fra", "end": D(2026, 9, 16)},
    ),
    "dollars bought forward": (
        fx("FxForward", DOLLARS, EUROS, ValueDate=START),
        FX_ROW | {"product": "forward", "position": "sell", "end": START},
    ),
    "a call on dollars": (
        fx("FxOption", DOLLARS, EUROS, OptionData=CALL),
        FX_ROW | {"product": "european", "side": "put", "expiry": EXPIRY},
    ),
    "a barrier on dollars": (
        fx(
            "FxBarrierOption",
            DOLLARS,
            EUROS,
            OptionData=CALL,
            BarrierData=tags(Type="UpAndOut", Levels=tags(Level=1.0)),
        ),
        FX_ROW | {"product": "barrier", "side": "put", "expiry": EXPIRY, "barrier": 1.0, "barrier_type": "down-out"},
    ),
    "an equity by its ore_name": (
        trade(
            "T",
            "EquityOption",
            OptionData=CALL,
            Underlying=tags(Type="Equity", Name="RIC:.GDAXI"),
            Currency="EUR",
            Strike=105,
            Quantity=10,
        ),
        {"underlying": "DAX", "notional": 10, "strike": 105, "product": "european", "side": "call", "expiry": EXPIRY},
    ),
}


@pytest.mark.parametrize("name", SAME_TRADES)
def test_a_trade_is_worth_what_its_row_is(name, tmp_path):
    xml, row = SAME_TRADES[name]
    desk = Desk(job_of([portfolio(tmp_path / "p.xml", [xml]), book_of([{"product": "swap"} | row])]))
    assert [position.status for position in desk.positions] == ["ok", "ok"]
    from_xml, from_row = desk.values()
    assert from_xml == pytest.approx(from_row, rel=1e-9)


UNMODELLED = {
    "IndexCreditDefaultSwap": trade("T", "IndexCreditDefaultSwap", IssuerId="X"),
    "cross-currency": trade("T", "Swap", LegData=[PAYER_LEGS[0], floating(False, YEARLY, Currency="USD")]),
    "CPI": trade("T", "Swap", LegData=PAYER_LEGS[0].replace(">Fixed<", ">CPI<")),
    "IsInArrears": trade("T", "Swap", LegData=floating(False, HALF_YEARLY, data={"IsInArrears": "true"})),
    "Indexings": trade("T", "Swap", LegData=fixed(False, YEARLY, Indexings=tags(Indexing=tags(Index="EQ-X")))),
    "SomethingNew": trade("T", "Swap", LegData=PAYER_LEGS, SomethingNew=1),
    "on different days": swaption("T", PAYER_LEGS, ["2027-03-12", "2027-09-14"], style="Bermudan"),
    "exercised": swaption("T", PAYER_LEGS, EXPIRY, ExerciseData=tags(Date=EXPIRY)),
    "CreditCurveId": trade("T", "Bond", CreditCurveId="BANK", LegData=fixed(False, YEARLY)),
    "no rates market in GBP": trade("T", "Swap", LegData=fixed(False, YEARLY, Currency="GBP")),
    "Narnia": trade("T", "Swap", LegData=fixed(False, rules(START, END, "1Y", Calendar="Narnia"))),
}


@pytest.mark.parametrize("named", UNMODELLED)
def test_what_is_not_modelled_fails_its_trade_by_name_and_the_rest_runs(named, tmp_path):
    desk = desk_of(tmp_path, UNMODELLED[named], trade("good", "Swap", LegData=PAYER_LEGS))
    assert re.search(rf"portfolio\.xml, row \d+: .*{named}", desk.positions[0].reason)
    assert np.isnan(desk.values()).tolist() == [True, False]


def test_a_forward_counts_on_its_value_date_and_has_then_expired(tmp_path):
    today = desk_of(tmp_path, fx("FxForward", EUROS, DOLLARS, ValueDate=TODAY))
    assert today.values() == pytest.approx([1.1e6 - 1.15e6], abs=100)  # the spot is for two days on
    (position,) = desk_of(tmp_path, fx("FxForward", EUROS, DOLLARS, ValueDate=D(2025, 2, 28))).positions
    assert (position.status, position.product, position.currency) == ("expired", "forward", "USD")


def test_an_element_can_be_waived(tmp_path):
    desk = desk_of(tmp_path, UNMODELLED["CreditCurveId"], files={"ignore": ["CreditCurveId"]})
    assert desk.positions[0].status == "ok"
    assert any("<CreditCurveId> is ignored" in str(note) for note in desk.inputs.notes)


def test_netting_sets_counterparties_and_portfolios_reach_the_report(client, tmp_path):
    envelope = tags(CounterParty="BANK", NettingSetId="CSA 1", PortfolioIds=tags(PortfolioId="rates"))
    book = portfolio(tmp_path / "p.xml", [trade("T", "Swap", envelope, LegData=PAYER_LEGS)])
    job = job_of(book) | {"market": {"EUR": {"conventions": "EUR-EURIBOR-6M", "rate": RATE}}}
    uslv_dist.run(job, tmp_path / "out", client=client)
    (line,) = pd.read_csv(tmp_path / "out/npv.csv").itertuples()
    assert (line.portfolio, line.netting_set, line.counterparty) == ("rates", "CSA 1", "BANK")


def test_a_trade_that_is_in_two_files_stops_the_job_unless_one_has_a_prefix(tmp_path):
    books = [portfolio(tmp_path / name, [trade("T", "Swap", LegData=PAYER_LEGS)]) for name in ("a.xml", "b.xml")]
    with pytest.raises(InputError, match=r"'T' is also in .*a\.xml"):
        Desk(job_of(books))
    desk = Desk(job_of(books, files={books[1]: {"id_prefix": "b/"}}))
    assert [position.trade_id for position in desk.positions] == ["T", "b/T"]


def test_a_currency_may_be_in_lower_case():
    book = book_of([SWAP_ROW | {"product": "swap"}])
    lower = Desk({"as_of": TODAY, "book": book, "currency": "eur", "market": {"eur": {"rate": RATE}}})
    assert (lower.inputs.currency, lower.values()) == ("EUR", Desk(job_of(book)).values())


def test_entities_are_never_expanded(tmp_path):
    (tmp_path / "mine.txt").write_text("private")
    head = f'<!DOCTYPE Portfolio [<!ENTITY mine SYSTEM "{tmp_path / "mine.txt"}">]>'
    (tmp_path / "p.xml").write_text(f'{head}<Portfolio><Trade id="T"><TradeType>&mine;</TradeType></Trade></Portfolio>')
    (problem,) = uslv_dist.check(job_of(str(tmp_path / "p.xml"))).problems
    assert "DOCTYPE" in problem.message
    assert "private" not in str(problem)
