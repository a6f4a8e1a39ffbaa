"""What a base calibration fixes and its bumped ones reuse: the quotes, the grid and the anchors."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from uslv_dist.arrays import Bools, Floats, Ints, offsets_of
from uslv_dist.calibration.asset_classes import asset_class_of
from uslv_dist.calibration.ladder import Rung
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.calibration.strip import Strip
from uslv_dist.chain.grid import Grid
from uslv_dist.errors import ModelError
from uslv_dist.market import Market
from uslv_dist.market.records import QuoteRecord
from uslv_dist.market.spot import SpotMarket
from uslv_dist.models.deflator import Deflator
from uslv_dist.models.futures_curve import live_nodes
from uslv_dist.models.settings import ModelSettings
from uslv_dist.models.speed_factors import anchor_weights, prior_profile

_RESOLVED_STEPS = 2.5


@dataclass(frozen=True, eq=False)
class Design:
    """Smile `k` has the anchors `anchor_offsets[k]:anchor_offsets[k + 1]`, on the index `directions[k]`·x."""

    grid: Grid
    directions: Floats
    deviations: Floats
    """The standard deviation of the index at each expiry, at the money."""
    anchor_offsets: Ints
    anchors: Floats
    guess: Floats
    """A first estimate of each anchor's log, from the quotes alone."""
    dropped: tuple[QuoteRecord, ...]
    strip: Strip | None = None
    first_smile: int = 0
    """A rates model has a strip; a spot model fits its market's smiles from this one on."""
    loadings: Floats | None = None
    """For a commodity, by smile: the size of its own future's."""

    def quotes(self, market: Market, settings: ModelSettings) -> Quotes:
        return asset_class_of(market).quotes(market, settings, self)

    def deflator(self, market: Market, settings: ModelSettings) -> Deflator:
        assert self.strip is not None
        return self.strip.deflator(market, settings)

    def live(self, market: Market, settings: ModelSettings, starts: Floats) -> Bools:
        """(interval, node): where the driver may move."""
        if self.loadings is not None:
            return live_nodes(cast(SpotMarket, market), settings, self.grid, self.first_smile)
        if self.strip is None:
            return np.ones((len(starts), self.grid.size), bool)
        live = self.deflator(market, settings).live(self.grid, starts + market.elapsed)
        if not live[0, self.grid.origin]:
            raise ModelError("the loadings are too large for the grid: the driver cannot leave its start")
        return live

    def pace(self, market: Market, settings: ModelSettings, starts: Floats) -> Floats:
        """(interval, node): what multiplies the speeds that the anchors give."""
        live = self.live(market, settings, starts).astype(float)
        if self.strip is None or not self.strip.fades:
            return live
        return live * self.deflator(market, settings).easing(self.grid, starts + market.elapsed)

    @property
    def central_step(self) -> float:
        axis = self.grid.axes[0]
        return float(axis[np.searchsorted(axis, 0.0) + 1])

    def first_resolved_time(self, first_expiry: float) -> float:
        """When the driver has spread over enough nodes for the chain's smile to be its own, and not the grid's."""
        return first_expiry * min((_RESOLVED_STEPS * self.central_step / float(self.deviations[0])) ** 2, 0.5)

    @cached_property
    def index(self) -> Floats:
        """(smile, node)."""
        return self.directions @ self.grid.nodes

    @cached_property
    def rows(self) -> list[slice]:
        return [slice(a, b) for a, b in zip(self.anchor_offsets[:-1], self.anchor_offsets[1:], strict=True)]

    @cached_property
    def weights(self) -> list[Floats]:
        return [anchor_weights(self.anchors[rows], index) for rows, index in zip(self.rows, self.index, strict=True)]

    def profile(self, settings: ModelSettings, smile: int, time: float) -> Floats:
        """What the anchors multiply."""
        loading = 1.0 if self.loadings is None else float(self.loadings[smile])
        return _profile(settings, self.strip is None, time, self.index[smile], loading)


def _profile(settings: ModelSettings, lognormal: bool, time: float, index: Floats, loading: float) -> Floats:
    """A trader's prior, if any, times Z² for a spot asset, so that its SFs are lognormal variances."""
    profile = (1 + loading * index) ** 2 if lognormal else np.ones(len(index))
    if settings.prior_speed_factors:
        profile = profile * prior_profile(settings.prior_speed_factors, time, index)
    return profile


def design_model(market: Market, settings: ModelSettings, rung: Rung | None) -> Design:
    asset_class = asset_class_of(market)
    selection = asset_class.select(market, settings, rung)
    quotes, anchored = selection.quotes, selection.anchored
    outward = quotes.outward
    directions = outward[quotes.central] / np.linalg.norm(outward[quotes.central], axis=1, keepdims=True)
    rise = (outward * directions[quotes.smile]).sum(axis=1)
    strikes = (quotes.strike - quotes.forward) * quotes.numeraire / rise
    # The driver's vol at each strike, were the quote's vol the same everywhere.
    stretch = quotes.strike if quotes.lognormal else rise[quotes.central][quotes.smile] / rise
    local = quotes.vol * quotes.numeraire / rise * stretch
    variance = (local / stretch)[quotes.central] ** 2 * quotes.times
    growth = np.diff(variance, prepend=0.0) / np.diff(quotes.times, prepend=0.0) * quotes.times / variance
    guess = np.log(local**2 * np.clip(growth, 0.3, 5.0)[quotes.smile])
    loadings = rise[quotes.central]
    for rows, time, loading in zip(quotes.rows, quotes.times, loadings, strict=True):
        guess[rows] -= np.log(_profile(settings, quotes.lognormal, time, strikes[rows], loading))
    deviations = np.sqrt(variance)
    return Design(
        grid=asset_class.grid(market, settings, selection, deviations, strikes),
        directions=directions,
        deviations=deviations,
        anchor_offsets=offsets_of(np.bincount(quotes.smile[anchored])),
        anchors=strikes[anchored],
        guess=guess[anchored],
        dropped=selection.dropped,
        strip=selection.strip,
        first_smile=selection.first_smile,
        loadings=loadings if market.risk_factors.futures else None,
    )
