"""An ORE portfolio's trades, their envelopes, and the reader for each type."""

from collections.abc import Callable
from functools import partial

from uslv_dist.inputs.books.ore import averages, barriers, commodities, credit, rates, redemptions, spot
from uslv_dist.inputs.books.xml_trades import Booking, XmlTrade
from uslv_dist.inputs.books.xml_values import optional_choice, unsupported
from uslv_dist.inputs.xml_files import Element


def is_ore_portfolio(root: Element) -> bool:
    return root.name in ("Portfolio", "Trade")


def ore_trades(root: Element) -> list[XmlTrade]:
    elements = [root] if root.name == "Trade" else root.children()
    for element in elements:
        if element.name != "Trade":
            raise element.error(f"<{element.name}> is not a <Trade>", "Remove it")
    return [_labelled(element) for element in elements]


def _labelled(trade: Element) -> XmlTrade:
    def first(*paths: str) -> str:
        return next((found.text for path in paths for found in trade.children(path)), "")

    return XmlTrade(
        trade,
        _read_trade,
        trade.attribute("id"),
        first("TradeType"),
        "/".join(filter(None, first("Envelope/PortfolioIds/PortfolioId").split("/"))),
        first("Envelope/NettingSetId", "Envelope/NettingSetDetails/NettingSetId"),
        first("Envelope/CounterParty"),
    )


def _read_trade(trade: Element, booking: Booking) -> None:
    kind = trade.child("SubTradeType") or trade.required("TradeType")
    if kind.text not in _READERS:
        raise unsupported(kind, f"the trade type {kind.text}")
    if len(portfolios := trade.children("Envelope/PortfolioIds/PortfolioId")) > 1:
        booking.warn(f"it is in several portfolios, and is totalled in {portfolios[0].text} alone")
    trade.pass_over("Envelope")
    for action in trade.children("TradeActions/TradeAction"):
        optional_choice(action, "Type", {"break": ""}, "")
        action.mark_read()
        booking.warn("its break is at its market value, and so is left out")
    _READERS[kind.text](_data_of(trade, kind.text), booking)


def _data_of(trade: Element, kind: str) -> Element:
    """It is named for the trade's type, but for a commodity swap, an underscore, and a variance swap's older name."""
    if kind == "CommoditySwap":
        return trade.required("SwapData")
    older = trade.child("VarianceSwapData") if kind.endswith("VarianceSwap") else None
    return older or trade.required(f"{kind.replace('_', '')}Data")


def _read_composite(data: Element, booking: Booking) -> None:
    """The sum of its components, which must be in one currency."""
    data.pass_over("Currency", "NotionalCalculation", "NotionalOverride")  # these only say how it is reported
    components = data.children("Components/Trade") + data.children("Components/SubTrade")
    if not components:
        raise data.error("it has no <Components>", "Add them")
    labels = []
    for component in components:
        own = Booking(booking.markets, booking.today, warnings=booking.warnings)
        _read_trade(component, own)
        booking.booked += own.booked
        labels += [own.product or own.booked[0].product.name] if own.booked else []
    booking.product = "+".join(dict.fromkeys(labels))


def _on_assets(
    family: str, read: Callable[[str, Element, Booking], None], *assets: str
) -> dict[str, Callable[[Element, Booking], None]]:
    """The types of one family, such as `FxTaRF` and `EquityTaRF`. `read` takes the kind of market first."""
    return {asset + family: partial(read, asset.lower()) for asset in assets}


_READERS: dict[str, Callable[[Element, Booking], None]] = {
    "Swap": rates.read_swap,
    "Swaption": rates.read_swaption,
    "CallableSwap": rates.read_callable_swap,
    "CapFloor": rates.read_cap_floor,
    "ForwardRateAgreement": rates.read_fra,
    "Bond": rates.read_bond,
    "CreditDefaultSwap": credit.read_default_swap,
    "CreditDefaultSwapOption": credit.read_default_swap_option,
    "FxForward": spot.read_fx_forward,
    "FxDigitalOption": spot.read_fx_digital,
    **_on_assets("Forward", spot.read_asset_forward, "Equity", "Commodity"),
    **_on_assets("Option", spot.read_option, "Fx", "Equity", "Commodity"),
    **_on_assets("BarrierOption", spot.read_option, "Fx", "Equity"),
    **_on_assets("DoubleBarrierOption", spot.read_option, "Fx", "Equity"),
    **_on_assets("TouchOption", barriers.read_touch, "Fx", "Equity"),
    **_on_assets("DoubleTouchOption", barriers.read_touch, "Fx", "Equity"),
    **_on_assets("AsianOption", averages.read_asian, "Fx", "Equity", "Commodity"),
    **_on_assets("VarianceSwap", averages.read_variance_swap, "Fx", "Equity", "Commodity"),
    **_on_assets("TaRF", redemptions.read_tarf, "Fx", "Equity", "Commodity"),
    "CommoditySwap": commodities.read_swap,
    "CommoditySwaption": commodities.read_swaption,
    "CommodityAveragePriceOption": commodities.read_average_price_option,
    "EquityCliquetOption": averages.read_cliquet,
    "Autocallable_01": redemptions.read_autocallable,
    "CompositeTrade": _read_composite,
}
