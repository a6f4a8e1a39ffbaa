"""A barrier, as the events that watch it: in the past by its fixings, and from now on."""

import datetime
from dataclasses import dataclass
from typing import Annotated

from uslv_dist.arrays import DAYS_PER_YEAR
from uslv_dist.contracts.amounts import ONE, Linear, Price
from uslv_dist.contracts.events import ContinuousTrigger, Event, Trigger
from uslv_dist.market.calendars import Tenor, adjust
from uslv_dist.products.columns import AT_EXPIRY, Holds
from uslv_dist.products.product import TradeError
from uslv_dist.products.spot.base import SpotContext
from uslv_dist.products.spot.fixing_dates import Dated

_DAILY = Tenor(1, "D")
_LONG_AGO = -1000.0


@dataclass(frozen=True, kw_only=True)
class Monitored(Dated):
    monitoring: Annotated[Tenor | tuple[datetime.date, ...] | None, Holds.MONITORING] = None
    """None is every instant."""
    barrier_hit: Annotated[bool | None, Holds.YES_OR_NO] = None
    """Whether it was hit before today. If that is not said, the fixings since `start` say."""

    def watching(
        self,
        low: float | None,
        high: float | None,
        context: SpotContext,
        payment: float = 0.0,
        next_state: int | None = None,
    ) -> list[Event]:
        """In state 0: if the price is at or beyond either level, `payment` is made and the state changes."""
        start, expiry = self.span(context)
        if start > 0:
            raise TradeError("its start is after today, and a barrier that is watched only from then is not supported")
        if self.barrier_hit:
            return [Trigger((_LONG_AGO,), ONE, 0.0, True, next_state=next_state)]
        price, levels = Price(expiry), [(level, up) for level, up in ((low, False), (high, True)) if level is not None]
        times = self.monitoring_times(context)
        if self.barrier_hit is not None or not self.reads_its_past(times, context):
            times = tuple(time for time in times if time >= 0)
        events: list[Event] = [Trigger(times, price, *level, Linear(payment), next_state) for level in levels if times]
        if self.monitoring is None:
            other = levels[1][0] if len(levels) > 1 else None
            events.append(ContinuousTrigger(expiry, price, *levels[0], payment, 0, next_state, other))
        return events

    def reads_its_past(self, times: tuple[float, ...], context: SpotContext) -> bool:
        """Whether those of its monitoring times that have passed are looked up among the fixings."""
        return True

    def monitoring_times(self, context: SpotContext) -> tuple[float, ...]:
        """From its start on. A frequency counts back from the expiry. A continuous barrier has each past close."""
        (start, expiry), today = self.span(context), context.today
        if isinstance(self.monitoring, tuple):
            listed = sorted({(date.toordinal() - today) / DAYS_PER_YEAR for date in self.monitoring})
            if listed[-1] > expiry:
                raise TradeError("a monitoring date is after the expiry")
            return tuple(time for time in listed if self.start is None or time >= start)
        if self.monitoring == AT_EXPIRY:
            return (expiry,)
        step, end = (_DAILY, 0.0) if self.monitoring is None else (self.monitoring, expiry)
        last, counts = today + round(end * DAYS_PER_YEAR), range(1, int((end - start) / step.years) + 2)
        days = {
            adjust(self.fixing_calendar, Tenor(-step.length * n, step.unit).after(last), "preceding") for n in counts
        }
        times = {(day - today) / DAYS_PER_YEAR for day in days} | (set() if self.monitoring is None else {expiry})
        # The close of its first day may be from before it was dealt, so a seasoned trade looks from the next.
        return tuple(sorted(time for time in times if (time > start or time >= 0) and time <= expiry))
