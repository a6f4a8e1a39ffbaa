"""The small chains that carry stochastic volatility: log-OU and CIR, alone or as a correlated pair."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel, gammaincinv

from uslv_dist.arrays import Floats
from uslv_dist.chain.generator import moment_rates

_WIDEST = 3.0
"""Standard deviations spanned either side, at most."""
_LEAST_VARIANCE = 1e-8
_STATES_BELOW_START = 0.36
"""CIR is skewed, so more of its states lie above its start. The share is fixed, which keeps Greeks smooth."""


@dataclass(frozen=True, eq=False)
class VolChain:
    """A birth-death chain on rising `levels`, which starts at the level 1."""

    levels: Floats
    down: Floats
    up: Floats
    start: int
    points: Floats
    """The scale on which its moves are correlated with a driver's."""

    def matrix(self) -> Floats:
        return np.diag(self.down[1:], -1) + np.diag(self.up[:-1], 1) - np.diag(self.down + self.up)

    def moves(self, step: int) -> Floats:
        """By state: how far a step of 1 or −1 takes it, over the root of its variance rate."""
        gaps = np.diff(self.points)
        below, above = np.append(gaps[0], gaps), np.append(gaps, gaps[-1])
        return np.asarray((above if step > 0 else -below) / np.sqrt(self.down * below**2 + self.up * above**2))


def log_ou(states: int, vol: float, reversion: float, horizon: float) -> VolChain:
    """d log Y = −reversion·log Y dt + vol dW. The rates do not depend on `vol`, so its limit 0 is smooth."""
    if states == 1:
        return VolChain(np.ones(1), np.zeros(1), np.zeros(1), 0, np.zeros(1))
    deviation = np.sqrt(horizon * exprel(-2 * reversion * horizon))
    y = np.linspace(-1, 1, states) * min(np.sqrt(states - 1), _WIDEST) * deviation
    return VolChain(np.exp(vol * y), *_birth_death(y, -reversion * y, np.ones(states)), states // 2, y)


def cir(states: int, vol: float, reversion: float, horizon: float, level: float = 1.0) -> VolChain:
    """dY = reversion·(level − Y) dt + vol·√Y dW, on states whose gaps in √Y grow by a constant ratio.

    They span a gamma law with Y's mean and variance at the horizon. The end states keep Y's drift, which for the lowest
    is what brings it back from near zero.
    """
    decay, relaxed = np.exp(-reversion * horizon), horizon * exprel(-reversion * horizon)
    mean, variance = level + (1 - level) * decay, vol**2 * relaxed * (decay + level * (1 - decay) / 2)
    if states == 1 or variance < _LEAST_VARIANCE:
        return log_ou(states, vol, reversion, horizon)
    tail = np.exp(-min(max(states / 3, 2.5), 8.0))
    low, high = np.sqrt(variance / mean * gammaincinv(mean**2 / variance, [tail, 1 - tail]))
    deviation = np.sqrt(variance / mean) / 2  # of √Y
    low, high = (np.hypot(min(low, np.exp(-deviation)), min(deviation, 1) / states), max(high, 1 + deviation))
    start = max(round(_STATES_BELOW_START * (states - 1)), 1)
    levels = _through_one(states, start, low, high) ** 2
    drift = reversion * (level - levels)
    down, up = _birth_death(levels, drift, vol**2 * levels)
    if drift[0] > 0 > drift[-1]:
        up[0], down[-1] = drift[0] / (levels[1] - levels[0]), -drift[-1] / (levels[-1] - levels[-2])
    return VolChain(levels, down, up, start, levels)


def _through_one(count: int, start: int, low: float, high: float) -> Floats:
    """Points from `low` to `high` whose gaps grow by a constant ratio, and of which the one at `start` is 1."""
    places, least, most = np.arange(count) / (count - 1), -30.0, 30.0
    for _ in range(60):
        growth = (least + most) / 2
        shares = places * exprel(growth * places) / exprel(growth)
        least, most = (growth, most) if low + (high - low) * shares[start] > 1 else (least, growth)
    points = low + (high - low) * shares
    return np.asarray(points / points[start])


def centred_cir(states: int, vol: float, reversion: float, horizon: float) -> VolChain:
    """CIR with the level 1, on states evenly spaced in √Y either side of 1, for `vol_grid = "centred"`."""
    variance = vol**2 * horizon * exprel(-2 * reversion * horizon)
    if states == 1 or variance < _LEAST_VARIANCE:
        return log_ou(states, vol, reversion, horizon)
    tail = np.exp(-min(0.75 * states, 10.0))
    low, high = np.sqrt(variance * gammaincinv(1 / variance, [tail, 1 - tail]))
    half = states // 2 + 1
    roots = np.append(np.linspace(max(low, 0.5 / half), 1, half), np.linspace(1, high, half)[1:])
    levels = roots**2
    down, up = _birth_death(levels, reversion * (1 - levels), vol**2 * levels)
    return VolChain(levels, down, up, states // 2, np.arange(states, dtype=float))


def _birth_death(points: Floats, drift: Floats, variance: Floats) -> tuple[Floats, Floats]:
    steps = np.diff(points)
    below, above = np.append(steps[0], steps), np.append(steps, steps[-1])
    down, up = moment_rates(below, above, drift, variance)
    down[0] = up[-1] = 0.0
    return down, up


def pair_moves(one: VolChain, other: VolChain, correlation: float) -> list[tuple[int, int, Floats]]:
    """(step of the first, step of the second, rates by pair of states) for two chains with as many states.

    Joint moves carry the correlation as far as the chains' own rates allow, and leave their laws alone.
    """
    ones = np.ones(len(one.levels))
    first = {-1: np.outer(one.down, ones), 1: np.outer(one.up, ones)}
    second = {-1: np.outer(ones, other.down), 1: np.outer(ones, other.up)}
    sign = 1 if correlation >= 0 else -1
    room = {step: np.minimum(first[step], second[sign * step]) for step in (-1, 1)}
    wanted = abs(correlation) * np.sqrt(np.outer(one.down + one.up, other.down + other.up))
    share = np.minimum(wanted / np.maximum(room[-1] + room[1], 1e-300), 1.0)
    moves = []
    for step in (-1, 1):
        joint = share * room[step]
        moves += [(step, 0, first[step] - joint), (0, sign * step, second[sign * step] - joint)]
        moves += [(step, sign * step, joint)] if correlation else []
    return [(down, across, rates.ravel()) for down, across, rates in moves]
