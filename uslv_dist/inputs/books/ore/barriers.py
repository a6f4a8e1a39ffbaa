"""ORE's `BarrierData`, in options and in touches."""

from typing import Any

from uslv_dist.inputs.books.ore.options import add_premiums, expiry_in, position_in
from uslv_dist.inputs.books.ore.underlyings import asset_market, fx_market
from uslv_dist.inputs.books.ore.words import calendar_in
from uslv_dist.inputs.books.xml_trades import Booking
from uslv_dist.inputs.books.xml_values import (
    as_date,
    choice,
    currency,
    day,
    flag,
    number,
    optional_choice,
    positive,
    require_flag,
    unsupported,
)
from uslv_dist.inputs.xml_files import Element
from uslv_dist.products.spot.barriers import DoubleNoTouch, DoubleOneTouch, NoTouch, OneTouch

_SINGLE_TYPES = {f"{side}and{effect}": (side, effect) for side in ("up", "down") for effect in ("in", "out")}
_DOUBLE_TYPES = {"knockin": "in", "knockout": "out"}


def barrier_terms(data: Element, is_inverted: bool, booking: Booking) -> dict[str, Any]:
    """The levels, the type and the past of a trade's barrier. `is_inverted` if its prices are the market's inverses."""
    barrier = data.required("BarrierData")
    optional_choice(barrier, "Style", {"american": ""}, "")
    optional_choice(barrier, "StrictComparison", {"0": ""}, "")
    levels = _two_levels(barrier, is_inverted) if is_double(data) else _one_level(barrier, is_inverted)
    return levels | _past(data, booking)


def is_double(data: Element) -> bool:
    return "Double" in data.name


def _one_level(barrier: Element, is_inverted: bool) -> dict[str, Any]:
    side, effect = choice(barrier.required("Type"), _SINGLE_TYPES)
    level = positive(barrier.required("Levels/Level"))
    if is_inverted:
        side, level = "down" if side == "up" else "up", 1 / level
    return {"barrier": level, "barrier_type": f"{side}-{effect}"}


def _two_levels(barrier: Element, is_inverted: bool) -> dict[str, Any]:
    levels = [positive(level) for level in barrier.children("Levels/Level")]
    if len(levels) != 2 or levels[0] >= levels[1]:
        raise barrier.error("a double barrier needs two <Level>, the lower first", "Correct them")
    lower, upper = (1 / levels[1], 1 / levels[0]) if is_inverted else levels
    effect = choice(barrier.required("Type"), _DOUBLE_TYPES)
    return {"lower_barrier": lower, "upper_barrier": upper, "barrier_type": effect}


def _past(data: Element, booking: Booking) -> dict[str, Any]:
    """ORE looks at the fixings from its `StartDate` on, and we from the day after our `start`.

    A `StartDate` that has not passed plays no part: the barrier is watched from today.
    """
    data.pass_over("StartDate", "Calendar", "FXIndex", "EQIndex")  # a market has one set of fixings
    if data.child("BarrierData/OverrideTriggered"):
        return {"barrier_hit": flag(data, "BarrierData/OverrideTriggered")}
    start = data.child("StartDate")
    if start is None or day(start) >= booking.today:
        return {}
    return {"start": as_date(day(start) - 1), "calendar": calendar_in(data, "Calendar", "WEEKENDS")}


def rebate_in(data: Element, market_currency: str) -> float:
    """A sum of money. As ours is, it is paid when a knock-out is hit, or at expiry if a knock-in never is."""
    barrier = data.required("BarrierData")
    rebate = barrier.child("Rebate")
    if rebate is None or not number(rebate):
        barrier.pass_over("RebateCurrency", "RebatePayTime")
        return 0.0
    if is_double(data) or "Touch" in data.name:
        raise unsupported(rebate, "a <Rebate>, in this type of trade,")
    for code in (barrier.text_of("RebateCurrency"), data.text_of("SoldCurrency")):
        if code not in ("", market_currency):
            raise unsupported(rebate, f"a <Rebate> in {code}, on a market that is priced in {market_currency},")
    _, effect = choice(barrier.required("Type"), _SINGLE_TYPES)
    optional_choice(barrier, "RebatePayTime", {"athit" if effect == "out" else "atexpiry": ""}, "")
    return positive(rebate)


def read_touch(kind: str, data: Element, booking: Booking) -> None:
    """A barrier that knocks in makes a one-touch, and one that knocks out a no-touch."""
    paid_in, option = currency(data.required("PayoffCurrency")), data.required("OptionData")
    if kind == "fx":
        foreign, domestic = (currency(data.required(f"{side}Currency")) for side in ("Foreign", "Domestic"))
        market, is_inverted = fx_market(data, foreign, domestic, paid_in, booking), domestic != paid_in
    else:
        market, is_inverted = asset_market(kind, data, paid_in, booking), False
    terms = barrier_terms(data, is_inverted, booking)
    side, _, effect = terms.pop("barrier_type").rpartition("-")
    terms |= {"barrier_type": side} if side else {}
    terms |= {"notional": number(data.required("PayoffAmount")), "position": position_in(option)}
    terms["expiry"] = as_date(expiry_in(option))
    rebate_in(data, paid_in)
    option.pass_over("OptionType", "Style", "Settlement")  # ORE ignores them in a touch
    if effect == "in":
        waits = _waits_for_expiry(kind, data, booking)
        booking.add((OneTouch if side else DoubleOneTouch)(paid_at=waits, **terms), market)
    else:
        option.pass_over("PayOffAtExpiry")  # it can pay at no other time
        booking.add((NoTouch if side else DoubleNoTouch)(**terms), market)
    add_premiums(option, terms["position"], booking)


def _waits_for_expiry(kind: str, data: Element, booking: Booking) -> bool:
    """ORE has no double touch that pays when it is hit, so one that says so may or may not mean it."""
    if is_double(data):
        require_flag(data, "OptionData/PayOffAtExpiry", True)
    waits = flag(data, "OptionData/PayOffAtExpiry", True)
    if kind == "fx" and not waits:
        booking.warn("it is valued as paid when it is hit, as it says, though ORE values it as paid at expiry")
    return waits
