"""Swaption cubes: a normal-vol smile at each expiry and tenor."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR, Floats, Ints
from uslv_dist.chain.interpolation import blend_rows, cubic_weights, spline_slopes
from uslv_dist.chain.ragged import weighted_rows
from uslv_dist.market.flows import OWN_CURVE


@dataclass(frozen=True, eq=False)
class Cube:
    """Cubic in every direction, exact at the nodes, and flat beyond them.

    The smile at expiry `e` and tenor `t` is row `e·len(tenors) + t` of a ragged table.
    """

    expiry_days: Ints
    booked_days: Ints
    """The expiry of a swaption booked to start that tenor after spot. It can be a few days from
    `expiry_days`; both dates, and those between, read the node."""
    tenors: Floats
    offsets: Ints
    moneyness: Floats
    """Strike less forward."""
    vols: Floats
    index: str = ""
    """The index of the swaps that are quoted. Blank for the market's own."""

    @cached_property
    def _table(self) -> tuple[Ints, Floats, Floats, Floats]:
        return self.offsets, self.moneyness, self.vols, spline_slopes(self.offsets, self.moneyness, self.vols)

    @cached_property
    def expiries(self) -> Floats:
        return self.expiry_days / DAYS_PER_YEAR

    def expiry_of(self, days: Ints) -> Floats:
        """Where on the expiry axis an option is read, in years."""
        window = np.sort([self.expiry_days, self.booked_days], axis=0).T.ravel()
        inside = np.interp(days, window, np.repeat(self.expiry_days, 2))
        return np.asarray(inside + days - np.clip(days, window[0], window[-1])) / DAYS_PER_YEAR

    def vol(self, expiry: Floats, tenor: Floats, moneyness: Floats) -> Floats:
        return self.section(expiry, tenor).vol(moneyness)

    def section(self, expiry: Floats, tenor: Floats) -> "Section":
        across, by_expiry = cubic_weights(self.expiries, expiry)
        along, by_tenor = cubic_weights(self.tenors, tenor)
        rows = (across[:, :, None] * len(self.tenors) + along[:, None, :]).reshape(-1, 16)
        weights = (by_expiry[:, :, None] * by_tenor[:, None, :]).reshape(-1, 16)
        return Section(self._table, rows, weights)

    def quoted_range(self, expiry: Floats, tenor: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest moneyness of the nearest smile. A single quote stands for an endless flat smile."""
        smiles = self.nearest_smile(expiry, tenor)
        lowest, highest = self.moneyness[self.offsets[smiles]], self.moneyness[self.offsets[smiles + 1] - 1]
        return np.where(lowest < highest, lowest, -np.inf), np.where(lowest < highest, highest, np.inf)

    def nearest_smile(self, expiry: Floats, tenor: Floats) -> Ints:
        across = np.abs(expiry[:, None] - self.expiries).argmin(axis=1)
        return np.asarray(across * len(self.tenors) + np.abs(tenor[:, None] - self.tenors).argmin(axis=1))


@dataclass(frozen=True, eq=False)
class Section:
    """A cube's smiles at some pairs of expiry and tenor, for reading again and again."""

    table: tuple[Ints, Floats, Floats, Floats]
    rows: Ints
    weights: Floats

    def vol(self, moneyness: Floats) -> Floats:
        """By pair, or by (scenario, pair)."""
        if moneyness.ndim > 1:
            return np.array([self.vol(row) for row in moneyness])
        return blend_rows(self.table, self.rows, self.weights, np.ascontiguousarray(moneyness), 0.0)

    def vols_by_pair(self, moneyness: Floats) -> Floats:
        """(pair, strike)."""
        rows, weights = self.rows.repeat(moneyness.shape[1], axis=0), self.weights.repeat(moneyness.shape[1], axis=0)
        return blend_rows(self.table, rows, weights, moneyness.ravel(), 0.0).reshape(moneyness.shape)

    def blended(self) -> "Section":
        """The same, with each pair's sixteen smiles made into one, which can be done if all share their strikes."""
        offsets, moneyness, *columns = self.table
        strikes, count = moneyness[: offsets[1]], len(self.rows)
        if not np.array_equal(moneyness, np.tile(strikes, len(offsets) - 1)):
            return self
        vols, slopes = (weighted_rows(column.reshape(-1, len(strikes)), self.rows, self.weights) for column in columns)
        table = len(strikes) * np.arange(count + 1), np.tile(strikes, count), vols.ravel(), slopes.ravel()
        return Section(table, np.arange(count)[:, None], np.ones((count, 1)))


def swap_tenors(days: Ints) -> Floats:
    """`swap_tenor` of each."""
    distinct, places = np.unique(days, return_inverse=True)
    return np.array([swap_tenor(length) for length in distinct.tolist()], float)[places]


def swap_tenor(days: int) -> float:
    """A swap's length in years; within a week of a whole number of months, it is that number."""
    months = days * 12 / 365.25
    return (round(months) if abs(months - round(months)) < 0.23 and months > 0.5 else months) / 12


@dataclass(frozen=True, eq=False)
class CapletVols:
    """Normal vols (maturity, strike), each for the caplets that end after the maturity before it."""

    maturity_days: Ints
    strikes: Floats
    vols: Floats
    index: str = ""
    """The index of the caps that are quoted. Blank for that of the market's standard caps."""
    curve: int = OWN_CURVE
    """The number of the curve that forecasts that index."""
    others: tuple["CapletVols", ...] = ()
    """The vols of other indices, each with a curve of its own. An index that has none reads these."""

    def for_curve(self, curve: int) -> "CapletVols":
        return next((other for other in self.others if other.curve == curve), self)

    def vol(self, end_days: Ints, strike: Floats, curves: Ints | None = None) -> Floats:
        """`curves` has the number of each caplet's forecast curve, which chooses among the indices."""
        row = np.minimum(np.searchsorted(self.maturity_days, end_days), len(self.maturity_days) - 1)
        columns, weights = cubic_weights(self.strikes, strike)
        vols = np.asarray((self.vols[row[:, None], columns] * weights).sum(axis=1))
        for other in self.others:
            is_on_it = np.flatnonzero(curves == other.curve)
            vols[is_on_it] = other.vol(end_days[is_on_it], strike[is_on_it])
        return vols
