"""A programme's rates on the chain, each fitted to its own smile.

A rung is fitted to co-terminal swaptions, and not to a coupon's constant-maturity rate. So the chain says only how each
rate ranks, by the driver along that rate's own direction, and the rate at each node is the market's at the same
quantile. Every coupon on one rate then has its replicated value, and the chain decides how rates move together, with
each other and through time.

The other flows that a call ends have an adjuster, as a Bermudan's do, which gives their swap its vol at the money.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from uslv_dist.arrays import Floats
from uslv_dist.calibration.asset_classes import asset_class_of
from uslv_dist.calibration.asset_classes.base import Observer
from uslv_dist.calibration.state import State
from uslv_dist.chain.smoothing import positive_part, step
from uslv_dist.contracts.amounts import Observable, SwapRate, Worth
from uslv_dist.contracts.programme import Programme
from uslv_dist.market.rates import RatesMarket
from uslv_dist.pricing.programmes.rate_laws import RateLaws
from uslv_dist.pricing.programmes.replication import rates_read_by
from uslv_dist.pricing.rights.adjusters import WIDEST

_THINNEST_TAIL = 1e-6


class _Map(NamedTuple):
    """A rate, less its forward, is `moves` at the `levels` of `direction`·x, and linear between them."""

    direction: Floats
    levels: Floats
    moves: Floats

    def at(self, points: Floats) -> Floats:
        return np.interp(self.direction @ points, self.levels, self.moves)


class RateFit:
    """Of one programme's rates, to a market and the state that was calibrated to it."""

    def __init__(self, programme: Programme, market: RatesMarket, state: State) -> None:
        self.places, self._market, self._state = rates_read_by([programme]), market, state
        self._plain = asset_class_of(market).observer(market, state)
        read = (one for own in programme.observables for one in own)
        self._co_terminals = [one.like for one in read if isinstance(one, Worth) and one.like]
        self._last_reading = programme.last_reading
        self._maps: dict[tuple[SwapRate, float], _Map] = {}

    @cached_property
    def laws(self) -> RateLaws:
        return RateLaws(list(self.places), self._market, self._state.settings.mean_reversion)

    @cached_property
    def directions(self) -> Floats:
        """(rate, curve factor), each of length 1."""
        own = self._state.design.deflator(self._market, self._state.settings)
        slopes, _ = self.laws.slopes(own.reaching(self._last_reading))
        return np.asarray(slopes / np.linalg.norm(slopes, axis=1, keepdims=True))

    @cached_property
    def adjusters(self) -> dict[SwapRate, float]:
        """What multiplies the driver, so that the chain prices each co-terminal swaption at the money as the market."""
        market, state, found = self._market, self._state, {}
        laws, grid = RateLaws(self._co_terminals, market, state.settings.mean_reversion), state.design.grid
        slopes, _ = laws.slopes(state.design.deflator(market, state.settings))
        for rate, slope, deviation in zip(self._co_terminals, slopes, laws.deviations, strict=True):
            if (time := rate.expiry - market.elapsed) > 0:
                on_chain = state.dynamics.law_at(time) @ positive_part(slope @ grid.nodes, grid)
                found[rate] = float(np.clip(deviation / np.sqrt(2 * np.pi) / on_chain, 1 / WIDEST, WIDEST))
        return found

    def moves(self, rate: SwapRate, time: float, points: Floats) -> Floats:
        """The rate less its forward, when it is read at this time."""
        if time <= self._market.elapsed:
            return np.zeros(points.shape[1])
        if (rate, time) not in self._maps:
            self._maps[rate, time] = self._fit(rate, time)
        return self._maps[rate, time].at(points)

    def chances(self, time: float) -> Floats:
        """Of the nodes, under that time's forward measure."""
        law = self._state.dynamics.law_at(time - self._market.elapsed)
        weights = np.maximum(law, 0.0) * self._plain.deflator(np.array([time]), self._state.design.grid.nodes)[0]
        return np.asarray(weights / weights.sum())

    def miss_at_the_money(self, rate: SwapRate, time: float, on_nodes: Floats) -> float:
        """Of a caplet at the forward, in the rate: its price on the chain, given the rate, less the market's."""
        grid, place = self._state.design.grid, self.places[rate]
        on_chain = self.chances(time) @ positive_part(on_nodes - self.laws.forwards[place], grid)
        payoff = np.maximum(self.laws.strikes[place] - self.laws.forwards[place], 0.0)
        return float(on_chain - self.laws.masses([place], np.array([time]))[0] @ payoff)

    def correlation(self, one: SwapRate, other: SwapRate, time: float) -> float:
        rates = [self.moves(rate, time, self._state.design.grid.nodes) for rate in (one, other)]
        covariance = np.cov(rates, aweights=self.chances(time), bias=True)
        return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1] + 1e-300))

    def _fit(self, rate: SwapRate, time: float) -> _Map:
        """Quantiles are matched as normal scores, in which both laws are nearly straight lines."""
        grid, place, chances = self._state.design.grid, self.places[rate], self.chances(time)
        direction, levels = self.directions[place], grid.axes[0]
        below = step(levels[:, None] - direction @ grid.nodes, grid) @ chances

        moves = self.laws.strikes[place] - self.laws.forwards[place]
        masses = self.laws.masses([place], np.array([time]))[0]
        # Where a smile turns flat its density can be negative. Sorting mends that, and keeps the mean.
        market_below = np.sort(np.cumsum(masses)[:-1])
        fitted = _Map(direction, levels, np.interp(_score(below), _score(market_below), (moves[1:] + moves[:-1]) / 2))
        return fitted._replace(moves=fitted.moves + masses @ moves - chances @ fitted.at(grid.nodes))


def _score(chances: Floats) -> Floats:
    return np.asarray(ndtri(np.clip(chances, _THINNEST_TAIL, 1 - _THINNEST_TAIL)))


class ProgrammeObserver(Observer):
    """The model's own observer, with a programme's credit spread, and with its rates fitted if there is a `fit`."""

    def __init__(self, programme: Programme, market: RatesMarket, state: State, fit: RateFit | None) -> None:
        """The market and the state may be shocked from those of the fit. Each rate then moves with its forward."""
        self._plain, self._fit, self._market = asset_class_of(market).observer(market, state), fit, market
        self._credit_spread = programme.credit_spread

    def deflator(self, times: Floats, points: Floats) -> Floats:
        return self._plain.deflator(times, points) * self._survival(times)

    def observe(self, observable: Observable, times: Floats, points: Floats) -> Floats:
        if self._fit is not None and isinstance(observable, SwapRate):
            moves = [self._fit.moves(observable, time, points) for time in times.tolist()]
            return np.asarray(self._forwards[self._fit.places[observable]] + np.array(moves))
        if not isinstance(observable, Worth):
            return self._plain.observe(observable, times, points)
        scaled = points * (self._fit.adjusters.get(observable.like, 1.0) if self._fit and observable.like else 1.0)
        deflated = self._plain.observe(observable, times, scaled) * self._plain.deflator(times, scaled)
        return deflated / self.deflator(times, points)  # its flows have their own credit spreads

    @cached_property
    def _forwards(self) -> Floats:
        assert self._fit is not None
        return self._fit.laws.forwards_on(self._market)[0]

    def _survival(self, times: Floats) -> Floats:
        return np.exp(-self._credit_spread * np.maximum(times - self._market.elapsed, 0.0))[:, None]
