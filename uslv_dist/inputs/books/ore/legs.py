"""ORE's `LegData`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from uslv_dist.inputs.books.ore.schedules import by_period, has_even_periods, read_schedule
from uslv_dist.inputs.books.ore.structured_legs import STRUCTURED_LEGS, read_coupons
from uslv_dist.inputs.books.ore.words import DAY_COUNTS, ROLLS, business_days, calendar_in, tenor
from uslv_dist.inputs.books.stated_legs import StatedLeg, exchange_principal, index_of, steps
from uslv_dist.inputs.books.xml_trades import Booking
from uslv_dist.inputs.books.xml_values import (
    choice,
    currency,
    day,
    flag,
    number,
    optional_choice,
    rate,
    require_flag,
    unsupported,
    word_of,
)
from uslv_dist.inputs.xml_files import Element
from uslv_dist.market.calendars import Tenor, add_business_days, adjust
from uslv_dist.market.conventions import Calendar
from uslv_dist.market.coupon_rates import TermFixing
from uslv_dist.market.indexes import Index
from uslv_dist.market.schedules import Schedule
from uslv_dist.products.columns import PAYER, RECEIVER
from uslv_dist.products.rates.timing import StatedDates

_AMORTISATION_TOLERANCE_DAYS = 4
_AMORTISATIONS = {
    word_of(kind): kind for kind in ("FixedAmount", "RelativeToInitialNotional", "RelativeToPreviousNotional")
}


def check_legs(legs: Sequence[Element], parent: Element) -> None:
    """Name what is not modelled at all before any smaller fault."""
    if not legs:
        raise parent.error(f"<{parent.name}> has no <LegData>", "Add it")
    for leg in legs:
        kind = leg.required("LegType")
        if kind.text not in ("Fixed", "Floating", "Cashflow", *STRUCTURED_LEGS):
            raise unsupported(kind, f"the leg type {kind.text}")
    currencies = list(dict.fromkeys(currency(leg.required("Currency")) for leg in legs))
    if len(currencies) > 1:
        raise unsupported(parent, f"a cross-currency swap, in {' and '.join(currencies)},")


def side_of(element: Element) -> float:
    element.required("Payer")
    return PAYER if flag(element, "Payer") else RECEIVER


def read_leg(element: Element, booking: Booking) -> StatedLeg:
    if element.text_of("LegType") == "Cashflow":
        raise unsupported(element, "the leg type Cashflow, in this type of trade,")
    market = booking.markets.rates(currency(element.required("Currency")))
    schedule, calendar = read_schedule(element.required("ScheduleData"))
    starts = schedule.dates[:-1]
    notionals = _notionals(element, starts)
    if min(notionals) < 0 < max(notionals):
        raise unsupported(element, "a notional that changes its sign")
    side = side_of(element) * (-1 if min(notionals) < 0 else 1)
    name = element.required("FloatingLegData/Index") if element.text_of("LegType") == "Floating" else None
    index = index_of(name, name.text, market) if name else None
    pay_calendar = index.calendar if index and index.overnight else calendar
    dates = StatedDates(schedule, _pay_days(element, schedule, pay_calendar))
    day_count = choice(element.required("DayCounter"), DAY_COUNTS)
    if day_count == "ACT/ACT-ICMA" and not (has_even_periods(schedule) and schedule.months <= 12):
        raise unsupported(element.required("DayCounter"), "ACT/ACT ICMA on uneven periods")
    leg = StatedLeg(market, side, dates, calendar, day_count, [abs(one) for one in notionals], ())
    if index:
        return _floating(element.required("FloatingLegData"), leg, index)
    if element.text_of("LegType") in STRUCTURED_LEGS:
        return replace(leg, coupons=read_coupons(element, leg))
    element.required("FixedLegData/Rates")
    return replace(leg, rates=by_period(element, "FixedLegData/Rates/Rate", starts, rate) or _none(element, "Rate"))


def _none(element: Element, name: str) -> list[float]:
    raise element.error(f"the leg has no <{name}>", "Add it")


def _pay_days(element: Element, schedule: Schedule, usual_calendar: Calendar) -> tuple[int, ...]:
    calendar = calendar_in(element, "PaymentCalendar", usual_calendar)
    roll, lag = optional_choice(element, "PaymentConvention", ROLLS, "following"), business_days(element, "PaymentLag")
    ends = schedule.dates[1:]
    if listed := element.children("PaymentDates/PaymentDate"):
        if len(listed) != len(ends):
            raise listed[0].error(f"there are {len(listed)} <PaymentDate> for {len(ends)} periods", "Correct it")
        pay_days = tuple(adjust(calendar_in(element, "PaymentCalendar"), day(one), roll) for one in listed)
        if any(not end - 7 <= pay <= end + 366 for end, pay in zip(ends, pay_days, strict=True)):
            raise unsupported(listed[0], "a <PaymentDate> that is before its period's end, or long after it,")
        return pay_days
    return tuple(add_business_days(calendar, end, lag) if lag else adjust(calendar, end, roll) for end in ends)


def _notionals(element: Element, starts: Sequence[int]) -> list[float]:
    require_flag(element, "StrictNotionalDates", False)
    notionals = by_period(element, "Notionals/Notional", starts) or _none(element, "Notional")
    for amortisation in element.children("Amortizations/AmortizationData"):
        notionals = _amortised(amortisation, notionals, starts)
    return notionals


def _amortised(element: Element, notionals: list[float], starts: Sequence[int]) -> list[float]:
    """The notional falls at the start of a period between two dates, if its frequency has passed since the last."""
    kind, value = choice(element.required("Type"), _AMORTISATIONS), number(element.required("Value"))
    first = day(found) if (found := element.child("StartDate")) else starts[0]
    end = day(found) if (found := element.child("EndDate")) else starts[-1] + 1
    frequency = tenor(found) if (found := element.child("Frequency")) else None
    may_turn_negative = flag(element, "Underflow")
    left, last_fall = list(notionals), None
    for place, start in enumerate(starts[1:], 1):
        is_due = not (last_fall and frequency) or start > frequency.after(last_fall) - _AMORTISATION_TOLERANCE_DAYS
        if is_due and first <= start < end:
            base = {"FixedAmount": 1.0, "RelativeToInitialNotional": notionals[0]}.get(kind, left[place - 1])
            left[place], last_fall = left[place - 1] - value * base, start
            if not may_turn_negative:
                left[place] = max(left[place], 0.0)
        elif last_fall:
            left[place] = left[place - 1]
    return left


def _floating(data: Element, leg: StatedLeg, index: Index) -> StatedLeg:
    spreads = by_period(data, "Spreads/Spread", leg.starts, rate) or [0.0] * len(leg.starts)
    gearings = set(by_period(data, "Gearings/Gearing", leg.starts)) or {1.0}
    if len(gearings) > 1:
        raise unsupported(data, "a <Gearing> that changes")
    terms: dict[str, Any] = {"gearing": gearings.pop()}
    for column, path in (("cap_strike", "Caps/Cap"), ("floor_strike", "Floors/Floor")):
        if strikes := by_period(data, path, leg.starts, rate):
            terms[column] = steps(strikes)
    require_flag(data, "IsInArrears", index.overnight)
    for switch in ("NakedOption", "LocalCapFloor", "HasSubPeriods"):
        require_flag(data, switch, False)
    if flag(data, "IncludeSpread") and index.overnight and any(spreads) and not flag(data, "IsAveraged"):
        raise unsupported(data.required("IncludeSpread"), "<IncludeSpread>, which compounds the spread,")
    terms |= _overnight_terms(data) if index.overnight else _term_rate_terms(data, index)
    return replace(leg, rates=spreads, index=index, floating=terms)


def _overnight_terms(data: Element) -> dict[str, Any]:
    """ORE's `Lookback` shifts the days observed, weights and all. Its `FixingDays` shifts only the rates."""
    shift, lag = business_days(data, "Lookback") or 0, business_days(data, "FixingDays") or 0
    if shift and lag:
        raise unsupported(data, "an overnight rate with both <Lookback> and <FixingDays>")
    return {
        "lookback_days": shift or lag,
        "observation_shift": bool(shift) and flag(data, "ObservationShift", True),
        "lockout_days": business_days(data, "RateCutoff") or 0,
        "averaging": flag(data, "IsAveraged"),
    }


def _term_rate_terms(data: Element, index: Index) -> dict[str, Any]:
    """As in ORE, a stub takes the index's own fixing, and is forecast over its own days until then."""
    data.pass_over("IsAveraged")  # ORE ignores it on a term rate with no sub-periods
    for overnight_only in ("Lookback", "RateCutoff"):
        if business_days(data, overnight_only):
            raise unsupported(data.required(overnight_only))
    return {"term_fixing": TermFixing(business_days(data, "FixingDays"), stub_tenors=(Tenor(index.months, "M"),))}


def add_exchanges(element: Element, leg: StatedLeg, booking: Booking) -> None:
    exchanges = element.child("Notionals/Exchanges")
    if exchanges is None:
        return
    calendar = calendar_in(element, "PaymentCalendar")
    roll = optional_choice(element, "PaymentConvention", ROLLS, "following")
    flags = [flag(exchanges, f"Notional{when}Exchange") for when in ("Initial", "Amortizing", "Final")]
    exchange_principal(leg, [adjust(calendar, date, roll) for date in leg.dates.schedule.dates], flags, booking)


def add_cashflows(element: Element, booking: Booking) -> None:
    """A leg of the type `Cashflow`, which lists amounts. ORE asks it for terms that then play no part."""
    side, code = side_of(element), currency(element.required("Currency"))
    element.pass_over("DayCounter", "PaymentConvention", "Notionals/Notional", "ScheduleData")
    for amount in element.children("CashflowData/Cashflow/Amount"):
        date = day(amount, amount.attribute("date") or amount.attribute("Date"))
        booking.receive(side * number(amount), code, date, "payment")
