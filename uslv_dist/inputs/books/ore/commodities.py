"""ORE's trades on a commodity's average price: swaps, swaptions and average-price options."""

from dataclasses import dataclass
from itertools import pairwise
from math import isclose
from typing import Any, NamedTuple

from uslv_dist.arrays import DAYS_PER_YEAR
from uslv_dist.inputs.books.ore.legs import side_of
from uslv_dist.inputs.books.ore.options import add_premiums, expiry_in, position_in
from uslv_dist.inputs.books.ore.rates import SETTLEMENTS
from uslv_dist.inputs.books.ore.schedules import by_period, read_schedule
from uslv_dist.inputs.books.ore.underlyings import PRICE_TYPES, asset_market
from uslv_dist.inputs.books.ore.words import OPTION_TYPES, ROLLS, business_days, calendar_in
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
from uslv_dist.limits import MAX_FIXINGS, MAX_YEARS
from uslv_dist.market.calendars import add_business_days, adjust, iso
from uslv_dist.market.conventions import Calendar
from uslv_dist.market.spot import SpotMarket
from uslv_dist.products.spot.averages import Asian
from uslv_dist.products.spot.base import SpotContext
from uslv_dist.products.spot.commodities import AveragePriceSwap, CommoditySwap, CommoditySwaption, SwapPeriod

_LEG_TYPES = ("CommodityFixed", "CommodityFloating")


@dataclass(frozen=True, kw_only=True)
class _OnStatedPeriods(AveragePriceSwap):
    """Its days are those that ORE's rules give, which a frequency and a lag cannot always say."""

    stated: tuple[SwapPeriod, ...]

    def periods(self, context: SpotContext) -> list[SwapPeriod]:
        return [period for period in self.stated if period.pay_day >= context.today]


@dataclass(frozen=True, kw_only=True)
class _StatedSwap(_OnStatedPeriods, CommoditySwap):
    pass


@dataclass(frozen=True, kw_only=True)
class _StatedSwaption(_OnStatedPeriods, CommoditySwaption):
    pass


class _Exchange(NamedTuple):
    """One period of both legs, whose payer receives `units` × (the average price − `strike`)."""

    start: int
    period: SwapPeriod
    units: float
    strike: float


def read_swap(data: Element, booking: Booking) -> None:
    """One product for each period, since quantities and prices may step."""
    market, side, exchanges = _read_legs(data, booking)
    for exchange in exchanges:
        booking.add(_StatedSwap(side=side, **_terms([exchange])), market)


def read_swaption(data: Element, booking: Booking) -> None:
    (market, side, exchanges), option = _read_legs(data, booking), data.required("OptionData")
    first, expiry, position = exchanges[0], expiry_in(option), position_in(option)
    if not all(isclose(one.units, first.units) and isclose(one.strike, first.strike) for one in exchanges):
        raise unsupported(data, "a swaption whose quantity or price changes from period to period")
    if expiry < booking.today:
        raise option.error("its <ExerciseDate> has passed", "Book its swap if it was exercised, or remove it")
    _check_european(option)
    option.pass_over("OptionType")  # the legs say who pays
    booking.add(_StatedSwaption(side=side, position=position, expiry=as_date(expiry), **_terms(exchanges)), market)
    add_premiums(option, position, booking)


def read_average_price_option(data: Element, booking: Booking) -> None:
    """An option on gearing × average + spread is gearing options on the average, at another strike."""
    market, option = _market(data, currency(data.required("Currency")), booking), data.required("OptionData")
    _check_european(option)
    require_flag(data, "IncludePeriodEnd", True)  # ORE counts a last period's end whatever this says
    start, end = day(data.required("StartDate")), day(data.required("EndDate"))
    _check_span(data, start, end, booking)
    span = range(start, end + 1)
    days, (paid,) = _pricing_days(data, span), _pay_days(data, data, [end], "NONE", "PaymentDate")
    exercised = expiry_in(option) if option.child("ExerciseDates") else days[-1]
    if not days[-1] <= exercised <= paid:
        raise data.error("its last fixing, its <ExerciseDate> and its payment are not in that order", "Correct them")
    gearing = positive(found) if (found := data.child("Gearing")) else 1.0
    spread = number(found) if (found := data.child("Spread")) else 0.0
    asian = Asian(
        notional=gearing * number(data.required("Quantity")) * _quantities_in(data, span, days),
        position=position_in(option),
        side=choice(option.required("OptionType"), OPTION_TYPES),
        strike=(number(data.required("Strike")) - spread) / gearing,
        fixing_dates=tuple(map(as_date, days)),
        expiry=as_date(paid),
    )
    booking.add(asian, market)
    add_premiums(option, position_in(option), booking)


def _check_european(option: Element) -> None:
    optional_choice(option, "Style", {"european": ""}, "")
    optional_choice(option, "Settlement", SETTLEMENTS, "cash")  # cash and delivery are worth the same
    option.pass_over("PayOffAtExpiry", "AutomaticExercise")  # it has one date, and is exercised if that pays


def _terms(exchanges: list[_Exchange]) -> dict[str, Any]:
    first, periods = exchanges[0], tuple(one.period for one in exchanges)
    dates = {"start": as_date(first.start), "end": as_date(periods[-1].fixing_days[-1]), "stated": periods}
    return {"notional": first.units, "strike": first.strike, **dates}


def _two_legs(data: Element) -> tuple[Element, Element]:
    """The fixed leg, and then the floating one."""
    legs = sorted(data.children("LegData"), key=lambda leg: leg.required("LegType").text)
    if tuple(leg.text_of("LegType") for leg in legs) != _LEG_TYPES:
        raise unsupported(data, "any <LegData> but one CommodityFixed leg and one CommodityFloating leg")
    fixed, floating = legs
    if side_of(fixed) == side_of(floating):
        raise data.error("both legs have the same <Payer>", "Correct one")
    if currency(fixed.required("Currency")) != currency(floating.required("Currency")):
        raise unsupported(data, "a cross-currency swap")
    for leg in legs:
        leg.pass_over("DayCounter")  # nothing accrues
    return fixed, floating


def _read_legs(data: Element, booking: Booking) -> tuple[SpotMarket, float, list[_Exchange]]:
    """The market; 1 if the fixed leg is paid, or else −1; and the periods."""
    fixed, floating = _two_legs(data)
    terms = floating.required("CommodityFloatingLegData")
    if not flag(terms, "IsAveraged"):  # its future is that of a contract month, which only ORE's conventions date
        raise unsupported(terms, "a commodity leg whose <IsAveraged> is not true")
    market = _market(terms, currency(floating.required("Currency")), booking)
    if not market.has_futures:
        raise unsupported(terms, f"a swap on {market.name}, which has no futures,")
    require_flag(terms, "UseBusinessDays", True)
    require_flag(terms, "UnrealisedQuantity", False)
    terms.pass_over("IsInArrears", "PricingDateRule", "Tag")  # they date a single fixing, and name the leg
    dates, pay_days = _leg_dates(floating, terms)
    _check_span(floating, dates[0], dates[-1], booking)
    starts, spans = dates[:-1], _spans(terms, dates)
    periods = [SwapPeriod(_pricing_days(terms, span), paid) for span, paid in zip(spans, pay_days, strict=True)]
    if any(period.pay_day < period.fixing_days[-1] for period in periods):
        raise unsupported(floating, "a payment before its period's last fixing")
    each = by_period(terms, "Quantities/Quantity", starts, positive) or _missing(terms, "Quantity")
    quantities = [each[n] * _quantities_in(terms, spans[n], one.fixing_days) for n, one in enumerate(periods)]
    gearings = by_period(terms, "Gearings/Gearing", starts, positive) or [1.0] * len(starts)
    spreads = by_period(terms, "Spreads/Spread", starts) or [0.0] * len(starts)
    amounts = _fixed_amounts(fixed, pay_days, quantities, terms.text_of("Tag"))
    rows = zip(starts, periods, quantities, gearings, spreads, amounts, strict=True)
    exchanges = [
        _Exchange(start, period, quantity * gearing, (amount / quantity - spread) / gearing)
        for start, period, quantity, gearing, spread, amount in rows
    ]
    return market, 1.0 if flag(fixed, "Payer") else -1.0, exchanges


def _fixed_amounts(leg: Element, pay_days: list[int], quantities: list[float], tag: str) -> list[float]:
    """The other arguments are the floating leg's. Its quantities serve if this leg has none."""
    terms = leg.required("CommodityFixedLegData")
    dates, own_pay_days = _leg_dates(leg, terms)
    if own_pay_days != pay_days:
        raise unsupported(leg, "a commodity swap whose legs are paid on different days")
    own = by_period(terms, "Quantities/Quantity", dates[:-1], positive)
    if terms.text_of("Tag") != tag and not own:
        raise terms.error("it has no <Quantities>, and its <Tag> is not the floating leg's", "Correct it")
    prices = by_period(terms, "Prices/Price", dates[:-1]) or _missing(terms, "Price")
    return [quantity * price for quantity, price in zip(own or quantities, prices, strict=True)]


def _missing(terms: Element, name: str) -> list[float]:
    raise terms.error(f"the leg has no <{name}>", "Add it")


def _market(terms: Element, code: str, booking: Booking) -> SpotMarket:
    """The price must be the nearest future's, or the spot of a market that has no futures."""
    terms.required("Name")
    market, price_type = asset_market("commodity", terms, code, booking), terms.required("PriceType")
    if choice(price_type, PRICE_TYPES) != market.has_futures:
        has = "futures" if market.has_futures else "no futures"
        raise unsupported(price_type, f"<PriceType> {price_type.text}, on a market with {has},")
    for name in ("FutureMonthOffset", "DeliveryRollDays", "DailyExpiryOffset", "PricingLag"):
        if (found := terms.child(name)) and number(found):
            raise unsupported(found, f"<{name}> {found.text}")
    return market


def _check_span(element: Element, start: int, end: int, booking: Booking) -> None:
    if not 0 <= end - start <= 1.4 * MAX_FIXINGS or end - booking.today > MAX_YEARS * DAYS_PER_YEAR:
        raise element.error(f"its end is before its start, too far off, or over {MAX_FIXINGS:,} fixings after it")


def _spans(terms: Element, dates: list[int]) -> list[range]:
    """Each period's calendar days. The schedule's first and last dates count, whatever the switches say."""
    skips_start, keeps_end = flag(terms, "ExcludePeriodStart", True), flag(terms, "IncludePeriodEnd", True)
    return [
        range(start + (skips_start and start != dates[0]), end + (keeps_end or end == dates[-1]))
        for start, end in pairwise(dates)
    ]


def _pricing_days(terms: Element, span: range) -> list[int]:
    terms.required("PricingCalendar")  # its default is in ORE's conventions, which are not read
    calendar = calendar_in(terms, "PricingCalendar")
    days = [date for date in span if adjust(calendar, date) == date]
    if not days:
        raise terms.error(f"its period from {iso(span.start)} has no day to fix on", "Correct its dates")
    return days


def _quantities_in(terms: Element, span: range, days: list[int]) -> int:
    """How many times a period counts its stated quantity."""
    counts = {"percalculationperiod": 1, "perpricingday": len(days), "percalendarday": len(span)}
    return optional_choice(terms, "CommodityQuantityFrequency", counts, 1)


def _leg_dates(leg: Element, terms: Element) -> tuple[list[int], list[int]]:
    """Its schedule's dates, and each period's day of payment."""
    schedule, calendar = read_schedule(leg.required("ScheduleData"))
    if leg.child("PaymentDates") and business_days(leg, "PaymentLag"):  # ORE would lag a fixed leg's alone
        raise unsupported(leg, "a <PaymentLag> beside <PaymentDates>")
    dates = list(schedule.dates)
    return dates, _pay_days(leg, terms, dates[1:], calendar, "PaymentDates/PaymentDate")


def _pay_days(parent: Element, terms: Element, ends: list[int], usual: Calendar, path: str) -> list[int]:
    """Those that are listed at `path`, or else a lag after the periods' ends."""
    optional_choice(terms, "CommodityPayRelativeTo", {"calculationperiodenddate": ""}, "")
    listed, lag = parent.children(path), business_days(parent, "PaymentLag")
    calendar = calendar_in(parent, "PaymentCalendar", "NONE" if listed else usual)
    roll = optional_choice(parent, "PaymentConvention", ROLLS, "unadjusted" if listed else "following")
    if not listed:
        return [add_business_days(calendar, end, lag) if lag else adjust(calendar, end, roll) for end in ends]
    if len(listed) != len(ends):
        raise listed[0].error(f"there are {len(listed)} <PaymentDate> for {len(ends)} periods", "Correct it")
    if any(day(one) > end + 366 for one, end in zip(listed, ends, strict=True)):
        raise unsupported(listed[0], "a <PaymentDate> that is over a year after its period's end")
    return [adjust(calendar, day(one), roll) for one in listed]
