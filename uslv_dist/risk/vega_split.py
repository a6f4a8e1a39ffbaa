"""How much of a trade's vega is spanned by the curve or spot, and how much is not."""

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.state import State
from uslv_dist.market import Market
from uslv_dist.products.blocks import Block


def spanned_shares(block: Block, market: Market, state: State) -> Floats:
    """Var(E[log v | x]) / Var(log v) at each trade's first exercise date.

    v is the instantaneous variance of the short rate, or of the log spot. The share is 1 in a local-vol
    model, where the driver x alone says what v is.
    """
    shares = [_share(market, state, interval) for interval in range(len(state.times))]
    return np.asarray(np.interp(block.first_exercise, state.times, shares))


def _share(market: Market, state: State, interval: int) -> float:
    dynamics, design = state.dynamics, state.design
    if dynamics.vol_states == 1:
        return 1.0
    nodes, time = design.grid.nodes, state.times[interval]
    if design.strip is None:
        exposure = 1 / (1 + nodes)
    else:  # r = f − h′·x / (1 + h·x)
        loading, later = design.deflator(market, state.settings).loadings(np.array([time, time + 1e-4]))
        slope, level = (later - loading) / 1e-4, np.maximum(1 + loading @ nodes, 1e-9)
        exposure = (slope[:, None] * level - loading[:, None] * (slope @ nodes)) / level**2
    speeds = np.broadcast_to(state.speeds[interval], nodes.shape)
    variance = dynamics.activity(interval) @ (speeds * exposure**2)
    weights = np.maximum(dynamics.distribution(interval + 1), 0.0) * (variance > 0)
    logs = np.log(np.where(variance > 0, variance, 1.0))
    logs -= (weights * logs).sum() / weights.sum()
    total, by_node = (weights * logs**2).sum(), weights.sum(axis=0)
    explained = ((weights * logs).sum(axis=0) ** 2 / np.maximum(by_node, 1e-300)).sum()
    return float(explained / total) if total > 1e-12 else 1.0
