"""What a base calibration fixes and its bumped ones reuse: the quotes, the grid and the anchors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR, Bools, Floats, Ints, offsets_of
from uslv_dist.calibration.chain_quotes import chain_quotes, select_smiles
from uslv_dist.calibration.ladder import Rung
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.calibration.selection import select_quotes
from uslv_dist.calibration.strip import Strip, whole_strip
from uslv_dist.chain.grid import Grid, stretched_axis, uniform_axis
from uslv_dist.errors import ModelError
from uslv_dist.market import Market, RatesMarket
from uslv_dist.market.records import QuoteRecord
from uslv_dist.models.deflator import Deflator
from uslv_dist.models.settings import ModelSettings
from uslv_dist.models.speed_factors import anchor_weights, prior_profile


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

    def quotes(self, market: Market, settings: ModelSettings) -> Quotes:
        if not isinstance(market, RatesMarket):
            return chain_quotes(market, self.first_smile)
        assert self.strip is not None
        return self.strip.quotes(market, self.deflator(market, settings))

    def deflator(self, market: Market, settings: ModelSettings) -> Deflator:
        assert self.strip is not None
        return Deflator(settings, self.strip.horizon, market.curve)

    def live(self, market: Market, settings: ModelSettings, starts: Floats) -> Bools:
        """(interval, node): where the driver may move."""
        if self.strip is None:
            return np.ones((len(starts), self.grid.size), bool)
        live = self.deflator(market, settings).live(self.grid, starts + market.elapsed)
        if not live[0, self.grid.origin]:
            raise ModelError("the loadings are too large for the grid: the driver cannot leave its start")
        return live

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
        return _profile(settings, self.strip is None, time, self.index[smile])


def _profile(settings: ModelSettings, lognormal: bool, time: float, index: Floats) -> Floats:
    """A trader's prior, if any, times Z² for a spot asset, so that its SFs are lognormal variances."""
    profile = (1 + index) ** 2 if lognormal else np.ones(len(index))
    if settings.prior_speed_factors:
        profile = profile * prior_profile(settings.prior_speed_factors, time, index)
    return profile


def design_model(market: Market, settings: ModelSettings, rung: Rung | None, reach: float = 1.0) -> Design:
    strip, first = None, 0
    if isinstance(market, RatesMarket):
        assert rung is not None
        deflator = Deflator(settings, rung.horizon / DAYS_PER_YEAR, market.curve)
        strip, dropped = select_quotes(whole_strip(market, rung), market, deflator, reach)
        quotes = strip.quotes(market, deflator)
        anchored = np.ones(len(quotes.vol), bool)
    else:
        if settings.curve_factors != 1:
            raise ModelError("a spot asset takes a model with one curve factor; name one in the model column")
        first, dropped = select_smiles(market, settings.earliest_expiry(rates=False))
        quotes = chain_quotes(market, first)
        assert market.smiles is not None
        anchored = market.smiles.anchors[-len(quotes.vol) :]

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
    for rows, time in zip(quotes.rows, quotes.times, strict=True):
        guess[rows] -= np.log(_profile(settings, quotes.lognormal, time, strikes[rows]))
    deviations = np.sqrt(variance)
    if strip is None:
        grid = _spot_grid(settings, quotes)
    else:
        grid = _rates_grid(settings, deviations, strikes, float(deflator.loadings(quotes.times[-1])[0]))
    offsets = offsets_of(np.bincount(quotes.smile[anchored]))
    return Design(grid, directions, deviations, offsets, strikes[anchored], guess[anchored], dropped, strip, first)


def _rates_grid(settings: ModelSettings, deviations: Floats, strikes: Floats, last_loading: float) -> Grid:
    """Dense at the scale of the first expiry, with a long upper tail because the driver is skewed."""
    first, last = float(deviations[0]), float(deviations.max())
    low = -min(max(8 * last, -1.5 * strikes.min()), 1.05 / max(abs(last_loading), 1e-9))
    if settings.curve_factors == 1:
        high = max(60 * last, 30 * strikes.max())
        return Grid((stretched_axis(settings.nodes or 121, max(2.5 * first, last / 12), low, high, 3 * last),))
    if settings.stencil == "independent":
        high = max(20 * last, 8 * strikes.max())
        main = stretched_axis(settings.nodes or 61, 1.5 * first, max(low, -6 * last), high)
        return Grid((main, stretched_axis(settings.second_nodes or 31, 1.5 * first, -6 * last, 12 * last)))
    main = uniform_axis(settings.nodes or 101, -4 * last, max(9 * last, 2 * strikes.max()))
    step = (main[1] - main[0]) * min(2.0, 1 / (abs(settings.factor_correlation) + 0.02))
    count = settings.second_nodes or int(np.ceil(10 * last / step)) + 1
    return Grid((main, uniform_axis(count, -5 * last, 5 * last)))


def _spot_grid(settings: ModelSettings, quotes: Quotes) -> Grid:
    """Stretched in log Z, and wide enough for trades well past the last expiry."""
    deviations = quotes.vol * np.sqrt(quotes.times)[quotes.smile]
    central, log_strikes = deviations[quotes.central], np.log(quotes.strike)
    low = min(-14 * central.max(), (log_strikes - 5 * deviations).min())
    high = max(14 * central.max(), (log_strikes + 5 * deviations).max())
    axis = stretched_axis(
        settings.nodes or 201, max(2 * central[0], central.max() / 8), max(low, -12), min(high, 12), 4 * central.max()
    )
    return Grid((np.expm1(axis),))
