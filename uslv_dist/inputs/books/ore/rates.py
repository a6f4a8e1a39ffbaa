"""ORE's rates trades. Each reader takes the trade's data element, such as `SwapData`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from uslv_dist.inputs.books.ore.legs import add_cashflows, add_exchanges, check_legs, read_leg, side_of
from uslv_dist.inputs.books.ore.options import STYLES, add_premiums, exercise_days, position_in
from uslv_dist.inputs.books.ore.schedules import by_period
from uslv_dist.inputs.books.ore.structured_legs import SWAP_RATE_LEGS, cap_floor_formulas
from uslv_dist.inputs.books.ore.words import ROLLS, calendar_in, tenor
from uslv_dist.inputs.books.stated_legs import (
    StatedLeg,
    add_caplets,
    add_right_to_enter,
    add_swap,
    check_entries,
    exchange_principal,
    has_formulas,
    index_of,
    market_of,
    on_legs,
    steps,
)
from uslv_dist.inputs.books.xml_trades import Booking
from uslv_dist.inputs.books.xml_values import (
    as_date,
    choice,
    currency,
    day,
    number,
    optional_choice,
    positive,
    rate,
    require_flag,
    unsupported,
)
from uslv_dist.inputs.xml_files import Element
from uslv_dist.market.calendars import Tenor, add_business_days, adjust, iso
from uslv_dist.products.columns import PAYER
from uslv_dist.products.credit.bonds import IssuerBond
from uslv_dist.products.rates.bonds import Bond, FloatingBond
from uslv_dist.products.rates.caps import Cap, Collar, Floor
from uslv_dist.products.rates.fra import Fra
from uslv_dist.products.rates.structured.notes import StructuredNote
from uslv_dist.products.rates.swaptions import BermudanSwaption, CancellableSwap, EuropeanSwaption

_ADJUSTMENT_DAYS = 7
SETTLEMENTS = {"physical": "physical", "p": "physical", "cash": "cash", "c": "cash"}
_METHODS = {
    "physicalotc": "physical",
    "physicalcleared": "physical",
    "collateralizedcashprice": "cash",
    "paryieldcurve": "par-yield",
}


def read_swap(data: Element, booking: Booking) -> None:
    elements = data.children("LegData")
    check_legs(elements, data)
    optional_choice(data, "Settlement", SETTLEMENTS, "physical")  # in one currency the two are the same
    accruing = [one for one in elements if one.text_of("LegType") != "Cashflow"]
    legs = [read_leg(one, booking) for one in accruing]
    add_swap(legs, booking)
    for element, leg in zip(accruing, legs, strict=True):
        add_exchanges(element, leg, booking)
    for element in elements:
        if element.text_of("LegType") == "Cashflow":
            add_cashflows(element, booking)


def _legs(data: Element, booking: Booking) -> list[StatedLeg]:
    """For trades in which principal is not exchanged."""
    elements = data.children("LegData")
    check_legs(elements, data)
    for element in elements:
        for when in ("Initial", "Amortizing", "Final"):
            require_flag(element, f"Notionals/Exchanges/Notional{when}Exchange", False)
    return [read_leg(one, booking) for one in elements]


def read_swaption(data: Element, booking: Booking) -> None:
    """The legs are those of whoever holds the option."""
    option, legs = data.required("OptionData"), _legs(data, booking)
    terms = _exercise_terms(option, legs, booking)
    is_cash = optional_choice(option, "Settlement", SETTLEMENTS, "physical") == "cash"
    settlement = optional_choice(option, "SettlementMethod", _METHODS, "par-yield" if is_cash else "physical")
    if settlement == "par-yield" and terms["exercise_style"] != "european":
        booking.warn(
            "its par-yield settlement is taken as cash at the swap's value, as ORE takes it with several dates"
        )
        settlement = "cash"
    kind = EuropeanSwaption if terms["exercise_style"] == "european" else BermudanSwaption
    if not has_formulas(legs):
        booking.add(on_legs(kind, legs, settlement=settlement, **terms), market_of(legs))
    elif settlement == "par-yield":
        raise unsupported(option, "par-yield settlement of a leg of formulas")
    else:
        booking.product = kind.name
        add_right_to_enter(legs, booking, **terms)
    add_premiums(option, terms["position"], booking)


def read_callable_swap(data: Element, booking: Booking) -> None:
    """The legs are the book's own, whoever holds the right. Our product takes them as its holder's."""
    option, legs = data.required("OptionData"), _legs(data, booking)
    terms = _exercise_terms(option, legs, booking)
    option.pass_over("Settlement", "SettlementMethod")  # ORE values the right to cancel whatever these say
    holders_legs = [leg.turned(terms["position"]) for leg in legs]
    if has_formulas(legs):
        booking.product = CancellableSwap.name
        add_swap(legs, booking)
        add_right_to_enter([leg.turned(-1) for leg in holders_legs], booking, **terms)
    else:
        booking.add(on_legs(CancellableSwap, holders_legs, **terms), market_of(legs))
    add_premiums(option, terms["position"], booking)


def _exercise_terms(option: Element, legs: Sequence[StatedLeg], booking: Booking) -> dict[str, Any]:
    style, days = choice(option.required("Style"), STYLES), exercise_days(option)
    if exercised := option.child("ExerciseData"):
        raise exercised.error("an option that has been exercised is not supported", "Book what it was exercised into")
    option.pass_over("OptionType", "PayOffAtExpiry")  # ORE ignores both in an option on a swap
    terms: dict[str, Any] = {"position": position_in(option), "exercise_style": style}
    notice = tenor(found) if (found := option.child("NoticePeriod")) else Tenor(0, "D")
    calendar, roll = (
        calendar_in(option, "NoticeCalendar"),
        optional_choice(option, "NoticeConvention", ROLLS, "unadjusted"),
    )
    in_business_days = option.text_of("NoticePeriod").upper().endswith("D") and notice.length <= 250
    if in_business_days and notice.length:
        notices = [add_business_days(calendar, one, -notice.length) for one in days]
    else:
        notices = [adjust(calendar, Tenor(-min(notice.length, 366), notice.unit).after(one), roll) for one in days]
    if notice.length > (366 if notice.unit == "D" else 12) or (style == "american" and notice.length):
        raise unsupported(option.required("NoticePeriod"))
    require_flag(option, "MidCouponExercise", style == "american")
    if style == "american":
        terms["notice_days"] = 0
        notices = notices if len(notices) > 1 else [min(booking.today, notices[0]), *notices]
    else:
        for entered in [[leg] for leg in legs] if has_formulas(legs) else [legs]:  # with formulas, each leg by itself
            check_entries(notices, days, entered)
        _check_legs_start_together(option, [one for one in days if one >= booking.today], legs)
    return terms | {"exercise_dates": tuple(map(as_date, notices)), "exercise_fee": _fee(option, legs, booking)}


def _check_legs_start_together(option: Element, days: Sequence[int], legs: Sequence[StatedLeg]) -> None:
    """ORE enters each leg at its own next period, and we enter them all at the fixed leg's."""
    for date in days:
        entered = [next((start for start in leg.starts if start >= date), leg.dates.schedule.dates[-1]) for leg in legs]
        is_forward_start = all(date <= leg.starts[0] for leg in legs)
        if max(entered) - min(entered) > _ADJUSTMENT_DAYS and not is_forward_start:
            raise unsupported(option, f"exercise on {iso(date)}, which enters its legs on different days,")


def _fee(option: Element, legs: Sequence[StatedLeg], booking: Booking) -> float:
    notionals, amounts = {size for leg in legs for size in leg.notionals}, set()
    for fee in option.children("ExerciseFees/ExerciseFee"):
        is_share = fee.attribute("type") == "Percentage"
        if fee.attribute("type") not in ("", "Absolute", "Percentage") or (is_share and len(notionals) > 1):
            raise unsupported(fee, f"an <ExerciseFee> of the type {fee.attribute('type')}, on these notionals,")
        amounts.add(number(fee) * (max(notionals) if is_share else 1.0))
    if len(amounts) > 1:
        raise unsupported(option, "an <ExerciseFee> that changes")
    if any(amounts):
        booking.warn("its exercise fee is taken as paid when the swap that is entered starts")
    option.pass_over(*(f"ExerciseFeeSettlement{term}" for term in ("Period", "Calendar", "Convention")))
    return amounts.pop() if amounts else 0.0


def read_cap_floor(data: Element, booking: Booking) -> None:
    """`Payer` plays no part in its sign. With both lists it is a collar, whose buyer has sold the floor."""
    leg, *others = _legs(data, booking)
    element = data.children("LegData")[0]
    if others or element.text_of("LegType") not in ("Floating", *SWAP_RATE_LEGS):
        raise unsupported(data, "a cap or a floor on anything but one Floating, CMS or CMSSpread leg")
    sign_of_notional = leg.side * side_of(element)
    position = position_in(data) * sign_of_notional
    if leg.index and leg.floating["gearing"] < 0:
        raise unsupported(data, "a cap or a floor with a negative <Gearing>, which ORE values as sold,")
    caps, floors = (by_period(data, path, leg.starts, rate) for path in ("Caps/Cap", "Floors/Floor"))
    caps, floors = (
        caps or by_period(data, "CapRates/Rate", leg.starts, rate),
        floors or by_period(data, "FloorRates/Rate", leg.starts, rate),
    )
    if not (caps or floors):
        raise data.error("it has neither <Caps> nor <Floors>", "Add one")
    booking.product = Collar.name if caps and floors else Cap.name if caps else Floor.name
    if leg.coupons:
        options = leg.coupons._replace(formulas=tuple(cap_floor_formulas(element, leg, caps, floors)))
        add_swap([replace(leg, side=position, coupons=options)], booking)
    if leg.index and caps:
        add_caplets(Cap, leg, caps, position, booking)
    if leg.index and floors:
        add_caplets(Floor, leg, floors, -position if caps else position, booking)
    add_premiums(data, position_in(data), booking)


def read_fra(data: Element, booking: Booking) -> None:
    market = booking.markets.rates(currency(data.required("Currency")))
    index = index_of(data.required("Index"), data.text_of("Index"), market)
    start, end = (as_date(day(data.required(name))) for name in ("StartDate", "EndDate"))
    if any(adjust(index.calendar, date.toordinal()) != date.toordinal() for date in (start, end)):
        booking.warn("its dates are moved to business days, which ORE does not do")
    notional, strike = number(data.required("Notional")), rate(data.required("Strike"))
    terms: dict[str, Any] = {"index": index.name, "calendar": index.calendar, "payment_lag": 0}
    booking.add(
        Fra(notional=notional, side=PAYER * position_in(data), strike=strike, start=start, end=end, **terms), market
    )


def read_bond(data: Element, booking: Booking) -> None:
    """On the currency's own discount curve, once the job has waived the bond's curves or has its issuer's."""
    issuer = data.text_of("CreditCurveId")
    for curve in ("CreditCurveId", "ReferenceCurveId", "IncomeCurveId"):
        if (found := data.child(curve)) and not (curve == "CreditCurveId" and booking.markets.issuers(issuer)):
            raise unsupported(found)
    leg, *others = _legs(data, booking)
    if others:
        raise unsupported(data, "a bond with several legs")
    if issuer and (leg.coupons or leg.index):
        raise unsupported(data.required("CreditCurveId"), "a bond on an issuer's curve whose coupon is not fixed")
    if data.text_of("SecurityId"):
        whose = "issuer" if issuer else "currency"
        booking.warn(f"it is discounted on its {whose}'s curve, with no spread for its security")
    data.pass_over("IssuerId", "SettlementDays", "Calendar", "IssueDate")  # they date its quoted price, not its value
    size = positive(found) if (found := data.child("BondNotional")) else 1.0
    leg = replace(leg, notionals=[size * notional for notional in leg.notionals])
    if issuer:
        market = booking.markets.issuer(issuer, leg.market.currency)
        booking.add(IssuerBond(position=leg.side, strike=steps(leg.rates), **leg.terms()), market)
    elif leg.coupons:
        booking.product = StructuredNote.name
        add_swap([leg], booking)
        exchange_principal(leg, [leg.starts[0], *leg.dates.pay_days], (False, True, True), booking)
    elif leg.index:
        booking.add(FloatingBond(position=leg.side, **leg.terms()), leg.market)
    else:
        booking.add(Bond(position=leg.side, strike=steps(leg.rates), **leg.terms()), leg.market)
