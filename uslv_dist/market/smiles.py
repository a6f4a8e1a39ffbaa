"""A spot asset's Black vols, by expiry and strike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uslv_dist.arrays import Bools, Floats, Ints, offsets_of, owners
from uslv_dist.chain.interpolation import blend_rows, spline_slopes

FIRM = 1e-4
"""The tolerance of a quote that has no spread."""
_WING_REACH = 0.1
_INSTANT = 1e-6
"""Years. An option that has expired is read as if it had this long to go, so that it still has a vol."""
_LEAST_PACE = 1e-3
"""Variance accrues at no less than this share of its average rate. Between strikes, repaired smiles can still cross."""

Loading = Callable[[Floats], Floats]
"""For a commodity: how much the future under an option moves with the driver, by that option's expiry."""


@dataclass(frozen=True, eq=False)
class Smiles:
    """Black vols of Z by expiry; row `e` of the ragged table is the smile at `expiries[e]`."""

    expiries: Floats
    offsets: Ints
    log_strikes: Floats
    """log((K − D)/(F − D))."""
    vols: Floats
    """Free of arbitrage."""
    quoted_vols: Floats
    """Before any repair."""
    tolerances: Floats
    """Half the bid-ask spread in vol, or 1 bp for a firm quote. Errors are weighted by its inverse."""
    anchors: Bools
    repairs: tuple[str, ...]
    """Why each quote was moved; empty if it was not."""

    @classmethod
    def firm(cls, expiries: Sequence[float], log_strikes: Sequence[Floats], vols: Sequence[Floats]) -> "Smiles":
        """From a row of vols for each expiry, which have no spread and are taken as they are."""
        offsets, every_vol = offsets_of([len(row) for row in vols]), np.concatenate(vols)
        count = len(every_vol)
        tolerances, anchors = np.full(count, FIRM), np.ones(count, bool)
        strikes = np.concatenate(log_strikes)
        return cls(np.array(expiries), offsets, strikes, every_vol, every_vol, tolerances, anchors, ("",) * count)

    def followed_by(self, later: "Smiles") -> "Smiles":
        names = "expiries", "log_strikes", "vols", "quoted_vols", "tolerances", "anchors"
        joined = {name: np.append(getattr(self, name), getattr(later, name)) for name in names}
        offsets = np.append(self.offsets, self.offsets[-1] + later.offsets[1:])
        return Smiles(offsets=offsets, repairs=self.repairs + later.repairs, **joined)

    def between(self, first: int, stop: int) -> "Smiles":
        """Some of the smiles, by their places."""
        rows, offsets = slice(self.offsets[first], self.offsets[stop]), self.offsets[first : stop + 1]
        by_quote = self.log_strikes[rows], self.vols[rows], self.quoted_vols[rows], self.tolerances[rows]
        return Smiles(
            self.expiries[first:stop], offsets - offsets[0], *by_quote, self.anchors[rows], self.repairs[rows]
        )

    @cached_property
    def times(self) -> Floats:
        return self.expiries[owners(self.offsets)]

    @cached_property
    def _table(self) -> tuple[Ints, Floats, Floats, Floats]:
        return (self.offsets, self.log_strikes, self.vols, spline_slopes(self.offsets, self.log_strikes, self.vols))

    def vol(self, time: Floats, log_strike: Floats, loading: Loading = np.ones_like) -> Floats:
        """Cubic in log strike, linear in total variance between expiries, and flat in time outside them.

        A smile on another future is first stretched by the ratio of the two futures' loadings.
        """
        expiries, own_loading = self.expiries, loading(time)
        time = np.clip(time, expiries[0], expiries[-1])
        late = np.searchsorted(expiries, time)
        early, one = np.maximum(late - 1, 0), np.ones((len(time), 1))
        share = (time - expiries[early]) / np.maximum(expiries[late] - expiries[early], 1e-12)
        variance = np.zeros(len(time))
        for row, weight in ((early, 1 - share), (late, share)):
            stretch = own_loading / loading(expiries)[row]
            vol = blend_rows(self._table, row[:, None].copy(), one, log_strike / stretch, _WING_REACH)
            floor = 0.5 * np.minimum.reduceat(self.vols, self.offsets[:-1])[row]
            variance += weight * (stretch * np.maximum(vol, floor)) ** 2 * expiries[row]
        return np.sqrt(variance / time)

    def vol_after(self, elapsed: float, time: Floats, log_strike: Floats, loading: Loading = np.ones_like) -> Floats:
        """The vol from `elapsed` to `time`, in years from today. Variance stays on its dates, and so does an event.

        With w(t) the total variance at the money, a smile keeps the share 1 − w(elapsed)/w(time) of its own. One share
        for all strikes keeps the smile's shape, and so makes no butterfly or calendar arbitrage.
        """
        vol = self.vol(time, log_strike, loading)
        if not elapsed:
            return vol
        time = np.maximum(time, elapsed + _INSTANT)
        variance_gone, variance = (self._driver_variance(one, loading) for one in (np.array([elapsed]), time))
        share_of_time_left = 1 - elapsed / time
        share_of_variance_left = np.maximum(1 - variance_gone / variance, _LEAST_PACE * share_of_time_left)
        return np.asarray(vol * np.sqrt(share_of_variance_left / share_of_time_left))

    def _driver_variance(self, time: Floats, loading: Loading) -> Floats:
        return (self.vol(time, np.zeros(len(time)), loading) / loading(time)) ** 2 * time
