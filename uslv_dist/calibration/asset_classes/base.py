"""What calibration and pricing ask of an asset class."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from uslv_dist.arrays import Bools, Floats
from uslv_dist.calibration.fading import BEYOND_REACH
from uslv_dist.calibration.ladder import Rung
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.calibration.strip import Strip
from uslv_dist.chain.grid import Grid
from uslv_dist.contracts.amounts import Observable
from uslv_dist.errors import ModelError
from uslv_dist.market import Market
from uslv_dist.market.records import QuoteRecord
from uslv_dist.models.settings import ModelSettings

if TYPE_CHECKING:
    from uslv_dist.calibration.design import Design
    from uslv_dist.calibration.state import State

AnyMarket = TypeVar("AnyMarket", bound=Market)


class Selection(NamedTuple):
    """The quotes that a base calibration fits, and what its refits need in order to find the same ones."""

    quotes: Quotes
    anchored: Bools
    """Which quotes have an anchor of their own."""
    dropped: tuple[QuoteRecord, ...]
    strip: Strip | None = None
    first_smile: int = 0


class QuotedAs(NamedTuple):
    """By quote, in the market's own terms."""

    tenors: list[float | None]
    vols: Floats
    """Before any repair."""
    repairs: list[str]
    """Why each was moved, or nothing."""


class Observer(ABC):
    """A market's observables as functions of the driver.

    `times` are years from the valuation date, `points` are values of the driver as (factor, point), and results
    are (time, point).
    """

    @abstractmethod
    def deflator(self, times: Floats, points: Floats) -> Floats:
        """The value today of an amount is the mean of this times the amount."""

    @abstractmethod
    def observe(self, observable: Observable, times: Floats, points: Floats) -> Floats: ...

    def driver_at(self, observable: Observable, levels: Floats, times: Floats) -> Floats:
        """(level, time): the value of a one-factor driver at which the observable is at each of a column of levels."""
        raise ModelError(f"{type(observable).__name__} cannot be watched continuously on this market")

    @property
    def jump_times(self) -> Floats:
        """When the observables jump by a known amount."""
        return np.zeros(0)


class AssetClass(ABC, Generic[AnyMarket]):
    name: ClassVar[str]
    quote_kind: ClassVar[str]
    beyond_reach: ClassVar[str] = BEYOND_REACH
    """Why a quote that is not far from the money has faded from the fit."""
    has_forward_smiles: ClassVar[bool] = True

    def objection_to(self, market: AnyMarket, settings: ModelSettings) -> str:
        """Why such a model cannot serve this market, or nothing."""
        return ""

    @abstractmethod
    def ladder(self, market: AnyMarket, settings: ModelSettings) -> Callable[[int], Rung | None]:
        """Which model serves a part that matures on a given day. None where one model serves them all."""

    def blend(self, market: AnyMarket, settings: ModelSettings) -> Callable[[int], Sequence[tuple[Rung | None, float]]]:
        """The same for a part that is valued on the chain, which may be shared between two models."""
        ladder = self.ladder(market, settings)
        return lambda maturity_day: [(ladder(maturity_day), 1.0)]

    @abstractmethod
    def whole_ladder(self, market: AnyMarket, settings: ModelSettings) -> list[Rung | None]:
        """Every model that `uslv calibrate` stores."""

    @abstractmethod
    def select(self, market: AnyMarket, settings: ModelSettings, rung: Rung | None) -> Selection: ...

    @abstractmethod
    def grid(
        self, market: AnyMarket, settings: ModelSettings, selection: Selection, deviations: Floats, strikes: Floats
    ) -> Grid:
        """`deviations` are the driver's at each expiry, and `strikes` its value at each quote's strike."""

    @abstractmethod
    def quotes(self, market: AnyMarket, settings: ModelSettings, design: "Design") -> Quotes:
        """The design's quotes, on a market that may be shocked."""

    def in_market_terms(self, market: AnyMarket, quotes: Quotes, vols: Floats) -> tuple[Floats, Floats]:
        """The quotes' strikes, and these vols of theirs, as the market would state them."""
        return quotes.strike, vols

    def quoted_strikes(self, market: AnyMarket, state: "State") -> Floats:
        """The strikes of a state's quotes, for a class that needs the design as well in order to state them."""
        return self.in_market_terms(market, state.quotes, state.quotes.vol)[0]

    @abstractmethod
    def quoted_as(self, market: AnyMarket, state: "State") -> QuotedAs: ...

    @abstractmethod
    def observer(self, market: AnyMarket, state: "State") -> Observer: ...

    @abstractmethod
    def on_paths(self, market: AnyMarket, state: "State", times: Floats, driver: Floats) -> dict[str, Any]:
        """The variables of `CalibratedModel.simulate`, given the driver as (path, time, factor)."""

    @abstractmethod
    def slope_in_driver(self, market: AnyMarket, state: "State", time: float) -> Floats:
        """(factor, node): the slope of what its vols are the vols of, which is the short rate or the log price."""

    def unquoted_until(self, market: AnyMarket) -> float:
        """Years before which an expiry is too early for the quotes to say much of its smile."""
        return 0.0
