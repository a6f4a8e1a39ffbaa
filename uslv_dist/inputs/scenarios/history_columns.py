"""Which risk factor each column of a history is, and in what unit."""

import re
from dataclasses import dataclass, replace

from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.scenarios.currency_pairs import Powers, formula
from uslv_dist.inputs.scenarios.factor_names import FactorNames
from uslv_dist.inputs.scenarios.long_histories import widen
from uslv_dist.inputs.scenarios.price_columns import PriceColumns, is_closing_title
from uslv_dist.inputs.scenarios.rate_kinds import without_rate_words
from uslv_dist.inputs.tables.cells import Cell, as_text, header_key, is_number, parse_tenor
from uslv_dist.inputs.tables.table import Table
from uslv_dist.risk.factors import RiskFactor

_DATES = ("date", "observation_date", "time_period", "datetime", "time_open", "timestamp", "data", "datum")
"""In order of preference."""
_PLAIN_DATES = 4
_SCALES = {"percent": 0.01, "decimal": 1.0, "bp": 1e-4}
_FRED = re.compile(r"(?:dgs|dswp)(\d+)(mo)?")
_TREASURY = re.compile(r"\d+(mo|month|yr)")
_ECB_YIELD = re.compile(r"\bYC\.[\w.]+\.(?:SR|PY)_(\w+)")
_ECB_RATE = re.compile(r"\b(?:YC|EST|EON)\.[A-Z]\.")
_FACTOR = re.compile(r"\s*(?:curve|vol|sf|spot|spread|model)\s*/", re.I)


@dataclass(frozen=True)
class LevelSource:
    factor: RiskFactor
    powers: Powers
    scale: float | None
    """Of bare values, if the column's name, the layout or the job gives one."""


def is_history_header(cells: list[Cell]) -> bool:
    """A title line may also start with `Data` or `Timestamp`, so those need a price beside them."""
    keys = [key for key in map(header_key, cells) if key]
    dates = [name for name in _DATES if header_key(name) in keys]
    if len(keys) < 2 or not dates:
        return False
    return dates[0] in _DATES[:_PLAIN_DATES] or any(is_closing_title(as_text(cell)) for cell in cells)


def date_column(table: Table) -> str:
    return next(name for name in _DATES if table.has(name))


def split_unit(title: str) -> tuple[str, float | None]:
    """A column's name without its unit, and the unit's scale."""
    found = re.fullmatch(r"(.*?)(?<![\s_(\[])[\s_(\[]*(pct|%|(?<!g)bp)[)\]]?", title.strip(), re.I)
    return (found[1], 1e-4 if found[2].lower() == "bp" else 0.01) if found else (title, None)


def level_sources(table: Table, key: str, unit: str | None, names: FactorNames) -> list[LevelSource]:
    """`key` is what the job says that the table holds, or "" if its columns must say."""
    widen(table, date_column(table), key, names)
    titles, scale = _titles(table), _SCALES[unit] if unit else None
    if any(map(_FACTOR.match, titles.values())):
        sources = _named(table, titles, scale, names)
    elif not key:
        sources = _by_ticker(table, titles, names) or _named(table, titles, scale, names)
    elif (factor := names.of_key(key)).is_rate and factor.time is None:
        sources = _by_tenor(table, titles, factor, scale)
    else:
        sources = [_one_series(table, titles, factor, key, scale, names)]
    used = {place for source in sources for place in source.powers}
    date = header_key(date_column(table))
    others = [place for place, name in enumerate(table.keys) if name not in ("", date) and place not in used]
    table.account.passed_over.update(others)
    if others:
        unused = ", ".join(as_text(table.header[place]) for place in others)
        table.files.findings.note(f"columns not used: {unused}", table.name)
    return sources


def _titles(table: Table) -> dict[int, str]:
    """Of the columns of levels. One of remarks is passed over; one of numbers must be understood."""
    titles = {
        place: title
        for place, title in enumerate(map(as_text, table.header))
        if table.keys[place] not in ("", header_key(date_column(table)))
        and (re.search(r"[\d/]", title) or is_closing_title(title) or _has_numbers(table, place))
    }
    if not titles:
        raise refuse("no column holds numbers", "Add a column of levels beside the dates", table.name)
    return titles


def _has_numbers(table: Table, place: int) -> bool:
    """Also under a unit that is not known, which is written after them in brackets."""
    return any(is_number(row.text(place).partition(" [")[0]) for row in table if row.filled(place))


def _named(table: Table, titles: dict[int, str], scale: float | None, names: FactorNames) -> list[LevelSource]:
    split = {place: split_unit(title) for place, title in titles.items()}
    return [
        LevelSource(names.parse(name, table.name), {place: 1}, own or scale) for place, (name, own) in split.items()
    ]


def _by_ticker(table: Table, titles: dict[int, str], names: FactorNames) -> list[LevelSource]:
    """Each spot market of the job that the file names."""
    columns, sources = PriceColumns(table, titles, names), []
    for market in filter(names.is_spot, names.kinds):
        if powers := columns.find(RiskFactor("spot", market)):
            table.files.findings.note(f"{market} is read from {formula(powers, titles)}", table.name)
            sources.append(LevelSource(RiskFactor("spot", market), powers, None))
    return sources


def _one_series(
    table: Table, titles: dict[int, str], factor: RiskFactor, key: str, scale: float | None, names: FactorNames
) -> LevelSource:
    powers = PriceColumns(table, titles, names).choose(factor, key)
    table.files.findings.note(f"{key} is read from {formula(powers, titles)}", table.name)
    title = titles[next(iter(powers))]
    in_percent = _FRED.fullmatch(header_key(title)) or _ECB_RATE.search(title)
    named_scale = split_unit(title)[1] if factor.additive else None
    return LevelSource(factor, powers, named_scale or scale or (0.01 if in_percent else None))


def _by_tenor(table: Table, titles: dict[int, str], curve: RiskFactor, scale: float | None) -> list[LevelSource]:
    sources = []
    for place, title in titles.items():
        label, own_scale = split_unit(title)
        fred, ecb = _FRED.fullmatch(table.keys[place]), _ECB_YIELD.search(title)
        tenor = parse_tenor(
            f"{fred[1]}{'M' if fred[2] else 'Y'}" if fred else ecb[1] if ecb else without_rate_words(label)
        )
        if tenor is None:
            remedy = (
                f'Name it as 10Y, 10 Yr or DGS10, remove it, or give the file under "{curve.kind}/{curve.subject}/10Y"'
            )
            raise refuse(f"column {title!r} is not a tenor", remedy, table.name)
        is_yield = curve.kind == "curve" and (fred or ecb or _TREASURY.fullmatch(table.keys[place]))
        download = 0.01 if is_yield else None
        sources.append(LevelSource(replace(curve, time=tenor.years), {place: 1}, own_scale or scale or download))
    return sources
