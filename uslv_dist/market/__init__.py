"""Curves, smiles, conventions, and the shocks that move them."""

from collections.abc import Iterable

from uslv_dist.market.rates import RatesMarket
from uslv_dist.market.spot import SpotMarket

Market = RatesMarket | SpotMarket


def currencies_in(markets: Iterable[Market]) -> list[str]:
    """Each once, with the foreign ones of FX markets."""
    return list(dict.fromkeys(name for one in markets for name in (one.currency, getattr(one, "foreign", "")) if name))
