"""A right to a sum of bullets is worth the same sum of their swaptions, struck so that all are exercised together.

That holds if one factor moves all rates. For an amortiser those strikes also give the cheapest such sum.
"""

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtri_exp

from uslv_dist.arrays import BP, DAYS_PER_YEAR, Floats, offsets_of, owners, row_sums
from uslv_dist.chain.ragged import sums_from
from uslv_dist.market.formulas import implied_deviation, time_value
from uslv_dist.pricing.rights.bullets import Bullets
from uslv_dist.pricing.rights.equivalents import usual_loading
from uslv_dist.pricing.rights.underlyings import Underlyings

_STRIKE_PASSES = 4
_LEAST_SHARE = 0.02
"""A sum with short bullets keeps at least this share of the variability of its long ones."""
_SIMPSON = np.array([1.0, 4.0, 2.0, 4.0, 1.0])[:, None]


class Baskets:
    """The rights that have several bullets. Arrays are by their bullets, unless they are said to be by basket."""

    def __init__(self, underlyings: Underlyings, bullets: Bullets, drift: Floats) -> None:
        """`drift` is by right: how far its forward has risen from the one on which the smiles are centred."""
        self._underlyings, self._bullets, self._market = underlyings, bullets, underlyings.market
        self._right = bullets.right[bullets.in_baskets]
        self._offsets = offsets_of(np.diff(bullets.offsets)[bullets.is_basket])
        self._basket, self._drift = owners(self._offsets), drift.take(self._right, -1)
        self._annuity = self._annuities()
        whole = np.maximum(np.abs(underlyings.annuity), 1e-300).take(self._right, -1)
        self._weight = bullets.size[bullets.in_baskets] * self._annuity / whole
        """Each bullet's annuity as a share of its right's."""

    @property
    def leverage(self) -> Floats:
        """By basket: the annuity of its long bullets over its own. It is 1 unless some are short."""
        return row_sums(self._offsets, np.maximum(self._weight, 0.0))

    def deviation(self, moneyness: Floats) -> Floats:
        """By basket, as `OwnEuropeans.deviation`."""
        strikes = self._strikes(moneyness)
        gearing, zero = np.ones(1), np.zeros(1)
        if (self._bullets.size[self._bullets.in_baskets] < 0).any():
            gearing = self._gearing(moneyness, strikes)
            moneyness = moneyness / gearing
            strikes = self._strikes(moneyness)
        deviation, side = self._deviations(strikes), self._by_bullet(np.where(moneyness < 0, 1.0, -1.0))
        prices = time_value(zero, strikes, deviation, lognormal=False)[0] + np.maximum(side * strikes, 0.0)
        implied = implied_deviation(zero, moneyness, self._summed(prices), lognormal=False)
        return gearing * np.where(np.isnan(implied), self._summed(deviation), implied)  # NaN is too far out to price

    def _by_bullet(self, by_basket: Floats) -> Floats:
        return by_basket.take(self._basket, -1)

    def _deviations(self, strikes: Floats) -> Floats:
        root_time = np.sqrt(np.maximum(self._underlyings.time[self._right], 1e-12))
        return np.asarray(self._bullets.smiles(self._market)[1].vol(self._market, strikes + self._drift) * root_time)

    def _summed(self, sizes: Floats) -> Floats:
        longs = row_sums(self._offsets, np.maximum(self._weight, 0.0) * sizes)
        return np.maximum(row_sums(self._offsets, self._weight * sizes), _LEAST_SHARE * longs)

    def _strikes(self, moneyness: Floats) -> Floats:
        """Less their forwards. They keep the swap's value, and are moved until each is as likely to be exercised."""
        offsets, weight, central = self._offsets, self._weight, self._deviations(-self._drift)
        strikes = central * self._by_bullet(moneyness / self._summed(central))
        for _ in range(_STRIKE_PASSES):
            lower, upper = self._deviations(strikes - BP), self._deviations(strikes + BP)
            deviation = (lower + upper) / 2
            quantile = _exercise_quantile(strikes / deviation, (upper - lower) / (2 * BP))
            shortfall = moneyness - row_sums(offsets, weight * strikes)
            common = (row_sums(offsets, weight * deviation * quantile) + shortfall) / self._summed(deviation)
            strikes = strikes + (self._by_bullet(common) - quantile) * deviation
        return np.asarray(strikes)

    def _gearing(self, moneyness: Floats, strikes: Floats) -> Floats:
        """By basket: the swap's delta over that of its bullets, if some of those are short.

        Bullets at strikes other than the swap's leave some fixed coupons over. These are worth nothing today, but
        they have a delta, and between a long bullet and a short one it is large.
        """
        bullets, market, table = self._bullets, self._market, self._underlyings.table
        start, end = bullets.quoted_start[self._right], bullets.end_day[bullets.in_baskets]
        coupon_days = np.linspace(
            np.minimum(start + DAYS_PER_YEAR / 2, end), end + (end - start > 365) * 182, len(_SIMPSON)
        )
        discounts = _SIMPSON * market.discount(coupon_days / DAYS_PER_YEAR)
        coupon_loading = (discounts * usual_loading(coupon_days)).sum(axis=-2) / discounts.sum(axis=-2)
        per_annuity = table.notional[table.owner[self._right]] / np.maximum(self._annuity, 1e-300)
        at_start, at_end = (market.discount(day / DAYS_PER_YEAR) * per_annuity for day in (start, end))
        forward = at_start - at_end
        at_the_money = at_end * usual_loading(end) - at_start * usual_loading(start) + forward * coupon_loading
        own_strike = self._by_bullet(row_sums(self._offsets, self._weight * forward) + moneyness)
        left_over = row_sums(self._offsets, self._weight * coupon_loading * (own_strike - forward - strikes))
        gearing = 1 + left_over / row_sums(self._offsets, self._weight * at_the_money)
        return np.where(self.leverage > 1 + 1e-9, np.clip(gearing, 0.5, 2.0), 1.0)

    def _annuities(self) -> Floats:
        """Of each bullet, on the part's whole notional."""
        bullets, underlyings, right = self._bullets, self._underlyings, self._right
        table, last_flow = underlyings.table, bullets.last_flow[bullets.in_baskets]
        coupons = np.abs(table.flows.annuity) * underlyings.projection.discount
        whole_coupons = coupons / table.shares
        offsets, first_flow = table.flows.offsets, table.entered[right]
        opening_share = row_sums(bullets.offsets, np.where(bullets.last_flow < 0, 0.0, bullets.size))[right]
        broken_period = (
            np.abs(underlyings.annuity).take(right, -1) - sums_from(offsets, first_flow, coupons)
        ) / opening_share
        from_last = np.maximum(last_flow, 0)
        after_last = sums_from(offsets, from_last, whole_coupons) - whole_coupons.take(from_last, -1)
        entered = sums_from(offsets, first_flow, whole_coupons) - after_last
        before_start = (bullets.gap_annuities(self._market) * (table.notional * bullets.accrual)[table.owner]).take(
            right, -1
        )
        return np.asarray(before_start + np.where(last_flow < 0, 0.0, entered + broken_period))


def _exercise_quantile(distance: Floats, skew: Floats) -> Floats:
    """Φ⁻¹ of the chance that the rate ends below a strike, which is Φ(d) + φ(d)·skew, with skew = d(σ√t)/dK.

    It is worked out on the nearer tail. A smile so steep as to leave that tail no chance is taken to leave a little.
    """
    side, away = np.where(distance < 0, 1.0, -1.0), np.abs(distance)
    density_over_tail = np.sqrt(2 / np.pi) / erfcx(away / np.sqrt(2))
    log_tail = log_ndtr(-away) + np.log(np.clip(1 + side * skew * density_over_tail, 0.05, None))
    return np.asarray(side * ndtri_exp(np.minimum(log_tail, -0.01)))
