"""A model's parameters, estimated from a history of a price or a rate, and of its implied vol at the money.

All of the vol's movement is put down to the vol factor. An implied variance is the mean of the factor's over its
tenor τ, so it shows only the share (1 − e^(−κτ))/(κτ) of each move, where κ is the factor's reversion.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from uslv_dist.arrays import Floats


class Estimate(NamedTuple):
    value: float
    standard_error: float


class Changes(NamedTuple):
    """By step of a history, each `years` long."""

    moves: Floats
    """Of the log of a price, or of a rate."""
    vols_before: Floats
    vols_after: Floats
    """In any one unit."""
    years: float


def correlation_of(one: Floats, other: Floats) -> Estimate:
    correlation = float(np.corrcoef(one, other)[0, 1])
    return Estimate(correlation, (1 - correlation**2) / len(one) ** 0.5)


def log_ou_factor(changes: Changes, vol_tenor: float) -> dict[str, Estimate]:
    """d log Y = −κ·log Y dt + ν dW."""
    before, after = 2 * np.log(changes.vols_before), 2 * np.log(changes.vols_after)
    reversion, shocks = _autoregression(before, after, changes.years)
    vol = float(np.sqrt(np.mean(shocks**2) / changes.years) / exprel(-reversion.value * vol_tenor))
    return {
        "vol_reversion": reversion,
        "vol_of_vol": Estimate(vol, vol * _relative_error(shocks)),
        "correlation": correlation_of(changes.moves / changes.vols_before, shocks),
    }


def cir_factor(changes: Changes, vol_tenor: float) -> dict[str, Estimate]:
    """dv = κ·(θ − v) dt + σ·√v dW. Y is v over its latest value, so its vol is σ/√v and its level θ/v."""
    before, after = changes.vols_before**2, changes.vols_after**2
    reversion, shocks = _autoregression(before, after, changes.years)
    shown, mean = float(exprel(-reversion.value * vol_tenor)), float(before.mean())
    latest = max(mean + (float(after[-1]) - mean) / shown, mean / 20)
    vol = float(np.sqrt(np.mean(shocks**2) / changes.years / mean / latest) / shown)
    independent_spells = max(reversion.value * changes.years * len(before) / 2, 1.0)
    return {
        "vol_reversion": reversion,
        "vol_of_vol": Estimate(vol, vol * _relative_error(shocks)),
        "vol_level": Estimate(mean / latest, float(before.std()) / latest / independent_spells**0.5),
        "correlation": correlation_of(changes.moves, shocks),
    }


def gamma_variance_rate(changes: Changes, weight: float) -> Estimate:
    """ν. A clock whose share w is a gamma process gives a step of length t the excess kurtosis 3·w²·ν/t."""
    scaled = changes.moves / changes.vols_before
    fourth_powers = ((scaled - scaled.mean()) / scaled.std()) ** 4
    per_kurtosis = changes.years / (3 * max(weight, 1e-6) ** 2)
    error = float(fourth_powers.std()) / len(scaled) ** 0.5
    return Estimate(per_kurtosis * (float(fourth_powers.mean()) - 3), per_kurtosis * error)


def _autoregression(before: Floats, after: Floats, years: float) -> tuple[Estimate, Floats]:
    """The reversion a year, and each step's surprise. The slope has Kendall's correction for a short sample."""
    slope, intercept = np.polyfit(before, after, 1)
    unbiased = float(np.clip(slope + (1 + 3 * slope) / len(before), 1e-6, 1.0))
    reversion, span = -float(np.log(unbiased)) / years, years * len(before)
    return Estimate(reversion, (2 * max(reversion, 2 / span) / span) ** 0.5), after - intercept - slope * before


def _relative_error(shocks: Floats) -> float:
    """Of their root mean square."""
    return float(np.std(shocks**2) / np.mean(shocks**2) / (2 * len(shocks) ** 0.5))
