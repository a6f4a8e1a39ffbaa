"""A calibrated state: all that pricing needs of a model, and how well it fits."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uslv_dist.arrays import BP, Floats
from uslv_dist.calibration.design import Design
from uslv_dist.calibration.fading import BY_THE_BOUNDS
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.calibration.strip import BOUNDS
from uslv_dist.errors import ModelError
from uslv_dist.market import Market
from uslv_dist.market.curve import Curve
from uslv_dist.market.shifts import SurfaceShift
from uslv_dist.models import build_dynamics
from uslv_dist.models.deflator import Deflator
from uslv_dist.models.driver_smile import DriverSmile
from uslv_dist.models.dynamics import Dynamics
from uslv_dist.models.hybrid import Hybrid, RatesDriver
from uslv_dist.models.settings import ModelSettings

_WARNING_MISS = 0.005
FAILING_MISS = {False: 0.03, True: 0.10}
"""A model whose root-mean-square miss near the money is over this share of vol prices nothing.

It is larger for lognormal quotes, since a spot shock with vols stuck to strike makes some arbitrage itself.
"""


@dataclass(frozen=True, eq=False)
class State:
    design: Design
    settings: ModelSettings
    times: Floats
    """Ends of the intervals on which the speeds are constant; the smiles' expiries are among them."""
    speeds: Floats
    """(interval, clock, node)."""
    log_anchors: Floats
    """Where a bumped calibration starts: the local-vol fit or, for a time change, the fit under its clock."""
    quotes: Quotes
    model_prices: Floats
    tilts: Floats | None = None
    rates: "State | None" = None
    """Under stochastic rates: the currency's own model. The design and the speeds are then the asset's alone."""
    rates_elapsed: float = 0.0
    """Years by which that model's market has rolled."""
    rate_variances: Floats | None = None
    """By quote: what those rates add to its squared vol."""

    def rates_loadings(self, times: Floats) -> Floats:
        """That model's h, at these years from the chain's start."""
        assert self.rates is not None and self.rates.design.strip is not None
        deflator = Deflator(self.rates.settings, self.rates.design.strip.horizon, Curve.flat(0.0))
        return deflator.loadings(times + self.rates_elapsed)[:, 0]

    @cached_property
    def dynamics(self) -> Dynamics:
        if (rates := self.rates) is not None:
            middles = self.times - np.diff(self.times, prepend=0.0) / 2
            rate_speeds = rates.speeds[np.minimum(np.searchsorted(rates.times, middles), len(rates.times) - 1), 0]
            driver = RatesDriver(rates.design.grid.axes[0], rate_speeds, self.rates_loadings(middles))
            return Hybrid(self.settings, self.design.grid.axes[0], self.times, self.speeds[:, 0], driver)
        return build_dynamics(self.settings, self.design.grid, self.times, self.speeds, self.tilts)

    @property
    def first_resolved_time(self) -> float:
        return self.design.first_resolved_time(float(self.quotes.times[0]))

    @cached_property
    def driver_smile(self) -> DriverSmile:
        """Of a rates model with one curve factor."""
        assert self.design.strip is not None
        return DriverSmile.of(self.dynamics, self.first_resolved_time, self.quotes.times, self.design.strip.horizon)

    @cached_property
    def bumped_design(self) -> Design:
        """The same without the list of dropped quotes, which only the base need carry."""
        return replace(self.design, dropped=())

    @cached_property
    def misses(self) -> Floats:
        return self.quotes.misses(self.model_prices)

    @cached_property
    def core_miss(self) -> tuple[float, str]:
        """The worst miss near the money, as a share of its vol, and a plain account of it."""
        quotes = self.quotes
        shares = np.where(self.quotes.is_core, self.misses / quotes.vol, 0.0)
        worst = int(np.argmax(np.nan_to_num(shares, nan=np.inf)))
        size, time = self.misses[worst] + quotes.tolerance[worst], quotes.times[quotes.smile[worst]]
        account = f"the model misses a {time:.3g}-year quote by {size / BP:.3g} bp of vol: {self.likely_cause(worst)}"
        return float(shares[worst]), account

    def likely_cause(self, quote: int) -> str:
        """Of a miss of this quote."""
        settings, time = self.settings, self.quotes.times[self.quotes.smile[quote]]
        if not settings.refit_speed_factors:
            return "the dilaton alone cannot reach it from the given speed factors"
        if settings.business_clock.weight**2 * settings.business_clock.nu > 0.1 * time:
            return "the gamma clock's tails are too fat for so short an expiry; lower gamma_nu or raise first_expiry"
        if self.design.strip and self.design.central_step > self.design.deviations[self.quotes.smile[quote]] / 2:
            return "the grid is too coarse at so early an expiry; lower mean_reversion or add nodes"
        if self.rates is not None:
            return "the quotes allow arbitrage, or the rates alone give more variance than the quotes leave room for"
        cause = "the quotes allow arbitrage"
        if self.quotes.near_bounds is None:
            cause += " or lie beyond the model's reach"
        elif self.quotes.near_bounds[quote]:
            cause = BY_THE_BOUNDS
        if settings.flavour == "lv":
            return cause
        return f"{cause}, or the stochastic vol is too strong for this smile; lower it or add vol_states"

    def warning(self) -> str:
        """Of the model as a whole, for the run's notes."""
        (share, account), strip = self.core_miss, self.design.strip
        repairs = np.where(self.quotes.is_core, np.abs(strip.repairs - 1), 0.0) if strip else np.zeros(1)
        if strip and share <= _WARNING_MISS < repairs.max():
            why = f"since {BY_THE_BOUNDS}" if strip.causes[repairs.argmax()] == BOUNDS else "to remove arbitrage"
            return f"quotes near the money were moved by up to {repairs.max():.1%} of their vol {why}"
        return account if share > _WARNING_MISS else ""

    def require_fit(self) -> None:
        if self.rates is not None:
            self.rates.require_fit()
        shares = (self.misses / self.quotes.vol)[self.quotes.is_core]
        strip, central = self.design.strip, self.quotes.central
        if strip and strip.causes:  # a strip that had to be moved within the bounds no longer stands for the market
            moves = np.where(np.array(strip.causes)[central] == BOUNDS, strip.repairs[central] - 1, 0.0)
            if not np.sqrt(np.mean(moves**2)) <= FAILING_MISS[False]:
                raise ModelError(f"calibration failed: {BY_THE_BOUNDS}")
        if not np.sqrt(np.mean(shares**2)) <= FAILING_MISS[self.quotes.lognormal]:
            raise ModelError(f"calibration failed: {self.core_miss[1]}")

    def with_settings(self, market: Market, settings: ModelSettings) -> "State":
        """The same SFs under other parameters, frozen wherever the new deflator needs it."""
        live = self.design.live(market, settings, np.append(0.0, self.times[:-1]))
        return replace(self, settings=settings, speeds=self.speeds * live[:, None, :])

    def with_scaled_speeds(self, shifts: list[SurfaceShift]) -> "State":
        middles = self.times - np.diff(self.times, prepend=0.0) / 2
        smile = np.minimum(np.searchsorted(self.quotes.times, middles), len(self.quotes.times) - 1)
        distance = self.design.index[smile] / self.design.deviations[smile, None]
        factors = np.prod([np.maximum(1 + shift(middles[:, None], distance), 0.0) for shift in shifts], axis=0)
        if not (factors > 0).all():
            raise ModelError("the shock takes speed factors to zero or below")
        return replace(self, speeds=self.speeds * factors[:, None, :])
