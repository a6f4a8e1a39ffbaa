"""Parts that are valued together: on one market, and on one model or on none."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite

import numpy as np

from uslv_dist.arrays import Floats, Ints, offsets_of
from uslv_dist.contracts.part import Part, Table, Work


@dataclass(frozen=True, eq=False)
class Block:
    """Its parts are numbered through the tables, one table after another."""

    tables: tuple[Table, ...]

    @classmethod
    def of(cls, parts: Sequence[Part]) -> tuple["Block", Ints]:
        """The block, and the place in `parts` of each of its parts.

        Tables are in order of name, so that the order in which a trade's parts are summed does not hang on the book.
        """
        by_kind: dict[type[Part], list[int]] = defaultdict(list)
        for place, part in enumerate(parts):
            by_kind[type(part)].append(place)
        kinds = sorted(by_kind, key=lambda kind: kind.__name__)
        tables = tuple(kind.table([parts[place] for place in by_kind[kind]]) for kind in kinds)
        return cls(tables), np.array([place for kind in kinds for place in by_kind[kind]], np.int64)

    def __len__(self) -> int:
        return sum(map(len, self.tables))

    def take(self, places: Ints) -> "Block":
        """`places` must rise."""
        offsets, tables = offsets_of([len(table) for table in self.tables]), []
        for table, first, stop in zip(self.tables, offsets[:-1], offsets[1:], strict=True):
            if len(own := places[(places >= first) & (places < stop)]):
                tables.append(table.take(own - first))
        return Block(tuple(tables))

    def work(self) -> Work:
        return Work(*map(sum, zip(*(table.work() for table in self.tables), strict=True)))

    @property
    def last_time(self) -> float:
        return max(table.last_time for table in self.tables)

    @property
    def last_known_time(self) -> float:
        """The same, over the tables that know theirs. Any other on a rung reads no further than its horizon."""
        return max(filter(isfinite, (table.last_time for table in self.tables)), default=0.0)

    @property
    def shortest_swap(self) -> float:
        return min(table.shortest_swap for table in self.tables)

    @property
    def first_exercise(self) -> Floats:
        return np.concatenate([table.first_exercise for table in self.tables])
