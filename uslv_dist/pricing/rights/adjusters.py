"""Adjusters, which fit a trade to its own Europeans on a model that was fitted to other swaptions.

An exercise pays `constant + slope·x`. Its adjuster `a` makes that `constant + a·slope·x`, with `a` such that the
chain prices this one European as the market does. The swap's own value does not change, since x has mean zero.
"""

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.state import State
from uslv_dist.chain.scaling import scales_for_prices
from uslv_dist.market.formulas import time_value
from uslv_dist.pricing.rights.europeans import OwnEuropeans

WIDEST = 4.0
"""An adjuster lies between this and its inverse. One that would not leaves its European missed."""


def adjusters(europeans: OwnEuropeans, state: State, slopes: tuple[Floats, Floats], search: bool = False) -> Floats:
    """By right. `slopes` are those of `Underlyings`. With one curve factor, `search` is only the reference."""
    below, above = (_at(moneyness, europeans, state, slopes, search) for moneyness in europeans.fitting_pair)
    return np.asarray(np.clip((below + above) / 2, 1 / WIDEST, WIDEST))


def _at(
    moneyness: Floats, europeans: OwnEuropeans, state: State, slopes: tuple[Floats, Floats], search: bool
) -> Floats:
    time = europeans.underlyings.time
    change_of_rate = (moneyness - europeans.moneyness) * europeans.gearing
    slope = slopes[0] + change_of_rate[:, None] * slopes[1]
    value, deviation = moneyness * europeans.annuity, europeans.deviation(moneyness) * np.abs(europeans.annuity)
    is_open = europeans.is_quoted & (time > 0) & slope.any(axis=1)
    found = np.ones(len(time))
    fit = _by_search if search or state.settings.curve_factors == 2 else _from_the_smile
    found[is_open] = fit(state, time[is_open], value[is_open], slope[is_open], deviation[is_open])
    return found


def _from_the_smile(state: State, time: Floats, value: Floats, slope: Floats, deviation: Floats) -> Floats:
    """Once adjusted, the option lies as many deviations out on the chain as in the market. So no search is needed."""
    distance = -np.sign(slope[:, 0]) * value / deviation
    return np.asarray(deviation / (np.abs(slope[:, 0]) * state.driver_smile.deviation(time, distance)))


def _by_search(state: State, time: Floats, value: Floats, slope: Floats, deviation: Floats) -> Floats:
    """The secant method on log `a`, pricing each European on the driver's law at its date."""
    dynamics, found = state.dynamics, np.empty(len(time))
    read_at = np.maximum(time, state.first_resolved_time)
    stretch = np.sqrt(read_at / time)
    out_of_the_money, slope = -np.abs(value) * stretch, np.where(value > 0, -1.0, 1.0)[:, None] * slope
    target = time_value(np.zeros(len(time)), out_of_the_money, deviation * stretch, lognormal=False)[0]
    gradient = 1 + (value / deviation) ** 2  # about that of Bachelier's formula
    first, second = (*dynamics.grid.axes, np.zeros(1))[:2]
    slope = np.hstack([slope, np.zeros((len(slope), 2 - slope.shape[1]))])
    for date in np.unique(read_at).tolist():
        rows = np.flatnonzero(read_at == date)
        options = out_of_the_money[rows], slope[rows], target[rows], gradient[rows]
        found[rows] = scales_for_prices(first, second, dynamics.law_at(date), *options)
    return found
