"""The right to end a structured trade early, as the right to take on all that is left of it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from uslv_dist.arrays import DAYS_PER_YEAR
from uslv_dist.contracts.amounts import ONE, SwapRate, Worth, total
from uslv_dist.contracts.events import Event, Exercise, Trigger
from uslv_dist.contracts.programme import Programme
from uslv_dist.market.calendars import spot_day
from uslv_dist.market.cube import swap_tenor
from uslv_dist.market.flows import Flow, Flows
from uslv_dist.products.rates.exercise import Entry
from uslv_dist.products.rates.structured.coupons import FormulaLeg
from uslv_dist.products.rates.structured.fixings import standard_swap
from uslv_dist.products.rates.timing import RatesContext

_WAITING, _ENTERED, _FIRST_NOTICE = 0, 1, 2


def right_to_end(
    leg: FormulaLeg,
    entries: Sequence[Entry],
    other_flows: Callable[[Entry], list[Flow]],
    taker: float,
    holding: float,
    context: RatesContext,
) -> Programme:
    """Whoever ends the trade in effect takes on, from their counterparty, every period from an entry's start.

    `other_flows` are the buyer's flows besides the leg's from that start, less what the buyer is paid for them. `taker`
    is 1 if the seller has the right, and so takes the buyer's flows on, and −1 if the buyer has it.

    Coupons of the period before can still be fixed after the notice is given. The programme then waits in a state of
    notice, in which nothing is paid, until the last of those has been.
    """
    today, coupons = leg.leg.today, [coupon for coupon in leg.coupons if coupon.period.start >= entries[0].begin]
    events: list[Event] = []
    notices: list[float] = []
    """By state of notice, when it is next free."""
    last_fixed = earliest = 0.0
    for entry, following in zip(entries, [*entries[1:], None], strict=True):
        time, later = (entry.day - today) / DAYS_PER_YEAR, [one for one in coupons if one.period.start >= entry.begin]
        flows = Flows.of([[*other_flows(entry), *(coupon.known for coupon in later)]])
        exercise = Exercise(
            time, time, total((taker, Worth(flows, _co_terminal(entry, leg, context)))), _WAITING, _ENTERED
        )
        if last_fixed > time:
            free = next((place for place, until in enumerate(notices) if until <= time), len(notices))
            notices[free : free + 1] = [last_fixed]
            served = Trigger((last_fixed,), ONE, 0.0, True, next_state=_ENTERED, state=_FIRST_NOTICE + free)
            events += [replace(exercise, next_state=served.state), served]
        else:
            events.append(exercise)
        earliest = max(time, last_fixed)
        for coupon in later:
            if following is None or coupon.period.start < following.begin:
                for payment in coupon.to_be_fixed:  # a rate that is fixed just before the notice is known by then
                    fixed = max(payment.time, earliest)
                    events.append(replace(payment, time=fixed, amount=total((taker, payment.amount)), state=_ENTERED))
                    last_fixed = max(last_fixed, fixed)
    return leg.programme(-taker * holding, events)


def _co_terminal(entry: Entry, leg: FormulaLeg, context: RatesContext) -> SwapRate:
    end = leg.leg.timing.rolled(leg.leg.dates[leg.leg.live_periods])
    start = max(leg.leg.timing.rolled(entry.begin), spot_day(context.market.conventions, context.today))
    swap = standard_swap(start, max(end, start + 7), context)
    return SwapRate(swap, (entry.day - context.today) / DAYS_PER_YEAR, swap_tenor(end - start))
