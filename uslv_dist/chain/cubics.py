"""Piecewise cubics, for curves."""

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.chain.compiled import kernel


@kernel
def cubic_values(knots: Floats, powers: Floats, points: Floats) -> Floats:
    """Σₖ powers[i, k]·(x − knots[i])ᵏ at each point x, on its piece i. The end pieces go on for ever."""
    values, last_piece = np.empty(len(points)), len(knots) - 2
    piece = 0
    for place in range(len(points)):
        point = points[place]
        if not knots[piece] <= point < knots[piece + 1]:  # a schedule's next date is often on the same piece
            piece, highest = 0, last_piece
            while piece < highest:
                middle = (piece + highest + 1) // 2
                if knots[middle] <= point:
                    piece = middle
                else:
                    highest = middle - 1
        gap = point - knots[piece]
        values[place] = powers[piece, 0] + gap * (powers[piece, 1] + gap * (powers[piece, 2] + gap * powers[piece, 3]))
    return values
