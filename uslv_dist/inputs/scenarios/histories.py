"""Histories of risk factors: downloads of yields and prices, ORE's scenarios, and plain tables of levels."""

import math
from collections.abc import Mapping
from dataclasses import astuple

import numpy as np

from uslv_dist.inputs.files import Files
from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.scenarios.factor_names import FactorNames
from uslv_dist.inputs.scenarios.history_columns import LevelSource, date_column, is_history_header, level_sources
from uslv_dist.inputs.scenarios.ore_pillars import PillarKeys
from uslv_dist.inputs.scenarios.ore_scenarios import is_ore_scenarios, read_ore_levels
from uslv_dist.inputs.scenarios.rate_kinds import RateKindReader
from uslv_dist.inputs.spec_types import Source
from uslv_dist.inputs.tables.cells import as_text
from uslv_dist.inputs.tables.table import LARGEST_RATE, Row, Table, read_table
from uslv_dist.limits import MAX_TABLE_CELLS
from uslv_dist.risk.factors import RiskFactor
from uslv_dist.risk.history import History

_NEEDS = "a date column, and a column for each tenor or factor"

Series = dict[RiskFactor, dict[int, float]]
"""Each factor's level by `date.toordinal()`."""


def read_history(
    files: Files,
    sources: Mapping[str, list[Source]],
    unit: str | None,
    names: FactorNames,
    pillars: PillarKeys | None = None,
    rate_kinds: RateKindReader | None = None,
) -> History:
    """A key says what its files hold: a market's curve or spot, or a factor such as `vol/SPX`.

    Under the key "", columns are named as factors or markets. `pillars` are for ORE's scenarios.
    `rate_kinds` is shown each column, to tell par rates from zero rates.
    """
    series: Series = {}
    known_days: set[int] = set()
    for key, source in ((key, source) for key, group in sources.items() for source in group):
        table = read_table(files, source, "history", is_history_header, _NEEDS)
        table.latest_year = files.as_of.year + 20
        if is_ore_scenarios(table):
            for factor in _add_ore_levels(table, names, pillars, series):
                if rate_kinds:
                    rate_kinds.see_ore_scenarios(factor, table.name)
        else:
            first_titles = list(map(as_text, table.header))
            columns = level_sources(table, key, unit, names)
            _read_levels(table, columns, series)
            if rate_kinds:
                _show_titles(rate_kinds, table, columns, first_titles)
        known_days.update(*series.values())
        if len(known_days) * len(series) > MAX_TABLE_CELLS:
            size = f"{len(known_days):,} dates × {len(series):,} factors"
            message = f"the history's {size} are more than the limit of {MAX_TABLE_CELLS:,} cells in a table"
            raise refuse(message, "Give fewer dates or factors", table.name)
    return _history_of(series, known_days)


def _show_titles(kinds: RateKindReader, table: Table, columns: list[LevelSource], first_titles: list[str]) -> None:
    """A title that was lost as the table was reshaped, such as `swap_rate` beside `tenor`, speaks for each column."""
    titles = list(map(as_text, table.header))
    lost = sorted(set(first_titles) - set(titles))
    for column in columns:
        for title in (titles[next(iter(column.powers))], *lost):
            kinds.see_column(column.factor, title, table.name)


def ore_history(table: Table, names: FactorNames, pillars: PillarKeys) -> History:
    series: Series = {}
    table.latest_year = table.files.as_of.year + 20
    _add_ore_levels(table, names, pillars, series)
    return _history_of(series, set().union(*series.values()))


def _history_of(series: Series, known_days: set[int]) -> History:
    days = np.array(sorted(known_days), np.int64)
    # In one order, so that the order of columns does not change Monte Carlo draws.
    factors = sorted(series, key=lambda factor: [-1.0 if part is None else part for part in astuple(factor)])
    levels = [[series[factor].get(day, np.nan) for factor in factors] for day in days.tolist()]
    return History(tuple(factors), days, np.array(levels))


def _add_ore_levels(table: Table, names: FactorNames, pillars: PillarKeys | None, series: Series) -> list[RiskFactor]:
    """Returns the factors that the table holds."""
    if pillars is None:
        raise refuse(
            "ORE's scenarios cannot be replayed", "Give them as a [[scenario_table]] or to [[var]]", table.name
        )
    found = read_ore_levels(table, names, pillars)
    for factor, levels in found.items():
        if any(abs(series.get(factor, {}).get(day, math.nan) - level) > 0 for day, level in levels.items()):
            raise refuse(f"another file gives other levels of {factor.kind}/{factor.subject}", "Keep one", table.name)
        series.setdefault(factor, {}).update(levels)
    return list(found)


def _read_levels(table: Table, sources: list[LevelSource], series: Series) -> None:
    date = date_column(table)

    def read(row: Row) -> None:
        day = row.date(date).toordinal()
        for source in sources:
            levels = series.setdefault(source.factor, {})
            if not all(map(row.filled, source.powers)):
                levels.setdefault(day, math.nan)
                continue
            level = 1.0
            for place, power in source.powers.items():
                value = _level(row, place, source)
                level = level * value if power > 0 else level / value
            if abs(levels.get(day, math.nan) - level) > 0:
                raise row.error(f"{row.title(next(iter(source.powers)))} has two values for this date", "Keep one")
            levels[day] = level

    table.each(read)


def _level(row: Row, place: int, source: LevelSource) -> float:
    level, explicit = row.scaled(place, source.scale or 1.0)
    if source.factor.is_rate and abs(level) > (LARGEST_RATE if source.scale is None and not explicit else 2.0):
        message = f"{row.title(place)} {row.text(place)!r} would be a rate of {level:.0%}"
        raise row.table.unclear(message, 'Set unit = "percent" or "bp" beside history', row.number)
    if not source.factor.additive and level <= 0:
        message = f"{row.title(place)} must be positive, since its changes are relative"
        raise row.error(message, "Leave a missing value blank")
    return level
