"""What a calibration aims at, whatever the asset class: out-of-the-money options on the driver."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uslv_dist.arrays import Bools, Floats, Ints, owners
from uslv_dist.market.formulas import implied_deviation, time_value
from uslv_dist.market.records import MAX_DEVIATIONS
from uslv_dist.market.smiles import FIRM

_CORE_DEVIATIONS = 1.5
_FADED_WEIGHT = 1e-6


@dataclass(frozen=True, eq=False)
class Quotes:
    """Smile `k` is the rows `offsets[k]:offsets[k + 1]`, in rising order of strike.

    A quote pays `max(constant + slope·x, 0)`, deflated, and is worth `numeraire` × its formula. On a stack of markets,
    arrays by quote may have a leading dimension of scenarios.
    """

    times: Floats
    offsets: Ints
    lognormal: bool
    forward: Floats
    strike: Floats
    vol: Floats
    tolerance: Floats
    """The error in vol within which the quote counts as fitted."""
    numeraire: Floats
    constant: Floats
    slope: Floats
    """(quote, curve factor)."""
    fading: Floats | None = None
    """From 0 for a quote that counts in full to 1 for one that has faded out of the fit. None is 0 for all."""
    near_bounds: Bools | None = None
    """Whether the model's bounds on rates would explain a miss. None where that is not known."""
    known_central: Ints | None = None
    """`central`, if it is to be that of other quotes. A stack has the base's."""

    @cached_property
    def weights(self) -> Floats:
        """A quote has an anchor of its own, so it is fitted until its weight is that of the penalty on anchors.

        It therefore fades in the log of its weight, from 1 to well below that penalty.
        """
        if self.fading is None:
            return np.ones(self.vol.shape)
        return np.asarray(np.exp(np.log(_FADED_WEIGHT) * self.fading**2 * (3 - 2 * self.fading)))

    @cached_property
    def smile(self) -> Ints:
        return owners(self.offsets)

    @cached_property
    def rows(self) -> list[slice]:
        return [slice(int(a), int(b)) for a, b in zip(self.offsets[:-1], self.offsets[1:], strict=True)]

    @cached_property
    def distance(self) -> Floats:
        """Standard deviations from the money, at each quote's own vol."""
        gap = np.log(self.strike / self.forward) if self.lognormal else self.strike - self.forward
        return np.asarray(gap / (self.vol * np.sqrt(self.times)[self.smile]))

    @cached_property
    def outward(self) -> Floats:
        """The slope of the call at each strike, which rises with the driver."""
        return np.asarray(np.where(self.strike < self.forward, -1.0, 1.0)[..., None] * self.slope)

    @cached_property
    def central(self) -> Ints:
        """The quote of each smile that is nearest the money."""
        if self.known_central is not None:
            return self.known_central
        return np.lexsort((np.abs(self.distance), self.smile))[self.offsets[:-1]]

    @cached_property
    def price_and_vega(self) -> tuple[Floats, Floats]:
        root = np.sqrt(self.times)[self.smile]
        value, slope = time_value(self.forward, self.strike, self.vol * root, self.lognormal)
        return self.numeraire * value, self.numeraire * slope * root

    @cached_property
    def driver_vols(self) -> Floats:
        """Each quote's vol, as a vol of the driver in the direction that it is struck on."""
        return np.asarray(self.vol * self.numeraire / np.sqrt((self.slope**2).sum(axis=-1)))

    @cached_property
    def fit_weights(self) -> Floats:
        """Where not all can be fitted the wings give way, and a quote beyond the reach of the arithmetic fades out."""
        squared = self.distance**2
        remoteness = squared / 4 + np.square(np.square(np.square(squared / 25)))  # the second is (distance / 5)¹⁶
        return np.asarray(self.weights * np.minimum(FIRM / self.tolerance, 1.0) / (1 + remoteness))

    @cached_property
    def scales(self) -> Floats:
        """What turns log(model price / price) into an error in vol, weighted, as a share of the central vol.

        Log prices are near linear in log SFs, however far out.
        """
        prices, vegas = self.price_and_vega
        return np.asarray(self.fit_weights * prices / (vegas + 1e-300) / self.vol.take(self.central[self.smile], -1))

    @cached_property
    def is_core(self) -> Bools:
        """Near the money and counting in full, or its smile's central quote."""
        is_core = (np.abs(self.distance) <= _CORE_DEVIATIONS) & (self.weights == 1)
        is_core[..., self.central] = True
        return is_core

    def worst_miss(self, misses: Floats) -> Floats:
        """The largest of `misses` among quotes that count in full and are not far out. On a stack, by scenario."""
        is_counted = (np.abs(self.distance) < MAX_DEVIATIONS) & (self.weights == 1)
        return np.asarray(np.where(is_counted, misses, 0.0).max(axis=-1))

    def misses(self, model_prices: Floats) -> Floats:
        """By how much vol each quote is missed beyond its tolerance, to first order in the log price."""
        prices, vegas = self.price_and_vega
        errors = prices / (vegas + 1e-300) * np.log((np.maximum(model_prices, 0) + 1e-14) / (prices + 1e-14))
        return np.asarray(np.maximum(np.abs(errors) - self.tolerance, 0.0))

    def implied_vols(self, prices: Floats) -> Floats:
        deviation = implied_deviation(self.forward, self.strike, prices / self.numeraire, self.lognormal)
        return np.asarray(deviation / np.sqrt(self.times)[self.smile])
