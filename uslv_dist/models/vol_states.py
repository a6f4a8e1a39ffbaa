"""The small chains that carry stochastic volatility: log-OU and CIR, alone or as a correlated pair."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel, gammaincinv

from uslv_dist.arrays import Floats
from uslv_dist.chain.generator import moment_rates

_WIDEST = 3.0
"""Standard deviations spanned either side, at most."""


@dataclass(frozen=True, eq=False)
class VolChain:
    """A birth-death chain on rising `levels`, which starts in the middle at 1."""

    levels: Floats
    down: Floats
    up: Floats

    def matrix(self) -> Floats:
        return np.diag(self.down[1:], -1) + np.diag(self.up[:-1], 1) - np.diag(self.down + self.up)


def log_ou(states: int, vol: float, reversion: float, horizon: float) -> VolChain:
    """d log Y = −reversion·log Y dt + vol dW. The rates do not depend on `vol`, so its limit 0 is smooth."""
    if states == 1:
        return VolChain(np.ones(1), np.zeros(1), np.zeros(1))
    deviation = np.sqrt(horizon * exprel(-2 * reversion * horizon))
    y = np.linspace(-1, 1, states) * min(np.sqrt(states - 1), _WIDEST) * deviation
    return VolChain(np.exp(vol * y), *_birth_death(y, -reversion * y, np.ones(states)))


def cir(states: int, vol: float, reversion: float, horizon: float) -> VolChain:
    """dY = reversion·(1 − Y) dt + vol·√Y dW, on states evenly spaced in √Y either side of 1."""
    variance = vol**2 * horizon * exprel(-2 * reversion * horizon)
    if states == 1 or variance < 1e-8:
        return log_ou(states, vol, reversion, horizon)
    tail = np.exp(-min(0.75 * states, 10.0))
    low, high = np.sqrt(variance * gammaincinv(1 / variance, [tail, 1 - tail]))
    half = states // 2 + 1
    roots = np.append(np.linspace(max(low, 0.5 / half), 1, half), np.linspace(1, high, half)[1:])
    levels = roots**2
    return VolChain(levels, *_birth_death(levels, reversion * (1 - levels), vol**2 * levels))


def _birth_death(points: Floats, drift: Floats, variance: Floats) -> tuple[Floats, Floats]:
    steps = np.diff(points)
    below, above = np.append(steps[0], steps), np.append(steps, steps[-1])
    down, up = moment_rates(below, above, drift, variance)
    down[0] = up[-1] = 0.0
    return down, up


def pair_moves(chain: VolChain, correlation: float) -> list[tuple[int, int, Floats]]:
    """(step of the first, step of the second, rates by pair of states) for two copies of a chain.

    Joint moves carry the correlation as far as the copies' own rates allow, and leave their laws alone.
    """
    ones = np.ones(len(chain.levels))
    first = {-1: np.outer(chain.down, ones), 1: np.outer(chain.up, ones)}
    second = {step: rates.T for step, rates in first.items()}
    sign = 1 if correlation >= 0 else -1
    room = {step: np.minimum(first[step], second[sign * step]) for step in (-1, 1)}
    wanted = abs(correlation) * np.sqrt(np.outer(chain.down + chain.up, chain.down + chain.up))
    share = np.minimum(wanted / np.maximum(room[-1] + room[1], 1e-300), 1.0)
    moves = []
    for step in (-1, 1):
        joint = share * room[step]
        moves += [(step, 0, first[step] - joint), (0, sign * step, second[sign * step] - joint)]
        moves += [(step, sign * step, joint)] if correlation else []
    return [(one, two, rates.ravel()) for one, two, rates in moves]
