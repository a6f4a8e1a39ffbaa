"""The log contract, −2·log Z at one time, whose mean is the variance of a continuous path up to then.

By Carr and Madan's replication it is worth 2·∫ O(k)/k² dk, where O is the out-of-the-money option on Z at the strike k.
"""

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.contracts.programme import Programme
from uslv_dist.market.formulas import time_value
from uslv_dist.market.spot import SpotMarket
from uslv_dist.models.futures_curve import loadings_of
from uslv_dist.pricing import spot
from uslv_dist.pricing.scenario import Scenario

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_REACH = 4.2
"""The strikes on each side run to sinh of this many standard deviations, which is 33."""


def gap_to_market(programme: Programme, scenario: Scenario[SpotMarket]) -> float:
    """The value of one unit's log contracts on the market's smile, less their value on the fitted chain."""
    market, gap = scenario.fitted_market, 0.0
    dynamics = spot.from_now(scenario.fitted_state, market).dynamics
    for weight, time, paid_at in programme.log_contracts:
        if time > market.elapsed:
            (loading,) = loadings_of(market, scenario.fitted_state.settings, np.array([time]))
            logs = np.log(np.maximum(1 + loading @ dynamics.grid.nodes, 1e-6))
            on_chain = -2 * dynamics.law_at(time - market.elapsed) @ logs
            gap += weight * float(market.payoff_discount(paid_at)) * (_by_strike(market, time)[1].sum() - on_chain)
    return gap


def unquoted_share(market: SpotMarket, time: float) -> float:
    """Of the contract's value, that from strikes beyond the nearest quoted smile."""
    log_strikes, values = _by_strike(market, max(time, 1e-3))
    risky, cash = market.levels(time)
    is_beyond = spot.beyond_quotes(market, risky * np.exp(log_strikes) + cash, np.full(len(values), time))
    return float(values[is_beyond].sum() / values.sum())


def _by_strike(market: SpotMarket, time: float) -> tuple[Floats, Floats]:
    """Log strikes of Z, and what each adds to the integral. Each side of the kink at the money has its own rule."""
    root_time = np.sqrt(time - market.elapsed)
    deviation = float(market.vol(np.array([time]), np.zeros(1))[0]) * root_time
    stretched = _REACH * (_POINTS + 1) / 2
    outward, widths = deviation * np.sinh(stretched), deviation * np.cosh(stretched) * _REACH * _WEIGHTS / 2
    log_strikes = np.clip(np.append(-outward, outward), -30.0, 30.0)
    vols, strikes = market.vol(np.full(len(log_strikes), time), log_strikes), np.exp(log_strikes)
    options, _ = time_value(np.ones(len(strikes)), strikes, vols * root_time, lognormal=True)
    return log_strikes, 2 * options / strikes * np.tile(widths, 2)
