"""The fit of a state, quote by quote, and what a report shows of it."""

from dataclasses import dataclass

import numpy as np

from uslv_dist.arrays import BP, Floats
from uslv_dist.calibration.state import State
from uslv_dist.market import Market, SpotMarket
from uslv_dist.market.records import QuoteRecord
from uslv_dist.models.activity_rate import ActivityRate


def fit_records(state: State, market: Market) -> list[QuoteRecord]:
    """Every quote that the model fitted, moved or dropped, in order of expiry and strike."""
    quotes, strip = state.quotes, state.design.strip
    count, times = len(quotes.vol), quotes.times[quotes.smile]
    model = quotes.implied_vols(state.model_prices)
    missed = ~(np.abs(model - quotes.vol) <= quotes.tolerance)
    reasons = [
        f"nearest fit: {state.likely_cause(time)}" if miss else "" for time, miss in zip(times, missed, strict=True)
    ]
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


def fit_notes(state: State) -> tuple[str, ...]:
    """What the calibration chose or achieved that the user asked for only roughly."""
    settings, dynamics = state.settings, state.dynamics
    notes = [f"the parametric fit gives {name} = {getattr(settings, name):.4g}" for name in settings.fit_parameters]
    if isinstance(dynamics, ActivityRate) and (settings.correlation or settings.jump_gamma):
        notes.append(f"joint jumps achieve a correlation of {dynamics.achieved_correlation():+.3f}")
    return tuple(notes)


@dataclass(frozen=True, eq=False)
class Picture:
    """The first driver alone, as (expiry, driver): its probabilities, and its SFs averaged over all else."""

    driver: Floats
    expiries: Floats
    speeds: Floats
    probabilities: Floats


def picture_of(state: State) -> Picture:
    dynamics, axis = state.dynamics, state.design.grid.axes[0]
    speeds, probabilities = [], []
    for step in np.searchsorted(state.times, state.quotes.times):
        weights = np.maximum(dynamics.distribution(step + 1), 0.0) + 1e-300
        by_state = dynamics.activity(step)[:, :1] * state.speeds[step, 0]
        total, weighted = (
            table.sum(axis=0).reshape(len(axis), -1).sum(axis=1) for table in (weights, weights * by_state)
        )
        probabilities.append(total)
        speeds.append(weighted / total / (1.0 if state.design.strip else (1 + axis) ** 2))
    return Picture(axis, state.quotes.times, np.array(speeds), np.array(probabilities))
