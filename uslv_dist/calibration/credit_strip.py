"""The options that one credit model is fitted to: at each of a list of expiries, on the swap that ends at its horizon.

Each quote is scaled so that its forward spread is 1 and its annuity is 1. A payer struck at k then pays
(1 + p·x) − k·(1 + a·x), where p and a are the slopes of the two legs as shares of their values. The spread
(1 + p·x)/(1 + a·x) runs from 0 at x = −1 up to a ceiling of p/a.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtr

from uslv_dist.arrays import DAYS_PER_YEAR, Floats, Ints, offsets_of, owners
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.errors import ModelError
from uslv_dist.market.credit import CreditMarket
from uslv_dist.market.credit_dates import credit_periods, next_standard_date
from uslv_dist.market.risky_flows import STANDARD_YEAR, LegValues, RiskyFlows, swap_flows
from uslv_dist.market.smiles import FIRM
from uslv_dist.models.survival_loading import SurvivalLoading

SHORTEST_SWAP, _FIRST_EXPIRY, _EARLIEST_QUOTE, _NEAR = 30, 30, 7, 10
"""Days: the shortest swap under an option; the first expiry, unless a quote is earlier; the earliest quote that is
fitted; and how near a standard date must be to another expiry to give way to it."""
_FLAT_SMILE = np.array([-3.0, -2.25, -1.5, -0.75, 0.0, 0.75, 1.5, 2.25, 3.0])
"""Standard deviations at which a single vol is fitted."""
_LEAST_GAP = 0.1
"""Standard deviations between two fitted strikes."""
_MOST_DEVIATIONS, _WIDEST_LOG_STRIKE = 4.0, 2.5
"""No strike is fitted further out than either of these. The second is twelve times the forward."""
_FADES_FROM, _FADED_AT = 0.6, 0.85
"""Shares of the ceiling. A payer fades out of the fit as the mean spread at which it is exercised passes these."""


def expiry_days(market: CreditMarket, maturity: int) -> list[int]:
    """The quoted expiries and each quarter's standard date. A longer swap's list begins with a shorter one's."""
    if market.smiles is None:
        raise ModelError(f"market {market.name} has no vols")
    today = market.as_of.toordinal()
    days = [
        day for day in np.rint(market.smiles.expiries * DAYS_PER_YEAR).astype(int).tolist() if day >= _EARLIEST_QUOTE
    ]
    if min(days, default=np.inf) > _FIRST_EXPIRY + _NEAR:
        days.append(_FIRST_EXPIRY)
    standard = next_standard_date(today + min(days) + 1) - today
    while standard < maturity:
        if all(abs(standard - day) > _NEAR for day in days):
            days.append(standard)
        standard = next_standard_date(today + standard + 1) - today
    return sorted(day for day in days if day <= maturity - SHORTEST_SWAP)


def maturity_of(market: CreditMarket, expiry_count: int) -> int:
    """The day on which the swaps end, in the model that has this many `expiry_days`."""
    today = market.as_of.toordinal()
    last_expiry = expiry_days(market, 93 * (expiry_count + 3))[expiry_count - 1]
    return next_standard_date(today + last_expiry + SHORTEST_SWAP) - today


@lru_cache(maxsize=256)
def forward_swaps(today: int, expiries: tuple[int, ...], maturity: int) -> RiskyFlows:
    """By expiry: a swap from the day after, with both legs received on a notional of 1 and a coupon of 1."""
    periods = (credit_periods(today + expiry + 1, today + maturity) for expiry in expiries)
    return RiskyFlows.of([swap_flows(own, today, 1.0, 1 / STANDARD_YEAR) for own in periods])


@dataclass(frozen=True, eq=False)
class CreditStrip:
    market: CreditMarket
    expiries: tuple[int, ...]
    maturity: int
    """Days from the valuation date, as are the expiries."""

    @property
    def loading(self) -> SurvivalLoading:
        return SurvivalLoading(self.market, self.maturity / DAYS_PER_YEAR)

    @cached_property
    def times(self) -> Floats:
        return np.array(self.expiries) / DAYS_PER_YEAR

    @cached_property
    def _legs(self) -> LegValues:
        legs = self.market.values(forward_swaps(self.market.as_of.toordinal(), self.expiries, self.maturity))
        if not (legs.protection > 0).all():
            raise ModelError(f"a forward spread of {self.market.name} is zero, so it can have no Black vol")
        return legs

    @property
    def forwards(self) -> Floats:
        return self._legs.protection / self._legs.premium

    @cached_property
    def annuity_slopes(self) -> Floats:
        """a, by expiry. p is 1."""
        return self.loading.slopes(self._legs).premium / self._legs.premium

    def strikes_at(self, smile: Ints, driver: Floats) -> Floats:
        """Spreads over their forwards, at these values of the driver."""
        return (1 + driver) / (1 + self.annuity_slopes[smile] * driver)

    def vols(self, smile: Ints, strikes: Floats) -> Floats:
        log_moneyness = np.log(strikes)
        if centre := self.market.smiles_from:
            log_moneyness += np.log(self.forwards / CreditStrip(centre, self.expiries, self.maturity).forwards)[smile]
        vols = self.market.vol(self.times[smile], log_moneyness)
        if np.isnan(vols).any():
            raise ModelError(f"a vol of {self.market.name} is zero or negative")
        return vols

    def fading(self, smile: Ints, strikes: Floats) -> Floats:
        """From 0 to 1. No model can give a payer whose mean spread on exercise, N(d₁)/N(d₂), is over its ceiling."""
        deviation = self.vols(smile, strikes) * np.sqrt(self.times[smile])
        d1 = -np.log(strikes) / deviation + deviation / 2
        share = self.annuity_slopes[smile] * ndtr(d1) / np.maximum(ndtr(d1 - deviation), 1e-300)
        return np.where(strikes > 1, np.clip((share - _FADES_FROM) / (_FADED_AT - _FADES_FROM), 0.0, 1.0), 0.0)

    def wanted_strikes(self) -> tuple[Ints, Floats]:
        """(smile, strike over forward): the money, and the nearest smile's strikes at as many standard deviations."""
        smiles, rows = self.market.smiles, []
        assert smiles is not None
        deviations = self.vols(np.arange(len(self.times)), np.ones(len(self.times))) * np.sqrt(self.times)
        for time, deviation in zip(self.times, deviations, strict=True):
            nearest = int(np.abs(smiles.expiries - time).argmin())
            quoted = smiles.log_strikes[smiles.offsets[nearest] : smiles.offsets[nearest + 1]]
            own = quoted * np.sqrt(time / smiles.expiries[nearest]) / deviation if len(quoted) > 1 else _FLAT_SMILE
            chosen, furthest = [0.0], min(_MOST_DEVIATIONS, _WIDEST_LOG_STRIKE / deviation)
            for distance in sorted(own.tolist(), key=abs):
                if abs(distance) <= furthest and all(abs(distance - other) >= _LEAST_GAP for other in chosen):
                    chosen.append(distance)
            rows.append(np.exp(np.sort(chosen) * deviation))
        return owners(offsets_of([len(row) for row in rows])), np.concatenate(rows)

    def quotes(self, smile: Ints, strikes: Floats) -> Quotes:
        """`strikes` are over their forwards, and rise within each smile."""
        ones = np.ones(len(strikes))
        payer_slope = 1 - strikes * self.annuity_slopes[smile]
        return Quotes(
            times=self.times - self.market.elapsed,
            offsets=offsets_of(np.bincount(smile)),
            lognormal=True,
            forward=ones,
            strike=strikes,
            vol=self.vols(smile, strikes),
            tolerance=FIRM * ones,
            numeraire=ones,
            constant=-np.abs(strikes - 1),
            slope=np.where(strikes < 1, -payer_slope, payer_slope)[:, None],
            fading=self.fading(smile, strikes),
        )
