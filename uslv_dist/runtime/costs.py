"""Rough seconds of work on one core, from the size of the job alone. They size tasks and never change a value."""

import math
from dataclasses import dataclass

from uslv_dist.contracts.part import Work
from uslv_dist.models.settings import ModelSettings

FEW_MODELS = 8
"""With this many models or more, whole calibrations keep a cluster busy by themselves."""

# (flavour, curve factors, vol factors): seconds to recalibrate, and to roll one trade back over one date
_SECONDS = {
    ("lv", 1, 0): (0.005, 2.5e-6),
    ("hull-white", 1, 0): (0.0, 1.5e-5),
    ("lv", 2, 0): (0.02, 2.5e-4),
    ("ar", 1, 1): (0.04, 1e-3),
    ("ar", 2, 1): (0.2, 5e-3),
    ("ar", 2, 2): (1.2, 5e-2),
    ("itc", 1, 1): (0.012, 1.5e-4),
    ("itc", 2, 1): (0.12, 1.2e-3),
    ("itc", 2, 2): (0.12, 1.2e-3),
}
_HYBRID_SECONDS = (0.5, 5e-3)
LANES = 16
"""One-factor local-vol rates models are refitted and valued this many scenarios at a time."""
_SECONDS_IN_LANES = (3e-4, 1.2e-6)
_MOST_ROWS = 256
_PIECE_CELLS = 1 << 19
_OVERHEAD = 5e-4
_PER_FLOW = 5e-8
_PYTHON_STEP = 6e-5
_SMALLEST_SCATTERED = 20
"""In chains of the default size."""


def _scale(settings: ModelSettings) -> float:
    """Against the default chain."""
    nodes = (settings.nodes or 121) / 121
    if settings.curve_factors == 2:
        nodes = ((settings.nodes or 61) * (settings.second_nodes or 31) / (61 * 31)) ** 1.5
    return nodes * (3.0 if settings.flavour == "ar" and settings.correlation else 1.0)


def _seconds(settings: ModelSettings) -> tuple[float, float]:
    return (
        _HYBRID_SECONDS
        if settings.stochastic_rates
        else _SECONDS[settings.flavour, settings.curve_factors, settings.clocks]
    )


def calibration(settings: ModelSettings) -> float:
    return _seconds(settings)[0] * _scale(settings)


def pricing(work: Work, settings: ModelSettings) -> float:
    """One scenario. Off the compiled lanes, Americans share most of their dates."""
    step = _seconds(settings)[1] * _scale(settings)
    dates = work.chain_dates + work.early_exercise_dates * (1.0 if settings.flavour == "lv" else 0.3)
    return _OVERHEAD + _PER_FLOW * work.flows + step * dates + (step + _PYTHON_STEP) * work.single_steps


@dataclass(frozen=True)
class Cost:
    """Of the parts on one model, or on none, and how their work is best cut."""

    settings: ModelSettings
    is_refitted: bool
    in_lanes: bool

    @classmethod
    def of(cls, settings: ModelSettings | None, rates: bool) -> "Cost":
        if settings is None:
            return cls(ModelSettings(), is_refitted=False, in_lanes=False)
        in_lanes = rates and (settings.flavour, settings.curve_factors) == ("lv", 1)
        return cls(settings, not settings.is_hull_white, in_lanes)

    @property
    def fitting(self) -> float:
        if self.in_lanes:
            return _SECONDS_IN_LANES[0] * _scale(self.settings)
        return calibration(self.settings) if self.is_refitted else 0.0

    def pricing(self, work: Work) -> float:
        if not self.in_lanes:
            return pricing(work, self.settings)
        in_lanes = _SECONDS_IN_LANES[1] * _scale(self.settings) * work.chain_dates
        return in_lanes + pricing(work._replace(chain_dates=0), self.settings)

    def blocks(self, work: Work, task_seconds: float) -> int:
        """Enough that the fewest scenarios of a piece take four tasks' time at most, if refits stay a small part."""
        fewest_rows = LANES if self.in_lanes else 1
        return math.ceil(self.pricing(work) / max(4 * task_seconds / fewest_rows, 4 * (self.fitting + _OVERHEAD)))

    def rows(self, work: Work, parts: int, task_seconds: float) -> int:
        """Scenarios in a piece: a power of two, so that a small change in the book seldom changes it."""
        most = min(task_seconds / (self.fitting + self.pricing(work)), _PIECE_CELLS / parts, _MOST_ROWS)
        return 1 << int(math.log2(max(most, LANES if self.in_lanes else 1)))


def state_task_pays(settings: ModelSettings) -> bool:
    """Whether a Jacobian takes long enough, some 100 ms, to be shared out by vol state or by anchor.

    AR's joint fit is serial, and is most of its time.
    """
    has_columns_to_share = settings.curve_factors == 2 and settings.flavour in ("lv", "itc")
    return has_columns_to_share and _scale(settings) * settings.states_per_clock > _SMALLEST_SCATTERED
