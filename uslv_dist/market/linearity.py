"""The paper's linearity-generating curve: P(0,T) = e^(−aT)·(1 + Σ Xᵢ·(e^((a−μᵢ)T) − 1)/(a − μᵢ)), c = 1."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from uslv_dist.arrays import Floats


@dataclass(frozen=True)
class LinearityCurve:
    a: float
    mu: tuple[float, ...]
    x: tuple[float, ...]

    @classmethod
    def from_y0(cls, a: float, mu: float, y0: float) -> "LinearityCurve":
        """The one-factor curve in the paper's other parameters: X₀ = (a − μ)/(1 − Y₀)."""
        return cls(a, (mu,), ((a - mu) / (1 - y0),))

    def discount(self, time: Floats) -> Floats:
        return np.asarray(np.exp(-self.a * time) * (1 + _basis(self.a, self.mu, time) @ self.x))


def _basis(a: float, mu: tuple[float, ...], time: Floats) -> Floats:
    return np.stack([time * exprel((a - rate) * time) for rate in mu], axis=-1)


def fit_linearity_curve(times: Floats, discounts: Floats, factors: int) -> LinearityCurve:
    """Least squares in zero rates. X is linear given (a, μ), which are searched from several starts."""
    from scipy.optimize import least_squares  # slow to import, and rarely needed

    def curve(rates: Floats) -> LinearityCurve:
        a, mu = float(rates[0]), tuple(map(float, rates[1:]))
        weight = np.exp(-a * times) / (discounts * times)
        target = (discounts * np.exp(a * times) - 1) * weight
        x = np.linalg.lstsq(_basis(a, mu, times) * weight[:, None], target, rcond=1e-10)[0]
        return LinearityCurve(a, mu, tuple(map(float, x)))

    def errors(rates: Floats) -> Floats:
        return (curve(rates).discount(times) / discounts - 1) / times

    long_rate = float(np.clip(-np.log(discounts[-1]) / times[-1], -0.04, 0.9))
    bounds = ([-0.05] + [0.01] * factors, [1.0] + [3.0] * factors)
    fits = [
        least_squares(errors, [long_rate, *(mu / 2**i for i in range(factors))], bounds=bounds, gtol=1e-15)
        for mu in (0.08, 0.2, 0.5, 1.5)
    ]
    return curve(min(fits, key=lambda fit: fit.cost).x)
