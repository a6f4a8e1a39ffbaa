"""Default swaps, at their dirty value: the next coupon counts in full."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from uslv_dist.contracts.credit import RiskyPayments
from uslv_dist.contracts.part import Part
from uslv_dist.limits import MAX_YEARS
from uslv_dist.market.calendars import Tenor, When, adjust, iso
from uslv_dist.market.conventions import Calendar, DayCount
from uslv_dist.market.credit import CreditMarket
from uslv_dist.market.credit_dates import (
    CreditPeriod,
    credit_periods,
    next_standard_date,
    off_weekend,
    periods_between,
    standard_accrual_start,
    standard_maturity,
)
from uslv_dist.market.risky_flows import RiskyFlow, swap_flows
from uslv_dist.products.columns import DAY_COUNTS, PAYER, RECEIVER, SWAP_SIDES, Holds, Words
from uslv_dist.products.product import Cashflow, Context, Product, TradeError

CreditContext = Context[CreditMarket]
PROTECTION_SIDES = SWAP_SIDES | Words(
    {
        PAYER: "buy protection, bought protection, protection buyer",
        RECEIVER: "sell protection, sold protection, protection seller",
    }
)
_DAYS_A_YEAR = {"ACT/360": 360, "ACT/365F": 365}


def check_end(end: int, context: CreditContext) -> None:
    market, days = context.market, end - context.today
    if days > MAX_YEARS * 365:
        raise TradeError(f"its dates lie more than {MAX_YEARS} years from the valuation date")
    if days > market.survival.days[-1] + 7 and not market.is_flat:
        context.warn(f"ends after the last credit quote of {market.name}; the hazard rate is held flat")
    if days > market.curve.times[-1] * 365 + 7 and not market.curve.linearity:
        context.warn("ends after the curve's last pillar; the forward rate is held flat")


@dataclass(frozen=True, kw_only=True)
class DefaultSwapTerms(Product[CreditMarket]):
    """None takes the standard term: quarterly, on ACT/360, with weekends alone, and accruing to a default."""

    asset_class = CreditMarket.asset_class

    side: Annotated[float, PROTECTION_SIDES]
    """A payer pays the coupon, and so has bought protection."""
    strike: Annotated[float, Holds.SPREAD]
    """The running spread."""
    end: Annotated[When, Holds.DATE_OR_TENOR]
    frequency: Annotated[int | None, Holds.MONTHS] = None
    day_count: Annotated[DayCount | None, DAY_COUNTS] = None
    calendar: Annotated[Calendar | None, Holds.CALENDAR] = None
    accrual_on_default: Annotated[bool | None, Holds.YES_OR_NO] = None
    stated_dates: tuple[int, ...] = ()
    """The start, the coupon dates and the end, where its own format's rules have made them."""

    @property
    def months(self) -> int:
        return self.frequency or 3

    @property
    def days_a_year(self) -> int:
        if (day_count := self.day_count or "ACT/360") not in _DAYS_A_YEAR:
            raise TradeError(f"a default swap cannot accrue on {day_count}. Use ACT/360 or ACT/365F")
        return _DAYS_A_YEAR[day_count]

    def following(self, day: int) -> int:
        return adjust(self.calendar, day) if self.calendar else off_weekend(day)

    def maturity(self, traded: int) -> int:
        """A tenor gives the end of the standard swap that is traded on that day."""
        if not isinstance(self.end, Tenor):
            return self.end.toordinal()
        if self.end.unit != "M" or self.end.length % 3:
            raise TradeError(
                f"end {self.end} is not a standard tenor. Give whole quarters, such as 6M or 5Y, or a date"
            )
        return standard_maturity(traded, self.end.length)

    def check(self, end: int, context: CreditContext) -> None:
        if self.strike < 0:
            raise TradeError("its strike is negative. Give the running spread, and say who pays it under side")
        check_end(end, context)
        standard = next_standard_date(end - 3)
        if standard < end == self.following(standard) and not self.stated_dates:
            context.warn(f"its end looks already adjusted, which moves every coupon date; else give {iso(standard)}")

    def periods(self, start: int, end: int) -> list[CreditPeriod]:
        if not self.stated_dates:
            return credit_periods(start, end, self.months, self.following)
        start = max(start, self.stated_dates[0])
        return periods_between([start, *(day for day in self.stated_dates if day > start)], self.following)

    def flows(self, periods: Sequence[CreditPeriod], notional: float, today: int) -> tuple[RiskyFlow, ...]:
        protected = notional if self.side == PAYER else -notional
        daily_coupon = -protected * self.strike / self.days_a_year
        return tuple(swap_flows(periods, today, protected, daily_coupon, self.accrual_on_default is not False))

    def list_flows(self, flows: Sequence[RiskyFlow], context: CreditContext, prefix: str = "") -> None:
        """Each period has a line for its coupon, and one for each payment that a default within it would bring."""
        if context.cashflows is None:
            return
        today = context.today
        for flow in flows:
            dates = RiskyFlow(flow.start, flow.end, flow.pay)
            line = partial(Cashflow, start=today + flow.start + 1, end=today + flow.end, pay=today + flow.pay)
            accrual = (flow.end - flow.start) / self.days_a_year
            coupon = RiskyPayments((dates._replace(amount=flow.amount),))
            context.cashflows.append(
                line(f"{prefix}coupon", part=coupon, notional=-flow.protected, accrual=accrual, promised=flow.amount)
            )
            on_default = {
                "accrual on default": dates._replace(daily_accrual=flow.daily_accrual),
                "protection": dates._replace(protected=flow.protected),
            }
            context.cashflows += [
                line(prefix + leg, part=RiskyPayments((own,)), notional=flow.protected)
                for leg, own in on_default.items()
                if own != dates
            ]

    def repeats(self, column: str, value: Any, market: CreditMarket) -> bool:
        usual = {"roll": "following", "stub": "front", "exercise_style": "european", "expiry": self.end}
        return bool(column in usual and value == usual[column])


@dataclass(frozen=True, kw_only=True)
class DefaultSwap(DefaultSwapTerms):
    name = "cds"

    start: Annotated[When | None, Holds.DATE_OR_TENOR] = None
    """The first day that is protected and accrues. None, or 0D, is the standard contract that is traded today."""

    def parts(self, context: CreditContext) -> list[Part]:
        today = context.today
        if self.start is None or (isinstance(self.start, Tenor) and not self.start.length):
            start, end = None, self.maturity(today)
        else:
            start = self.start.after(today) if isinstance(self.start, Tenor) else self.start.toordinal()
            end = self.maturity(start)
            if end <= start:
                raise TradeError(f"end {iso(end)} is not after start {iso(start)}")
        self.check(end, context)
        flows = self.flows(self._periods(start, end, context), self.units, today)
        self.list_flows(flows, context)
        return [RiskyPayments(flows)] if flows else []

    def _periods(self, start: int | None, end: int, context: CreditContext) -> list[CreditPeriod]:
        today = context.today
        if self.stated_dates:
            return self.periods(self.stated_dates[0], end)
        long_ago = min(today, end) - 31 * (min(self.months, 12) + 1)
        if start is None:
            if self.months > 12:
                raise TradeError("a default swap with coupons over a year apart needs a start. Fill it in")
            periods = self.periods(long_ago, end)
            if any(period.last <= today < period.pay for period in periods[:-1]):
                context.warn("it has no start, so it is taken as traded today, and without the coupon that is now due")
            return [period for period in periods if period.last > today or period is periods[-1]]
        if start == next_standard_date(start):
            start = min(self.following(start), end)
        standard = standard_accrual_start(today)
        if standard < start <= today + 1 and end == next_standard_date(end) and self.months == 3:
            context.warn(
                f"its first coupon accrues from its start; a standard contract's does from {iso(standard)}, "
                "so for that leave start blank"
            )
        return self.periods(start, end)
