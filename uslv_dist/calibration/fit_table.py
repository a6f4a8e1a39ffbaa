"""The fit of a state, quote by quote, and what a report shows of it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from uslv_dist.arrays import BP, Floats
from uslv_dist.calibration.asset_classes import asset_class_of
from uslv_dist.calibration.fading import TOO_FAR, remoteness
from uslv_dist.calibration.state import State
from uslv_dist.market import Market
from uslv_dist.market.records import QuoteRecord
from uslv_dist.models.activity_rate import ActivityRate

NEAREST_FIT = "nearest fit: "


def fit_records(state: State, market: Market) -> list[QuoteRecord]:
    """Every quote that the model fitted, moved or dropped, in order of expiry and strike."""
    asset_class, quotes = asset_class_of(market), state.quotes
    times, model_vols = quotes.times[quotes.smile], quotes.implied_vols(state.model_prices)
    missed = ~(np.abs(model_vols - quotes.vol) <= quotes.tolerance)
    strikes = asset_class.quoted_strikes(market, state)
    _, model_vols = asset_class.in_market_terms(market, quotes, model_vols)
    quoted = asset_class.quoted_as(market, state)
    is_remote = remoteness(quotes) >= quotes.fading if quotes.fading is not None else missed

    def outcome(quote: int) -> tuple[Literal["fitted", "repaired", "dropped"], str]:
        repair = quoted.repairs[quote]
        if quotes.weights[quote] < 1 and (repair or missed[quote]):
            return "dropped", f"{TOO_FAR if is_remote[quote] else asset_class.beyond_reach}; it has faded from the fit"
        if repair or missed[quote]:
            return "repaired", repair or f"{NEAREST_FIT}{state.likely_cause(quote)}"
        return "fitted", ""

    columns = times.tolist(), quoted.tenors, strikes.tolist(), quoted.vols.tolist(), model_vols.tolist()
    records = [
        QuoteRecord(asset_class.quote_kind, time, tenor, strike, vol, fitted, *outcome(quote))
        for quote, (time, tenor, strike, vol, fitted) in enumerate(zip(*columns, strict=True))
    ]
    return sorted([*records, *state.design.dropped], key=lambda record: (record.expiry, record.strike))


def fit_notes(state: State) -> tuple[str, ...]:
    """What the calibration chose or achieved that the user asked for only roughly."""
    settings, dynamics = state.settings, state.dynamics
    notes = [f"the parametric fit gives {name} = {getattr(settings, name):.4g}" for name in settings.fit_parameters]
    if (rates := state.rates) is not None:
        miss = float(rates.quotes.worst_miss(rates.misses) + rates.quotes.tolerance.max()) / BP
        notes.append(f"its rates fit {len(rates.quotes.vol)} co-terminal swaptions, within {miss:.2g} bp of vol")
        if not settings.refit_speed_factors:
            notes.append("its SFs are those of still rates, so the chain is not fitted to the asset's smiles")
    if isinstance(dynamics, ActivityRate):
        for clock, factor in enumerate(dynamics.joint.factors):
            if factor.correlation or factor.jump_gamma:
                notes.append(_correlation_note(dynamics.achieved_correlation(clock), factor.correlation, clock))
    return tuple(notes)


def _correlation_note(achieved: float, asked: float, clock: int) -> str:
    note = f"joint jumps achieve a correlation of {achieved:+.3f}{' for the second vol factor' * bool(clock)}"
    return f"{note}; more nodes or fewer vol_states bring it nearer" if asked and abs(achieved - asked) > 0.02 else note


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
        by_state = dynamics.activity(step)[:, :1] * dynamics.speeds[step, 0]
        total, weighted = (
            table.sum(axis=0).reshape(len(axis), -1).sum(axis=1) for table in (weights, weights * by_state)
        )
        probabilities.append(total)
        speeds.append(weighted / total / (1.0 if state.design.strip else (1 + axis) ** 2))
    return Picture(axis, state.quotes.times, np.array(speeds), np.array(probabilities))
