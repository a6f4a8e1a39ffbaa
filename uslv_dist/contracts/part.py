"""What every kind of part, and every table of parts, offers to the planner."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from uslv_dist.arrays import Bools, Floats, Ints

Needs = Literal["curves", "vols", "model"]


class Part(ABC):
    """A piece of a contract, on one market. Its amounts are in that market's currency, with the holder's sign."""

    __slots__ = ()

    needs: ClassVar[Needs]

    @classmethod
    @abstractmethod
    def table(cls, parts: Sequence[Self]) -> "Table": ...

    @property
    def maturity_day(self) -> int:
        """Where a market has a ladder of models, this day chooses the rung."""
        return 0

    @property
    def reach_day(self) -> int:
        """The day that chooses it if every rate that the part reads is to be the model's own, not fitted to quotes."""
        return self.maturity_day

    @property
    def has_formula(self) -> bool:
        """Whether it is a European that the market's quotes price, with no need of the chain."""
        return False

    def scaled(self, share: float) -> Self:
        """A share of the part, so that two rungs can value it between them."""
        raise NotImplementedError

    def shorter_pieces(self) -> list[Self]:
        """Parts that end sooner, and carry some of this one's risk. Their own rungs suit them better than its does."""
        return []


class Work(NamedTuple):
    """A rough count of what it takes to value a table once."""

    flows: int = 0
    chain_dates: int = 0
    """Dates at which a part is rolled back beside others, in compiled lanes if the flavour has them."""
    early_exercise_dates: int = 0
    single_steps: int = 0
    """Steps that a part takes by itself."""


class Table(ABC):
    """Parts of one kind, by column."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def take(self, places: Ints) -> Self: ...

    def work(self) -> Work:
        return Work()

    @property
    def maturity_days(self) -> Ints:
        """By part: `Part.maturity_day`. Only for tables that are made whole, and that need a model."""
        raise NotImplementedError

    def scaled(self, shares: Floats) -> Self:
        """By part: `Part.scaled`. Only for tables that have `maturity_days`."""
        raise NotImplementedError

    @property
    def by_formula(self) -> Bools:
        """By part: `Part.has_formula`."""
        return np.zeros(len(self), bool)

    @property
    def last_time(self) -> float:
        """Years to the last date at which a part reads a curve, or infinity if that is not known."""
        return np.inf

    @property
    def shortest_swap(self) -> float:
        """Years to the end of the shortest swap whose vol a part reads, or 0 if that is not known."""
        return 0.0

    @property
    def first_exercise(self) -> Floats:
        """In years, by part. Only for parts that need a model."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class NumberTable(Table):
    """For parts that are only a few numbers. A subclass has an array for each of the part's fields."""

    @classmethod
    def of(cls, parts: Sequence[Any]) -> Self:
        return cls(*(np.array([getattr(part, field.name) for part in parts], float) for field in fields(cls)))

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def take(self, places: Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[places] for field in fields(self)))
