"""The fit of one interval's anchors to the smile at its end, by Levenberg-Marquardt."""

from collections.abc import Callable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.design import Design
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.chain.least_squares import DONE, LAST_STEP, advance, log_errors, new_search
from uslv_dist.chain.smoothing import positive_part
from uslv_dist.errors import ModelError
from uslv_dist.market import Market
from uslv_dist.models.settings import ModelSettings

MAX_ITERATIONS = 60
_LAST_PACE: WeakKeyDictionary[Design, tuple[object, Floats]] = WeakKeyDictionary()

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
    return intervals_at(design, settings, quotes, _pace(design, market, settings, starts))


def _pace(design: Design, market: Market, settings: ModelSettings, starts: Floats) -> Floats:
    """Two factors' is slow to find. On the horizon loading it owes nothing to the curve, so scenarios share it."""
    if settings.curve_factors == 1 or settings.loading != "horizon" or design.strip is None:
        return design.pace(market, settings, starts)
    key, known = (settings, (starts + market.elapsed).tolist()), _LAST_PACE.get(design)
    if known is None or known[0] != key:
        known = _LAST_PACE[design] = key, design.pace(market, settings, starts)
    return known[1]


def intervals_at(design: Design, settings: ModelSettings, quotes: Quotes, pace: Floats) -> list[Interval]:
    """`pace` is as `Design.pace` gives it."""
    starts = np.append(0.0, quotes.times[:-1])
    payoffs = positive_part(quotes.constant[:, None] + np.dot(quotes.slope, design.grid.nodes), design.grid)
    prices, scales = quotes.price_and_vega[0], quotes.scales
    return [
        Interval(
            float(quotes.times[k] - starts[k]),
            payoffs[rows],
            prices[rows],
            scales[rows],
            design.weights[k] * (design.profile(settings, k, quotes.times[k]) * pace[k]),
            design.guess[design.rows[k]],
        )
        for k, rows in enumerate(quotes.rows)
    ]


def fit_interval(
    interval: Interval, evaluate: Evaluate, log_anchors: Floats, iterations: int = MAX_ITERATIONS
) -> tuple[Floats, Floats]:
    """The best log anchors found from this start, and the joint distribution they give."""
    answer = best_anchors(interval, evaluate, log_anchors, iterations)
    return answer, evaluate(answer, False)[0]


def best_anchors(
    interval: Interval, evaluate: Evaluate, log_anchors: Floats, iterations: int = MAX_ITERATIONS
) -> Floats:
    search, point, status = new_search(len(interval.prices), len(log_anchors)), log_anchors.copy(), DONE
    for _ in range(iterations):
        end, jacobian = evaluate(point, True)
        assert jacobian is not None
        status = advance(search, *interval.errors(end), np.ascontiguousarray(jacobian), point, interval.guess)
        if status in (LAST_STEP, DONE):
            break
    return point if status == LAST_STEP else search[3]
