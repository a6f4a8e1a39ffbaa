"""A table of default-swap options' Black vols into smiles by log(strike / forward spread)."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.credit_strip import forward_swaps
from uslv_dist.inputs.files import Files
from uslv_dist.inputs.markets.credit_spreads import ENDS, read_spread, swap_end, with_units
from uslv_dist.inputs.markets.vol_units import read_vol
from uslv_dist.inputs.spec_types import Source
from uslv_dist.inputs.tables.cells import header_key
from uslv_dist.inputs.tables.sizes import check_quotes
from uslv_dist.inputs.tables.table import Row, read_table, with_columns
from uslv_dist.market.calendars import Tenor, iso
from uslv_dist.market.credit import CreditMarket
from uslv_dist.market.credit_dates import off_weekend
from uslv_dist.market.formulas import time_value
from uslv_dist.market.smiles import Smiles

_STRIKES = with_units("strike")
_VOLS = {"black_vol": "black_vol", "vol": "black_vol", "black_vol_pct": "black_vol_pct", "vol_pct": "black_vol_pct"}
_USUAL_SWAP = Tenor(60, "M")
_SAME_STRIKE, _ROUNDING = 1e-4, 1e-9


class _VolQuote(NamedTuple):
    row: Row
    expiry: int
    end: int
    strike: float | None
    """None is at the money."""
    vol: float


def flat_smiles(vol: float) -> Smiles:
    return Smiles.firm([1.0], [np.zeros(1)], [np.array([vol])])


def read_smiles(files: Files, source: Source, market: CreditMarket) -> Smiles:
    table = read_table(files, source, "options", with_columns(["expiry"], _VOLS), "expiry, strike and black_vol")
    table.check_columns(["expiry", *ENDS, *_STRIKES, *_VOLS])
    vol, strike, end = table.one_of(list(_VOLS)), table.one_of(_STRIKES, False), table.one_of(ENDS, False)
    today = market.as_of.toordinal()
    check_quotes(len(table.rows), table.name)
    if strike and not end:
        files.findings.note(f"it has no tenor, so its options are taken to be on {_USUAL_SWAP} swaps", table.name)

    def read(row: Row) -> _VolQuote:
        when = row.when("expiry")
        expiry = off_weekend(when.after(today)) if isinstance(when, Tenor) else when.toordinal()
        if expiry <= today:
            raise row.error(f"it expires on {iso(expiry)}, which is not after as_of", "Remove the row")
        last_day = swap_end(row, row.when(end) if end else _USUAL_SWAP, expiry)
        is_central = not strike or header_key(row.cell(strike)) in ("atm", "atmf")
        level = None if is_central else read_spread(row, strike)
        return _VolQuote(row, expiry, last_day, level, read_vol(row, vol, _VOLS[vol]))

    by_expiry = defaultdict(list)
    for quote in table.each(read, table.rows_with(vol)):
        by_expiry[quote.expiry].append(quote)
    expiries = sorted(by_expiry)
    log_strikes, vols = zip(*(_smile(by_expiry[expiry], market) for expiry in expiries), strict=True)
    return Smiles.firm([(expiry - today) / 365 for expiry in expiries], log_strikes, vols)


def _smile(quotes: list[_VolQuote], market: CreditMarket) -> tuple[Floats, Floats]:
    """One expiry's rising log strikes, and their vols."""
    first, today = quotes[0], market.as_of.toordinal()
    for quote in quotes:
        if quote.end != first.end:
            message = f"row {first.row.number} has the same expiry, on a swap that ends on another day"
            raise quote.row.error(message, "Give one swap for each expiry; its smile serves the others")
    legs = market.values(forward_swaps(today, (first.expiry - today,), first.end - today))
    if not (forward := float(legs.protection[0] / legs.premium[0])) > 0:
        raise first.row.error("its forward spread is zero, which can have no Black vol", "Check the market's spreads")
    ordered = sorted(quotes, key=lambda quote: quote.strike or forward)
    for lower, higher in pairwise(ordered):
        if np.log((higher.strike or forward) / (lower.strike or forward)) < _SAME_STRIKE:
            raise higher.row.error(f"row {lower.row.number} has the same expiry and strike", "Keep one")
    strikes = np.array([(quote.strike or forward) / forward for quote in ordered])
    vols = np.array([quote.vol for quote in ordered])
    _check_arbitrage(ordered, strikes, vols * np.sqrt((first.expiry - today) / 365))
    return np.log(strikes), vols


def _check_arbitrage(quotes: list[_VolQuote], strikes: Floats, deviations: Floats) -> None:
    """Payers' prices must fall, ever more slowly, from the forward at a strike of zero."""
    payers = np.maximum(1 - strikes, 0.0) + time_value(np.ones(1), strikes, deviations, lognormal=True)[0]
    slopes = np.diff(payers, prepend=1.0) / np.diff(strikes, prepend=0.0)
    for place in np.flatnonzero(np.diff(slopes, append=0.0) < -_ROUNDING):
        message = "its vol is so high beside those of the strikes next to it that it allows arbitrage"
        raise quotes[place].row.error(message, "Correct it or its neighbours, or remove it")
