"""An asset's SFs under stochastic rates, so that the joint chain gives its smiles.

Rates add a variance to each option, beyond what the same SFs give with rates that stand still. It depends only weakly
on the SFs. So plain local vol, which is quick, is fitted to the smiles less that variance; the joint chain then
measures it again; and the two take turns until they agree.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.calibration.state import State
from uslv_dist.chain.smoothing import positive_part
from uslv_dist.models.hybrid import LEAST_DEFLATOR
from uslv_dist.models.settings import ModelSettings

_MOST_TURNS = 15
_AGREED = 2e-6
"""In vol."""
_LEAST_SHARE = 0.05
"""Of a quote's variance: what is left to the asset itself, however much the rates take."""
_LONGEST_INTERVAL = 1.0
_SAME_TIME = 0.02

FitPlain = Callable[[Quotes, State | None], State]
"""Local vol with still rates, to these quotes, from that state."""


def fit_hybrid(
    settings: ModelSettings, quotes: Quotes, rates: State, elapsed: float, fit_plain: FitPlain, base: State | None
) -> State:
    """`rates` is the currency's own model, on a market that has rolled by `elapsed` years."""
    added = np.zeros(len(quotes.vol)) if base is None or base.rate_variances is None else base.rate_variances
    times, plain = _interval_ends(quotes.times, rates), base
    for _ in range(_MOST_TURNS):
        own = np.maximum(quotes.vol**2 - added * settings.refit_speed_factors, _LEAST_SHARE * quotes.vol**2)
        plain = fit_plain(replace(quotes, vol=np.sqrt(own)), plain)
        speeds = plain.speeds[np.minimum(np.searchsorted(plain.times, times), len(plain.times) - 1)]
        joint = replace(plain, settings=settings, times=times, speeds=speeds, rates=rates, rates_elapsed=elapsed)
        prices = _prices(joint, quotes)
        with np.errstate(all="ignore"):
            found = quotes.implied_vols(prices) ** 2 - quotes.implied_vols(plain.model_prices) ** 2
        before, added = added, np.where(np.isfinite(found) & (np.abs(quotes.distance) < 5), found, 0.0)
        if (
            not settings.refit_speed_factors
            or (np.abs(added - before) * quotes.fit_weights / quotes.vol).max() < _AGREED
        ):
            break
    if not settings.refit_speed_factors:  # it is meant to miss them
        quotes = replace(quotes, tolerance=quotes.tolerance + np.abs(added) / quotes.vol)
    return replace(joint, quotes=quotes, model_prices=prices, rate_variances=added)


def _interval_ends(expiries: Floats, rates: State) -> Floats:
    """The asset's expiries and the swaptions', and enough others for the loading to be all but constant on each."""
    assert rates.design.strip is not None
    ends = np.union1d(expiries, rates.times)
    regular = np.arange(_LONGEST_INTERVAL, rates.design.strip.horizon, _LONGEST_INTERVAL)
    return np.union1d(ends, regular[np.abs(regular[:, None] - ends).min(axis=1) > _SAME_TIME])


def _prices(state: State, quotes: Quotes) -> Floats:
    """Each quote pays ±((1 + X) − strike·(1 + h·x)), if that is positive."""
    dynamics, prices = state.dynamics, []
    asset, driver = dynamics.grid.nodes
    for time, loading, rows in zip(quotes.times, state.rates_loadings(quotes.times), quotes.rows, strict=True):
        deflators = np.maximum(1 + loading * driver, LEAST_DEFLATOR)
        gains = quotes.slope[rows] * (1 + asset - quotes.strike[rows, None] * deflators)
        law = dynamics.distribution(int(np.searchsorted(state.times, time)) + 1)[0]
        prices.append(positive_part(gains, dynamics.grid) @ law)
    return np.concatenate(prices)
