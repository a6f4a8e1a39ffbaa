"""Filled cells under headers that we do not know, but that read like terms.

Such a cell fails its trade, unless it makes no difference. That is tried, and not guessed: the trade is resolved
again with the cell in the column that it seems to mean, and the two contracts are compared.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from uslv_dist.digest import digest
from uslv_dist.errors import InputError
from uslv_dist.inputs.books.positions import Placed, Resolved, Resolver
from uslv_dist.inputs.books.rows import RowReader, RowTerms, product_of, products_of, says_nothing
from uslv_dist.inputs.books.telling_labels import says_when_it_is_set
from uslv_dist.inputs.books.terms import RATE_KINDS, Header, read_term
from uslv_dist.inputs.books.unknown_headers import LikelyTerm
from uslv_dist.inputs.tables.cells import Cell, as_text, header_key
from uslv_dist.market import Market
from uslv_dist.products.product import TradeError


@dataclass(frozen=True)
class UnknownCells:
    """Of one trade."""

    reader: RowReader
    resolver: Resolver
    markets: Mapping[str, Market]
    rows: list[RowTerms]
    resolved: Resolved

    def check(self, likely_terms: Mapping[int, LikelyTerm]) -> None:
        for one in self.rows:
            for place, term in likely_terms.items():
                if (
                    place not in one.borrowed
                    and one.row.filled(place)
                    and not self._makes_no_difference(one, place, term)
                ):
                    raise _refusal(one, place, term)

    def _makes_no_difference(self, one: RowTerms, place: int, term: LikelyTerm) -> bool:
        row, market, own = one.row, self.markets[one.market], one.kind.columns()
        if term.is_currency:
            return names_its_currency(row.cell(place), market)
        if self._says_what_it_is(one, place):
            return True
        header, readings = Header(as_text(row.table.header[place])), []
        for column in term.columns:
            if column not in own:
                product = product_of(one, self.rows, products_of(self.rows))
                if column == term.columns[0] and self.reader.is_implied(one, product, column, header):
                    return True
                continue
            for unit in ("", "%", "bp") if own[column].holds in RATE_KINDS else ("",):
                with suppress(InputError):
                    readings.append((column, read_term(row, header._replace(unit=unit), own[column].holds)))
        if any(self._is_as_booked(one, column, value) for column, value in readings):
            return True
        is_past_settlement = "settlement" in term.columns and self.reader.is_idle(row, "settlement", row.cell(place))
        return is_past_settlement or (not readings and says_nothing(row, row.cell(place)))

    def _says_what_it_is(self, one: RowTerms, place: int) -> bool:
        """`Coupon Type` is `Fixed` beside a strike, `Reset Frequency` `Daily` on an overnight rate, an offset zero."""
        title, cell = header_key(one.row.table.header[place]), one.row.cell(place)
        if says_when_it_is_set(title, cell):
            return True  # the labels have been checked
        if "offset" in title and "strike" in title:
            return says_nothing(one.row, cell)
        if header_key(cell) in ("daily", "1d") and ("reset" in title or "compound" in title):
            # Only an overnight rate can be averaged.
            return "averaging" in one.kind.columns() and self._parts_with(one, "averaging", True) is not None
        return header_key(cell) == "fixed" and "strike" in one.terms

    def _parts_with(self, one: RowTerms, column: str, value: Any) -> tuple[Placed, ...] | None:
        """The trade's parts if one cell were changed, or None if it would fail."""
        changed = [replace(row, terms=row.terms | {column: value}) if row is one else row for row in self.rows]
        with suppress(TradeError):
            return self.resolver.resolve(products_of(changed)).parts
        return None

    def _is_as_booked(self, one: RowTerms, column: str, value: Any) -> bool:
        if column == "position":  # it may restate the sign of the notional
            return bool(value == product_of(one, self.rows, products_of(self.rows)).holding)
        if column == "notional":
            return bool(abs(value) == abs(one.terms["notional"]))
        parts = self._parts_with(one, column, value)
        return parts is not None and digest(parts) == digest(self.resolved.parts)


def names_its_currency(cell: Cell, market: Market) -> bool:
    names = [market.currency, market.name, *([market.exchange_rate.foreign] if market.exchange_rate else [])]
    return header_key(cell) in map(header_key, names)


def _refusal(one: RowTerms, place: int, term: LikelyTerm) -> InputError:
    row, table = one.row, one.row.table
    title, cell = as_text(table.header[place]), row.text(place)
    section, waiver = f'[files."{table.name}"]', f'waive it with ignore = ["{title}"]'
    if term.is_currency:
        return row.error(
            f"{title} {cell!r} is not the currency of {one.market}", f"Correct it, or under {section} {waiver}"
        )
    mapping = f'columns = {{ "{title}" = "{term.columns[0] if term.columns else "…"}" }}'
    message = f"column {title!r} is not known, and its {cell!r} reads like a term of the trade"
    return row.error(message, f"Under {section}, map it to one of ours with {mapping}, or {waiver}")
