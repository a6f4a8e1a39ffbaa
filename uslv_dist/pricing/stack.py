"""Many scenarios of one rates market as one, so that each step from shock to value is taken once for them all."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import cast

import numpy as np

from uslv_dist.calibration.stack_fit import StackFitter, StateStack, can_stack
from uslv_dist.calibration.state import State
from uslv_dist.errors import ModelError
from uslv_dist.market.rates import RatesMarket
from uslv_dist.market.stack import moves_curves, stacked
from uslv_dist.models.line_stack import LineStack
from uslv_dist.pricing.scenario import Scenario

RatesScenario = Scenario[RatesMarket]


class Stack(RatesScenario):
    """Its `members` are alike in whether they are as fitted. If they are not, their fitted market is today's."""

    def __init__(self, members: Sequence[RatesScenario], market: RatesMarket, state: StateStack | None) -> None:
        vars(self).update(vars(members[0]))
        self.members, self.market, self.kept, self._stacked = members, market, {}, state

    @property
    def fitted_market(self) -> RatesMarket:
        return self.market if self.is_as_fitted else self.today.market

    @property
    def fitted_state(self) -> State:
        return self.state if self.is_as_fitted else self.today.state

    @property
    def state(self) -> State:
        assert self._stacked is not None
        return cast(State, self._stacked)


class Stacker:
    """Makes stacks of one block's scenarios. `needs_state` says whether its parts read a refit."""

    def __init__(self, today: RatesScenario, base: State | None, needs_state: bool) -> None:
        self._today, self._base, self._needs_state = today, base, needs_state

    @classmethod
    def of(cls, today: Scenario, base: State | str | None, needs_state: bool) -> "Stacker | None":
        """None if this market or model cannot be stacked."""
        if today.market.asset_class != RatesMarket.asset_class or isinstance(base, str) or today.settings.is_hull_white:
            return None
        with suppress(ModelError):
            if base is None or can_stack(today.state):
                return cls(today, base, needs_state and base is not None)
            return None if needs_state else cls(today, None, False)
        return None

    @cached_property
    def fitter(self) -> StackFitter:
        assert self._base is not None
        return StackFitter(self._base, self._today.market)

    def alike(self, scenarios: Mapping[int, RatesScenario], most: int) -> list[dict[int, RatesScenario]]:
        """Groups that can each make a stack. Whether a scenario is in one depends on that scenario alone."""
        today, by_kind = self._today, defaultdict(list)
        for key, one in scenarios.items():
            keeps_todays_fit = one.fitted_market is today.market and self._base is not None
            if not one.market.elapsed and one.settings is today.settings and (one.is_as_fitted or keeps_todays_fit):
                kind = one.is_as_fitted, one.market.sticky_strike, moves_curves(today.market, one.market)
                by_kind[kind].append((key, one))
        return [dict(own[start : start + most]) for own in by_kind.values() for start in range(0, len(own), most)]

    def stack(self, members: dict[int, RatesScenario]) -> tuple[list[int], Stack] | None:
        """Of those members that need no full refit, with their keys."""
        market, chains, kept = self._market_of(members), None, members
        if not next(iter(members.values())).is_as_fitted:
            kept = {key: one for key, one in members.items() if _has_state(one)}
            chains = LineStack.of(*(one.state.dynamics for one in kept.values())) if kept else None
        elif self._needs_state:
            refits = self.fitter.refit(self.fitter.quotes(market), len(members))
            kept = {key: one for (key, one), is_good in zip(members.items(), refits.is_good, strict=True) if is_good}
            rows = np.flatnonzero(refits.is_good)
            chains = refits.chains if len(kept) == len(members) else refits.chains.take(rows)
            for one, row in zip(kept.values(), rows.tolist(), strict=True):
                one.take_refit(partial(refits.state, row), float(refits.worst_miss[row]))
        if not kept:
            return None
        state = StateStack(self._base, chains) if self._base and chains else None
        market = market if len(kept) == len(members) else self._market_of(kept)
        return list(kept), Stack(list(kept.values()), market, state)

    def _market_of(self, members: dict[int, RatesScenario]) -> RatesMarket:
        return stacked(self._today.market, [one.market for one in members.values()])


def _has_state(scenario: RatesScenario) -> bool:
    try:
        return scenario.state is not None
    except ModelError:
        return False
