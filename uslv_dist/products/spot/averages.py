"""Payoffs that average over a path: Asian options, and variance swaps."""

from dataclasses import dataclass, replace
from math import log
from typing import Annotated

import numpy as np

from uslv_dist.contracts.amounts import (
    REMEMBERED,
    Amount,
    Exp,
    Linear,
    Log,
    PositivePart,
    Price,
    Product,
    moneyness,
    total,
)
from uslv_dist.contracts.events import Event, Pay, Remember
from uslv_dist.contracts.part import Part
from uslv_dist.contracts.programme import Programme
from uslv_dist.market.calendars import Tenor
from uslv_dist.market.spot import SpotMarket
from uslv_dist.products.columns import OPTION_SIDES, Holds, Words
from uslv_dist.products.product import Sideless, TradeError
from uslv_dist.products.spot.base import SpotContext, central_vol, price_on
from uslv_dist.products.spot.fixing_dates import WithFixings
from uslv_dist.products.spot.past import settle

_AVERAGES = Words({False: "arithmetic, arithmetic average, average, simple, yes", True: "geometric, geometric average"})
_NOTIONALS = Words({False: "variance", True: "vega"})
_KNOTS = 0.35 * np.sinh(np.linspace(-4.3, 4.3, 64))
"""In standard deviations of the average, from where the option is at the money."""
_VOL_POINT = 0.01


@dataclass(frozen=True, kw_only=True)
class Asian(WithFixings):
    """A call or a put on the average of its fixings, paid at its expiry. Its `start` is its first fixing."""

    name = "asian"

    side: Annotated[float, OPTION_SIDES]
    strike: Annotated[float, Holds.NUMBER]
    averaging: Annotated[bool | None, _AVERAGES] = None
    """True if it is geometric. The default is no word, or `arithmetic` would pass on any other option."""

    def parts(self, context: SpotContext) -> list[Part]:
        """It remembers how far its fixings have taken the average from today's forwards, which centres its knots."""
        if self.strike <= 0:
            raise TradeError("the strike must be positive")
        times, (_, expiry) = self.fixing_times(context, from_start=True), self.span(context)
        weight, forwards = 1 / len(times), np.add(*context.market.levels(np.maximum(times, 0.0)))
        if forwards.min() <= 0 <= times[-1]:
            raise TradeError("it is an option on a future that is at or below zero, which the model cannot move")
        expected = np.log(forwards) if self.averaging else forwards
        sums = [
            total((1.0, REMEMBERED), (weight, self._term(time, expiry, context)), plus=-weight * term)
            for time, term in zip(times, expected.tolist(), strict=True)
        ]
        average = total((1.0, sums[-1]), plus=float(expected.mean()))
        payoff = PositivePart(moneyness(self.side, Exp(average) if self.averaging else average, self.strike))
        events: list[Event] = [Remember(time, so_far) for time, so_far in zip(times[:-1], sums, strict=False)]
        events.append(Pay(times[-1], payoff, paid_at=expiry))

        programme = Programme(self.units, tuple(events), strike=self.strike, memory_knots=(0.0, 1.0))
        owed, rest = settle(programme, context)
        if rest is None:
            return [*owed]
        at_the_money = (log(self.strike) if self.averaging else self.strike) - float(expected.mean())
        deviation = _deviation_of_average(times, context) * (1.0 if self.averaging else float(forwards.mean()))
        knots = tuple((at_the_money + deviation * _KNOTS).tolist())
        return [replace(rest, memory_knots=knots, calls=weight * sum(time > 0 for time in times))]

    def _term(self, time: float, expiry: float, context: SpotContext) -> Amount:
        price = price_on(time, expiry, context)
        return Log(price) if self.averaging else price


def _deviation_of_average(times: list[float], context: SpotContext) -> float:
    """Relative to the price. Each step of time moves all the fixings that are still to come."""
    to_come = np.arange(len(times), 0, -1) / len(times)
    years = float(to_come**2 @ np.diff(np.maximum(times, 0.0), prepend=0.0))
    return max(central_vol(times[-1], context) * years**0.5, 1e-6)


@dataclass(frozen=True, kw_only=True)
class VarianceSwap(Sideless[SpotMarket], WithFixings):
    """Pays at expiry the notional times σ² − `strike`², where σ² is Σ log(price / previous price)² over its years."""

    name, notional_is_money = "variance_swap", True

    strike: Annotated[float, Holds.RATIO]
    """A vol."""
    annualisation: Annotated[float | None, Holds.NUMBER] = None
    """Returns in a year, such as 252. Default: its years are its days over 365."""
    notional_type: Annotated[bool, _NOTIONALS] = False
    """True if the notional is vega: what it gains for a point of vol, at the strike."""

    def parts(self, context: SpotContext) -> list[Part]:
        times, (_, expiry) = self.fixing_times(context, usual=Tenor(1, "D")), self.span(context)
        if expiry < 0 and self.start is None:
            return []
        start, log_price = self.opening(times, context), Log(Price(expiry))
        weight = 1 / self._years(len(times), times[-1] - start)
        log_return = total((1.0, log_price), (-1.0, REMEMBERED))
        square = total((weight, Product(log_return, log_return)))
        events: list[Event] = []
        for earlier, time in zip([start, *times], times, strict=False):
            events += [Remember(earlier, log_price), Pay(time, square, paid_at=expiry)]
        events.append(Pay(times[-1], Linear(-(self.strike**2)), paid_at=expiry))

        centre = log(context.market.spot)
        knots = centre - 1, centre, centre + 1
        owed, rest = settle(Programme(self._variance_units(), tuple(events), memory_knots=knots), context, start == 0)
        if rest is None:
            return [*owed]
        vol = central_vol(expiry, context)
        if 0 < self.strike < vol / 3:
            context.warn(f"its strike is taken as a vol of {self.strike:.2%}, and not as a variance")
        log_contracts = ((weight, times[-1], expiry), *([(-weight, start, expiry)] if start > 0 else []))
        calls = 5 * weight * vol * max(times[-1], 0.0) ** 0.5 / context.market.spot
        return [*owed, replace(rest, log_contracts=log_contracts, calls=calls)]

    def _years(self, returns: int, years: float) -> float:
        if self.annualisation is None:
            return years
        if not 0.6 < returns / years / max(self.annualisation, 1e-9) < 1.6:
            pace = f"{returns / years:.0f} returns a year"
            raise TradeError(f"its annualisation is {self.annualisation:g}, and it has {pace}. Check both")
        return returns / self.annualisation

    def _variance_units(self) -> float:
        if not 0 <= self.strike < 3:
            raise TradeError(f"its strike is a vol, and would be {self.strike:.0%}. Write it as 20% or 0.2")
        if self.notional_type and not self.strike:
            raise TradeError("a vega notional needs a strike above zero")
        return self.units / (2 * self.strike * _VOL_POINT) if self.notional_type else self.units
