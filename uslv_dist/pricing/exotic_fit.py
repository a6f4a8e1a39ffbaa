"""A model's parameters, fitted to the prices of some trades. Each trial is recalibrated, so vanillas stay fitted."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.contracts.part import Part
from uslv_dist.errors import ModelError
from uslv_dist.market import Market
from uslv_dist.models.settings import ModelSettings, parameter_range
from uslv_dist.pricing.standalone import Standalone

_MOST_TRIALS = 25
_NO_VALUE = 10.0
"""The relative error that stands for a trial at which a trade cannot be valued."""
_NUDGE = 0.01
"""Of each parameter's scale, for its slopes. It is well above the noise of a calibration."""
PRICE_ERROR = 0.005


class Priced(NamedTuple):
    """A trade's parts, each with its market's name, and its price."""

    parts: Sequence[tuple[Part, str]]
    price: float


@dataclass(frozen=True, eq=False)
class ExoticFit:
    settings: ModelSettings
    values: Floats
    """By trade."""
    uncertainties: Floats
    """By parameter: its standard error, if each price were wrong by `PRICE_ERROR` of itself."""


def fit_to_prices(
    trades: Sequence[Priced], markets: Mapping[str, Market], settings: ModelSettings, names: Sequence[str]
) -> ExoticFit:
    """Least squares on relative errors, from the values in `settings`. Raises `ModelError` if those give no prices."""
    from scipy.optimize import least_squares  # slow to import, and rarely needed

    book, prices = _Trades(trades, markets, settings), np.array([trade.price for trade in trades])
    sizes = np.where(prices != 0, np.abs(prices), np.abs(book.values(settings)) + 1e-300)
    low, high = np.array([parameter_range(name) for name in names]).T
    scales = np.array([_scale(name, getattr(settings, name)) for name in names])

    def trial(point: Floats) -> ModelSettings:
        return settings.with_parameters(dict(zip(names, point.tolist(), strict=True)))

    known: dict[bytes, Floats] = {}

    def errors(point: Floats) -> Floats:
        if point.tobytes() not in known:
            known[point.tobytes()] = np.full(len(prices), _NO_VALUE)
            with suppress(ModelError):
                known[point.tobytes()] = (book.values(trial(point)) - prices) / sizes
        return known[point.tobytes()]

    def slopes(point: Floats) -> Floats:
        nudges = _NUDGE * scales * np.where(point + _NUDGE * scales < high, 1.0, -1.0)
        return np.array([errors(point + nudge) - errors(point) for nudge in np.diag(nudges)]).T / nudges

    start = np.clip([getattr(settings, name) for name in names], low + 1e-3 * scales, high - 1e-3 * scales)
    found = least_squares(
        errors, start, slopes, (low, high), x_scale=scales, xtol=1e-3, ftol=1e-4, gtol=1e-9, max_nfev=_MOST_TRIALS
    )
    fitted = trial(np.array([float(f"{value:.5g}") for value in found.x]).clip(low, high))
    covariance = np.linalg.inv(found.jac.T @ found.jac + np.diag(1e-12 / scales**2))
    values = _Trades(trades, markets, fitted).values(fitted)
    return ExoticFit(fitted, values, PRICE_ERROR * np.sqrt(np.diag(covariance)))


def _scale(name: str, value: float) -> float:
    """A large change in a parameter."""
    if name in ("mean_reversion", "rate_correlation"):
        return 0.05
    return 0.5 if parameter_range(name)[0] < 0 else max(value, 0.05)


class _Trades:
    """Under other parameters they keep the grids of the first, so that their values are smooth in those."""

    def __init__(self, trades: Sequence[Priced], markets: Mapping[str, Market], first: ModelSettings) -> None:
        self._count, self._markets, self._first = len(trades), markets, first
        self._parts: dict[str, list[tuple[int, Part]]] = defaultdict(list)
        for place, trade in enumerate(trades):
            for part, market in trade.parts:
                self._parts[market].append((place, part))
        self._bases = {name: Standalone(markets[name], first) for name in self._parts}

    def values(self, settings: ModelSettings) -> Floats:
        values = np.zeros(self._count)
        for name, placed in self._parts.items():
            base = self._bases[name]
            model = base if settings is self._first else Standalone(self._markets[name], settings, base)
            np.add.at(values, [place for place, _ in placed], model.values([part for _, part in placed]))
            if np.isnan(values).any():
                raise ModelError(model.reason)
        return values
