"""Trades of one form, by column, and the dates between which they run."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from uslv_dist.arrays import Bools, Floats, Ints
from uslv_dist.market.conventions import Conventions
from uslv_dist.products.product import Context, TradeError
from uslv_dist.products.rates.base import RatesProduct
from uslv_dist.products.rates.timing import RatesContext, span_of


class Terms(NamedTuple):
    """By trade: the columns in which a batch's trades may differ."""

    notional: Floats
    """With its sign, and never zero."""
    side: Floats
    """1 for a receiver, or for a product that has no such side, and −1 for a payer."""
    strike: Floats
    spread: Floats
    credit_spread: Floats
    start: np.ndarray
    end: np.ndarray
    expiry: np.ndarray
    """Dates or tenors. A start or an expiry may be None."""
    dates: Ints
    """Equal for trades whose start, end and expiry are."""

    def take(self, trades: Ints | Bools) -> "Terms":
        return Terms._make(column[trades] for column in self)


class DeclinedError(Exception):
    """Some trades fail, have expired, or have dates that need a word of warning. The rest can be tried again."""

    def __init__(self, trades: Ints) -> None:
        self.trades = trades


def decline(trades: Ints) -> None:
    if len(trades):
        raise DeclinedError(trades)


def by_value(function: Callable[[int], Any], values: Ints, dtype: type = np.int64) -> np.ndarray:
    """`function` of each of some whole numbers that lie close together, called once for each different one."""
    lowest = int(values.min()) if len(values) else 0
    counts = np.bincount(values - lowest)
    present = np.flatnonzero(counts)
    results: np.ndarray = np.zeros(len(counts), dtype)
    results[present] = list(map(function, (present + lowest).tolist()))
    return np.asarray(results[values - lowest])


@lru_cache(maxsize=1024)
def _joined(first: str, second: str) -> str:
    return f"{first}; {second}" if first else second


class Batch:
    """`form` is any one of the trades. `spans` keeps the dates that are found, for another try with fewer trades."""

    def __init__(self, form: RatesProduct, terms: Terms, context: RatesContext, spans: dict[int, Any]) -> None:
        self.form, self.terms, self.context, self._spans = form, terms, context, spans
        self.today, self.count = context.today, len(terms.notional)
        self.warnings = np.full(self.count, "", object)
        self.notional = np.abs(terms.notional)
        self.holding = form.direction * np.sign(terms.notional)
        _, self._firsts, self._like = np.unique(terms.dates, return_index=True, return_inverse=True)

    def new_context(self) -> RatesContext:
        return Context(self.context.market, self.context.shared)

    def warn(self, warning: str, trades: Ints | None = None) -> None:
        """All the trades, unless some are given."""
        chosen = slice(None) if trades is None else trades
        self.warnings[chosen] = [_joined(earlier, warning) for earlier in self.warnings[chosen]]

    def by_dates(self, function: Callable[..., Any], *columns: np.ndarray, dtype: type = np.int64) -> np.ndarray:
        """By trade: a function of some columns that follow from its dates, called once for trades that share those."""
        results = list(map(function, *(column[self._firsts].tolist() for column in columns)))
        return np.asarray(np.array(results, dtype)[self._like])

    def warn_by_dates(self, check: Callable[..., None], *columns: np.ndarray) -> None:
        """`check` takes a context to warn, and then a trade's value in each column."""
        context = self.new_context()

        def warnings(*values: Any) -> str:
            context.warnings.clear()
            check(context, *values)
            return "; ".join(context.warnings)

        self._warn_each(self.by_dates(warnings, *columns, dtype=object))

    def _warn_each(self, warnings: np.ndarray) -> None:
        warned = np.flatnonzero(warnings)
        self.warnings[warned] = list(map(_joined, self.warnings[warned], warnings[warned]))

    def span(self, conventions: Conventions, starts_after_expiry: bool = False) -> tuple[Ints, Ints]:
        """Each trade's start and end, unadjusted, as `timing_of` finds them and with its warnings."""
        terms, context = self.terms, self.new_context()

        def find(dates: int, start: Any, end: Any, expiry: Any) -> Sequence[Any]:
            if dates not in self._spans:
                context.warnings.clear()
                try:
                    days = span_of(self.form, start, end, conventions, context, expiry if starts_after_expiry else None)
                except TradeError:
                    days = 0, 0
                self._spans[dates] = *days, "; ".join(context.warnings)
            found: Sequence[Any] = self._spans[dates]
            return found

        start, end, warnings = self.by_dates(find, terms.dates, terms.start, terms.end, terms.expiry, dtype=object).T
        decline(np.flatnonzero(start == 0))
        self._warn_each(warnings)
        return start.astype(np.int64), end.astype(np.int64)
