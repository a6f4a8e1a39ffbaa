"""A chart's scales: from numbers to round ticks and their labels, and from numbers to colours."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from uslv_dist.arrays import Floats

_ROUND_STEPS = (1.0, 2.0, 5.0, 10.0)
_VIRIDIS = np.array(
    [
        list(bytes.fromhex(colour))
        for colour in "440154 482475 414487 355f8d 2a788e 21918c 22a884 44bf70 7ad151 bddf26 fde725".split()  # noqa: SIM905
    ]
)
"""Eleven even stops of van der Walt and Smith's colour map, which is in the public domain."""


def viridis(shares: ArrayLike) -> np.ndarray:
    """Red, green and blue bytes, in a last dimension, for shares from 0 to 1."""
    stops = np.linspace(0, 1, len(_VIRIDIS))
    channels = [np.interp(np.asarray(shares, dtype=float), stops, channel) for channel in _VIRIDIS.T]
    return np.stack(channels, axis=-1).round().astype(np.uint8)


def plain(value: float) -> str:
    return f"{value:.10g}".replace("-", "−", value < 0)


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    title: str = ""
    most_steps: int = 7
    """Between ticks. With none, the axis has no ticks."""
    write: Callable[[float], str] = plain

    @staticmethod
    def span(values: ArrayLike, margin: float = 0.05) -> tuple[float, float]:
        """A range that holds the finite values, with this share of their spread to spare at each end."""
        finite = np.asarray(values, dtype=float).ravel()
        finite = finite[np.isfinite(finite)]
        low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
        is_flat = high - low <= 1e-6 * max(abs(low), abs(high))  # but for rounding
        spare = (0.05 * abs(high) or 1.0) if is_flat else margin * (high - low)
        return low - spare, high + spare

    def share(self, values: ArrayLike) -> Floats:
        """0 at the low end, and 1 at the high."""
        return (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)

    def ticks(self) -> list[float]:
        """The multiples of the smallest round step that does not crowd the axis."""
        if not self.most_steps:
            return []
        least = (self.high - self.low) / self.most_steps
        decade = 10.0 ** math.floor(math.log10(least))
        step = decade * next((size for size in _ROUND_STEPS if size * decade >= least), _ROUND_STEPS[-1])
        first, last = math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9)
        return [multiple * step for multiple in range(first, last + 1)]
