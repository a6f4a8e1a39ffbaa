"""Range accruals, and notes whose coupon is any formula of rates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Annotated

from uslv_dist.contracts.amounts import Amount, IsPositive, Linear, moneyness, total
from uslv_dist.market.rates import RatesMarket
from uslv_dist.products.columns import Holds, Steps
from uslv_dist.products.product import Sideless, TradeError
from uslv_dist.products.rates.bonds import NOTE_SIDES
from uslv_dist.products.rates.floating import BoundsColumns
from uslv_dist.products.rates.legs import Leg
from uslv_dist.products.rates.structured.coupons import CouponRate
from uslv_dist.products.rates.structured.fixings import NamedRate
from uslv_dist.products.rates.structured.formulas import parse_formula
from uslv_dist.products.rates.structured.terms import FIXED_IN, NoteOrSwap
from uslv_dist.products.rates.timing import Period, RatesContext, by_period

_MOST_RATES = 4
_LARGEST_COUPON = 0.5
_RUN_SHARE, _LONGEST_RUN = 0.1, 31
"""Days to come are taken in runs, each read on its middle day. A run is this share of the days until it, at most."""


@dataclass(frozen=True, kw_only=True)
class StructuredNote(Sideless[RatesMarket], NoteOrSwap, BoundsColumns):
    name = "structured_note"

    side: Annotated[float | None, NOTE_SIDES] = None
    coupon_formula: Annotated[str, Holds.TEXT]
    strike: Annotated[Steps | None, Holds.RATES] = None
    """What the name `strike` stands for in the formula, which lets that change from period to period."""
    fixed_in: Annotated[bool | None, FIXED_IN] = None

    def coupon_rate(self, leg: Leg, context: RatesContext) -> CouponRate:
        strikes, names = self.each_period(self.strike, "strike", leg, context), set()
        named = cache(lambda name: NamedRate(name, leg.months, context))

        def rate_of(place: int, period: Period) -> Amount:
            def meaning(name: str) -> Amount:
                names.add(name.lower())
                if name.lower() != "strike":
                    return named(name).for_period(period, self.fixed_in)
                if (strike := strikes[place]) is None:
                    raise TradeError("its formula names strike, which is blank. Fill it in")
                return Linear(strike)

            rate = parse_formula(self.coupon_formula, meaning)
            self._check(rate, names)
            return rate

        return self.within_bounds(rate_of, self, leg, context)

    def _check(self, rate: Amount, names: set[str]) -> None:
        if len(names - {"strike"}) > _MOST_RATES:
            raise TradeError(f"its formula names more than {_MOST_RATES} rates. Simplify it")
        if self.strike not in (None, Steps.constant(0.0)) and "strike" not in names:
            raise TradeError("it has a strike that its formula does not name. Clear it, or write strike in the formula")
        if isinstance(rate, Linear) and not names and abs(rate.constant) > _LARGEST_COUPON:
            raise TradeError(f"its formula gives a coupon of {rate.constant:.0%}. Write a rate as 5% or 0.05")


@dataclass(frozen=True, kw_only=True)
class RangeAccrual(Sideless[RatesMarket], NoteOrSwap):
    """Pays `strike` for each day on which `index`, less any `other_index`, is fixed within its barriers or on one."""

    name = "range_accrual"

    side: Annotated[float | None, NOTE_SIDES] = None
    strike: Annotated[Steps, Holds.RATES]
    index: Annotated[str | None, Holds.TEXT] = None
    other_index: Annotated[str | None, Holds.TEXT] = None
    lower_barrier: Annotated[Steps | None, Holds.RATES] = None
    upper_barrier: Annotated[Steps | None, Holds.RATES] = None

    def coupon_rate(self, leg: Leg, context: RatesContext) -> CouponRate:
        coupons = by_period(self.strike, "strike", leg.timing, leg.dates, context)
        lows = self.each_period(self.lower_barrier, "lower_barrier", leg, context)
        highs = self.each_period(self.upper_barrier, "upper_barrier", leg, context)
        if self.lower_barrier is None and self.upper_barrier is None:
            raise TradeError("it has no range. Give a lower_barrier, an upper_barrier or both")
        if any(low is not None and high is not None and low >= high for low, high in zip(lows, highs, strict=True)):
            raise TradeError("its lower_barrier is not below its upper_barrier. Leave one that it lacks blank")
        rates = [(1.0, NamedRate(self.index or context.market.conventions.index, leg.months, context))]
        rates += [(-1.0, NamedRate(self.other_index, leg.months, context))] if self.other_index else []

        def rate_of(place: int, period: Period) -> Amount:
            outside: list[tuple[float, Amount]] = []
            for day, share in _runs(period, context.today):
                observed = total(*((sign, rate.on_day(day)) for sign, rate in rates))
                for side, level in ((-1.0, lows[place]), (1.0, highs[place])):
                    if level is not None:  # a fixing that rounding puts just outside is on the barrier
                        beyond = IsPositive(moneyness(side, observed, level + side * 1e-12))
                        outside.append((-share * coupons[place], beyond))
            return total(*outside, plus=coupons[place])

        return rate_of


def _runs(period: Period, today: int) -> Iterator[tuple[int, float]]:
    """Days that stand for all of a period's, each with its share of them. Each day up to today stands for itself."""
    day = period.start
    while day < period.end:
        longest = min(max(int(_RUN_SHARE * (day - today)), 1), _LONGEST_RUN)
        length = -(-(period.end - day) // -(-(period.end - day) // longest))
        yield day + length // 2, length / (period.end - period.start)
        day += length
