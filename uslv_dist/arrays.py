"""Array aliases used in annotations throughout."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

DAYS_PER_YEAR = 365.0
"""Model and vol time is ACT/365F from the valuation date."""

BP = 1e-4
