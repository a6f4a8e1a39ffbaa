"""One-factor local-vol rates models, refitted to a stack of markets at once. `recalibrate` is the reference."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from uslv_dist.arrays import BP, Bools, Floats, Ints
from uslv_dist.calibration.calibrate import accepted_miss, keeps_design
from uslv_dist.calibration.design import Design
from uslv_dist.calibration.interval import intervals_of
from uslv_dist.calibration.local_vol import step_local
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.calibration.state import FAILING_MISS, State
from uslv_dist.chain.lane_fit import MOST_TRIES, Line, Targets, refit_lanes
from uslv_dist.chain.lanes import LANES
from uslv_dist.chain.least_squares import NEIGHBOUR_PENALTY, log_errors, wall_error
from uslv_dist.market.rates import RatesMarket
from uslv_dist.models.line_stack import LineStack, StackSmile, from_lanes, in_lanes
from uslv_dist.models.settings import ModelSettings

_TOLERANCE_PER_MOVE, _TIGHTEST, _LOOSEST = 1e-4, 1e-9, 1e-5
"""A fit ends when its next step would change vols by this share of the scenario's own change in them, within limits.
So a bump's gamma is as smooth as a full fit's."""
_MOST_UNFITTED, _MOST_BIAS = 2 * BP, 0.015 * BP
"""Of notional. Where a quote's price is missed, the base's Jacobian settles on a slightly different compromise from the
full fit's, which moves values by up to 0.4 × that miss × the change in log vol. Both miss and product are limited."""


def can_stack(base: State) -> bool:
    """Loadings that depend on the curve would give each scenario its own live nodes."""
    if base.design.strip is None or not base.settings.is_line or base.settings.loading != "horizon":
        return False
    return bool(_unfitted(base.quotes, base.model_prices) < _MOST_UNFITTED)


def _unfitted(quotes: Quotes, model_prices: Floats) -> Floats:
    return np.asarray(np.abs(model_prices - quotes.price_and_vega[0]).max(axis=-1))


@dataclass(frozen=True, eq=False)
class StateStack:
    """Stands for a `State` in the pricing of rights."""

    base: State
    dynamics: LineStack

    @property
    def design(self) -> Design:
        return self.base.design

    @property
    def settings(self) -> ModelSettings:
        return self.base.settings

    @cached_property
    def driver_smile(self) -> StackSmile:
        return StackSmile(self.dynamics, self.base.driver_smile.edges)


@dataclass(frozen=True, eq=False)
class Refits:
    """Arrays have a leading dimension of scenarios."""

    base: State
    chains: LineStack
    log_anchors: Floats
    quotes: Quotes
    model_prices: Floats
    is_good: Bools
    """Whether it stands for the full fit. A scenario for which it does not must have that."""
    worst_miss: Floats
    """As `Scenario.miss`."""

    def state(self, row: int) -> State:
        quotes, chains, base = self.quotes, self.chains, self.base
        by_quote = ("forward", "strike", "vol", "numeraire", "constant", "fading", "near_bounds")
        columns = {name: values for name in by_quote if (values := getattr(quotes, name)) is not None}
        own: dict[str, Any] = {name: values[row] if values.ndim == 2 else values for name, values in columns.items()}
        own |= {"slope": quotes.slope[row] if quotes.slope.ndim == 3 else quotes.slope, "known_central": None}
        speeds, log_anchors, prices = chains.speeds[row, :, None], self.log_anchors[row], self.model_prices[row]
        own_quotes = replace(quotes, **own)
        state = State(base.bumped_design, base.settings, base.times, speeds, log_anchors, own_quotes, prices)
        state.dynamics.know_distributions(chains.laws[row, :, None])
        return state


class StackFitter:
    """What a base state's refits share: above all, its Jacobians."""

    def __init__(self, base: State, market: RatesMarket) -> None:
        self._base, self._deflator = base, base.design.deflator(market, base.settings)
        self._chain, design = LineStack.of(base.dynamics), base.design
        intervals = intervals_of(design, market, base.settings, base.quotes)
        slopes, imbalance = np.zeros((len(base.quotes.vol), np.diff(design.anchor_offsets).max())), []
        for k, (interval, rows) in enumerate(zip(intervals, base.quotes.rows, strict=True)):
            point = base.log_anchors[design.rows[k]]
            end, jacobian = step_local(base.dynamics.parts, interval, base.dynamics.distribution(k), point, True)
            assert jacobian is not None
            logs, per_price = log_errors(interval.model_prices(end), interval.prices, np.ones(len(interval.prices)))
            own = slopes[rows, : len(point)] = per_price[:, None] * jacobian
            bends = np.diff(point, 2, prepend=point[0], append=point[-1])
            walls = np.prod([wall_error(distance) for distance in point - interval.guess], axis=1)
            imbalance.append((interval.scales**2 * logs) @ own - NEIGHBOUR_PENALTY**2 * bends + walls)
        self._line = Line(
            self._chain.axis,
            self._chain.down,
            self._chain.up,
            design.grid.origin,
            np.array([interval.length for interval in intervals]),
            base.quotes.offsets.copy(),
            design.anchor_offsets.copy(),
            np.concatenate([interval.basis for interval in intervals]),
            slopes,
            design.guess.copy(),
            np.concatenate(imbalance),
        )

    def quotes(self, market: RatesMarket) -> Quotes:
        assert self._base.design.strip is not None
        return self._base.design.strip.quotes(market, self._deflator, self._base.quotes.central)

    def refit(self, quotes: Quotes, count: int) -> Refits:
        """To the quotes of `count` scenarios."""
        base, shape = self._base, (count, len(self._base.quotes.vol))
        moves = np.broadcast_to(np.log(quotes.driver_vols / base.quotes.driver_vols), shape)
        tolerances = np.clip(_TOLERANCE_PER_MOVE * np.abs(moves).max(axis=1), _TIGHTEST, _LOOSEST)
        columns = (quotes.constant, quotes.slope[..., 0], quotes.price_and_vega[0], quotes.scales)
        targets = zip(*(in_lanes(np.broadcast_to(column, shape)) for column in columns), strict=True)
        points = in_lanes(base.log_anchors + self._first_guess(moves))
        fits = [
            self._fit_batch(Targets(*own), *rest)
            for own, *rest in zip(targets, in_lanes(tolerances), points, strict=True)
        ]
        speeds, laws, prices, tries = (from_lanes(batches, count) for batches in zip(*fits, strict=True))
        log_anchors, misses = from_lanes(points, count), quotes.misses(prices)

        core_miss = np.where(quotes.is_core, misses / quotes.vol, 0.0).max(axis=1)
        is_good = (tries <= MOST_TRIES) & (core_miss <= min(accepted_miss(base), FAILING_MISS[False]))
        is_good &= _unfitted(quotes, prices) * np.abs(moves).max(axis=1) < _MOST_BIAS
        is_good &= keeps_design(base, np.abs(moves[:, quotes.central]).max(axis=1))
        chains = replace(self._chain, speeds=speeds, laws=laws, batches=[fit[:2] for fit in fits])
        return Refits(base, chains, log_anchors, quotes, prices, is_good, quotes.worst_miss(misses))

    def _fit_batch(self, targets: Targets, tolerances: Floats, point: Floats) -> tuple[Floats, Floats, Floats, Ints]:
        speeds, laws = (np.zeros((*table.shape[1:], LANES)) for table in (self._chain.speeds, self._chain.laws))
        prices = np.zeros(targets.prices.shape)
        return speeds, laws, prices, refit_lanes(self._line, targets, tolerances, point, speeds, laws, prices)

    def _first_guess(self, moves: Floats) -> Floats:
        """The change in each log anchor, given that in the log of its quote's vol on the driver.

        Speeds follow the growth of the variance at the money, and tilt twice as much as the smile does.
        """
        quotes = self._base.quotes
        central_moves, variance = moves[:, quotes.central], quotes.driver_vols[quotes.central] ** 2 * quotes.times
        ratio = np.exp(2 * central_moves)
        growth = np.diff(ratio * variance, prepend=0.0) / np.diff(variance, prepend=0.0)
        level = np.log(np.clip(np.nan_to_num(growth), ratio / 2, 2 * ratio))
        return np.asarray(level[:, quotes.smile] + 4 * (moves - central_moves[:, quotes.smile]))
