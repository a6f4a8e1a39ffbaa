"""ORE's `CreditDefaultSwap` and `CreditDefaultSwapOption`, on one name."""

from typing import Any

from uslv_dist.inputs.books.ore.legs import side_of
from uslv_dist.inputs.books.ore.options import add_premiums, expiry_in, position_in
from uslv_dist.inputs.books.ore.schedules import read_schedule
from uslv_dist.inputs.books.ore.words import DAY_COUNTS, ROLLS
from uslv_dist.inputs.books.xml_trades import Booking
from uslv_dist.inputs.books.xml_values import (
    as_date,
    choice,
    count,
    currency,
    day,
    flag,
    optional_choice,
    positive,
    rate,
    require_flag,
    unsupported,
)
from uslv_dist.inputs.xml_files import Element
from uslv_dist.market import Market
from uslv_dist.market.calendars import add_business_days
from uslv_dist.market.risky_flows import STANDARD_YEAR
from uslv_dist.products.credit.options import DefaultSwapOption
from uslv_dist.products.credit.swaps import DefaultSwap


def read_default_swap(data: Element, booking: Booking) -> None:
    market, terms = _swap_terms(data, booking)
    swap, dates = DefaultSwap(start=as_date(terms["stated_dates"][0]), **terms), terms["stated_dates"]
    protected_from = day(found) if (found := data.child("ProtectionStart")) else dates[0]
    if protected_from > max(dates[0], booking.today + 1):
        raise unsupported(data.required("ProtectionStart"), "protection that starts later than its first coupon period")
    booking.add(swap, market)

    traded = day(found) if (found := data.child("TradeDate")) else protected_from - 1
    lag = count(found) if (found := data.child("CashSettlementDays")) else 3
    settled = day(found) if (found := data.child("UpfrontDate")) else add_business_days(terms["calendar"], traded, lag)
    if fee := data.child("UpfrontFee"):
        booking.receive(swap.side * swap.notional * rate(fee), market.currency, settled, "upfront")
    if flag(data, "RebatesAccrual", True) and dates[0] <= traded < dates[-1] - 1:
        accrued_years = (traded + 1 - max(date for date in dates if date <= traded + 1)) / STANDARD_YEAR
        rebate = -swap.side * swap.notional * swap.strike * accrued_years
        booking.receive(rebate, market.currency, settled, "accrual rebate")


def read_default_swap_option(data: Element, booking: Booking) -> None:
    option, swap = data.required("OptionData"), data.required("CreditDefaultSwapData")
    market, terms = _swap_terms(swap, booking)
    choice(option.required("Style"), {"european": ""})
    optional_choice(option, "Settlement", {"physical": "", "cash": ""}, "")
    optional_choice(data, "StrikeType", {"spread": ""}, "")
    require_flag(option, "PayOffAtExpiry", False)
    require_flag(swap, "RebatesAccrual", True)
    option.pass_over("OptionType")  # the leg's Payer says which way it is
    data.pass_over("Term")  # it chooses among vols by the swap's tenor, and ours have none
    swap.pass_over("TradeDate", "CashSettlementDays", "UpfrontDate")  # they date the rebate, which we net
    if (fee := swap.child("UpfrontFee")) and rate(fee):
        raise unsupported(fee, "an upfront on an option's swap")
    if (strike := data.child("Strike")) and rate(strike) != terms["strike"]:
        raise unsupported(strike, "a strike that is not the swap's coupon")
    expiry, position = expiry_in(option), position_in(option)
    if found := swap.child("ProtectionStart"):
        start = max(day(found), terms["stated_dates"][0])
        terms["stated_dates"] = (start, *(date for date in terms["stated_dates"] if date > start))
    if terms["stated_dates"][0] < expiry:
        booking.warn("its swap starts before its expiry, and is taken to protect and accrue only from exercise")
    knock_out = flag(data, "KnockOut", True)
    booking.add(DefaultSwapOption(expiry=as_date(expiry), position=position, knock_out=knock_out, **terms), market)
    add_premiums(option, position, booking)


def _swap_terms(data: Element, booking: Booking) -> tuple[Market, dict[str, Any]]:
    leg = data.required("LegData")
    market = booking.markets.issuer(data.required("CreditCurveId").text, currency(leg.required("Currency")))
    data.pass_over("IssuerId")
    require_flag(data, "PaysAtDefaultTime", True)
    optional_choice(data, "ProtectionPaymentTime", {"atdefault": ""}, "")
    choice(leg.required("LegType"), {"fixed": ""})
    if optional_choice(leg, "DayCounter", DAY_COUNTS, "ACT/360") != "ACT/360":
        raise unsupported(leg.required("DayCounter"), "a default swap that does not accrue on ACT/360")
    if optional_choice(leg, "PaymentConvention", ROLLS, "following") not in ("following", "modified-following"):
        raise unsupported(leg.required("PaymentConvention"))
    schedule, calendar = read_schedule(leg.required("ScheduleData"))
    return market, {
        "notional": positive(leg.required("Notionals/Notional")),
        "side": side_of(leg),
        "strike": rate(leg.required("FixedLegData/Rates/Rate")),
        "end": as_date(schedule.dates[-1]),
        "calendar": calendar,
        "accrual_on_default": flag(data, "SettlesAccrual", True),
        "stated_dates": schedule.dates,
    }
