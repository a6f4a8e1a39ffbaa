"""What a programme's events look at and pay: observables, its own memory, and small formulas of them.

An amount is read at its event's time. Each asset class says what its observables are on the model's grid, and
`contracts.evaluation` works the formulas out.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from uslv_dist.arrays import DAYS_PER_YEAR
from uslv_dist.market.flows import Flow, Flows


@dataclass(frozen=True)
class Price:
    """A spot asset's price. For a commodity, that of the first future to expire on or after `contract`, in years."""

    contract: float


@dataclass(frozen=True)
class Bond:
    """The price of 1 paid at `maturity`, in years."""

    maturity: float


@dataclass(frozen=True, eq=False)
class SwapRate:
    """The par rate of a swap that has not yet started. An index's own rate is that of a swap with one period.

    Two are equal if their terms are, so that a rate is still one rate after it has been stored and read back.
    """

    swap: Flows
    """One receiver swap of unit notional at a fixed rate of zero, as `LegBuilder.standard_swap` gives."""
    expiry: float = 0.0
    """The years over which its vol acts."""
    tenor: float = 0.0
    """In years, to find its smile among the swaptions."""
    is_index: bool = False
    """Whether its smile is that of caplets, where the market has those."""

    @cached_property
    def _terms(self) -> tuple[float, float, bool, bytes]:
        flows = b"".join(getattr(self.swap, column).tobytes() for column in Flow._fields)
        return self.expiry, self.tenor, self.is_index, flows

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SwapRate) and self._terms == other._terms

    def __hash__(self) -> int:
        return hash(self._terms)


@dataclass(frozen=True)
class Worth:
    """The value of some flows that have not yet started to accrue."""

    flows: Flows
    like: SwapRate | None = None
    """The swap over the same years, whose vol at the money they are to have when they are read."""


@dataclass(frozen=True)
class Remembered:
    """The number that the programme last kept by a `Remember`."""


@dataclass(frozen=True)
class Reference:
    """The price at the programme's last `Reset`."""


@dataclass(frozen=True)
class Linear:
    """`constant` plus each weight times its amount."""

    constant: float
    terms: tuple[tuple[float, "Amount"], ...] = ()


@dataclass(frozen=True)
class PositivePart:
    """max(amount, 0)."""

    amount: "Amount"


@dataclass(frozen=True)
class IsPositive:
    """1 where the amount is above zero, and 0 elsewhere."""

    amount: "Amount"


@dataclass(frozen=True)
class Log:
    amount: "Amount"


@dataclass(frozen=True)
class Exp:
    amount: "Amount"


@dataclass(frozen=True)
class Product:
    first: "Amount"
    second: "Amount"


@dataclass(frozen=True)
class Quotient:
    """The denominator must be positive, as a price is."""

    numerator: "Amount"
    denominator: "Amount"


Observable = Price | Bond | SwapRate | Worth
Leaf = Observable | Remembered | Reference
Amount = Leaf | Linear | PositivePart | IsPositive | Log | Exp | Product | Quotient

NOTHING, ONE = Linear(0.0), Linear(1.0)
REMEMBERED, REFERENCE = Remembered(), Reference()


def moneyness(sign: float, amount: Amount, strike: float) -> Linear:
    """`sign`·(amount − `strike`): what a call pays on exercise if the sign is 1, or a put if it is −1."""
    return Linear(-sign * strike, ((sign, amount),))


def total(*terms: tuple[float, Amount], plus: float = 0.0) -> Linear:
    """The sum of each weight times its amount. Sums within it are opened out, so that it stays shallow."""
    opened: list[tuple[float, Amount]] = []
    for weight, term in terms:
        if isinstance(term, Linear):
            plus += weight * term.constant
            opened += [(weight * inner_weight, inner) for inner_weight, inner in term.terms]
        else:
            opened.append((weight, term))
    return Linear(plus, tuple((weight, term) for weight, term in opened if weight))


def bounded(amount: Amount, floor: float | None, cap: float | None) -> Linear:
    """The amount, plus a put at its floor, less a call at its cap. None is no bound."""
    terms = [(1.0, amount)]
    if floor is not None:
        terms.append((1.0, PositivePart(moneyness(-1, amount, floor))))
    if cap is not None:
        terms.append((-1.0, PositivePart(moneyness(1, amount, cap))))
    return total(*terms)


def at_least(amount: Amount, level: float) -> Linear:
    """1 where the amount is at or above the level, and 0 elsewhere."""
    return Linear(1.0, ((-1.0, IsPositive(moneyness(-1, amount, level))),))


def operands(amount: Amount) -> tuple[Amount, ...]:
    match amount:
        case Linear(_, terms):
            return tuple(term for _, term in terms)
        case PositivePart(inner) | IsPositive(inner) | Log(inner) | Exp(inner):
            return (inner,)
        case Product(first, second) | Quotient(first, second):
            return first, second
    return ()


def within(amount: Amount) -> Iterator[Amount]:
    """The amount itself, and every amount that it is made of."""
    yield amount
    for operand in operands(amount):
        yield from within(operand)


def observables_in(*amounts: Amount) -> list[Observable]:
    """Each once, in the order in which they are met."""
    return list(dict.fromkeys(one for amount in amounts for one in within(amount) if isinstance(one, Observable)))


def last_maturity(observable: Observable) -> float:
    """Years to the end of the bond, swap or flows that are observed, or 0 for a price."""
    match observable:
        case Bond(maturity):
            return maturity
        case SwapRate(flows) | Worth(flows):
            return flows.last_day / DAYS_PER_YEAR
    return 0.0


def is_never_negative(amount: Amount) -> bool:
    if isinstance(amount, Linear):
        return amount.constant >= 0 and all(weight >= 0 and is_never_negative(term) for weight, term in amount.terms)
    return isinstance(amount, PositivePart | IsPositive)
