"""A spot asset's price in terms of the drivers: forward + slope·x.

For a commodity that is F(t,T) = F(0,T)·(1 + h(T)·x). With two curve factors h(T) is a vector of the same length, so
each future keeps its vol. It points along the sum of two factors. One is flat, and is the long end. The other has
`second_vol_ratio` times its vol, dies away at `second_reversion`, and has the `factor_correlation` with it.
"""

import numpy as np

from uslv_dist.arrays import Bools, Floats
from uslv_dist.chain.grid import Grid
from uslv_dist.market.commodity_loadings import contracts_of
from uslv_dist.market.spot import SpotMarket
from uslv_dist.models.settings import ModelSettings


def loadings_of(market: SpotMarket, settings: ModelSettings, contracts: Floats) -> Floats:
    """(contract, factor): h of the first future to expire on or after each of these times; 1 for any other asset."""
    lengths = market.loading(contracts)[:, None]
    if settings.curve_factors == 1:
        return lengths
    assert market.smiles is not None
    futures = market.event_times
    # The first driver alone moves the last future with options, whose smile is the widest.
    ends = futures[contracts_of(np.append(contracts, market.smiles.expiries[-1]), futures)]
    short_end = settings.second_vol_ratio * np.exp(-settings.second_reversion * ends)
    correlation = settings.factor_correlation
    angles = np.arctan2(short_end * np.sqrt(1 - correlation**2), 1 + short_end * correlation)
    turns = angles[:-1] - angles[-1]
    return np.asarray(lengths * np.column_stack([np.cos(turns), np.sin(turns)]))


def price_on_drivers(
    market: SpotMarket, settings: ModelSettings, times: Floats, contracts: Floats | float
) -> tuple[Floats, Floats]:
    """The forward, by time, and its slopes as (time, factor)."""
    risky, cash = market.levels(times, contracts)
    return risky + cash, risky[:, None] * loadings_of(market, settings, np.broadcast_to(contracts, times.shape))


def live_nodes(market: SpotMarket, settings: ModelSettings, grid: Grid, first_smile: int) -> Bools:
    """(smile, node): nodes whose neighbours all keep positive every future that lasts until that smile's expiry.

    Speeds are zero elsewhere. The region grows as futures expire.
    """
    assert market.smiles is not None
    expiries = market.smiles.expiries[first_smile:]
    is_positive = 1 + loadings_of(market, settings, market.event_times) @ grid.nodes > 0
    from_then_on = np.logical_and.accumulate(is_positive[::-1])[::-1]
    return grid.eroded(from_then_on[contracts_of(expiries, market.event_times)])
