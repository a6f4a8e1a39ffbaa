"""A programme's events after now, one moment at a time, with all that their amounts read on the model's grid."""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.calibration.asset_classes.base import Observer
from uslv_dist.chain.grid import Grid
from uslv_dist.chain.knots import knot_weights
from uslv_dist.contracts.amounts import Amount, Leaf, Observable, Reference, Remembered
from uslv_dist.contracts.course import Course
from uslv_dist.contracts.evaluation import evaluate
from uslv_dist.contracts.events import ContinuousTrigger, Event, Exercise, Pay, Remember, Reset, Trigger
from uslv_dist.contracts.programme import REFERENCE_KNOTS, Programme
from uslv_dist.pricing.programmes.windows import exercise_times


class Moment(NamedTuple):
    """One event at one of its times."""

    time: float
    place: int
    """The event's, in the programme."""
    event: Pay | Exercise | Trigger | Remember | Reset
    previous_time: float
    """Of the same event, or else now."""


class Timeline:
    """Amounts broadcast to (reference, memory, vol state, node)."""

    def __init__(
        self, programme: Programme, course: Course, observer: Observer, grid: Grid, now: float, density: int
    ) -> None:
        """`course` is where the programme stands now, and `density` multiplies the dates of a window of exercise."""
        self._programme, self._observer, self._grid = programme, observer, grid
        self.memory_knots = np.array(programme.memory_knots)
        self.moments = sorted(
            Moment(time, place, event, previous)
            for place, event in enumerate(programme.events)
            if not isinstance(event, ContinuousTrigger)
            for times in [_times_after(event, now, density, observer)]
            for time, previous in zip(times, [now, *times], strict=False)
        )
        self.first_remembering = next((one for one in self.moments if isinstance(one.event, Remember)), None)
        self._observed = self._observe_all()
        pay_times = sorted({_pay_time(moment) for moment in self.moments})
        self._deflators = dict(zip(pay_times, observer.deflator(np.array(pay_times), grid.nodes), strict=True))
        self._carried = self._carry(course)

    def amount(self, amount: Amount, moment: Moment) -> Floats:
        def read(leaf: Leaf) -> Floats:
            if isinstance(leaf, Remembered | Reference):
                memory, reference = self._carried[moment.time, moment.place]
                return memory if isinstance(leaf, Remembered) else reference
            return self._observed[leaf, moment.time]

        return evaluate(amount, read, self._grid)

    def deflated(self, amount: Amount, moment: Moment) -> Floats:
        """The deflator is a martingale, so that of a later payment is its mean as seen from the moment."""
        return self.amount(amount, moment) * self._deflators[_pay_time(moment)]

    @cached_property
    def reference_nodes(self) -> Ints:
        """The nodes whose prices are a reference's knots. They are the same in every scenario, so Greeks are smooth."""
        stride = max(self._grid.size // REFERENCE_KNOTS, 1)
        return np.arange(self._grid.origin % stride, self._grid.size, stride)

    @cached_property
    def between_references(self) -> Floats:
        """(knot, node): the weights that join values at those nodes."""
        axis = self._grid.axes[0]
        return knot_weights(axis[self.reference_nodes], axis)

    def _observe_all(self) -> dict[tuple[Observable, float], Floats]:
        times_of: dict[Observable, dict[float, None]] = defaultdict(dict)
        for moment in self.moments:
            for observable in self._programme.observables[moment.place]:
                times_of[observable][moment.time] = None
        return {
            (observable, time): values
            for observable, times in times_of.items()
            for time, values in zip(
                times, self._observer.observe(observable, np.array(list(times)), self._grid.nodes), strict=True
            )
        }

    def _carry(self, course: Course) -> dict[tuple[float, int], tuple[Floats, Floats]]:
        """The values that the memory and the reference can have just before each moment: one, until each is set."""
        memory, reference, carried = np.array(course.memory), np.array(course.reference), {}
        for moment in self.moments:
            event = moment.event
            carried[moment.time, moment.place] = memory, reference
            if isinstance(event, Remember):
                memory = self.memory_knots[:, None, None]
            elif isinstance(event, Reset):
                reference = self._observed[event.observable, moment.time][self.reference_nodes, None, None, None]
        return carried


def _times_after(event: Event, now: float, density: int, observer: Observer) -> list[float]:
    if isinstance(event, Exercise):
        times = exercise_times(event.first, event.last, now, density, observer.jump_times).tolist()
    elif isinstance(event, Trigger):
        times = list(event.times)
    else:
        times = [] if isinstance(event, ContinuousTrigger) else [event.time]
    return [time for time in times if time > now]


def _pay_time(moment: Moment) -> float:
    return moment.event.pay_time if isinstance(moment.event, Pay) else moment.time
