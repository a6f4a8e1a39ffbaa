"""Deltas with no revaluation.

One pass back and one forward give each option's slopes in all its payoffs and speeds. A factor is then only followed
through the calibration and the adjusters, by a small nudge, and the changes there are multiplied by those slopes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from uslv_dist.arrays import Bools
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
_SPOT_NUDGE = 1 / 8
"""To both sides. A spot model has the full refit, which stops a little short of its answer."""


def has_adjoint(block: Block, market: Market, state: State | str | None) -> Bools:
    """By part."""
    if not isinstance(state, State) or not state.settings.is_line:
        return np.zeros(len(block), bool)
    return np.concatenate([pricer_of(table, market).has_adjoint(table, state) for table in block.tables])


def bumped_values(revaluer: Revaluer, shocks: Sequence[Shock]) -> list[Valuation]:
    """As `Revaluer.values`, for bumps that come in pairs, each up and then as far down.

    A part that has an adjoint gets today's value plus or minus its delta. The others are revalued.
    """
    block, model = revaluer.block, (revaluer.market, revaluer.settings, revaluer.state)
    is_covered = has_adjoint(block, revaluer.market, revaluer.state)
    if is_covered.any():
        fallen_back = [
            pricer_of(table, revaluer.market).has_fallen_back(table, revaluer.today) for table in block.tables
        ]
        is_covered &= ~np.concatenate(fallen_back)
    if not is_covered.any():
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
        if self.stacker is None:
            return [_central(self, bump, _SPOT_NUDGE) for bump in bumps]
        ups = self._nudged(dict(enumerate(bumps)), NUDGE)
        # A smile is flat beyond its last quote, so under a move along it each side has its own slope.
        downs = self._nudged({place: bump for place, bump in enumerate(bumps) if bump.sticky == "strike"}, -NUDGE)
        in_full, deltas = Revaluer(self.block, self.market, self.settings, self.state), []
        for place, bump in enumerate(bumps):
            if place in ups and place in downs:
                deltas.append(_slope(ups[place], downs[place], 2 * NUDGE))
            elif place in ups and bump.sticky != "strike":
                deltas.append(_slope(ups[place], self.base, NUDGE))
            else:
                deltas.append(_central(in_full, bump, 1.0))
        return deltas

    def _nudged(self, bumps: Mapping[int, Shock], share: float) -> dict[int, Valuation]:
        """Those that a stack can take."""
        nudged = {place: self.scenario(bump.scaled(share)) for place, bump in bumps.items()}
        scenarios = {place: one for place, one in nudged.items() if isinstance(one, Scenario)}
        return {place: self.valuation(scenarios[place], values) for place, values in self.stacked_values(scenarios)}


def _central(revaluer: Revaluer, bump: Shock, share: float) -> Valuation:
    return _slope(revaluer.value(bump.scaled(share)), revaluer.value(bump.scaled(-share)), 2 * share)


def _slope(after: Valuation, before: Valuation, distance: float) -> Valuation:
    return replace(after, values=(after.values - before.values) / distance, reason=after.reason or before.reason)
