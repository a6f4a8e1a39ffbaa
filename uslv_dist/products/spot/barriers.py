"""Options that a barrier knocks in or out, and payments that hang on whether one is touched."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Annotated

from uslv_dist.contracts.amounts import ONE, PositivePart
from uslv_dist.contracts.events import Event, Pay
from uslv_dist.contracts.part import Part
from uslv_dist.contracts.programme import Programme
from uslv_dist.contracts.quoted import Vanilla
from uslv_dist.market.calendars import When
from uslv_dist.market.spot import SpotMarket, expiry_time
from uslv_dist.products.columns import Holds, Words
from uslv_dist.products.product import Sideless, TradeError
from uslv_dist.products.spot.base import SpotContext, price_today
from uslv_dist.products.spot.monitoring import Monitored
from uslv_dist.products.spot.options import SpotOption, on_exercise
from uslv_dist.products.spot.past import seasoned

Corridor = tuple[float | None, float | None]
"""The lower and the upper barrier."""

_TOUCHED = 1
_BARRIER_TYPES = Words(
    {f"{side}-{effect}": f"{side}-{effect}, {side} and {effect}" for side in ("down", "up") for effect in ("out", "in")}
)
_EFFECTS = Words(
    {
        effect: f"{effect}, knock-{effect}, k{effect[0]}, double-{effect}, double knock-{effect}"
        for effect in ("out", "in")
    }
)
_DIRECTIONS = Words({side: f"{side}, {side}-in, {side}-out, {side} and in, {side} and out" for side in ("down", "up")})
_PAID = Words({False: "hit, at hit, touch, at touch", True: "expiry, at expiry, maturity, at maturity"})


@dataclass(frozen=True, kw_only=True)
class _TwoBarriers:
    lower_barrier: Annotated[float, Holds.NUMBER]
    upper_barrier: Annotated[float, Holds.NUMBER]

    def corridor(self, context: SpotContext) -> Corridor:
        if not 0 < self.lower_barrier < self.upper_barrier:
            raise TradeError("its lower_barrier must be positive, and below its upper_barrier")
        return self.lower_barrier, self.upper_barrier


@dataclass(frozen=True, kw_only=True)
class _Knocked(SpotOption, Monitored):
    """A knock-out's rebate is paid when it is hit, and a knock-in's at expiry if it never is.

    A knock-in is the European less the knock-out, so that the two always sum to the market's price of the European.
    """

    barrier_type: str | None
    rebate: Annotated[float, Holds.NUMBER] = 0.0

    @abstractmethod
    def corridor(self, context: SpotContext) -> Corridor: ...

    def payoff(self, european: Vanilla, context: SpotContext) -> list[Part]:
        units, expiry, corridor = self.units, european.expiry, self.corridor(context)
        hit = self.watching(*corridor, context)
        events = (*hit, Pay(expiry, PositivePart(on_exercise(european))))
        knock_out = Programme(units, events, european, strike=self.strike)
        if (self.barrier_type or "out").endswith("out"):
            parts, rebate = seasoned(knock_out, context), self.watching(*corridor, context, payment=1.0)
        else:
            parts = [replace(european, units=units), *seasoned(knock_out.scaled(-1), context)]
            rebate = [*hit, Pay(expiry, ONE)]
        if self.rebate and rebate:
            parts += seasoned(Programme(units * self.rebate, tuple(rebate)), context)
        return parts


@dataclass(frozen=True, kw_only=True)
class Barrier(_Knocked):
    name = "barrier"

    barrier: Annotated[float, Holds.NUMBER]
    barrier_type: Annotated[str, _BARRIER_TYPES]

    def corridor(self, context: SpotContext) -> Corridor:
        if self.barrier <= 0:
            raise TradeError("a barrier option needs a positive barrier and a barrier_type")
        return (None, self.barrier) if self.barrier_type.startswith("up") else (self.barrier, None)

    def reads_its_past(self, times: tuple[float, ...], context: SpotContext) -> bool:
        """Extracts fill `start` with the trade date, and such books have always run on markets with no fixings."""
        if len(context.market.fixings) or not times or times[0] >= 0:
            return True
        context.warn("only today's spot says whether its barrier has been crossed; give barrier_hit, or fixings")
        return False


@dataclass(frozen=True, kw_only=True)
class DoubleBarrier(_TwoBarriers, _Knocked):
    name = "double_barrier"

    barrier_type: Annotated[str | None, _EFFECTS] = None
    """Default: out."""


@dataclass(frozen=True, kw_only=True)
class _Touch(Sideless[SpotMarket], Monitored):
    """Pays 1 a unit."""

    @abstractmethod
    def corridor(self, context: SpotContext) -> Corridor: ...

    def events(self, corridor: Corridor, expiry: float, context: SpotContext) -> list[Event]:
        return [*self.watching(*corridor, context), Pay(expiry, ONE)]

    def parts(self, context: SpotContext) -> list[Part]:
        _, expiry = self.span(context)
        if expiry < 0:
            return []
        corridor = self.corridor(context)
        farthest = max(filter(None, corridor), key=lambda level: abs(level - context.market.spot))
        events = tuple(self.events(corridor, expiry, context))
        return seasoned(Programme(self.units, events, strike=farthest), context) if events else []


@dataclass(frozen=True, kw_only=True)
class _OneBarrier:
    expiry: Annotated[When | float, Holds.EXPIRY]
    barrier: Annotated[float, Holds.NUMBER]
    barrier_type: Annotated[str | None, _DIRECTIONS] = None
    """Default: whichever side of today's spot the barrier is on."""

    def corridor(self, context: SpotContext) -> Corridor:
        if self.barrier <= 0:
            raise TradeError("its barrier must be positive")
        today = price_today(expiry_time(self.expiry, context.today), context)
        is_up = self.barrier > today if self.barrier_type is None else self.barrier_type == "up"
        return (None, self.barrier) if is_up else (self.barrier, None)


@dataclass(frozen=True, kw_only=True)
class _PaidOnTouch(_Touch):
    paid_at: Annotated[bool | None, _PAID] = None
    """True if it waits for the expiry."""

    def events(self, corridor: Corridor, expiry: float, context: SpotContext) -> list[Event]:
        if self.paid_at:
            return [*self.watching(*corridor, context, next_state=_TOUCHED), Pay(expiry, ONE, _TOUCHED)]
        return self.watching(*corridor, context, payment=1.0)


@dataclass(frozen=True, kw_only=True)
class OneTouch(_OneBarrier, _PaidOnTouch):
    name = "one_touch"


@dataclass(frozen=True, kw_only=True)
class NoTouch(_OneBarrier, _Touch):
    name = "no_touch"


@dataclass(frozen=True, kw_only=True)
class DoubleOneTouch(_TwoBarriers, _PaidOnTouch):
    name = "double_one_touch"


@dataclass(frozen=True, kw_only=True)
class DoubleNoTouch(_TwoBarriers, _Touch):
    name = "double_no_touch"
