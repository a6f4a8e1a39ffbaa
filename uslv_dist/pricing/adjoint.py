"""Deltas with no revaluation.

One pass back and one forward give each option's slopes in all its payoffs and speeds. A factor is then only followed
through the calibration and the adjusters, by a small nudge, and the changes there are multiplied by those slopes.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from uslv_dist.arrays import Bools, Floats
from uslv_dist.calibration.state import State
from uslv_dist.contracts.block import Block
from uslv_dist.contracts.part import Table
from uslv_dist.market import Market
from uslv_dist.market.shock import Shock
from uslv_dist.models.settings import ModelSettings
from uslv_dist.pricing.expansion import Expansions
from uslv_dist.pricing.options import Induction
from uslv_dist.pricing.pricer import pricer_of
from uslv_dist.pricing.revalue import Revaluer, Valuation, cut_for_stacks
from uslv_dist.pricing.scenario import Scenario

NUDGE = 1 / 128
"""Of a bump. A stack's refit of no shock is exactly the base, so a nudge to one side is enough."""
_TWO_SIDED_NUDGE = 1 / 16
"""For a full refit, which stops a little short of its answer."""


def has_adjoint(block: Block, market: Market, settings: ModelSettings | None) -> Bools:
    """By part."""
    if settings is None or not settings.is_line:
        return np.zeros(len(block), bool)
    return np.concatenate([pricer_of(table, market).has_adjoint(table) for table in block.tables])


def bumped_values(revaluer: Revaluer, shocks: Sequence[Shock]) -> list[Valuation]:
    """As `Revaluer.values`, for bumps that come in pairs, each up and then as far down.

    A part that has an adjoint gets today's value plus or minus its delta. The others are revalued.
    """
    block, model = revaluer.block, (revaluer.market, revaluer.settings, revaluer.state)
    is_covered = has_adjoint(block, revaluer.market, revaluer.settings)
    if not is_covered.any() or not isinstance(revaluer.state, State):
        return revaluer.values(shocks)
    covered, others = np.flatnonzero(is_covered), np.flatnonzero(~is_covered)
    linearised = Linearised(block.take(covered) if len(others) else block, *model)
    today = linearised.base.values
    valuations = [
        replace(delta, values=today + sign * delta.values, refitted=delta.refitted and sign > 0)
        for delta in linearised.deltas(shocks[::2])
        for sign in (1.0, -1.0)
    ]
    if not len(others):
        return valuations
    order = np.argsort(np.concatenate([covered, others]))
    return [
        Valuation(
            np.concatenate([own.values, other.values])[order],
            own.reason or other.reason,
            max(own.miss, other.miss),
            own.refitted or other.refitted,
        )
        for own, other in zip(valuations, Revaluer(block.take(others), *model).values(shocks), strict=True)
    ]


class Linearised(Revaluer):
    """Its inductions are first-order expansions about today's. Everything else is worked out in full."""

    def __init__(self, block: Block, market: Market, settings: ModelSettings, state: State | str | None) -> None:
        super().__init__(Block(tuple(cut_for_stacks(block))), market, settings, state)
        self.expansions = Expansions()
        self.base  # noqa: B018  (today's inductions must come first)

    def induction(self) -> Induction:
        return self.expansions.induction()

    @cached_property
    def stacked_tables(self) -> list[Table]:
        """Today's very tables, since those are what the expansions are of."""
        return list(self.block.tables)

    def deltas(self, bumps: Sequence[Shock]) -> list[Valuation]:
        """The first-order change in value under each."""
        nudged = {place: self.scenario(bump.scaled(NUDGE)) for place, bump in enumerate(bumps)}
        scenarios = {place: one for place, one in nudged.items() if isinstance(one, Scenario)}
        found = {
            place: _slope(self.valuation(scenarios[place], values), self.base.values, NUDGE)
            for place, values in self.stacked_values(scenarios)
        }
        return [found.get(place) or self._two_sided(bump) for place, bump in enumerate(bumps)]

    def _two_sided(self, bump: Shock) -> Valuation:
        up, down = (self.value(bump.scaled(side * _TWO_SIDED_NUDGE)) for side in (1, -1))
        return _slope(replace(up, reason=up.reason or down.reason), down.values, 2 * _TWO_SIDED_NUDGE)


def _slope(after: Valuation, before: Floats, distance: float) -> Valuation:
    return replace(after, values=(after.values - before) / distance)
