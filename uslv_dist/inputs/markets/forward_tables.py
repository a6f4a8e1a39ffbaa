"""Tables of futures, dividends and forward points, into values by time in years."""

import math
import re
from collections.abc import Callable, Collection

from uslv_dist.inputs.files import Files
from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.markets import qualifiers
from uslv_dist.inputs.markets.chain_columns import EXPIRIES, QUOTE_DATES, rows_of_the_day
from uslv_dist.inputs.markets.option_quotes import years_to
from uslv_dist.inputs.markets.qualifiers import contradiction, first_of
from uslv_dist.inputs.spec_types import Source
from uslv_dist.inputs.tables.account import row_ranges
from uslv_dist.inputs.tables.cells import header_key
from uslv_dist.inputs.tables.sizes import QUOTE_TABLE
from uslv_dist.inputs.tables.table import Row, Table, read_table, with_columns
from uslv_dist.market.calendars import Tenor
from uslv_dist.market.delivery import Delivery
from uslv_dist.market.spot import SpotMarket

_FUTURES = (*EXPIRIES, "date"), ("price", "settle", "settlement", "settlement_price")
_DIVIDENDS = (
    ("ex_date", "ex_dividend_date", "ex_div_date", "ex_eff_date", "date"),
    ("amount", "dividend", "dividends", "cash_amount"),
)
_POINT_TIMES = ("tenor", "date", "value_date", "maturity", "maturity_date")
_MIDS = ("points", "forward_points", "pips", "fwd_points", "swap_points", "mid_points", "points_mid", "mid")
_BIDS = ("bid_points", "points_bid", "bid")
_ASKS = ("ask_points", "points_ask", "offer_points", "ask", "offer")
_ASSETS = ("underlying", "root", "commodity", "asset")
_SHORT_DATES = {**dict.fromkeys(("on", "overnight"), 0), **dict.fromkeys(("tn", "tomnext", "tomorrownext"), 1)}
"""One-day swaps, and the business days until each starts."""
_FROM_SPOT = {"sn": Tenor(1, "D"), "spotnext": Tenor(1, "D"), "sw": Tenor(7, "D"), "spotweek": Tenor(7, "D")}
_NOT_CASH = re.compile(r"stock|split|scrip|share|rights|spin|yield|percent|pct|proportional|relative")
_SMALL_CHANGE = re.compile(r"\b(cents?|pence|gbx|usx|usc)\b|¢|%|percent|\bbps?\b", re.I)


def read_futures(files: Files, source: Source, name: str, currency: str | None) -> dict[float, float]:
    table, time, value = _priced_table(files, source, "futures", *_FUTURES)
    _keep_asset(table, _ASSETS, name)
    return _values(table, time, value, currency, must_be_positive=False)


def read_dividends(files: Files, source: Source, market: SpotMarket) -> dict[float, float]:
    table, time, value = _priced_table(files, source, "dividends", *_DIVIDENDS)
    _keep_asset(table, (*_ASSETS, "symbol", "ticker"), market.name)
    for column in filter(table.has, ("type", "dividend_type", "div_type")):
        for row in table:
            if _NOT_CASH.search(header_key(row.cell(column))) and years_to(row, row.span(time)) > 0:
                raise contradiction(row, column, "is not a cash amount", "Give its worth in cash, delete the row")
    return _values(table, time, value, market.currency, must_be_positive=True)


def read_points(files: Files, source: Source, market: SpotMarket, delivery: Delivery) -> dict[float, float]:
    """Pips by their value date. A bid and an ask give their mid."""
    needs = "the columns tenor and points, or tenor, bid and ask"
    table = read_table(files, source, "forward points", with_columns(_POINT_TIMES, _MIDS + _BIDS), needs, QUOTE_TABLE)
    time, mid = first_of(table, _POINT_TIMES), first_of(table, _MIDS)
    sides = [mid] if mid else [first_of(table, _BIDS), first_of(table, _ASKS)]
    if not all(sides):
        raise refuse("there is a bid and no ask", f"The table needs {needs}", table.name)
    if pair := first_of(table, ("pair", "currency_pair", "ccy_pair")):
        wanted = market.foreign + market.currency
        qualifiers.keep_rows(table, pair, lambda row: header_key(row.cell(pair)).startswith(wanted.lower()), wanted)
    if column := first_of(table, qualifiers.CURRENCY_COLUMNS):
        ours = {market.foreign, market.currency, market.foreign + market.currency}
        ours -= {"USD"} if len({row.text(column) for row in table}) > 1 else set()
        qualifiers.keep_rows(table, column, lambda row: header_key(row.cell(column)).upper() in ours, market.name)
    for column in filter(table.has, (*qualifiers.UNIT_COLUMNS, "type", "quote_type")):
        for row in table:
            if re.search("outright|pct|percent|yield|decimal", header_key(row.cell(column))):
                raise contradiction(row, column, "is not pips, which the row is read as", "Give pips, set pip")
    qualifiers.refuse_adjustments(table, [time, *sides, "spread"], also="pip|pipsize|pipfactor|multiplier|factor")
    rows = _without_short_dates(table, _rows_of_the_day(table, time), time, delivery.rule.lag)

    def time_of(row: Row) -> float:
        key = header_key(row.cell(time))
        return delivery.value_time(_FROM_SPOT["sn"] if key in _SHORT_DATES else _FROM_SPOT.get(key) or row.span(time))

    def pips_of(row: Row) -> float:
        quoted = [row.plain(side) for side in sides]
        if quoted[0] > quoted[-1]:
            raise row.error("the bid is above the ask", "Give points that are taken off the spot their minus signs")
        return sum(quoted) / len(quoted)

    points = _by_time(table, rows, time, time_of, pips_of)
    if not mid:
        files.findings.note(f"the points are midway between {sides[0]} and {sides[1]}", table.name)
    near_spot = (pips > 0 and abs(math.log(pips / market.spot)) < 0.02 + 0.15 * t for t, pips in points.items())
    if sides[0] in ("mid", "bid") and all(near_spot):
        remedy = "Give points; if these are, head them points, or bid_points and ask_points"
        raise refuse("the quotes are so near the spot that they look like outright forwards", remedy, table.name)
    return points


def _without_short_dates(table: Table, rows: list[Row], time: str, spot_lag: int) -> list[Row]:
    """ON and TN do not run from spot, unless the spot lag makes one of them the same swap as SN."""
    has_spot_next = any(_FROM_SPOT.get(header_key(row.cell(time))) == _FROM_SPOT["sn"] for row in rows)
    starts = {row.number: _SHORT_DATES.get(header_key(row.cell(time))) for row in rows}
    early = [number for number, start in starts.items() if start is not None and (start != spot_lag or has_spot_next)]
    if early:
        message = f"ON and TN points are not used, as forwards run from spot: rows {row_ranges(early)}"
        table.files.findings.note(message, table.name)
    return [row for row in rows if row.number not in early]


def _priced_table(
    files: Files, source: Source, label: str, times: tuple[str, ...], values: tuple[str, ...]
) -> tuple[Table, str, str]:
    """With its column of times, and its column of values."""
    needs = f"the columns {times[0]} and {values[0]}"
    table = read_table(files, source, label, with_columns(times, values), needs, QUOTE_TABLE)
    return table, first_of(table, times), first_of(table, values)


def _keep_asset(table: Table, columns: Collection[str], name: str) -> None:
    """A file of one asset may call it anything. In a file of several, the market's name picks its rows."""
    for column in columns:
        if table.has(column) and len({row.text(column).upper() for row in table if row.filled(column)}) > 1:
            _keep_named(table, column, name)


def _keep_named(table: Table, column: str, name: str) -> None:
    """`AAPL US Equity` and `AAPL.O` are AAPL."""

    def is_ours(row: Row) -> bool:
        return header_key(name) in map(header_key, (row.text(column), re.split("[ .]", row.text(column))[0]))

    qualifiers.keep_rows(table, column, is_ours, name)


def _values(table: Table, time: str, value: str, currency: str | None, must_be_positive: bool) -> dict[float, float]:
    """A row in another currency is refused and not left out, since it is still a payment or a price of this asset."""
    rows = _rows_of_the_day(table, time)
    in_currency, unit = first_of(table, qualifiers.CURRENCY_COLUMNS), first_of(table, qualifiers.UNIT_COLUMNS)
    qualifiers.refuse_adjustments(table, [time, value, "spread"])

    def value_of(row: Row) -> float:
        if must_be_positive and row.plain(value) <= 0:
            raise row.error(f"{value} must be positive", "Correct the row")
        if years_to(row, row.span(time)) < 0:
            return row.plain(value)
        stated = qualifiers.currency_of(row.text(in_currency)) if in_currency and row.filled(in_currency) else currency
        if currency and stated != currency:
            raise contradiction(row, in_currency, f"is not the market's {currency}", f"Convert the {value}")
        if unit and (_SMALL_CHANGE.search(row.text(unit)) or row.text(unit) == "GBp"):
            raise contradiction(row, unit, "may not be the unit of the spot and the strikes", f"Convert the {value}")
        return row.plain(value)

    return _by_time(table, rows, time, lambda row: years_to(row, row.span(time)), value_of)


def _rows_of_the_day(table: Table, time: str) -> list[Row]:
    """Only where a time repeats is a plain `date` beside it sure to be the day of the quote."""
    repeats = len({row.cell(time) for row in table}) < len(table.rows)
    names = [name for name in (*(QUOTE_DATES if repeats else ()), *qualifiers.AS_OF_COLUMNS) if name != time]
    column = first_of(table, names)
    if column and not repeats and len({row.cell(column) for row in table}) > 1:
        return table.rows  # each row was last quoted on a day of its own
    return rows_of_the_day(table, column)


def _by_time(
    table: Table, rows: list[Row], column: str, time_of: Callable[[Row], float], value_of: Callable[[Row], float]
) -> dict[float, float]:
    values: dict[float, float] = {}

    def read(row: Row) -> None:
        time = time_of(row)
        if time in values:
            raise row.error(f"the {column} repeats", "Correct the row")
        values[time] = value_of(row)

    table.each(read, rows)
    return values
