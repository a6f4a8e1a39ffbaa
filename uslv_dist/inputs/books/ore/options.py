"""ORE's `OptionData`: the parts that options of every kind share."""

from uslv_dist.inputs.books.ore.schedules import listed_dates
from uslv_dist.inputs.books.ore.words import POSITIONS
from uslv_dist.inputs.books.xml_trades import Booking
from uslv_dist.inputs.books.xml_values import choice, currency, day, number, unsupported
from uslv_dist.inputs.xml_files import Element

STYLES = {style: style for style in ("european", "bermudan", "american")}


def position_in(element: Element) -> float:
    return choice(element.required("LongShort"), POSITIONS)


def exercise_days(option: Element) -> list[int]:
    days = {day(one) for one in option.children("ExerciseDates/ExerciseDate")}
    if not days and (schedule := option.child("ExerciseSchedule")):
        days = set(listed_dates(schedule))
    if not days:
        raise option.error("the option has no <ExerciseDate>", "Add it")
    return sorted(days)


def expiry_in(option: Element) -> int:
    first, *others = exercise_days(option)
    if others:
        raise unsupported(option, "more than one <ExerciseDate>, in this type of trade,")
    return first


def strike_in(data: Element, code: str) -> float:
    """A price in the currency `code`, in any of the forms that ORE has for one."""
    for path in ("StrikeCurrency", "StrikeData/Currency", "StrikeData/StrikePrice/Currency"):
        if data.text_of(path) not in ("", code):
            raise unsupported(data.required(path), "a strike in another currency")
    return number(
        data.child("StrikeData/Value") or data.child("StrikeData/StrikePrice/Value") or data.required("Strike")
    )


def add_premiums(element: Element, position: float, booking: Booking) -> None:
    """Paid by the buyer. ORE has a list of them, and an older form with one."""
    premiums = [(one, "") for one in element.children("Premiums/Premium")]
    premiums += [(element, "Premium")] if element.child("PremiumAmount") else []
    for parent, prefix in premiums:
        if amount := number(parent.required(f"{prefix}Amount")):
            code, date = currency(parent.required(f"{prefix}Currency")), day(parent.required(f"{prefix}PayDate"))
            booking.receive(-position * amount, code, date, "premium")
        parent.pass_over(f"{prefix}Currency", f"{prefix}PayDate")
