"""Each product that can be resolved in batches: its `parts`, in arrays."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from uslv_dist.arrays import Floats, Ints
from uslv_dist.contracts.linear import Payments, PaymentsTable
from uslv_dist.contracts.part import Part, Table
from uslv_dist.contracts.quoted import Caplets, CapletsTable
from uslv_dist.contracts.rights import MID_CURVE_DAYS, Rights, Swaption, SwaptionTable
from uslv_dist.market.cube import swap_tenor
from uslv_dist.market.indexes import Index
from uslv_dist.products.columns import SHORT
from uslv_dist.products.product import Product, TradeError
from uslv_dist.products.rates import caplets
from uslv_dist.products.rates.base import RatesProduct
from uslv_dist.products.rates.bonds import Bond
from uslv_dist.products.rates.building import fixed_rules, lone_rules
from uslv_dist.products.rates.callable_bonds import CallableBond
from uslv_dist.products.rates.caps import Cap, Floor
from uslv_dist.products.rates.floating import Floating, FloatingColumns, conventions_for, floating_of
from uslv_dist.products.rates.in_arrays.batch import Batch, DeclinedError, Terms, by_value, decline
from uslv_dist.products.rates.in_arrays.coupons import Coupons, Legs, Periods, merged
from uslv_dist.products.rates.in_arrays.exercise import call_entries, check_cubes, rights_table, swap_entries
from uslv_dist.products.rates.swaps import Swap, SwapTerms
from uslv_dist.products.rates.swaptions import (
    USUAL_PAYMENT_DAYS,
    BermudanSwaption,
    CancellableSwap,
    EuropeanSwaption,
    check_index,
)
from uslv_dist.products.rates.timing import RatesContext, timing_between

_Option = EuropeanSwaption | BermudanSwaption | CancellableSwap


class Built(NamedTuple):
    kind: type[Part]
    table: Table
    trades: Ints
    """By part: the place of its trade in the batch."""


def _of_all(kind: type[Part], table: Table) -> Built:
    return Built(kind, table, np.arange(len(table)))


def _only_if(batch: Batch, is_usual: object) -> None:
    if not is_usual:
        decline(np.arange(batch.count))


def _pass_on(batch: Batch, context: RatesContext) -> None:
    """Warnings that are the same for every trade of the form."""
    for warning in context.warnings:
        batch.warn(warning)


def _floating(batch: Batch, form: FloatingColumns, index: Index, months: int) -> Floating:
    context = batch.new_context()
    floating = floating_of(form, index, months, context)
    _pass_on(batch, context)
    return floating


class _Swaps:
    """As `SwapTerms.legs`."""

    def __init__(self, form: SwapTerms, batch: Batch, starts_after_expiry: bool = False) -> None:
        _only_if(batch, not form.cap_strike and not form.floor_strike)
        index, conventions, months = form.floating_rules(batch.context)
        span, timing = batch.span(conventions, starts_after_expiry), timing_between(form, conventions, 0, 0)
        self.batch, self.rule = batch, _floating(batch, form, index, months)
        self.fixed = Legs.of(batch, timing, *fixed_rules(form, conventions), span)
        day_count = form.float_day_count or index.day_count
        if months == self.fixed.months:
            self.floating = self.fixed._replace(day_count=day_count)
        else:
            self.floating = Legs.of(batch, timing, months, day_count, span)

    def coupons(self, direction: Floats | float, from_day: Ints | None = None) -> Coupons:
        terms = self.batch.terms
        size = direction * terms.side * self.batch.notional
        fixed, floating = Periods(self.fixed, size, from_day), Periods(self.floating, -size, from_day)
        return merged(fixed.fixed(terms.strike), floating.floating(self.rule, terms.spread))

    def held(self) -> Built:
        return _of_all(Payments, PaymentsTable(self.coupons(self.batch.holding).flows()))

    def rights(self, form: _Option, cancels: bool = False) -> list[Built]:
        """As `_OptionOnSwap._rights`."""
        batch, style, gearing = self.batch, form.exercise_style or form.usual_style, self.rule.gearing
        is_periodic = style == "bermudan" or (style == "european" and not form.exercise_frequency)
        has_extras = form.exercise_dates or form.exercise_fee or form.settlement == "par-yield"
        _only_if(batch, is_periodic and not has_extras)
        entries = swap_entries(form, self.fixed, style == "european", cancels)
        decline(entries.trade[~self.floating.schedules.has_a_start_on(entries.trade, entries.begin)])
        first, end = entries.offsets[:-1], self.fixed.schedules.last_end
        coupons = self.coupons(-1.0 if cancels else 1.0, entries.begin[first])
        table = rights_table(batch, coupons, entries, end, max(gearing, 0.0))
        last_payment = table.flows.pay[table.flows.offsets[1:] - 1]
        table = replace(table, last_day=np.maximum(table.last_day, last_payment - USUAL_PAYMENT_DAYS))
        check_cubes(batch, entries, end)
        context = batch.new_context()
        check_index(self.rule, context)
        _pass_on(batch, context)
        if style != "european" or gearing <= 0:
            return [_of_all(Rights, table)]
        is_quoted = entries.begin - entries.day <= MID_CURVE_DAYS
        quoted, others = np.flatnonzero(is_quoted), np.flatnonzero(~is_quoted)
        tenors = by_value(swap_tenor, (end - entries.begin)[quoted], float)
        swaptions = SwaptionTable(table.take(quoted), tenors, np.full(len(quoted), gearing))
        return [Built(Swaption, swaptions, quoted), Built(Rights, table.take(others), others)]


def _swaps(form: Swap, batch: Batch) -> list[Built]:
    return [_Swaps(form, batch).held()]


def _swaptions(form: EuropeanSwaption | BermudanSwaption, batch: Batch) -> list[Built]:
    _only_if(batch, isinstance(form, EuropeanSwaption) or form.exercise_style != "european")
    return _Swaps(form, batch, starts_after_expiry=True).rights(form)


def _cancellable_swaps(form: CancellableSwap, batch: Batch) -> list[Built]:
    _only_if(batch, form.settlement == "physical")
    swaps = _Swaps(form, batch)
    return [swaps.held(), *swaps.rights(form, cancels=True)]


def _bond_legs(form: Bond, batch: Batch) -> Legs:
    conventions, day_count, counts_days = form.rules(batch.context)
    timing = timing_between(form, conventions, 0, 0, adjusted_if_unsaid=counts_days)
    return Legs.of(batch, timing, *fixed_rules(form, conventions, day_count), batch.span(conventions))


def _bond_coupons(legs: Legs, size: Floats) -> Coupons:
    periods, terms = Periods(legs, size), legs.batch.terms
    coupons = merged(periods.fixed(terms.strike), periods.principal())
    coupons.fields["credit_spread"] = terms.credit_spread[coupons.trade] + 0.0  # which turns −0 into 0
    return coupons


def _held_bonds(legs: Legs) -> Built:
    return _of_all(Payments, PaymentsTable(_bond_coupons(legs, legs.batch.holding * legs.batch.notional).flows()))


def _bonds(form: Bond, batch: Batch) -> list[Built]:
    return [_held_bonds(_bond_legs(form, batch))]


def _callable_bonds(form: CallableBond, batch: Batch) -> list[Built]:
    """Every call is on a coupon date, so no interest has accrued."""
    has_one_price = len(form.call_price.undated) == 1 and not form.call_price.dated
    _only_if(batch, has_one_price and form.exercise_style in (None, "bermudan") and not form.exercise_dates)
    legs = _bond_legs(form, batch)
    calls, end = call_entries(form, legs), by_value(legs.timing.rolled, legs.schedules.last_end)
    table = rights_table(batch, _bond_coupons(legs, batch.notional), calls, end, gearing=0.0)
    check_cubes(batch, calls, end)
    size = batch.notional[calls.trade]
    day = by_value(legs.timing._replace(payment_lag=0).pay_day, calls.begin) - batch.today
    redemptions = Coupons.of(
        np.arange(len(size)),
        calls.begin,
        start=day,
        end=day,
        pay=day,
        fixed=-(size * (form.call_price.undated[0] / 100)),
        annuity=np.full(len(size), -0.0),
        credit_spread=batch.terms.credit_spread[calls.trade] + 0.0,
    )
    sold = replace(table, extras=redemptions.flows(), holding=-batch.holding, is_swap=np.zeros(batch.count, bool))
    return [_held_bonds(legs), _of_all(Rights, sold)]


def _caps_or_floors(form: Cap | Floor, batch: Batch) -> list[Built]:
    """As `caplets_on`, on the index whose vols are quoted."""
    context, terms, sign = batch.context, batch.terms, form.sign
    _only_if(batch, form.gearing and context.market.caplets and not getattr(form, form.strike_column))
    assert context.market.caplets is not None
    index = form.own_index(context)
    conventions = conventions_for(index, context)
    span, (months, day_count) = batch.span(conventions), lone_rules(form, form, index, conventions.cap_frequency)
    floating = _floating(batch, form, index, months)
    vols = context.market.caplets.for_curve(floating.curve)
    _only_if(batch, index.name == caplets.quoted_index(vols, context).name)

    periods = Periods(Legs.of(batch, timing_between(form, conventions, 0, 0), months, day_count, span), batch.notional)
    coupons, trade = periods.floating(floating, terms.spread), periods.trade
    coupons.fields["fixed"] = sign * coupons.fields["fixed"] - sign * periods.annuity * terms.strike[trade]
    coupons.fields["floating"] = sign * coupons.fields["floating"]
    coupons.fields["annuity"] = -sign * form.gearing * periods.annuity
    flows, strikes = coupons.flows(), (terms.strike - terms.spread) / form.gearing

    is_open = np.bincount(trade, flows.variance_time > 0) > 0
    last_end = np.where(is_open, flows.end[flows.offsets[1:] - 1], 0)
    batch.warn_by_dates(lambda context, end: caplets.check_last_maturity(vols, end, context), last_end)
    lowest, highest = caplets.quoted_strikes(vols)
    batch.warn(caplets.STRIKE_OUTSIDE, np.flatnonzero(is_open & ((strikes < lowest) | (strikes > highest))))
    return [_of_all(Caplets, CapletsTable(flows, strikes[trade], batch.holding))]


BUILDERS: dict[type[Product[Any]], Callable[[Any, Batch], list[Built]]] = {
    Swap: _swaps,
    EuropeanSwaption: _swaptions,
    BermudanSwaption: _swaptions,
    CancellableSwap: _cancellable_swaps,
    Bond: _bonds,
    CallableBond: _callable_bonds,
    Cap: _caps_or_floors,
    Floor: _caps_or_floors,
}
"""By exact type, since a subclass may pay something else."""


def resolve_batch(form: RatesProduct, terms: Terms, context: RatesContext) -> tuple[Ints, np.ndarray, list[Built]]:
    """The trades that are not declined, each one's warnings as one text, and their parts, numbered as those trades."""
    trades, spans = np.arange(0 if form.premium or form.notional_schedule else len(terms.notional)), dict[int, Any]()
    while len(trades):
        try:
            batch = Batch(form, terms.take(trades), context, spans)
            decline(np.flatnonzero((batch.terms.notional < 0) & (form.direction == SHORT)))
            with np.errstate(all="ignore"):  # an overflow fails its trade when that is valued
                built = BUILDERS[type(form)](form, batch)
            return trades, batch.warnings, [one for one in built if len(one.trades)]
        except DeclinedError as declined:
            trades = np.delete(trades, declined.trades)
        except TradeError:
            break
    return trades[:0], np.zeros(0, object), []
