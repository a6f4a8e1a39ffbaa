"""Two curve factors whose rates stay as decorrelated at every horizon as they are today.

The forward rate for time T is moved by the two drivers in the proportions e^(−κT)·(cos θ(T), sin θ(T)), where θ(T) is
about ωT. Two forwards then have the correlation cos ω(T − T′), whenever they are looked at. It is a pair of mean
reversions κ ± iω.

A second factor with a real reversion κ₂ does this only if its speed grows as e^(2κ₂t). For a correlation of 0.9 it
would spread over a hundred times as far by ten years as by one, which a martingale on a fixed grid cannot follow.
"""

from functools import lru_cache

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.errors import ModelError
from uslv_dist.models.settings import ModelSettings

_FACING = 0.6
"""The first driver alone moves the forward at this share of the horizon, which is amid the strip's swaps."""
_SLOWING = 0.007
"""A year, of the rate of turning. Rates are not linear in the drivers, which by itself decorrelates later ones more."""
_MADE_UP = 0.3
"""A long swap's forwards point different ways, which lowers its vol as a reversion of −ω²·horizon/12 would. This share
of that is added back to the reversion. With none a 20-year strip's wings are missed; more inflates Bermudans."""
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def turning_loadings(settings: ModelSettings, rate_level: float, time: Floats, horizon: float, facing: float) -> Floats:
    """h(t) = ∫ from t to the horizon of each driver's load on the forward, with a last dimension over the two."""
    assert settings.rate_correlation is not None
    turn, decay = _solved(
        settings.rate_correlation, settings.correlated_tenors, settings.mean_reversion, rate_level, facing
    )
    loading = _integral(turn, decay, np.asarray(time), horizon) * np.exp(-1j * _angle(turn, _FACING * facing))
    return np.stack([loading.real, loading.imag], axis=-1)


def _angle(turn: float, time: Floats | float) -> Floats:
    return np.asarray(-turn * np.expm1(-_SLOWING * time) / _SLOWING)


def _integral(turn: float, decay: float, start: Floats, end: float) -> np.ndarray:
    """Of e^(−decay·T + iθ(T)), by Gauss-Legendre quadrature."""
    half = (end - start) / 2
    times = start[..., None] + half[..., None] * (_POINTS + 1)
    return np.asarray(half * (np.exp(1j * _angle(turn, times) - decay * times) * _WEIGHTS).sum(axis=-1))


@lru_cache(maxsize=256)
def _solved(
    correlation: float, tenors: tuple[float, float], reversion: float, rate_level: float, horizon: float
) -> tuple[float, float]:
    """ω, by bisection, and the decay of the loadings that goes with it.

    A swap rate is the mean of its forwards, weighted by their discount factors.
    """

    def decay_at(turn: float) -> float:
        return reversion + _MADE_UP * turn**2 * horizon / 12

    def correlation_at(turn: float) -> float:
        short, long = (_integral(turn, decay_at(turn) + rate_level, np.array(1.0), 1 + tenor) for tenor in tenors)
        return float(np.cos(np.angle(long / short)))

    least, most = 0.0, np.pi / tenors[1]
    if correlation_at(most) > correlation:
        lowest = f"{correlation_at(most):.2f}"
        raise ModelError(f"two factors cannot take those tenors' correlation below {lowest}; raise rate_correlation")
    for _ in range(50):
        turn = (least + most) / 2
        least, most = (turn, most) if correlation_at(turn) > correlation else (least, turn)
    return turn, decay_at(turn)
