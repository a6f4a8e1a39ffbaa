"""ORE's `ScheduleData`, and terms that change from period to period."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from uslv_dist.inputs.books.ore.words import ROLLS, calendar_in, tenor
from uslv_dist.inputs.books.stated_legs import DAYS_A_MONTH, check_dates, with_stubs
from uslv_dist.inputs.books.xml_values import day, flag, number, optional_choice, unsupported, word_of
from uslv_dist.inputs.xml_files import Element
from uslv_dist.limits import MAX_PERIODS
from uslv_dist.market.calendars import DATE_RULES, Tenor, adjust, dates_by_rule
from uslv_dist.market.conventions import Calendar, Roll
from uslv_dist.market.schedules import Schedule

_RULES = {word_of(rule): rule for rule in DATE_RULES}
_ADJUSTMENT_DAYS = 6
"""A listed period that is within this of its tenor is regular."""


class _Piece(NamedTuple):
    dates: list[int]
    regular: list[bool]
    """By period."""
    months: int
    calendar: Calendar
    roll: Roll
    month_ends: bool = False


def read_schedule(element: Element) -> tuple[Schedule, Calendar]:
    """Several rules or lists of dates follow one another."""
    pieces = sorted([*map(_by_rule, element.children("Rules")), *map(_listed, element.children("Dates"))])
    if not pieces:
        raise unsupported(element, f"a <{element.name}> with neither <Rules> nor <Dates>")
    dates = list(pieces[0].dates)
    for piece in pieces[1:]:
        dates += piece.dates[piece.dates[0] == dates[-1] :]
    check_dates(element, dates)
    first, last = pieces[0], pieces[-1]
    if len({piece.months for piece in pieces if len(piece.dates) > 2}) > 1:
        raise unsupported(element, "a schedule whose frequency changes")
    months = max(pieces, key=lambda piece: len(piece.dates)).months
    stubs = (not first.regular[0] or first.months != months, not last.regular[-1] or last.months != months)
    return with_stubs(dates, months, stubs, first.calendar, first.roll, first.month_ends), first.calendar


def listed_dates(element: Element) -> list[int]:
    """For a schedule of events, which may have a single date."""
    pieces = [*map(_by_rule, element.children("Rules")), *(_listed(one, least=1) for one in element.children("Dates"))]
    return sorted({date for piece in pieces for date in piece.dates})


def event_days(element: Element) -> list[int]:
    """The same, for a schedule that must have a date."""
    days = listed_dates(element)
    if not days:
        raise unsupported(element, f"a <{element.name}> with neither <Rules> nor <Dates>")
    return days


def _by_rule(rules: Element) -> _Piece:
    start, end = day(rules.required("StartDate")), day(rules.required("EndDate"))
    rule = optional_choice(rules, "Rule", _RULES, "Forward")
    once = rules.text_of("Tenor").upper() == "1T" or rule == "Zero"
    step = Tenor(12, "M") if once else tenor(rules.required("Tenor"))
    once = once or not step.length
    if not once and (end - start) / 365 > step.years * MAX_PERIODS:
        raise rules.error(f"it has more than the limit of {MAX_PERIODS:,} periods")
    calendar = calendar_in(rules, "Calendar")
    roll = optional_choice(rules, "Convention", ROLLS, "modified-following")
    rolls = (roll, optional_choice(rules, "TermConvention", ROLLS, roll))
    first, last = (day(found) if (found := rules.child(name)) else None for name in ("FirstDate", "LastDate"))
    if (first or last) and "CDS" in rule:
        raise unsupported(rules, f"<FirstDate> or <LastDate> under the rule {rule}")
    for switch in ("RemoveFirstDate", "RemoveLastDate", "AdjustEndDateToPreviousMonthEnd"):
        if flag(rules, switch):
            raise unsupported(rules.required(switch))
    month_ends = flag(rules, "EndOfMonth") and not once
    try:
        dates, regular = dates_by_rule(
            start, end, step, calendar, rolls, "Zero" if once else rule, month_ends, (first, last)
        )
    except ValueError as error:
        raise rules.error(f"its schedule cannot be made: {error}", "Correct its dates") from None
    check_dates(rules, dates)
    if once or step.unit == "D":
        return _irregular(dates, calendar, roll)
    return _Piece(dates, regular, step.length, calendar, roll, month_ends)


def _listed(block: Element, least: int = 2) -> _Piece:
    calendar, roll = calendar_in(block, "Calendar"), optional_choice(block, "Convention", ROLLS, "unadjusted")
    dates = sorted({adjust(calendar, day(one), roll) for one in block.children("Dates/Date")})
    block.pass_over("EndOfMonth")  # it only helps to make dates, and these are given
    step = tenor(found) if (found := block.child("Tenor")) else None
    if len(dates) < least:
        raise block.error("it lists too few dates", "Add them")
    if len(dates) < 2:
        return _Piece(dates, [], 1, calendar, roll)
    return _irregular(dates, calendar, roll, step.length if step and step.unit == "M" else 0)


def _irregular(dates: list[int], calendar: Calendar, roll: Roll, months: int = 0) -> _Piece:
    """Dates that no rule in whole months made. Their usual period stands for the frequency."""
    lengths = [later - date for date, later in pairwise(dates)]
    months = months or max(round(median(lengths) / DAYS_A_MONTH), 1)
    regular = [abs(length - months * DAYS_A_MONTH) <= _ADJUSTMENT_DAYS for length in lengths]
    return _Piece(dates, regular, months, calendar, roll)


def has_even_periods(schedule: Schedule) -> bool:
    """Whether every period but a stub is as long as its frequency says."""
    lengths = [later - date for date, later in pairwise(schedule.regular)]
    return all(abs(length - schedule.months * DAYS_A_MONTH) <= _ADJUSTMENT_DAYS + 2 for length in lengths)


def by_period(
    parent: Element, path: str, starts: Sequence[int], read: Callable[[Element], float] = number
) -> list[float]:
    """Empty if there are no values. The last value is kept to the end; a `startDate` says when one takes over."""
    items = parent.children(path)
    values = [read(item) for item in items]
    if not any(item.attribute("startDate") for item in items):
        if len(values) > len(starts):
            raise items[-1].error(f"there are {len(values)} <{items[0].name}> for {len(starts)} periods", "Correct it")
        return values + values[-1:] * (len(starts) - len(values))
    if not all(item.attribute("startDate") for item in items[1:]):
        raise items[0].error(f"only some <{items[0].name}> have a startDate", "Give one to all but the first")
    changes = [day(item, item.attribute("startDate")) for item in items[1:]]
    if changes != sorted(changes):
        raise items[0].error(f"the startDate of each <{items[0].name}> must be after the last", "Put them in order")
    if items[0].attribute("startDate") and day(items[0], items[0].attribute("startDate")) > starts[0]:
        raise items[0].error(f"there is no <{items[0].name}> for the first period", "Remove the first startDate")
    return [values[bisect_left(changes, start + 1)] for start in starts]
