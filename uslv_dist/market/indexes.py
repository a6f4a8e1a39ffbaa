"""Floating-rate indices, and the ways that desks spell them."""

import re
from dataclasses import dataclass, replace
from functools import cache

from uslv_dist.market.conventions import CONVENTIONS, Calendar, Conventions, DayCount

_TERM_FAMILIES: dict[str, tuple[Calendar, DayCount, int]] = {
    "EUR-EURIBOR": ("TARGET", "ACT/360", 2),
    "EUR-LIBOR": ("TARGET", "ACT/360", 2),
    "USD-TERMSOFR": ("US-SOFR", "ACT/360", 2),
    "USD-LIBOR": ("UK", "ACT/360", 2),
    "GBP-LIBOR": ("UK", "ACT/365F", 0),
    "CHF-LIBOR": ("UK", "ACT/360", 2),
    "JPY-LIBOR": ("UK", "ACT/360", 2),
    "JPY-TIBOR": ("JP", "ACT/365F", 2),
}
"""The fixing calendar, the day count, and the business days from a fixing to the start of its period."""
_SPELLINGS = {
    **dict.fromkeys(("ESTER", "EUROSTR", "STR"), "ESTR"),
    **dict.fromkeys(("FF", "EFFR", "FEDFUND", "FEDERALFUNDS", "FEDERALFUNDSH15"), "FEDFUNDS"),
    **dict.fromkeys(("TONAR",), "TONA"),
    **dict.fromkeys(("SOFRTERM", "CMETERMSOFR", "SOFRCMETERM", "TSFR"), "TERMSOFR"),
    **dict.fromkeys(("SOFRRATE",), "SOFR"),
    **dict.fromkeys(("EURIB",), "EURIBOR"),
}
_DECORATIONS = re.compile(r"((?<!T)OIS|COMPOUNDED|COMPOUND|COMP|INDEX|REUTERS|TELERATE|BBA|ICE|1D|ON)+$")
_SWAP_RATE = re.compile("CMS|(ICE|ISDA)?SWAP(RATE)?")
_LONGEST_SWAP = 600
_FAMILY_AND_TENOR = re.compile(r"(.*?)-?(\d+)([MY])")


class UnknownIndexError(ValueError):
    pass


@dataclass(frozen=True)
class Index:
    name: str
    calendar: Calendar
    """Of its fixings."""
    day_count: DayCount
    months: int = 0
    """0 for an overnight rate."""
    fixing_lag: int = 0

    @property
    def overnight(self) -> bool:
        return self.months == 0

    @property
    def family(self) -> str:
        """The name without its tenor."""
        found = _FAMILY_AND_TENOR.fullmatch(self.name)
        return found[1] if found and not self.overnight else self.name

    def of_tenor(self, months: int) -> "Index":
        """The same term rate for another tenor."""
        return self if months == self.months else replace(self, name=f"{self.family}-{months}M", months=months)


@cache
def own_index(conventions: Conventions) -> Index:
    """The index of the market's standard swaps."""
    if conventions.overnight:
        return Index(conventions.index, conventions.calendar, conventions.float_day_count)
    months, lag = conventions.float_frequency, conventions.spot_lag
    index = Index(conventions.index, conventions.calendar, conventions.float_day_count, months, lag)
    standard = _standard_of_family(index)
    if standard and standard.calendar == conventions.calendar:  # LIBOR is fixed in London, wherever it is paid
        return replace(index, calendar=_TERM_FAMILIES[index.family][0])
    return index


def _standard_of_family(index: Index) -> Conventions | None:
    """The conventions of the most traded tenor of a term rate."""
    return next((one for name, one in CONVENTIONS.items() if name.startswith(f"{index.family}-")), None)


def index_key(text: str, currency: str) -> tuple[str, int | None]:
    """The family and the months that a name stands for, however it is spelt: `Euribor 3m` gives (EURIBOR, 3)."""
    spelt = re.sub(r"(\d) ?(?:MONTHS?|MTHS?|MO)\b", r"\1M", text.upper().replace("€", "E"))
    spelt = re.sub(r"^EUR0(\d\dM)\b", r"EURIBOR \1", spelt)  # a ticker, as in EUR006M
    words = re.sub(r"[\W_]+", " ", spelt).split()
    words = [word for word in words if word != currency]
    months = None
    if len(words) > 1 and (tenor := re.fullmatch(r"(\d+)([MY])", words[0])):  # the tenor first, as in 3M EURIBOR
        words = [*words[1:], tenor[0]]
    letters = _DECORATIONS.sub("", "".join(words)) or "".join(words)
    if found := _FAMILY_AND_TENOR.fullmatch(letters):
        letters, months = _DECORATIONS.sub("", found[1]), int(found[2]) * (12 if found[3] == "Y" else 1)
    if letters not in _SPELLINGS and not letters.startswith("EURIB"):
        letters = letters.removeprefix(currency)
    family = _SPELLINGS.get(letters, letters)
    if "COMP" in spelt and f"{currency}-{family}" in CONVENTIONS and CONVENTIONS[f"{currency}-{family}"].overnight:
        return family, None  # the tenor is that of the period over which it is compounded
    return ("TERMSOFR" if family == "SOFR" and months else family), months


def is_rate_index(text: str, currency: str) -> bool:
    family = index_key(text, currency)[0]
    return any(name.partition("-")[2] == family for name in (*CONVENTIONS, *_TERM_FAMILIES))


@cache
def index_named(text: str, currency: str, conventions: Conventions, months_if_unsaid: int | None = None) -> Index:
    """An index of this currency. A term rate named with no tenor takes `months_if_unsaid`, or the market's."""
    if re.search(r"H\W?15", text.upper()) and "COMP" not in text.upper():
        raise UnknownIndexError(
            f"index {text!r} is the daily rate, which is usually averaged; name FEDFUNDS, and say which under averaging"
        )
    family, months = index_key(text, currency)
    own = own_index(conventions)
    own_family, own_months = index_key(own.name, currency)
    if family == own_family and own.overnight and months in (None, own_months):
        return own
    if "CMS" in family or "SWAP" in family:
        raise UnknownIndexError(
            f"index {text!r} is a constant-maturity swap rate. Name it as CMS10Y, in a cms_swap, a cap or a floor"
        )
    name = f"{currency}-{family}"
    if name in CONVENTIONS and not months:
        return own_index(CONVENTIONS[name])
    if family == own_family and not own.overnight:
        return (
            own
            if months is not None and months == own_months
            else own.of_tenor(months or months_if_unsaid or own.months)
        )
    if name in _TERM_FAMILIES and (months := months or months_if_unsaid):
        calendar, day_count, lag = _TERM_FAMILIES[name]
        return Index(f"{name}-{months}M", calendar, day_count, months, lag)
    known = dict.fromkeys([own.name, *CONVENTIONS, *(f"{family}-3M" for family in _TERM_FAMILIES)])
    names = ", ".join(name for name in known if name == own.name or name.startswith(f"{currency}-"))
    raise UnknownIndexError(f"index {text!r} is not a {currency} index that is known; use one such as {names}")


@cache
def swap_rate_named(text: str, currency: str, conventions: Conventions) -> Index | None:
    """The par rate of the market's standard swaps of one tenor, as in `CMS10Y`. None for any other name."""
    family, months = index_key(text, currency)
    own_family = index_key(conventions.index, currency)[0]
    if not months or months > _LONGEST_SWAP or not _SWAP_RATE.fullmatch(family.replace(own_family, "", 1)):
        return None
    name = f"{currency}-CMS-{months // 12}Y" if months % 12 == 0 else f"{currency}-CMS-{months}M"
    return Index(name, conventions.calendar, conventions.fixed_day_count, months, conventions.spot_lag)


def swap_conventions(index: Index, usual: Conventions) -> Conventions:
    """Those of the standard swaps on an index, in a market whose own are `usual`."""
    if index == own_index(usual):
        return usual
    same_family = not index.overnight and index.family == own_index(usual).family
    if index.name in CONVENTIONS and not same_family:
        return CONVENTIONS[index.name]
    if not same_family and (standard := _standard_of_family(index)):
        return swap_conventions(index, standard)
    floating = {
        "index": index.name,
        "overnight": False,
        "float_frequency": index.months,
        "float_day_count": index.day_count,
    }
    return usual.model_copy(update=floating if same_family else floating | {"payment_lag": 0})
