"""Legs from a row's columns."""

from dataclasses import replace
from itertools import pairwise
from typing import TypeVar

from uslv_dist.market.conventions import Conventions, DayCount
from uslv_dist.market.indexes import Index
from uslv_dist.products.columns import Steps
from uslv_dist.products.product import TradeError
from uslv_dist.products.rates.floating import BoundsColumns, FloatingColumns, floating_of, index_of
from uslv_dist.products.rates.legs import Leg, sizes_of
from uslv_dist.products.rates.timing import RatesContext, ScheduleColumns, Timing, by_period

NO_BOUNDS = BoundsColumns()
Term = TypeVar("Term")


def fixed_rules(
    columns: ScheduleColumns, conventions: Conventions, day_count: DayCount | None = None
) -> tuple[int, DayCount]:
    """The months in a fixed leg's periods, and its day count."""
    months = columns.frequency or conventions.fixed_frequency
    return months, day_count or columns.day_count or conventions.fixed_day_count


def fixed_leg(
    columns: ScheduleColumns,
    notional: float,
    rates: Steps,
    timing: Timing,
    conventions: Conventions,
    context: RatesContext,
    day_count: DayCount | None = None,
) -> Leg:
    """`notional` is negative if the leg is paid. `day_count` overrides the row's."""
    months, day_count = fixed_rules(columns, conventions, day_count)
    dates = timing.schedule(months).dates
    sizes = sizes_of(columns, notional, timing, dates, context)
    return Leg(
        "fixed", context.today, timing, months, day_count, sizes, by_period(rates, "strike", timing, dates, context)
    )


def floating_leg_beside(
    fixed: Leg, columns: FloatingColumns, bounds: BoundsColumns, index: Index, months: int, context: RatesContext
) -> Leg:
    """The other leg of a swap: on the same notionals, and paid if the first is received."""
    dates = fixed.timing.schedule(months).dates
    day_count = columns.float_day_count or index.day_count
    leg = _floating_leg(
        columns, bounds, index, fixed.timing, months, day_count, [0.0] * (len(dates) - 1), context, fixed
    )
    if len(set(fixed.sizes)) == 1:
        return replace(leg, sizes=[-fixed.sizes[0]] * (len(dates) - 1))
    changes = [
        day for day, (before, after) in zip(fixed.dates[1:], pairwise(fixed.sizes), strict=False) if before != after
    ]
    leg = split_with_warning(leg, changes, context)
    return replace(leg, sizes=[-fixed.sizes[fixed.place_of(period.start)] for period in leg.periods])


def split_with_warning(leg: Leg, days: list[int], context: RatesContext) -> Leg:
    split = leg.cut_at(days)
    if split is not leg:
        context.warn("floating periods are split where it can be exercised or its notional changes")
    return split


def lone_index(
    schedule: ScheduleColumns, columns: FloatingColumns, usual_months: int | None, context: RatesContext
) -> Index:
    """The index of a row that has a floating leg alone."""
    months = agreed(schedule.frequency, columns.float_frequency, "frequency")
    return index_of(columns.index, months or (None if columns.index else usual_months), context)


def lone_rules(
    schedule: ScheduleColumns, columns: FloatingColumns, index: Index, overnight_months: int
) -> tuple[int, DayCount]:
    """The months in the periods of a floating leg that has no other beside it, and its day count."""
    months = schedule.frequency or columns.float_frequency or index.months or overnight_months
    return months, agreed(schedule.day_count, columns.float_day_count, "day_count") or index.day_count


def lone_floating_leg(
    schedule: ScheduleColumns,
    columns: FloatingColumns,
    bounds: BoundsColumns,
    notional: float,
    index: Index,
    timing: Timing,
    overnight_months: int,
    context: RatesContext,
) -> Leg:
    """A floating leg with no other beside it, so that `frequency` and `day_count` are its own."""
    months, day_count = lone_rules(schedule, columns, index, overnight_months)
    sizes = sizes_of(schedule, notional, timing, timing.schedule(months).dates, context)
    return _floating_leg(columns, bounds, index, timing, months, day_count, sizes, context)


def _floating_leg(
    columns: FloatingColumns,
    bounds: BoundsColumns,
    index: Index,
    timing: Timing,
    months: int,
    day_count: DayCount,
    sizes: list[float],
    context: RatesContext,
    beside: Leg | None = None,
) -> Leg:
    dates = timing.schedule(months).dates

    def values_of(steps: Steps | None, column: str) -> list[float]:
        """A list with no dates may be by the periods of the fixed leg, as the notional's is."""
        if steps is None:
            return []
        if beside and not steps.dated and 1 < len(steps.undated) == len(beside.periods) != len(dates) - 1:
            return [steps.undated[beside.place_of(start)] for start in dates[:-1]]
        return by_period(steps, column, timing, dates, context)

    floating = floating_of(columns, index, months, context)
    if bounds.cap_strike or bounds.floor_strike:
        caps, floors = values_of(bounds.cap_strike, "cap_strike"), values_of(bounds.floor_strike, "floor_strike")
        if any(cap < floor for cap, floor in zip(caps, floors, strict=False)):
            raise TradeError("its cap_strike is below its floor_strike. Check which is which")
        if caps and not any(caps):
            context.warn("its floating rate is capped at zero; leave cap_strike blank if it has no cap")
        floating = replace(floating, caps=caps, floors=floors)
    return Leg(
        "floating", context.today, timing, months, day_count, sizes, values_of(columns.spread, "spread"), floating
    )


def agreed(plain: Term | None, floating: Term | None, column: str) -> Term | None:
    if plain and floating and plain != floating:
        raise TradeError(f"it has one leg, and its {column} and float_{column} differ. Clear one")
    return plain or floating
