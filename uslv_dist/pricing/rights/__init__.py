"""Rights on a rates market: swaptions, and calls on bonds.

| Module | Its job |
|---|---|
| `underlyings` | What each right takes, on a market's curves |
| `europeans`, with `bullets`, `baskets` and `equivalents` | What the market says each right is worth by itself |
| `adjusters`, `on_chain` | USLV, fitted to those |
| `hull_white` | Hull-White, fitted to those |
| `valuation` | Either model in a scenario, and when USLV cannot be relied on |
| `trust` | Today's fit errors and warnings |
| `hedges` | Each part's vega to each swaption that it was fitted to |
| `pricers` | The registered pricers |
"""

from uslv_dist.pricing.rights import pricers

__all__ = ["pricers"]
