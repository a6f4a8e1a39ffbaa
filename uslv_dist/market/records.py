"""What became of a quote."""

from dataclasses import dataclass
from typing import Literal

MAX_DEVIATIONS = 5.0
"""A quote further out than this many standard deviations carries no price to fit, and is dropped."""


@dataclass(frozen=True)
class QuoteRecord:
    """A row of calibration.csv that was settled while the market was read. Times are years."""

    kind: str
    expiry: float
    tenor: float | None
    strike: float | None
    market_vol: float | None
    model_vol: float | None
    status: Literal["fitted", "repaired", "dropped"]
    reason: str = ""
