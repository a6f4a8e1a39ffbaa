"""Whether a bare rate, such as 0.25, is a decimal or a percentage. The rest of its column is the evidence.

A value that is nearer its market's level when read as a decimal is plainly one. Any other is in doubt, and is refused
if the values that can only be percentages are as many as the plain decimals. If they are more, the column is in
percent, and none of its bare values is taken.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

from uslv_dist.inputs.books.terms import items_of, split_step
from uslv_dist.inputs.tables.cells import Cell
from uslv_dist.inputs.tables.table import LARGEST_RATE, Table
from uslv_dist.market import Market
from uslv_dist.products.columns import Holds, Words

_FAR_ABOVE, _FAR_BELOW = 0.15, -0.05
"""A rate this far above its market's level, or below this, is hardly a decimal."""
_WIDE_SPREAD, _IMPLAUSIBLE_SPREAD = 0.03, 0.1
_LEVEL_YEARS = 5.0


@dataclass(frozen=True)
class BareRate:
    value: float
    level: float | None
    """Of its market's rates. None for a spread."""

    @property
    def plainly_decimal(self) -> bool:
        if self.level is None:
            return abs(self.value) < _WIDE_SPREAD
        return abs(self.value - self.level) <= abs(self.value / 100 - self.level) or abs(self.value) < 0.005

    @property
    def surely_decimal(self) -> bool:
        return self.plainly_decimal and not self.hardly_decimal

    @property
    def hardly_decimal(self) -> bool:
        if self.level is None:
            return abs(self.value) >= _IMPLAUSIBLE_SPREAD
        return abs(self.value) > LARGEST_RATE or not _FAR_BELOW <= self.value <= self.level + _FAR_ABOVE


def bare_values(table: Table, cell: Cell) -> Iterator[float]:
    """The numbers in a cell that have no unit, and that differ as decimals and as percentages."""
    for item in items_of(cell):
        with suppress(ValueError):  # the row's own reader reports it
            value, unit = table.number_of(split_step(item)[1])
            if value and not unit:
                yield value


class BareRates:
    """The bare rates in a table's cells, each beside its market's level."""

    def __init__(self, table: Table, markets: Mapping[str, Market]) -> None:
        """`markets` are keyed by every spelling of their names."""
        self._table, self._markets = table, markets
        self._found: dict[tuple[Cell, str], list[BareRate]] = {}
        self._levels: dict[str, float] = {}

    def of(self, cell: Cell, market: str, holds: Holds | Words) -> list[BareRate]:
        is_spread = holds in (Holds.SPREAD, Holds.SPREADS)
        if (key := (cell, "" if is_spread else market)) not in self._found:
            level = None if is_spread else self._level(market)
            known = is_spread or level is not None
            self._found[key] = [BareRate(value, level) for value in bare_values(self._table, cell) if known]
        return self._found[key]

    def _level(self, name: str) -> float | None:
        market = self._markets.get(name) or self._markets.get(name.lower())
        if market is not None and name not in self._levels:
            self._levels[name] = -float(market.curve.log_discount(_LEVEL_YEARS)) / _LEVEL_YEARS
        return self._levels.get(name)


@dataclass(frozen=True)
class ColumnUnits:
    """How many of a column's bare values can only be percentages, and how many are plainly decimals."""

    percentages: int
    decimals: int

    @classmethod
    def of(cls, rates: Iterable[tuple[BareRate, int]]) -> "ColumnUnits":
        """Each rate comes with the number of times that it stands in the column."""
        percentages = decimals = 0
        for rate, count in rates:
            percentages += count * rate.hardly_decimal
            decimals += count * rate.surely_decimal
        return cls(percentages, decimals)

    def refuse(self, rate: BareRate) -> bool:
        if rate.surely_decimal:
            return self.percentages > self.decimals
        return self.percentages >= max(self.decimals, 1)
