"""The fit of a state, quote by quote."""

import numpy as np

from uslv_dist.arrays import BP
from uslv_dist.calibration.state import State
from uslv_dist.market import Market, SpotMarket
from uslv_dist.market.records import QuoteRecord


def fit_records(state: State, market: Market) -> list[QuoteRecord]:
    """Every quote that the model fitted, moved or dropped, in order of expiry and strike."""
    quotes, strip = state.quotes, state.design.strip
    count, times = len(quotes.vol), quotes.times[quotes.smile]
    model = quotes.implied_vols(state.model_prices)
    missed = ~(np.abs(model - quotes.vol) <= quotes.tolerance)
    reasons = [f"nearest fit: {state.likely_cause(time)}" if miss else "" for time, miss in zip(times, missed, strict=True)]
    strikes, quoted, tenors = quotes.strike, quotes.vol, [None] * count
    if isinstance(market, SpotMarket):
        assert market.smiles is not None
        log_strikes = np.log(quotes.strike)
        strikes, quoted = market.as_quoted(times, log_strikes, market.smiles.quoted_vols[-count:])
        model = market.as_quoted(times, log_strikes, model)[1]
        reasons = [repair or reason for repair, reason in zip(market.smiles.repairs[-count:], reasons, strict=True)]
    elif strip is not None:
        tenors, quoted = strip.tenors[quotes.smile].tolist(), quotes.vol / strip.repairs
        for row, cause in enumerate(strip.causes):
            if cause:
                reasons[row] = f"{cause} arbitrage along the strip: moved by {(quotes.vol - quoted)[row] / BP:+.2f} bp"
    kind = "option" if strip is None else "swaption"
    columns = times.tolist(), tenors, strikes.tolist(), quoted.tolist(), model.tolist()
    records = [
        QuoteRecord(kind, time, tenor, strike, vol, fitted, "repaired" if reason else "fitted", reason)
        for time, tenor, strike, vol, fitted, reason in zip(*columns, reasons, strict=True)
    ]
    return sorted([*records, *state.design.dropped], key=lambda record: (record.expiry, record.strike))
