"""A fit of chosen model parameters on given SFs, before the nonparametric step."""

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.design import Design
from uslv_dist.calibration.interval import intervals_of
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.market import Market
from uslv_dist.models import build_dynamics
from uslv_dist.models.settings import ModelSettings, parameter_range


def fit_parameters(design: Design, market: Market, settings: ModelSettings) -> ModelSettings:
    """Least squares over all quotes. The SFs are the trader's prior as it stands.

    With no prior they are those of a flat smile, whose level in each interval is fitted too, so that the
    parameters alone must explain the smile.
    """
    from scipy.optimize import least_squares  # slow to import, and rarely needed

    names, quotes = settings.fit_parameters, design.quotes(market, settings)
    intervals = intervals_of(design, market, settings, quotes)
    if settings.prior_speed_factors:
        given = np.array([interval.basis.sum(axis=0) for interval in intervals])
    else:
        given = np.array([interval.speeds(_flat_smile(design, quotes, k)) for k, interval in enumerate(intervals)])
    levels = 0 if settings.prior_speed_factors else len(intervals)

    def trial(point: Floats) -> ModelSettings:
        return settings.with_parameters(dict(zip(names, point.tolist(), strict=False)))

    def errors(point: Floats) -> Floats:
        speeds = given * np.exp(point[len(names) :, None]) if levels else given
        clocks = settings.clocks if settings.flavour == "ar" else 1
        dynamics = build_dynamics(trial(point), design.grid, quotes.times, np.stack([speeds] * clocks, axis=1))
        return np.concatenate([one.errors(dynamics.distribution(k + 1))[0] for k, one in enumerate(intervals)])

    low, high = np.array([parameter_range(name) for name in names] + [(-3.0, 3.0)] * levels).T
    start = np.clip([getattr(settings, name) for name in names] + [0.0] * levels, low + 1e-3, high - 1e-3)
    return trial(least_squares(errors, start, bounds=(low, high), diff_step=1e-4, max_nfev=40, gtol=1e-12).x)


def _flat_smile(design: Design, quotes: Quotes, smile: int) -> Floats:
    """The design's guess, with the part that comes from the smile taken out."""
    rows, anchors = quotes.rows[smile], design.anchors[design.rows[smile]]
    vols = quotes.vol[rows]
    if len(anchors) != len(vols):
        vols = np.interp(anchors, quotes.strike[rows] - 1, vols)
    return np.asarray(design.guess[design.rows[smile]] - 2 * np.log(vols / quotes.vol[quotes.central[smile]]))
