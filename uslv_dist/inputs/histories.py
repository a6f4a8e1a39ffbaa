"""Histories of risk factors: Treasury and FRED downloads, price series, and plain tables of levels."""

import math
import re
from collections.abc import Mapping

import numpy as np

from uslv_dist.inputs.cells import Cell, as_text, header_key, parse_tenor
from uslv_dist.inputs.factor_names import FactorNames
from uslv_dist.inputs.files import Files
from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.spec import Source
from uslv_dist.inputs.table import LARGEST_RATE, Row, Table, read_table
from uslv_dist.risk.factors import RiskFactor
from uslv_dist.risk.history import History

_DATES = ("date", "observation_date")
_PRICES = ("close", "adj_close", "price", "spot", "level", "value")
_SCALES = {"percent": 0.01, "decimal": 1.0, "bp": 1e-4}
_FRED = re.compile(r"(?:dgs|dswp)(\d+)(mo)?")
_TREASURY = re.compile(r"\d+(mo|month|yr)")


def _is_header(cells: list[Cell]) -> bool:
    keys = [key for key in map(header_key, cells) if key]
    return len(keys) > 1 and bool({"date", "observationdate"}.intersection(keys))


def read_history(files: Files, sources: Mapping[str, list[Source]], unit: str | None, names: FactorNames) -> History:
    """A key says what its files hold: a market's curve or spot, or a factor such as `vol/SPX`.

    Under the key "", columns are named as factors.
    """
    series: dict[RiskFactor, dict[int, float]] = {}
    for key, source in ((key, source) for key, group in sources.items() for source in group):
        table = read_table(files, source, "history", _is_header, "a date column, and a column for each tenor or factor")
        table.latest_year = files.as_of.year + 20
        _read_levels(table, _columns(table, key, unit, names), series)
    days = np.array(sorted({day for levels in series.values() for day in levels}), np.int64)
    return History(
        tuple(series),
        days,
        np.array([[levels.get(day, np.nan) for levels in series.values()] for day in days.tolist()]),
    )


def _read_levels(
    table: Table, columns: dict[int, tuple[RiskFactor, float | None]], series: dict[RiskFactor, dict[int, float]]
) -> None:
    date = table.one_of(_DATES)

    def read(row: Row) -> None:
        day = row.date(date).toordinal()
        for place, (factor, scale) in columns.items():
            levels = series.setdefault(factor, {})
            if not row.filled(place):
                levels.setdefault(day, math.nan)
                continue
            level, explicit = row.scaled(place, scale or 1.0)
            if factor.kind == "curve" and abs(level) > (LARGEST_RATE if scale is None and not explicit else 2.0):
                message = f"{row.title(place)} {row.text(place)!r} would be a rate of {level:.0%}"
                raise table.unclear(message, 'Set unit = "percent" or "bp" beside history', row.number)
            if not factor.additive and level <= 0:
                raise row.error(
                    f"{row.title(place)} must be positive, since its changes are relative",
                    "Leave a missing value blank",
                )
            if abs(levels.get(day, math.nan) - level) > 0:
                raise row.error(f"{row.title(place)} has two values for this date", "Keep one")
            levels[day] = level

    table.each(read)


def _columns(
    table: Table, key: str, unit: str | None, names: FactorNames
) -> dict[int, tuple[RiskFactor, float | None]]:
    """By column: its factor and, if its name or the layout gives one, the scale of its values."""
    titles = {
        p: as_text(cell) for p, cell in enumerate(table.header) if table.keys[p] not in ("", "date", "observationdate")
    }
    given = _SCALES[unit] if unit else None
    if not key or all("/" in title for title in titles.values()):
        named = {place: split_unit(title) for place, title in titles.items()}
        return {place: (names.parse(title, table.name), scale or given) for place, (title, scale) in named.items()}
    subject = names.of_key(key)
    if subject.kind != "curve" or subject.time is not None:
        prices = [place for name in _PRICES if (place := table.place(name)) is not None] or list(titles)
        if len(prices) > 1 and not any(map(table.has, _PRICES)):
            raise refuse(f"it is not clear which column is {key}", f"Name it one of {', '.join(_PRICES)}", table.name)
        return {prices[0]: (subject, given or (0.01 if _FRED.fullmatch(table.keys[prices[0]]) else None))}
    columns = {}
    for place, title in titles.items():
        (label, scale), fred = split_unit(title), _FRED.fullmatch(table.keys[place])
        tenor = parse_tenor(f"{fred[1]}{'M' if fred[2] else 'Y'}" if fred else label)
        if tenor is None:
            raise refuse(f"column {title!r} is not a tenor", "Name it as 10Y, 10 Yr or DGS10, or remove it", table.name)
        download = 0.01 if fred or _TREASURY.fullmatch(table.keys[place]) else None
        columns[place] = RiskFactor("curve", subject.subject, tenor.years), scale or given or download
    return columns


def split_unit(title: str) -> tuple[str, float | None]:
    """A column's name without its unit, and the unit's scale."""
    found = re.fullmatch(r"(.*?)[\s_(\[]*(pct|%|bp)[)\]]?", title.strip(), re.I)
    return (found[1], 1e-4 if found[2].lower() == "bp" else 0.01) if found else (title, None)
