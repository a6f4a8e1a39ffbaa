"""Options to enter a default swap, which protects from the day after exercise to a fixed end."""

import datetime
from dataclasses import dataclass
from typing import Annotated, Any

from uslv_dist.contracts.credit import CreditRights, RiskyPayments
from uslv_dist.contracts.part import Part
from uslv_dist.market.calendars import Tenor, When, iso
from uslv_dist.market.credit import CreditMarket
from uslv_dist.market.risky_flows import RiskyFlow
from uslv_dist.products.columns import EXERCISE_STYLES, PAYER, Holds
from uslv_dist.products.credit.swaps import CreditContext, DefaultSwapTerms
from uslv_dist.products.product import TradeError


def check_vols(last_exercise: int, context: CreditContext) -> None:
    market = context.market
    if market.smiles is None:
        raise TradeError(f"market {market.name} has no spread vols. Give it vol or options")
    is_single_vol = len(market.smiles.vols) == 1
    if not is_single_vol and last_exercise - context.today > market.smiles.expiries[-1] * 365 + 7:
        context.warn("can be exercised after the last quoted expiry; the vols are held flat")


@dataclass(frozen=True, kw_only=True)
class DefaultSwapOption(DefaultSwapTerms):
    name = "cds_option"

    expiry: Annotated[When | None, Holds.DATE_OR_TENOR] = None
    """The first exercise."""
    exercise_style: Annotated[str | None, EXERCISE_STYLES] = None
    """None is Bermudan if there are several `exercise_dates`. With only an `expiry`, a Bermudan can also be
    exercised on each later coupon date."""
    exercise_dates: Annotated[tuple[datetime.date, ...], Holds.DATES] = ()
    knock_out: Annotated[bool | None, Holds.YES_OR_NO] = None
    """By default it lapses at a default before expiry. If it does not, a payer is paid that loss at expiry."""

    def parts(self, context: CreditContext) -> list[Part]:
        today, listed = context.today, self._listed_days(context.today)
        end = self.maturity(listed[0])
        if listed[-1] >= end:
            raise TradeError(f"the exercise date {iso(listed[-1])} is not before the swap's end, {iso(end)}")
        every = self._exercise_days(listed, end)
        if not (days := [day for day in every if day >= today]):
            return []
        self.check(end, context)
        check_vols(days[-1], context)
        if len(days) < len(every):
            context.warn("some of its exercise dates have passed, and it is taken not to have been exercised")
        flows = tuple(self.flows(self.periods(day + 1, end), abs(self.notional), today) for day in days)
        self.list_flows(self.flows(self.periods(days[0] + 1, end), self.units, today), context, "underlying ")
        rights = CreditRights(tuple(day - today for day in days), flows, self.holding)
        return [rights, *self._front_end_protection(days[0] - today, is_european=len(every) == 1)]

    def _listed_days(self, today: int) -> list[int]:
        listed = sorted({date.toordinal() for date in self.exercise_dates})
        if self.expiry is None:
            if not listed:
                raise TradeError("expiry is missing. Fill it in, or give exercise_dates")
            return listed
        first = self.following(self.expiry.after(today)) if isinstance(self.expiry, Tenor) else self.expiry.toordinal()
        if listed and listed[0] != first:
            raise TradeError(f"its expiry, {iso(first)}, is not the first of its exercise_dates. Clear one")
        return listed or [first]

    def _exercise_days(self, listed: list[int], end: int) -> list[int]:
        if self.exercise_style == "american":
            raise TradeError("an American cds_option cannot be priced. Book it as a Bermudan, with exercise_dates")
        if self.exercise_style == "european" and len(listed) > 1:
            raise TradeError("it is European and has several exercise_dates. Keep one, or make it Bermudan")
        if self.exercise_style == "bermudan" and not self.exercise_dates:
            return listed + [period.first for period in self.periods(listed[0], end)[1:]]
        return listed

    def _front_end_protection(self, expiry: int, is_european: bool) -> list[Part]:
        """(1 − R)·(1 − Q(expiry))·D(expiry). A receiver would not exercise after a default, and so gains nothing."""
        if self.knock_out is not False or self.side != PAYER:
            return []
        if not is_european:
            raise TradeError("a Bermudan payer that does not knock out cannot be priced. Set knock_out to yes")
        return [RiskyPayments((RiskyFlow(0, expiry, expiry, deferred=self.units),))]

    def repeats(self, column: str, value: Any, market: CreditMarket) -> bool:
        if column == "start":
            return bool(value == self.expiry)
        return (column, value) == ("settlement", "physical") or super().repeats(column, value, market)
