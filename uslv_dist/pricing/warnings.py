"""Which options are struck outside the quoted smile."""

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR, Bools
from uslv_dist.market import Market, RatesMarket, SpotMarket
from uslv_dist.pricing.rates import moneyness
from uslv_dist.pricing.spot import log_strikes
from uslv_dist.products.blocks import Block, RatesBlock, SpotBlock

_SLACK = 1e-5


def extrapolated_strikes(block: Block, market: Market) -> Bools:
    """Against the nearest quoted smile. Every trade in the block must be an option."""
    if isinstance(block, RatesBlock):
        assert isinstance(market, RatesMarket) and market.cube is not None
        first = block.rights[0][block.right_offsets[:-1]]
        last = block.flows.days[1][block.flows.offsets[1:] - 1]
        rows = market.cube.nearest_smile(first / DAYS_PER_YEAR, (last - first) / DAYS_PER_YEAR)
        offsets, knots = market.cube.offsets, market.cube.moneyness
        points = np.where(block.terms[1] == 0, moneyness(block, market)[0], 0.0)  # a bond has no forward rate
    else:
        assert isinstance(block, SpotBlock) and isinstance(market, SpotMarket) and market.smiles is not None
        rows = np.abs(block.terms[4][:, None] - market.smiles.expiries).argmin(axis=1)
        offsets, knots, points = market.smiles.offsets, market.smiles.log_strikes, log_strikes(block, market)
        if np.ptp(market.smiles.vols) < 1e-12:
            return np.zeros(len(block), bool)
    low, high = knots[offsets[rows]], knots[offsets[rows + 1] - 1]
    return np.asarray((points < low - _SLACK) | (points > high + _SLACK))
