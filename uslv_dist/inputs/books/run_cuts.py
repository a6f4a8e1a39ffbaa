"""Where a large book is cut into runs. It changes no figure, and depends on the book alone.

Trades that end at about the same time go together. They then share their shapes, and make a few large blocks and not
a small one for every rung. Cuts fall between months, so that a new trade seldom moves any but its own run's.
"""

import datetime
from contextlib import suppress

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR, Floats, Ints
from uslv_dist.inputs.books.runs import TableRun
from uslv_dist.inputs.tables.cells import Cell
from uslv_dist.market.calendars import Tenor

RUN_TRADES = 25_000
"""A book of no more is not cut, and the client holds its flows."""
_USUAL_YEARS = 12.0
"""A longer trade has more flows, and counts as more than one."""


def cut_into_runs(whole: TableRun) -> list[Ints]:
    """Each run's trades, as rising places in `whole`."""
    table, first_rows = whole.terms.table, whole.rows[whole.offsets[:-1]]
    years = _years_to_end(whole)[first_rows]
    _, markets = whole.cells.alike(first_rows, map(table.place, ("underlying", "model")))
    months = np.unique(np.floor(12 * years), return_inverse=True)[1]
    keys = markets * (months.max() + 1) + months
    order = np.argsort(keys, kind="stable")
    weights = np.maximum(years / _USUAL_YEARS, 1.0)

    runs: list[list[Ints]] = []
    room = 0.0
    for alike in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        for trades in np.array_split(alike, min(int(np.ceil(weights[alike].sum() / RUN_TRADES)), len(alike))):
            weight = weights[trades].sum()
            if weight > room:
                runs.append([])
                room = RUN_TRADES
            runs[-1].append(trades)
            room -= weight
    return [np.sort(np.concatenate(run)) for run in runs]


def _years_to_end(whole: TableRun) -> Floats:
    """By row, roughly. A cell that cannot be read counts as today."""
    table = whole.terms.table.without_rows()

    def read(cell: Cell) -> tuple[float, bool]:
        with suppress(ValueError):
            span = table.span_of(cell)
            if isinstance(span, datetime.date):
                return (span - table.files.as_of).days / DAYS_PER_YEAR, False
            return span.years if isinstance(span, Tenor) else span, True
        return 0.0, False

    def column(name: str) -> tuple[Floats, Floats]:
        """Years, and 1 where they are a length of time. They may stand under a synonym."""
        synonyms = (place for place, ours in whole.terms.layout.synonyms.items() if ours[0] == name)
        cells = whole.cells.at(table.place(name) if table.has(name) else next(synonyms, None))
        years, is_length = np.array([read(cell) for cell in cells.distinct], float)[cells.codes].T
        return years, is_length

    (start, _), (expiry, _), (end, end_is_length) = column("start"), column("expiry"), column("end")
    return np.maximum(end + end_is_length * np.where(start != 0, start, expiry), expiry)
