"""Arithmetic that users type, as CasADi expressions. The text is parsed here and never reaches Python."""

import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import NamedTuple

import casadi as ca

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.text import quote, suggest

MAX_LENGTH = 10_000
MAX_DEPTH = 100

_CONSTANTS = {"pi": math.pi}
_UNARY = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "sqrt")
# Each function with its number of arguments; None is two or more.
FUNCTIONS: dict[str, tuple[Callable[..., ca.SX], int | None]] = {
    **{name: (getattr(ca, name), 1) for name in _UNARY},
    "abs": (ca.fabs, 1),
    "sign": (ca.sign, 1),
    "atan2": (ca.atan2, 2),
    "pow": (operator.pow, 2),
    "hypot": (lambda *sides: ca.sqrt(ca.sumsqr(ca.vertcat(*sides))), None),
    "min": (lambda *values: reduce(ca.fmin, values), None),
    "max": (lambda *values: reduce(ca.fmax, values), None),
}
# Each operator with how tightly it binds.
_OPERATORS = {
    "+": (operator.add, 1),
    "-": (operator.sub, 1),
    "*": (operator.mul, 2),
    "/": (operator.truediv, 2),
    "^": (operator.pow, 3),
    "**": (operator.pow, 3),
}
_POWER = 3
_COMPARISONS = (">=", ">", "<=", "<")
# What a formula pasted from a paper contains.
_TYPESET = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "≥": ">=", "≤": "<=", "²": "^2", "³": "^3"})
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)|(?P<mark>\*\*|[<>=]=|\S)"
)


def parse_expression(text: str, symbols: Mapping[str, ca.SX]) -> ca.SX:
    """The value of `text`: numbers, `symbols`, `pi`, + - * / ^ **, brackets and the calls in FUNCTIONS."""
    parser = _Parser(text, symbols)
    value = parser.expression()
    parser.expect("")
    return value


def parse_barrier(text: str, symbols: Mapping[str, ca.SX]) -> ca.SX:
    """h, safe where h ≥ 0, from an expression or from one inequality: `a >= b` gives a − b."""
    parser = _Parser(text, symbols)
    h = parser.expression()
    if parser.token.text in _COMPARISONS:
        comparison, right = parser.take().text, parser.expression()
        h = h - right if comparison.startswith(">") else right - h
    if parser.token.text in (*_COMPARISONS, "=", "=="):
        raise parser.error("a barrier is one inequality, such as x >= 0; write a barrier for each bound")
    parser.expect("")
    return h


class _Token(NamedTuple):
    kind: str | None
    text: str


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text.translate(_TYPESET)):
        yield _Token(match.lastgroup, match.group())


class _Parser:
    """Precedence climbing, with one token of lookahead. The empty token ends the text."""

    def __init__(self, text: str, symbols: Mapping[str, ca.SX]) -> None:
        self._text, self._symbols, self._depth = text, symbols, 0
        if len(text) > MAX_LENGTH:
            raise self.error(f"it has {len(text):,} characters and the limit is {MAX_LENGTH:,}")
        self._rest = _tokens(text)
        self.token = _Token(None, "")
        self.take()

    def error(self, problem: str) -> ConfigError:
        return ConfigError(f"cannot read the expression {quote(self._text)}: {problem}")

    def take(self) -> _Token:
        taken, self.token = self.token, next(self._rest, _Token(None, ""))
        return taken

    def expect(self, text: str) -> None:
        found = self.take()
        if found.text != text:
            lacks_operator = found.kind in ("name", "number") or found.text == "("
            hint = "; write a product with *, as in 2*x" if lacks_operator else ""
            raise self.error(f"expected {_spoken(text)} but found {_spoken(found.text)}{hint}")

    def expression(self, weakest: int = 1) -> ca.SX:
        """Everything from here that is joined by operators binding at least as tightly as `weakest`."""
        if self._depth > MAX_DEPTH:
            raise self.error(f"it is nested deeper than the limit of {MAX_DEPTH}")
        self._depth += 1
        value = self._operand()
        while self.token.text in _OPERATORS and _OPERATORS[self.token.text][1] >= weakest:
            apply, strength = _OPERATORS[self.take().text]
            right = self.expression(min(strength + 1, _POWER))  # powers group to the right
            if apply is operator.truediv and right.is_zero():
                raise self.error("it divides by zero")
            value = self._finite(apply(value, right))
        self._depth -= 1
        return value

    def _operand(self) -> ca.SX:
        kind, text = self.take()
        if kind == "number":
            return self._finite(ca.SX(float(text)))
        if kind == "name":
            return self._call(text) if self.token.text == "(" else self._variable(text)
        if text in ("+", "-"):
            value = self.expression(_POWER)  # -x^2 is -(x^2)
            return -value if text == "-" else value
        if text == "(":
            value = self.expression()
            self.expect(")")
            return value
        raise self.error(f"expected a number, a name or '(' but found {_spoken(text)}")

    def _variable(self, name: str) -> ca.SX:
        if name in self._symbols:
            return ca.SX(self._symbols[name])
        if name in _CONSTANTS:
            return ca.SX(_CONSTANTS[name])
        raise self.error(f"unknown name {quote(name)}; {suggest(name, [*self._symbols, *_CONSTANTS])}")

    def _call(self, name: str) -> ca.SX:
        if name not in FUNCTIONS:
            raise self.error(f"unknown function {quote(name)}; {suggest(name, FUNCTIONS)}")
        function, count = FUNCTIONS[name]
        self.expect("(")
        arguments = [self.expression()]
        while self.token.text == ",":
            self.take()
            arguments.append(self.expression())
        self.expect(")")
        if len(arguments) != (count or max(2, len(arguments))):
            raise self.error(f"{name} takes {count or '2 or more'} argument(s), not {len(arguments)}")
        return self._finite(function(*arguments))

    def _finite(self, value: ca.SX) -> ca.SX:
        if value.is_constant() and not math.isfinite(float(value)):
            raise self.error(f"a part of it is {float(value)}; the limit on a number's size is 1.8e308")
        return value


def _spoken(token: str) -> str:
    return quote(token) if token else "the end"
