"""The right to take a payoff that is linear in the driver, once, at one of several dates."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from uslv_dist.arrays import Floats, Ints, offsets_of, owners
from uslv_dist.chain.smoothing import positive_part
from uslv_dist.chain.stopping import stop_optimally
from uslv_dist.models.dynamics import Dynamics
from uslv_dist.models.line_stack import LineStack

_BLOCK_VALUES = 1 << 20


@dataclass(frozen=True, eq=False)
class Options:
    """Option `i` has the rising dates `offsets[i]:offsets[i + 1]`; it pays `constant + slope·x`, deflated.

    On a stack of chains, the payoffs may have a leading dimension of scenarios.
    """

    offsets: Ints
    times: Floats
    constant: Floats
    slope: Floats
    """(date, curve factor)."""

    def with_dates(self, offsets: Ints, dates: Ints) -> "Options":
        return Options(offsets, self.times[dates], self.constant.take(dates, -1), self.slope.take(dates, -2))


Induction = Callable[[Dynamics | LineStack, Options], Floats]
"""`option_values`, or something that stands for it."""


def option_values(dynamics: Dynamics | LineStack, options: Options) -> Floats:
    """By option, or by (scenario, option) on a stack."""
    if isinstance(dynamics, LineStack):
        return with_past_dates(partial(_in_lanes, dynamics), options)
    if dynamics.settings.is_line:
        return with_past_dates(lambda future: _in_lanes(LineStack.of(dynamics), future)[0], options)
    return with_past_dates(partial(by_induction, dynamics), options)


def with_past_dates(future_values: Callable[[Options], Floats], options: Options) -> Floats:
    """A date at time 0 or before is worth its intrinsic value, and `future_values` is given only the others."""
    values, past = np.maximum(future_values(future_dates(options)), 0.0), np.flatnonzero(options.times <= 0)
    for date, option in zip(past.tolist(), (np.searchsorted(options.offsets, past, "right") - 1).tolist(), strict=True):
        values[..., option] = np.maximum(values[..., option], options.constant[..., date])
    return values


def future_dates(options: Options) -> Options:
    if (is_later := options.times > 0).all():
        return options
    counts = np.bincount(owners(options.offsets)[is_later], minlength=len(options.offsets) - 1)
    return options.with_dates(offsets_of(counts), np.flatnonzero(is_later))


def _in_lanes(chains: LineStack, options: Options) -> Floats:
    constant, slope = np.empty((2, len(chains.speeds), len(options.times)))
    constant[:], slope[:] = options.constant, options.slope[..., 0]
    chain = chains.axis, chains.down, chains.up, chains.starts, chains.speeds, chains.laws
    return stop_optimally(*chain, options.offsets, options.times, constant, slope)


def by_induction(dynamics: Dynamics, options: Options) -> Floats:
    """Any flavour, and the reference for the lanes. Options with the same dates are rolled back together."""
    grid, sharing = dynamics.grid, defaultdict(list)
    for option, (first, last) in enumerate(zip(options.offsets[:-1], options.offsets[1:], strict=True)):
        if last > first:
            sharing[tuple(options.times[first:last].tolist())].append(option)
    result = np.zeros(len(options.offsets) - 1)
    width = max(_BLOCK_VALUES // (grid.size * dynamics.vol_states), 1)
    for times, members in sharing.items():
        for begin in range(0, len(members), width):
            chosen = np.array(members[begin : begin + width])
            values = np.zeros((len(chosen), dynamics.vol_states, grid.size))
            for date in reversed(range(len(times))):
                rows = options.offsets[chosen] + date
                payoff = options.constant[rows, None] + options.slope[rows] @ grid.nodes
                values = values + positive_part(payoff[:, None, :] - values, grid)
                if date:
                    values = dynamics.roll_back(values, times[date - 1], times[date])
            result[chosen] = dynamics.expect(values, times[0])
    return result
