"""Splitting a barrier at its corners.

min(a, b) as one row shows only the nearer side, so a robot brakes for the other too late and chatters
between them. As two rows it keeps both.
"""

import casadi as ca

MAX_SIDES = 64
_MAX_DEPTH = 100


def sides(h: ca.SX, states: ca.SX) -> list[ca.SX]:
    """Return rows whose smallest is `h`, split at each min, max and abs that makes an inward corner."""
    found = _pieces(h, True, 0)
    # A side that reads no state, as in min(x, 5), only caps h.
    return found if len(found) > 1 and all(ca.depends_on(side, states) for side in found) else [h]


def _pieces(value: ca.SX, smallest: bool, depth: int) -> list[ca.SX]:
    """Return expressions of which `value` is the smallest, or else the largest."""

    def of(operand: int, sign: float = 1.0) -> list[ca.SX]:
        return [sign * piece for piece in _pieces(value.dep(operand), smallest == (sign > 0), depth + 1)]

    operation, found = value.op() if depth < _MAX_DEPTH else None, [value]
    if operation == (ca.OP_FMIN if smallest else ca.OP_FMAX):
        found = of(0) + of(1)
    elif operation == ca.OP_FABS and not smallest:
        found = of(0) + of(0, -1.0)
    elif operation in (ca.OP_ADD, ca.OP_SUB):
        seconds = of(1, 1.0 if operation == ca.OP_ADD else -1.0)
        found = [first + second for first in of(0) for second in seconds]
    elif operation in (ca.OP_NEG, ca.OP_TWICE):
        found = of(0, -1.0 if operation == ca.OP_NEG else 2.0)
    elif operation == ca.OP_MUL and value.dep(0).is_constant():
        found = of(1, float(value.dep(0)))
    elif operation in (ca.OP_MUL, ca.OP_DIV) and value.dep(1).is_constant():
        found = of(0, float(value.dep(1)) ** (1 if operation == ca.OP_MUL else -1))
    return found if 1 < len(found) <= MAX_SIDES else [value]
