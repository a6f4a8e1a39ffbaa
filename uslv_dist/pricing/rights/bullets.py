"""Each right's swap as a sum of bullets: swaps on one notional that start at the exercise, as the cube's do.

An amortiser has a bullet for each fall in its notional, and an accreter is short one for each rise. A swap that
starts well after its exercise is short a bullet that ends when it starts. None of this depends on the curves.
"""

from dataclasses import dataclass, field
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR, Bools, Floats, Ints, offsets_of, owners, with_columns
from uslv_dist.contracts.rights import MID_CURVE_DAYS, RightsTable
from uslv_dist.market.cube import Cube, Section, swap_tenors
from uslv_dist.market.rates import RatesMarket
from uslv_dist.market.shock import moved_vols

_SPOT_DAYS = 2


@dataclass(frozen=True, eq=False)
class Smiles:
    """The cube's smiles for some swaptions, before any shock to vols."""

    cube: Cube
    expiry: Floats
    tenor: Floats

    @cached_property
    def _section(self) -> Section:
        return self.cube.section(self.expiry, self.tenor).blended()

    @cached_property
    def _at_the_money(self) -> Floats:
        return self._section.vol(np.zeros(len(self.tenor)))

    @cached_property
    def quoted_range(self) -> tuple[Floats, Floats]:
        return self.cube.quoted_range(self.expiry, self.tenor)

    def vol(self, market: RatesMarket, moneyness: Floats | None = None) -> Floats:
        """On a market that may be shocked. With no `moneyness`, at the money."""
        vols = self._at_the_money if moneyness is None else self._section.vol(moneyness)
        return moved_vols(vols, market.vol_moves, self.expiry, self.tenor)


@dataclass(frozen=True, eq=False)
class Bullets:
    """Right `r` has the bullets `offsets[r]:offsets[r + 1]`. A right to flows with no fixed coupon has none."""

    offsets: Ints
    last_flow: Ints
    """The row of the bullet's last fixed coupon, or −1 for the one that ends where a later swap starts."""
    end_day: Ints
    size: Floats
    """As a share of the part's notional."""
    day: Ints
    """By right, as are those below: when it is exercised."""
    start_day: Ints
    last_day: Ints
    accrual: Floats
    """By part: the years that its fixed leg accrues in 365 days."""
    _smiles: dict[tuple[Cube, float], tuple[Smiles, Smiles]] = field(default_factory=dict)

    @cached_property
    def right(self) -> Ints:
        return owners(self.offsets)

    @cached_property
    def is_basket(self) -> Bools:
        """By right: whether it has several bullets."""
        return np.asarray(np.diff(self.offsets) > 1)

    @cached_property
    def in_baskets(self) -> Ints:
        return np.flatnonzero(self.is_basket[self.right])

    @cached_property
    def quoted_start(self) -> Ints:
        """By right: when its bullets start."""
        return np.where(self.start_day - self.day > MID_CURVE_DAYS, self.day + _SPOT_DAYS, self.start_day)

    def smiles(self, market: RatesMarket) -> tuple[Smiles, Smiles]:
        """Those of each right's longest bullet, and those of each bullet that is `in_baskets`."""
        cube = market.cube
        assert cube is not None
        if (cube, market.elapsed) not in self._smiles:
            expiry, basket = cube.expiry_of(self.day) - market.elapsed, self.right[self.in_baskets]
            self._smiles[cube, market.elapsed] = (
                Smiles(cube, expiry, swap_tenors(self.last_day - self.quoted_start)),
                Smiles(cube, expiry[basket], swap_tenors(self.end_day[self.in_baskets] - self.quoted_start[basket])),
            )
        return self._smiles[cube, market.elapsed]

    def gap_annuities(self, market: RatesMarket) -> Floats:
        """By right: the annuity of a unit notional from `quoted_start` to `start_day`, paid about yearly."""
        later = np.flatnonzero(self.quoted_start < self.start_day)
        first, last = self.quoted_start[later] / DAYS_PER_YEAR, self.start_day[later] / DAYS_PER_YEAR
        first_payment = np.minimum(first + 1, last)
        early, middle, late = map(market.discount, (first_payment, (first_payment + last) / 2, last))
        return with_columns(np.zeros(len(self.day)), later, (last - first) * (early + 4 * middle + late) / 6)


_KNOWN: WeakKeyDictionary[RightsTable, Bullets] = WeakKeyDictionary()


def bullets_of(table: RightsTable) -> Bullets:
    """Worked out once for a table, since every scenario needs them."""
    if table not in _KNOWN:
        _KNOWN[table] = _split(table)
    return _KNOWN[table]


def _split(table: RightsTable) -> Bullets:
    flows, rights = table.flows, np.arange(len(table.day))
    coupons = np.flatnonzero(flows.annuity)
    part, share = owners(flows.offsets)[coupons], table.shares[coupons]
    is_last = np.diff(part, append=-1) != 0
    fall = share - np.where(is_last, 0.0, np.roll(share, -1))
    steps = np.flatnonzero(fall)
    step_ends = np.where(is_last[steps], table.last_day[part[steps]], flows.end[coupons[steps]])

    # A right has the steps from its first flow on. One that enters only a broken last period has the last step.
    part_edges = np.searchsorted(part[steps], np.arange(len(table) + 1))
    earliest, stop = part_edges[table.owner], part_edges[table.owner + 1]
    first = np.maximum(np.minimum(np.searchsorted(coupons[steps], table.entered), stop - 1), earliest)
    own = offsets_of(stop - first)
    right = owners(own)
    step = first[right] + np.arange(own[-1]) - own[right]

    has_broken_period = np.bincount(owners(table.extras.offsets), table.extras.annuity != 0, len(rights)) > 0
    first_start = np.maximum(table.entry_day, flows.start[table.entered])
    start_day = np.where(has_broken_period, table.entry_day, first_start)
    later = np.flatnonzero((start_day - table.day > MID_CURVE_DAYS) & (stop > first))
    opening_share = np.bincount(right, fall[steps][step], len(rights))
    order = np.argsort(np.concatenate([later, right]), kind="stable")
    is_whole = flows.start[coupons] > 0  # a period that has begun has lost its start
    accrued = np.bincount(part, is_whole * np.abs(flows.annuity[coupons]) / share, len(table))
    days = np.bincount(part, is_whole * (flows.end - flows.start)[coupons], len(table))
    return Bullets(
        offsets=offsets_of(np.bincount(np.concatenate([later, right]), minlength=len(rights))),
        last_flow=np.concatenate([np.full(len(later), -1), coupons[steps][step]])[order],
        end_day=np.concatenate([start_day[later], step_ends[step]])[order],
        size=np.concatenate([-opening_share[later], fall[steps][step]], dtype=float)[order],
        day=table.day,
        start_day=start_day,
        last_day=table.last_day[table.owner],
        accrual=np.where(days > 0, accrued * DAYS_PER_YEAR / np.maximum(days * table.notional, 1e-300), 1.0),
    )
