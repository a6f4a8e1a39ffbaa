"""What the structured products share: a leg of formulas, with a funding leg or principal, and a right to end both."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

from uslv_dist.contracts.amounts import bounded
from uslv_dist.contracts.linear import Payments
from uslv_dist.contracts.part import Part
from uslv_dist.market.conventions import DayCount
from uslv_dist.market.flows import Flow, flow_rows
from uslv_dist.products.columns import DAY_COUNTS, Holds, Steps, Words
from uslv_dist.products.product import Cashflow, TradeError
from uslv_dist.products.rates.base import RatesProduct
from uslv_dist.products.rates.bonds import bond_rules
from uslv_dist.products.rates.building import NO_BOUNDS, fixed_leg, floating_leg_beside, split_with_warning
from uslv_dist.products.rates.exercise import Entry, ExerciseColumns, SwapExercise, check_cube
from uslv_dist.products.rates.floating import NO_SPREAD, BoundsColumns, FloatingColumns, conventions_for, index_of
from uslv_dist.products.rates.legs import Leg, list_coupons, merged, payments
from uslv_dist.products.rates.structured.calls import right_to_end
from uslv_dist.products.rates.structured.coupons import CouponRate, FormulaLeg
from uslv_dist.products.rates.timing import RatesContext, by_period, timing_of

SELLER, BUYER = 1.0, -1.0
_CALLERS = Words({SELLER: "seller, issuer", BUYER: "buyer, holder, investor"})
FIXED_IN = Words({False: "advance, in advance", True: "arrears, in arrears"})
_PAR = Steps.constant(100.0)


@dataclass(frozen=True, kw_only=True)
class Structured(RatesProduct, ExerciseColumns):
    """Its schedule's columns are those of its leg of formulas. Any exercise column makes it callable."""

    usual_months: ClassVar[int | None] = None
    """Between its coupons. None is as the market's fixed legs."""

    called_by: Annotated[float | None, _CALLERS] = None

    @abstractmethod
    def coupon_rate(self, leg: Leg, context: RatesContext) -> CouponRate: ...

    def formula_leg(self, context: RatesContext, credit_spread: float = 0.0, is_note: bool = False) -> FormulaLeg:
        """Where its row is silent, a note has a fixed bond's dates, and a swap those of the market's fixed legs."""
        conventions, day_count, is_adjusted = context.market.conventions, self.day_count, True
        if is_note:
            conventions, day_count, is_adjusted = bond_rules(day_count, conventions)
        if self.usual_months:
            conventions = conventions.model_copy(update={"fixed_frequency": self.usual_months})
        timing = timing_of(self, conventions, context, adjusted_if_unsaid=is_adjusted)
        leg = fixed_leg(self, abs(self.notional), NO_SPREAD, timing, conventions, context, day_count)
        return FormulaLeg(leg, self.coupon_rate(leg, context), credit_spread, self.main_strike())

    def main_strike(self) -> float | None:
        return None

    def each_period(self, steps: Steps | None, column: str, leg: Leg, context: RatesContext) -> list[float | None]:
        if steps is None:
            return [None] * len(leg.periods)
        return [*by_period(steps, column, leg.timing, leg.dates, context)]

    def within_bounds(self, rate: CouponRate, bounds: BoundsColumns, leg: Leg, context: RatesContext) -> CouponRate:
        floors = self.each_period(bounds.floor_strike, "floor_strike", leg, context)
        caps = self.each_period(bounds.cap_strike, "cap_strike", leg, context)
        if any(floor is not None and cap is not None and cap < floor for floor, cap in zip(floors, caps, strict=True)):
            raise TradeError("its cap_strike is below its floor_strike. Check which is which")
        if set(caps) == {0.0}:
            context.warn("its coupon is capped at zero; leave cap_strike blank if it has no cap")
        return lambda place, period: bounded(rate(place, period), floors[place], caps[place])

    def entries(self, leg: FormulaLeg, context: RatesContext) -> list[Entry]:
        """The calls that are still open. Each ends the periods that start on or after its date."""
        has_dates = self.expiry or self.exercise_dates or self.exercise_frequency
        if not (has_dates or self.exercise_style or self.called_by or self.notice_days):
            return []
        if self.exercise_style == "american":
            raise TradeError("it can be called only at the start of a period. Book it as a bermudan")
        if self.exercise_style == "european" and not has_dates:
            raise TradeError("a European call needs its date, under expiry. Clear exercise_style if it has no call")
        entries = SwapExercise(self, leg.leg, context).entries(self.exercise_style or "bermudan", False, True)
        entries = [entry for entry in entries if any(one.period.start >= entry.begin for one in leg.coupons)]
        if entries:
            check_cube(entries, leg.leg.dates[leg.leg.live_periods], context)
        return entries


@dataclass(frozen=True, kw_only=True)
class Funded(Structured):
    """Its coupons are received against another leg, if it has one."""

    funding_index: Annotated[str | None, Holds.TEXT] = None
    funding_spread: Annotated[Steps | None, Holds.SPREADS] = None
    funding_frequency: Annotated[int | None, Holds.MONTHS] = None
    funding_day_count: Annotated[DayCount | None, DAY_COUNTS] = None

    @property
    def has_funding_columns(self) -> bool:
        return bool(self.funding_index or self.funding_spread or self.funding_frequency or self.funding_day_count)

    def floating_funding(self, leg: Leg, context: RatesContext) -> Leg:
        index = index_of(self.funding_index, self.funding_frequency, context)
        columns = FloatingColumns(spread=self.funding_spread or NO_SPREAD, float_day_count=self.funding_day_count)
        months = (
            self.funding_frequency or index.months or min(leg.months, conventions_for(index, context).float_frequency)
        )
        return replace(floating_leg_beside(leg, columns, NO_BOUNDS, index, months, context), name="funding")

    def swap_parts(self, leg: FormulaLeg, funding: Leg, side: float, context: RatesContext) -> list[Part]:
        """`funding` has negative notionals. `side` is 1 if the trade's buyer receives the leg of formulas."""
        entries, holding = self.entries(leg, context), side * self.holding
        funding = split_with_warning(funding, [entry.begin for entry in entries], context)
        held = replace(funding, sizes=[holding * size for size in funding.sizes]).coupons()
        list_coupons(funding.name, held, context)
        parts = [*leg.parts(holding, context), *payments(held)]
        if entries:
            taker = side * (self.called_by or BUYER)
            parts.append(
                right_to_end(leg, entries, lambda one: merged(funding.coupons(one.begin))[1], taker, holding, context)
            )
        return parts


@dataclass(frozen=True, kw_only=True)
class NoteOrSwap(Funded):
    """A note, at its dirty price; or a swap that receives the same coupons, if it has any funding column."""

    credit_spread: Annotated[float, Holds.SPREAD] = 0.0
    call_price: Annotated[Steps, Holds.PRICES] = _PAR

    def parts(self, context: RatesContext) -> list[Part]:
        if not self.has_funding_columns:
            return self._note_parts(self.formula_leg(context, self.credit_spread, is_note=True), context)
        if self.credit_spread or self.call_price != _PAR:
            raise TradeError("it has a funding leg, so it is a swap, with no credit_spread or call_price. Clear them")
        leg = self.formula_leg(context)
        return self.swap_parts(leg, self.floating_funding(leg.leg, context), 1.0, context)

    def _note_parts(self, leg: FormulaLeg, context: RatesContext) -> list[Part]:
        """Each fall in the notional is repaid with the coupon before it."""
        dates, today, holding = leg.leg, context.today, self.holding
        repayments = [
            (period, size - next_size)
            for period, size, next_size in zip(dates.periods, dates.sizes, [*dates.sizes[1:], 0.0], strict=True)
            if size != next_size and period.pay > today
        ]
        parts = leg.parts(holding, context)
        for period, amount in repayments:
            parts.append(Payments(flow_rows([self._flow(period.pay - today, holding * amount)])))
            if context.cashflows is not None:
                line = Cashflow("principal", period.end, period.end, period.pay, parts[-1], holding * amount)
                context.cashflows.append(line._replace(credit_spread=self.credit_spread))
        entries = self.entries(leg, context)
        prices = self._call_prices(entries, dates, context)

        def redeemed(entry: Entry) -> list[Flow]:
            price = prices[entry] / 100 * dates.sizes[dates.place_of(entry.begin)]
            later = (
                self._flow(period.pay - today, amount) for period, amount in repayments if period.start >= entry.begin
            )
            return [self._flow(dates.timing.rolled(entry.begin) - today, -price), *later]

        if entries:
            parts.append(right_to_end(leg, entries, redeemed, self.called_by or SELLER, holding, context))
        return parts

    def _call_prices(self, entries: list[Entry], leg: Leg, context: RatesContext) -> dict[Entry, float]:
        """One price, one for each period, or prices that apply from their dates on."""
        prices = by_period(self.call_price, "call_price", leg.timing, leg.dates, context)
        return {entry: prices[leg.place_of(entry.begin)] for entry in entries}

    def _flow(self, day: int, amount: float) -> Flow:
        return Flow(day, day, day, amount, credit_spread=self.credit_spread)
