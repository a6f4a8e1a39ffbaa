"""One issuer's keys in an ORE quote file.

CDS/CREDIT_SPREAD/name/seniority/currency[/clause]/tenor
CDS/PRICE/name/seniority/currency[/clause]/tenor/running spread
HAZARD_RATE/RATE/name/seniority/currency[/clause]/tenor
RECOVERY_RATE/RATE/name/seniority/currency[/clause]
"""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import BP
from uslv_dist.inputs.findings import Findings, refuse
from uslv_dist.inputs.markets.credit_spreads import SwapQuote, read_recovery
from uslv_dist.inputs.markets.ore import OreQuotes
from uslv_dist.inputs.tables.cells import parse_tenor
from uslv_dist.inputs.tables.table import Row
from uslv_dist.market.calendars import Tenor
from uslv_dist.market.credit_dates import off_weekend
from uslv_dist.market.survival import Survival

_KINDS = "CDS/CREDIT_SPREAD|CDS/PRICE|HAZARD_RATE/RATE|RECOVERY_RATE/RATE"
_CLAUSE = "(?:CR|MM|MR|XR)(?:14)?"
_KEY = rf"({_KINDS})/([^/]+/[^/]+)/([A-Z]{{3}})(?:/({_CLAUSE}))?(?:/(.*))?"


class _Key(NamedTuple):
    kind: str
    debt: str
    """The name and the seniority."""
    currency: str
    clause: str
    terms: list[str]
    row: Row

    @property
    def curve(self) -> str:
        return "/".join(filter(None, (self.debt, self.currency, self.clause)))

    @property
    def tenor(self) -> Tenor:
        if not self.terms or (tenor := parse_tenor(self.terms[0])) is None:
            raise self.row.error(f"{self.row.text('key')} has no tenor", "End the key in one such as 5Y")
        return tenor

    def value(self, least: float, greatest: float) -> float:
        value, _ = self.row.scaled("value", 1.0)
        if not least <= value <= greatest:
            raise self.row.error(f"{self.row.text('key')} would be {value:.0%}", "Give it as a decimal")
        return value


class OreIssuer:
    def __init__(self, quotes: OreQuotes, name: str, currency: str | None, findings: Findings) -> None:
        """`name` is the issuer's, which may go on with its seniority, its currency and its clause."""
        self._file, self._findings = quotes.name, findings
        issuer = re.escape(name.partition("/")[0])
        every = [
            _Key(kind, debt, code, clause or "", terms.split("/") if terms else [], row)
            for (kind, debt, code, clause, terms), row in quotes.of_one_market(rf"(?=[^/]+/[^/]+/{issuer}/){_KEY}")
        ]
        priced = [key for key in every if key.kind != "RECOVERY_RATE/RATE"]
        self._keys = [
            key for key in priced if f"{key.curve}/".startswith(f"{name.upper()}/") and currency in (None, key.currency)
        ]
        curves = sorted({key.curve for key in self._keys})
        if len(curves) != 1:
            known = curves or sorted(
                {found[2] + "/" + found[3] for key in quotes.rows if (found := re.fullmatch(_KEY, key))}
            )
            message = f"{name} has {len(curves) or 'no'} credit curves{f' in {currency}' * bool(currency)}"
            raise refuse(
                f"{message}; the file has {', '.join(known[:20]) or 'none'}", "Set ore_name to one", self._file
            )
        first = self._keys[0]
        self.curve, self.currency = first.curve, first.currency
        own = (self.curve, f"{first.debt}/{first.currency}")
        self._recoveries = [
            key for curve in own for key in every if key.kind == "RECOVERY_RATE/RATE" and key.curve == curve
        ]
        if any(quotes.matching(rf"INDEX_CDS_OPTION/\w+/{issuer}/.*")):
            findings.note(f"the INDEX_CDS_OPTION vols of {name} are not read", self._file, "Give vol or options")

    def recovery(self) -> float | None:
        return read_recovery(self._recoveries[0].row, "value") if self._recoveries else None

    def swap_quotes(self) -> list[SwapQuote]:
        """Par spreads if it has any, and otherwise upfronts."""
        kinds = {key.kind for key in self._keys}
        used = next((kind for kind in ("CDS/CREDIT_SPREAD", "CDS/PRICE") if kind in kinds), None)
        if used is None:
            return []
        note = f"the swaps of {self.curve} are taken to be standard ones"
        if unused := sorted(kinds - {used}):
            note += f"; its {' and '.join(unused)} keys are not used, as it has {used} keys"
        self._findings.note(note, self._file)
        return [_swap_quote(key) for key in self._keys if key.kind == used]

    def survival(self, today: int) -> Survival:
        """From hazard rates. As in ORE, each holds from the tenor before it up to its own."""
        dated = sorted(
            ((off_weekend(key.tenor.after(today)) - today, key) for key in self._keys), key=lambda pair: pair[0]
        )
        for (day, first), (next_day, second) in pairwise(dated):
            if day == next_day:
                raise second.row.error(f"row {first.row.number} has a hazard rate for the same day", "Keep one")
        if dated[0][1].tenor.length == 0:
            self._findings.note(f"the hazard rate of {self.curve} for today holds for no time", self._file)
            dated = dated[1:] or [(365, dated[0][1])]
        return Survival(
            labels=tuple(str(key.tenor) for _, key in dated),
            tenors=np.array([key.tenor.years for _, key in dated]),
            days=np.array([day for day, _ in dated], np.int64),
            hazards=np.array([key.value(0.0, 1.0) for _, key in dated]),
        )


def _swap_quote(key: _Key) -> SwapQuote:
    if key.kind == "CDS/CREDIT_SPREAD":
        return SwapQuote(key.row, key.tenor, key.value(0.1 * BP, 1.0))
    if len(key.terms) != 2 or not re.fullmatch(r"0?\.\d+", key.terms[1]):
        message = f"{key.row.text('key')} is an upfront with no running spread"
        raise key.row.error(message, "End the key in it, as a decimal such as 0.01")
    return SwapQuote(key.row, key.tenor, float(key.terms[1]), key.value(-1.0, 1.0))
