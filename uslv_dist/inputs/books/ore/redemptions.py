"""ORE's trades that end early on a fixing: target redemption forwards, and `Autocallable_01`."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from math import inf, isclose
from typing import Any, NamedTuple

from uslv_dist.inputs.books.ore.options import position_in
from uslv_dist.inputs.books.ore.schedules import event_days
from uslv_dist.inputs.books.ore.underlyings import check_nearest_future, check_one_future, fixed_market, pay_day
from uslv_dist.inputs.books.ore.words import POSITIONS, ROLLS, business_days, calendar_in
from uslv_dist.inputs.books.xml_trades import Booking
from uslv_dist.inputs.books.xml_values import as_date, choice, currency, number, optional_choice, positive, unsupported
from uslv_dist.inputs.xml_files import Element
from uslv_dist.market.calendars import add_business_days, adjust, iso
from uslv_dist.market.spot import SpotMarket
from uslv_dist.products.columns import CALL, PUT
from uslv_dist.products.spot.autocallables import Autocallable
from uslv_dist.products.spot.barriers import Barrier, OneTouch
from uslv_dist.products.spot.tarfs import Tarf

_LAST_GAINS = {"targetexact": "part", "targetfull": "full", "targettruncated": "none"}
_CAPS_IN_POINTS = {"cumulatedprofitcap": False, "cumulatedprofitcappoints": True}
_KINDS = {kind: kind for kind in ("fx", "equity", "commodity")}
_JUST_OVER = 1 + 1e-12


class _Range(NamedTuple):
    """A fixing above `low`, and up to `high`, pays `leverage` times its excess over the strike."""

    low: float
    high: float
    leverage: float


def read_tarf(kind: str, data: Element, booking: Booking) -> None:
    market, option = fixed_market(kind, data, currency(data.required("Currency")), booking), data.required("OptionData")
    check_nearest_future(data, market)
    days = event_days(data.required("ScheduleData"))
    _check_pay_days(data, days, _settlement_days(data, days), market, booking)
    terms, leverage = _payoff(data)
    amount, last_gain = positive(data.required("FixingAmount")), choice(option.required("PayoffType"), _LAST_GAINS)
    tarf = Tarf(
        notional=amount * leverage,
        position=position_in(option),
        target_gain=_target_gain(data, amount, leverage, last_gain),
        last_gain=last_gain,
        fixing_dates=tuple(map(as_date, days)),
        expiry=as_date(days[-1]),
        **terms,
    )
    booking.add(tarf, market)


def _settlement_days(data: Element, days: Sequence[int]) -> list[int]:
    calendar, lag = calendar_in(data, "SettlementCalendar"), business_days(data, "SettlementLag")
    roll = optional_choice(data, "SettlementConvention", ROLLS, "following")
    return [add_business_days(calendar, day, lag) if lag else adjust(calendar, day, roll) for day in days]


def _check_pay_days(
    data: Element, days: Sequence[int], stated: Sequence[int], market: SpotMarket, booking: Booking
) -> None:
    """Our days of payment are the market's. ORE's default, the day of the fixing, stands for those too."""
    ours = [pay_day(market, day) for day in days]
    if list(stated) == list(days) != ours:
        booking.warn("each fixing is paid when its pair is delivered, and not on its own day")
        return
    for fixed, paid, own in zip(days, stated, ours, strict=True):
        if paid != own and max(paid, own) >= booking.today:
            raise unsupported(data, f"settlement on {iso(paid)}, and not on {iso(own)}, of its fixing on {iso(fixed)}")


def _payoff(data: Element) -> tuple[dict[str, Any], float]:
    """Our side, strike, gearing and barrier, and the leverage on its gains."""
    strike, ranges = _ranges(data)
    side = CALL if ranges[0].leverage > 0 else PUT
    above, below = _outwards(ranges, strike, inf), _outwards(ranges, strike, 0.0)
    gains, losses = (above, below) if side == CALL else (below, above)
    has_barrier = len(losses) == 2 and not losses[0][1]
    is_plain = len(gains) == 1 and gains[0][1] and (len(losses) == 1 or has_barrier)
    if not is_plain or any(side * one.leverage < 0 for one in ranges):
        raise unsupported(data, "a set of <RangeBounds> with more than one leverage on its gains, or on its losses,")
    (_, on_gains), (loses_from, on_losses) = gains[0], losses[-1]
    barrier = loses_from if side == CALL else loses_from * _JUST_OVER  # a range leaves out its own lower end
    terms = {"side": side, "strike": strike, "gearing": on_losses / on_gains}
    return terms | {"barrier": barrier if has_barrier else None}, abs(on_gains)


def _ranges(data: Element) -> tuple[float, list[_Range]]:
    """The one strike, and the ranges that pay anything, rising."""
    common = data.child("Strike") or data.child("Strikes/Strike")
    bounds = data.child("RangeBounds") or data.required("RangeBoundSet/RangeBounds")
    if any(one and one.attribute("startDate") for one in (common, bounds)):
        raise unsupported(data, "a <Strike> or <RangeBounds> with a startDate")
    usual_strike, strikes, ranges = number(common) if common else 0.0, set(), []
    for bound in bounds.children("RangeBound"):
        low, high, leverage, adjustment = (
            number(found) if (found := bound.child(name)) else default
            for name, default in (("RangeFrom", 0.0), ("RangeTo", inf), ("Leverage", 1.0), ("StrikeAdjustment", 0.0))
        )
        strike = number(own) if (own := bound.child("Strike")) else usual_strike and usual_strike + adjustment
        if low > high:
            raise bound.error("its <RangeFrom> is above its <RangeTo>", "Correct them")
        if leverage and high > max(low, 0.0):
            strikes.add(strike)
            ranges.append(_Range(max(low, 0.0), high, leverage))
    ranges.sort()
    if len(strikes) > 1 or any(one.high > following.low for one, following in pairwise(ranges)):
        raise unsupported(bounds, "a set of <RangeBounds> that overlap, or that have different strikes,")
    if min(strikes, default=0.0) <= 0:
        raise bounds.error("it has no <RangeBound> with a leverage and a positive <Strike>", "Add one")
    return strikes.pop(), ranges


def _outwards(ranges: Sequence[_Range], strike: float, far_end: float) -> list[tuple[float, float]]:
    """From the strike to 0, or to infinity: each price at which the leverage changes, and what it becomes."""
    low, high = sorted((strike, far_end))
    inside = {end for one in ranges for end in (one.low, one.high) if low < end < high}
    steps = [
        (near, sum(one.leverage for one in ranges if one.low <= min(near, far) and max(near, far) <= one.high))
        for near, far in pairwise(sorted({low, high, *inside}, reverse=far_end < strike))
    ]
    return [next(run) for _, run in groupby(steps, key=lambda step: step[1])]


def _target_gain(data: Element, amount: float, leverage: float, last_gain: str) -> float:
    """As a sum of prices. ORE ends the trade at its barrier's level, and makes the last gain up to its target."""
    barriers = data.children("Barriers/BarrierData")
    if len(barriers) != 1:
        raise unsupported(data, f"a TaRF with {len(barriers)} <BarrierData>, and not one,")
    in_points = choice(barriers[0].required("Type"), _CAPS_IN_POINTS)
    optional_choice(barriers[0], "Style", {"european": ""}, "")
    cap = positive(barriers[0].required("Levels/Level"))
    if last_gain == "part":
        points = data.child("TargetPoints")
        target = number(points) * amount if points else number(data.required("TargetAmount"))
        if not isclose(target, cap * amount if in_points else cap, rel_tol=1e-9):
            raise unsupported(barriers[0], "a target that is not the <Level> at which the trade ends")
    else:
        data.pass_over("TargetAmount", "TargetPoints")
    return cap if in_points else cap / (amount * leverage)


def read_autocallable(data: Element, booking: Booking) -> None:
    """It is not our note. It pays that date's factor on the first fixing at or below its trigger, and if there is none
    its holder pays a call spread. So it is booked as one-touches and knock-outs that are watched on its dates."""
    kind = choice(data.required("Underlying/Type"), _KINDS)
    market = fixed_market(kind, data, currency(data.required("PayCcy")), booking)
    days, paid = (event_days(data.required(f"{name}Dates/ScheduleData")) for name in ("Fixing", "Settlement"))
    factors = [number(factor) for factor in data.children("AccumulationFactors/Factor")]
    if not len(days) == len(paid) == len(factors):
        raise data.error("it needs one settlement date and one <Factor> for each fixing date", "Correct them")
    check_one_future(data, market, days[-1], booking)
    _check_pay_days(data, days, paid, market, booking)
    units = number(data.required("NotionalAmount")) * choice(data.required("Position"), POSITIONS)
    dates, trigger = tuple(map(as_date, days)), positive(data.required("TriggerLevel"))
    shared: dict[str, Any] = {"barrier": trigger, "expiry": dates[-1]}
    # A first touch on a date sets off that date's one-touch and each later one, whose amounts sum to its factor.
    for count, (factor, following) in enumerate(pairwise([*factors, 0.0]), 1):
        if factor != following:
            touch = OneTouch(
                notional=units * (factor - following), barrier_type="down", monitoring=dates[:count], **shared
            )
            booking.add(touch, market)
    strike, cap = positive(data.required("DeterminationLevel")), positive(data.required("Cap"))
    shared |= {"side": CALL, "barrier_type": "down-out", "monitoring": dates}
    booking.add(Barrier(notional=-units, strike=strike, **shared), market)
    booking.add(Barrier(notional=units, strike=strike + cap, **shared), market)
    booking.product = Autocallable.name
