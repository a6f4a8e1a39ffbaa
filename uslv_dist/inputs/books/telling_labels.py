"""Columns such as `Status`, `Units` and `Reset`, which are labels in most books, until a cell says otherwise."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, cast

from uslv_dist.errors import InputError
from uslv_dist.inputs.tables.cells import Cell, as_text, header_key
from uslv_dist.inputs.tables.table import Table
from uslv_dist.inputs.tables.units import unit_of
from uslv_dist.market import Market
from uslv_dist.market.indexes import index_named, own_index, swap_rate_named
from uslv_dist.market.rates import RatesMarket

if TYPE_CHECKING:
    from uslv_dist.inputs.books.rows import RowTerms

_STATUS = re.compile(r"(trade|deal|position|contract|lifecycle|booking|current|record)?(status|state|lifecycle)")
_IS_LIVE = re.compile(r"(is)?(active|live|alive)(flag)?")
_SIZE = re.compile(r"(notional|nominal|amount|size|quantity|qty)?(units?|scale|scaling|uom|magnitude)")
_RESET = re.compile(
    r"(rate|index|float|floating)?(resets?|fixings?|fix|set|setting)(type|timing|time|in|method|style|convention|position)?"
)
_ENDED = re.compile(
    r"(fully|early)?(terminated|cancell?ed|canc|cxl|matured|expired|closed|closedout|unwound|novated|dead|void|voided|"
    r"deleted|inactive|exercised|lapsed|knockedout|rejected|compressed|tornup|called|redeemed)(early)?"
)
_MAY_HAVE_ENDED = re.compile(r"terminat|cancel(?!l?able)|unw[io]nd|novat|(?<!un)(?<!not)exercised")
_ARREARS = ("arrears", "arrear", "inarrears", "inarrear", "end", "periodend", "endofperiod", "post")
_ADVANCE = ("advance", "inadvance", "upfront", "start", "begin", "beginning", "periodstart", "startofperiod", "pre")

_Check = Callable[["RowTerms", int, Market], None]


def says_when_it_is_set(title: str, cell: object) -> bool:
    """Whether the cell is one that `TellingLabels` judges, under a header such as `Fixing Type`."""
    return _RESET.fullmatch(header_key(title)) is not None and header_key(str(cell)) in _ARREARS + _ADVANCE


class TellingLabels:
    """Each distinct cell is looked at once, so that rows whose labels say nothing cost next to nothing."""

    def __init__(self, table: Table, unknown: Mapping[int, str]) -> None:
        """`unknown` are the titles of the columns that are not ours, by their place."""
        self._watched: list[tuple[int, set[object], _Check]] = []
        kinds: list[tuple[re.Pattern[str], Callable[[str], object], _Check]] = [
            (_STATUS, _speaks_of_an_end, _check_status),
            (_IS_LIVE, lambda text: header_key(text) in ("n", "no", "false", "f", "0"), _refuse_as_ended),
            (_SIZE, _speaks_of_size, _check_size),
            (_RESET, lambda text: header_key(text) in _ARREARS + _ADVANCE, _check_reset),
        ]
        for place in unknown:
            for header, tells, check in kinds:
                if header.fullmatch(table.keys[place]):
                    cells = {row.cells[place] for row in table if place < len(row.cells)}
                    if telling := {cell for cell in cells if tells(as_text(cell))}:
                        self._watched.append((place, set(telling), check))

    def __bool__(self) -> bool:
        return bool(self._watched)

    @property
    def places(self) -> list[int]:
        return [place for place, _, _ in self._watched]

    def tell_of(self, cells: list[Cell]) -> bool:
        """Whether `check` has anything to look at in this whole row."""
        return any(cells[place] in telling for place, telling, _ in self._watched)

    def check(self, one: "RowTerms", market: Market) -> None:
        """For a row of a trade that has something left to value. It may fail, or gain a warning."""
        for place, telling, check in self._watched:
            if place < len(one.row.cells) and one.row.cells[place] in telling:
                check(one, place, market)


def _said(one: "RowTerms", place: int) -> str:
    return f"{as_text(one.row.table.header[place])} is {one.row.text(place)!r}"


def _refusal(one: "RowTerms", place: int, problem: str, remedy: str) -> InputError:
    table = one.row.table
    waiver = f'waive the column with ignore = ["{as_text(table.header[place])}"] under [files."{table.name}"]'
    return one.row.error(f"{_said(one, place)}, {problem}", f"{remedy}, or {waiver}")


def _speaks_of_an_end(text: str) -> bool:
    return bool(_ENDED.fullmatch(header_key(text)) or _MAY_HAVE_ENDED.search(header_key(text)))


def _check_status(one: "RowTerms", place: int, market: Market) -> None:
    if _ENDED.fullmatch(header_key(one.row.cell(place))):
        _refuse_as_ended(one, place, market)
    one.warnings.append(f"its {_said(one, place)}, and it is valued as live, on its whole notional")


def _refuse_as_ended(one: "RowTerms", place: int, _: Market) -> None:
    raise _refusal(one, place, "yet by its dates the trade is live", "Delete the row, book what is still owed")


def _speaks_of_size(text: str) -> bool:
    """A multiple, a count, or a lot. `USD`, `shares` and a business unit's name are none."""
    is_count = re.fullmatch(r"[-+(]?[\d.,' ]+(e\+?\d+)?\)?", text, re.I) and not re.fullmatch(r"[01]([.,]0)?", text)
    is_lot = re.fullmatch(r"lots?|contracts?|lakhs?|crores?|b|mil|mill|mlns?|mms", header_key(text))
    return bool(is_count or is_lot or unit_of(text, "notional").multiple != 1)


def _check_size(one: "RowTerms", place: int, _: Market) -> None:
    with suppress(ValueError):
        size = abs(one.row.table.number_of(one.row.cell(place))[0])
        if size == 1 or (size == abs(one.terms["notional"]) and "unit" in one.row.table.keys[place]):
            return
    table = one.row.table
    named = table.units.get(table.keys.index("notional"))
    if named and 1 != named.multiple == unit_of(one.row.cell(place), "notional").multiple:
        return
    remedy = "Write the notional in full, head its column as in Notional (mm) if every row is so"
    raise _refusal(one, place, "which may scale the notional, and is not applied", remedy)


def _check_reset(one: "RowTerms", place: int, market: Market) -> None:
    """A term rate is set in advance, and an overnight rate in arrears."""
    is_fixed_leg = one.row.filled("leg") and "strike" in one.terms and "index" not in one.terms
    if one.kind.columns().keys().isdisjoint(("index", "fixed_in")) or is_fixed_leg:
        return
    market = cast("RatesMarket", market)  # only a rates product has an index
    is_swap_rate = swap_rate_named(one.terms.get("index", ""), market.currency, market.conventions)
    if is_swap_rate or ("float_frequency" not in one.kind.columns() and "fixed_in" in one.kind.columns()):
        if (header_key(one.row.cell(place)) in _ARREARS) != one.terms.get("fixed_in", False):
            raise _refusal(one, place, "and its fixed_in is not that", "Say so under fixed_in")
        return
    index = own_index(market.conventions)
    if "index" in one.terms:  # which is known, or the trade would have failed; any tenor will do
        index = index_named(one.terms["index"], market.currency, market.conventions, 3)
    if header_key(one.row.cell(place)) in (_ADVANCE if index.overnight else _ARREARS):
        usual = "compounded in arrears" if index.overnight else "set in advance"
        raise _refusal(one, place, f"and {index.family} can only be priced as {usual}", "Check the index")
