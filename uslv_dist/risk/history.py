"""Levels of risk factors by date, and the changes that make historical scenarios."""

import datetime
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.risk.factors import RiskFactor

LONGEST_GAP = 10
"""Rows more calendar days apart than this do not make a daily change."""


class HistoryError(ValueError):
    pass


@dataclass(frozen=True, eq=False)
class Changes:
    values: Floats
    """(scenario, factor); NaN where a pillar has no data on one of the two dates."""
    dates: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class History:
    factors: tuple[RiskFactor, ...]
    days: Ints
    """Rising `date.toordinal()`."""
    levels: Floats
    """(day, factor), with NaN for no data."""

    def _groups(self) -> list[list[int]]:
        """The columns of each curve, surface or price."""
        groups = defaultdict(list)
        for column, factor in enumerate(self.factors):
            groups[factor.kind, factor.subject].append(column)
        return list(groups.values())

    def _complete(self, table: Floats) -> np.ndarray:
        return np.all([~np.isnan(table[:, columns]).all(axis=1) for columns in self._groups()], axis=0)

    def _between(self, earlier: Ints, later: Ints) -> Floats:
        additive = np.array([factor.additive for factor in self.factors])
        with np.errstate(all="ignore"):
            scale = np.where(additive, self.levels, np.log(self.levels))
        return np.asarray(scale[later] - scale[earlier])

    def window(self, start: datetime.date, end: datetime.date) -> Floats:
        """The change from one date to another, each taken at the last row with data on or before it."""
        rows = np.flatnonzero(self._complete(self.levels))
        places = np.searchsorted(self.days[rows], [start.toordinal(), end.toordinal()], "right") - 1
        for date, place in zip((start, end), places, strict=True):
            if place < 0 or date.toordinal() - self.days[rows[place]] > LONGEST_GAP:
                raise HistoryError(f"the history has no data at or just before {date}")
        change = self._between(rows[places[:1]], rows[places[1:]])
        if not self._complete(change)[0]:
            raise HistoryError(f"no pillar has data on both {start} and {end}")
        return np.asarray(change[0])

    def changes(self, start: datetime.date | None, end: datetime.date, count: int | None, horizon: int) -> Changes:
        """The latest `count` overlapping changes over `horizon` rows with data, up to `end`."""
        inside = (self.days <= end.toordinal()) & (self.days >= (start.toordinal() if start else 0))
        rows = np.flatnonzero(inside & self._complete(self.levels))
        earlier, later = rows[: max(len(rows) - horizon, 0)], rows[horizon:]
        gaps = np.cumsum(np.diff(self.days[rows], prepend=self.days[rows[:1]]) > LONGEST_GAP)
        values = self._between(earlier, later)
        usable = np.flatnonzero((gaps[horizon:] == gaps[: len(earlier)]) & self._complete(values))
        if len(usable) < (count or 1):
            raise HistoryError(f"the history has {len(usable)} changes up to {end}, and {count or 1} are needed")
        usable = usable[-count:] if count else usable
        first, last = earlier[usable[0]], later[usable[-1]]
        tallies = {
            "rows without data (holidays) were stepped over": last
            - first
            + 1
            - np.isin(rows, range(first, last + 1)).sum(),
            f"changes across gaps of over {LONGEST_GAP} days were left out": usable[-1] - usable[0] + 1 - len(usable),
            "changes lack a pillar, which its neighbours span": np.isnan(values[usable]).any(axis=1).sum(),
        }
        notes = [f"{number} {what}" for what, number in tallies.items() if number]
        dates = tuple(datetime.date.fromordinal(day).isoformat() for day in self.days[later[usable]].tolist())
        if end.toordinal() - self.days[last] > LONGEST_GAP:
            notes.append(f"the history stops at {dates[-1]}, well before {end}")
        return Changes(values[usable], dates, tuple(notes))

    def filled(self, changes: Floats) -> Floats:
        """With missing pillars interpolated, as a shock would, so that a covariance can be taken."""
        changes = changes.copy()
        for columns in self._groups():
            times = np.array([self.factors[column].time or 0.0 for column in columns])
            order = np.array(columns)[np.argsort(times, kind="stable")]
            times.sort()
            for row in np.flatnonzero(np.isnan(changes[:, order]).any(axis=1)):
                known = ~np.isnan(changes[row, order])
                changes[row, order[~known]] = np.interp(times[~known], times[known], changes[row, order[known]])
        return changes
