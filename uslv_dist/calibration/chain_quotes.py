"""The options on a spot asset, as options on its driver: x = Z − 1, but for a commodity's loadings."""

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR, Bools, Floats, owners
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.errors import ModelError
from uslv_dist.market.records import QuoteRecord
from uslv_dist.market.spot import Smiles, SpotMarket
from uslv_dist.models.futures_curve import loadings_of
from uslv_dist.models.settings import ModelSettings

_HALF_A_DAY = 0.5 / DAYS_PER_YEAR
_INSTANT = 1e-9
_LONG_EXPIRIES = (1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.5, 10.0, 12.0, 14.0, 17.0, 20.0, 25.0)
_ANY_VOL = 1e6
"""The tolerance of a quote that has expired: it has no weight in the fit, and cannot be missed."""
_FADE_FROM, _FADE_WIDTH = 4.5, 0.5
"""Standard deviations. A quote's weight is gone by about 6, where its price would be lost in the chain's rounding."""


def chain_quotes(market: SpotMarket, settings: ModelSettings, first_smile: int) -> Quotes:
    """Strikes stay at the quoted moneyness, and a shocked market is read there, so anchors keep their quotes.

    Expiries stay on their dates as the valuation date rolls, and times are counted from the day it has rolled to.
    """
    smiles = fitted_smiles(market, settings)
    rows = slice(smiles.offsets[first_smile], None)
    log_strike = smiles.log_strikes[rows]
    offsets = smiles.offsets[first_smile:] - rows.start
    times, expired = _times_left(smiles.expiries[first_smile:], market.elapsed)
    smile = owners(offsets)
    vol = market.vol(_dates(smiles.expiries[first_smile:], times, market.elapsed)[smile], log_strike)
    if np.isnan(vol).any():
        raise ModelError(f"a vol of {market.name} is zero or negative")
    strike, ones = np.exp(log_strike), np.ones(len(vol))
    tolerance = _faded(smiles.tolerances[rows], log_strike / (vol * np.sqrt(times[smile])))
    return Quotes(
        times=times,
        offsets=offsets,
        lognormal=True,
        forward=ones,
        strike=strike,
        vol=vol,
        tolerance=np.where(expired[smile], _ANY_VOL, tolerance),
        numeraire=ones,
        constant=-np.abs(strike - 1),
        slope=np.where(strike < 1, -1.0, 1.0)[:, None] * loadings_of(market, settings, smiles.times[rows]),
    )


def _faded(tolerances: Floats, deviations: Floats) -> Floats:
    """A quote's weight is the inverse of its tolerance, so widening that smoothly lets a far quote fade out."""
    beyond = np.maximum(np.abs(deviations) - _FADE_FROM, 0.0) / _FADE_WIDTH
    return np.asarray(tolerances * np.exp(np.minimum(beyond**2, np.log(_ANY_VOL / tolerances))))


def intervals_left(ends: Floats, elapsed: float) -> Floats:
    """The ends of a model's intervals, from a later day. Those that are over shrink to an instant each."""
    return np.maximum(ends - elapsed, _INSTANT * np.arange(1, len(ends) + 1))


def _times_left(expiries: Floats, elapsed: float) -> tuple[Floats, Bools]:
    """Years to each smile from the rolled date, and which smiles have expired.

    A refit has the base's intervals, so a smile that has expired keeps one of no length. Vols are flat in time
    after the last smile, so once that has expired too it is fitted at its first time to expiry.
    """
    if not elapsed:
        return expiries, np.zeros(len(expiries), bool)
    expired = expiries - elapsed < _HALF_A_DAY
    times = intervals_left(np.where(expired, 0.0, expiries), elapsed)
    if expired[-1]:
        times[-1], expired[-1] = expiries[-1], False
    return times, expired


def _dates(expiries: Floats, times_left: Floats, elapsed: float) -> Floats:
    """Years from the valuation date. An expiry is kept to the last bit, since it may be an ex-date or a future's."""
    return np.where(times_left == expiries - elapsed, expiries, times_left + elapsed)


def select_smiles(market: SpotMarket, first_expiry: float) -> tuple[int, tuple[QuoteRecord, ...]]:
    """The first smile to fit, and the quotes before it."""
    smiles = market.smiles
    if smiles is None:
        raise ModelError(f"market {market.name} has no vols")
    earliest = max(first_expiry - 0.002, market.elapsed + _HALF_A_DAY if market.elapsed else 0.0)
    first = min(int(np.searchsorted(smiles.expiries, earliest)), len(smiles.expiries) - 1)
    rows = slice(0, smiles.offsets[first])
    strikes, vols = market.as_quoted(smiles.times[rows], smiles.log_strikes[rows], smiles.quoted_vols[rows])
    return first, tuple(
        QuoteRecord("option", time, None, strike, vol, None, "dropped", "before the model's first_expiry")
        for time, strike, vol in zip(smiles.times[rows].tolist(), strikes.tolist(), vols.tolist(), strict=True)
    )


def fitted_smiles(market: SpotMarket, settings: ModelSettings) -> Smiles:
    """Under stochastic rates the chain would not hold vols flat in time after the last quotes, as Europeans do. So it
    is fitted to more smiles, out to its horizon, that are read from the market."""
    smiles = market.smiles
    if smiles is None:
        raise ModelError(f"market {market.name} has no vols")
    if not settings.stochastic_rates:
        return smiles
    horizon = settings.rates_horizon
    later = [
        time
        for time in (*(t for t in _LONG_EXPIRIES if t < horizon / 1.1), horizon)
        if time > 1.1 * smiles.expiries[-1]
    ]
    if not later:
        return smiles
    deviation = float(smiles.vol(smiles.expiries[-1:], np.zeros(1))[0]) * 0.5 * np.sinh(np.linspace(-2.2, 2.2, 15))
    log_strikes = [deviation * np.sqrt(time) for time in later]
    vols = [smiles.vol(np.full(len(row), time), row) for time, row in zip(later, log_strikes, strict=True)]
    return smiles.followed_by(Smiles.firm(later, log_strikes, vols))
