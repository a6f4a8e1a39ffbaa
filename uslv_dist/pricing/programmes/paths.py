"""A programme run forward on simulated paths of the chain: slow and plain, as the check on `Rollback`.

Each path carries its own memory and reference, with no knots. Only the holder's decisions to exercise are taken from
the rollback. Any policy gives at most the true value.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ive

from uslv_dist.arrays import Bools, Floats, Ints
from uslv_dist.calibration.asset_classes.base import Observer
from uslv_dist.contracts.amounts import Amount, IsPositive, Leaf, Linear, PositivePart, Reference, Remembered, within
from uslv_dist.contracts.course import Course, is_hit
from uslv_dist.contracts.evaluation import evaluate
from uslv_dist.contracts.events import ContinuousTrigger, Event, Exercise, Pay, Remember, Reset, Trigger
from uslv_dist.contracts.programme import Programme
from uslv_dist.models.dynamics import Dynamics
from uslv_dist.models.simulation import simulate_states
from uslv_dist.pricing.programmes.rollback import Policy, Rollback

_ENDED = -1
_WATCHES_A_YEAR = 100


class Estimate(NamedTuple):
    value: float
    standard_error: float


def value_on_paths(programme: Programme, dynamics: Dynamics, observer: Observer, paths: int, seed: int = 0) -> Estimate:
    """Of one unit, from the valuation date. Windows are exercised on the finer of the rollback's two sets of dates."""
    policy: Policy = {}
    rollback = Rollback(dynamics, observer)
    if programme.can_be_exercised:
        rollback.value_on_dates(programme, 2, policy)
    course, times = rollback.course_of(programme), _times(programme, policy)
    vol_states, nodes = simulate_states(dynamics, times, paths, seed)
    run = _Run(dynamics, observer, np.random.default_rng([seed, 1]), course, paths)
    for column, time in enumerate(times.tolist()):
        run.move_to(time, vol_states[:, column], nodes[:, column])
        for watch in programme.events:
            if isinstance(watch, ContinuousTrigger) and time <= watch.last:
                run.watch(watch)
        for place, event in enumerate(programme.events):
            run.take(event, policy.get((place, time)))
    value = rollback.worth_of(course.payments) + float(run.paid.mean())
    return Estimate(max(value, rollback.best_exercise(programme, course, 2)), float(run.paid.std() / np.sqrt(paths)))


def _times(programme: Programme, policy: Policy) -> Floats:
    times = {time for _, time in policy}
    for event in programme.events:
        if isinstance(event, Trigger):
            times.update(event.times)
        elif isinstance(event, ContinuousTrigger):
            times.update(np.linspace(0, event.last, int(event.last * _WATCHES_A_YEAR) + 2).tolist())
        elif not isinstance(event, Exercise):
            times.add(event.time)
    return np.array(sorted(time for time in times if time > 0))


class _Run:
    """Where each path is, where it stands in the programme, and what it has been paid, deflated."""

    def __init__(
        self, dynamics: Dynamics, observer: Observer, random: np.random.Generator, course: Course, paths: int
    ) -> None:
        self._dynamics, self._observer, self._random = dynamics, observer, random
        self._states, self.paid = np.full(paths, _ENDED if course.state is None else course.state), np.zeros(paths)
        self._memory, self._reference = np.full(paths, course.memory), np.full(paths, course.reference)
        self._time, self._nodes = 0.0, np.full(paths, dynamics.grid.origin)
        self._rounding = random.random(paths)

    def move_to(self, time: float, vol_states: Ints, nodes: Ints) -> None:
        """A node stands for its cell, so kinks and steps see the path at a random place near it."""
        grid = self._dynamics.grid
        self._earlier_time, self._earlier_nodes = self._time, self._nodes
        self._time, self._vol_states, self._nodes = time, vol_states, nodes
        self._at_nodes = grid.nodes[:, nodes]
        self._near_nodes = self._at_nodes + (self._random.random(self._at_nodes.shape) - 0.5) * grid.cells[:, nodes]

    def take(self, event: Event, exercised: Bools | None) -> None:
        """If the event acts at this time. `exercised` is the policy for it now, if it has one."""
        if isinstance(event, Reset):
            if event.time == self._time:
                self._reference = self._amount(event.observable, self._at_nodes)
        elif isinstance(event, Pay) and event.time == self._time:
            self._pay(event.amount, self._states == event.state, event.state, event.pay_time)
        elif isinstance(event, Remember) and event.time == self._time:
            self._memory = np.where(self._states == event.state, self._amount(event.amount), self._memory)
        elif isinstance(event, Exercise) and exercised is not None:
            chosen = (self._states == event.state) & exercised[self._vol_states, self._nodes]
            self._pay(event.amount, chosen, event.next_state, self._time)
        elif isinstance(event, Trigger) and self._time in event.times:
            chosen = (self._states == event.state) & is_hit(event, self._amount(event.observable, self._near_nodes))
            self._pay(event.payment, chosen, event.next_state, self._time)

    def watch(self, watch: ContinuousTrigger) -> None:
        """Each path has its level on the node below it or on the node above, so that on average it is in its place."""
        dynamics, axis = self._dynamics, self._dynamics.grid.axes[0]
        middle = np.array([(self._earlier_time + self._time) / 2])
        levels = self._observer.driver_at(watch.observable, np.array(watch.corridor)[:, None], middle)[:, 0]
        interval, years = dynamics.interval_of(self._time), self._time - self._earlier_time
        speed = dynamics.speeds[interval, 0, self._nodes] * dynamics.activity(interval)[self._vol_states, 0]
        moves = speed * years * dynamics.clock.calendar_share / dynamics.grid.cells[0, self._nodes] ** 2
        touched = np.zeros(len(moves), bool)
        for level, inward in zip(levels, (1, -1), strict=True):
            if axis[0] <= level <= axis[-1]:
                node = np.floor(np.interp(level, axis, np.arange(len(axis))) + self._rounding)
                chance = _chance_of_touching(
                    inward * (self._earlier_nodes - node), inward * (self._nodes - node), moves
                )
                touched |= self._random.random(len(moves)) < chance
        self._pay(Linear(watch.payment), (self._states == watch.state) & touched, watch.next_state, self._time)

    def _pay(self, amount: Amount, chosen: Bools, next_state: int | None, pay_time: float) -> None:
        deflators = self._observer.deflator(np.array([pay_time]), self._at_nodes)[0]
        self.paid += np.where(chosen, deflators * self._amount(amount), 0.0)
        self._states[chosen] = _ENDED if next_state is None else next_state

    def _amount(self, amount: Amount, points: Floats | None = None) -> Floats:
        if points is None:
            has_kinks = any(isinstance(one, PositivePart | IsPositive) for one in within(amount))
            points = self._near_nodes if has_kinks else self._at_nodes

        def read(leaf: Leaf) -> Floats:
            if isinstance(leaf, Remembered | Reference):
                return self._memory if isinstance(leaf, Remembered) else self._reference
            return np.asarray(self._observer.observe(leaf, np.array([self._time]), points)[0])

        return evaluate(amount, read)


def _chance_of_touching(before: Floats, after: Floats, moves: Floats) -> Floats:
    """For a random walk that makes that many moves on average, and is that many nodes inside a level at its two ends.

    By reflection it is I(before + after) / I(before − after), where I is the Bessel function of that order at `moves`.
    """
    chance = np.asarray((before <= 0) | (after <= 0), float)
    near = (chance == 0) & (before * after < 2 + 8 * moves)
    direct = ive(np.abs(before - after)[near], moves[near])
    chance[near] = ive((before + after)[near], moves[near]) / np.maximum(direct, 1e-300)
    return chance
