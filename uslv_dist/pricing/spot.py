"""Values of options on a spot asset: by Black's formula, and on the chain."""

import numpy as np

from uslv_dist.arrays import Floats, Ints, offsets_of, owners, take_rows
from uslv_dist.calibration.state import State
from uslv_dist.chain.smoothing import step
from uslv_dist.market.formulas import time_value
from uslv_dist.market.spot import SpotMarket
from uslv_dist.models.dynamics import Dynamics
from uslv_dist.pricing.barrier import barrier_value
from uslv_dist.pricing.options import Options, option_values
from uslv_dist.products.blocks import AMERICAN, DIGITAL, KNOCK_IN, KNOCK_OUT, SpotBlock, SpotTerms

_JUST_BEFORE = 1e-6


def log_strikes(block: SpotBlock, market: SpotMarket) -> Floats:
    strike, expiry = block.terms[3], block.terms[4]
    risky, cash = market.levels(expiry)
    return np.log(np.maximum((strike - cash) / risky, 1e-12))


def formula_values(block: SpotBlock, market: SpotMarket) -> Floats:
    return np.asarray(block.terms[1] * _black(block, market))


def _black(block: SpotBlock, market: SpotMarket) -> Floats:
    _, _, sign, strike, expiry = block.terms[:5]
    risky, cash = market.levels(expiry)
    deviation = market.vol(expiry, log_strikes(block, market)) * np.sqrt(np.maximum(expiry - market.elapsed, 0.0))
    extrinsic = time_value(risky, strike - cash, deviation, lognormal=True)[0]
    return np.asarray(market.discount(expiry) * (np.maximum(sign * (risky + cash - strike), 0.0) + extrinsic))


def _exercise(block: SpotBlock, market: SpotMarket, counts: Ints, times: Floats) -> Options:
    offsets = offsets_of(counts)
    _, _, sign, strike, expiry = block.terms[:5, owners(offsets)]
    risky, cash = market.levels(times, expiry)
    scale = sign * market.discount(times)
    return Options(offsets, times - market.elapsed, scale * (risky + cash - strike), (scale * risky)[:, None])


def vanillas(block: SpotBlock, market: SpotMarket, dynamics: Dynamics) -> Floats:
    return option_values(dynamics, _exercise(block, market, np.ones(len(block), int), block.terms[4]))


def chain_values(block: SpotBlock, market: SpotMarket, state: State, vanilla: Floats | None = None) -> Floats:
    """`vanilla` is each trade's plain European per unit, if that is to differ from the chain's.

    Americans and barriers are then set beside it, so that an American is worth at least its European,
    and in plus out is the European.
    """
    dynamics, kind = state.dynamics, block.terms[0]
    on_chain = vanillas(block, market, dynamics)
    vanilla = on_chain if vanilla is None else vanilla
    values = vanilla.copy()
    if len(chosen := np.flatnonzero(kind == AMERICAN)):
        values[chosen] = _americans(block.take(chosen), market, state, on_chain[chosen], vanilla[chosen])
    for i in np.flatnonzero(kind == DIGITAL).tolist():
        values[i] = _digital(_terms(block, i), market, dynamics)
    for i in np.flatnonzero((kind == KNOCK_OUT) | (kind == KNOCK_IN)).tolist():
        values[i] = barrier_value(_terms(block, i), market, dynamics, on_chain[i], vanilla[i])
    return np.asarray(block.terms[1] * values)


def _terms(block: SpotBlock, trade: int) -> SpotTerms:
    kind, *numbers = block.terms[:, trade].tolist()
    times = block.monitoring[block.monitoring_offsets[trade] : block.monitoring_offsets[trade + 1]]
    return SpotTerms._make([int(kind), *numbers, tuple(times.tolist())])


def _final_payoffs(options: Options, chosen: Ints) -> Options:
    offsets, rows = take_rows(options.offsets, chosen)
    last = (options.offsets[chosen + 1] - 1)[owners(offsets)]
    return Options(offsets, options.times[rows], options.constant[last], options.slope[last])


def _americans(block: SpotBlock, market: SpotMarket, state: State, on_chain: Floats, vanilla: Floats) -> Floats:
    """Richardson's extrapolation from two Bermudans, each also exercisable either side of every ex-date."""
    dynamics, first_smile = state.dynamics, state.quotes.times[0]
    expiry = np.maximum(block.terms[4], market.elapsed)
    dividends = market.event_times if market.kind == "equity" else np.zeros(0)
    around = np.append(dividends - _JUST_BEFORE, dividends)

    def bermudans(multiple: int) -> Options:
        schedules = []
        for end, quoted in zip(expiry.tolist(), block.terms[4].tolist(), strict=True):
            count = multiple * int(min(max(48 * quoted, 16), 96))
            times = end - (end - market.elapsed) * np.arange(count - 1, -1, -1) / count
            inside = around[around < end + _JUST_BEFORE / 2]  # one that a roll of the date skips is worth its intrinsic
            schedules.append(np.union1d(times, inside) if len(inside) else times)
        counts = np.array([len(times) for times in schedules])
        return _exercise(block, market, counts, np.concatenate(schedules))

    coarse, fine = bermudans(1), bermudans(2)
    waiting = 2 * option_values(dynamics, fine) - option_values(dynamics, coarse)
    # Well before the first smile the grid is coarse, and smoothing at so many dates would pass for a premium.
    # The same dates with the final payoff at each, where there is none, measure that.
    if len(short := np.flatnonzero(block.terms[4] < first_smile / 2)):
        controls = [option_values(dynamics, _final_payoffs(options, short)) for options in (fine, coarse)]
        waiting[short] -= 2 * controls[0] - controls[1] - on_chain[short]
    waiting = np.maximum(waiting, on_chain)
    now = _exercise(block, market, np.ones(len(block), int), np.full(len(block), market.elapsed)).constant
    # The gap between the formula and the chain fades as the option nears exercise.
    holding = np.clip((waiting - now) / np.maximum(waiting - on_chain, 1e-300), 0.0, 1.0)
    live = np.maximum(np.maximum(waiting + holding * (vanilla - on_chain), now), vanilla)
    return np.where(block.terms[4] > market.elapsed, live, vanilla)


def _digital(terms: SpotTerms, market: SpotMarket, dynamics: Dynamics) -> float:
    """Pays 1 if the option ends in the money."""
    risky, cash = market.levels(terms.expiry)
    time, paid = terms.expiry - market.elapsed, float(market.discount(terms.expiry))
    if time <= 0:
        return paid * float(terms.sign * (risky + cash - terms.strike) > 0)
    payoff = step(terms.sign * (risky * (1 + dynamics.grid.nodes) + cash - terms.strike))
    chance = dynamics.expect(np.repeat(payoff[None], dynamics.vol_states, axis=1), time)[0]
    return paid * float(np.clip(chance, 0.0, 1.0))
