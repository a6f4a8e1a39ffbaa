"""Options that are struck on a later price: forward starts, and the strips of them that are cliquets."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from scipy.special import ndtri

from uslv_dist.contracts.amounts import REFERENCE, REMEMBERED, Amount, PositivePart, Price, Quotient, bounded, total
from uslv_dist.contracts.events import Event, Pay, Remember, Reset
from uslv_dist.contracts.part import Part
from uslv_dist.contracts.programme import Programme
from uslv_dist.contracts.quoted import Vanilla
from uslv_dist.market.calendars import When
from uslv_dist.market.spot import SpotMarket
from uslv_dist.products.columns import OPTION_SIDES, Holds
from uslv_dist.products.product import Sideless, TradeError
from uslv_dist.products.spot.base import SpotContext, central_vol, check_reach, price_today
from uslv_dist.products.spot.fixing_dates import Dated, WithFixings
from uslv_dist.products.spot.past import fixing_at, seasoned, settle

_FEWEST_KNOTS, _MOST_KNOTS = 48, 160
_SPACING = 1.0
"""Of the knots, in standard deviations of one period's return."""
_VOL_SCALES, _DEVIATIONS = np.array([0.5, 1.0, 1.5]), 3.5
"""How far a sum of returns is followed. That leaves room for a smile, and for a stress of the vol."""
_LARGEST_SHOCK = 0.5
_NORMALS = ndtri((np.arange(64) + 0.5) / 64)


@dataclass(frozen=True, kw_only=True)
class ForwardStart(Dated):
    """A European whose strike is `strike` times the price on `start`."""

    name = "forward_start"

    side: Annotated[float, OPTION_SIDES]
    strike: Annotated[float, Holds.RATIO]
    start: Annotated[When | float, Holds.EXPIRY]

    def parts(self, context: SpotContext) -> list[Part]:
        start, expiry = self.span(context)
        if not 0.05 <= self.strike <= 5:
            raise TradeError(
                f"its strike is a ratio of the price on its start, and is {self.strike:g}. Write it as 110%"
            )
        if expiry < 0:
            return []
        check_reach(expiry, context, on_chain=start > 0)
        price = Price(expiry)
        if start <= 0:
            return [Vanilla(self.units, self.side, self.strike * fixing_at(price, start, context), expiry)]
        payoff = PositivePart(total((self.side, price), (-self.side * self.strike, REFERENCE)))
        events = Reset(start, price), Pay(expiry, payoff)
        return [Programme(self.units, events, strike=self.strike * price_today(expiry, context), calls=1.0)]


@dataclass(frozen=True, kw_only=True)
class Cliquet(Sideless[SpotMarket], WithFixings):
    """Pays at expiry the notional times the sum of its periods' returns, each within the local bounds, and the sum
    within the global ones."""

    name, notional_is_money = "cliquet", True

    local_floor: Annotated[float | None, Holds.RATIO] = None
    local_cap: Annotated[float | None, Holds.RATIO] = None
    global_floor: Annotated[float | None, Holds.RATIO] = None
    global_cap: Annotated[float | None, Holds.RATIO] = None

    def parts(self, context: SpotContext) -> list[Part]:
        self._check_bounds(context)
        times, (_, expiry) = self.fixing_times(context), self.span(context)
        start, price, spot = self.opening(times, context), Price(expiry), price_today(expiry, context)
        period_return = bounded(total((1.0, Quotient(price, REFERENCE)), plus=-1.0), self.local_floor, self.local_cap)
        events = (Reset(start, price), *self._events(times, expiry, period_return))
        programme = Programme(self.units, events, strike=spot, memory_knots=(0.0, 1.0), calls=1 / spot)
        if self.global_floor is None and self.global_cap is None:
            return seasoned(replace(programme, memory_knots=()), context, opens_today=start == 0)
        owed, rest = settle(programme, context, opens_today=start == 0)
        if rest is None:
            return [*owed]
        return [replace(rest, memory_knots=self._knots(rest.first_memory, [start, *times], context))]

    def _events(self, times: list[float], expiry: float, period_return: Amount) -> list[Event]:
        """With no global bound each return is simply owed, and their sum need not be remembered."""
        is_summed = self.global_floor is not None or self.global_cap is not None
        so_far = total((1.0, REMEMBERED), (1.0, period_return))
        events: list[Event] = []
        kept = bounded(so_far, *self._still_open(len(times)))
        for time in times[:-1]:
            events.append(Remember(time, kept) if is_summed else Pay(time, period_return, paid_at=expiry))
            events.append(Reset(time, Price(expiry)))
        last = bounded(so_far, self.global_floor, self.global_cap) if is_summed else period_return
        return [*events, Pay(times[-1], last, paid_at=expiry)]

    def _still_open(self, periods: int) -> tuple[float | None, float | None]:
        """The sums beyond which its periods cannot bring it back inside a global bound, so that all pay the same."""
        low = high = None
        if self.global_floor is not None and self.local_cap is not None:
            low = self.global_floor - periods * max(self.local_cap, 0.0)
        if self.global_cap is not None and self.local_floor is not None:
            high = self.global_cap - periods * min(self.local_floor, 0.0)
        return low, high

    def _knots(self, so_far: float, dates: list[float], context: SpotContext) -> tuple[float, ...]:
        """Evenly spaced over the sums that are likely before the last period, at half today's vol and at more than it.

        The period that has begun may end anywhere, since a scenario can move the spot.
        """
        lengths = np.diff(dates)[np.array(dates[1:]) >= 0]
        vols = central_vol(dates[-1], context) * _VOL_SCALES[:, None, None]
        deviations = vols * np.sqrt(lengths)[:, None]
        least = -1.0 if self.local_floor is None else self.local_floor
        most = np.inf if self.local_cap is None else self.local_cap
        returns = np.clip(np.expm1(deviations * _NORMALS - deviations**2 / 2), least, most)
        means, spreads = returns.mean(axis=2).cumsum(axis=1), np.sqrt(returns.var(axis=2).cumsum(axis=1))
        count = max(len(lengths) - 1, 1)
        lowest, highest = so_far + min(count * least, least), so_far + max(count * most, most)
        low = max(lowest, so_far + min((means - _DEVIATIONS * spreads).min(), max(least, -_LARGEST_SHOCK)))
        high = min(highest, so_far + max((means + _DEVIATIONS * spreads).max(), min(most, _LARGEST_SHOCK)))
        floor, cap = self._still_open(len(dates) - 1)
        low, high = (
            low if floor is None else float(np.clip(floor, low, high - 1e-6)),
            high if cap is None else float(np.clip(cap, low + 2e-6, high)),
        )
        wanted = (high - low) / max(float(np.sqrt(returns[1].var(axis=1).mean())), 1e-9) / _SPACING
        if wanted > 2 * _MOST_KNOTS:
            context.warn("its sum of returns has more periods than its knots can follow closely, so its value is rough")
        count = int(np.clip(wanted, _FEWEST_KNOTS, _MOST_KNOTS))
        return tuple(np.linspace(low, max(high, low + 1e-6), count).tolist())

    def _check_bounds(self, context: SpotContext) -> None:
        for kind, largest in (("local", 1.0), ("global", 3.0)):
            floor, cap = getattr(self, f"{kind}_floor"), getattr(self, f"{kind}_cap")
            if any(bound is not None and abs(bound) >= largest for bound in (floor, cap)) and floor != -1:
                raise TradeError(f"its {kind} bounds are returns, and one is {largest:.0%} or more. Write 2% or 0.02")
            if floor is not None and cap is not None and floor >= cap:
                raise TradeError(f"its {kind}_cap is not above its {kind}_floor. Leave a bound that it lacks blank")
            if cap == 0:
                context.warn(f"its {kind}_cap is zero, which is taken as a bound; leave it blank if there is none")
