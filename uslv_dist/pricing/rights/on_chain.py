"""A table's rights on one market and one calibrated state."""

from functools import cached_property

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.calibration.state import State
from uslv_dist.pricing.options import Induction, Options, option_values
from uslv_dist.pricing.rights.adjusters import adjusters
from uslv_dist.pricing.rights.europeans import OwnEuropeans
from uslv_dist.pricing.rights.underlyings import Underlyings


class OnChain:
    """Results are for one unit of each part, whoever holds it. `adjusted` are the adjusters to use, by right."""

    def __init__(self, underlyings: Underlyings, state: State, induct: Induction = option_values) -> None:
        self.underlyings, self.state, self._induct = underlyings, state, induct
        self.deflator = state.design.deflator(underlyings.market, state.settings)

    @cached_property
    def slopes(self) -> tuple[Floats, Floats]:
        return self.underlyings.slopes(self.deflator)

    def adjusters(self, europeans: OwnEuropeans) -> Floats:
        return adjusters(europeans, self.state, self.slopes)

    def exercises(self, adjusted: Floats | float = 1.0) -> Options:
        """What each exercise is worth, deflated, as a linear function of the driver."""
        underlyings = self.underlyings
        constant = underlyings.value * underlyings.settlement
        slope = self.slopes[0] * (underlyings.settlement * adjusted)[..., None]
        return Options(underlyings.table.offsets, underlyings.time, constant, slope)

    def values(self, adjusted: Floats | float = 1.0) -> Floats:
        return self._induct(self.state.dynamics, self.exercises(adjusted))

    def europeans(self, adjusted: Floats | float = 1.0, rights: Ints | None = None) -> Floats:
        """Of every right or of these: its value if it were the only one."""
        exercises = self.exercises(adjusted)
        rights = np.arange(len(exercises.times)) if rights is None else rights
        return option_values(self.state.dynamics, exercises.with_dates(np.arange(len(rights) + 1), rights))
