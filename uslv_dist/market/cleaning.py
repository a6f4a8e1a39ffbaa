"""Butterfly and calendar arbitrage in a set of smiles: found, and repaired by a linear programme."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from uslv_dist.arrays import Bools, Floats, Ints
from uslv_dist.errors import ModelError
from uslv_dist.market.formulas import implied_deviation, time_value
from uslv_dist.market.spot import FIRM, Smiles

_MARGIN = 0.02
"""A repaired spread keeps this share of its flat-vol value: a diffusion cannot make it exactly zero."""
_INSIDE = 0.7
"""The share of a half-spread that a repair may use cheaply. The rest is left for the fit's own error."""
_OUTSIDE_COST = 20.0

Condition = tuple[str, list[int], list[float], float]
"""(kind, quotes, weights, constant): weights·calls + constant must not be negative."""


def repaired(smiles: Smiles) -> Smiles:
    """The smiles after the smallest move in vol, summed over quotes in units of their spreads."""
    strikes, roots, ones = np.exp(smiles.log_strikes), np.sqrt(smiles.times), np.ones(len(smiles.vols))
    extrinsic, slope = time_value(ones, strikes, smiles.vols * roots, lognormal=True)
    unit, has_spread = slope * roots * smiles.tolerances, smiles.tolerances > FIRM
    moves, causes = repair_moves(smiles.offsets, strikes, extrinsic, unit, has_spread, np.median(smiles.vols) * roots)
    vols = np.where(moves != 0, implied_deviation(ones, strikes, extrinsic + moves * unit, True) / roots, smiles.vols)
    reasons = [""] * len(ones)
    for quote in np.flatnonzero(moves):
        reasons[quote] = f"{causes[quote]} arbitrage: moved by {(vols[quote] - smiles.vols[quote]) * 1e4:+.2f} bp"
        if has_spread[quote]:
            reasons[quote] += ", inside its spread" if abs(moves[quote]) <= 1 else ", outside its spread"
    return replace(smiles, vols=vols, repairs=tuple(reasons))


def repair_moves(
    offsets: Ints, strikes: Floats, extrinsic: Floats, unit: Floats, has_spread: Bools, flat: Floats
) -> tuple[Floats, list[str]]:
    """How many `unit`s to move each time value, and for which kind of arbitrage.

    The options are on a positive martingale that starts at 1. `flat` is σ√t for one vol σ: such prices
    meet every condition strictly, so the programme always has a solution.
    """
    intrinsic, ones = np.maximum(1 - strikes, 0.0), np.ones(len(strikes))
    kinds, columns, weights, constants = zip(*_conditions(offsets, strikes), strict=True)
    rows = np.repeat(np.arange(len(kinds)), [len(quotes) for quotes in columns])
    matrix = sp.csr_array((np.concatenate(weights), (rows, np.concatenate(columns))), (len(kinds), len(ones)))
    slack = matrix @ (extrinsic + intrinsic) + constants
    if slack.min() > -1e-13:
        return np.zeros(len(ones)), [""] * len(ones)
    wanted = _MARGIN * np.maximum(matrix @ (time_value(ones, strikes, flat, True)[0] + intrinsic) + constants, 0.0)
    wanted = np.where(slack >= 0, np.minimum(wanted, slack), wanted)
    moves = _smallest_moves(matrix * unit, wanted - slack, has_spread, 0.98 * extrinsic / unit)
    moves[np.abs(moves) < 1e-4] = 0.0
    binding = slack + matrix @ (moves * unit) <= wanted + 1e-3 * (abs(matrix) @ unit)
    blamed = {kind: abs(matrix).T @ (binding & (np.array(kinds) == kind)) > 0 for kind in ("butterfly", "calendar")}
    return moves, [
        " and ".join(k for k in blamed if blamed[k][i]) or "butterfly" if moves[i] else "" for i in range(len(ones))
    ]


def _smallest_moves(matrix: sp.sparray, needed: Floats, has_spread: Bools, floor: Floats) -> Floats:
    """Moves, in tolerances, with matrix·moves ≥ needed and moves ≥ −floor."""
    from scipy.optimize import linprog  # slow to import, and clean quotes do not need it

    scale = 1 / abs(matrix).max(axis=1).toarray().ravel()
    matrix = sp.diags_array(scale) @ matrix
    inside = np.minimum(_INSIDE * has_spread, floor)
    limits = np.concatenate([inside, inside, np.full(len(floor), np.inf), floor - inside])
    costs = np.repeat([1.0, 1.0, _OUTSIDE_COST, _OUTSIDE_COST], len(floor))
    bounds = np.column_stack([np.zeros(len(limits)), limits])
    result = linprog(costs, sp.hstack([-matrix, matrix] * 2), -needed * scale, bounds=bounds, method="highs")
    if not result.success:
        raise ModelError(
            f"the option quotes hold arbitrage that cannot be repaired; check their units ({result.message})"
        )
    return np.asarray([1, -1, 1, -1] @ result.x.reshape(4, -1))


def _conditions(offsets: Ints, strikes: Floats) -> Iterator[Condition]:
    smiles = [list(range(first, last)) for first, last in pairwise(offsets.tolist())]
    for quotes in smiles:
        for place in range(len(quotes) - 1):
            weights, constant = _chord(quotes, place, place + 2, strikes, strikes[quotes[place]])
            yield _condition("butterfly", weights, constant, quotes[place], 1.0)
        if len(quotes) > 1:
            yield "butterfly", quotes[-2:], [1.0, -1.0], 0.0
        yield "butterfly", quotes[:1], [1.0], strikes[quotes[0]] - 1.0
    for early, late in pairwise(smiles):
        for quote in early:  # a convex smile lies below its chords, so the later chord must lie above this call
            place = int(np.searchsorted(strikes[late], strikes[quote] * (1 - 1e-12)))
            weights, constant = (
                _chord(late, place, place + 1, strikes, strikes[quote]) if place < len(late) else ({late[-1]: 1.0}, 0.0)
            )
            yield _condition("calendar", weights, constant, quote, 1.0)
        for quote in late:  # and above its chords' extensions, so this call must lie above the earlier ones
            place = int(np.searchsorted(strikes[early], strikes[quote]))
            for left in (place - 1, place + 1):
                if 0 <= left < len(early):
                    yield _condition("calendar", *_chord(early, left, left + 1, strikes, strikes[quote]), quote, -1.0)


def _chord(quotes: list[int], left: int, right: int, strikes: Floats, at: float) -> tuple[dict[int, float], float]:
    """The line through two points of a smile, at a strike. Point 0 is the call struck at zero, worth 1."""
    low, high = strikes[quotes[left - 1]] if left else 0.0, strikes[quotes[right - 1]]
    share = (at - low) / (high - low)
    if not left:
        return {quotes[right - 1]: share}, 1 - share
    return {quotes[left - 1]: 1 - share, quotes[right - 1]: share}, 0.0


def _condition(kind: str, weights: dict[int, float], constant: float, quote: int, sign: float) -> Condition:
    """sign·(line − call) ≥ 0."""
    return kind, [*weights, quote], [*(sign * weight for weight in weights.values()), -sign], sign * constant


def thinned(log_strikes: Floats, deviation: float, most: int) -> Bools:
    """Which quotes of a smile get an anchor: all of a sparse one, else those nearest an even spread.

    The spread is even in asinh(standard deviations), so it is densest at the money.
    """
    anchors = np.full(len(log_strikes), len(log_strikes) <= most)
    places = np.arcsinh(log_strikes / (2 * deviation))
    anchors[np.abs(places[:, None] - np.linspace(places[0], places[-1], most)).argmin(axis=0)] = True
    return anchors
