"""A market into a calibrated state, for any flavour."""

from dataclasses import replace
from typing import cast

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR, Bools, Floats
from uslv_dist.calibration.activity import fit_activity
from uslv_dist.calibration.design import Design, design_model
from uslv_dist.calibration.dilaton import fit_dilaton
from uslv_dist.calibration.fading import BEYOND_REACH
from uslv_dist.calibration.hybrid import fit_hybrid
from uslv_dist.calibration.interval import intervals_of
from uslv_dist.calibration.ladder import Ladder, Rung
from uslv_dist.calibration.local_vol import bootstrap, sweep
from uslv_dist.calibration.parametric import fit_parameters
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.calibration.scatter import Scatter
from uslv_dist.calibration.selection import causes_of_moves
from uslv_dist.calibration.state import State
from uslv_dist.calibration.warm_start import WarmStart, warm_start
from uslv_dist.market import Market
from uslv_dist.market.spot import SpotMarket
from uslv_dist.models.activity_rate import ActivityRate
from uslv_dist.models.dynamics import driver_moves
from uslv_dist.models.joint_chain import JointChain
from uslv_dist.models.settings import CURVE_SETTINGS, ModelSettings

_SMALL_MOVE, _LARGE_MOVE = 0.05, 0.3
"""As `_size_of_move` measures them."""
_CLOSE_FIT = 0.001
"""Of vol, near the money."""
_CORRELATION_LOST, _MOST_CHOSEN_NODES = 0.015, 801
_RATES_NODES = 51


def calibrate(
    market: Market, settings: ModelSettings, rung: Rung | None = None, scatter: Scatter | None = None
) -> State:
    """A base calibration. A rates market needs a `rung`.

    With `scatter`, each maturity of a time change runs a task per vol state, and each of a two-factor local-vol stage
    shares out its anchors. With `calibration = "scattered"` a one-factor local-vol stage runs a task per maturity.
    """
    design = _design_on(settings.nodes, market, settings, rung)
    if settings.stochastic_rates:
        return _fit_with_rates(design, cast(SpotMarket, market), settings, None)
    if settings.fit_parameters:
        settings = fit_parameters(design, market, settings)
    state = _fit(design, market, settings, None, scatter)
    if nodes := _nodes_for_correlation(state):
        return _fit(_design_on(nodes, market, settings, rung), market, settings, None, scatter)
    return state


def _fit_with_rates(design: Design, market: SpotMarket, settings: ModelSettings, base: State | None) -> State:
    """The currency's model is the strip that ends a year after the horizon."""
    assert market.rates is not None
    nodes = settings.second_nodes or _RATES_NODES
    of_rates = ModelSettings(mean_reversion=settings.mean_reversion, nodes=nodes, first_expiry=1.0)
    if base is None or base.rates is None:
        rung = Ladder(market.rates).rung(round((settings.rates_horizon + 1) * DAYS_PER_YEAR))
        rates = calibrate(market.rates, of_rates, rung)
    else:
        rates = recalibrate(base.rates, market.rates, of_rates)
    of_asset = ModelSettings(prior_speed_factors=settings.prior_speed_factors)

    def fit_plain(quotes: Quotes, start: State | None) -> State:
        return _fit(design, market, of_asset, start, None, quotes)

    return fit_hybrid(settings, design.quotes(market, settings), rates, market.elapsed, fit_plain, base)


def _design_on(nodes: int | None, market: Market, settings: ModelSettings, rung: Rung | None) -> Design:
    return _attainable(design_model(market, settings.model_copy(update={"nodes": nodes}), rung), market, settings)


def _nodes_for_correlation(state: State) -> int | None:
    """A finer grid, if the default one's cells are too wide for the joint jumps that carry the correlation.

    What is lost falls about as the square of the cells' width.
    """
    settings, dynamics = state.settings, state.dynamics
    if not (isinstance(dynamics, ActivityRate) and _chooses_its_nodes(settings)):
        return None
    lost = abs(settings.correlation - dynamics.achieved_correlation())
    if not lost > _CORRELATION_LOST:
        return None
    return min(round(state.design.grid.size * (2 * lost / _CORRELATION_LOST) ** 0.5), _MOST_CHOSEN_NODES)


def _chooses_its_nodes(settings: ModelSettings) -> bool:
    is_correlated = settings.flavour == "ar" and bool(settings.correlation) and settings.states_per_clock > 1
    return is_correlated and settings.nodes is None and settings.curve_factors == 1 and settings.vol_grid == "fitted"


def _attainable(design: Design, market: Market, settings: ModelSettings) -> Design:
    """Finish the repair of a strip that had arbitrage, by moving its quotes on to the nearest local-vol fit.

    The linear programme sees a smile only at its strikes, so some calendar arbitrage can lie between them.
    """
    strip = design.strip
    if strip is None or not strip.causes:
        return design
    local = ModelSettings(**settings.model_dump(include=CURVE_SETTINGS))
    state = _fit(design, market, local, None, None)
    ratios = state.quotes.implied_vols(state.model_prices) / state.quotes.vol
    moved = (state.misses > 0) & np.isfinite(ratios) & (state.quotes.weights == 1)
    as_quoted = replace(state.quotes, vol=state.quotes.vol / strip.repairs)
    causes = causes_of_moves(as_quoted, moved | (strip.repairs != 1))
    return replace(design, strip=replace(strip, repairs=strip.repairs * np.where(moved, ratios, 1.0), causes=causes))


def recalibrate(base: State, market: Market, settings: ModelSettings, quick: bool = True) -> State:
    """A calibration to a shocked market, to the quotes that a fresh one would fit.

    It keeps the base's grid and anchors, and starts from the base, which makes Greeks smooth and refits quick. A
    strip that the shock has taken too far for those, or for the base's repairs, is designed afresh.

    The larger flavours also start from the base's Jacobians. Without `quick` they do not, which is the reference.
    """
    if settings.stochastic_rates:
        return _fit_with_rates(base.bumped_design, cast(SpotMarket, market), settings, base)
    design, quotes = base.bumped_design, base.design.quotes(market, settings)
    if design.strip is None or (move := _size_of_move(base.quotes, quotes)) < _SMALL_MOVE:
        return _fit(design, market, settings, base, None, quotes, quick)
    if keeps_design(base, move):
        state = _fit(design, market, settings, base, None, quotes, quick)
        if state.core_miss[0] <= accepted_miss(base):
            return state
    nodes = design.grid.size if _chooses_its_nodes(settings) else settings.nodes
    fresh = _design_on(nodes, market, settings, design.strip.rung)
    return _fit(replace(fresh, dropped=()), market, settings.model_copy(update={"calibration": "fused"}), None, None)


def accepted_miss(base: State) -> float:
    """The largest miss near the money, as a share of vol, with which a refit from this base is taken."""
    return max(2 * base.core_miss[0], _CLOSE_FIT)


def keeps_design(base: State, move: Floats | float) -> Bools:
    """Whether a strip's grid and anchors may serve after a move of this size, as `_size_of_move` has it."""
    assert base.design.strip is not None
    has_lost_quotes = base.design.strip.causes or any(record.reason == BEYOND_REACH for record in base.design.dropped)
    return np.asarray(move < (_SMALL_MOVE if has_lost_quotes else _LARGE_MOVE))


def _size_of_move(before: Quotes, after: Quotes) -> float:
    """The largest change in the log of the driver's vol at the money."""
    return float(np.abs(np.log(after.driver_vols[before.central] / before.driver_vols[before.central])).max())


def _fit(
    design: Design,
    market: Market,
    settings: ModelSettings,
    base: State | None,
    scatter: Scatter | None,
    quotes: Quotes | None = None,
    quick: bool = False,
) -> State:
    grid, quotes = design.grid, quotes or design.quotes(market, settings)
    intervals, parts = intervals_of(design, market, settings, quotes), driver_moves(settings, grid)
    origin = np.eye(1, grid.size, grid.origin)
    anchors = [(base.log_anchors if base else design.guess)[rows] for rows in design.rows]
    warm = warm_start(base, settings, quotes, intervals) if base and quick else WarmStart()
    times, tilts, ends = quotes.times, None, []

    # Under a time change the local-vol fit is only a first guess, and with two factors it costs about what it saves.
    needs_guess = base is None and len(parts) == 1
    needs_local_fit = settings.flavour != "itc" or not settings.refit_speed_factors or needs_guess
    if settings.prior_speed_factors and not settings.refit_speed_factors:
        anchors = [np.zeros(len(row)) for row in anchors]
    elif needs_local_fit:
        if base is None and settings.calibration == "scattered" and len(parts) == 1:
            local = sweep(parts, intervals, origin, scatter or Scatter())
        else:
            local = bootstrap(parts, intervals, origin, anchors, warm.anchors, scatter)
        anchors, ends = [fit[0] for fit in local], [fit[1] for fit in local]

    if settings.flavour == "itc":
        dilaton = fit_dilaton(settings, parts, intervals, times, origin, anchors, warm.anchors, scatter)
        anchors, tilts, ends = dilaton.log_anchors, dilaton.tilts, dilaton.ends
    if settings.flavour == "ar":
        activity = fit_activity(JointChain(settings, grid, float(times[-1])), intervals, times, local, warm.activity)
        times, speeds, ends = activity.times, activity.speeds, activity.ends
    else:
        speeds = np.array([one.speeds(row)[None] for one, row in zip(intervals, anchors, strict=True)])

    prices = np.concatenate([one.model_prices(end) for one, end in zip(intervals, ends, strict=True)])
    state = State(design, settings, times, speeds, np.concatenate(anchors), quotes, prices, tilts)
    if settings.flavour == "lv" and settings.curve_factors == 2:
        state.dynamics.know_distributions(np.array([origin, *ends]))  # the very bits that a stored state would find
    return state
