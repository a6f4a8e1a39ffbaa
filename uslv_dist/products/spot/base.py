"""What all products on a spot asset share."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR
from uslv_dist.contracts.amounts import Price
from uslv_dist.limits import MAX_YEARS
from uslv_dist.market.calendars import Tenor
from uslv_dist.market.indexes import is_rate_index
from uslv_dist.market.spot import SpotMarket
from uslv_dist.products.product import Context, Product, TradeError

SpotContext = Context[SpotMarket]

REACH = 9.0
"""The grid of a spot model serves trades up to this multiple of its last expiry."""


@dataclass(frozen=True, kw_only=True)
class SpotProduct(Product[SpotMarket]):
    """Its notional is in units of the asset."""

    asset_class = SpotMarket.asset_class
    notional_is_money = False

    def repeats(self, column: str, value: Any, market: SpotMarket) -> bool:
        """Extracts often fill `start` with the trade date. Cash and delivery are worth the same."""
        if column == "start":
            return value == Tenor(0, "D") or (isinstance(value, datetime.date) and value <= market.as_of)
        if column == "index":  # a label, such as the index that a share is in, unless it names a floating rate
            return not is_rate_index(value, market.currency)
        if (column, value) == ("day_count", "ACT/365F"):
            return True
        if (column, value) == ("exercise_style", "european") and "expiry" in self.columns():
            return getattr(self, "style", value) == value
        return column == "settlement" and value in ("physical", "cash")


def check_contract(expiry: float, context: SpotContext) -> None:
    market = context.market
    if market.has_futures and expiry > market.event_times[-1]:
        context.warn("expires after the last future; that future's price is used")
    if market.has_futures and price_today(expiry, context) == 0:
        context.warn("its future's price is exactly zero, which may stand for a missing one")


def check_reach(expiry: float, context: SpotContext, on_chain: bool, contract: float | None = None) -> None:
    """Fail an option whose market has no vols for its expiry, and warn one that is past the quotes.

    `contract` is the expiry of a future that it is on, if that is not the first after its own.
    """
    market, smiles = context.market, context.market.smiles
    if price_today(expiry if contract is None else contract, context) <= 0:
        raise TradeError("it is an option on a future that is at or below zero, which the model cannot move")
    if smiles is None:
        raise TradeError(f"market {market.name} has no vols; give it options or vol")
    last = float(smiles.expiries[-1])
    if expiry > MAX_YEARS or (expiry > REACH * last and on_chain):
        raise TradeError(f"it expires in {expiry:.3g} years, far past the last quotes at {last:.3g}")
    if expiry > last + 4 / DAYS_PER_YEAR:
        context.warn("expires after the last quoted expiry; vols are held flat in time")
    check_contract(expiry, context)
    if (
        contract is not None
        and len(market.loadings)
        and (market.event_times[market.event_times >= last] < contract).any()
    ):
        context.warn("it is on a future after the last with options, which is taken to move as much as that one")


def central_vol(time: float, context: SpotContext) -> float:
    """At the money. It serves only to place knots."""
    return float(context.market.vol(np.array([max(time, 0.01)]), np.zeros(1))[0])


def price_on(time: float, expiry: float, context: SpotContext) -> Price:
    """What is fixed on one date of a strip. For a commodity that is the nearest future then, and so it rolls."""
    return Price(max(time, 0.0) if context.market.kind == "commodity" else expiry)


def price_today(contract: float, context: SpotContext) -> float:
    """The spot or, for a commodity, the first future to expire on or after `contract`, in years."""
    market = context.market
    return float(market.levels(0.0, contract)[0]) if market.kind == "commodity" else market.spot


def settlement_after(fixed: float, context: SpotContext) -> float:
    """Years to the payment of what is fixed at this time. An FX deal of the last few days may not have settled yet."""
    delivery = context.market.delivery
    if delivery is None or fixed >= 0:
        return float(context.market.settlement(fixed))
    struck = datetime.date.fromordinal(context.today + round(fixed * DAYS_PER_YEAR))
    return fixed + delivery.rule.days_to_settle(struck) / DAYS_PER_YEAR
