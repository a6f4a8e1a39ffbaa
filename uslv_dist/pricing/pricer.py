"""The registry that says what values each kind of table."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from uslv_dist.arrays import Bools, Floats
from uslv_dist.calibration.state import State
from uslv_dist.contracts.part import Part, Table
from uslv_dist.market import Market
from uslv_dist.models.settings import ModelSettings
from uslv_dist.pricing.assessment import Assessment
from uslv_dist.pricing.scenario import Scenario

AnyTable = TypeVar("AnyTable", bound=Table)
AnyMarket = TypeVar("AnyMarket", bound=Market)

_PRICERS: dict[tuple[type[Table], str | None], "Pricer[Any, Any]"] = {}
_BY_PART: dict[tuple[type[Part], str | None], "Pricer[Any, Any]"] = {}


class Pricer(ABC, Generic[AnyTable, AnyMarket]):
    """A subclass registers itself for one kind of part and its table, on one asset class or, with None, on any."""

    part: ClassVar[type[Part]]
    table: ClassVar[type[Table]]
    asset_class: ClassVar[str | None] = None
    takes_stacks: ClassVar[bool] = False
    """Whether `values` can be given a `Stack`, and then gives (scenario, part)."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _PRICERS[cls.table, cls.asset_class] = _BY_PART[cls.part, cls.asset_class] = cls()

    @abstractmethod
    def values(self, table: AnyTable, scenario: Scenario[AnyMarket]) -> Floats:
        """By part. Raises `ModelError` if the scenario has no model for them."""

    def objection_to(self, part: Any, settings: ModelSettings) -> str:
        """Why such a model cannot represent this part, or nothing."""
        return ""

    def needs_state(self, table: AnyTable, settings: ModelSettings) -> bool:
        """Whether, in a block that has a model, a scenario that refits must do so for these parts."""
        return True

    def has_adjoint(self, table: AnyTable, state: State) -> Bools:
        """By part: whether all its work on the chain goes through the scenario's `induct`."""
        return np.zeros(len(table), bool)

    def has_fallen_back(self, table: AnyTable, today: Scenario[AnyMarket]) -> Bools:
        """By part: whether its value is not the chain's, but that of the model's fallback."""
        return np.zeros(len(table), bool)

    def assess(self, table: AnyTable, today: Scenario[AnyMarket]) -> Assessment:
        """By default the parts are valued from the market's own quotes, and so have no fit to miss."""
        return Assessment(np.zeros(len(table)))

    def on_hull_white(self, table: AnyTable, today: Scenario[AnyMarket]) -> Floats:
        """Today's values on the challenger. NaN for parts that it cannot value."""
        return np.full(len(table), np.nan)

    def outside_smile(self, table: AnyTable, market: AnyMarket) -> Bools:
        """Which parts are struck beyond the nearest quoted smile."""
        return np.zeros(len(table), bool)


def pricer_of(table: Table, market: Market) -> Pricer[Any, Any]:
    return _PRICERS.get((type(table), market.asset_class)) or _PRICERS[type(table), None]


def pricer_of_part(part: Part, market: Market) -> Pricer[Any, Any] | None:
    return _BY_PART.get((type(part), market.asset_class)) or _BY_PART.get((type(part), None))
