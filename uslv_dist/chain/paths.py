"""Exact simulation of a chain, jump by jump. It shares nothing with the propagators, so it checks them."""

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.compiled import kernel
from uslv_dist.chain.generator import Generator


def advance(generator: Generator, states: Ints, times: Floats, random: np.random.Generator) -> Ints:
    """Where each path is after its own length of time."""
    matrix = generator.off_diagonal()
    rows, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    return _advance(rows, columns, matrix.data, generator.leaving, states, times, random)


@kernel
def _advance(
    rows: Ints, columns: Ints, rates: Floats, leaving: Floats, states: Ints, times: Floats, random: np.random.Generator
) -> Ints:
    out = np.empty_like(states)
    for path in range(len(states)):
        state, left = states[path], times[path]
        while leaving[state] > 0.0:
            left -= random.standard_exponential() / leaving[state]
            if left <= 0.0:
                break
            move = rows[state]
            draw = random.random() * leaving[state] - rates[move]
            while draw > 0.0 and move < rows[state + 1] - 1:
                move += 1
                draw -= rates[move]
            state = columns[move]
        out[path] = state
    return out
