"""The options on a spot asset, as options on its driver x = Z − 1."""

import numpy as np

from uslv_dist.calibration.quotes import Quotes
from uslv_dist.errors import ModelError
from uslv_dist.market.records import QuoteRecord
from uslv_dist.market.spot import SpotMarket


def chain_quotes(market: SpotMarket, first_smile: int) -> Quotes:
    """Strikes stay at the quoted moneyness, and a shocked market is read there, so anchors keep their quotes."""
    smiles = market.smiles
    if smiles is None:
        raise ModelError(f"market {market.name} has no vols")
    rows = slice(smiles.offsets[first_smile], None)
    log_strike = smiles.log_strikes[rows]
    vol = market.vol(smiles.times[rows] + market.elapsed, log_strike)
    if np.isnan(vol).any():
        raise ModelError(f"a vol of {market.name} is zero or negative")
    strike, ones = np.exp(log_strike), np.ones(len(vol))
    return Quotes(
        times=smiles.expiries[first_smile:],
        offsets=smiles.offsets[first_smile:] - rows.start,
        lognormal=True,
        forward=ones,
        strike=strike,
        vol=vol,
        tolerance=smiles.tolerances[rows],
        numeraire=ones,
        constant=-np.abs(strike - 1),
        slope=np.where(strike < 1, -1.0, 1.0)[:, None],
    )


def select_smiles(market: SpotMarket, first_expiry: float) -> tuple[int, tuple[QuoteRecord, ...]]:
    """The first smile to fit, and the quotes before it."""
    smiles = market.smiles
    if smiles is None:
        raise ModelError(f"market {market.name} has no vols")
    first = min(int(np.searchsorted(smiles.expiries, first_expiry - 0.002)), len(smiles.expiries) - 1)
    rows = slice(0, smiles.offsets[first])
    strikes, vols = market.as_quoted(smiles.times[rows], smiles.log_strikes[rows], smiles.quoted_vols[rows])
    return first, tuple(
        QuoteRecord("option", time, None, strike, vol, None, "dropped", "before the model's first_expiry")
        for time, strike, vol in zip(smiles.times[rows].tolist(), strikes.tolist(), vols.tolist(), strict=True)
    )
