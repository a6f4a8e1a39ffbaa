"""One stored, calibrated model: its dataset, its speed factors, and simulated paths."""

import os
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from uslv_dist.calibration.asset_classes import asset_class_of
from uslv_dist.calibration.state import State
from uslv_dist.errors import InputError, Problem
from uslv_dist.inputs.validation import nearest
from uslv_dist.limits import MAX_YEARS
from uslv_dist.market import Market
from uslv_dist.models.simulation import simulate_states
from uslv_dist.models.speed_factors import prior_profile
from uslv_dist.store.datasets import open_dataset
from uslv_dist.store.store import Store


class CalibratedModel:
    """A state in a store, by its key. `open_model` and `Result.model` find one by its label.

    Bumped states are stored in stacks. Of a stack with several, `scenario` chooses one, by its label or its place.
    """

    def __init__(self, store: str | os.PathLike[str], key: str, scenario: str | int | None = None) -> None:
        source = Store(store).require()
        self._group = source.group("states", key)
        stored, attributes = source.get("states", key), self._group.attributes
        is_stack = "scenarios" in attributes
        labels = attributes["scenarios"] if is_stack else [attributes["scenario"]]
        place = _place_of(scenario, labels, key)
        self._state: State = stored[place] if is_stack else stored
        self._selection = {"scenario": place} if is_stack else {}
        self._market: Market = source.get("markets", self._group.attributes["market"])
        self.key, self.label = key, str(self._group.attributes["model"])

    def __repr__(self) -> str:
        return f"CalibratedModel({self.label}, {self._state.settings.describe()})"

    @property
    def parameters(self) -> dict[str, float]:
        """The flavour's parameters, after any parametric fit."""
        settings = self._state.settings
        return {name: getattr(settings, name) for name in settings.parameters(self._state.design.strip is not None)}

    @cached_property
    def dataset(self) -> xr.Dataset:
        """Speed factors, transient distributions, grid, loadings, quotes and fit. See docs/store.md."""
        return open_dataset(self._group).isel(self._selection)

    def speed_factors(self) -> pd.DataFrame:
        """The SFs at their anchors, in the form that `prior_speed_factors` takes."""
        state, design, frames = self._state, self._state.design, []
        for time, rows in zip(state.quotes.times, design.rows, strict=True):
            anchors, values = design.anchors[rows], np.exp(state.log_anchors[rows])
            if prior := state.settings.prior_speed_factors:
                values = values * prior_profile(prior, time, anchors)
            frames.append(pd.DataFrame({"expiry": time, "driver": anchors, "speed_factor": values}))
        return pd.concat(frames, ignore_index=True)

    def simulate(self, times: ArrayLike, paths: int, seed: int = 0) -> xr.Dataset:
        """Exact paths of the chain at rising `times`, in years. The same seed gives the same paths.

        The dataset has `driver`, `vol_state`, `activity` and `deflator` by path and time, and `spot` for a
        spot asset or `loadings` by time for rates. A payoff's value is the mean of deflator × payoff.
        """
        state, market, at = self._state, self._market, np.atleast_1d(np.asarray(times, dtype=float))
        if "-" in self.key:
            raise InputError(
                Problem(f"{self.key} is a bumped state, whose market is not stored", "Simulate from a base state")
            )
        horizon = state.design.strip.horizon if state.design.strip else MAX_YEARS
        if (
            at.ndim != 1
            or not len(at)
            or not (at[0] >= 0 and (np.diff(at) > 0).all() and at[-1] <= horizon)
            or paths < 1
        ):
            raise InputError(Problem(f"times must rise, from 0 to at most {horizon:.4g} years, and paths be 1 or more"))
        dynamics = state.dynamics
        vol_states, nodes = simulate_states(dynamics, at, paths, seed)
        driver, both = dynamics.grid.nodes.T[nodes], ("path", "time")
        activity = np.array([dynamics.activity(dynamics.interval_of(time)) for time in at])[
            np.arange(len(at)), vol_states
        ]
        data = {
            "driver": ((*both, "factor"), driver),
            "vol_state": (both, vol_states),
            "activity": ((*both, "factor"), activity),
        }
        data |= asset_class_of(market).on_paths(market, state, at, driver)
        return xr.Dataset(data, {"time": at}, {"model": self.label, "seed": seed})


def _place_of(scenario: str | int | None, labels: list[str], key: str) -> int:
    if isinstance(scenario, int):
        places = [scenario] if 0 <= scenario < len(labels) else []
    else:
        places = [place for place, label in enumerate(labels) if scenario in (None, label)]
    if not places:
        raise InputError(Problem(f"{key} has no scenario {scenario!r}", nearest(str(scenario), labels)))
    if len(places) > 1:
        remedy = "Choose one with `scenario`, by a label of its own or by its place; `uslv store show` lists them"
        raise InputError(Problem(f"{key} holds {len(places)} states that could be meant", remedy))
    return places[0]


def open_model(store: str | os.PathLike[str], label: str, name: str | None = None) -> CalibratedModel:
    """A model such as "USD/default/10Y" of the calibration `name`, which may be left out if there is only one."""
    source = Store(store).require()
    names = source.roots("names")
    if name is None and len(names) == 1:
        name = names[0]
    if name not in names:
        raise InputError(
            Problem(f"{source.url} has no calibration {name or 'to choose by default'}", nearest(name or "", names))
        )
    states = source.get_root("names", str(name))["states"]
    if label not in states:
        raise InputError(Problem(f"the calibration {name} has no model {label!r}", nearest(label, states)))
    return CalibratedModel(store, states[label]["key"])
