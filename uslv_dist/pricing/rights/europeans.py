"""What the market says each right would be worth if it were the only one: a trade's own Europeans.

A right to a bullet is Bachelier's price on the cube's smile. `baskets` has a right to a sum of bullets, and
`equivalents` the swap that stands for other flows.
"""

from functools import cached_property

import numpy as np

from uslv_dist.arrays import BP, Bools, Floats, with_columns
from uslv_dist.market.formulas import time_value
from uslv_dist.pricing.rights.baskets import Baskets
from uslv_dist.pricing.rights.bullets import bullets_of
from uslv_dist.pricing.rights.equivalents import equivalent_gearing
from uslv_dist.pricing.rights.underlyings import Underlyings

_RIPPLE = 50 * BP
"""Twice the usual gap between strikes near the money."""
FURTHEST_FIT = 3.5
"""At-the-money standard deviations. A European further out has too little time value to fit a model to."""


def _clip(values: Floats, lowest: Floats, highest: Floats) -> Floats:
    """Several times as fast as `np.clip` with arrays for bounds."""
    return np.minimum(np.maximum(values, lowest), highest)


class OwnEuropeans:
    """Arrays are by right. A moneyness is strike less forward, of the plain swap that has the same value and delta."""

    def __init__(self, underlyings: Underlyings) -> None:
        self.underlyings, self._table, self._market = underlyings, underlyings.table, underlyings.market
        self._bullets = bullets_of(self._table)
        self._smiles, _ = self._bullets.smiles(self._market)
        self._root_time = np.sqrt(np.maximum(underlyings.time, 0.0))
        gearing = equivalent_gearing(underlyings, self._bullets)
        self.is_quoted: Bools = (np.diff(self._bullets.offsets) > 0) & (gearing > 0) & (underlyings.annuity != 0)
        """False for flows that are like no fixed-rate swap, of which the cube says nothing."""
        self.gearing = np.where(self.is_quoted, gearing, 1.0)
        self.annuity = np.where(self.is_quoted, underlyings.annuity * gearing, 1.0)
        self.moneyness = np.where(self.is_quoted, underlyings.value / self.annuity, 0.0)

    def values(self) -> Floats:
        """NaN where a right is not `is_quoted`."""
        extrinsic, _ = time_value(np.zeros(1), self.moneyness, self.deviation(self.moneyness), lognormal=False)
        value = np.maximum(self.underlyings.value, 0.0) + np.abs(self.annuity) * extrinsic
        return np.where(self.is_quoted, value * self.underlyings.settlement, np.nan)

    @cached_property
    def central_vols(self) -> Floats:
        return self._smiles.vol(self._market)

    @cached_property
    def fitting_moneyness(self) -> Floats:
        """Where a model is fitted: at the right's own strike, or the nearest at which the quotes say something."""
        reach = FURTHEST_FIT * self.central_vols * self._root_time
        lowest, highest = self._smiles.quoted_range
        quoted = _clip(self.moneyness, lowest - self._drift, highest - self._drift)
        return _clip(quoted, -reach, reach)

    @property
    def fitting_pair(self) -> tuple[Floats, Floats]:
        """A little to either side of that.

        Between quotes, the cube's spline and the chain's own smile ripple about each other. An adjuster that is the
        mean of the two here does not pass those ripples on to gammas.
        """
        step = np.minimum(_RIPPLE / 4, self.central_vols * self._root_time / 4)
        lowest, highest = self._smiles.quoted_range
        centre = _clip(self.fitting_moneyness, lowest - self._drift + step, highest - self._drift - step)
        return centre - step, centre + step

    def deviation(self, moneyness: Floats) -> Floats:
        """σ√t of the swap's rate, such that Bachelier's formula gives the right's value at this moneyness."""
        deviation = self._smiles.vol(self._market, moneyness + self._drift) * self._root_time
        if not len(self._bullets.in_baskets):
            return np.asarray(deviation)
        is_basket = self._bullets.is_basket
        return with_columns(deviation, is_basket, self.baskets.deviation(moneyness.compress(is_basket, -1)))

    @cached_property
    def baskets(self) -> Baskets:
        return Baskets(self.underlyings, self._bullets, self._drift)

    @cached_property
    def _drift(self) -> Floats:
        """How far the forward has risen from the one on which the smiles are centred."""
        if self._market.smiles_from is None:
            return np.zeros(len(self._root_time))
        return OwnEuropeans(Underlyings(self._table, self._market.smiles_from)).moneyness - self.moneyness
