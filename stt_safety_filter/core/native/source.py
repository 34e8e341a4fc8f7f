"""A scalar CasADi function, written out as C.

CasADi's own generator writes one function, whose compile time grows faster than its length, and calls libm
for each minimum. This one writes short parts. It reads only the instructions' codes, indices and constants,
so no name or other text of the user's can reach the source.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import casadi as ca

_PART = 400  # Instructions in one C function.
_LIBM = (
    *("exp", "expm1", "log", "log1p", "erf", "floor", "ceil"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
_LIBM_OF_TWO = ("pow", "atan2", "hypot", "fmod", "remainder", "copysign")
_FORMS = {
    ca.OP_ASSIGN: "{0}",
    ca.OP_ADD: "{0} + {1}",
    ca.OP_SUB: "{0} - {1}",
    ca.OP_MUL: "{0} * {1}",
    ca.OP_DIV: "{0} / {1}",
    ca.OP_NEG: "-{0}",
    ca.OP_SQ: "{0} * {0}",
    ca.OP_TWICE: "{0} + {0}",
    ca.OP_INV: "1.0 / {0}",
    ca.OP_LT: "{0} < {1}",
    ca.OP_LE: "{0} <= {1}",
    ca.OP_EQ: "{0} == {1}",
    ca.OP_NE: "{0} != {1}",
    ca.OP_NOT: "{0} == 0",
    ca.OP_AND: "({0} != 0) & ({1} != 0)",
    ca.OP_OR: "({0} != 0) | ({1} != 0)",
    ca.OP_IF_ELSE_ZERO: "{0} != 0 ? {1} : 0.0",
    ca.OP_SIGN: "{0} < 0 ? -1.0 : {0} > 0 ? 1.0 : {0}",
    ca.OP_SQRT: "__builtin_sqrt({0})",
    ca.OP_FABS: "__builtin_fabs({0})",
    ca.OP_CONSTPOW: "pow({0}, {1})",
    **{getattr(ca, f"OP_{name.upper()}"): f"{name}({{0}})" for name in _LIBM},
    **{getattr(ca, f"OP_{name.upper()}"): f"{name}({{0}}, {{1}})" for name in _LIBM_OF_TWO},
}
_PREAMBLE = """#include <math.h>
static inline double least(double x, double y) { double m = x < y ? x : y; return y == y ? m : x; }
static inline double most(double x, double y) { double m = x > y ? x : y; return y == y ? m : x; }
"""


class _Value(NamedTuple):
    """What a slot of the interpreter's work vector holds."""

    text: str
    part: int | None = None
    """The part in which `text` is a variable; None for an input or a constant, which any part can read."""


def c_source(function: ca.Function, entry: str) -> str:
    """Return C that defines `void entry(double **p)`, where `p` points to each input and then each output.

    Raises:
        NotImplementedError: The function has an instruction, such as a call, that has no form in C here.
    """
    parts = _parts(function)
    arrays = ", ".join(f"*a{index} = p[{index}]" for index in range(function.n_in() + function.n_out()))

    def lines() -> Iterator[str]:
        yield _PREAMBLE
        for index, statements in enumerate(parts):
            yield f"__attribute__((noinline)) static void part{index}(double **p, double *restrict w) {{"
            yield f"double {arrays};"
            yield from statements
            yield "}"
        yield f"void {entry}(double **p) {{ double w[{function.sz_w() + 1}];"
        yield from (f"part{index}(p, w);" for index in range(len(parts)))
        yield "}\n"

    return "\n".join(lines())


def _parts(function: ca.Function) -> list[list[str]]:
    """Return each part's statements. A value goes through the array `w` only if a later part reads it."""
    forms = _FORMS | {ca.OP_FMIN: _extreme("fmin", "least"), ca.OP_FMAX: _extreme("fmax", "most")}
    parts: list[list[str]] = []
    slots: dict[int, _Value] = {}

    def read(slot: int) -> str:
        text, part = slots[slot]
        if part is not None and part != len(parts) - 1:
            parts[part].append(f"w[{slot}] = {text};")
            text = f"w[{slot}]"
            slots[slot] = _Value(text)
        return text

    for index in range(function.n_instructions()):
        if index % _PART == 0:
            parts.append([])
        code = function.instruction_id(index)
        if code not in forms and code not in (ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT):
            raise NotImplementedError(f"CasADi's instruction {code} has no native form")
        reads, writes = function.instruction_input(index), function.instruction_output(index)
        if code == ca.OP_CONST:
            slots[writes[0]] = _Value(_literal(function.instruction_constant(index)))
        elif code == ca.OP_INPUT:
            slots[writes[0]] = _Value(f"a{reads[0]}[{reads[1]}]")
        elif code == ca.OP_OUTPUT:
            parts[-1].append(f"a{function.n_in() + writes[0]}[{writes[1]}] = {read(reads[0])};")
        else:
            parts[-1].append(f"double v{index} = {forms[code].format(*map(read, reads))};")
            slots[writes[0]] = _Value(f"v{index}", len(parts) - 1)
    return parts


def _extreme(name: str, inline: str) -> str:
    """Return the form of fmin or fmax that chooses between 0 and −0 as the interpreter does."""
    x, y = ca.SX.sym("x"), ca.SX.sym("y")
    extreme = ca.Function(name, [x, y], [getattr(ca, name)(x, y)])
    first, second = (math.copysign(1, float(extreme(zero, -zero))) for zero in (0.0, -0.0))
    if first == second:
        return f"__builtin_{name}({{0}}, {{1}})"
    return f"{inline}({{1}}, {{0}})" if first > 0 else f"{inline}({{0}}, {{1}})"


def _literal(value: float) -> str:
    text = (
        value.hex()
        if math.isfinite(value)
        else "NAN"
        if math.isnan(value)
        else f"{value:+}".upper() + "INITY"
    )
    return f"((double){text})"
