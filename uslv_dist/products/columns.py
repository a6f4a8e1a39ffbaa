"""What a product's column holds. A field is annotated with one of these, which tells readers how to parse it."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from uslv_dist.market.calendars import Tenor


class Holds(Enum):
    NUMBER = auto()
    MONEY = auto()
    """An amount, or a share of the notional if it is written with % or bp."""
    RATE = auto()
    RATES = auto()
    """A rate, or `Steps` of them."""
    SPREAD = auto()
    SPREADS = auto()
    NOTIONALS = auto()
    """`Steps` of amounts, which may be written as percentages of the notional."""
    PRICES = auto()
    """`Steps` of prices, in percent of par."""
    RATIO = auto()
    """A number, which may be written with % or bp. Unlike a rate, it may well be near 1."""
    LEVELS = auto()
    """Prices, or percentages of an initial price."""
    DATE = auto()
    DATES = auto()
    DATE_OR_TENOR = auto()
    EXPIRY = auto()
    """A date, a tenor, or a number of years."""
    MONITORING = auto()
    """A tenor, some dates, or None for every instant."""
    MONTHS = auto()
    TENOR = auto()
    BUSINESS_DAYS = auto()
    YES_OR_NO = auto()
    CALENDAR = auto()
    ROLL_DAY = auto()
    TEXT = auto()


@dataclass(frozen=True, eq=False)
class Words:
    """A column that holds one of some words. Case, spaces and punctuation do not matter."""

    spellings: Mapping[Any, str]
    """Each value, and the ways to write it, separated by commas. The first is the one that messages give."""

    def __or__(self, other: "Words") -> "Words":
        values = dict.fromkeys([*self.spellings, *other.spellings])
        return Words({v: ", ".join(w.spellings[v] for w in (self, other) if v in w.spellings) for v in values})


@dataclass(frozen=True)
class Steps:
    """A term that may change during a trade: a value for each period, or values that apply from their dates on."""

    undated: tuple[float, ...] = ()
    dated: tuple[tuple[datetime.date, float], ...] = ()

    @classmethod
    def constant(cls, value: float) -> "Steps":
        return cls((value,))


@dataclass(frozen=True)
class Levels:
    """One level, or one for each date."""

    values: tuple[float, ...]
    is_relative: bool = False
    """Whether they are shares of an initial price."""


AT_EXPIRY = Tenor(12 * 201, "M")
"""A frequency of monitoring that is longer than any trade."""

LONG, SHORT = 1.0, -1.0
POSITIONS = Words(
    {
        LONG: "buy, b, bought, buyer, long, l, purchase, purchased, holder, 1, +1",
        SHORT: "sell, s, sold, seller, short, written, write, writer, -1",
    }
)
RECEIVER, PAYER = 1.0, -1.0
SWAP_SIDES = Words(
    {
        PAYER: "payer, pay, pays, p, pay fixed, payers",
        RECEIVER: "receiver, receive, receives, rec, r, receive fixed, rec fixed, receivers",
    }
)
CALL, PUT = 1.0, -1.0
OPTION_SIDES = Words({CALL: "call, c, calls", PUT: "put, p, puts"})
EXERCISE_STYLES = Words(
    {"european": "european, e, euro", "bermudan": "bermudan, bermuda, berm", "american": "american, a"}
)
DELIVERED = Words(
    {
        "physical": "physical, physical delivery, delivery, deliverable, swap, cleared, physical cleared, physical otc",
        "cash": "cash, cash settled, cash price, collateralized cash price, collateralised cash price",
    }
)
STUBS = Words(
    {
        "front": "front, short front, short initial, short first, initial",
        "back": "back, short back, short final, short last, final",
        "long-front": "long-front, long initial, long first",
        "long-back": "long-back, long final, long last",
    }
)
ROLLS = Words(
    {
        "modified-following": "modified-following, mf, mod following, mod fol, mod foll, modfollow",
        "following": "following, f, fol, follow",
        "preceding": "preceding, p, previous",
        "modified-preceding": "modified-preceding, mp, mod preceding",
        "unadjusted": "unadjusted, u",
    }
)
ACCRUALS = Words({True: "adjusted, adj, yes, y, true", False: "unadjusted, unadj, no, n, false"})


def _actual(*denominators: str) -> str:
    return ", ".join(f"{actual}/{denominator}" for denominator in denominators for actual in ("ACT", "Actual", "A"))


DAY_COUNTS = Words(
    {
        "ACT/360": _actual("360"),
        "ACT/365F": _actual("365F", "365", "365 Fixed"),
        "30/360": "30/360, 30/360 Bond Basis, Bond Basis, 30/360 ISDA",
        "30/360-US": "30/360-US, 30U/360, 30US/360",
        "30E/360": "30E/360, Eurobond Basis, 30E/360 Eurobond Basis, 30/360 ICMA",
        "ACT/ACT": "ACT/ACT, Actual/Actual, A/A",
        "ACT/ACT-ISDA": "ACT/ACT-ISDA, Actual/Actual ISDA, A/A ISDA",
        "ACT/ACT-ICMA": ", ".join(
            f"{a}-{rule}" for rule in ("ICMA", "ISMA", "Bond") for a in ("ACT/ACT", "Actual/Actual", "A/A")
        ),
    }
)
