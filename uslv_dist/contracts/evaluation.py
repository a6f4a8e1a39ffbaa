"""The value of an amount, given those of the things that it reads."""

from collections.abc import Callable

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.chain.grid import Grid
from uslv_dist.chain.smoothing import positive_part, sharp_positive_part, step
from uslv_dist.contracts.amounts import Amount, Exp, IsPositive, Leaf, Linear, Log, PositivePart, Product, Quotient

Read = Callable[[Leaf], Floats]
"""The results of all of an amount's leaves must broadcast together."""

_LEAST = 1e-300


def evaluate(amount: Amount, read: Read, grid: Grid | None = None) -> Floats:
    """If the last dimension runs over the nodes of a `grid`, kinks and steps are smoothed over its cells.

    A first dimension of four runs over the values of a reference.
    """
    match amount:
        case Linear(constant, terms):
            total = np.asarray(constant, float)
            for weight, term in terms:
                total = total + weight * evaluate(term, read, grid)
            return total
        case PositivePart(inner):
            values = evaluate(inner, read, grid)
            if not (grid and _varies(values, grid)):
                return np.maximum(values, 0.0)
            has_references = values.ndim == 4 and len(values) > 1
            return (sharp_positive_part if has_references else positive_part)(values, grid)
        case IsPositive(inner):
            return share_positive(evaluate(inner, read, grid), grid)
        case Product(first, second):
            return evaluate(first, read, grid) * evaluate(second, read, grid)
        case Quotient(numerator, denominator):
            return evaluate(numerator, read, grid) / evaluate(denominator, read, grid)
        case Log(inner):
            return np.log(np.maximum(evaluate(inner, read, grid), _LEAST))
        case Exp(inner):
            return np.exp(evaluate(inner, read, grid))
    return read(amount)


def share_positive(values: Floats, grid: Grid | None) -> Floats:
    """1 where a value is above zero and 0 elsewhere or, on a grid, the share of its cell on which it is."""
    return step(values, grid) if grid and _varies(values, grid) else np.asarray(values > 0, float)


def _varies(values: Floats, grid: Grid) -> bool:
    return values.shape[-1:] == (grid.size,)
