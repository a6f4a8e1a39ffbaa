"""ORE's names for conventions, keyed as by `word_of`."""

import re

from uslv_dist.inputs.books.xml_values import unsupported, word_of
from uslv_dist.inputs.tables.cells import parse_tenor
from uslv_dist.inputs.xml_files import Element
from uslv_dist.market.calendars import Tenor
from uslv_dist.market.conventions import Calendar, DayCount, Roll, calendar_named
from uslv_dist.products.columns import CALL, LONG, PUT, SHORT

_DAY_COUNTS: dict[DayCount, str] = {
    "ACT/360": "A360, Actual/360, ACT/360",
    "ACT/365F": "A365, A365F, Actual/365 (Fixed), Actual/365 Fixed, ACT/365, ACT/365.FIXED",
    "30/360-US": "T360, 30/360, 30/360 US, 30U/360, 30US/360, ACT/nACT",
    "30/360": "30/360 (Bond Basis)",
    "30E/360": "30E/360, 30E/360 (Eurobond Basis), 30E/360.ICMA, 30E/360 ICMA",
    "ACT/ACT-ISDA": "ACT/ACT, ACT, ActActISDA, Actual/Actual (ISDA)",
    "ACT/ACT-ICMA": "ActActISMA, ActActICMA, Actual/Actual (ISMA), Actual/Actual (ICMA)",
}
DAY_COUNTS = {word_of(way): ours for ours, ways in _DAY_COUNTS.items() for way in ways.split(",")}
_ROLLS: dict[Roll, str] = {
    "following": "F, Following",
    "modified-following": "MF, ModifiedFollowing, MODFOLLOWING, MODIFIEDF",
    "preceding": "P, Preceding",
    "modified-preceding": "MP, ModifiedPreceding, MODIFIEDP",
    "unadjusted": "U, Unadjusted, INDIFF, NONE, NotApplicable",
}
ROLLS = {word_of(way): ours for ours, ways in _ROLLS.items() for way in ways.split(",")}
POSITIONS = {"long": LONG, "l": LONG, "short": SHORT, "s": SHORT}
OPTION_TYPES = {"call": CALL, "put": PUT}

_CALENDARS = {
    **dict.fromkeys(("us", "usa", "usd", "usset", "nyb", "usny", "ussettlement"), "US-SETTLEMENT"),
    **dict.fromkeys(("usnyse", "newyorkstockexchange"), "US"),
    **dict.fromkeys(("gbr", "xlon", "londonstockexchange", "uksettlement"), "UK"),
    **{"tkb": "JP", "jpn": "JP", "japan": "JP", "che": "CH", "switzerland": "CH", "trb": "CA", "can": "CA"},
    **{"syb": "AU", "aus": "AU", "ss": "SE", "swe": "SE", "den": "DK", "nor": "NO", "deu": "DE", "fra": "FR"},
}
"""Where ORE's name is not one of ours, or means another calendar: its `US` is not the stock exchange's."""


def calendar_in(parent: Element, path: str, default: Calendar = "NONE") -> Calendar:
    found = parent.child(path)
    if found is None:
        return default
    members = re.split("[,()]", re.sub(r"^JoinHolidays\((.*)\)$", r"\1", found.text))
    try:
        return calendar_named("+".join(_CALENDARS.get(word_of(member), member) for member in members))
    except ValueError:
        raise unsupported(found, f"the calendar {found.text!r}") from None


def currency_calendar(element: Element, code: str) -> Calendar:
    try:
        return calendar_named(_CALENDARS.get(word_of(code), code))
    except ValueError:
        raise unsupported(element, f"the calendar of {code}") from None


def tenor(element: Element) -> Tenor:
    found = parse_tenor(element.text) if re.fullmatch(r"(\d+[DWMY])+", element.text, re.IGNORECASE) else None
    if found is None:
        raise element.error(f"<{element.name}> {element.text!r} is not a period such as 6M", "Correct it")
    return found


def business_days(parent: Element, path: str) -> int | None:
    """Written as `2` or `2D`."""
    found = parent.child(path)
    if found is None:
        return None
    if not (days := re.fullmatch(r"(\d{1,2})D?", found.text, re.IGNORECASE | re.ASCII)):
        raise unsupported(found, f"<{found.name}> {found.text!r}, which is not a few business days,")
    return int(days[1])
