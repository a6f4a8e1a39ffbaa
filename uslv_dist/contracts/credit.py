"""Parts on one issuer's credit: flows that depend on its default, and rights to take such flows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR, Bools, Floats, Ints, offsets_of, take_rows
from uslv_dist.contracts.part import Part, Table, Work
from uslv_dist.market.risky_flows import RiskyFlow, RiskyFlows


@dataclass(frozen=True, slots=True)
class RiskyPayments(Part):
    """A default swap, or a bond of the issuer."""

    needs = "curves"

    flows: tuple[RiskyFlow, ...]

    @classmethod
    def table(cls, parts: Sequence[Self]) -> "RiskyPaymentsTable":
        return RiskyPaymentsTable(RiskyFlows.of([part.flows for part in parts]))


@dataclass(frozen=True, eq=False)
class RiskyPaymentsTable(Table):
    flows: RiskyFlows

    def __len__(self) -> int:
        return len(self.flows)

    def take(self, places: Ints) -> "RiskyPaymentsTable":
        return RiskyPaymentsTable(self.flows.take(places))

    def work(self) -> Work:
        return Work(flows=len(self.flows.pay))

    @property
    def last_time(self) -> float:
        return self.flows.last_day / DAYS_PER_YEAR


@dataclass(frozen=True, slots=True)
class CreditRights(Part):
    """The right to take some flows, once, on one of some days. It lapses if the issuer defaults first."""

    needs = "model"

    days: tuple[int, ...]
    """Rising, from the valuation date."""
    flows: tuple[tuple[RiskyFlow, ...], ...]
    """By day: what whoever exercises then receives. None of it is at risk before that day."""
    holding: float
    """1 if the book has the right, and −1 if it has given it."""

    @classmethod
    def table(cls, parts: Sequence[Self]) -> "CreditRightsTable":
        return CreditRightsTable(
            offsets=offsets_of([len(part.days) for part in parts]),
            days=np.array([day for part in parts for day in part.days], np.int64),
            flows=RiskyFlows.of([flows for part in parts for flows in part.flows]),
            holding=np.array([part.holding for part in parts], float),
        )

    @property
    def maturity_day(self) -> int:
        return max(flow.end for flow in self.flows[0])

    @property
    def has_formula(self) -> bool:
        return len(self.days) == 1


@dataclass(frozen=True, eq=False)
class CreditRightsTable(Table):
    """Part `i` has the exercises `offsets[i]:offsets[i + 1]`, and each exercise has a day and a group of flows."""

    offsets: Ints
    days: Ints
    flows: RiskyFlows
    holding: Floats

    def __len__(self) -> int:
        return len(self.holding)

    def take(self, places: Ints) -> "CreditRightsTable":
        offsets, exercises = take_rows(self.offsets, places)
        return CreditRightsTable(offsets, self.days[exercises], self.flows.take(exercises), self.holding[places])

    def work(self) -> Work:
        return Work(flows=len(self.flows.pay), chain_dates=len(self.days))

    @property
    def times(self) -> Floats:
        """Years to each exercise."""
        return self.days / DAYS_PER_YEAR

    @property
    def by_formula(self) -> Bools:
        return np.asarray(np.diff(self.offsets) == 1)

    @property
    def last_time(self) -> float:
        return self.flows.last_day / DAYS_PER_YEAR

    @property
    def first_exercise(self) -> Floats:
        return self.times[self.offsets[:-1]]
