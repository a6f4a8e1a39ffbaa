"""Rates: a ladder of models, each fitted to a strip of co-terminal swaptions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from uslv_dist.arrays import BP, Floats
from uslv_dist.calibration.asset_classes.base import AssetClass, Observer, QuotedAs, Selection
from uslv_dist.calibration.fading import BY_THE_BOUNDS
from uslv_dist.calibration.ladder import Ladder, Rung
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.calibration.selection import select_quotes
from uslv_dist.calibration.strip import BOUNDS, whole_strip
from uslv_dist.chain.grid import Grid, stretched_axis, uniform_axis
from uslv_dist.contracts.amounts import Bond, Observable, SwapRate, Worth
from uslv_dist.errors import ModelError
from uslv_dist.market.rates import RatesMarket
from uslv_dist.models.deflator import Deflator
from uslv_dist.models.settings import ModelSettings

if TYPE_CHECKING:
    from uslv_dist.calibration.design import Design
    from uslv_dist.calibration.state import State

_SEVEN_POINT_NODES = 101
_TINY = 1e-9
"""Stands for a deflator that is not positive, on nodes that no path reaches."""


class Rates(AssetClass[RatesMarket]):
    name, quote_kind = RatesMarket.asset_class, "swaption"

    def ladder(self, market: RatesMarket, settings: ModelSettings) -> Callable[[int], Rung | None]:
        return Ladder(market, settings.ladder == "exact").rung

    def blend(
        self, market: RatesMarket, settings: ModelSettings
    ) -> Callable[[int], Sequence[tuple[Rung | None, float]]]:
        return Ladder(market, settings.ladder == "exact").shares

    def whole_ladder(self, market: RatesMarket, settings: ModelSettings) -> list[Rung | None]:
        return [] if settings.is_hull_white else [*Ladder(market).whole()]

    def select(self, market: RatesMarket, settings: ModelSettings, rung: Rung | None) -> Selection:
        assert rung is not None
        whole = whole_strip(market, rung)
        deflator = whole.deflator(market, settings)
        strip, dropped = select_quotes(whole, market, deflator)
        quotes = strip.quotes(market, deflator)
        return Selection(quotes, np.ones(len(quotes.vol), bool), dropped, strip)

    def grid(
        self, market: RatesMarket, settings: ModelSettings, selection: Selection, deviations: Floats, strikes: Floats
    ) -> Grid:
        """Dense at the scale of the first expiry, with a long upper tail because the driver is skewed."""
        assert selection.strip is not None
        deflator = selection.strip.deflator(market, settings)
        last_loading = float(deflator.loadings(selection.quotes.times[-1])[0])
        first, last = float(deviations[0]), float(deviations.max())
        low = -min(max(8 * last, -1.5 * strikes.min()), 1.05 / max(abs(last_loading), 1e-9))
        if settings.curve_factors == 1:
            high = max(60 * last, 30 * strikes.max())
            return Grid((stretched_axis(settings.nodes or 121, max(2.5 * first, last / 12), low, high, 3 * last),))
        if settings.stencil == "independent":
            high = max(20 * last, 8 * strikes.max())
            main = stretched_axis(settings.nodes or 61, 1.5 * first, max(low, -6 * last), high)
            return Grid((main, stretched_axis(settings.second_nodes or 31, 1.5 * first, -6 * last, 12 * last)))
        main = uniform_axis(settings.nodes or _SEVEN_POINT_NODES, -4 * last, max(9 * last, 2 * strikes.max()))
        step = (main[1] - main[0]) * min(2.0, 1 / (abs(settings.factor_correlation) + 0.02))
        count = settings.second_nodes or int(np.ceil(10 * last / step)) + 1
        return Grid((main, uniform_axis(count, -5 * last, 5 * last)))

    def quotes(self, market: RatesMarket, settings: ModelSettings, design: "Design") -> Quotes:
        assert design.strip is not None
        return design.strip.quotes(market, design.deflator(market, settings))

    def quoted_as(self, market: RatesMarket, state: "State") -> QuotedAs:
        strip, quotes = state.design.strip, state.quotes
        assert strip is not None
        quoted = quotes.vol / strip.repairs
        repairs = [
            f"{_account_of(cause)}: moved by {move / BP:+.2f} bp" if cause else ""
            for cause, move in zip(strip.causes or [""] * len(quoted), quotes.vol - quoted, strict=True)
        ]
        return QuotedAs(strip.tenors[quotes.smile].tolist(), quoted, repairs)

    def observer(self, market: RatesMarket, state: "State") -> Observer:
        return _CurveObserver(market, state.design.deflator(market, state.settings))

    def slope_in_driver(self, market: RatesMarket, state: "State", time: float) -> Floats:
        """The short rate is r = f − h′·x / (1 + h·x)."""
        nodes, instant = state.design.grid.nodes, 1e-4
        loading, later = state.design.deflator(market, state.settings).loadings(np.array([time, time + instant]))
        change, level = (later - loading) / instant, np.maximum(1 + loading @ nodes, _TINY)
        return np.asarray((change[:, None] * level - loading[:, None] * (change @ nodes)) / level**2)

    def on_paths(self, market: RatesMarket, state: "State", times: Floats, driver: Floats) -> dict[str, Any]:
        loadings = state.design.deflator(market, state.settings).loadings(times)
        deflator = market.discount(times) * (1 + (driver * loadings).sum(axis=2))
        return {"loadings": (("time", "factor"), loadings), "deflator": (("path", "time"), deflator)}


def _account_of(cause: str) -> str:
    return BY_THE_BOUNDS if cause == BOUNDS else f"{cause} arbitrage along the strip"


@dataclass(frozen=True)
class _CurveObserver(Observer):
    market: RatesMarket
    model: Deflator

    def deflator(self, times: Floats, points: Floats) -> Floats:
        """P(0,t)·(1 + h(t)·x)."""
        return self.market.discount(times)[:, None] * np.maximum(1 + self.model.loadings(times) @ points, _TINY)

    def observe(self, observable: Observable, times: Floats, points: Floats) -> Floats:
        if isinstance(observable, Bond):
            maturity = np.array([observable.maturity])
            deflated = self.market.discount(maturity) * (1 + self.model.loadings(maturity) @ points)
            return np.asarray(deflated / self.deflator(times, points))
        if isinstance(observable, SwapRate):
            constant, slope, annuity_slope = self.model.deflate(self.market, observable.swap)
            floating = constant.sum() + slope.sum(axis=0) @ points
            annuity = self.market.present_values(observable.swap)[1].sum() + annuity_slope.sum(axis=0) @ points
            return np.tile(-floating / np.maximum(annuity, _TINY), (len(times), 1))
        if isinstance(observable, Worth):
            constant, slope, _ = self.model.deflate(self.market, observable.flows)
            return np.asarray((constant.sum() + slope.sum(axis=0) @ points) / self.deflator(times, points))
        raise ModelError(f"a rates market has no {type(observable).__name__}")
