"""Options on a one-factor chain, to first order about today's, from the adjoint of their induction."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from uslv_dist.arrays import Floats, row_sums
from uslv_dist.chain.stopping_slopes import stopping_slopes
from uslv_dist.models.dynamics import Dynamics
from uslv_dist.models.line_stack import LineStack
from uslv_dist.pricing.options import Induction, Options, option_values, with_past_dates


@dataclass(frozen=True, eq=False)
class Expansion:
    """V = V₀ + Σ by_constant·Δconstant + Σ by_slope·Δslope + Σ by_speed·Δspeed/speed, for options with future dates."""

    options: Options
    speeds: Floats
    values: Floats
    by_constant: Floats
    by_slope: Floats
    """Both by date."""
    by_speed: Floats
    """(option, interval × node)."""

    @classmethod
    def of(cls, dynamics: Dynamics, options: Options) -> "Expansion":
        chain, by_dates = LineStack.of(dynamics), np.argsort(np.diff(options.offsets))
        problems = options.offsets, options.times, options.constant.copy(), options.slope[:, 0].copy()
        line = chain.axis, chain.down, chain.up, dynamics.grid.origin
        values, by_constant, by_slope, by_speed = stopping_slopes(
            line, chain.starts, chain.speeds[0], problems, by_dates
        )
        return cls(options, chain.speeds.ravel(), values, by_constant, by_slope, by_speed.reshape(len(values), -1))

    def values_at(self, speeds: Floats, options: Options) -> Floats:
        """`speeds` are (interval, node), and may have a leading dimension of scenarios, as the payoffs may."""
        by_date = self.by_constant * (options.constant - self.options.constant)
        by_date = by_date + self.by_slope * (options.slope - self.options.slope)[..., 0]
        changes = (speeds.reshape(*speeds.shape[:-2], -1) - self.speeds) / np.maximum(self.speeds, 1e-300)
        # Not a matrix product, whose last bits would depend on the other options and scenarios.
        by_speeds = np.einsum("...n,on->...o", changes, self.by_speed)
        return np.asarray(self.values + (row_sums(options.offsets, by_date) + by_speeds))


class Expansions:
    """Those of one block. The first scenario to ask for an induction must be today.

    A pricer takes the same steps in every scenario, so its n-th induction on some dates is matched to today's n-th.
    """

    def __init__(self) -> None:
        self._by_dates: dict[bytes, list[Expansion]] = defaultdict(list)
        self._scenarios = count()

    def induction(self) -> Induction:
        """For one scenario, or one stack."""
        is_today, turns = next(self._scenarios) == 0, defaultdict[bytes, "count[int]"](count)

        def future_values(dynamics: Dynamics | LineStack, options: Options) -> Floats:
            known = self._by_dates[key := options.offsets.tobytes() + options.times.tobytes()]
            if is_today and isinstance(dynamics, Dynamics) and len(options.times):
                known.append(Expansion.of(dynamics, options))
                return known[-1].values
            if not known:
                return option_values(dynamics, options)
            speeds = dynamics.speeds if isinstance(dynamics, LineStack) else dynamics.speeds[:, 0]
            return known[min(next(turns[key]), len(known) - 1)].values_at(speeds, options)

        return lambda dynamics, options: with_past_dates(partial(future_values, dynamics), options)
