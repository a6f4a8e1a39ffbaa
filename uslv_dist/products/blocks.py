"""Resolved trades as plain arrays, a block at a time. Days count from the valuation date."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR, Bools, Floats, Ints, offsets_of, take_rows
from uslv_dist.market.flows import Flows


class Right(NamedTuple):
    """On `day` (0 or later) the holder may take the trade's flows from `first_flow` on, for `fee`."""

    day: int
    first_flow: int
    fee_day: int = 0
    fee: float = 0.0


class RatesTerms(NamedTuple):
    """A trade is worth `held` × its flows + `option` × its rights + `caplets` × an option on each flow.

    A swap holds its flows, a swaption has rights to them, and a callable bond does both, short the rights.
    """

    flows: Floats
    rights: Floats
    strike: float
    maturity: int
    held: float = 0.0
    option: float = 0.0
    caplets: float = 0.0
    european_tenor: float = 0.0
    """The swap's length in years if the trade is a plain European, which has a market formula; else 0."""


@dataclass(frozen=True, eq=False)
class RatesBlock:
    """`RatesTerms` by column. Trade `i` has the rights `right_offsets[i]:right_offsets[i + 1]`."""

    flows: Flows
    right_offsets: Ints
    rights: Ints
    """(day, first flow, fee day) by right."""
    fees: Floats
    terms: Floats
    """(strike, held, option, caplets, European tenor) by trade."""

    @classmethod
    def of(cls, trades: Sequence[RatesTerms]) -> "RatesBlock":
        rights = np.concatenate([trade.rights for trade in trades]).T
        terms = [(t.strike, t.held, t.option, t.caplets, t.european_tenor) for t in trades]
        return cls(
            Flows.of([trade.flows for trade in trades]),
            offsets_of([len(trade.rights) for trade in trades]),
            rights[:3].astype(np.int64, order="C"),
            rights[3].copy(),
            np.array(terms, dtype=float).T.copy(),
        )

    def take(self, trades: Ints) -> "RatesBlock":
        offsets, rows = take_rows(self.right_offsets, trades)
        rights, terms = self.rights.take(rows, axis=1), self.terms.take(trades, axis=1)
        return RatesBlock(self.flows.take(trades), offsets, rights, self.fees[rows], terms)

    def __len__(self) -> int:
        return int(self.terms.shape[1])

    @property
    def has_formula(self) -> Bools:
        return np.asarray(self.terms[4] > 0)

    @property
    def first_exercise(self) -> Floats:
        """In years. Every trade must have a right."""
        return np.asarray(self.rights[0][self.right_offsets[:-1]] / DAYS_PER_YEAR)


EUROPEAN, AMERICAN, DIGITAL, KNOCK_OUT, KNOCK_IN = range(5)


class SpotTerms(NamedTuple):
    kind: int
    notional: float
    sign: float
    """1 for a call and −1 for a put."""
    strike: float
    expiry: float
    barrier: float = 0.0
    direction: float = 0.0
    """1 for an up barrier and −1 for a down barrier."""
    rebate: float = 0.0
    monitoring: tuple[float, ...] = ()
    """Times at which the barrier is checked; none means at every instant."""


@dataclass(frozen=True, eq=False)
class SpotBlock:
    terms: Floats
    """The numbers of `SpotTerms`, in its order, by trade."""
    monitoring_offsets: Ints
    monitoring: Floats

    @classmethod
    def of(cls, trades: Sequence[SpotTerms]) -> "SpotBlock":
        return cls(
            np.array([trade[:-1] for trade in trades], dtype=float).T.copy(),
            offsets_of([len(trade.monitoring) for trade in trades]),
            np.array([time for trade in trades for time in trade.monitoring], dtype=float),
        )

    def take(self, trades: Ints) -> "SpotBlock":
        offsets, rows = take_rows(self.monitoring_offsets, trades)
        return SpotBlock(self.terms.take(trades, axis=1), offsets, self.monitoring[rows])

    def __len__(self) -> int:
        return int(self.terms.shape[1])

    @property
    def has_formula(self) -> Bools:
        return np.asarray(self.terms[0] == EUROPEAN)

    @property
    def first_exercise(self) -> Floats:
        """In years. An American counts from its expiry."""
        return np.asarray(self.terms[4])

    def as_vanillas(self) -> "SpotBlock":
        """One unit of the European with each trade's side, strike and expiry."""
        terms = self.terms.copy()
        terms[0], terms[1] = EUROPEAN, 1.0
        return SpotBlock(terms, self.monitoring_offsets, self.monitoring)


Block = RatesBlock | SpotBlock
