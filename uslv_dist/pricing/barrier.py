"""Single barriers, continuous or monitored.

A knock-out's rebate is paid when it is hit, and a knock-in's at expiry if it never is.
"""

from itertools import pairwise

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.chain.absorbing import roll_to_level
from uslv_dist.chain.smoothing import positive_part, step
from uslv_dist.market.spot import SpotMarket
from uslv_dist.models.dynamics import Barrier, Dynamics
from uslv_dist.products.blocks import KNOCK_OUT, SpotTerms

_STEPS = 32


def barrier_value(terms: SpotTerms, market: SpotMarket, dynamics: Dynamics, on_chain: float, vanilla: float) -> float:
    """Per unit. The chain says what share of the vanilla survives the barrier."""
    now, out = market.elapsed, terms.kind == KNOCK_OUT
    # Paths that a roll of the date skips are taken to follow the forward.
    checked = [time for time in terms.monitoring if 0 <= time <= now] if terms.monitoring else [0.0, now]
    risky, cash = market.levels(np.array(checked), terms.expiry)
    if (terms.direction * (risky + cash - terms.barrier) >= 0).any():
        return terms.rebate if out else vanilla
    if terms.expiry <= now:
        return vanilla if out else terms.rebate
    axis, paid = dynamics.grid.axes[0], float(market.discount(terms.expiry))
    risky, cash = market.levels(terms.expiry)
    values = np.zeros((2 if terms.rebate else 1, dynamics.vol_states, len(axis)))
    values[0] = positive_part(paid * terms.sign * (risky * (1 + axis) + cash - terms.strike), dynamics.grid)
    values[1:] = 0.0 if out else paid
    values = (_monitored if terms.monitoring else _continuous)(terms, market, dynamics, values)
    surviving, *rebate = np.maximum(values[:, dynamics.vol_states // 2, dynamics.grid.origin], 0.0)
    share = min(surviving / max(on_chain, 1e-300), 1.0)
    return float(vanilla * (share if out else 1 - share) + terms.rebate * sum(rebate))


def _when_hit(terms: SpotTerms, market: SpotMarket, times: Floats) -> Floats:
    """(time, column, 1, 1): what the option, and a rebate of 1, are worth once the barrier is hit."""
    worth = np.zeros((len(times), 2 if terms.rebate else 1, 1, 1))
    if terms.kind == KNOCK_OUT and terms.rebate:
        worth[:, 1, 0, 0] = market.discount(times)
    return worth


def _continuous(terms: SpotTerms, market: SpotMarket, dynamics: Dynamics, values: Floats) -> Floats:
    """The barrier drifts across the grid with the forward, so it is held at its mid-step level on short steps."""
    now, life = market.elapsed, terms.expiry - market.elapsed
    breaks = np.append(dynamics.starts, market.event_times - now if market.kind == "equity" else [])
    angles = np.linspace(0, np.pi, _STEPS * int(np.ceil(np.sqrt(terms.expiry))) + 1)
    times = np.union1d(life * (1 - np.cos(angles)) / 2, breaks[(breaks > 0) & (breaks < life)])
    middles = now + (times[1:] + times[:-1]) / 2
    risky, cash = market.levels(middles, terms.expiry)
    levels, hits = (terms.barrier - cash) / risky - 1, _when_hit(terms, market, middles)
    if dynamics.settings.flavour != "lv":
        return step_by_step(dynamics, times, levels, terms.direction > 0, hits, values)
    chain = dynamics.grid.axes[0], dynamics.speeds[:, 0].copy(), np.searchsorted(dynamics.starts, times[1:]) - 1
    rolled = roll_to_level(
        *chain, np.diff(times), levels, terms.direction > 0, hits[..., 0, 0].copy(), values[:, 0].copy()
    )
    return rolled[:, None]


def step_by_step(
    dynamics: Dynamics, times: Floats, levels: Floats, above: bool, hits: Floats, values: Floats
) -> Floats:
    """Any flavour, and the reference for the compiled local-vol path."""
    for taken, ((start, end), level, hit) in enumerate(reversed(list(zip(pairwise(times), levels, hits, strict=True)))):
        barrier = Barrier(float(level), above)
        pace = barrier.pace(dynamics.grid.axes[0])
        # A slowed node would hold on to the payoff's jump at the barrier for too long, so it starts with less.
        values = dynamics.roll_back(hit + (pace > 0 if taken else pace) * (values - hit), start, end, barrier)
    return values


def _monitored(terms: SpotTerms, market: SpotMarket, dynamics: Dynamics, values: Floats) -> Floats:
    axis, now = dynamics.grid.axes[0], market.elapsed
    times = np.array([time for time in terms.monitoring if time > now])
    risky, cash = market.levels(times, terms.expiry)
    alive = step(terms.direction * (terms.barrier - risky[:, None] * (1 + axis) - cash[:, None]))
    # Smoothing blurs the barrier by a quarter of a cell's square at every check. That is taken out again,
    # as far as paths diffuse between checks: the overshoot it brings would otherwise compound.
    speeds = dynamics.speeds[[dynamics.interval_of(time - now) for time in times], 0]
    mixing = np.minimum(speeds * np.diff(times, prepend=now)[:, None] / np.gradient(axis) ** 2, 1.0)
    alive[:, 1:-1] -= mixing[:, 1:-1] * np.diff(alive, 2) / 8
    later = terms.expiry - now
    for time, share, hit in reversed(list(zip(times - now, alive, _when_hit(terms, market, times), strict=True))):
        values, later = hit + share * (dynamics.roll_back(values, time, later) - hit), time
    return dynamics.roll_back(values, 0.0, later)
