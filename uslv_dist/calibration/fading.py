"""Swaption quotes fade out of a fit, and do not drop at a threshold, so that values are continuous in the market."""

from dataclasses import replace

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.market.records import MAX_DEVIATIONS
from uslv_dist.models.deflator import Deflator

TOO_FAR = f"more than {MAX_DEVIATIONS:g} standard deviations from the money"
BEYOND_REACH = "beyond the rates this model can reach; a larger mean_reversion widens them"
BY_THE_BOUNDS = "the model's bounds on rates keep it from fitting the whole strip"

_ALWAYS_KEPT = 3.1
"""Standard deviations at the quote's own vol. On a steep smile such a quote has a price, however far out."""
_FADED_BY = 1.25
"""A far quote has faded out at this multiple of the distance at which it starts to."""
_FIRST_STRAIN = 0.65
"""A quote starts to fade at this strain, and has faded out at 1."""
_FIRST_HEIGHT, _LAST_HEIGHT = 0.6, 0.9
"""The same for a strike's share of the way from the forward to the highest rate that the model has."""
_BOUNDS_TELL = 0.4
"""The bounds explain a miss if the strip's worst strain at the money × (1 + the quote's distance) is over this."""


def with_fading(quotes: Quotes, deflator: Deflator) -> Quotes:
    """The same quotes, with their `fading` and `near_bounds`."""
    strain = strains(quotes, deflator)
    near_bounds = (
        strain.take(quotes.central, -1).max(axis=-1, keepdims=True) * (1 + np.abs(quotes.distance)) > _BOUNDS_TELL
    )
    return replace(quotes, fading=np.maximum(remoteness(quotes), _nearness(quotes, strain)), near_bounds=near_bounds)


def _nearness(quotes: Quotes, strain: Floats) -> Floats:
    """The fading of quotes that the model's bounds on rates put out of reach. Each smile keeps its central quote."""
    central = quotes.outward.take(quotes.central[quotes.smile], -2)
    height = 1 - (quotes.outward * central).sum(axis=-1) / (central**2).sum(axis=-1)
    by_height = (height - _FIRST_HEIGHT) / (_LAST_HEIGHT - _FIRST_HEIGHT)
    by_strain = (strain - _FIRST_STRAIN) / (1 - _FIRST_STRAIN)
    nearness = np.clip(np.maximum(by_height, by_strain), 0.0, 1.0)
    nearness[..., quotes.central] = 0.0
    return np.asarray(nearness)


def remoteness(quotes: Quotes) -> Floats:
    """The fading of quotes that are too far from the money to have a price worth fitting."""
    at_own_vol = np.abs(quotes.distance)
    at_central_vol = at_own_vol * quotes.vol / quotes.vol.take(quotes.central[quotes.smile], -1)
    distance = np.minimum(at_central_vol / MAX_DEVIATIONS, at_own_vol / _ALWAYS_KEPT)
    return np.asarray(np.clip((distance - 1) / (_FADED_BY - 1), 0.0, 1.0))


def strains(quotes: Quotes, deflator: Deflator) -> Floats:
    """The share of the room below the driver's start that each quote needs. At 1 it cannot be fitted.

    The driver stays above −1/h. A receiver needs room for its strike and a tail beyond it, and a payer for
    the paths that balance its own, since the driver is a martingale.
    """
    direction = quotes.outward.take(quotes.central[quotes.smile], -2)
    loadings = deflator.loadings(np.append(0.0, quotes.times[:-1]))[quotes.smile]
    room = (quotes.outward * direction).sum(axis=-1) / np.abs((loadings * direction).sum(axis=-1))
    price = quotes.price_and_vega[0]
    needed = np.where(quotes.strike < quotes.forward, price - quotes.constant, price)
    return np.where(room > 0, needed / np.maximum(room, 1e-300), np.inf)
