"""ORE's trades on an average or a sum over fixings: Asian options, variance swaps and cliquets."""

from collections.abc import Iterator
from typing import Any

from uslv_dist.inputs.books.ore.options import add_premiums, expiry_in, position_in, strike_in
from uslv_dist.inputs.books.ore.schedules import event_days, read_schedule
from uslv_dist.inputs.books.ore.underlyings import (
    asset_market,
    check_nearest_future,
    check_one_future,
    fixed_market,
    pay_day,
)
from uslv_dist.inputs.books.ore.words import OPTION_TYPES, business_days, calendar_in, currency_calendar
from uslv_dist.inputs.books.xml_trades import Booking
from uslv_dist.inputs.books.xml_values import (
    as_date,
    choice,
    currency,
    day,
    number,
    optional_choice,
    positive,
    require_flag,
    unsupported,
)
from uslv_dist.inputs.xml_files import Element
from uslv_dist.market.calendars import add_business_days, adjust, iso
from uslv_dist.market.conventions import Calendar
from uslv_dist.market.spot import SpotMarket
from uslv_dist.products.columns import CALL
from uslv_dist.products.spot.averages import Asian, VarianceSwap
from uslv_dist.products.spot.forward_starts import Cliquet

_RETURNS_A_YEAR = 252.0
_LONGEST_DELIVERY_DAYS = 15


def read_asian(kind: str, data: Element, booking: Booking) -> None:
    code, option = currency(data.required("Currency")), data.required("OptionData")
    market = fixed_market(kind, data, code, booking)
    check_nearest_future(data, market)
    choice(option.required("PayoffType"), {"asian": ""})
    optional_choice(option, "Style", {"european": ""}, "")
    option.pass_over("Settlement", "PayOffAtExpiry", "AutomaticExercise")  # an average is paid in cash, at the end
    days, expiry = event_days(data.required("ObservationDates")), expiry_in(option)
    if days[-1] > expiry:
        raise data.error(f"its observation on {iso(days[-1])} is after its <ExerciseDate>", "Correct it")
    if (settlement := data.child("Settlement")) and day(settlement) != expiry:
        expiry = _expiry_paid_on(settlement, days[-1], market)
    asian = Asian(
        notional=number(data.required("Quantity")),
        position=position_in(option),
        side=choice(option.required("OptionType"), OPTION_TYPES),
        strike=strike_in(data, code),
        averaging=optional_choice(option, "PayoffType2", {"arithmetic": False, "geometric": True}, False),
        fixing_dates=tuple(map(as_date, days)),
        expiry=as_date(expiry),
    )
    booking.add(asian, market)
    add_premiums(option, position_in(option), booking)


def _expiry_paid_on(settlement: Element, last_fixing: int, market: SpotMarket) -> int:
    """Once an Asian's last fixing is known, its expiry does nothing but date its payment."""
    paid = day(settlement)
    for expiry in range(max(last_fixing, paid - _LONGEST_DELIVERY_DAYS), paid + 1):
        if pay_day(market, expiry) == paid:
            return expiry
    raise unsupported(settlement, f"<Settlement> on {iso(paid)}, when its last fixing cannot be delivered,")


def read_variance_swap(kind: str, data: Element, booking: Booking) -> None:
    """Its notional is vega. A pair may be named either way round, since a return and its inverse have one square."""
    market = fixed_market(kind, data, currency(data.required("Currency")), booking, either_way=True)
    optional_choice(data, "MomentType", {"variance": ""}, "")
    require_flag(data, "AddPastDividends", False)
    calendar = calendar_in(data, "Calendar", "") or currency_calendar(data, market.currency)
    if kind == "fx":
        calendar = "+".join([calendar, *(currency_calendar(data, code) for code in (market.foreign, market.currency))])
    start, end = adjust(calendar, day(data.required("StartDate")), "following"), day(data.required("EndDate"))
    check_one_future(data, market, end, booking)
    days = list(_business_days_after(start, end, calendar))
    if not days:
        raise data.error("it has no business day after its <StartDate>, up to its <EndDate>", "Correct them")
    swap = VarianceSwap(
        notional=number(data.required("Notional")),
        notional_type=True,
        position=position_in(data),
        strike=positive(data.required("Strike")),
        annualisation=_RETURNS_A_YEAR,
        start=as_date(start),
        fixing_dates=tuple(map(as_date, days)),
        expiry=as_date(end),
    )
    booking.add(swap, market)


def _business_days_after(date: int, end: int, calendar: Calendar) -> Iterator[int]:
    while (date := add_business_days(calendar, date, 1)) <= end:
        yield date


def read_cliquet(data: Element, booking: Booking) -> None:
    """ORE bounds and sums side × (return − margin), where the margin is its `Moneyness` less 1.

    That is side × (our cliquet − the sum of the margins), if ours has its bounds turned and moved to match.
    """
    market = asset_market("equity", data, currency(data.required("Currency")), booking)
    schedule, calendar = read_schedule(data.required("ScheduleData"))
    start, *days = schedule.dates
    paid = adjust(
        calendar, add_business_days(calendar, days[-1], business_days(data, "SettlementDays") or 0), "following"
    )
    side, margin = choice(data.required("OptionType"), OPTION_TYPES), number(data.required("Moneyness")) - 1
    if margin and paid == booking.today:  # a cliquet counts on the day that it is paid, and a sum of money does not
        raise unsupported(data.required("Moneyness"), "a <Moneyness> other than 1, on the day that it is paid,")
    bounds = _bounds(data, "Local", side, margin) | _bounds(data, "Global", side, len(days) * margin)
    notional, position = positive(data.required("Notional")), side * position_in(data)
    dates: dict[str, Any] = {
        "start": as_date(start),
        "fixing_dates": tuple(map(as_date, days)),
        "expiry": as_date(paid),
    }
    booking.add(Cliquet(notional=notional, position=position, **dates, **bounds), market)
    booking.receive(-position * notional * len(days) * margin, market.currency, paid, "strike")
    _check_premium_is_paid(data, booking)


def _bounds(data: Element, scope: str, side: float, margin: float) -> dict[str, Any]:
    """Those on the return itself. A put's floor is a cap on the return."""
    floor, cap = (
        margin + side * number(found) if (found := data.child(scope + bound)) else None for bound in ("Floor", "Cap")
    )
    lower, upper = (floor, cap) if side == CALL else (cap, floor)
    return {f"{scope.lower()}_floor": lower, f"{scope.lower()}_cap": upper}


def _check_premium_is_paid(data: Element, booking: Booking) -> None:
    """ORE's guide has the buyer pay a cliquet's premium, and its engine has the buyer receive it."""
    premium = data.child("Premium")
    if premium and number(premium) and day(data.required("PremiumPaymentDate")) > booking.today:
        raise unsupported(premium, "a cliquet's <Premium> that is still to be paid")
    data.pass_over("PremiumPaymentDate", "PremiumCurrency")
