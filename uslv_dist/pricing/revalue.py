"""A block of parts under a shock."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from uslv_dist.arrays import Bools, Floats
from uslv_dist.calibration.calibrate import recalibrate
from uslv_dist.calibration.state import State
from uslv_dist.contracts.block import Block
from uslv_dist.contracts.part import Table
from uslv_dist.errors import ModelError
from uslv_dist.market import Market
from uslv_dist.market.shock import Shock
from uslv_dist.models.settings import ModelSettings
from uslv_dist.pricing.assessment import Assessment
from uslv_dist.pricing.options import Induction, option_values
from uslv_dist.pricing.pricer import pricer_of
from uslv_dist.pricing.scenario import Refit, Scenario
from uslv_dist.pricing.stack import Stacker

_STACKED_FLOWS, _FEW_FLOWS = 1000, 300
_SCENARIOS, _MORE_SCENARIOS = 32, 128
"""A stack values about that many flows at a time, in that many scenarios, so that its arrays stay in the CPU's cache.
A block of few flows takes more scenarios."""
_NO_VALUE = "a vol is zero or negative, or the shock is too large to give a finite value"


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

    def induction(self) -> Induction:
        """How a new scenario is to value options on the chain."""
        return option_values

    @cached_property
    def today(self) -> Scenario[Market]:
        return Scenario(self.market, self.settings, self.state, Shock(), induct=self.induction())

    @cached_property
    def base(self) -> Valuation:
        return self.valuation(self.today)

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

    def value(self, shock: Shock, refit: Refit = recalibrate) -> Valuation:
        """One scenario by itself, which is the reference for `values`. A shock that touches nothing gives the base."""
        found = self.scenario(shock, refit)
        return found if isinstance(found, Valuation) else self.valuation(found)

    def values(
        self, shocks: Sequence[Shock], known: Mapping[int, State] | None = None, wanted: Collection[int] = ()
    ) -> list[Valuation]:
        """In stacks where it can. `known` has refits that are stored, and `wanted` those to return, by shocks' places.

        A stack refits a scenario even if it is known, so that its bits do not depend on the store.
        """
        known = known or {}
        found = [
            self.scenario(shock, partial(_already, known[place]) if place in known else recalibrate)
            for place, shock in enumerate(shocks)
        ]
        scenarios = {place: one for place, one in enumerate(found) if isinstance(one, Scenario)}
        valuations = {place: one for place, one in enumerate(found) if isinstance(one, Valuation)}
        del found
        for place, values in self.stacked_values(scenarios):
            valuations[place] = self.valuation(scenarios.pop(place), values, keeps_state=place in wanted)
        for place in list(scenarios):  # each is let go of, with its state, as soon as it is valued
            valuations[place] = self.valuation(scenarios.pop(place), keeps_state=place in wanted)
        return [valuations[place] for place in range(len(shocks))]

    def scenario(self, shock: Shock, refit: Refit = recalibrate) -> Scenario[Market] | Valuation:
        """Or its valuation, if that needs no work."""
        try:
            scenario = Scenario(self.market, self.settings, self.state, shock, refit, self.today, self.induction())
        except ModelError as error:
            return Valuation(np.full(len(self.block), np.nan), str(error))
        return scenario if scenario.moves_anything else self.base

    @cached_property
    def stacker(self) -> Stacker | None:
        pricers = {table: pricer_of(table, self.market) for table in self.block.tables}
        if not any(pricer.takes_stacks for pricer in pricers.values()):
            return None
        needs_state = any(pricer.needs_state(table, self.settings) for table, pricer in pricers.items())
        return Stacker.of(self.today, self.state, needs_state)

    @cached_property
    def stacked_tables(self) -> list[Table]:
        return cut_for_stacks(self.block)

    def stacked_values(self, scenarios: Mapping[int, Any]) -> Iterator[tuple[int, Floats]]:
        """The keys and values of those scenarios that can be stacked."""
        most = _MORE_SCENARIOS if self.block.work().flows < _FEW_FLOWS else _SCENARIOS
        groups = self.stacker.alike(scenarios, most) if scenarios and self.stacker else []
        while groups:
            members = groups.pop(0)
            try:
                by_key = self._stack_values(members)
            except ModelError:  # a member that fails must not change how the others are valued
                groups += [{key: one} for key, one in members.items() if len(members) > 1]
            else:
                yield from by_key.items()

    def _stack_values(self, members: dict[int, Any]) -> dict[int, Floats]:
        assert self.stacker is not None
        with np.errstate(all="ignore"):  # a scenario with no finite value is told apart afterwards
            if (found := self.stacker.stack(members)) is None:
                return {}
            (keys, stack), by_table = found, []
            for table in self.stacked_tables:
                pricer = pricer_of(table, self.market)
                values = [pricer.values(table, one) for one in ([stack] if pricer.takes_stacks else stack.members)]
                by_table.append(np.broadcast_to(np.vstack(values), (len(keys), len(table))))
        return dict(zip(keys, np.hstack(by_table), strict=True))

    def valuation(
        self, scenario: Scenario[Market], values: Floats | None = None, keeps_state: bool = False
    ) -> Valuation:
        """`values` are the scenario's, if a stack has given them."""
        reason = ""
        if values is None:
            values, reason = self._by_table(scenario)
        values = values + 0.0  # which turns −0 into 0
        if not np.isfinite(values).all():
            values[~np.isfinite(values)] = np.nan
            reason = reason or scenario.reason or _NO_VALUE
        state = scenario.refit_made if keeps_state else None
        return Valuation(
            values, reason, scenario.miss, scenario.was_refitted, state, scenario.market if state else None
        )

    def _by_table(self, scenario: Scenario[Market]) -> tuple[Floats, str]:
        """A table that cannot be valued fails alone."""
        by_table, reason = [], ""
        for table in self.block.tables:
            try:
                by_table.append(pricer_of(table, self.market).values(table, scenario))
            except ModelError as error:
                by_table.append(np.full(len(table), np.nan))
                reason = str(error)
        return np.concatenate(by_table), reason


def cut_for_stacks(block: Block) -> list[Table]:
    """Its tables, in order, cut to a size that suits a stack."""
    cut: list[Table] = []
    for table in block.tables:
        count = min(math.ceil(table.work().flows / _STACKED_FLOWS), len(table))
        cut += [table] if count < 2 else map(table.take, np.array_split(np.arange(len(table)), count))
    return cut


def _already(state: State, *_: object) -> State:
    return state


def outside_smile(block: Block, market: Market) -> Bools:
    """Which parts are struck beyond the nearest quoted smile."""
    return np.concatenate([pricer_of(table, market).outside_smile(table, market) for table in block.tables])
