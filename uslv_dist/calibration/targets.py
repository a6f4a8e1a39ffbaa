"""What a calibration aims at, whatever the asset class."""

from dataclasses import dataclass

from uslv_dist.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Smile:
    """The quotes of one expiry, as options on the driver, in rising order of strike.

    Quote `j` pays `max(constant[j] + slope[j] · x, 0)`, deflated. It should be out of the money.
    """

    time: float
    constant: Floats
    slope: Floats
    """(quote, curve factor)."""
    price: Floats
    vega: Floats
    """Price per unit of implied vol."""
    vol: Floats
    weight: Floats
    """Multiplies the quote's error; 1 for a firm quote."""
    anchor: Bools
    """Whether the SFs have an anchor at this strike."""
