"""The smile that a model expects: the implied vols of options that are struck on a later price or swap rate."""

from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.asset_classes import asset_class_of
from uslv_dist.calibration.state import State
from uslv_dist.contracts.amounts import ONE, REFERENCE, REMEMBERED, Amount, PositivePart, Price, SwapRate, total
from uslv_dist.contracts.events import Event, Pay, Remember, Reset
from uslv_dist.contracts.programme import Programme
from uslv_dist.market import Market
from uslv_dist.market.formulas import implied_deviation
from uslv_dist.pricing.programmes.rollback import Rollback

_DEVIATIONS = np.linspace(-2.0, 2.0, 9)
_KNOTS = np.linspace(-5.0, 5.0, 32)


class ForwardSmile(NamedTuple):
    """Of options that start in `years`, and of those that start today. Each then lasts `years`."""

    years: float
    moneyness: Floats
    """The strike against the forward on the start: their ratio for a price, and their difference for a rate."""
    forward_vols: Floats
    todays_vols: Floats


def forward_smile(market: Market, state: State) -> ForwardSmile:
    """Over a year, or over half the time to the last smile. The rate is that of the strip's first swap after both."""
    quotes, strip = state.quotes, state.design.strip
    years = min(float(quotes.times[-1]) / 2, 1.0)
    smile = min(int(np.searchsorted(quotes.times, 2 * years - 0.02)), len(quotes.times) - 1)
    deviation = float(quotes.vol[quotes.central[smile]]) * years**0.5
    rollback = Rollback(state.dynamics, asset_class_of(market).observer(market, state))
    if strip is None:
        moneyness = np.exp(deviation * _DEVIATIONS)
        found = [_of_price(rollback, start, start + years, moneyness) for start in (years, 0.0)]
    else:
        moneyness, rate = deviation * _DEVIATIONS, SwapRate(strip.swaps.take(np.array([smile])))
        knots = tuple((quotes.forward[quotes.central[smile]] + deviation * _KNOTS).tolist())
        found = [_of_rate(rollback, rate, knots, start, start + years, moneyness) for start in (years, 0.0)]
    return ForwardSmile(years, moneyness, *(deviations / years**0.5 for deviations in found))


def _of_price(rollback: Rollback, start: float, end: float, ratios: Floats) -> Floats:
    """Black's σ√t."""
    price = Price(end)

    def value(amount: Amount) -> float:
        return rollback.value(Programme(1.0, (Reset(start, price), Pay(end, amount))))

    forward = value(price)
    strikes, sides = ratios * forward / value(REFERENCE), np.where(ratios < 1, -1.0, 1.0)
    payoffs = (total((side, price), (-side * strike, REFERENCE)) for side, strike in zip(sides, strikes, strict=True))
    values = np.array([value(PositivePart(payoff)) for payoff in payoffs])
    return implied_deviation(np.ones(1), ratios, values / forward, lognormal=True)


def _of_rate(
    rollback: Rollback, rate: SwapRate, knots: tuple[float, ...], start: float, end: float, offsets: Floats
) -> Floats:
    """Bachelier's σ√t."""

    def value(amount: Amount) -> float:
        events: tuple[Event, ...] = Remember(start, rate), Pay(end, amount)
        return rollback.value(Programme(1.0, events, memory_knots=knots))

    move, discount = total((1.0, rate), (-1.0, REMEMBERED)), rollback.value(Programme(1.0, (Pay(end, ONE),)))
    strikes, sides = offsets + value(move) / discount, np.where(offsets < 0, -1.0, 1.0)
    payoffs = (total((side, move), plus=-side * strike) for side, strike in zip(sides, strikes, strict=True))
    values = np.array([value(PositivePart(payoff)) for payoff in payoffs])
    return implied_deviation(np.zeros(1), offsets, values / discount, lognormal=False)
