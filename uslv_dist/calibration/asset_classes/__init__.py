"""How the model meets each class of market: its quotes, its grid, and what the driver says of its prices."""

from typing import Any

from uslv_dist.calibration.asset_classes.base import AssetClass
from uslv_dist.calibration.asset_classes.credit import Credit
from uslv_dist.calibration.asset_classes.rates import Rates
from uslv_dist.calibration.asset_classes.spot import Spot
from uslv_dist.market import Market

ASSET_CLASSES: dict[str, AssetClass[Any]] = {one.name: one for one in (Rates(), Spot(), Credit())}


def asset_class_of(market: Market) -> AssetClass[Any]:
    return ASSET_CLASSES[market.asset_class]
