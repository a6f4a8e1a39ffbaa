"""Forwards and discounting implied by put-call parity, and the early-exercise premium in American quotes."""

from dataclasses import dataclass

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.market.curve import Curve
from uslv_dist.market.spot import SpotMarket

_RATE_SPREAD = 0.003
"""How far an expiry's rate is believed to lie from the chain's overall rate, before its own quotes are seen."""
_NEAREST = 12
_TREE_STEPS = 120


@dataclass(frozen=True, eq=False)
class Pairs:
    """The strikes of one expiry that have both a call and a put: call − put = discount·(forward − strike)."""

    time: float
    strikes: Floats
    differences: Floats
    spreads: Floats

    def discount(self) -> tuple[float, float]:
        """The discount factor and its standard error. Pairs that break parity by their whole spread are left out."""
        kept = np.ones(len(self.strikes), bool)
        for _ in range(2):
            weights = kept / self.spreads**2
            gaps = self.strikes - np.average(self.strikes, weights=weights)
            slope = np.sum(weights * gaps * self.differences) / np.sum(weights * gaps**2)
            misses = (
                np.abs(self.differences - np.average(self.differences, weights=weights) - slope * gaps) / self.spreads
            )
            kept = misses <= max(1.0, 3 * float(np.median(misses)))
        return float(-slope), float(np.sum(weights * gaps**2) ** -0.5)

    def forward(self, discount: float, count: int = _NEAREST) -> float:
        """The spread-weighted mean over the strikes nearest the money, leaving out stale pairs."""
        near = np.argsort(np.abs(self.differences))[:count]
        forwards, spreads = (self.strikes + self.differences / discount)[near], self.spreads[near]
        misses = np.abs(forwards - np.median(forwards)) / spreads
        return float(np.average(forwards, weights=(misses <= max(1.0, 3 * float(np.median(misses)))) / spreads**2))


def implied_curve(expiries: list[Pairs]) -> Curve | None:
    """A short expiry says little about its rate, so each is drawn towards the chain's overall rate."""
    found = [(pairs.time, *pairs.discount()) for pairs in expiries if len(pairs.strikes) >= 2]
    found = [row for row in found if 0 < row[1] < 2]
    if not found:
        return None
    times, discounts, errors = np.array(found).T
    rates, weights = -np.log(discounts) / times, (times * discounts / errors) ** 2
    prior = _RATE_SPREAD**-2
    return Curve.through(
        times, -times * (weights * rates + prior * np.average(rates, weights=weights)) / (weights + prior), smooth=False
    )


def exercise_premiums(market: SpotMarket, time: float, strikes: Floats, signs: Floats, vols: Floats) -> Floats:
    """American less European, both on one binomial tree of Z so that its error cancels."""
    steps = np.linspace(0.0, time, _TREE_STEPS + 1)
    (risky, cash), discounts = market.levels(steps, time), market.discount(steps)
    move = vols[:, None] * np.sqrt(time / _TREE_STEPS)
    rise = 1 / (1 + np.exp(move))

    def payoff(step: int) -> Floats:
        prices = risky[step] * np.exp(move * np.arange(-step, step + 1, 2)) + cash[step]
        return np.asarray(discounts[step] * np.maximum(signs[:, None] * (prices - strikes[:, None]), 0.0))

    values = np.stack([payoff(_TREE_STEPS)] * 2)
    for step in reversed(range(_TREE_STEPS)):
        values = values[..., :-1] + rise * np.diff(values)
        values[0] = np.maximum(values[0], payoff(step))
    return np.asarray(values[0, :, 0] - values[1, :, 0])
