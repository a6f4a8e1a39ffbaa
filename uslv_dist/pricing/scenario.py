"""A shock, seen from one market and one model: which market to price on, and which state."""

from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from typing import Any, Generic, TypeVar, cast

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.calibrate import recalibrate
from uslv_dist.calibration.fit_table import fit_records
from uslv_dist.calibration.state import State
from uslv_dist.contracts.part import Table
from uslv_dist.errors import ModelError
from uslv_dist.market import Market
from uslv_dist.market.records import QuoteRecord
from uslv_dist.market.shock import Shock
from uslv_dist.models.settings import ModelSettings
from uslv_dist.pricing.options import Induction, option_values

AnyMarket = TypeVar("AnyMarket", bound=Market)
Refit = Callable[[State, Market, ModelSettings], State]


@lru_cache(maxsize=2048)
def _shocked(market: Any, shock: Shock) -> Any:
    """Each of a market's models meets the same shocks, and a shift of par rates takes a solve."""
    return market.shocked(shock)


def forget_shocked_markets() -> None:
    _shocked.cache_clear()


class Scenario(Generic[AnyMarket]):
    """Nothing is calibrated until a value needs it."""

    def __init__(
        self,
        market: AnyMarket,
        settings: ModelSettings,
        base: State | str | None,
        shock: Shock,
        refit: Refit = recalibrate,
        today: "Scenario[AnyMarket] | None" = None,
        induct: Induction = option_values,
    ) -> None:
        """`base` is the base state, or why there is none, or None where no state is needed.

        `today` is the scenario with no shock, unless this is that one. `induct` values options on the chain.
        """
        self._unshocked, self._base, self._refit, self._today = market, base, refit, today
        self.market_europeans = settings.europeans == "market"
        self.fallback = settings.fallback  # not the state's, which models that differ only in this share
        self.market, self.induct = cast(AnyMarket, _shocked(cast(Hashable, market), shock)), induct
        self.was_refitted = self._is_found_good = False
        self._refit_made: State | None = None
        self.miss = 0.0
        """The worst miss, in vol beyond its tolerance, of a quote in this scenario's refit."""
        self.reason = ""
        """Why some parts of a table failed, where the rest did not."""
        self.kept: dict[Table, Any] = {}
        """What a pricer has worked out here for a table, and will want again."""
        self._base_settings = base.settings if isinstance(base, State) else settings
        self.settings, self.speed_shifts = self._base_settings, []
        if base is not None or settings.is_hull_white:
            moves = shock.on(market.name)
            self.settings = self._base_settings.moved(moves, rates=market.models_curve)
            self.speed_shifts = [move.speed_factors for move in moves if move.speed_factors]
        self._needs_refit = self.market is not market or self.settings is not self._base_settings
        self._recalibrated = shock.recalibrate or not self._needs_refit
        self.moves_anything = self._needs_refit or bool(self.speed_shifts)

    @property
    def today(self) -> "Scenario[AnyMarket]":
        return self._today or self

    @property
    def is_as_fitted(self) -> bool:
        """Whether values are on the very market and state that were fitted to each other."""
        return self._recalibrated and not self.speed_shifts

    @property
    def fitted_market(self) -> AnyMarket:
        return self.market if self._recalibrated else self._unshocked

    @property
    def fitted_settings(self) -> ModelSettings:
        return self.settings if self._recalibrated else self._base_settings

    @property
    def fitted_state(self) -> State:
        return self._refitted if self._recalibrated else self._usable_base

    @cached_property
    def state(self) -> State:
        """SF shocks come after any refit, which would otherwise undo them."""
        return self._refitted.with_scaled_speeds(self.speed_shifts) if self.speed_shifts else self._refitted

    @cached_property
    def quote_records(self) -> list[QuoteRecord]:
        """What became of each quote, as the market was read and as the base was fitted to it."""
        fitted = fit_records(self._base, self._unshocked) if isinstance(self._base, State) else []
        return [*fitted, *(record for record in self._unshocked.records if record.kind == "option")]

    def take_refit(self, make: Callable[[], State], miss: float) -> None:
        """Of a stack. It has been found good, and is made into a state only if one is wanted."""
        self._refit, self.miss, self.was_refitted, self._is_found_good = lambda *_: make(), miss, True, True

    @property
    def refit_made(self) -> State | None:
        """Before any shock to its SFs, and whether or not it fits well enough to be used."""
        return self._refitted if self._is_found_good else self._refit_made

    def europeans(
        self, formula: Callable[[AnyMarket], Floats], chain: Callable[[AnyMarket, State], Floats], holding: Floats
    ) -> Floats:
        """The market's formula, plus whatever the scenario does to the chain's value that no refit undoes.

        `holding` is positive for a bought option and negative for a sold one, whose value cannot change sign.
        """
        if not self.market_europeans:
            return chain(self.market, self.state)
        values = formula(self.fitted_market)
        if not self.is_as_fitted:
            values = values + chain(self.market, self.state) - chain(self.fitted_market, self.fitted_state)
            values = np.where(values * holding < 0, 0.0, values)
        return values

    @property
    def _usable_base(self) -> State:
        if not isinstance(self._base, State):
            raise ModelError(self._base)
        self._base.require_fit()
        return self._base

    @property
    def _refitted(self) -> State:
        if isinstance(self._refit_outcome, ModelError):
            raise self._refit_outcome
        return self._refit_outcome

    @cached_property
    def _refit_outcome(self) -> State | ModelError:
        """A failure is kept too, so that it is not worked out again for each table."""
        try:
            if not self._needs_refit:
                return self._usable_base
            if not self._recalibrated:
                return self._usable_base.with_settings(self.market, self.settings)
            if self._is_found_good:
                return self._refit(cast(State, self._base), self.market, self.settings)
            base, self.was_refitted = self._usable_base, True
            state = self._refit_made = self._refit(base, self.market, self.settings)
            self.miss = float(state.quotes.worst_miss(state.misses))
            state.require_fit()
        except ModelError as error:
            return error
        return state
