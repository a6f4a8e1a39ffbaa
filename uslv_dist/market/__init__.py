"""Curves, smiles, conventions, and the shocks that move them."""

from uslv_dist.market.rates import RatesMarket
from uslv_dist.market.spot import SpotMarket

Market = RatesMarket | SpotMarket
