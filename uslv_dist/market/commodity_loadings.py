"""How much each future moves with the driver, found from its options: h in F(t,T) = F(0,T)·(1 + h(T)·x(t)).

An option that expires at t has the variance h(T)²·X(t), where X is the driver's. Options alone cannot tell h from X.
So X is taken to grow as Samuelson's effect would have it, with a vol that rises by e^(κt) as a future nears its end:

    X(t) = (e^(2κt) − 1)/(2κ),    h(T) = weight(T)·e^(−κT)

κ is the one that leaves the weights most nearly equal. What is left in them is each contract's season.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from uslv_dist.arrays import Floats
from uslv_dist.errors import ModelError
from uslv_dist.market.formulas import time_value
from uslv_dist.market.smiles import Smiles

_FASTEST_FITTED = 1.5
"""A year. Over a few months a change of season passes for any κ."""
_LEAST_GROWTH = 0.2
"""The driver must gain, at every strike, this share of the variance that its average pace so far would give."""
_CHECKED_DEVIATIONS = 4.0
_ROOM_BELOW = 0.9
"""A quoted strike may lie this share of the way to where a later future would reach zero."""
_MOST_FOR_SHAPES, _WIDEST_RATIO = 1.75, 200.0


class Loadings(NamedTuple):
    by_future: Floats
    """The last is 1."""
    samuelson: float
    lowered: int
    """How many futures move less, beside the one before, than that and their seasons would have them."""


def contracts_of(times: Floats, futures: Floats) -> np.ndarray:
    """The first future to expire on or after each time, or else the last."""
    return np.asarray(np.minimum(np.searchsorted(futures, times), len(futures) - 1))


def fit_loadings(smiles: Smiles, futures: Floats, samuelson: float | None) -> Loadings:
    """`futures` are their expiries, in years. One with no options takes a weight between its neighbours'."""
    contracts = contracts_of(smiles.expiries, futures)
    lasts = np.flatnonzero(np.diff(contracts, append=len(futures)))
    times, ends = smiles.expiries[lasts], np.maximum(futures[contracts[lasts]], smiles.expiries[lasts])
    vols = smiles.vol(times, np.zeros(len(times)))

    def log_weights(kappa: float) -> Floats:
        return np.asarray(np.log(vols) - np.log(exprel(2 * kappa * times)) / 2 + kappa * ends)

    if samuelson is None:
        trials = np.linspace(0.0, _FASTEST_FITTED, 3001)
        samuelson = float(trials[np.argmin([np.var(log_weights(kappa)) for kappa in trials])])
    wanted = np.exp(log_weights(samuelson) - samuelson * ends)
    quoted = _lowered(smiles, lasts, wanted)
    if quoted.max() > _WIDEST_RATIO * quoted.min():
        raise ModelError(f"one future would move over {_WIDEST_RATIO:g} times as much as another")
    until = np.minimum(futures, futures[contracts[-1]])
    log_loadings = np.interp(until, futures[contracts[lasts]], np.log(quoted) + samuelson * futures[contracts[lasts]])
    log_loadings -= samuelson * until
    return Loadings(
        np.exp(log_loadings - log_loadings[-1]), samuelson, int((np.diff(np.log(quoted / wanted)) < -0.01).sum())
    )


def _lowered(smiles: Smiles, lasts: np.ndarray, wanted: Floats) -> Floats:
    """As far as the vols at the money need, and somewhat further for the smiles' shapes.

    Noise in the wings would lower each loading a little, and that compounds along the curve. It is left as misses.
    """
    central = smiles.vol(smiles.times, np.zeros(len(smiles.vols)))
    for_levels = _without_arbitrage(replace(smiles, vols=central), lasts, wanted)
    for_shapes = _without_arbitrage(smiles, lasts, wanted) / for_levels
    share = min(np.log(_MOST_FOR_SHAPES) / max(-np.log(for_shapes.min()), 1e-12), 1.0)
    return np.asarray(for_levels * for_shapes**share)


def _without_arbitrage(smiles: Smiles, lasts: np.ndarray, wanted: Floats) -> Floats:
    """The loadings of the contracts whose last smiles are `lasts`, each lowered beside the one before if need be.

    A lower loading gives the driver more variance. It must have enough to spread at every quoted strike.
    """
    loadings, lowest_strike = wanted.copy(), 0.0
    for place in range(1, len(lasts)):
        early, before = int(lasts[place - 1]), loadings[place - 1]
        lowest_strike = min(lowest_strike, _strikes(smiles, early).min() / before)
        high = min(before * wanted[place] / wanted[place - 1], _ROOM_BELOW / max(-lowest_strike, 1e-12))
        low = high if _spreads(smiles, early, before, high) else high / _WIDEST_RATIO
        while high > low * (1 + 1e-6):
            middle = (low * high) ** 0.5
            low, high = (middle, high) if _spreads(smiles, early, before, middle) else (low, middle)
        loadings[place] = low
    return loadings


def _strikes(smiles: Smiles, smile: int) -> Floats:
    """K/F − 1, at the money and at the quotes that are not far out."""
    rows = slice(smiles.offsets[smile], smiles.offsets[smile + 1])
    reach = _CHECKED_DEVIATIONS * smiles.vols[rows] * np.sqrt(smiles.expiries[smile])
    return np.append(0.0, np.expm1(smiles.log_strikes[rows][np.abs(smiles.log_strikes[rows]) <= reach]))


def _upper_wing(smiles: Smiles, smile: int, log_strikes: Floats) -> Floats:
    """Beyond its last quote, a rising smile goes on rising on the chain. Zero elsewhere."""
    first, stop = smiles.offsets[smile : smile + 2]
    if stop - first < 2:
        return np.zeros(len(log_strikes))
    (inner, outer), (inner_vol, outer_vol) = smiles.log_strikes[stop - 2 : stop], smiles.vols[stop - 2 : stop]
    slope = min((outer_vol - inner_vol) / (outer - inner), outer_vol)
    return np.where(log_strikes > outer, outer_vol + slope * (log_strikes - outer), 0.0)


def _spreads(smiles: Smiles, early: int, early_loading: float, late_loading: float) -> bool:
    """Whether options on the driver gain enough value from one smile to the next."""
    strikes = np.append(_strikes(smiles, early) / early_loading, _strikes(smiles, early + 1) / late_loading)

    def values(smile: int, loading: float, years: float) -> Floats:
        own = np.maximum(1 + loading * strikes, 1e-9)
        vols = smiles.vol(np.full(len(own), smiles.expiries[smile]), np.log(own))
        if smile == early:
            vols = np.maximum(vols, _upper_wing(smiles, smile, np.log(own)))
        return np.asarray(time_value(np.ones(len(own)), own, vols * np.sqrt(years), lognormal=True)[0] / loading)

    first, second = smiles.expiries[early : early + 2]
    least = values(early, early_loading, first + _LEAST_GROWTH * min(second - first, first))
    return bool((values(early + 1, late_loading, second) >= least).all())
