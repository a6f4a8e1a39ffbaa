"""The base of every product, and the registry in which readers find them by name."""

import datetime
import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, Self, TypeVar, get_type_hints

from uslv_dist.arrays import DAYS_PER_YEAR
from uslv_dist.contracts.linear import Cash
from uslv_dist.contracts.part import Part
from uslv_dist.market import Market
from uslv_dist.products.columns import LONG, PAYER, POSITIONS, SHORT, Holds, Words

AnyMarket = TypeVar("AnyMarket", bound=Market)

ANY_ASSET_CLASS = "any"
PRODUCTS: dict[str, type["Product[Any]"]] = {}
"""Every product, by the name that a book gives it."""
_ON_OTHER_MARKETS: dict[tuple[str, str], type["Product[Any]"]] = {}
"""By name and asset class: subclasses that keep a product's name and columns, and serve another class of market."""


class TradeError(ValueError):
    """This trade cannot be priced; the rest of the book can."""


class Cashflow(NamedTuple):
    """A line of cashflows.csv, before it is valued. Days are `date.toordinal()`."""

    leg: str
    start: int
    end: int
    pay: int
    part: Part
    """This flow alone, so that it is valued just as it is in its trade."""
    notional: float = float("nan")
    accrual: float = float("nan")
    """The period's share of a year. The flow's rate is its amount over notional × accrual."""
    credit_spread: float = 0.0
    strike: float = 0.0
    """For a flow that pays a rate's excess over a strike, as a FRA's does. Its line gives the rate itself."""
    is_discounted: bool = False
    """Whether it is paid at its period's start, discounted at its own rate."""
    other_parts: tuple[Part, ...] = ()
    """The rest of a flow that takes several parts."""
    promised: float = 0.0
    """The amount of a flow that a default would cancel. Its discount factor then includes the chance of survival."""


@dataclass
class Context(Generic[AnyMarket]):
    """What a product is resolved against, and what it leaves besides its parts."""

    market: AnyMarket
    shared: dict[Any, Any] = field(default_factory=dict)
    """Kept from one trade on this market to the next, for work that they have in common."""
    warnings: list[str] = field(default_factory=list)
    cashflows: list[Cashflow] | None = None
    """None unless the job lists cash flows."""

    @property
    def today(self) -> int:
        return self.market.as_of.toordinal()

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


class Column(NamedTuple):
    holds: Holds | Words
    required: bool


class BookedRow(NamedTuple):
    """A row's filled cells, parsed, and its label in the `leg` column."""

    leg: str
    terms: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Product(ABC, Generic[AnyMarket]):
    """A subclass with a `name` is registered under it. Its annotated fields are its columns."""

    name: ClassVar[str]
    asset_class: ClassVar[str]
    notional_is_money: ClassVar[bool] = True
    """If it is not, no amount can be given as a share of it."""

    notional: Annotated[float, Holds.NUMBER]
    position: Annotated[float | None, POSITIONS] = None
    premium: Annotated[float, Holds.MONEY] = 0.0
    premium_date: Annotated[datetime.date | None, Holds.DATE] = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in cls.__dict__:
            if inspect.isabstract(cls) or not hasattr(cls, "asset_class"):
                raise TypeError(f"the product {cls.name} has nothing to price it: give it an asset_class and parts()")
            if cls.name in PRODUCTS:
                raise TypeError(f"there is already a product named {cls.name}")
            PRODUCTS[cls.name] = cls
        elif "asset_class" in cls.__dict__ and hasattr(cls, "name"):
            _ON_OTHER_MARKETS[cls.name, cls.asset_class] = cls

    @classmethod
    def on_market(cls, market: Market) -> type["Product[Any]"]:
        """The type that a row of this product is, on this market."""
        return _ON_OTHER_MARKETS.get((cls.name, market.asset_class), cls)

    @abstractmethod
    def parts(self, context: Context[AnyMarket]) -> Sequence[Part]:
        """What is left of the trade, but for its premium: nothing if it has expired. Raises `TradeError`."""

    def contract(self, context: Context[AnyMarket]) -> list[Part]:
        """The parts whose values sum to the trade's."""
        if self.notional < 0 and self.direction == SHORT:
            context.warn("it is sold and its notional is negative, so it counts as bought")
        return [*self.parts(context), *self._premium(context)]

    @property
    def direction(self) -> float:
        """1 if the trade is booked as bought, and −1 if as sold."""
        return self.position or LONG

    @property
    def units(self) -> float:
        """The notional, negative if the trade is short."""
        return self.notional * self.direction

    @property
    def holding(self) -> float:
        """1 if the trade is long, and −1 if it is short."""
        return SHORT if self.units < 0 else LONG

    def _premium(self, context: Context[AnyMarket]) -> list[Part]:
        if not self.premium:
            return []
        if self.premium_date is None:
            raise TradeError("it has a premium and no premium_date. Give the date, even if it has passed")
        day = self.premium_date.toordinal()
        if day <= context.today:
            return []
        if self.premium < 0:
            context.warn("its premium is negative, so its buyer receives it; a premium that the buyer pays is positive")
        if self.holding == SHORT and self._has_no_natural_buyer():
            context.warn(
                "it is sold or its notional is negative, which turns its premium round too, so the book "
                f"{'receives' if self.premium > 0 else 'pays'} it; if not, book it as bought, on the other side"
            )
        paid = Cash(-self.holding * self.premium, (day - context.today) / DAYS_PER_YEAR)
        if context.cashflows is not None:
            context.cashflows.append(Cashflow("premium", day, day, day, paid))
        return [paid]

    @classmethod
    def _has_no_natural_buyer(cls) -> bool:
        """A payer or a receiver with no right to exercise. A reader may take its premium as the book's own payment."""
        side = cls.columns().get("side")
        pays_or_receives = side and isinstance(side.holds, Words) and "pay" in side.holds.spellings.get(PAYER, "")
        return bool(pays_or_receives) and "exercise_style" not in cls.columns()

    def repeats(self, column: str, value: Any, market: AnyMarket) -> bool:
        """Whether a cell in another product's column only says what this product does anyway."""
        return False

    @classmethod
    def from_rows(cls, rows: Sequence[BookedRow]) -> list[Self]:
        """The products that one trade's rows of this kind make. Unless a product knows better, each row is one."""
        return [cls.from_terms(row.terms) for row in rows]

    @classmethod
    def from_terms(cls, terms: Mapping[str, Any]) -> Self:
        for name in cls._required():
            if name not in terms:
                raise TradeError(f"{name} is missing. Fill it in")
        return cls(**terms)

    @classmethod
    @cache
    def columns(cls) -> dict[str, Column]:
        hints = get_type_hints(cls, include_extras=True)
        return {
            one.name: Column(hints[one.name].__metadata__[0], one.default is MISSING)
            for one in fields(cls)
            if hasattr(hints[one.name], "__metadata__")
        }

    @classmethod
    @cache
    def _required(cls) -> tuple[str, ...]:
        return tuple(name for name, column in cls.columns().items() if column.required)


@dataclass(frozen=True, kw_only=True)
class Sideless(Product[AnyMarket]):
    """A product that is only ever bought or sold, which a book may say under `side` as well as under `position`."""

    side: Annotated[float | None, POSITIONS] = None

    @property
    def direction(self) -> float:
        if self.side and self.position and self.side != self.position:
            raise TradeError("its side and its position disagree on whether it is bought or sold. Clear one")
        return self.side or self.position or LONG
