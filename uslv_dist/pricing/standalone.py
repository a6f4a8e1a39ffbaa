"""A few parts, valued today in this process, on models that are calibrated as they are needed."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.asset_classes import asset_class_of
from uslv_dist.calibration.calibrate import calibrate, recalibrate
from uslv_dist.calibration.ladder import Rung
from uslv_dist.calibration.state import State
from uslv_dist.contracts.block import Block
from uslv_dist.contracts.part import Part
from uslv_dist.market import Market
from uslv_dist.models.settings import ModelSettings
from uslv_dist.pricing.revalue import Revaluer

_NOT_NEEDED = "no model was calibrated"


class Standalone:
    """On one market and one model. A part is shared between rungs as a run shares it."""

    def __init__(self, market: Market, settings: ModelSettings, like: "Standalone | None" = None) -> None:
        """With `like`, the models keep its grids and start from its fits, so that values are smooth in the settings."""
        self._market, self._settings, self._like = market, settings, like
        self._states: dict[Rung | None, State] = {}
        self.reason = ""
        """Why any part had no value."""

    def values(self, parts: Sequence[Part]) -> Floats:
        """Raises `ModelError` if a model cannot be designed."""
        by_rung: dict[tuple[bool, Rung | None], list[tuple[int, float]]] = defaultdict(list)
        blend = asset_class_of(self._market).blend(self._market, self._settings)
        is_fitted = self._settings.europeans == "market"
        for place, part in enumerate(parts):
            if part.needs != "model" or self._settings.is_hull_white or (part.has_formula and is_fitted):
                by_rung[False, None].append((place, 1.0))
            else:
                for rung, share in blend(part.maturity_day if is_fitted else part.reach_day):
                    by_rung[True, rung].append((place, share))
        values = np.zeros(len(parts))
        for (needs_state, rung), members in by_rung.items():
            places, shares = map(np.array, zip(*members, strict=True))
            block, order = Block.of([parts[place] for place in places])
            state = self.state(rung) if needs_state else _NOT_NEEDED
            valuation = Revaluer(block, self._market, self._settings, state).base
            values[places[order]] += shares[order] * valuation.values
            self.reason = self.reason or valuation.reason
        return values

    def state(self, rung: Rung | None) -> State:
        if rung not in self._states:
            if self._like is None:
                self._states[rung] = calibrate(self._market, self._settings, rung)
            else:
                self._states[rung] = recalibrate(self._like.state(rung), self._market, self._settings, quick=False)
        return self._states[rung]
