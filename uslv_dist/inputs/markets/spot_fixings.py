"""A spot asset's past prices: any file that could be its history, or ORE's fixings."""

import math
from dataclasses import replace

import numpy as np

from uslv_dist.inputs.files import Files
from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.markets.ore import headerless, is_dated_row
from uslv_dist.inputs.markets.spot_spec import SpotSpec
from uslv_dist.inputs.scenarios.factor_names import FactorNames
from uslv_dist.inputs.scenarios.histories import read_history
from uslv_dist.inputs.spec_types import Source
from uslv_dist.inputs.tables.sources import measure_table
from uslv_dist.inputs.tables.table import NoHeaderError, Row
from uslv_dist.market.calendars import iso
from uslv_dist.market.spot import SpotMarket
from uslv_dist.risk.factors import RiskFactor

_RECENT_DAYS, _LARGEST_MOVE = 10, 1.5
"""A fixing this recent, and this many times the spot or as far below it, is in another unit or of something else."""


def with_fixings(files: Files, spec: SpotSpec, market: SpotMarket) -> SpotMarket:
    """Up to the valuation date."""
    if spec.fixings is None:
        return market
    try:
        by_day = _from_history(files, spec.fixings, market)
    except NoHeaderError as error:
        by_day = _from_ore(files, spec.fixings, market, spec.ore_name or market.name, error)
    today = market.as_of.toordinal()
    days = sorted(day for day, price in by_day.items() if day <= today and not math.isnan(price))
    name = spec.fixings if isinstance(spec.fixings, str) else "fixings"
    if not days:
        files.findings.note(f"there are no fixings of {market.name} up to {market.as_of}", name)
    elif today - days[-1] <= _RECENT_DAYS and abs(math.log(by_day[days[-1]] / market.spot)) > math.log(_LARGEST_MOVE):
        message = f"{market.name} fixed at {by_day[days[-1]]:g} on {iso(days[-1])}, and its spot is {market.spot:g}"
        raise refuse(message, "Check the unit of each, and which way round a pair is", name)
    return replace(
        market, fixing_days=np.array(days, np.int64) - today, fixings=np.array([by_day[day] for day in days], float)
    )


def _from_history(files: Files, source: Source, market: SpotMarket) -> dict[int, float]:
    history = read_history(files, {market.name: [source]}, None, FactorNames("fixings", {market.name: market.kind}))
    if (factor := RiskFactor("spot", market.name)) not in history.factors:
        return {}
    return dict(zip(history.days.tolist(), history.levels[:, history.factors.index(factor)].tolist(), strict=True))


def _from_ore(files: Files, source: Source, market: SpotMarket, name: str, no_header: Exception) -> dict[int, float]:
    """Rows of date, index and price, where the index is such as `EQ-SP5`, `COMM-WTI` or `FX-ECB-EUR-USD`."""
    measured = measure_table(files, source, "fixings", is_dated_row)
    rows = measured.read()
    if not any(is_dated_row(cells) or len(cells) == 1 for _, cells in rows):
        raise no_header
    table = headerless(files, measured.name, measured.separator, rows, ["date", "index", "price"])
    by_day: dict[int, float] = {}

    def read(row: Row) -> None:
        if power := _power(row.text("index").upper(), market, name.upper()):
            if row.plain("price") <= 0:
                raise row.error(f"the fixing of {row.text('index')} must be positive", "Correct it, or delete the row")
            price = row.plain("price") ** power
            if not math.isclose(by_day.setdefault(row.date("date").toordinal(), price), price):
                raise row.error(f"{market.name} has two different fixings for {row.date('date')}", "Keep one")

    table.each(read)
    return by_day


def _power(index: str, market: SpotMarket, name: str) -> int:
    """1 if the index is the market's price, −1 if it is its inverse, and 0 if it is something else."""
    if market.kind != "fx":
        return int(index in (f"EQ-{name}", f"COMM-{name}", name))
    pair = index.split("-")[-2:] if index.startswith("FX-") else []
    return (pair == [market.foreign, market.currency]) - (pair == [market.currency, market.foreign])
