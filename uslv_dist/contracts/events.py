"""The things that can happen in a programme. Times are years from the valuation date.

Each event but a `Reset` acts only while the programme is in the event's `state`.
"""

from dataclasses import dataclass
from math import inf

from uslv_dist.contracts.amounts import NOTHING, Amount, Linear, Price


@dataclass(frozen=True)
class Pay:
    """The holder is owed `amount`, and the programme goes on."""

    time: float
    amount: Amount
    state: int = 0
    paid_at: float | None = None
    """When it is paid, if that is after it is fixed."""

    @property
    def pay_time(self) -> float:
        return self.time if self.paid_at is None else self.paid_at


@dataclass(frozen=True)
class Exercise:
    """At any time from `first` to `last`, the holder may take `amount` and change the state."""

    first: float
    last: float
    amount: Amount
    state: int = 0
    next_state: int | None = None
    """None ends the programme."""


@dataclass(frozen=True)
class Trigger:
    """If the observable is at or beyond `level` at one of `times`, `payment` is made and the state changes."""

    times: tuple[float, ...]
    observable: Amount
    level: float
    above: bool
    payment: Amount = NOTHING
    next_state: int | None = None
    """None ends the programme."""
    state: int = 0


@dataclass(frozen=True)
class ContinuousTrigger:
    """The first time that the price reaches `level`, from now to `last`, `payment` is made and the state changes."""

    last: float
    observable: Price
    level: float
    above: bool
    payment: float = 0.0
    state: int = 0
    next_state: int | None = None
    """None ends the programme."""
    other_level: float | None = None
    """On the other side of the price. Reaching it does the same."""

    @property
    def corridor(self) -> tuple[float, float]:
        """The prices between which nothing happens."""
        other = self.other_level
        if self.above:
            return -inf if other is None else other, self.level
        return self.level, inf if other is None else other


@dataclass(frozen=True)
class Remember:
    """`amount` becomes the programme's `Remembered` number."""

    time: float
    amount: Amount
    state: int = 0


@dataclass(frozen=True)
class Reset:
    """The price becomes the programme's `Reference`, in every state."""

    time: float
    observable: Price


Event = Pay | Exercise | Trigger | ContinuousTrigger | Remember | Reset


def last_time_of(event: Event) -> float:
    if isinstance(event, Trigger):
        return max(event.times, default=0.0)
    return event.last if isinstance(event, Exercise | ContinuousTrigger) else event.time


def amounts_of(event: Event) -> tuple[Amount, ...]:
    """All that it looks at and pays."""
    if isinstance(event, Trigger):
        return event.observable, event.payment
    if isinstance(event, ContinuousTrigger):
        return event.observable, Linear(event.payment)
    return (event.observable,) if isinstance(event, Reset) else (event.amount,)
