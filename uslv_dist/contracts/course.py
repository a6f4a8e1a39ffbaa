"""A programme's course while its observables are known: from past fixings, or on the days that a scenario skips."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.contracts.amounts import Amount, Leaf, Observable, Reference, Remembered
from uslv_dist.contracts.evaluation import evaluate
from uslv_dist.contracts.events import ContinuousTrigger, Event, Exercise, Pay, Remember, Reset, Trigger
from uslv_dist.contracts.programme import Programme

Known = Callable[[Observable, float], float]
"""An observable's value at a time."""


@dataclass
class Course:
    """Where a programme stands."""

    state: int | None
    """None if it has ended."""
    memory: float
    reference: float
    payments: list[tuple[float, float]] = field(default_factory=list)
    """When each is paid, and its amount."""
    chances: list[tuple[float, Exercise, int]] = field(default_factory=list)
    """The times at which it could have been exercised, each with the count of the payments made by then."""

    @classmethod
    def until(cls, programme: Programme, now: float, known: Known) -> "Course":
        """After the events at or before `now`. A continuous trigger is looked at on the valuation date and at `now`."""
        course = cls(programme.first_state, programme.first_memory, programme.first_reference)
        due = [(time, place) for place, event in enumerate(programme.events) for time in _times_until(event, now)]
        for time, place in sorted(due):
            if course.state is not None:
                course._take(programme.events[place], time, known)
        return course

    def value_of(self, amount: Amount, time: float, known: Known) -> float:
        def read(leaf: Leaf) -> Floats:
            if isinstance(leaf, Remembered | Reference):
                return np.asarray(self.memory if isinstance(leaf, Remembered) else self.reference)
            return np.asarray(known(leaf, time))

        return float(evaluate(amount, read))

    def _take(self, event: Event, time: float, known: Known) -> None:
        if isinstance(event, Reset):
            self.reference = known(event.observable, time)
        elif event.state != self.state:
            return
        elif isinstance(event, Pay):
            self.payments.append((event.pay_time, self.value_of(event.amount, time, known)))
        elif isinstance(event, Remember):
            self.memory = self.value_of(event.amount, time, known)
        elif isinstance(event, Exercise):
            self.chances.append((time, event, len(self.payments)))
        elif is_hit(event, np.asarray(self.value_of(event.observable, time, known))):
            paid = self.value_of(event.payment, time, known) if isinstance(event, Trigger) else event.payment
            self.payments.append((time, paid))
            self.state = event.next_state

    def rest_of(self, programme: Programme, now: float, place: float = inf) -> Programme | None:
        """What is left after `now`, or after the event at this `place` then. None if nothing more can be paid."""
        if self.state is None:
            return None
        just_before = float(np.nextafter(now, -inf))
        each = (_rest_of(event, just_before if own > place else now) for own, event in enumerate(programme.events))
        events = tuple(filter(None, each))
        if not any(isinstance(event, Pay | Exercise | Trigger | ContinuousTrigger) for event in events):
            return None
        return replace(
            programme, events=events, first_state=self.state, first_memory=self.memory, first_reference=self.reference
        )


def is_hit(trigger: Trigger | ContinuousTrigger, observed: Floats) -> np.ndarray:
    if isinstance(trigger, ContinuousTrigger):
        low, high = trigger.corridor
        return (observed <= low) | (observed >= high)
    return observed >= trigger.level if trigger.above else observed <= trigger.level


def _times_until(event: Event, now: float) -> list[float]:
    if isinstance(event, Trigger):
        times = list(event.times)
    elif isinstance(event, Exercise | ContinuousTrigger):
        first = event.first if isinstance(event, Exercise) else 0.0
        times = sorted({first, max(min(now, event.last), first)})
    else:
        times = [event.time]
    return [time for time in times if time <= now]


def _rest_of(event: Event, now: float) -> Event | None:
    if isinstance(event, Trigger):
        times = tuple(time for time in event.times if time > now)
        return replace(event, times=times) if times else None
    last = event.last if isinstance(event, Exercise | ContinuousTrigger) else event.time
    return event if last > now else None
