"""The law of a rate at its fixing, from its own smile: static replication.

Under its swap's annuity A, the density of a swap rate R is the second derivative of its options in their strike.
A payment at another time has P/A more weight, where P is that time's bond. That ratio is taken as linear in R, with
the slope of a one-factor curve that has the model's mean reversion: the linear terminal swap-rate model.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import exprel

from uslv_dist.arrays import DAYS_PER_YEAR, Floats, row_sums
from uslv_dist.chain.grid import Grid
from uslv_dist.contracts.amounts import SwapRate
from uslv_dist.contracts.joining import joined
from uslv_dist.errors import ModelError
from uslv_dist.market.formulas import time_value
from uslv_dist.market.rates import RatesMarket
from uslv_dist.market.shock import moved_vols
from uslv_dist.models.deflator import Deflator
from uslv_dist.models.settings import ModelSettings

DEVIATIONS = Grid((np.sinh(np.linspace(-1.9, 1.9, 161)) * 4.0,))
"""Strikes, in standard deviations at the money. They run to 13, since a smile's wings are well above its middle."""
_LEAST_DEVIATION = 1e-9


class _Endless(Deflator):
    """One factor with no horizon. A constant added to its loading changes no rate's slope at x = 0."""

    def loadings(self, time: Floats) -> Floats:
        return np.asarray(-time * exprel(-self.settings.mean_reversion * time))[..., None]


class RateLaws:
    """Results are by rate, or (rate, strike)."""

    def __init__(self, rates: Sequence[SwapRate], market: RatesMarket, mean_reversion: float) -> None:
        self._market, self._swaps = market, joined([rate.swap for rate in rates])
        self._expiries, self._tenors = np.array([(rate.expiry, rate.tenor) for rate in rates]).T
        self._is_caplet = np.array([rate.is_index and market.caplets is not None for rate in rates])
        self._one_factor = _Endless(ModelSettings(mean_reversion=mean_reversion), np.inf, market.curve)
        self.forwards, self._annuities = self.forwards_on(market)

    def forwards_on(self, market: RatesMarket) -> tuple[Floats, Floats]:
        """Each rate's forward, and its annuity."""
        floating, annuity = (row_sums(self._swaps.offsets, rows) for rows in market.present_values(self._swaps))
        return -floating / annuity, annuity

    def slopes(self, deflator: Deflator) -> tuple[Floats, Floats]:
        """(rate, curve factor): the slope in the driver, at 0, of each rate and of the log of its deflated annuity."""
        _, floating, annuity = deflator.deflate(self._market, self._swaps)
        floating, annuity = (row_sums(self._swaps.offsets, rows.T) / self._annuities for rows in (floating, annuity))
        return (-floating - self.forwards * annuity).T, annuity.T

    @cached_property
    def deviations(self) -> Floats:
        """σ√t at the money."""
        return np.maximum(self._vols(np.zeros((len(self.forwards), 1))) * self._root_times, _LEAST_DEVIATION)[:, 0]

    @cached_property
    def strikes(self) -> Floats:
        return self.forwards[:, None] + self.deviations[:, None] * DEVIATIONS.axes[0]

    def masses(self, places: Sequence[int], pay_times: Floats) -> Floats:
        """(payment, strike): the chances of some of the rates, each under the forward measure of a payment's time.

        A payoff that is linear between the strikes is priced exactly, as the sum of options that it is.
        """
        rate_slopes, annuity_slopes = self._one_factor_slopes
        tilts = (self._one_factor.loadings(pay_times) - annuity_slopes[places]) / rate_slopes[places]
        return np.asarray(self._annuity_masses[places] * (1 + tilts * (self.strikes - self.forwards[:, None])[places]))

    @cached_property
    def _one_factor_slopes(self) -> tuple[Floats, Floats]:
        return self.slopes(self._one_factor)

    @cached_property
    def _annuity_masses(self) -> Floats:
        moneyness = self.strikes - self.forwards[:, None]
        extrinsic, _ = time_value(moneyness, np.zeros(1), self._vols(moneyness) * self._root_times, lognormal=False)
        extrinsic[:, [0, -1]] = 0.0  # so that no mass, and none of the mean, lies beyond the ends
        below = np.diff(extrinsic + np.maximum(moneyness, 0.0)) / np.diff(moneyness)
        return np.diff(below, prepend=0.0, append=1.0)

    @cached_property
    def _root_times(self) -> Floats:
        return np.sqrt(np.maximum(self._expiries - self._market.elapsed, 0.0))[:, None]

    def _vols(self, moneyness: Floats) -> Floats:
        """As a swaption or a caplet at those strikes would read them."""
        market, vols = self._market, np.empty(moneyness.shape)
        move = self.forwards - self.forwards_on(market.unshocked)[0] if market.unshocked else 0 * self.forwards

        def by_strike(by_rate: np.ndarray, chosen: np.ndarray) -> np.ndarray:
            return np.repeat(by_rate[chosen], moneyness.shape[1])

        if (swaps := ~self._is_caplet).any():
            assert market.cube is not None
            expiries = market.cube.expiry_of(np.rint(self._expiries * DAYS_PER_YEAR).astype(np.int64)) - market.elapsed
            section = market.cube.section(expiries[swaps], self._tenors[swaps]).blended()
            quoted = section.vols_by_pair((moneyness + market.sticky_strike * move[:, None])[swaps])
            vols[swaps] = moved_vols(quoted, market.vol_moves, expiries[swaps, None], self._tenors[swaps, None])
        if (caplets := self._is_caplet).any():
            assert market.caplets is not None
            strikes = (moneyness + (self.forwards - (not market.sticky_strike) * move)[:, None])[caplets]
            ends, curves = (column[self._swaps.offsets[:-1]] for column in (self._swaps.end, self._swaps.curve))
            quoted = market.caplets.vol(by_strike(ends, caplets), strikes.ravel(), by_strike(curves, caplets))
            years, tenors = self._root_times[caplets] ** 2, self._tenors[caplets, None]
            vols[caplets] = moved_vols(quoted.reshape(strikes.shape), market.vol_moves, years, tenors)
        if np.isnan(vols).any():
            raise ModelError("a vol is zero or negative")
        return vols
