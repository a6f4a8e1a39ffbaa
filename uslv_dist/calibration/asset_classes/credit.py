"""Credit: a model for each standard date on which swaps end, fitted to the options on the swap that ends then."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR, Floats, owners
from uslv_dist.calibration.asset_classes.base import AssetClass, Observer, QuotedAs, Selection
from uslv_dist.calibration.credit_strip import SHORTEST_SWAP, CreditStrip, expiry_days, maturity_of
from uslv_dist.calibration.ladder import Rung
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.chain.grid import Grid, stretched_axis
from uslv_dist.contracts.amounts import Observable
from uslv_dist.errors import ModelError
from uslv_dist.market.calendars import iso
from uslv_dist.market.credit import CreditMarket
from uslv_dist.market.credit_dates import next_standard_date, standard_maturity
from uslv_dist.market.records import QuoteRecord
from uslv_dist.models.settings import ModelSettings
from uslv_dist.models.survival_loading import SurvivalLoading

if TYPE_CHECKING:
    from uslv_dist.calibration.design import Design
    from uslv_dist.calibration.state import State

_SHORTEST_MODEL = 45 + SHORTEST_SWAP
"""Days. Every model has room for its first expiry."""
_STORED_MONTHS = 120
_NODES, _GRID_DEVIATIONS, _WIDEST = 141, 10, 14.0
"""The grid reaches that many standard deviations of log(1 + x), and no further than the last."""


def strip_of(market: CreditMarket, design: "Design") -> CreditStrip:
    """A design keeps only which of the market's expiries it fits, and the last of them tells when its swaps end."""
    maturity = maturity_of(market, design.first_smile + len(design.deviations))
    return CreditStrip(market, tuple(expiry_days(market, maturity)[design.first_smile :]), maturity)


class Credit(AssetClass[CreditMarket]):
    name, quote_kind = CreditMarket.asset_class, "cds_option"
    beyond_reach = "too near the highest spread that the model can reach"
    has_forward_smiles = False

    def objection_to(self, market: CreditMarket, settings: ModelSettings) -> str:
        if settings.stochastic_rates:
            return "a credit market takes no stochastic_rates; name another model in the model column"
        if settings.curve_factors == 1:
            return ""
        return "a credit market takes a model with one curve factor; name one in the model column"

    def ladder(self, market: CreditMarket, settings: ModelSettings) -> Callable[[int], Rung | None]:
        today = market.as_of.toordinal()

        def rung(maturity_day: int) -> Rung:
            end = next_standard_date(today + max(maturity_day, _SHORTEST_MODEL))
            return Rung(iso(end), end - today, end - today)

        return rung

    def whole_ladder(self, market: CreditMarket, settings: ModelSettings) -> list[Rung | None]:
        """Those of the swaps that are traded, which end in June and December, out to ten years."""
        if market.smiles is None or self.objection_to(market, settings):
            return []
        today, rung = market.as_of.toordinal(), self.ladder(market, settings)
        return [rung(standard_maturity(today, months) - today) for months in range(6, _STORED_MONTHS + 1, 6)]

    def select(self, market: CreditMarket, settings: ModelSettings, rung: Rung | None) -> Selection:
        if objection := self.objection_to(market, settings):
            raise ModelError(objection)
        assert rung is not None
        days = expiry_days(market, rung.maturity)
        earliest = settings.earliest_expiry(rates=False) * DAYS_PER_YEAR - 1
        first_smile = min(int(np.searchsorted(days, earliest)), len(days) - 1)
        strip = CreditStrip(market, tuple(days[first_smile:]), rung.maturity)
        smile, strikes = strip.wanted_strikes()
        kept = (strip.fading(smile, strikes) < 1) & (strikes * strip.annuity_slopes[smile] < 1)
        lost = zip(strip.times[smile], strikes * strip.forwards[smile], strip.vols(smile, strikes), kept, strict=True)
        dropped = tuple(
            QuoteRecord(
                self.quote_kind, float(time), None, float(strike), float(vol), None, "dropped", self.beyond_reach
            )
            for time, strike, vol, is_kept in lost
            if not is_kept
        )
        quotes = strip.quotes(smile[kept], strikes[kept])
        return Selection(quotes, np.ones(len(quotes.vol), bool), dropped, first_smile=first_smile)

    def grid(
        self, market: CreditMarket, settings: ModelSettings, selection: Selection, deviations: Floats, strikes: Floats
    ) -> Grid:
        """Stretched in log(1 + x), so that every node has a positive hazard rate."""
        first, widest = float(deviations[0]), float(deviations.max())
        reach = min(_GRID_DEVIATIONS * widest, _WIDEST)
        low, high = min(-reach, np.log1p(strikes.min()) - 1), max(reach, np.log1p(strikes.max()) + 1)
        return Grid((np.expm1(stretched_axis(settings.nodes or _NODES, 2 * first, low, high, 4 * widest)),))

    def quotes(self, market: CreditMarket, settings: ModelSettings, design: "Design") -> Quotes:
        """Each is struck at the spread of its anchor, so that no shock parts the two."""
        strip, smile = strip_of(market.before_default(), design), owners(design.anchor_offsets)
        return strip.quotes(smile, strip.strikes_at(smile, design.anchors))

    def quoted_strikes(self, market: CreditMarket, state: "State") -> Floats:
        forwards = strip_of(market.before_default(), state.design).forwards
        return state.quotes.strike * forwards[state.quotes.smile]

    def quoted_as(self, market: CreditMarket, state: "State") -> QuotedAs:
        strip, quotes = strip_of(market, state.design), state.quotes
        tenors = strip.maturity / DAYS_PER_YEAR - strip.times[quotes.smile]
        return QuotedAs(tenors.tolist(), quotes.vol, [""] * len(tenors))

    def observer(self, market: CreditMarket, state: "State") -> Observer:
        return _SurvivalObserver(strip_of(market, state.design).loading)

    def slope_in_driver(self, market: CreditMarket, state: "State", time: float) -> Floats:
        """The hazard rate is λ(t)·(1 + x)/(1 + h·x), and this is the slope of its log."""
        nodes, loading = state.design.grid.nodes, strip_of(market, state.design).loading.loadings(np.array([time]))
        return np.asarray(1 / (1 + nodes) - loading / (1 + loading * nodes))

    def on_paths(self, market: CreditMarket, state: "State", times: Floats, driver: Floats) -> dict[str, Any]:
        loadings = strip_of(market, state.design).loading.loadings(times)[:, None]
        deflator = market.discount(times) * market.survival_to(times) * (1 + (driver * loadings).sum(axis=2))
        return {"loadings": (("time", "factor"), loadings), "deflator": (("path", "time"), deflator)}

    def unquoted_until(self, market: CreditMarket) -> float:
        return 0.0 if market.smiles is None else expiry_days(market, _SHORTEST_MODEL)[0] / DAYS_PER_YEAR * 2 / 3


@dataclass(frozen=True)
class _SurvivalObserver(Observer):
    loading: SurvivalLoading

    def deflator(self, times: Floats, points: Floats) -> Floats:
        """For an amount that is paid only if the issuer has survived."""
        return self.loading.market.discount(times)[:, None] * self.loading.survival(times, points[0])

    def observe(self, observable: Observable, times: Floats, points: Floats) -> Floats:
        raise ModelError(f"a credit market has no {type(observable).__name__}")
