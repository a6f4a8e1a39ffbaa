"""Which of a strip's quotes a model is asked to fit, after arbitrage among them is repaired."""

from dataclasses import replace

import numpy as np

from uslv_dist.arrays import BP, Floats
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.calibration.strip import Strip
from uslv_dist.errors import ModelError
from uslv_dist.market.cleaning import repair_moves
from uslv_dist.market.rates import RatesMarket
from uslv_dist.market.records import MAX_DEVIATIONS, QuoteRecord
from uslv_dist.models.deflator import Deflator

_ALWAYS_KEPT = 3.1
"""Standard deviations at the quote's own vol. On a steep smile such a quote has a price, however far out."""


def strains(quotes: Quotes, deflator: Deflator) -> Floats:
    """The share of the room below the driver's start that each quote needs. At 1 it cannot be fitted.

    The driver stays above −1/h. A receiver needs room for its strike and a tail beyond it, and a payer for
    the paths that balance its own, since the driver is a martingale.
    """
    direction = quotes.outward[quotes.central][quotes.smile]
    loadings = deflator.loadings(np.append(0.0, quotes.times[:-1])[quotes.smile])
    room = (quotes.outward * direction).sum(axis=1) / np.abs((loadings * direction).sum(axis=1))
    price = quotes.price_and_vega[0]
    needed = np.where(quotes.strike < quotes.forward, price - quotes.constant, price)
    return np.where(room > 0, needed / np.maximum(room, 1e-300), np.inf)


def select_quotes(
    whole: Strip, market: RatesMarket, deflator: Deflator, reach: float
) -> tuple[Strip, tuple[QuoteRecord, ...]]:
    """The quotes to fit, with a strain under `reach`; and those dropped, with their reasons."""
    quotes = whole.quotes(market, deflator)
    time, tenor = quotes.times[quotes.smile], whole.tenors[quotes.smile]
    central = market.swaption_vol(whole.expiry_days, whole.tenors, np.zeros(len(whole.tenors)))[quotes.smile]
    far = np.abs(whole.moneyness) > MAX_DEVIATIONS * central * np.sqrt(time)
    far &= np.abs(quotes.distance) > _ALWAYS_KEPT
    first = min(deflator.settings.earliest_expiry(rates=True), quotes.times[-1])
    objections = {
        f"more than {MAX_DEVIATIONS:g} standard deviations from the money": far,
        "before the model's first_expiry": time < first - 0.02,
        "beyond the rates this model can reach; a larger mean_reversion widens them": strains(quotes, deflator)
        >= reach,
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
    single = replace(deflator, settings=settings.model_copy(update={"curve_factors": 1}))
    quotes = strip.quotes(market, single)
    rise, (price, vega) = quotes.outward[:, 0], quotes.price_and_vega
    if (rise <= 0).any():
        return strip
    strikes = strip.moneyness * quotes.numeraire / rise
    loading = min(float(single.loadings(quotes.times).min()), 0.5 / max(-strikes.min(), 1e-9))
    scale, roots = loading / rise, np.sqrt(quotes.times)[quotes.smile]
    flat = np.median((quotes.vol * quotes.numeraire * scale)[quotes.central]) * roots
    moves, causes = repair_moves(
        strip.offsets, 1 + loading * strikes, price * scale, vega * BP * scale, np.zeros(len(rise), bool), flat
    )
    ratios = np.where(moves != 0, quotes.implied_vols(price + moves * vega * BP) / quotes.vol, 1.0)
    return replace(strip, repairs=ratios, causes=tuple(causes) if moves.any() else ())
