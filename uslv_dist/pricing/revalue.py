"""A block of parts under a shock."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from uslv_dist.arrays import Bools, Floats
from uslv_dist.calibration.calibrate import recalibrate
from uslv_dist.calibration.state import State
from uslv_dist.contracts.block import Block
from uslv_dist.errors import ModelError
from uslv_dist.market import Market
from uslv_dist.market.shock import Shock
from uslv_dist.models.settings import ModelSettings
from uslv_dist.pricing.assessment import Assessment
from uslv_dist.pricing.pricer import pricer_of
from uslv_dist.pricing.scenario import Refit, Scenario


@dataclass(frozen=True, eq=False)
class Valuation:
    """One scenario's values, by part. Those that are NaN failed for `reason`."""

    values: Floats
    reason: str = ""
    miss: float = 0.0
    """The worst miss, in vol beyond its tolerance, of a quote in the scenario's calibration."""
    refitted: bool = False
    """The scenario needed a refit of its own, whether that was made here or was known."""
    state: State | None = None
    market: Market | None = None
    """A refit that was made here and is wanted, and the market that it fits."""


class Revaluer:
    """Values one block on one market and one model. `state` is the base, or why there is none."""

    def __init__(self, block: Block, market: Market, settings: ModelSettings, state: State | str | None) -> None:
        self.block, self.market, self.settings, self.state = block, market, settings, state

    @cached_property
    def today(self) -> Scenario[Market]:
        return Scenario(self.market, self.settings, self.state, Shock())

    @cached_property
    def base(self) -> Valuation:
        return self._value(self.today)

    def assessment(self) -> Assessment:
        """How far each part's value today can be trusted."""
        by_table = []
        for table in self.block.tables:
            try:
                by_table.append(pricer_of(table, self.market).assess(table, self.today))
            except ModelError as error:
                by_table.append(
                    Assessment(np.full(len(table), np.nan), {}, dict.fromkeys(range(len(table)), str(error)))
                )
        return Assessment.joined(by_table)

    def on_hull_white(self) -> Floats:
        return np.concatenate([pricer_of(one, self.market).on_hull_white(one, self.today) for one in self.block.tables])

    def values(self, shocks: Sequence[Shock], known: Mapping[int, State], wanted: Collection[int]) -> list[Valuation]:
        """`known` has the refits that are already stored, and `wanted` those to return, by their shocks' places."""
        return [self._value_keeping(shock, known.get(place), place in wanted) for place, shock in enumerate(shocks)]

    def _value_keeping(self, shock: Shock, known: State | None, is_wanted: bool) -> Valuation:
        refit_made: dict[str, Any] = {}

        def refit(base: State, market: Market, settings: ModelSettings) -> State:
            refit_made["refitted"] = True
            state = known or recalibrate(base, market, settings)
            if is_wanted and known is None:
                refit_made.update(state=state, market=market)
            return state

        valuation = self.value(shock, refit)
        return replace(valuation, **refit_made)

    def value(self, shock: Shock, refit: Refit = recalibrate) -> Valuation:
        """A shock that touches nothing here gives the base itself."""
        try:
            scenario = Scenario(self.market, self.settings, self.state, shock, refit, self.today)
        except ModelError as error:
            return Valuation(np.full(len(self.block), np.nan), str(error))
        return self._value(scenario) if scenario.moves_anything else self.base

    def _value(self, scenario: Scenario[Market]) -> Valuation:
        """A table that cannot be valued fails alone."""
        by_table, reason = [], ""
        for table in self.block.tables:
            try:
                by_table.append(pricer_of(table, self.market).values(table, scenario))
            except ModelError as error:
                by_table.append(np.full(len(table), np.nan))
                reason = str(error)
        values = np.concatenate(by_table) + 0.0  # which turns −0 into 0
        if not np.isfinite(values).all():
            values[~np.isfinite(values)] = np.nan
            reason = (
                reason
                or scenario.reason
                or "a vol is zero or negative, or the shock is too large to give a finite value"
            )
        return Valuation(values, reason, scenario.miss)


def outside_smile(block: Block, market: Market) -> Bools:
    """Which parts are struck beyond the nearest quoted smile."""
    return np.concatenate([pricer_of(table, market).outside_smile(table, market) for table in block.tables])
