"""ORE's `Underlying`, as one of the job's markets, and the days on which that market pays."""

from typing import cast

from uslv_dist.arrays import DAYS_PER_YEAR
from uslv_dist.inputs.books.xml_trades import Booking
from uslv_dist.inputs.books.xml_values import as_date, number, optional_choice, unsupported
from uslv_dist.inputs.xml_files import Element
from uslv_dist.market.spot import SpotMarket

PRICE_TYPES = {"spot": False, "futuresettlement": True}


def asset_market(kind: str, data: Element, code: str, booking: Booking) -> SpotMarket:
    """An equity or a commodity that pays in the currency `code`. ORE's name for one is as in `RIC:.SPX`."""
    name = _name(kind, data).text
    if identifier := data.text_of("Underlying/IdentifierType"):
        listing = [data.text_of(f"Underlying/{part}") for part in ("Currency", "Exchange")]
        name = ":".join(filter(None, [identifier, name, *listing]))
    return cast(SpotMarket, booking.markets.asset(name, kind, code))


def fx_market(data: Element, foreign: str, domestic: str, paid_in: str, booking: Booking) -> SpotMarket:
    """For a trade that pays a sum of money, which must be in the currency of the market's prices."""
    market = booking.markets.pair(foreign, domestic)
    if paid_in != market.currency:
        raise unsupported(data, f"a payoff in {paid_in}, on a market that is priced in {market.currency},")
    return cast(SpotMarket, market)


def fixed_market(kind: str, data: Element, code: str, booking: Booking, either_way: bool = False) -> SpotMarket:
    """For a trade that pays on the fixings of any kind of asset. `either_way` lets a pair be named upside down."""
    if kind != "fx":
        return asset_market(kind, data, code, booking)
    name = _name(kind, data)
    *source, foreign, domestic = ["", *name.text.split("-")]
    if len(source) < 2:
        raise name.error(f"<{name.name}> {name.text!r} is not an FX index such as ECB-EUR-USD", "Correct it")
    market = fx_market(data, foreign, domestic, code, booking)
    if domestic != market.currency and not either_way:
        raise unsupported(name, f"a payoff on {name.text}, which is the inverse of the market's price,")
    return market


def _name(kind: str, data: Element) -> Element:
    if data.text_of("Underlying/Type").lower() not in ("", kind):
        raise unsupported(data.required("Underlying/Type"))
    if (weight := data.child("Underlying/Weight")) and number(weight) != 1:
        raise unsupported(weight, "a <Weight> other than 1")
    return data.child("Name") or data.child("Underlying/Name") or data.required("Underlying")


def check_nearest_future(data: Element, market: SpotMarket) -> None:
    """A commodity with futures fixes on the nearest of them. It has no spot price, which is ORE's default."""
    if market.kind != "commodity":
        return
    if not optional_choice(data, "Underlying/PriceType", PRICE_TYPES, False) and len(market.event_times):
        raise unsupported(data, "a commodity whose <PriceType> is not FutureSettlement, on a market of futures,")
    for name in ("FutureMonthOffset", "DeliveryRollDays"):
        if (found := data.child(f"Underlying/{name}")) and number(found):
            raise unsupported(found, f"<{name}> {found.text}")
    data.pass_over("Underlying/DeliveryRollCalendar")  # it only counts the DeliveryRollDays


def check_one_future(data: Element, market: SpotMarket, last_day: int, booking: Booking) -> None:
    """For products of ours that stay on one future, where ORE's trade would roll to the next."""
    check_nearest_future(data, market)
    years = (last_day - booking.today) / DAYS_PER_YEAR
    if market.has_futures and years > market.event_times[0]:
        raise unsupported(data, "a price that rolls from one future to the next, in this type of trade,")


def pay_day(market: SpotMarket, fixed: int) -> int:
    """When we pay what is fixed on a day: that day itself or, on an exchange rate, when the pair is delivered."""
    return fixed + (market.delivery.rule.days_to_settle(as_date(fixed)) if market.delivery else 0)
