"""A generator laid out for products in vector lanes.

The states are cut into tiles of `LANES`. Each tile lists only the distances at which it has a rate, with the rate of
each of its states at that distance. Jumps of varying length then need no gathers, since neighbouring states jump about
as far as each other.

A vector is (row, lane), with a row of zeros before its first tile and another after its last.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import types

from uslv_dist.arrays import Floats, Ints
from uslv_dist.chain.compiled import inlined, kernel
from uslv_dist.chain.generator import Generator
from uslv_dist.chain.lanes import LANES, Lanes, fma, intrinsic, load
from uslv_dist.chain.rolling import new_rows

Layout = tuple[np.ndarray, np.ndarray, Floats, int]
"""Each tile's first entry; by entry, where its sources begin in a flattened vector; rates as (entry, lane); and how
many tiles away a source can be."""
_ABSENT, _PRESENT = -2, -1


@dataclass(frozen=True, eq=False)
class Tiles:
    """2A/λ, or its transpose, where λ is `rate`, which no state is left faster than."""

    rate: float
    layout: Layout

    @classmethod
    def of(cls, generator: Generator, forward: bool, rate: float) -> "Tiles":
        leaving = generator.leaving
        hops, jumps = generator.jumps or (np.empty((0, len(leaving)), np.int64), generator.rates[:0])
        return cls(rate, _lay_out(leaving, generator.offsets, generator.rates, hops, jumps, 2 / rate, int(forward)))


@kernel
def _kinds_of_jump(hops: Ints, jumps: Floats, turn: int) -> tuple[Ints, Ints, Ints]:
    """A kind is a hop that occurs. By hop plus the size, its kind; by kind, its hop; and which each tile has."""
    moves, size = jumps.shape
    kind_of_hop, hop_of_kind, kinds = np.full(2 * size + 1, _ABSENT), np.empty(2 * size + 1, np.int64), 0
    for m in range(moves):
        for i in range(size):
            if jumps[m, i] != 0.0 and kind_of_hop[np.uint64(size + hops[m, i])] == _ABSENT:
                kind_of_hop[size + hops[m, i]], hop_of_kind[kinds] = kinds, hops[m, i]
                kinds += 1
    entries = np.full(((size + LANES - 1) // LANES, kinds), _ABSENT)
    for m in range(moves):
        for i in range(size):
            if jumps[m, i] != 0.0:
                tile = np.uint64(i + turn * hops[m, i]) // np.uint64(LANES)
                entries[tile, np.uint64(kind_of_hop[np.uint64(size + hops[m, i])])] = _PRESENT
    return kind_of_hop, hop_of_kind, entries


@kernel
def _lay_out(
    leaving: Floats, offsets: Ints, bands: Floats, hops: Ints, jumps: Floats, scale: float, turn: int
) -> Layout:
    """`turn` is 1 for the transpose, in which a rate belongs to the state that it leads to, and otherwise 0."""
    size, sign, reach = len(leaving), 1 - 2 * turn, 0
    kind_of_hop, hop_of_kind, entries = _kinds_of_jump(hops, jumps, turn)
    tiles, kinds = entries.shape
    most = tiles * (1 + len(offsets))
    for entry in entries.flat:
        most += entry == _PRESENT
    firsts, sources, rates, count = np.zeros(tiles + 1, np.uint64), np.empty(most, np.uint64), new_rows(most), 0
    for tile in range(tiles):
        first = tile * LANES
        for m in range(-1, len(offsets)):
            offset, band, factor = (0, leaving, -scale) if m < 0 else (offsets[m], bands[m], scale)
            source, origin = first + sign * offset, first - turn * offset
            if -LANES < source < size:
                for lane in range(max(-origin, 0), min(size - origin, LANES)):
                    rates[np.uint64(count), np.uint64(lane)] = factor * band[np.uint64(origin + lane)]
                sources[count], reach = LANES + source, max(reach, abs(offset))
                count += 1
        for kind in range(kinds):
            if entries[tile, kind] == _PRESENT:
                entries[tile, kind], sources[count] = count, LANES + first + sign * hop_of_kind[kind]
                count, reach = count + 1, max(reach, abs(hop_of_kind[kind]))
        firsts[tile + 1] = count
    for m in range(len(jumps)):
        for i in range(size):
            if jumps[m, i] != 0.0:
                state, kind = np.uint64(i + turn * hops[m, i]), kind_of_hop[np.uint64(size + hops[m, i])]
                entry = entries[state // np.uint64(LANES), np.uint64(kind)]
                rates[np.uint64(entry), state % np.uint64(LANES)] += scale * jumps[m, i]
    return firsts, sources, rates, (reach + LANES - 1) // LANES


@inlined
def fill(vector: Floats, values: Floats) -> None:
    flat = vector.reshape(-1)
    for i in range(len(values)):
        flat[LANES + i] = values[i]


@inlined
def read(vector: Floats, values: Floats) -> None:
    flat = vector.reshape(-1)
    for i in range(len(values)):
        values[i] = flat[LANES + i]


def _load_from(context: Any, numbers: Any, first: Any) -> Any:
    lanes = context.resolve_function_type(context.resolve_value_type(load), (numbers, types.intp), {}).return_type

    def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = target.make_array(signature.args[0])(target, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), target.get_value_type(lanes).as_pointer())
        return builder.load(address, align=8)

    return lanes(numbers, types.intp), emit


load_from: Callable[[Floats, int], Lanes] = intrinsic(_load_from)
"""As `load`, but from any place in the flattened array."""


@inlined
def add_product(firsts: Ints, sources: Ints, rates: Floats, tile: int, vector: Floats, total: Lanes) -> Lanes:
    """`total` plus one tile of (2A/λ)·vector. That tile is the vector's row `tile + 1`."""
    for entry in range(firsts[np.uint64(tile)], firsts[np.uint64(tile + 1)]):
        total = fma(load(rates, entry), load_from(vector, sources[entry]), total)
    return total
