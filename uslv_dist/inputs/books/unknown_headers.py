"""Headers that we do not know: is each a plain label, or might it be a term that changes a trade's value?"""

import re
from collections.abc import Collection
from difflib import get_close_matches
from typing import NamedTuple

from uslv_dist.inputs.tables.cells import header_key

_ALWAYS_A_TERM = re.compile(
    r"barrier|knock|\bfees?\b|rebate|upfront|look ?back|lock ?out|amort|accret|quanto|"
    r"\bk[oi]\b|next call|(float|flt) ref"
)
_NAMES_SOMETHING = re.compile(
    r"\b(ids?|comments?|notes?|remarks?|desc|description|ref|reference|source|status|by|account|instructions?|ssi|time|cut|duration|equiv|equivalent)$"
)
_DERIVED = re.compile(r"\b(days|time|years) to\b|\b(forward|fwd|fx|spot|exchange) (rate|price)\b")
"""Figures that an extract works out from a trade's terms and its market."""
_ABOUT_THE_TRADE = re.compile(
    r"\b(npv|mtm|pv|pv01|dv01|pnl|delta|gamma|vega|theta|market|mkt|mark|implied|par|atm|fair|ifrs|risk|limit|"
    r"approval|approved|confidence|hierarchy|org|rating|accrued|last|next|previous|prev|trader|desk|counterparty|"
    r"cpty|client|customer|book|booking|booked|entry|report|reporting|valuation|base|sales|initial margin|variation|"
    r"bucket|remaining|hedge|strategy|sector|user|access|row)\b"
)
"""Words of a valuation, a report or an organisation, which describe a trade and do not define it."""

_LIKELY_COLUMNS = (
    (r"buy.?sell|long.?short|bought|\bb s\b|\bbuy\b|\bsell\b|direction|\bsign\b", ("position", "side")),
    (r"\bl s\b|\bpos\b|\bwritten\b|\bsold\b|\bshort$|\blong$", ("position",)),
    (r"pay.?rec|rec.?pay|payer|receiver|call.?put|put.?call|option type|\bc ?p\b|\bp ?r\b|\bside\b", ("side",)),
    (r"\bprem.*(date|pay)", ("premium_date",)),
    (r"premium|\bprem\b|upfront", ("premium",)),
    (r"(exercise|cancel|break|terminat).*fee", ("exercise_fee",)),
    (r"\bfees?\b|commission|barrier|knock|trigger|rebate|quanto|amorti[sz]|accret|arrears|inflation|conversion", ()),
    (r"\bk[oi]\b|amort|\basian\b|\bfactor\b|\bsink|\bmemory\b", ()),
    (r"pay.*(lag|delay|offset)", ("payment_lag",)),
    (r"(fix|reset).*(lag|days|offset)|look ?back", ("lookback_days",)),
    (r"lock ?out|cut ?off", ("lockout_days",)),
    (r"obs.*shift", ("observation_shift",)),
    (r"notice|notification", ("notice_days",)),
    (r"(spot|settle|delivery).*(lag|days)|\blag\b|\bdelay\b", ()),
    (r"averag|compound", ("averaging",)),
    (r"(float|flt|reset).*(freq|tenor|period)|index tenor", ("float_frequency",)),
    (r"(exercise|call).*freq", ("exercise_frequency",)),
    (r"freq", ("frequency", "monitoring")),
    (r"(float|flt).*(day ?count|basis|dc)", ("float_day_count",)),
    (r"day ?count|\bdc[cf]?\b|\bbasis$", ("day_count",)),
    (r"calendar|holiday|business cent", ("calendar",)),
    (r"adjust.*accr|accr.*adjust|^adjusted$", ("accrual_dates",)),
    (r"business day|\bbdc\b|convention|adjust", ("roll", "accrual_dates", "roll_day")),
    (r"\broll|\beom\b|end of month|\bimm\b", ("roll_day", "roll")),
    (r"stub", ("stub",)),
    (r"credit spread|z spread|\boas\b", ("credit_spread",)),
    (r"spread|\bsprd\b|\bspd\b|margin", ("spread",)),
    (r"gearing|leverage|multiplier|\bmult\b|participation|contract size|lot size|point value", ("gearing",)),
    (r"\bcap(ped)?\b", ("cap_strike",)),
    (r"\bfloor(ed)?\b", ("floor_strike",)),
    (r"(call|redemption).*price|redemption", ("call_price",)),
    (r"style|(exercise|option) type|\ba e\b", ("exercise_style",)),
    (r"exercise|\bcall(able)?\b|\bput(t?able)?\b|cancel|\bbreak\b", ("expiry", "exercise_dates", "exercise_style")),
    (r"settle|delivery", ("settlement", "start", "end")),
    (r"maturity|terminat|\bend\b|\btenor\b", ("end", "expiry")),
    (r"expir", ("expiry", "end")),
    (r"effective|\bstart\b|first (coupon|accrual|payment)", ("start",)),
    (r"index|benchmark|(float(ing)?|flt) (rate|ref)|fixing", ("index",)),
    (r"strike|coupon|fixed rate|\brate\b|step ?up", ("strike",)),
    (r"notional|nominal|principal|quantity|\bqty\b|\bface\b|\blots\b|\bcontracts\b", ("notional",)),
    (r"\blevel\b|\bschedule\b|payoff|payout", ()),
)
"""The first pattern that a header matches says which of our columns it may mean, if any."""
_CURRENCY = re.compile(r"currency|\bccy\b|\bcur\b")


class LikelyTerm(NamedTuple):
    columns: tuple[str, ...]
    """Ours that it may stand for, the likeliest first."""
    is_currency: bool = False


def likely_term(title: str, known: Collection[str]) -> LikelyTerm | None:
    """None for a plain label, such as a trader or a comment."""
    words = " ".join(re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower()))
    names_something = _NAMES_SOMETHING.search(words) and not re.search("(float|flt) ref", words)
    describes = _ABOUT_THE_TRADE.search(words) or _DERIVED.search(words)
    if names_something or (describes and not _ALWAYS_A_TERM.search(words)):
        return None
    if _CURRENCY.search(words) and not re.search("notional|amount", words):
        return LikelyTerm((), is_currency=True)
    by_key = {header_key(name): name for name in known}
    if (close := get_close_matches(header_key(title), by_key, 1, 0.85)) and close[0] not in words.split():
        return LikelyTerm((by_key[close[0]],))
    return next((LikelyTerm(columns) for pattern, columns in _LIKELY_COLUMNS if re.search(pattern, words)), None)
