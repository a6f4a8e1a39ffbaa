"""ORE's FX, equity and commodity trades. Each reader takes the trade's data element, such as `FxOptionData`."""

from dataclasses import dataclass
from typing import Any

from uslv_dist.inputs.books.ore.barriers import barrier_terms, is_double, rebate_in
from uslv_dist.inputs.books.ore.options import STYLES, add_premiums, expiry_in, position_in, strike_in
from uslv_dist.inputs.books.ore.rates import SETTLEMENTS
from uslv_dist.inputs.books.ore.underlyings import asset_market
from uslv_dist.inputs.books.ore.words import OPTION_TYPES, POSITIONS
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
from uslv_dist.market import Market
from uslv_dist.products.spot.barriers import Barrier, DoubleBarrier
from uslv_dist.products.spot.hedges import OutrightForward
from uslv_dist.products.spot.options import American, Digital, European


@dataclass(frozen=True)
class _Deal:
    """To buy `units` of a market's asset at `strike`."""

    market: Market
    units: float
    strike: float
    is_inverted: bool = False
    """The trade buys the market's own currency, so it sells the asset, and its prices are the market's inverses."""


def _fx_deal(data: Element, booking: Booking) -> _Deal:
    bought, sold = (currency(data.required(f"{side}Currency")) for side in ("Bought", "Sold"))
    bought_amount, sold_amount = (positive(data.required(f"{side}Amount")) for side in ("Bought", "Sold"))
    market = booking.markets.pair(bought, sold)
    if market.currency == sold:
        return _Deal(market, bought_amount, sold_amount / bought_amount)
    return _Deal(market, sold_amount, bought_amount / sold_amount, is_inverted=True)


def _asset_deal(data: Element, booking: Booking, kind: str) -> _Deal:
    code = currency(data.child("Currency") or data.required("PayoffCurrency"))
    return _Deal(asset_market(kind, data, code, booking), number(data.required("Quantity")), strike_in(data, code))


def read_fx_forward(data: Element, booking: Booking) -> None:
    deal, value_date = _fx_deal(data, booking), as_date(day(data.required("ValueDate")))
    optional_choice(data, "Settlement", SETTLEMENTS, "physical")  # with no fixing of its own, cash is worth the same
    units = -deal.units if deal.is_inverted else deal.units
    booking.add(OutrightForward(notional=units, strike=deal.strike, end=value_date), deal.market)


def read_asset_forward(kind: str, data: Element, booking: Booking) -> None:
    deal, maturity = _asset_deal(data, booking, kind), as_date(day(data.required("Maturity")))
    position = choice(data.child("Position") or data.required("LongShort"), POSITIONS)
    data.pass_over("PhysicallySettled")
    booking.add(
        OutrightForward(notional=deal.units, position=position, strike=deal.strike, expiry=maturity), deal.market
    )


def read_option(kind: str, data: Element, booking: Booking) -> None:
    """A vanilla, or with `BarrierData` a single or a double barrier."""
    deal = _fx_deal(data, booking) if kind == "fx" else _asset_deal(data, booking, kind)
    option = data.required("OptionData")
    terms, style = _option_terms(option, deal), choice(option.required("Style"), STYLES)
    barrier = data.required("BarrierData") if "Barrier" in data.name else data.child("BarrierData")
    if style == "bermudan" or (barrier and style != "european"):
        raise unsupported(option.required("Style"), f"the style {option.text_of('Style')}, in this type of trade,")
    if style == "american":
        require_flag(option, "PayOffAtExpiry", False)
    if barrier:
        rebate = rebate_in(data, deal.market.currency) / (deal.units or 1.0)
        terms |= barrier_terms(data, deal.is_inverted, booking)
        booking.add((DoubleBarrier if is_double(data) else Barrier)(rebate=rebate, **terms), deal.market)
    else:
        booking.add((American if style == "american" else European)(**terms), deal.market)
    option.pass_over("PayOffAtExpiry")
    add_premiums(option, terms["position"], booking)


def _option_terms(option: Element, deal: _Deal) -> dict[str, Any]:
    optional_choice(option, "Settlement", SETTLEMENTS, "cash")  # cash and delivery are worth the same
    option.pass_over("AutomaticExercise")
    side = choice(option.required("OptionType"), OPTION_TYPES)
    return {
        "notional": deal.units,
        "position": position_in(option),
        "side": -side if deal.is_inverted else side,
        "strike": deal.strike,
        "expiry": as_date(expiry_in(option)),
    }


def read_fx_digital(data: Element, booking: Booking) -> None:
    foreign, domestic = (currency(data.required(f"{side}Currency")) for side in ("Foreign", "Domestic"))
    market, strike = booking.markets.pair(foreign, domestic), positive(data.required("Strike"))
    if (data.text_of("PayoffCurrency") or domestic) != market.currency:
        raise unsupported(data, f"a digital that pays in another currency than {market.currency}")
    is_inverted = market.currency != domestic
    deal = _Deal(market, number(data.required("PayoffAmount")), 1 / strike if is_inverted else strike, is_inverted)
    option = data.required("OptionData")
    optional_choice(option, "Style", {"european": ""}, "")
    option.pass_over("PayOffAtExpiry")
    terms = _option_terms(option, deal)
    booking.add(Digital(**terms), market)
    add_premiums(option, terms["position"], booking)
