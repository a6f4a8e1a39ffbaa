"""Which of a strip's quotes a model is asked to fit, after arbitrage among them is repaired."""

from dataclasses import replace

import numpy as np

from uslv_dist.arrays import BP, Bools
from uslv_dist.calibration.fading import BEYOND_REACH, TOO_FAR, remoteness
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.calibration.strip import BOUNDS, Strip
from uslv_dist.errors import ModelError
from uslv_dist.market.cleaning import repair_moves
from uslv_dist.market.rates import RatesMarket
from uslv_dist.market.records import QuoteRecord
from uslv_dist.models.deflator import Deflator

_CHEAPEST_MOVE = 1e-3
"""A quote that is fading out is moved sooner than one that is not, at a cost that falls with its weight to this."""


def select_quotes(whole: Strip, market: RatesMarket, deflator: Deflator) -> tuple[Strip, tuple[QuoteRecord, ...]]:
    """The quotes to fit; and those dropped, with their reasons."""
    quotes = whole.quotes(market, deflator)
    time, tenor = quotes.times[quotes.smile], whole.tenors[quotes.smile]
    first = min(deflator.settings.earliest_expiry(rates=True), quotes.times[-1])
    objections = {
        TOO_FAR: remoteness(quotes) == 1,
        "before the model's first_expiry": time < first - 0.02,
        BEYOND_REACH: quotes.fading == 1,
    }
    reasons = np.select(list(objections.values()), list(objections), "")
    if (reasons != "").all():
        raise ModelError(f"no swaption quote of the strip can be used; the last is {reasons[-1]}")
    dropped = tuple(
        QuoteRecord(
            "swaption",
            float(time[i]),
            float(tenor[i]),
            float(quotes.strike[i]),
            float(quotes.vol[i]),
            None,
            "dropped",
            reason,
        )
        for i, reason in enumerate(reasons.tolist())
        if reason
    )
    return _repaired(whole.keeping(reasons == ""), market, deflator), dropped


def _repaired(strip: Strip, market: RatesMarket, deflator: Deflator) -> Strip:
    """With one factor every quote is an option on the positive martingale 1 + h·x, for h small enough.

    A bootstrap alone would fit a smile that is too high, and then miss all those after it.
    """
    settings = deflator.settings
    if settings.curve_factors == 2 and settings.loading != "horizon":
        return strip
    single = replace(deflator, settings=settings.model_copy(update={"curve_factors": 1, "rate_correlation": None}))
    quotes = strip.quotes(market, single)
    rise, (price, vega) = quotes.outward[:, 0], quotes.price_and_vega
    if (rise <= 0).any():
        return strip
    strikes = strip.moneyness * quotes.numeraire / rise
    loading = min(float(single.loadings(quotes.times).min()), 0.5 / max(-strikes.min(), 1e-9))
    scale, roots = loading / rise, np.sqrt(quotes.times)[quotes.smile]
    flat = np.median((quotes.vol * quotes.numeraire * scale)[quotes.central]) * roots
    unit = vega * BP / np.maximum(quotes.weights, _CHEAPEST_MOVE)
    has_spread = np.zeros(len(rise), bool)
    moves, _ = repair_moves(
        strip.offsets, 1 + loading * strikes, price * scale, unit * scale, has_spread, flat, gently=True
    )
    if not moves.any():
        return strip
    ratios = np.where(moves != 0, quotes.implied_vols(price + moves * unit) / quotes.vol, 1.0)
    return replace(strip, repairs=ratios, causes=causes_of_moves(quotes, moves != 0))


def causes_of_moves(quotes: Quotes, moved: Bools) -> tuple[str, ...]:
    """Why each quote had to be moved, as `Strip.causes` has it. `quotes` are those before any repair.

    What is arbitrage among options on the driver need not be among swaptions, if the model's bounds make it so.
    """
    calls = quotes.price_and_vega[0] / quotes.numeraire + np.maximum(quotes.forward - quotes.strike, 0.0)
    has_butterfly = np.zeros(len(calls), bool)
    for rows in quotes.rows:
        slopes = np.diff(calls[rows]) / np.diff(quotes.strike[rows])
        has_butterfly[rows] = (np.diff([-1.0, *slopes, 0.0]) < -1e-12).any()
    causes = np.select([~moved, has_butterfly, np.asarray(quotes.near_bounds)], ["", "butterfly", BOUNDS], "calendar")
    return tuple(causes.tolist())
