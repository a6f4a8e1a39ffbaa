"""ORE's formulas of rates, rewritten token by token as our `coupon_formula`, whose own parser then reads them."""

import re
from collections.abc import Callable

import numpy as np

from uslv_dist.inputs.books.xml_values import unsupported
from uslv_dist.inputs.xml_files import Element

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)|\{(?P<index>[^{}]+)\}"
    r"|(?P<function>[A-Za-z]+)\(|(?P<sign>[-+*/(),]))",
    re.ASCII,
)
ROUNDING = 1e-12
"""Two rates that are this near are equal, which decides a digital that is fixed on its strike."""
_BRACKETS = {
    "": ("(", ")"),
    "abs": ("abs(", ")"),
    "min": ("min(", ")"),
    "max": ("max(", ")"),
    "gtZero": ("(", f" > {ROUNDING:.12f})"),
    "geqZero": ("(", f" > -{ROUNDING:.12f})"),
}
"""How we open and close each of ORE's functions, and a plain bracket."""


def decimal(value: float) -> str:
    """With no exponent, which our formulas do not have."""
    return np.format_float_positional(value, trim="-")


def translated(formula: Element, our_name: Callable[[str], str]) -> str:
    """`our_name` gives ours for the name of each index, which ORE writes in braces."""
    text, place = formula.text, 0
    words: list[str] = []
    closings: list[str] = []
    while place < len(text):
        token = _TOKEN.match(text, place)
        if token is None or (token["sign"] == ")" and not closings):
            raise formula.error(f"its formula cannot be read from {text[place:].strip()[:20]!r} on", "Correct it")
        place, function = token.end(), token["function"] or ""
        if function not in _BRACKETS:
            raise unsupported(formula, f"the function {function}, in a formula,")
        if function or token["sign"] == "(":
            opening, closing = _BRACKETS[function]
            words.append(opening)
            closings.append(closing)
        elif token["sign"]:
            words.append(closings.pop() if token["sign"] == ")" else token["sign"])
        else:
            words.append(f"({our_name(token['index'])})" if token["index"] else decimal(float(token["number"])))
    if closings:
        raise formula.error("its formula has a bracket that is not closed", "Correct it")
    return " ".join(words) + " + 0%"  # ORE has no unit, and without one we would refuse a digital as having no rate
