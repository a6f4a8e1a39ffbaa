"""Legs whose dates and amounts a format has worked out by its own rules, and the products that they make."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from uslv_dist.inputs.books.xml_trades import Booking
from uslv_dist.inputs.books.xml_values import as_date
from uslv_dist.inputs.xml_files import Element
from uslv_dist.limits import MAX_PERIODS
from uslv_dist.market.calendars import Tenor, adjust, iso, month_end
from uslv_dist.market.conventions import Calendar, DayCount, Roll
from uslv_dist.market.indexes import Index, UnknownIndexError, index_named
from uslv_dist.market.rates import RatesMarket
from uslv_dist.market.schedules import Schedule
from uslv_dist.products.columns import PAYER, RECEIVER, Steps
from uslv_dist.products.product import TradeError
from uslv_dist.products.rates.caps import Cap, Floor
from uslv_dist.products.rates.structured.stated import LoneFormulaLeg, RightToEnter, StatedCoupons
from uslv_dist.products.rates.swaps import FixedLeg, FloatingLeg, SingleLeg, Swap, SwapTerms
from uslv_dist.products.rates.timing import StatedDates

DAYS_A_MONTH = 365.25 / 12


@dataclass(frozen=True)
class StatedLeg:
    """Lists are by period."""

    market: RatesMarket
    side: float
    """`PAYER` or `RECEIVER`."""
    dates: StatedDates
    calendar: Calendar
    day_count: DayCount
    notionals: Sequence[float]
    rates: Sequence[float]
    """Fixed rates, or a floating leg's spreads."""
    index: Index | None = None
    floating: dict[str, Any] = field(default_factory=dict)
    """Other terms of a floating leg, by our columns' names."""
    coupons: StatedCoupons | None = None
    """In place of rates and an index, if its coupons are formulas."""

    def turned(self, direction: float) -> "StatedLeg":
        """The same leg if `direction` is 1, and the counterparty's if it is −1."""
        return replace(self, side=self.side * direction)

    @property
    def starts(self) -> tuple[int, ...]:
        return self.dates.schedule.dates[:-1]

    def terms(self) -> dict[str, Any]:
        """What every product on this leg takes, but for its side and its fixed rates."""
        schedule, is_level = self.dates.schedule, len(set(self.notionals)) == 1
        terms = {
            "notional": max(self.notionals),
            "notional_schedule": None if is_level else Steps(tuple(self.notionals)),
            "start": as_date(schedule.dates[0]),
            "end": as_date(schedule.dates[-1]),
            "frequency": schedule.months,
            "day_count": self.day_count,
            "calendar": self.calendar,
            "stated_dates": self.dates,
        }
        return terms | ({"index": self.index.name, "spread": steps(self.rates), **self.floating} if self.index else {})

    def product(self) -> SingleLeg:
        """Of a fixed or a floating leg."""
        assert self.coupons is None
        if self.index:
            return FloatingLeg(side=self.side, **self.terms())
        return FixedLeg(side=self.side, strike=steps(self.rates), **self.terms())


def steps(values: Sequence[float]) -> Steps:
    return Steps.constant(values[0]) if len(set(values)) == 1 else Steps(tuple(values))


def index_of(element: Element, name: str, market: RatesMarket) -> Index:
    try:
        return index_named(name, market.currency, market.conventions)
    except UnknownIndexError as error:
        raise element.error(str(error)) from None


def check_dates(element: Element, dates: Sequence[int]) -> None:
    if len(dates) < 2 or any(later <= day for day, later in pairwise(dates)):
        raise element.error("its dates make no period, or do not rise", "Correct them")
    if len(dates) > MAX_PERIODS:
        raise element.error(f"it has {len(dates):,} periods; the limit is {MAX_PERIODS:,}")


def with_stubs(
    dates: Sequence[int], months: int, stubs: tuple[bool, bool], calendar: Calendar, roll: Roll, month_ends: bool
) -> Schedule:
    """A schedule on these dates. `stubs` say whether its first and its last period are irregular."""

    def regular_date(origin: int, periods: int) -> int:
        date = Tenor(periods * months, "M").after(origin)
        if not 1902 <= as_date(date).year <= 2198:  # calendars know no others, and only a far side can be there
            return date
        if month_ends and origin >= adjust(calendar, month_end(origin), "preceding"):
            return adjust(calendar, month_end(date), "unadjusted" if roll == "unadjusted" else "preceding")
        return adjust(calendar, date, roll)

    first_is_stub, last_is_stub = stubs if len(dates) > 2 else (any(stubs), False)
    inner = list(dates[first_is_stub : len(dates) - last_is_stub])
    before, after = inner[:1], inner[-1:]
    while before[-1] > dates[0]:
        before.append(regular_date(inner[0], -len(before)))
    while after[-1] < dates[-1]:
        after.append(regular_date(inner[-1], len(after)))
    return Schedule(tuple(dates), tuple(sorted({*before, *inner, *after})), months)


def market_of(legs: Sequence[StatedLeg]) -> RatesMarket:
    return legs[0].market


def on_legs(kind: type[SwapTerms], legs: Sequence[StatedLeg], **terms: Any) -> SwapTerms:
    """A swap, or an option on one. Several floating legs are labelled by their indices."""
    indices = Counter(leg.index.name for leg in legs if leg.index)
    labels = ["fixed" if not leg.index else leg.index.name if len(indices) > 1 else "floating" for leg in legs]
    products = [leg.product() for leg in legs]
    first = products[0]
    single_legs = tuple(zip(labels, products, strict=True))
    return kind(notional=first.notional or 1.0, side=first.side, end=first.end, single_legs=single_legs, **terms)


def add_swap(legs: Sequence[StatedLeg], booking: Booking) -> None:
    booking.product = booking.product or Swap.name
    for leg in legs:
        if leg.coupons:
            booking.add(LoneFormulaLeg(side=leg.side, coupons=leg.coupons, **leg.terms()), leg.market)
    plain = [leg for leg in legs if not leg.coupons]
    live = [leg for leg in plain if any(leg.notionals)]
    if {leg.side for leg in live} == {PAYER, RECEIVER}:
        booking.add(on_legs(Swap, live), market_of(legs))
        return
    for leg in plain:
        booking.add(leg.product(), leg.market)


def has_formulas(legs: Sequence[StatedLeg]) -> bool:
    return any(leg.coupons for leg in legs)


def add_right_to_enter(legs: Sequence[StatedLeg], booking: Booking, exercise_fee: float, **terms: Any) -> None:
    """An option on legs of which one has formulas. Their sides are its holder's."""
    (leg, coupons), *others = [(leg, leg.coupons) for leg in legs if leg.coupons]
    if others or exercise_fee:
        what = "several legs of formulas" if others else "a leg of formulas, with an exercise fee,"
        raise TradeError(f"an option on {what} is not supported")
    plain = tuple(one.product() for one in legs if not one.coupons)
    booking.add(RightToEnter(side=leg.side, coupons=coupons, other_legs=plain, **leg.terms(), **terms), leg.market)


def exchange_principal(leg: StatedLeg, days: Sequence[int], exchanges: Sequence[bool], booking: Booking) -> None:
    """Whoever receives a leg's coupons has lent its notional.

    `days` are those of its start and of each period's end. `exchanges` say whether principal moves at the start,
    at each change of the notional, and at the end.
    """
    initial, intermediate, final = exchanges
    exchanged = [initial, *[intermediate] * (len(leg.notionals) - 1), final]
    for day, moves, (before, after) in zip(days, exchanged, pairwise([0.0, *leg.notionals, 0.0]), strict=True):
        if moves:
            booking.receive(leg.side * (before - after), leg.market.currency, day, "principal")


def add_caplets(
    kind: type[Cap | Floor], leg: StatedLeg, strikes: Sequence[float], position: float, booking: Booking
) -> None:
    terms = leg.terms()
    if terms.keys() & {"cap_strike", "floor_strike"}:
        raise TradeError("a cap or a floor on a leg that is itself capped or floored is not supported")
    booking.add(kind(strike=steps(strikes), position=position, **terms), leg.market)


def check_entries(notices: Sequence[int], stated_starts: Sequence[int], legs: Sequence[StatedLeg]) -> None:
    """We enter the first fixed period after each notice. That must be the one that the trade says."""
    starts = min(legs, key=lambda leg: leg.index is not None).starts
    for notice, stated in zip(notices, stated_starts, strict=True):
        if any(notice <= start < stated - 5 for start in starts):  # a few days are only a business-day adjustment
            raise TradeError(
                f"the notice on {iso(notice)} is for {iso(stated)}, and a period starts between the two, "
                "which is not supported"
            )
