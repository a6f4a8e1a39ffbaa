"""A coupon's formula, parsed into an `Amount`. Nothing in it is ever run as Python.

comparison = sum [ ("<" | "<=" | ">" | ">=") sum ]
sum        = product { ("+" | "-") product }
product    = factor { ("*" | "/") factor }
factor     = ("+" | "-") factor | number [ "%" | "bp" ] | name | function "(" arguments ")" | "(" comparison ")"
function   = "min" | "max" | "abs" | "if"
"""

import re
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from uslv_dist.contracts.amounts import Amount, IsPositive, Linear, PositivePart, Product, total, within
from uslv_dist.products.product import TradeError

_LONGEST, _DEEPEST, _MOST_NODES = 500, 16, 200
_LARGEST_BARE_RATE = 0.3
_UNITS = {"": 1.0, "%": 0.01, "bp": 1e-4}
_SIGNS = str.maketrans({"−": "-", "–": "-", "×": "*", "≤": "<=", "≥": ">=", ";": ",", "[": "(", "]": ")"})
_TOKEN = re.compile(
    r"\s*(?:(?P<number>\d+\.?\d*|\.\d+)\s*(?P<unit>%|bps?\b)?"
    r"|(?P<name>(?:[A-Z]{3}-(?=[A-Z]{3}))?[A-Z_]+(?:[- _]?\d+[MY]\b|\(\d+[MY]\))?)"
    r"|(?P<sign><=|>=|[-+*/(),<>]))",
    re.IGNORECASE | re.ASCII,
)
_ARGUMENTS = {"min": (2, 8), "max": (2, 8), "abs": (1, 1), "if": (3, 3)}


class _Term(NamedTuple):
    amount: Amount
    is_rate: bool
    """Whether it has a rate in it, or a number with a unit. A multiplier or a condition has neither."""
    is_condition: bool = False

    @property
    def constant(self) -> float | None:
        return self.amount.constant if isinstance(self.amount, Linear) and not self.amount.terms else None


def parse_formula(text: str, rate_named: Callable[[str], Amount]) -> Amount:
    """`rate_named` gives what each name stands for. Raises `TradeError`."""
    if len(text) > _LONGEST:
        raise TradeError(f"its formula has {len(text)} characters; the limit is {_LONGEST}")
    return _Parser(text, rate_named).whole()


class _Parser:
    def __init__(self, text: str, rate_named: Callable[[str], Amount]) -> None:
        self._text, self._rate_named = text.translate(_SIGNS).strip().removeprefix("="), rate_named
        self._place = self._depth = 0

    def whole(self) -> Amount:
        term = self._comparison()
        if self._place < len(self._text):
            raise self._error("an operator or the end")
        if not term.is_rate and term.constant is None:
            raise TradeError("its formula has no rate and no percentage in it. Write a coupon such as 5% or 2*CMS10Y")
        return term.amount

    def _error(self, wanted: str) -> TradeError:
        rest = self._text[self._place :].strip()
        return TradeError(f"its formula needs {wanted} {f'at {rest[:20]!r}' if rest else 'at its end'}. Correct it")

    def _take(self, *signs: str) -> str:
        """The next token, if it is one of these, or else nothing."""
        token = _TOKEN.match(self._text, self._place)
        if token is None or token["sign"] not in signs:
            return ""
        self._place = token.end()
        return token["sign"]

    def _comparison(self) -> _Term:
        left = self._sum()
        if not (sign := self._take("<", "<=", ">", ">=")):
            return left
        right = self._sum()
        smaller, larger = (left, right) if sign.startswith("<") else (right, left)
        if sign in ("<", ">"):
            return _Term(IsPositive(_added(larger, smaller, -1.0).amount), False, True)
        return _Term(total((-1.0, IsPositive(_added(smaller, larger, -1.0).amount)), plus=1.0), False, True)

    def _sum(self) -> _Term:
        term = self._product()
        while sign := self._take("+", "-"):
            term = _added(term, self._product(), 1.0 if sign == "+" else -1.0)
        return term

    def _product(self) -> _Term:
        term = self._factor()
        while sign := self._take("*", "/"):
            other = self._factor()
            if sign == "/" and not other.constant:
                raise TradeError("its formula divides by zero or by a rate, which can be zero. Divide only by a number")
            term = _multiplied(term, other if sign == "*" else _Term(Linear(1 / (other.constant or 1.0)), False))
        return term

    def _factor(self) -> _Term:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise TradeError(f"its formula is nested more than {_DEEPEST} deep. Simplify it")
        term = self._unchecked_factor()
        self._depth -= 1
        return term

    def _unchecked_factor(self) -> _Term:
        if sign := self._take("+", "-"):
            return _multiplied(_Term(Linear(1.0 if sign == "+" else -1.0), False), self._factor())
        if self._take("("):
            return self._arguments("brackets", 1, 1)[0]
        token = _TOKEN.match(self._text, self._place)
        if token is None or token["sign"]:
            raise self._error("a number, a rate or a bracket")
        self._place = token.end()
        if token["number"]:
            unit = (token["unit"] or "").lower().removesuffix("s")
            return _Term(Linear(float(token["number"]) * _UNITS[unit]), bool(unit))
        if not self._take("("):
            return _Term(self._rate_named(token["name"]), True)
        if (name := token["name"].lower()) not in _ARGUMENTS:
            raise TradeError(f"its formula has the function {name!r}. Use only {', '.join(_ARGUMENTS)}")
        return _function(name, self._arguments(name, *_ARGUMENTS[name]))

    def _arguments(self, name: str, fewest: int, most: int) -> list[_Term]:
        arguments = [self._comparison()]
        while self._take(","):
            arguments.append(self._comparison())
        if not self._take(")"):
            raise self._error("a closing bracket")
        if not fewest <= len(arguments) <= most:
            raise TradeError(f"its formula gives {len(arguments)} terms to {name}. Write decimals with a point")
        return arguments


def _function(name: str, arguments: list[_Term]) -> _Term:
    if name == "abs":
        return _extreme(1.0, arguments[0], _multiplied(_Term(Linear(-1.0), False), arguments[0]))
    if name != "if":
        return reduce(lambda one, other: _extreme(1.0 if name == "max" else -1.0, one, other), arguments)
    condition, then, otherwise = arguments
    if not condition.is_condition:
        raise TradeError("its formula's if must start with a comparison, as in if(CMS10Y > 4%, 5%, 0)")
    return _added(otherwise, _multiplied(condition, _added(then, otherwise, -1.0)), 1.0)


def _extreme(sign: float, one: _Term, other: _Term) -> _Term:
    """max(a, b) = a + (b − a)⁺ and min(a, b) = a − (a − b)⁺. The simpler of the two is the one that is repeated."""
    one, other = sorted((one, other), key=_size)
    gap = _added(other, one, -1.0)
    excess: Amount = PositivePart(total((sign, gap.amount)))
    if gap.constant is not None:
        excess = Linear(max(sign * gap.constant, 0.0))
    return _checked(_Term(total((1.0, one.amount), (sign, excess)), gap.is_rate))


def _added(one: _Term, other: _Term, sign: float) -> _Term:
    for bare, beside in ((one, other), (other, one)):
        if beside.is_rate and not bare.is_rate and abs(bare.constant or 0.0) > _LARGEST_BARE_RATE:
            size = abs(bare.constant or 0.0)
            raise TradeError(f"its formula sets {size:g} beside a rate, as a rate of {size:.0%}. Write {size:g}%")
    return _checked(_Term(total((1.0, one.amount), (sign, other.amount)), one.is_rate or other.is_rate))


def _multiplied(one: _Term, other: _Term) -> _Term:
    is_rate, is_condition = one.is_rate or other.is_rate, one.is_condition and other.is_condition
    for number, rest in ((one, other), (other, one)):
        if number.constant is not None:
            return _Term(total((number.constant, rest.amount)), is_rate, is_condition)
    return _checked(_Term(Product(one.amount, other.amount), is_rate, is_condition))


def _size(term: _Term) -> int:
    return sum(1 for _ in within(term.amount))


def _checked(term: _Term) -> _Term:
    if _size(term) > _MOST_NODES:
        raise TradeError(f"its formula comes to more than {_MOST_NODES} terms. Simplify it")
    return term
