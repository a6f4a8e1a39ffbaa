"""The fast path for a programme that is only the right to exercise its European early. `Rollback` is its reference.

Such payoffs are linear in the driver, so many are rolled back at once.
"""

from dataclasses import dataclass, replace

import numpy as np

from uslv_dist.arrays import Floats, Ints, owners, take_rows
from uslv_dist.calibration.state import State
from uslv_dist.contracts.amounts import Price, moneyness
from uslv_dist.contracts.programme import Exercise, Programme
from uslv_dist.contracts.quoted import VanillaTable
from uslv_dist.market.spot import SpotMarket
from uslv_dist.pricing.options import Induction, Options, option_values
from uslv_dist.pricing.programmes.windows import exercise_times
from uslv_dist.pricing.spot import exercises

MOST_ADDED = 1.0
"""The most that an adjuster adds, as a share of the chain's own premium. So it adds none where there is none."""
_EXPIRED = 1e-5
"""Years. A smile that a roll of the date has passed is left with less time than this."""


def is_plain_american(programme: Programme) -> bool:
    european = programme.european
    if european is None or len(programme.events) > 1:
        return False
    payoff = moneyness(european.sign, Price(european.expiry), european.strike)
    return programme.events[0] == Exercise(0.0, european.expiry, payoff)


@dataclass(frozen=True, eq=False)
class Americans:
    """One unit of each, given its European on the chain and at the market's price."""

    europeans: VanillaTable
    market: SpotMarket
    state: State
    chain_european: Floats
    market_european: Floats
    induct: Induction = option_values

    def take(self, places: Ints) -> "Americans":
        chain_european, market_european = self.chain_european[places], self.market_european[places]
        return replace(
            self, europeans=self.europeans.take(places), chain_european=chain_european, market_european=market_european
        )

    def values(self) -> Floats:
        """With the market's adjusters, if it was read from American quotes."""
        europeans, adjusters = self.europeans, self.market.american_adjusters
        values = self.on_chain()
        if adjusters is None:
            return values
        scales = adjusters.at(europeans.sign, europeans.expiry, europeans.strike)
        if len(adjusted := np.flatnonzero(np.abs(scales - 1) > 1e-12)):
            ceilings = values + MOST_ADDED * (values - self.market_european)
            values[adjusted] = np.minimum(self.take(adjusted).on_chain(scales[adjusted]), ceilings[adjusted])
        return values

    def exercised_now(self) -> Floats:
        count = len(self.europeans)
        now = np.full(count, self.market.elapsed)
        return exercises(self.europeans, self.market, self.state, np.ones(count, np.int64), now).constant

    def on_chain(self, scales: Floats | None = None) -> Floats:
        """`scales` multiply the driver in each one's payoff."""
        chain_european, market_european = self.chain_european, self.market_european
        waiting, exercised_now = np.maximum(self._waiting(scales), chain_european), self.exercised_now()
        # The gap between the formula and the chain fades as the option nears exercise.
        fade = np.clip((waiting - exercised_now) / np.maximum(waiting - chain_european, 1e-300), 0.0, 1.0)
        held = waiting + fade * (market_european - chain_european)
        alive = self.europeans.expiry > self.market.elapsed
        return np.where(alive, np.maximum(np.maximum(held, exercised_now), market_european), market_european)

    def _waiting(self, scales: Floats | None) -> Floats:
        """The value if it is not exercised now, by Richardson's extrapolation of two Bermudans."""
        state, dynamics = self.state, self.state.dynamics
        coarse, fine = self._bermudans(density=1), self._bermudans(density=2)
        waiting = 2 * self.induct(dynamics, _scaled(fine, scales)) - self.induct(dynamics, _scaled(coarse, scales))
        # Well before the first smile the grid is coarse, and smoothing at so many dates would pass for a premium.
        # A Bermudan that pays its final payoff at every date has no true premium, so it shows how much to take out.
        first_expiry = state.quotes.times[np.argmax(state.quotes.times > _EXPIRED)]
        if len(short := np.flatnonzero(self.europeans.expiry - self.market.elapsed < first_expiry / 2)):
            fine_control, coarse_control = (self.induct(dynamics, _final_payoffs(one, short)) for one in (fine, coarse))
            waiting[short] -= 2 * fine_control - coarse_control - self.chain_european[short]
        return waiting

    def _bermudans(self, density: int) -> Options:
        market, expiries = self.market, self.europeans.expiry.tolist()
        by_expiry = {one: exercise_times(0.0, one, market.elapsed, density, market.ex_dates) for one in set(expiries)}
        dates = [by_expiry[expiry] for expiry in expiries]
        return exercises(
            self.europeans, market, self.state, np.array([len(times) for times in dates]), np.concatenate(dates)
        )


def _scaled(options: Options, scales: Floats | None) -> Options:
    return options if scales is None else replace(options, slope=options.slope * scales[owners(options.offsets), None])


def _final_payoffs(options: Options, chosen: Ints) -> Options:
    offsets, rows = take_rows(options.offsets, chosen)
    last = (options.offsets[chosen + 1] - 1)[owners(offsets)]
    return Options(offsets, options.times[rows], options.constant[last], options.slope[last])
