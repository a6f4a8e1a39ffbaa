"""An issuer's survival curve, and its bootstrap from the quotes of standard default swaps."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from uslv_dist.arrays import BP, DAYS_PER_YEAR, Floats, Ints
from uslv_dist.errors import ModelError
from uslv_dist.market.credit_dates import cash_settlement, credit_periods, standard_accrual_start
from uslv_dist.market.curve import Curve
from uslv_dist.market.risky_flows import STANDARD_YEAR, DailyCurves, RiskyFlows, swap_flows

HIGHEST_HAZARD = 20.0
_SOLVED, _MOST_STEPS = 1e-14, 100
"""The error in a swap's value, as a share of its notional, at which the search for a hazard stops."""


class UnfittableQuoteError(ModelError):
    """No hazard rate prices the quote at `place`, given those before it."""

    def __init__(self, message: str, place: int) -> None:
        super().__init__(message)
        self.place = place


@dataclass(frozen=True, eq=False)
class Survival:
    """Q(0,t) = exp(−∫λ). The hazard rate λ is constant up to each pillar, and flat past the last."""

    labels: tuple[str, ...]
    tenors: Floats
    """Years, as a scenario names each pillar: 5 for the standard five-year swap, whatever its dates."""
    days: Ints
    """From the valuation date to each pillar."""
    hazards: Floats
    """Defaults a year, of 365 days."""

    def probability(self, time: ArrayLike) -> Floats:
        years, pillars = np.asarray(time, dtype=float), np.append(0.0, self.days / DAYS_PER_YEAR)
        integrals = np.append(0.0, np.cumsum(self.hazards * np.diff(pillars)))
        beyond = self.hazards[-1] * np.maximum(years - pillars[-1], 0.0)
        return np.asarray(np.exp(-np.interp(years, pillars, integrals) - beyond))


@dataclass(frozen=True, eq=False)
class SwapQuotes:
    """By pillar, the terms on which a standard swap trades. A par spread is a coupon with no upfront."""

    coupons: Floats
    upfronts: Floats
    """Clean, as a share of the notional, and paid by the buyer of protection."""


@lru_cache(maxsize=1024)
def _unit_swap(today: int, days: int) -> RiskyFlows:
    """A standard swap that is traded today, with both legs received on a notional of 1 and a coupon of 1."""
    periods = credit_periods(standard_accrual_start(today), today + days)
    return RiskyFlows.of([swap_flows(periods, today, 1.0, 1 / STANDARD_YEAR)])


class StandardSwaps:
    """The swaps that end on a curve's pillars. One is fair if protection = coupon·annuity + upfront·D(settlement).

    The annuity is clean: it is less the accrued coupon, which the buyer is given back at settlement.
    """

    def __init__(self, today: int, days: Ints, curve: Curve, recovery: float) -> None:
        self._days, self._recovery = days, recovery
        self._swaps = [_unit_swap(today, day) for day in days.tolist()]
        self._times = np.arange(self._swaps[-1].last_day + 1) / DAYS_PER_YEAR
        self._discount = curve.discount(self._times)
        self._settlement_discount = float(curve.discount((cash_settlement(today) - today) / DAYS_PER_YEAR))
        self._rebate = self._settlement_discount * (today + 1 - standard_accrual_start(today)) / STANDARD_YEAR

    def _legs(self, place: int, curves: DailyCurves) -> tuple[float, float]:
        """One swap's protection and clean annuity."""
        values = self._swaps[place].values(curves, self._recovery)
        return float(values.protection[0]), float(values.premium[0]) - self._rebate

    def par_spreads(self, survival: Survival) -> Floats:
        curves = DailyCurves.of(self._discount, survival.probability(self._times))
        protection, annuity = np.transpose([self._legs(place, curves) for place in range(len(self._swaps))])
        return np.asarray(protection / annuity)

    def hazards(self, quotes: SwapQuotes, labels: tuple[str, ...]) -> Floats:
        """Those at which every quote is fair, found from the shortest on."""
        survival, hazards = np.ones(len(self._times)), []
        for place, label in enumerate(labels):
            hazards.append(self._next_hazard(place, quotes, label, survival))
        return np.array(hazards)

    def _next_hazard(self, place: int, quotes: SwapQuotes, label: str, survival: Floats) -> float:
        """By the secant method within a bracket. `survival` is by day, and is filled in from the last pillar on."""
        known, count = int(self._days[place - 1]) if place else 0, self._swaps[place].last_day + 1
        coupon, upfront = float(quotes.coupons[place]), float(quotes.upfronts[place])

        def buyers_value(hazard: float) -> float:
            survival[known:count] = survival[known] * np.exp(-hazard * self._times[: count - known])
            protection, annuity = self._legs(place, DailyCurves.of(self._discount[:count], survival[:count]))
            return protection - coupon * annuity - upfront * self._settlement_discount

        quoted = f"the {label} " + (f"upfront of {upfront:.2%}" if upfront else f"spread of {coupon / BP:.4g} bp")
        low, high = 0.0, HIGHEST_HAZARD
        last, last_value = low, buyers_value(low)
        if abs(last_value) <= _SOLVED:
            return low
        if last_value > 0:
            raise UnfittableQuoteError(f"{quoted} is so low that it needs a negative hazard rate", place)
        hazard = min(max(coupon / (1 - self._recovery), BP), high / 2)
        for _ in range(_MOST_STEPS):
            if abs(value := buyers_value(hazard)) <= _SOLVED:
                return hazard
            low, high = (hazard, high) if value < 0 else (low, hazard)
            secant = hazard - value * (hazard - last) / (value - last_value) if value != last_value else high
            last, last_value, hazard = hazard, value, secant if low < secant < high else (low + high) / 2
        raise UnfittableQuoteError(f"{quoted} is more than any hazard rate gives at this recovery", place)
