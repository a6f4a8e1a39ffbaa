"""A leg whose coupons are formulas of rates, as parts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR
from uslv_dist.contracts.amounts import Amount, SwapRate, observables_in, total
from uslv_dist.contracts.evaluation import evaluate
from uslv_dist.contracts.events import Event, Pay
from uslv_dist.contracts.linear import Payments
from uslv_dist.contracts.part import Part
from uslv_dist.contracts.programme import Programme
from uslv_dist.market.flows import Flow, flow_rows
from uslv_dist.products.product import Cashflow
from uslv_dist.products.rates.legs import Leg
from uslv_dist.products.rates.timing import Period, RatesContext

CouponRate = Callable[[int, Period], Amount]
"""The rate a year that a period pays, by its place in the leg."""


class FormulaCoupon(NamedTuple):
    """In money. It is the sum of what is known already, and of a payment for each term that is still to be fixed."""

    period: Period
    size: float
    known: Flow
    to_be_fixed: tuple[Pay, ...]


@dataclass(frozen=True, eq=False)
class FormulaLeg:
    """`leg` gives its periods and its notionals, which are positive."""

    leg: Leg
    rate_of: CouponRate
    credit_spread: float = 0.0
    strike: float | None = None
    """The rate at which its coupons depend most on the smile, if there is one."""

    @cached_property
    def coupons(self) -> list[FormulaCoupon]:
        """Those still to be paid."""
        periods = enumerate(zip(self.leg.periods, self.leg.sizes, strict=True))
        return [self._coupon(place, one, size) for place, (one, size) in periods if size and one.pay > self.leg.today]

    @property
    def ends(self) -> float:
        return (self.leg.periods[self.leg.live_periods - 1].end - self.leg.today) / DAYS_PER_YEAR

    def parts(self, holding: float, context: RatesContext) -> list[Part]:
        """`holding` is 1 if the leg is received, and −1 if it is paid. Its lines join the trade's cash flows."""
        if context.cashflows is not None:
            for coupon in self.coupons:
                period, size = coupon.period, holding * coupon.size
                first, *others = self._parts_of([coupon], holding)
                line = Cashflow("coupon", period.start, period.end, period.pay, first, size, period.accrual)
                context.cashflows.append(line._replace(credit_spread=self.credit_spread, other_parts=tuple(others)))
        return self._parts_of(self.coupons, holding) if self.coupons else []

    def programme(self, units: float, events: Iterable[Event], is_replicated: bool = False) -> Programme:
        largest_coupon = max(coupon.size * coupon.period.accrual for coupon in self.coupons)
        return Programme(
            units,
            tuple(events),
            strike=self.strike,
            credit_spread=self.credit_spread,
            is_replicated=is_replicated,
            ends=max(self.ends, 1 / DAYS_PER_YEAR),
            calls=largest_coupon,
        )

    def _parts_of(self, coupons: list[FormulaCoupon], holding: float) -> list[Part]:
        """A term of one rate is priced by that rate's smile, so only the terms of several need the chain."""
        parts: list[Part] = [
            Payments(flow_rows([one.known._replace(fixed=holding * one.known.fixed) for one in coupons]))
        ]
        payments = [payment for coupon in coupons for payment in coupon.to_be_fixed]
        for has_one_rate in (True, False):
            if chosen := [one for one in payments if (len(observables_in(one.amount)) == 1) == has_one_rate]:
                parts.append(self.programme(holding, chosen, has_one_rate))
        return parts

    def _coupon(self, place: int, period: Period, size: float) -> FormulaCoupon:
        """Terms that read the same rates are one payment, which is fixed when the last of them is."""
        whole, pay_day = total((size * period.accrual, self.rate_of(place, period))), period.pay - self.leg.today
        by_rates: dict[frozenset[SwapRate], list[tuple[float, Amount]]] = {}
        for weight, term in whole.terms:
            rates = frozenset(rate for rate in observables_in(term) if isinstance(rate, SwapRate))
            by_rates.setdefault(rates, []).append((weight, term))
        known = float(evaluate(total(*by_rates.pop(frozenset(), []), plus=whole.constant), np.asarray))
        paid_at = pay_day / DAYS_PER_YEAR
        payments = (
            Pay(min(max(rate.expiry for rate in rates), paid_at), total(*terms), paid_at=paid_at)
            for rates, terms in by_rates.items()
        )
        flow = Flow(pay_day, pay_day, pay_day, known, credit_spread=self.credit_spread)
        return FormulaCoupon(period, size, flow, tuple(payments))
