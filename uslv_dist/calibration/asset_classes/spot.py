"""Spot assets: one model, fitted to every smile, whose driver is the price over its forward, less 1."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.asset_classes.base import AssetClass, Observer, QuotedAs, Selection
from uslv_dist.calibration.chain_quotes import chain_quotes, fitted_smiles, select_smiles
from uslv_dist.calibration.fading import TOO_FAR
from uslv_dist.calibration.ladder import Rung
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.chain.grid import Grid, stretched_axis
from uslv_dist.contracts.amounts import Bond, Observable, Price
from uslv_dist.errors import ModelError
from uslv_dist.market.records import MAX_DEVIATIONS
from uslv_dist.market.spot import SpotMarket
from uslv_dist.models.futures_curve import price_on_drivers
from uslv_dist.models.hybrid import LEAST_DEFLATOR
from uslv_dist.models.settings import ModelSettings

if TYPE_CHECKING:
    from uslv_dist.calibration.design import Design
    from uslv_dist.calibration.state import State

_LEAST_PRICE = 1e-6
"""Of a future's forward. Its formula is lower only on nodes that it has next to no chance of reaching."""


class Spot(AssetClass[SpotMarket]):
    name, quote_kind = SpotMarket.asset_class, "option"

    def objection_to(self, market: SpotMarket, settings: ModelSettings) -> str:
        if settings.stochastic_rates and market.kind == "commodity":
            return "a commodity takes no stochastic_rates; name another model"
        if settings.stochastic_rates and market.rates is None:
            return f"stochastic_rates needs a market of {market.currency} rates with swaption_vols; add one to the job"
        if settings.curve_factors == 1:
            return ""
        if not market.has_futures:
            return "a spot asset takes a model with one curve factor; name one in the model column"
        if settings.rate_correlation is not None or settings.stencil != "independent":
            return "a commodity's second factor takes no rate_correlation and no stencil; name another model"
        return ""

    def ladder(self, market: SpotMarket, settings: ModelSettings) -> Callable[[int], Rung | None]:
        return lambda maturity_day: None

    def whole_ladder(self, market: SpotMarket, settings: ModelSettings) -> list[Rung | None]:
        return [] if market.smiles is None or self.objection_to(market, settings) else [None]

    def select(self, market: SpotMarket, settings: ModelSettings, rung: Rung | None) -> Selection:
        if objection := self.objection_to(market, settings):
            raise ModelError(objection)
        first_smile, dropped = select_smiles(market, settings.earliest_expiry(rates=False))
        quotes = chain_quotes(market, settings, first_smile)
        smiles = fitted_smiles(market, settings)
        return Selection(quotes, smiles.anchors[-len(quotes.vol) :], dropped, first_smile=first_smile)

    def grid(
        self, market: SpotMarket, settings: ModelSettings, selection: Selection, deviations: Floats, strikes: Floats
    ) -> Grid:
        """Stretched in log Z, and wide enough for trades well past the last expiry."""
        quotes = selection.quotes
        if settings.curve_factors == 2 or np.ptp(quotes.outward) > 1e-9:
            return _grid_for_futures(settings, quotes)
        log_deviations = quotes.vol * np.sqrt(quotes.times)[quotes.smile]
        central, log_strikes = log_deviations[quotes.central], np.log(quotes.strike)
        low = max(min(-14 * central.max(), (log_strikes - 5 * log_deviations).min()), -12)
        high = min(max(14 * central.max(), (log_strikes + 5 * log_deviations).max()), 12)
        dense_within = max(2 * central[0], central.max() / 8)
        nodes = settings.nodes or (151 if settings.stochastic_rates else 201)
        return Grid((np.expm1(stretched_axis(nodes, dense_within, low, high, 4 * central.max())),))

    def quotes(self, market: SpotMarket, settings: ModelSettings, design: "Design") -> Quotes:
        return chain_quotes(market, settings, design.first_smile)

    def in_market_terms(self, market: SpotMarket, quotes: Quotes, vols: Floats) -> tuple[Floats, Floats]:
        return market.as_quoted(quotes.times[quotes.smile] + market.elapsed, np.log(quotes.strike), vols)

    def quoted_as(self, market: SpotMarket, state: "State") -> QuotedAs:
        smiles, count = fitted_smiles(market, state.settings), len(state.quotes.vol)
        _, vols = self.in_market_terms(market, state.quotes, smiles.quoted_vols[-count:])
        fading = f"{TOO_FAR}, so it fades out of the fit"
        far = np.abs(state.quotes.distance) > MAX_DEVIATIONS
        reasons = [repair or fading * bool(is_far) for repair, is_far in zip(smiles.repairs[-count:], far, strict=True)]
        return QuotedAs([None] * count, vols, reasons)

    def observer(self, market: SpotMarket, state: "State") -> Observer:
        return _PriceObserver(market, state.settings) if state.rates is None else _HybridObserver(market, state)

    def slope_in_driver(self, market: SpotMarket, state: "State", time: float) -> Floats:
        (forward,), (slopes,) = price_on_drivers(market, state.settings, np.array([time]), time)
        prices = np.maximum(forward + slopes @ state.design.grid.nodes, _LEAST_PRICE * forward * market.has_futures)
        return np.asarray(slopes[:, None] / prices)

    def on_paths(self, market: SpotMarket, state: "State", times: Floats, driver: Floats) -> dict[str, Any]:
        if state.rates is not None:
            observer, at = (
                self.observer(market, state),
                list(zip(times[:, None], driver.transpose(1, 2, 0), strict=True)),
            )
            prices = np.vstack([observer.observe(Price(0.0), time, points) for time, points in at])
            deflators = np.vstack([observer.deflator(time, points) for time, points in at])
            return {"spot": (("path", "time"), prices.T), "deflator": (("path", "time"), deflators.T)}
        forwards, slopes = price_on_drivers(market, state.settings, times, times)
        prices, deflator = forwards + (slopes * driver).sum(axis=-1), market.payoff_discount(times)
        return {"spot": (("path", "time"), prices), "deflator": (("path", "time"), np.tile(deflator, (len(driver), 1)))}

    def unquoted_until(self, market: SpotMarket) -> float:
        return 0.0 if market.smiles is None else float(market.smiles.expiries[0]) / 2


def _grid_for_futures(settings: ModelSettings, quotes: Quotes) -> Grid:
    """The first driver is stretched in log(1 + x), which is the last future's. Earlier ones move more with it."""
    loadings = np.linalg.norm(quotes.slope, axis=1)
    log_deviations, log_strikes = quotes.vol * np.sqrt(quotes.times)[quotes.smile], np.log(quotes.strike)
    deviations = (log_deviations / loadings)[quotes.central]
    first, last = float(deviations[0]), float(deviations.max())
    reach, beyond_quotes = (14, 5) if settings.curve_factors == 1 else (5.5, 2)
    highest = np.log1p(np.expm1(np.minimum(log_strikes + beyond_quotes * log_deviations, 12)) / loadings).max()
    low, high = max(-reach * last, -12), min(max(reach * last, highest), 12)
    if settings.curve_factors == 1:
        return Grid((np.expm1(stretched_axis(settings.nodes or 241, max(2 * first, last / 40), low, high, 4 * last)),))
    dense_within = max(2.5 * first, last / 8)
    main = np.expm1(stretched_axis(settings.nodes or 81, dense_within, low, high))
    return Grid((main, stretched_axis(settings.second_nodes or 41, dense_within, -5 * last, 5 * last)))


@dataclass(frozen=True)
class _PriceObserver(Observer):
    market: SpotMarket
    settings: ModelSettings

    def deflator(self, times: Floats, points: Floats) -> Floats:
        return np.broadcast_to(self.market.payoff_discount(times)[:, None], (len(times), points.shape[1]))

    def observe(self, observable: Observable, times: Floats, points: Floats) -> Floats:
        if isinstance(observable, Bond):
            bonds = self.market.discount(observable.maturity) / self.market.discount(times)
            return np.broadcast_to(bonds[:, None], (len(times), points.shape[1]))
        forwards, slopes = self._on_drivers(observable, times)
        prices = forwards[:, None] + slopes @ points
        return np.maximum(prices, _LEAST_PRICE * forwards[:, None]) if len(self.market.loadings) else prices

    def driver_at(self, observable: Observable, levels: Floats, times: Floats) -> Floats:
        forwards, slopes = self._on_drivers(observable, times)
        return np.asarray((levels - forwards) / slopes[:, 0])

    @property
    def jump_times(self) -> Floats:
        return self.market.ex_dates

    def _on_drivers(self, observable: Observable, times: Floats) -> tuple[Floats, Floats]:
        if not isinstance(observable, Price):
            raise ModelError(f"a spot market has no {type(observable).__name__}")
        return price_on_drivers(self.market, self.settings, times, observable.contract)


@dataclass(frozen=True)
class _HybridObserver(Observer):
    """As `models.hybrid` has them. Cash dividends to come keep their worth on today's curve."""

    market: SpotMarket
    state: "State"

    def deflator(self, times: Floats, points: Floats) -> Floats:
        return np.asarray(self.market.payoff_discount(times)[:, None] * self._growth(times, points))

    def observe(self, observable: Observable, times: Floats, points: Floats) -> Floats:
        if not isinstance(observable, Price):
            raise ModelError(f"a spot market has no {type(observable).__name__}")
        risky, cash = self.market.levels(times)
        return np.asarray(risky[:, None] * (1 + points[0]) / self._growth(times, points) + cash[:, None])

    @property
    def jump_times(self) -> Floats:
        return self.market.ex_dates

    def _growth(self, times: Floats, points: Floats) -> Floats:
        loadings = self.state.rates_loadings(times - self.state.rates_elapsed)
        return np.maximum(1 + loadings[:, None] * points[1], LEAST_DEFLATOR)
