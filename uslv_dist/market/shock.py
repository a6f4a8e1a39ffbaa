"""One scenario: what it does to markets, speed factors and model parameters."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from uslv_dist.arrays import Floats
from uslv_dist.market.shifts import SurfaceShift, TermShift

Sticky = Literal["moneyness", "strike"]


@dataclass(frozen=True)
class ParameterMove:
    """A model parameter is `set` to `size`, `shift`ed by it, or `scale`d by 1 + `size`."""

    name: str
    how: Literal["set", "shift", "scale"]
    size: float

    def applied_to(self, value: float) -> float:
        return {"set": self.size, "shift": value + self.size, "scale": value * (1 + self.size)}[self.how]


@dataclass(frozen=True)
class Move:
    """What a scenario does to the market named `underlying`, or to every market if that is None.

    Sizes are decimals. A `curve` move on a currency also reaches the spot markets that discount in it.
    """

    underlying: str | None = None
    curve: TermShift | None = None
    """Added to continuous zero rates, of the discount and forward curves alike."""
    par: tuple[tuple[str, float], ...] = ()
    """Pairs of a par instrument's label and the change in its rate; the curves are solved again."""
    vol_scale: SurfaceShift | None = None
    """Relative change in vols, by expiry and swap tenor in years, before any absolute shift."""
    vol_shift: SurfaceShift | None = None
    """Added to the market's own kind of vol: normal for rates and Black for spot assets."""
    spot_scale: float = 0.0
    speed_factors: SurfaceShift | None = None
    """Relative change in the SFs, by time and by strike in standard deviations of the driver."""
    parameters: tuple[ParameterMove, ...] = ()
    vol_dynamics: float = 0.0
    """Added to the vol of the model's vol state; a local-vol model gains such a state."""

    @property
    def moves_vols(self) -> bool:
        return bool(self.vol_scale or self.vol_shift)


@dataclass(frozen=True)
class Shock:
    """Moves applied together. `Shock()` is the base."""

    moves: tuple[Move, ...] = ()
    recalibrate: bool = True
    sticky: Sticky | None = None
    """What vols stick to. None is moneyness for rates and strike for spot assets."""
    days: int = 0
    """Calendar days by which the valuation date rolls forward, with forwards realised."""

    def on(self, *underlyings: str) -> tuple[Move, ...]:
        return tuple(m for m in self.moves if m.underlying is None or m.underlying in underlyings)

    def par_bumps(self, underlying: str) -> dict[str, float]:
        bumps: dict[str, float] = {}
        for label, size in (pair for move in self.on(underlying) for pair in move.par if pair[1]):
            bumps[label] = bumps.get(label, 0.0) + size
        return bumps


def moved_vols(vols: Floats, moves: tuple[Move, ...], expiry: ArrayLike, tenor: ArrayLike) -> Floats:
    """Vols after these moves; NaN where a move takes one to zero or below."""
    for move in moves:
        if move.vol_scale:
            vols = vols * np.maximum(1 + move.vol_scale(expiry, tenor), 0.0)
    for move in moves:
        if move.vol_shift:
            vols = vols + move.vol_shift(expiry, tenor)
    return np.where(vols > 0, vols, np.nan)
