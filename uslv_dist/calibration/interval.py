"""The fit of one interval's anchors to the smile at its end, by Levenberg-Marquardt."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.design import Design
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.chain.least_squares import damped_step, log_errors
from uslv_dist.chain.smoothing import positive_part
from uslv_dist.errors import ModelError
from uslv_dist.market import Market
from uslv_dist.market.spot import FIRM
from uslv_dist.models.settings import ModelSettings

_MAX_ITERATIONS = 60
_CLOSE = 1e-5
"""A step that changes no error by more than this share of vol is the last; Newton's squares what is left."""

Evaluate = Callable[[Floats, bool], tuple[Floats, Floats | None]]
"""(log anchors, whether a Jacobian is wanted) → (joint distribution at the end, d prices / d log anchors)."""


@dataclass(frozen=True, eq=False)
class Interval:
    length: float
    payoffs: Floats
    """(quote, node), smoothed."""
    prices: Floats
    scales: Floats
    """Turn log(model price / price) into an error in vol, weighted, as a share of the central vol."""
    basis: Floats
    """(anchor, node): the speeds are exp(log anchors) times this."""
    guess: Floats

    def speeds(self, log_anchors: Floats) -> Floats:
        return np.asarray(np.exp(log_anchors) @ self.basis)

    def shares(self, log_anchors: Floats, speeds: Floats) -> Floats:
        """d log speed / d log anchor."""
        return np.asarray(np.exp(log_anchors)[:, None] * self.basis / (speeds + 1e-300))

    def model_prices(self, distribution: Floats) -> Floats:
        return np.asarray(self.payoffs @ distribution.sum(axis=0))

    def errors(self, distribution: Floats) -> tuple[Floats, Floats]:
        """The errors, and their slopes in the model's prices."""
        return log_errors(self.model_prices(distribution), self.prices, self.scales)


def intervals_of(design: Design, market: Market, settings: ModelSettings, quotes: Quotes) -> list[Interval]:
    starts = np.append(0.0, quotes.times[:-1])
    if quotes.times[0] <= 0:
        raise ModelError("the model's first expiry has passed")
    live = design.live(market, settings, starts)
    payoffs = positive_part(quotes.constant[:, None] + quotes.slope @ design.grid.nodes, design.grid)
    prices, vegas = quotes.price_and_vega
    # Log prices are near linear in log SFs, however far out. Where not all can be fitted the wings give
    # way, and a quote that a shock has pushed beyond the reach of the arithmetic fades out.
    distance = quotes.distance
    weights = np.minimum(FIRM / quotes.tolerance, 1.0) / (1 + (distance / 2) ** 2 + (distance / 5) ** 16)
    scales = weights * prices / (vegas + 1e-300) / quotes.vol[quotes.central][quotes.smile]
    return [
        Interval(
            float(quotes.times[k] - starts[k]),
            payoffs[rows],
            prices[rows],
            scales[rows],
            design.weights[k] * (design.profile(settings, k, quotes.times[k]) * live[k]),
            design.guess[design.rows[k]],
        )
        for k, rows in enumerate(quotes.rows)
    ]


def fit_interval(
    interval: Interval, evaluate: Evaluate, log_anchors: Floats, iterations: int = _MAX_ITERATIONS
) -> tuple[Floats, Floats]:
    """The best log anchors found from this start, and the joint distribution they give."""
    best, best_cost, damping = None, np.inf, 0.0
    for _ in range(iterations):
        end, jacobian = evaluate(log_anchors, True)
        assert jacobian is not None
        trial = (*interval.errors(end), jacobian, log_anchors, interval.guess)
        step, cost, change = damped_step(*trial, damping / 8)
        if cost <= best_cost:
            stalled = best_cost - cost < 1e-7 * cost
            best, best_cost, damping = (trial, end), cost, damping / 8
            if stalled:
                break
            if change < _CLOSE and damping < 1e-9 and np.abs(step).max() < 0.02:
                return log_anchors + step, evaluate(log_anchors + step, False)[0]
        elif best is None:
            raise ModelError("the model gives no finite price for these quotes")
        else:
            damping = max(10 * damping, 1e-2 * best_cost, 1e-12)
            step = damped_step(*best[0], damping)[0]
            if np.abs(step).max() < 1e-7:
                break
        log_anchors = best[0][3] + step
    assert best is not None
    return best[0][3], best[1]
