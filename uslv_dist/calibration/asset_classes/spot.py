"""Spot assets: one model, fitted to every smile, whose driver is the price over its forward, less 1."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.asset_classes.base import AssetClass, Observer, QuotedAs, Selection
from uslv_dist.calibration.chain_quotes import chain_quotes, select_smiles
from uslv_dist.calibration.fading import TOO_FAR
from uslv_dist.calibration.ladder import Rung
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.chain.grid import Grid, stretched_axis
from uslv_dist.contracts.amounts import Observable, Price
from uslv_dist.errors import ModelError
from uslv_dist.market.records import MAX_DEVIATIONS
from uslv_dist.market.spot import SpotMarket
from uslv_dist.models.settings import ModelSettings

if TYPE_CHECKING:
    from uslv_dist.calibration.design import Design
    from uslv_dist.calibration.state import State


class Spot(AssetClass[SpotMarket]):
    name, quote_kind = SpotMarket.asset_class, "option"

    def objection_to(self, settings: ModelSettings) -> str:
        if settings.curve_factors == 1:
            return ""
        return "a spot asset takes a model with one curve factor; name one in the model column"

    def ladder(self, market: SpotMarket, settings: ModelSettings) -> Callable[[int], Rung | None]:
        return lambda maturity_day: None

    def whole_ladder(self, market: SpotMarket, settings: ModelSettings) -> list[Rung | None]:
        return [] if market.smiles is None or self.objection_to(settings) else [None]

    def select(self, market: SpotMarket, settings: ModelSettings, rung: Rung | None) -> Selection:
        if objection := self.objection_to(settings):
            raise ModelError(objection)
        first_smile, dropped = select_smiles(market, settings.earliest_expiry(rates=False))
        quotes = chain_quotes(market, first_smile)
        assert market.smiles is not None
        return Selection(quotes, market.smiles.anchors[-len(quotes.vol) :], dropped, first_smile=first_smile)

    def grid(
        self, market: SpotMarket, settings: ModelSettings, selection: Selection, deviations: Floats, strikes: Floats
    ) -> Grid:
        """Stretched in log Z, and wide enough for trades well past the last expiry."""
        quotes = selection.quotes
        log_deviations = quotes.vol * np.sqrt(quotes.times)[quotes.smile]
        central, log_strikes = log_deviations[quotes.central], np.log(quotes.strike)
        low = max(min(-14 * central.max(), (log_strikes - 5 * log_deviations).min()), -12)
        high = min(max(14 * central.max(), (log_strikes + 5 * log_deviations).max()), 12)
        dense_within = max(2 * central[0], central.max() / 8)
        return Grid((np.expm1(stretched_axis(settings.nodes or 201, dense_within, low, high, 4 * central.max())),))

    def quotes(self, market: SpotMarket, settings: ModelSettings, design: "Design") -> Quotes:
        return chain_quotes(market, design.first_smile)

    def in_market_terms(self, market: SpotMarket, quotes: Quotes, vols: Floats) -> tuple[Floats, Floats]:
        return market.as_quoted(quotes.times[quotes.smile] + market.elapsed, np.log(quotes.strike), vols)

    def quoted_as(self, market: SpotMarket, state: "State") -> QuotedAs:
        smiles, count = market.smiles, len(state.quotes.vol)
        assert smiles is not None
        _, vols = self.in_market_terms(market, state.quotes, smiles.quoted_vols[-count:])
        fading = f"{TOO_FAR}, so it fades out of the fit"
        far = np.abs(state.quotes.distance) > MAX_DEVIATIONS
        reasons = [repair or fading * bool(is_far) for repair, is_far in zip(smiles.repairs[-count:], far, strict=True)]
        return QuotedAs([None] * count, vols, reasons)

    def observer(self, market: SpotMarket, state: "State") -> Observer:
        return _PriceObserver(market)

    def slope_in_driver(self, market: SpotMarket, state: "State", time: float) -> Floats:
        risky, cash = market.levels(time)
        return np.asarray(risky / (risky * (1 + state.design.grid.nodes) + cash))

    def on_paths(self, market: SpotMarket, state: "State", times: Floats, driver: Floats) -> dict[str, Any]:
        risky, cash = market.levels(times)
        prices, deflator = risky * (1 + driver[..., 0]) + cash, np.tile(market.payoff_discount(times), (len(driver), 1))
        return {"spot": (("path", "time"), prices), "deflator": (("path", "time"), deflator)}

    def unquoted_until(self, market: SpotMarket) -> float:
        return 0.0 if market.smiles is None else float(market.smiles.expiries[0]) / 2


@dataclass(frozen=True)
class _PriceObserver(Observer):
    market: SpotMarket

    def deflator(self, times: Floats, points: Floats) -> Floats:
        return np.broadcast_to(self.market.payoff_discount(times)[:, None], (len(times), points.shape[1]))

    def observe(self, observable: Observable, times: Floats, points: Floats) -> Floats:
        risky, cash = self._levels(observable, times)
        return np.asarray(risky[:, None] * (1 + points[0]) + cash[:, None])

    def driver_at(self, observable: Observable, levels: Floats, times: Floats) -> Floats:
        risky, cash = self._levels(observable, times)
        return (levels - cash) / risky - 1

    @property
    def jump_times(self) -> Floats:
        return self.market.ex_dates

    def _levels(self, observable: Observable, times: Floats) -> tuple[Floats, Floats]:
        if not isinstance(observable, Price):
            raise ModelError(f"a spot market has no {type(observable).__name__}")
        return self.market.levels(times, observable.contract)
