"""A block of trades under a shock: which market, which state, and which formula."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.calibrate import recalibrate
from uslv_dist.calibration.state import State
from uslv_dist.errors import ModelError
from uslv_dist.market import Market, RatesMarket, SpotMarket
from uslv_dist.market.shock import Shock
from uslv_dist.models.settings import ModelSettings
from uslv_dist.pricing import rates, spot
from uslv_dist.products.blocks import Block, RatesBlock, SpotBlock

Refit = Callable[[State, Market, ModelSettings], State]


@dataclass(frozen=True, eq=False)
class Row:
    """One scenario's values. Those that are NaN failed for `reason`."""

    values: Floats
    reason: str = ""
    miss: float = 0.0
    """The worst miss, in vol beyond its tolerance, of a quote in the scenario's calibration."""


class Revaluer:
    """Values one block on one market and one model. `state` is the base, or why there is none."""

    def __init__(self, block: Block, market: Market, settings: ModelSettings, state: State | str | None) -> None:
        self.block, self.market, self.state = block, market, state
        self.settings = state.settings if isinstance(state, State) else settings
        self.market_europeans = settings.europeans == "market"
        optional = np.diff(block.right_offsets) > 0 if isinstance(block, RatesBlock) else np.ones(len(block), bool)
        by_formula = block.has_formula & self.market_europeans
        self._by_formula, self._on_chain = np.flatnonzero(by_formula), np.flatnonzero(optional & ~by_formula)
        self._formula_block, self._chain_block = block.take(self._by_formula), block.take(self._on_chain)

    @cached_property
    def base(self) -> Row:
        return self._value(_Scenario(self, Shock(), recalibrate))

    def value(self, shock: Shock, refit: Refit = recalibrate) -> Row:
        """A shock that touches nothing here gives the base row itself."""
        try:
            scenario = _Scenario(self, shock, refit)
        except ModelError as error:
            return Row(np.full(len(self.block), np.nan), str(error))
        return self._value(scenario) if scenario.moved else self.base

    def _value(self, scenario: "_Scenario") -> Row:
        block, market, reason = self.block, scenario.market, ""
        values = np.zeros(len(block))
        if isinstance(block, RatesBlock) and isinstance(market, RatesMarket):
            values += rates.model_free_values(block, market)
        for places, part, method in (
            (self._by_formula, self._formula_block, self._europeans),
            (self._on_chain, self._chain_block, self._exotics),
        ):
            try:
                values[places] += method(scenario, part) if len(places) else 0.0
            except ModelError as error:
                values[places], reason = np.nan, str(error)
        if not np.isfinite(values).all():
            values[~np.isfinite(values)] = np.nan
            reason = reason or "a vol is zero or negative, or the shock is too large to give a finite value"
        return Row(values + 0.0, reason, scenario.miss)

    def _europeans(self, scenario: "_Scenario", block: Block) -> Floats:
        """The market formula, plus whatever the scenario does to the chain's value that no refit undoes."""
        anchor = scenario.market if scenario.recalibrated else self.market
        values = _formula(block, anchor)
        if scenario.speed_shifts or not scenario.recalibrated:
            before = scenario.refitted if scenario.recalibrated else scenario.base
            values = values + _chain(block, scenario.market, scenario.final) - _chain(block, anchor, before)
            values = np.where(values * _holding(block) < 0, 0.0, values)
        return values

    def _exotics(self, scenario: "_Scenario", block: Block) -> Floats:
        market = scenario.market
        if isinstance(block, SpotBlock) and isinstance(market, SpotMarket) and self.market_europeans:
            return spot.chain_values(block, market, scenario.final, self._europeans(scenario, self._unit_vanillas))
        return _chain(block, market, scenario.final)

    @cached_property
    def _unit_vanillas(self) -> SpotBlock:
        assert isinstance(self._chain_block, SpotBlock)
        return self._chain_block.as_vanillas()


class _Scenario:
    """A shock, seen from one model. Nothing is calibrated until a value needs it."""

    def __init__(self, owner: Revaluer, shock: Shock, refit: Refit) -> None:
        self._owner, self._refit, self.miss = owner, refit, 0.0
        moves = shock.on(owner.market.name)
        self.market = owner.market.shocked(shock)
        self.settings = owner.settings
        self.speed_shifts = []
        if owner.state is not None:
            self.settings = owner.settings.moved(moves, rates=isinstance(self.market, RatesMarket))
            self.speed_shifts = [move.speed_factors for move in moves if move.speed_factors]
        self._refits = self.market is not owner.market or self.settings != owner.settings
        self.recalibrated = shock.recalibrate or not self._refits
        self.moved = self._refits or bool(self.speed_shifts)

    @property
    def base(self) -> State:
        state = self._owner.state
        if not isinstance(state, State):
            raise ModelError(state)
        state.require_fit()
        return state

    @cached_property
    def _outcome(self) -> State | ModelError:
        try:
            if not self._refits:
                return self.base
            if not self.recalibrated:
                return self.base.with_settings(self.market, self.settings)
            state = self._refit(self.base, self.market, self.settings)
            self.miss = float(np.where(np.abs(state.quotes.distance) < 5, state.misses, 0.0).max())
            state.require_fit()
        except ModelError as error:
            return error
        return state

    @property
    def refitted(self) -> State:
        if isinstance(self._outcome, ModelError):
            raise self._outcome
        return self._outcome

    @cached_property
    def final(self) -> State:
        """SF shocks come after any refit, which would otherwise undo them."""
        return self.refitted.with_scaled_speeds(self.speed_shifts) if self.speed_shifts else self.refitted


def _holding(block: Block) -> Floats:
    """Positive for a long option and negative for a short one."""
    return np.asarray(block.terms[2 if isinstance(block, RatesBlock) else 1])


def _formula(block: Block, market: Market) -> Floats:
    if isinstance(block, RatesBlock) and isinstance(market, RatesMarket):
        return rates.formula_values(block, market)
    assert isinstance(block, SpotBlock) and isinstance(market, SpotMarket)
    return spot.formula_values(block, market)


def _chain(block: Block, market: Market, state: State) -> Floats:
    if isinstance(block, RatesBlock) and isinstance(market, RatesMarket):
        return rates.chain_values(block, market, state)
    assert isinstance(block, SpotBlock) and isinstance(market, SpotMarket)
    return spot.chain_values(block, market, state)
