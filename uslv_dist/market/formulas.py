"""Bachelier and Black prices of out-of-the-money options, undiscounted, and their inverses."""

import numpy as np
from scipy.special import ndtr

from uslv_dist.arrays import Floats

_ROOT_TWO_PI = float(np.sqrt(2 * np.pi))


def time_value(forward: Floats, strike: Floats, deviation: Floats, lognormal: bool) -> tuple[Floats, Floats]:
    """The price less intrinsic value, the same for a call and a put, and its slope in `deviation` = σ√t."""
    deviation = np.maximum(deviation, 1e-100)
    if lognormal:
        low, high = np.maximum(np.minimum(forward, strike), 1e-100), np.maximum(forward, strike)
        d = np.log(low / high) / deviation + deviation / 2
        return low * ndtr(d) - high * ndtr(d - deviation), low * np.exp(-d * d / 2) / _ROOT_TWO_PI
    d = -np.abs(forward - strike) / deviation
    density = np.exp(-d * d / 2) / _ROOT_TWO_PI
    return deviation * (d * ndtr(d) + density), density


def implied_deviation(forward: Floats, strike: Floats, value: Floats, lognormal: bool) -> Floats:
    """σ√t from a time value, by Newton's method on its log inside a bracket; NaN where none exists."""
    forward, strike, value = np.broadcast_arrays(forward, strike, value)
    low, high = np.full(value.shape, 1e-9), np.full(value.shape, 20.0)
    possible = (value > 0) & (value < time_value(forward, strike, high, lognormal)[0])
    target = np.where(possible, value, 1e-3)
    with np.errstate(all="ignore"):
        distance = np.abs(np.log(strike / forward) if lognormal else strike - forward)
        guess = np.clip(target * _ROOT_TWO_PI / (forward if lognormal else 1.0) + distance / 3, 2e-9, 10.0)
        is_open = possible
        for _ in range(80):
            price, slope = time_value(forward, strike, guess, lognormal)
            low, high = np.where(price < target, guess, low), np.where(price < target, high, guess)
            newton = guess - np.log(price / target) * price / slope
            better = np.where((newton >= low) & (newton <= high), newton, np.sqrt(low * high))
            # One that has converged stands still, so that its last bits do not depend on the others.
            guess, is_open = np.where(is_open, better, guess), is_open & (np.abs(better - guess) > 1e-11 * better)
            if not is_open.any():
                break
    return np.where(possible, guess, np.nan)
