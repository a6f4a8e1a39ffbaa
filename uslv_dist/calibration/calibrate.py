"""A market into a calibrated state, for any flavour."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.activity import fit_activity
from uslv_dist.calibration.design import Design, design_model
from uslv_dist.calibration.dilaton import fit_dilaton
from uslv_dist.calibration.interval import intervals_of
from uslv_dist.calibration.ladder import Rung
from uslv_dist.calibration.local_vol import bootstrap, sweep
from uslv_dist.calibration.parametric import fit_parameters
from uslv_dist.calibration.scatter import Scatter, in_process
from uslv_dist.calibration.selection import strains
from uslv_dist.calibration.state import State
from uslv_dist.market import Market
from uslv_dist.models.activity_rate import JointChain
from uslv_dist.models.dynamics import driver_moves
from uslv_dist.models.settings import CURVE_SETTINGS, ModelSettings

_REACHES = (1.0, 0.85, 0.7, 0.55, 0.4)


def calibrate(
    market: Market, settings: ModelSettings, rung: Rung | None = None, scatter: Scatter | None = None
) -> State:
    """A base calibration. A rates market needs a `rung`.

    With `scatter`, a time change runs a task per vol state. With `calibration = "scattered"` the local-vol
    stage runs a task per maturity.
    """
    local = ModelSettings(**settings.model_dump(include=CURVE_SETTINGS))
    design = _attainable(_within_reach(market, settings, local, rung), market, local)
    if settings.fit_parameters:
        settings = fit_parameters(design, market, settings)
    return _fit(design, market, settings, None, scatter)


def _within_reach(market: Market, settings: ModelSettings, local: ModelSettings, rung: Rung | None) -> Design:
    """Rates are bounded in this model, and a quote too near a bound spoils the fit of all the others.

    The most strained quotes are dropped, a few at a time, only while a local-vol fit shows that they do.
    """
    for reach, tighter in pairwise((*_REACHES, np.inf)):
        design = design_model(market, settings, rung, reach)
        if design.strip is None or tighter == np.inf:
            break
        quotes = design.quotes(market, settings)
        strained = quotes.smile[strains(quotes, design.deflator(market, settings)) > _REACHES[-1]]
        if (
            not len(strained)
            or not _fit(design, market, local, None, None).misses[np.isin(quotes.smile, strained)].any()
        ):
            break
    return design


def _attainable(design: Design, market: Market, local: ModelSettings) -> Design:
    """Finish the repair of a strip that had arbitrage, by moving its quotes on to the nearest local-vol fit.

    The linear programme sees a smile only at its strikes, so some calendar arbitrage can lie between them.
    """
    strip = design.strip
    if strip is None or not strip.causes:
        return design
    state = _fit(design, market, local, None, None)
    ratios = state.quotes.implied_vols(state.model_prices) / state.quotes.vol
    moved = (state.misses > 0) & np.isfinite(ratios)
    causes = tuple(cause or "calendar" * bool(now) for cause, now in zip(strip.causes, moved, strict=True))
    return replace(design, strip=replace(strip, repairs=strip.repairs * np.where(moved, ratios, 1.0), causes=causes))


def recalibrate(base: State, market: Market, settings: ModelSettings) -> State:
    """A bumped calibration, on the base's quotes, grid and anchors, and starting from the base."""
    return _fit(base.bumped_design, market, settings, base.log_anchors, None)


def _fit(
    design: Design, market: Market, settings: ModelSettings, warm: Floats | None, scatter: Scatter | None
) -> State:
    grid, quotes = design.grid, design.quotes(market, settings)
    intervals, parts = intervals_of(design, market, settings, quotes), driver_moves(settings, grid)
    origin = np.eye(1, grid.size, grid.origin)
    anchors = [(design.guess if warm is None else warm)[rows] for rows in design.rows]
    times, tilts, ends = quotes.times, None, []

    if settings.prior_speed_factors and not settings.refit_speed_factors:
        anchors = [np.zeros(len(row)) for row in anchors]
    elif settings.flavour != "itc" or warm is None or not settings.refit_speed_factors:
        if warm is None and settings.calibration == "scattered":
            local = sweep(parts, intervals, origin, scatter or in_process)
        else:
            local = bootstrap(parts, intervals, origin, anchors)
        anchors, ends = [fit[0] for fit in local], [fit[1] for fit in local]

    if settings.flavour == "itc":
        dilaton = fit_dilaton(settings, parts, intervals, times, origin, anchors, scatter)
        anchors, tilts, ends = dilaton.log_anchors, dilaton.tilts, dilaton.ends
    if settings.flavour == "ar":
        activity = fit_activity(JointChain(settings, grid, float(times[-1])), intervals, times, local)
        times, speeds, ends = activity.times, activity.speeds, activity.ends
    else:
        speeds = np.array([one.speeds(row)[None] for one, row in zip(intervals, anchors, strict=True)])

    prices = np.concatenate([one.model_prices(end) for one, end in zip(intervals, ends, strict=True)])
    return State(design, settings, times, speeds, np.concatenate(anchors), quotes, prices, tilts)
