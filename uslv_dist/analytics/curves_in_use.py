"""Which of a market's forward curves the book reads, so that the others are not bumped."""

from uslv_dist.contracts.curves_read import ANY_CURVE
from uslv_dist.inputs.job import Inputs
from uslv_dist.market.protocol import UnreadCurves


def unread_curves(inputs: Inputs) -> UnreadCurves:
    """The forward curves that a quote file happened to give, and that no trade reads."""
    others = {name: market.risk_factors.other_curves for name, market in inputs.markets.items()}
    numbers_read: dict[str, set[int]] = {name: set() for name, curves in others.items() if curves}
    for use in inputs.positions.uses:
        if use.market in numbers_read:
            numbers_read[use.market] |= use.curves
    return {
        name: tuple(curve for curve in others[name] if curve.number not in numbers)
        for name, numbers in numbers_read.items()
        if ANY_CURVE not in numbers
    }
