"""Swaps: fixed against floating on one row, or any legs on a row each. Also basis swaps, and legs by themselves."""

import re
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, Self

from uslv_dist.contracts.part import Part
from uslv_dist.market.calendars import When
from uslv_dist.market.conventions import Conventions
from uslv_dist.market.indexes import Index
from uslv_dist.products.columns import SWAP_SIDES, Holds, Steps
from uslv_dist.products.product import BookedRow, TradeError
from uslv_dist.products.rates.base import RatesProduct
from uslv_dist.products.rates.building import NO_BOUNDS, fixed_leg, floating_leg_beside, lone_floating_leg, lone_index
from uslv_dist.products.rates.caplets import bounds_on
from uslv_dist.products.rates.floating import NO_SPREAD, BoundsColumns, FloatingColumns, conventions_for, index_of
from uslv_dist.products.rates.legs import Leg, list_coupons, payments
from uslv_dist.products.rates.timing import RatesContext, timing_of

_NAMES_A_LEG = re.compile("fix|fl(oa)?t|funding", re.IGNORECASE)
_NAMES_A_FLOATING_LEG = re.compile("fl(oa)?t|funding", re.IGNORECASE)
_FLOATING_COLUMNS = frozenset(field.name for kind in (FloatingColumns, BoundsColumns) for field in fields(kind))


def held_legs(legs: Sequence[Leg], context: RatesContext) -> list[Part]:
    """The parts of a trade that simply pays and receives these legs."""
    coupons, options = [], []
    for leg in legs:
        own = leg.coupons()
        list_coupons(leg.name, own, context)
        coupons += own
        options += bounds_on(leg, context)
    return [*payments(coupons), *options]


@dataclass(frozen=True, kw_only=True)
class SingleLeg(RatesProduct):
    """`side` says whether the leg is paid or received."""

    side: Annotated[float, SWAP_SIDES]

    def parts(self, context: RatesContext) -> list[Part]:
        return held_legs([self.leg(self.direction, self.conventions(context), None, context)], context)

    def conventions(self, context: RatesContext) -> Conventions:
        return context.market.conventions

    @abstractmethod
    def leg(self, direction: float, conventions: Conventions, expiry: When | None, context: RatesContext) -> Leg: ...


@dataclass(frozen=True, kw_only=True)
class FixedLeg(SingleLeg):
    name = "fixed_leg"

    strike: Annotated[Steps, Holds.RATES]

    def leg(self, direction: float, conventions: Conventions, expiry: When | None, context: RatesContext) -> Leg:
        timing = timing_of(self, conventions, context, expiry)
        return fixed_leg(self, direction * self.side * self.notional, self.strike, timing, conventions, context)


@dataclass(frozen=True, kw_only=True)
class FloatingLeg(SingleLeg, FloatingColumns, BoundsColumns):
    name = "floating_leg"

    def conventions(self, context: RatesContext) -> Conventions:
        return conventions_for(lone_index(self, self, None, context), context)

    def leg(self, direction: float, conventions: Conventions, expiry: When | None, context: RatesContext) -> Leg:
        """It follows its own index's conventions, whatever those of the swap that it is in."""
        index, own = lone_index(self, self, None, context), self.conventions(context)
        timing, notional = timing_of(self, own, context, expiry), direction * self.side * self.notional
        return lone_floating_leg(self, self, self, notional, index, timing, own.float_frequency, context)


@dataclass(frozen=True, kw_only=True)
class SwapTerms(RatesProduct, FloatingColumns, BoundsColumns):
    """A swap, by itself or under an option. `side` is that of its fixed leg."""

    side: Annotated[float, SWAP_SIDES]
    strike: Annotated[Steps | None, Holds.RATES] = None
    single_legs: tuple[tuple[str, SingleLeg], ...] = ()
    """Labelled legs, in place of the two that the columns above make."""

    def legs(self, direction: float, context: RatesContext, expiry: When | None = None) -> list[Leg]:
        """The legs, with a fixed one first if there is any. A `direction` of −1 turns them all round."""
        if self.single_legs:
            return self._single_legs(direction, expiry, context)
        if self.strike is None:
            raise TradeError("strike is missing. Fill it in")
        index, conventions, months = self.floating_rules(context)
        timing = timing_of(self, conventions, context, expiry)
        fixed = fixed_leg(self, direction * self.side * abs(self.notional), self.strike, timing, conventions, context)
        return [fixed, floating_leg_beside(fixed, self, self, index, months, context)]

    def floating_rules(self, context: RatesContext) -> tuple[Index, Conventions, int]:
        """The floating leg's index, the conventions that come with it, and the months in its periods."""
        index = index_of(self.index, self.float_frequency, context)
        conventions = conventions_for(index, context)
        return index, conventions, self.float_frequency or index.months or self.frequency or conventions.float_frequency

    def _single_legs(self, direction: float, expiry: When | None, context: RatesContext) -> list[Leg]:
        floating = [one for _, one in self.single_legs if isinstance(one, FloatingLeg)]
        conventions = floating[0].conventions(context) if floating else context.market.conventions
        legs = [
            replace(one.leg(direction, conventions, expiry, context), name=label) for label, one in self.single_legs
        ]
        if len({max(leg.sizes, key=abs) > 0 for leg in legs}) == 1:
            raise TradeError("its legs are all paid or all received. Give each leg's own side")
        return sorted(legs, key=lambda leg: leg.floating is not None)

    @classmethod
    def from_rows(cls, rows: Sequence[BookedRow]) -> list[Self]:
        """Each row is a whole swap, unless the rows show that they are its legs."""
        if len(rows) == 1 or not cls._are_single_legs(rows):
            return super().from_rows(rows)
        leg_columns = FloatingLeg.columns().keys() | FixedLeg.columns().keys()
        leg_columns -= {"position", "premium", "premium_date"}
        shared: dict[str, Any] = {}
        for row in rows:
            for column in row.terms.keys() - leg_columns:
                if shared.setdefault(column, row.terms[column]) != row.terms[column]:
                    raise TradeError(f"its legs differ in {column}, which is the whole trade's. Give it once")
        legs = tuple(
            (row.leg, _single_leg({c: v for c, v in row.terms.items() if c in leg_columns}, row.leg)) for row in rows
        )
        first = legs[0][1]
        return [cls(**shared, notional=abs(first.notional), side=first.side, end=first.end, single_legs=legs)]

    @classmethod
    def _are_single_legs(cls, rows: Sequence[BookedRow]) -> bool:
        """A leg's label says so, or a row has no fixed rate: one that is blank, or a zero that fills the blank."""
        return any(_NAMES_A_LEG.search(row.leg) or row.terms.get("strike", NO_SPREAD) == NO_SPREAD for row in rows)


def _single_leg(terms: dict[str, Any], label: str) -> SingleLeg:
    says_floating = "index" in terms or _NAMES_A_FLOATING_LEG.search(label)
    zero_fills_a_blank = terms.get("strike") == NO_SPREAD and (says_floating or not _NAMES_A_LEG.search(label))
    if "strike" not in terms or zero_fills_a_blank:
        return FloatingLeg.from_terms({column: value for column, value in terms.items() if column != "strike"})
    defaults = FloatingColumns()
    stray = [c for c in terms if c in _FLOATING_COLUMNS and terms[c] != getattr(defaults, c, None)]
    if stray or says_floating:
        both = f"a strike and {stray[0]}" if stray else "a strike and the name of a floating leg"
        raise TradeError(f"leg {label} has {both}. A fixed leg has a strike, and a floating one an index and a spread")
    return FixedLeg.from_terms({column: value for column, value in terms.items() if column not in _FLOATING_COLUMNS})


def _may_be_two_legs(rows: Sequence[BookedRow]) -> bool:
    """Two rows over the same dates, one paid and one received. As whole swaps they would all but cancel."""
    if len(rows) != 2:
        return False
    first, second = (row.terms for row in rows)
    same_dates = all(first.get(column) == second.get(column) for column in ("start", "end"))
    return same_dates and first.get("side") != second.get("side")


@dataclass(frozen=True, kw_only=True)
class Swap(SwapTerms):
    name = "swap"

    def parts(self, context: RatesContext) -> list[Part]:
        return held_legs(self.legs(self.holding, context), context)

    @classmethod
    def from_rows(cls, rows: Sequence[BookedRow]) -> list[Self]:
        if _may_be_two_legs(rows) and not cls._are_single_legs(rows):
            raise TradeError(
                "its two rows both have a strike, so they could be its two legs or two whole swaps. Clear the "
                "floating leg's strike, label the legs fixed or float, or give each swap its own trade_id"
            )
        return super().from_rows(rows)


@dataclass(frozen=True, kw_only=True)
class BasisSwap(SwapTerms):
    """`index` plus the spread against `other_index`. A payer pays the leg with the spread.

    The floating leg's columns describe the first leg, and `frequency` and `day_count` the second.
    """

    name = "basis_swap"

    other_index: Annotated[str | None, Holds.TEXT] = None
    """Default: the market's own."""

    def parts(self, context: RatesContext) -> list[Part]:
        legs = self.legs(self.holding, context) if self.single_legs else self._two_legs(context)
        return held_legs(legs, context)

    def _two_legs(self, context: RatesContext) -> list[Leg]:
        if self.strike not in (None, NO_SPREAD, self.spread) and self.spread != NO_SPREAD:
            raise TradeError("its strike and its spread differ, and both are the margin. Clear one")
        first_index = index_of(self.index, self.float_frequency, context)
        other_index = index_of(self.other_index, None, context)
        if first_index == other_index:
            raise TradeError(f"both its legs are on {first_index.name}. Name two indices, under index and other_index")
        conventions = conventions_for(other_index, context)
        timing, notional = timing_of(self, conventions, context), -self.side * self.units
        overnight_months = self.float_frequency or first_index.months or conventions.float_frequency
        plain = FloatingColumns()
        other = lone_floating_leg(self, plain, NO_BOUNDS, notional, other_index, timing, overnight_months, context)
        margin = self if self.spread != NO_SPREAD else replace(self, spread=self.strike or NO_SPREAD)
        months = self.float_frequency or first_index.months or other.months
        lag = conventions_for(first_index, context).payment_lag if self.payment_lag is None else self.payment_lag
        beside = replace(other, timing=timing._replace(payment_lag=lag))
        first = floating_leg_beside(beside, margin, self, first_index, months, context)
        return [replace(first, name=first_index.name), replace(other, name=other_index.name)]
