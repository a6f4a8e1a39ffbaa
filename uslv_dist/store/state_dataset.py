"""The labelled variables of a stored state, and of a stack of states. docs/store.md lists them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.asset_classes import asset_class_of
from uslv_dist.calibration.state import State
from uslv_dist.market import Market
from uslv_dist.market.formulas import implied_deviation
from uslv_dist.models.time_change import TimeChange
from uslv_dist.store.zarr_layout import Variables


def state_attributes(state: State, market: Market) -> dict[str, Any]:
    settings = state.settings.model_dump(exclude={"prior_speed_factors"})
    return {"as_of": market.as_of.isoformat(), "grid_shape": state.dynamics.grid.shape, "settings": settings}


def state_variables(state: State, market: Market) -> Variables:
    """`market` is the one the state was calibrated to."""
    return {**_coordinates(state), **_variables(state, market, state.quotes.implied_vols(state.model_prices))}


def stack_variables(states: Sequence[State], markets: Sequence[Market], labels: Sequence[str]) -> Variables:
    """The same variables by scenario, of states with the same settings, times and shape of grid.

    A state that has fewer quotes than another has NaN after its last.
    """
    each = list(map(_variables, states, markets, _model_vols(states)))
    stacked = {"scenario": (("scenario",), np.array(labels, dtype=object)), **_coordinates(states[0])}
    for name, (dims, first) in each[0].items():
        rows = [variables[name][1] for variables in each]
        padded = np.full((len(rows), max(map(len, rows)), *first.shape[1:]), np.nan)
        for place, row in enumerate(rows):
            padded[place, : len(row)] = row
        stacked[name] = ("scenario", *dims), padded
    return stacked


def _model_vols(states: Sequence[State]) -> list[Floats]:
    """Each state's implied vols, from one search over all their quotes."""
    quotes = [state.quotes for state in states]
    deviations = implied_deviation(
        np.concatenate([one.forward for one in quotes]),
        np.concatenate([one.strike for one in quotes]),
        np.concatenate([state.model_prices / state.quotes.numeraire for state in states]),
        quotes[0].lognormal,
    )
    by_state = np.split(deviations, np.cumsum([len(one.vol) for one in quotes[:-1]], dtype=int))
    return [own / np.sqrt(one.times)[one.smile] for own, one in zip(by_state, quotes, strict=True)]


def _coordinates(state: State) -> Variables:
    return {"time": (("time",), state.times), "expiry": (("expiry",), state.quotes.times)}


def _variables(state: State, market: Market, model_vols: Floats) -> Variables:
    dynamics, design, quotes = state.dynamics, state.design, state.quotes
    steps = range(1 if state.settings.flavour == "lv" else len(state.times))  # local vol has the same at all times
    activity = np.array([dynamics.activity(step) for step in steps])
    expiry_steps = np.searchsorted(state.times, quotes.times).tolist()
    asset_class = asset_class_of(market)
    strikes = asset_class.quoted_strikes(market, state)
    _, vols = asset_class.in_market_terms(market, quotes, np.array([quotes.vol, model_vols]))
    variables: dict[str, tuple[tuple[str, ...], Any]] = {
        "grid": (("factor", "node"), dynamics.grid.nodes),
        "speed_factors": (("time", "vol_state", "factor", "node"), activity[..., None] * dynamics.speeds[:, None]),
        "distribution": (
            ("expiry", "vol_state", "node"),
            np.array([dynamics.distribution(step + 1) for step in expiry_steps]),
        ),
        "quote_expiry": (("quote",), quotes.times[quotes.smile]),
        "quote_strike": (("quote",), strikes),
        "quote_vol": (("quote",), vols[0]),
        "model_vol": (("quote",), vols[1]),
    }
    if design.strip is not None:
        variables["loadings"] = (
            ("time", "factor"),
            design.deflator(market, state.settings).loadings(state.times + market.elapsed),
        )
    if dynamics.vol_states > 1:
        variables["activity"] = ("time", "vol_state", "factor"), activity
    if isinstance(dynamics, TimeChange) and dynamics.vol_states > 1:
        variables["dilaton_transition"] = ("time", "vol_state", "next_vol_state"), np.asarray(dynamics.transitions)
    return variables
