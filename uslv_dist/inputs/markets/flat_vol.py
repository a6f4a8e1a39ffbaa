"""One Black vol for every strike and expiry, as the smiles to which a model is fitted."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from uslv_dist.arrays import DAYS_PER_YEAR, Floats
from uslv_dist.market.formulas import time_value
from uslv_dist.market.spot import Smiles, SpotMarket

_EXPIRIES = (np.array([7, 30, 91, 182, 365, 730, 1826]) / DAYS_PER_YEAR).tolist()
_DEVIATIONS = np.arange(-3.0, 4.0)
_LEAST_GROWTH = 0.3
"""The share of its usual growth that Z's variance must show from one fitted expiry to the next."""
_LEAST_ELASTICITY = 1.2


def with_flat_vol(market: SpotMarket, vol: float) -> SpotMarket:
    """Every European is worth Black's price at this vol, on the forward of its own expiry.

    While cash dividends are to come, Z is only part of the price, and so needs a higher vol and a skew. One Black vol
    then holds a little arbitrage: over an ex-date, and at strikes near the dividends' own worth. The model is fitted
    at expiries and strikes that keep clear of it. With a `samuelson`, it is the vol to each future's own expiry.
    """
    if not len(market.ex_dates):
        times = (market.event_times[market.event_times > 0].tolist() if market.samuelson else []) or _EXPIRIES
        log_strikes = [_DEVIATIONS * vol * np.sqrt(time) for time in times]
        vols = [np.full(len(_DEVIATIONS), vol)] * len(times)
        return replace(market, smiles=Smiles.firm(times, log_strikes, vols))

    market = replace(market, flat_vol=vol)
    eve_of_first_dividend = (round(float(market.ex_dates[0]) * DAYS_PER_YEAR) - 1) / DAYS_PER_YEAR
    candidates = {*_EXPIRIES, float(np.clip(eve_of_first_dividend, _EXPIRIES[0], _EXPIRIES[-1]))}
    expiries: list[float] = []
    log_strikes, vols = [], []
    for time in sorted(candidates):
        strikes = _log_strikes(market, vol, time)
        if not expiries or _variance_grows(market, expiries[-1], time, np.append(strikes, log_strikes[-1])):
            expiries.append(time)
            log_strikes.append(strikes)
            vols.append(_vols(market, time, strikes))
    return replace(market, smiles=Smiles.firm(expiries, log_strikes, vols))


def _vols(market: SpotMarket, time: float, log_strikes: Floats) -> Floats:
    return market.vol(np.full(len(log_strikes), time), log_strikes)


def _log_strikes(market: SpotMarket, vol: float, time: float) -> Floats:
    """Of Z. A put on Z is worthless at K = D, so its price must grow faster than K − D does."""
    risky, cash = market.levels(time)
    forward, deviation = risky + cash, vol * np.sqrt(time)
    strikes = forward * np.exp(_DEVIATIONS * deviation)
    puts = time_value(np.full(len(strikes), forward), strikes, np.asarray(deviation), lognormal=True)[0]
    slopes = ndtr(_DEVIATIONS + deviation / 2)
    kept = (_DEVIATIONS >= 0) | (slopes * (strikes - cash) > _LEAST_ELASTICITY * puts)
    return np.asarray(np.log((strikes[kept] - cash) / risky))


def _variance_grows(market: SpotMarket, early: float, late: float, log_strikes: Floats) -> bool:
    before, after = (_vols(market, time, log_strikes) ** 2 * time for time in (early, late))
    return bool((after / before - 1 > _LEAST_GROWTH * min(late / early - 1, 0.3)).all())
