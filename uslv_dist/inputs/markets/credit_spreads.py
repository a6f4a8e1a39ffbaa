"""A table of default-swap quotes, as par spreads or as upfronts with their coupons, into a survival curve."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import BP, DAYS_PER_YEAR
from uslv_dist.inputs.files import Files
from uslv_dist.inputs.spec_types import Source
from uslv_dist.inputs.tables.account import row_ranges
from uslv_dist.inputs.tables.table import LARGEST_RATE, Row, Table, read_table, with_columns
from uslv_dist.limits import MAX_PILLARS, MAX_YEARS
from uslv_dist.market.calendars import Tenor, When, iso
from uslv_dist.market.credit import CreditMarket
from uslv_dist.market.credit_dates import next_standard_date, off_weekend, standard_maturity
from uslv_dist.market.survival import Survival, SwapQuotes, UnfittableQuoteError

_SCALES = {"bp": BP, "bps": BP, "pct": 0.01}
_SMALLEST_SPREAD = 0.1 * BP


def with_units(*names: str) -> tuple[str, ...]:
    return tuple(name + ending for name in names for ending in ("", "_bp", "_bps", "_pct"))


ENDS = ("tenor", "maturity", "end", "term", "maturity_date")
_SPREADS, _UPFRONTS = with_units("spread", "par_spread", "cds_spread"), with_units("upfront", "points_upfront")
_COUPONS, _RECOVERIES = with_units("coupon", "running_spread"), ("recovery", "recovery_pct", "recovery_rate")


class SwapQuote(NamedTuple):
    row: Row
    end: When
    coupon: float
    upfront: float = 0.0


def read_share(row: Row, column: str) -> float:
    """A spread or an upfront, as a decimal. Its unit is in its cell, or ends its column's name."""
    scale = _SCALES.get(column.rpartition("_")[2])
    value, has_unit = row.scaled(column, scale or 1.0)
    if abs(value) > (2.0 if scale or has_unit else LARGEST_RATE):
        remedy = "Write its unit, as in 120bp or 1.2%, or end the column's name in _bp or _pct"
        raise row.error(f"{column} {row.text(column)!r} would be {value:.0%}", remedy)
    return value


def read_spread(row: Row, column: str) -> float:
    spread = read_share(row, column)
    if spread < _SMALLEST_SPREAD:
        message = f"{column} {row.text(column)!r} would be a spread of {spread / BP:.3g} bp"
        raise row.error(message, "Check its unit, and leave a missing quote blank")
    return spread


def read_recovery(row: Row, column: str) -> float:
    recovery, _ = row.scaled(column, _SCALES.get(column.rpartition("_")[2], 1.0))
    if not 0 <= recovery < 1:
        raise row.error(
            f"{column} {row.text(column)!r} would be a recovery of {recovery:.0%}", "Write it as 0.4 or 40%"
        )
    return recovery


def swap_end(row: Row, end: When, traded: int) -> int:
    """The day on which a quoted swap ends. A date that has been moved off a weekend is moved back."""
    if isinstance(end, Tenor):
        if end.unit != "M" or end.length % 3 or not end.length:
            raise row.error(f"{end} is not a standard swap's tenor", "Give whole quarters, such as 6M or 5Y, or a date")
        day = standard_maturity(traded, end.length)
    elif off_weekend(day := next_standard_date(end.toordinal() - 2)) != end.toordinal():
        day = end.toordinal()
    if not traded + 1 < day <= traded + MAX_YEARS * 365:
        raise row.error(f"its swap ends on {iso(day)}, which is too early or too late to be traded", "Remove the row")
    return day


def read_spreads(files: Files, source: Source) -> tuple[list[SwapQuote], float | None]:
    """The quotes, and the recovery if the table has one."""
    is_header = with_columns((*ENDS, "date"), (*_SPREADS, *_UPFRONTS))
    table = read_table(files, source, "spreads", is_header, "tenor or maturity, and spread or upfront with coupon")
    end = table.one_of(ENDS, required=False) or "date"
    spread, upfront, coupon, recovery = (
        table.one_of(names, required=False) for names in (_SPREADS, _UPFRONTS, _COUPONS, _RECOVERIES)
    )
    table.check_columns([end, *_SPREADS, *_UPFRONTS, *_COUPONS, *_RECOVERIES])

    def has(row: Row, column: str) -> bool:
        return bool(column) and row.filled(column)

    def read(row: Row) -> SwapQuote:
        if not has(row, upfront):
            return SwapQuote(row, row.when(end), read_spread(row, spread))
        if has(row, spread):
            remedy = 'Keep one. If the spread is the running coupon, name its column "coupon"'
            raise row.error("it has both a spread and an upfront", remedy)
        if not has(row, coupon):
            raise row.error("its upfront has no coupon", "Give the running coupon, such as 100bp, under coupon")
        return SwapQuote(row, row.when(end), read_spread(row, coupon), read_share(row, upfront))

    quoted = [row for row in table if has(row, spread) or has(row, upfront)]
    if blank := [row.number for row in table if row not in quoted]:
        files.findings.note(f"rows with no quote are not used: {row_ranges(blank)}", table.name)
    if unused := [row.number for row in quoted if has(row, coupon) and not has(row, upfront)]:
        message = f"spreads are read as par spreads, so the coupon is not used in rows {row_ranges(unused)}"
        files.findings.note(message, table.name, "For conventional spreads, give their upfronts instead")
    return table.each(read, quoted), _one_recovery(table, recovery) if recovery else None


def _one_recovery(table: Table, column: str) -> float | None:
    rows = [row for row in table if row.filled(column)]
    for row in rows:
        if read_recovery(row, column) != read_recovery(rows[0], column):
            raise row.error(f"its recovery is not that of row {rows[0].number}", "Give one issuer, with one recovery")
    return read_recovery(rows[0], column) if rows else None


def with_swap_quotes(market: CreditMarket, quotes: list[SwapQuote]) -> CreditMarket:
    """The market whose survival curve makes every quote fair."""
    today = market.as_of.toordinal()
    if len(quotes) > MAX_PILLARS:
        raise quotes[MAX_PILLARS].row.error(f"there are more than the limit of {MAX_PILLARS:,} quotes", "Give fewer")
    dated = sorted(((swap_end(one.row, one.end, today), one) for one in quotes), key=lambda pair: pair[0])
    for (day, first), (next_day, second) in pairwise(dated):
        if day == next_day:
            message = f"row {first.row.number} also has a swap that ends on {iso(day)}"
            raise second.row.error(message, "Give one issuer on one day, with one quote for each maturity")
    labels = tuple(str(one.end) if isinstance(one.end, Tenor) else iso(day) for day, one in dated)
    tenors = np.array([_tenor_of(day, today) for day, _ in dated])
    days = np.array([day - today for day, _ in dated], np.int64)
    terms = SwapQuotes(np.array([one.coupon for _, one in dated]), np.array([one.upfront for _, one in dated]))
    market = replace(market, survival=Survival(labels, tenors, days, np.zeros(len(days))), quotes=terms, is_flat=False)
    try:
        hazards = market.standard_swaps.hazards(terms, labels)
    except UnfittableQuoteError as error:
        raise dated[error.place][1].row.error(str(error), "Check it, the quotes before it, and the recovery") from None
    return replace(market, survival=replace(market.survival, hazards=hazards))


def _tenor_of(end: int, today: int) -> float:
    """In years, counted as standard tenors are, so that a quote takes the same shocks by date as by tenor."""
    years = (end - standard_maturity(today, 0)) / (DAYS_PER_YEAR + 0.25)
    return round(4 * years) / 4 if end == next_standard_date(end) else years
