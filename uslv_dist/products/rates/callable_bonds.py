"""Fixed bonds that their issuer may redeem early."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

from uslv_dist.contracts.part import Part
from uslv_dist.contracts.rights import Right, Rights
from uslv_dist.market.calendars import Tenor, add_business_days, iso, option_expiry
from uslv_dist.market.flows import Flow
from uslv_dist.products.columns import Holds, Steps
from uslv_dist.products.product import TradeError
from uslv_dist.products.rates.bonds import Bond
from uslv_dist.products.rates.exercise import Entry, ExerciseColumns, american_days, check_cube, listed_days
from uslv_dist.products.rates.legs import Leg, merged, underlying_of
from uslv_dist.products.rates.timing import RatesContext, by_period

_PAR = Steps.constant(100.0)


class _Call(NamedTuple):
    """Days are `date.toordinal()`."""

    decided: int
    redeemed: int
    """Coupons accrue up to this day."""
    period: int
    """The first whose coupon the holder loses."""


@dataclass(frozen=True, kw_only=True)
class CallableBond(Bond, ExerciseColumns):
    """The bond, less the issuer's right to buy back what is left of it for the call price and accrued interest."""

    name = "callable_bond"

    call_price: Annotated[Steps, Holds.PRICES] = _PAR

    def parts(self, context: RatesContext) -> list[Part]:
        held = super().parts(context)
        leg, today = self._leg(abs(self.notional), context), context.today
        still_open = self.open_calls(leg, context) if held else []
        if not still_open:
            return held
        coupons, principal = self._coupons_and_principal(leg, context)
        starts, flows = merged(coupons + principal)
        rights = [
            Right(
                call.decided - today,
                call.redeemed - today,
                bisect_left(starts, leg.dates[call.period]),
                (self._redemption(call, price, leg),),
            )
            for call, price in still_open
        ]
        end = leg.timing.rolled(leg.dates[leg.live_periods])
        check_cube([Entry(call.decided, call.redeemed) for call, _ in still_open], end, context)
        option = Rights.of(flows, rights, -self.holding, end - today, underlying_of(leg, starts, flows))
        return [*held, replace(option, is_swap=False)]

    def open_calls(self, leg: Leg, context: RatesContext) -> list[tuple[_Call, float]]:
        """Those still to be decided, each with its price."""
        calls = _CallDates(self, leg, context).calls()
        return [
            (call, price)
            for call, price in zip(calls, self._prices(calls, leg, context), strict=True)
            if call.decided >= context.today and leg.timing.rolled(call.redeemed) > context.today
        ]

    def _redemption(self, call: _Call, price: float, leg: Leg) -> Flow:
        """What the issuer pays: the call price, and the interest accrued since the last coupon."""
        start = leg.dates[call.period]
        accrued_years = leg.timing.schedule(leg.months).year_fraction(leg.day_count, start, call.redeemed)
        size = leg.sizes[call.period]
        amount = size * (price / 100 + leg.rates[call.period] * accrued_years)
        day = leg.timing._replace(payment_lag=0).pay_day(call.redeemed) - leg.today
        return self._at_risk(Flow(day, day, day, -amount, annuity=-size * accrued_years))

    def _prices(self, calls: list[_Call], leg: Leg, context: RatesContext) -> list[float]:
        """One price, one for each call or for each period, or prices that apply from their dates on."""
        steps, rolled = self.call_price, leg.timing.rolled
        if steps.dated:
            dates, prices = zip(*sorted(steps.dated), strict=True)
            if len(steps.undated) > 1 or len(set(dates)) < len(dates):
                raise TradeError("call_price mixes prices with and without dates, or repeats a date")
            days = [rolled(date.toordinal()) for date in dates]
            places = [bisect_right(days, rolled(call.redeemed)) for call in calls]
            if 0 in places and not steps.undated:
                first = iso(calls[0].redeemed)
                raise TradeError(f"call_price has no price for the call on {first}. Add one, or set expiry")
            return [prices[place - 1] if place else steps.undated[0] for place in places]
        if len(steps.undated) == len(calls) or not calls:
            return list(steps.undated[: len(calls)])
        if len(steps.undated) not in (1, len(leg.periods)):
            raise TradeError(f"call_price has {len(steps.undated)} prices for {len(calls)} calls; give one for each")
        in_period = by_period(steps, "call_price", leg.timing, leg.dates, context)
        return [in_period[call.period] for call in calls]


class _CallDates:
    """A date is the day of redemption. One that is just the spot lag before a coupon is the notice for that coupon."""

    def __init__(self, columns: ExerciseColumns, leg: Leg, context: RatesContext) -> None:
        self._columns, self._leg, self._context = columns, leg, context
        self._starts, self._end = leg.dates[: leg.live_periods], leg.dates[leg.live_periods]
        self._spot_lag = context.market.conventions.spot_lag
        self._coupon_named: dict[int, int] = {}
        """The period that starts on each coupon date, by every day that stands for that date."""
        for place, start in enumerate(self._starts):
            paid = leg.timing.rolled(start)
            usual_notice = [self._before(paid, self._spot_lag)] if columns.notice_days is None else []
            self._coupon_named |= dict.fromkeys([*usual_notice, paid, start], place)

    def calls(self) -> list[_Call]:
        """Every call, past ones too, in order."""
        columns, context = self._columns, self._context
        style = columns.exercise_style or "bermudan"
        days = listed_days(columns, style, False, context)
        first = (
            None if columns.expiry is None else option_expiry(context.market.conventions, context.today, columns.expiry)
        )
        if style == "american":
            return self._american(days or ([first] if first else []))
        if not days and style == "european":
            if first is None:
                raise TradeError("a European call needs its date, under expiry")
            days = [first]
        if not days:
            return self._periodic(first)
        if days[0] >= self._end:
            raise TradeError(f"the exercise date {iso(days[0])} is not before the bond's end")
        if days[-1] >= self._end:
            context.warn(f"exercise dates from {iso(self._end)} on are at or after its end, and are left out")
        return [self._on(day) for day in days if day < self._end]

    def _before(self, day: int, business_days: int) -> int:
        return add_business_days(self._leg.timing.calendar, day, -business_days)

    def _on(self, day: int) -> _Call:
        """The call on a day that the book gives."""
        notice = self._columns.notice_days or 0
        if day in self._coupon_named or day < self._starts[0]:
            period = self._coupon_named.get(day, 0)
            paid = self._leg.timing.rolled(self._starts[period])
            return _Call(self._before(paid, notice) if notice else min(day, paid), self._starts[period], period)
        return _Call(self._before(day, notice), day, self._leg.place_of(day))

    def _on_coupon(self, period: int) -> _Call:
        notice = self._spot_lag if self._columns.notice_days is None else self._columns.notice_days
        return _Call(self._before(self._leg.timing.rolled(self._starts[period]), notice), self._starts[period], period)

    def _periodic(self, first: int | None) -> list[_Call]:
        """The first call, if it is given, and then coupon dates, or every `exercise_frequency`."""
        months, every = self._leg.months, self._columns.exercise_frequency or self._leg.months
        if first is not None and first >= self._end:
            raise TradeError(f"the exercise date {iso(first)} is not before the bond's end")
        opening = [] if first is None else [self._on(first)]
        origin = opening[0] if opening else self._on_coupon(0)
        on_a_coupon = origin.redeemed in self._starts
        if every == months or (every % months == 0 and on_a_coupon):
            step = every // months
            return opening + [self._on_coupon(place) for place in range(origin.period + step, len(self._starts), step)]
        later = (
            Tenor(every * count, "M").after(origin.redeemed)
            for count in range(1, months * len(self._starts) // every + 2)
        )
        return opening + [self._on(day) for day in later if day < self._end]

    def _american(self, window: list[int]) -> list[_Call]:
        """Any day from the first call, by default the first coupon date, to the last."""
        first = window[0] if window else (*self._starts, self._end)[1]
        last = min([*window[1:], self._end - 1])
        calendar, notice = self._leg.timing.calendar, self._columns.notice_days or 0
        first = max(first, add_business_days(calendar, self._context.today, max(notice, 1)))
        days = {*american_days(first, last, calendar), *(start for start in self._starts if first <= start <= last)}
        return [_Call(self._before(day, notice), day, self._leg.place_of(day)) for day in sorted(days)]
