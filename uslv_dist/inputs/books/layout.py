"""Which of a book's columns are ours, under which header, and which of the others might be terms."""

import re
from dataclasses import dataclass

from uslv_dist.inputs.books.telling_labels import TellingLabels
from uslv_dist.inputs.books.terms import RATE_KINDS, Header
from uslv_dist.inputs.books.unknown_headers import LikelyTerm, likely_term
from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.tables.cells import Cell, as_text, header_key, parse_tenor
from uslv_dist.inputs.tables.table import Table
from uslv_dist.products.product import PRODUCTS

LABELS = ("trade_id", "product", "underlying", "portfolio", "model", "leg", "netting_set", "counterparty")
_ALIASES = {"position": ("buy_sell", "long_short")}
_SYNONYMS = {
    **dict.fromkeys(("maturity", "maturitydate", "enddate", "terminationdate"), ("end", "expiry")),
    **dict.fromkeys(("expiration", "expirationdate", "expirydate", "optionexpiry"), ("expiry", "end")),
    **dict.fromkeys(("startdate", "effectivedate"), ("start",)),
    **dict.fromkeys(("optiontype", "callput", "putcall"), ("side",)),
    "strikeprice": ("strike",),
    "coupon": ("autocall_coupon",),
    "memory": ("coupon_memory",),
    "target": ("target_gain",),
    "formula": ("coupon_formula",),
}
"""Other headers that can mean nothing else. Each is the first of its columns that the row's product has."""
_REQUIRED = {
    "trade_id": r"(trade|deal|ticket|position|transaction)?(id|ref|reference|no|num|number)|trade|deal|ticket|uti",
    "product": r"product.*|(trade|deal|instrument|security)type|instrument|type",
    "underlying": r"underl.*|ticker|symbol|asset|market|(currency|ccy)?pair|currency|ccy",
    "notional": r".*(notional|nominal|principal).*|face.*|quantity|qty|amount|size|units",
}
"""With what a book may call each."""
_UNITS = {"": "", "_pct": "%", "_bp": "bp"}
_SPELT_OUT = (
    *("trade_id", "product", "underlying", "notional", "side", "strike", "strike_pct", "portfolio", "model", "start"),
    *("end", "frequency", "day_count", "stub", "notional_schedule", "expiry", "exercise_dates", "exercise_frequency"),
    *("call_price", "barrier", "barrier_type", "rebate", "monitoring"),
)
"""A header that is nearly one of these stops the job. One near another column fails only the trades that fill it."""


@dataclass(frozen=True)
class BookLayout:
    headers: list[tuple[str, Header]]
    """Each of the products' columns that the table has, and where."""
    likely_terms: dict[int, LikelyTerm]
    """By their place in the table."""
    synonyms: dict[int, tuple[str, ...]]
    """By place, those of them that a row may use in place of our own column, and which of ours each can be."""
    labels: TellingLabels
    notional_currency: str
    """The currency that the notional's unit names, if any."""

    @classmethod
    def of(cls, table: Table) -> "BookLayout":
        possible = _possible_headers()
        headers = [(column, header) for column, header in possible if table.has(header.name)]
        if _numbers_the_rows(table, "index"):
            headers.remove(("index", Header("index")))
        for column in {column for column, header in headers if header.unit}:
            table.one_of([header.name for name, header in headers if name == column])
        synonyms = {place: _SYNONYMS[key] for place, key in enumerate(table.keys) if key in _SYNONYMS}
        known = [*LABELS, *(header.name for _, header in headers), *(table.keys[place] for place in synonyms)]
        table.check_columns(known, _SPELT_OUT)
        check_required(table)

        ours = {header_key(name) for name in (*LABELS, *(header.name for _, header in possible))}
        columns = {column for column, _ in possible}
        unknown = {
            place: as_text(table.header[place]) for place, key in enumerate(table.keys) if key and key not in ours
        }
        terms = {place: likely_term(title, sorted(columns)) for place, title in unknown.items()}
        likely_terms = {place: term for place, term in terms.items() if term is not None}
        for place in (place for place in unknown if table.keys[place] in ("reset", "resets")):
            if any(map(parse_tenor, {row.text(place) for row in table})):  # else it holds dates, or says when
                likely_terms[place] = LikelyTerm(("float_frequency",))
        unit = table.units.get(table.keys.index("notional"))
        return cls(headers, likely_terms, synonyms, TellingLabels(table, unknown), unit.currency if unit else "")

    def places_of_terms(self, table: Table) -> list[int]:
        """The columns, besides `LABELS`, in which a cell can make a difference to its trade."""
        own = (table.place(header.name) or 0 for _, header in self.headers)
        return sorted({*own, *self.likely_terms, *self.synonyms, *self.labels.places})


def is_likely_header(cells: list[Cell]) -> bool:
    """Of a book under other names, so that the message can say which to map."""
    keys = list(map(header_key, cells))
    return sum(any(re.fullmatch(likely, key) for key in keys) for likely in _REQUIRED.values()) >= 2


def check_required(table: Table) -> None:
    missing = [name for name in _REQUIRED if not table.has(name)]
    if not missing:
        return
    ours = {header_key(name) for name in _REQUIRED}
    titles = {key: as_text(title) for key, title in zip(table.keys, table.header, strict=True) if key not in ours}
    mappings = []
    for name in missing:
        likely = (title for key, title in titles.items() if re.fullmatch(_REQUIRED[name], key))
        mappings.append(f'"{next(likely, "its header")}" = "{name}"')
    remedy = (
        "The book needs the columns trade_id, product, underlying and notional. If it has them under other names, "
        f'set columns = {{ {", ".join(mappings)} }} under [files."{table.name}"]'
    )
    raise refuse(f"column {', '.join(missing)} is missing", remedy, table.name)


def _possible_headers() -> list[tuple[str, Header]]:
    headers: dict[tuple[str, Header], None] = {}
    for product in PRODUCTS.values():
        for column, (holds, _) in product.columns().items():
            units = _UNITS if holds in RATE_KINDS else {"": ""}
            headers |= dict.fromkeys((column, Header(column + suffix, unit)) for suffix, unit in units.items())
            headers |= dict.fromkeys((column, Header(alias)) for alias in _ALIASES.get(column, ()))
    return list(headers)


def _numbers_the_rows(table: Table, column: str) -> bool:
    """pandas writes its row numbers under `index`."""
    return table.has(column) and all(row.text(column).isdigit() for row in table)
