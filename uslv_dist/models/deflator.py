"""The deflator M(t) = P(0,t)·(1 + h(t)·x), linear in the martingale driver x.

Today's curve is matched whatever the vol, and P(t,T) = P(0,T)/P(0,t) · (1 + h(T)·x)/(1 + h(t)·x).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import exprel

from uslv_dist.arrays import DAYS_PER_YEAR, Bools, Floats
from uslv_dist.chain.grid import Grid
from uslv_dist.errors import ModelError
from uslv_dist.market.curve import Curve
from uslv_dist.market.flows import Flows
from uslv_dist.market.rates import Projection, RatesMarket
from uslv_dist.models.settings import ModelSettings
from uslv_dist.models.turning import turning_loadings

_CHECKED_DATES = 33


@dataclass(frozen=True, eq=False)
class Deflator:
    settings: ModelSettings
    horizon: float
    """T*: no trade that the model serves pays later."""
    curve: Curve
    rate_level: float = 0.0
    """Only for a `rate_correlation`, as `Strip` has it."""
    facing: float | None = None
    """For the same: the horizon that the drivers' axes were chosen for, if it is not this one."""

    def reaching(self, horizon: float) -> "Deflator":
        """The same drivers, moving the curve out to a later horizon."""
        return replace(self, horizon=max(horizon, self.horizon), facing=self.facing or self.horizon)

    def loadings(self, time: Floats) -> Floats:
        """h(t), with a last dimension over the curve factors."""
        settings, t = self.settings, np.minimum(time, self.horizon)
        if settings.rate_correlation is not None:
            return turning_loadings(settings, self.rate_level, t, self.horizon, self.facing or self.horizon)
        if settings.loading == "horizon":
            left = self.horizon - t
            reversions = (settings.mean_reversion, settings.second_reversion)[: settings.curve_factors]
            own = [np.exp(-kappa * t) * left * exprel(-kappa * left) for kappa in reversions]
        else:
            own = [np.exp(-mu * t) / (mu * self.curve.discount(t)) for mu in self._rates()]
        if settings.curve_factors == 1:
            return np.asarray(own[0][..., None])
        second, rho = settings.second_vol_ratio * own[1], settings.factor_correlation
        if settings.stencil == "seven-point":
            return np.stack([own[0], second], axis=-1)
        return np.stack([own[0] + rho * second, np.sqrt(1 - rho**2) * second], axis=-1)

    def deflate(
        self, market: RatesMarket, flows: Flows, projection: Projection | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Each row, deflated, is `constant + slope·x`; the last result is the slope per unit of fixed rate.

        A forward curve's spread, and a payment's lag behind its period, are deterministic factors.
        """
        projection = projection or market.project(flows)
        constant = market.present_values(flows, projection)[0]
        by_factor = [self.slopes(flows, projection, factor) for factor in range(self.settings.curve_factors)]
        slope, annuity_slope = (np.stack(columns, axis=-1) for columns in zip(*by_factor, strict=True))
        return constant, slope, annuity_slope

    def slopes(self, flows: Flows, projection: Projection, factor: int) -> tuple[Floats, Floats]:
        """The last two results of `deflate`, in one curve factor."""
        (days, places), (discount, interest, growth) = flows.calendar, projection
        at_start, at_end, at_payment = self.loadings(days / DAYS_PER_YEAR)[:, factor].take(places)
        # The driver moves log G by h(start) − h(end), and the interest's deflator by h(end).
        moving = growth * (flows.floating * (at_start - at_end)) + interest * (flows.floating * at_end)
        return discount * (flows.fixed * at_payment + moving), discount * (flows.annuity * at_payment)

    def live(self, grid: Grid, starts: Floats) -> Bools:
        """(interval, node): nodes whose neighbours all keep the deflator positive from that start on.

        Speeds are zero elsewhere, so no path reaches a node where it is not. The region only grows.
        """
        settings = self.settings
        monotone = settings.curve_factors == 1 and settings.loading == "horizon"
        # Off the monotone case the minimum over time is sampled, with a margin for what lies between.
        times = starts if monotone else np.union1d(starts, np.linspace(0, self.horizon, _CHECKED_DATES))
        safe = 1 + self.loadings(times) @ grid.nodes > (0.0 if monotone else 0.02)
        safe = np.logical_and.accumulate(safe[::-1])[::-1][np.searchsorted(times, starts)]
        return grid.eroded(safe)

    def easing(self, grid: Grid, starts: Floats) -> Floats | float:
        """(interval, node): what slows the lowest live node to a stop as the node below it nears the bound −1/h.

        Without it values would jump whenever a change in the market carried a node across the bound. The node is
        left many times in an interval, so it takes a high power to spread the change over a whole cell.
        """
        if self.settings.curve_factors == 2 or self.settings.loading != "horizon":
            return 1.0
        axis, bounds = grid.axes[0], -1 / self.loadings(starts)
        easing = np.ones((len(starts), len(axis)))
        easing[:, 2:] = np.clip((axis[1:-1] - bounds) / np.diff(axis[:-1]), 0.0, 1.0) ** 4
        return easing

    def _rates(self) -> tuple[float, ...]:
        rates = self.settings.loading_rates or (self.curve.linearity and self.curve.linearity.mu)
        if not rates or len(rates) != self.settings.curve_factors or min(rates) <= 0:
            raise ModelError(
                "exponential loadings need one positive rate per curve factor: set loading_rates, or give "
                "the market a linearity_curve with as many factors"
            )
        return rates
