"""One scenario: what it does to markets, speed factors and model parameters."""

from dataclasses import dataclass
from typing import Literal

from uslv_dist.market.shifts import SurfaceShift, TermShift

Sticky = Literal["moneyness", "strike"]


@dataclass(frozen=True)
class ParameterMove:
    """A model parameter is `set` to `size`, `shift`ed by it, or `scale`d by 1 + `size`."""

    name: str
    how: Literal["set", "shift", "scale"]
    size: float


@dataclass(frozen=True)
class Move:
    """What a scenario does to the market named `underlying`, or to every market if that is None.

    Sizes are decimals. A `curve` or `par` move on a currency also reaches the spot markets that
    discount in it.
    """

    underlying: str | None = None
    curve: TermShift | None = None
    """Added to continuous zero rates, of the discount and forward curves alike."""
    par: tuple[tuple[str, float], ...] = ()
    """(label of a par instrument, change in its rate); the curve is solved again."""
    vol_scale: float = 0.0
    """Vols become (1 + vol_scale) times what they were, before any absolute shift."""
    normal_vol: SurfaceShift | None = None
    """Added to a rates market's normal vols, by expiry and swap tenor in years."""
    black_vol: TermShift | None = None
    """Added to a spot market's Black vols, by expiry."""
    spot_scale: float = 0.0
    speed_factors: SurfaceShift | None = None
    """Relative change in the SFs, by time and by strike in standard deviations of the driver."""
    parameters: tuple[ParameterMove, ...] = ()


@dataclass(frozen=True)
class Shock:
    """Moves applied together. `Shock()` is the base."""

    moves: tuple[Move, ...] = ()
    recalibrate: bool = True
    sticky: Sticky | None = None
    """What vols stick to. None is moneyness for rates and strike for spot assets."""
    days: int = 0
    """Calendar days by which the valuation date rolls forward, with forwards realised."""

    def on(self, underlying: str) -> tuple[Move, ...]:
        return tuple(move for move in self.moves if move.underlying in (None, underlying))
