"""A trade as it is booked, before its dates are resolved."""

import datetime
from dataclasses import dataclass

from uslv_dist.market.calendars import Tenor
from uslv_dist.market.conventions import DayCount

RATES_PRODUCTS = ("swap", "swaption", "bermudan", "cap", "floor", "bond", "callable_bond")
SPOT_PRODUCTS = ("european", "american", "digital", "barrier")
BARRIER_TYPES = ("down-out", "down-in", "up-out", "up-in")

When = datetime.date | Tenor


class TradeError(ValueError):
    """This trade cannot be priced; the rest of the book can."""


class ExpiredError(Exception):
    """Nothing is left to pay or to exercise."""


@dataclass(frozen=True, slots=True)
class Trade:
    """The columns of the book; see docs/inputs.md."""

    product: str
    notional: float
    strike: float
    side: str = ""
    start: When | None = None
    end: When | None = None
    expiry: When | float | None = None
    exercise_frequency: int | None = None
    exercise_dates: tuple[datetime.date, ...] = ()
    frequency: int | None = None
    day_count: DayCount | None = None
    stub: str = "front"
    notional_schedule: tuple[tuple[datetime.date | None, float], ...] = ()
    call_price: float = 100.0
    barrier: float | None = None
    barrier_type: str = ""
    rebate: float = 0.0
    monitoring: Tenor | tuple[datetime.date, ...] | None = None


def day_of(when: When, origin: int) -> int:
    """A date's own day number, or that of a tenor counted from `origin`."""
    return when.after(origin) if isinstance(when, Tenor) else when.toordinal()
