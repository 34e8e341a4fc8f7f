import casadi as ca
import numpy as np
import pytest

from stt_safety_filter import ExpressionBarrier
from stt_safety_filter.core.symbolic.expression import parse_barrier
from stt_safety_filter.core.symbolic.symbols import Symbols


@pytest.mark.parametrize(
    ("h", "rows"),
    [
        ("min(3 - x, 3 - y, x + y)", 3),
        ("abs(x) <= 2", 2),
        ("1 - 2*abs(x - y) - abs(y)/3", 4),
        ("-max(abs(x), abs(y))*0.5 + 1", 4),
        ("1 + abs(x)/(-2)", 2),
        ("abs(x) - 1", 1),
        ("max(x, y)", 1),
        ("y - x*abs(x)", 1),
        ("min(x, 5)", 1),
        ("y - 0*abs(x)", 1),
        ("y" + "".join(f" - abs(x - {k})" for k in range(6)), 64),
        ("y" + "".join(f" - abs(x - {k})" for k in range(7)), 1),
        ("1 - abs(y)" + " + x" * 2000, 1),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_barrier_has_a_row_for_each_side_of_a_corner_and_keeps_its_value(h, rows):
    x = Symbols(["x", "y"])
    sides = ExpressionBarrier("h", h).h(x, ca.SX.sym("t"))
    assert len(sides) == rows
    both = ca.Function("both", [x.vector], [ca.mmin(ca.vertcat(*sides)), parse_barrier(h, x)])
    for point in 3 * np.random.default_rng(0).normal(size=(20, 2)):
        split, whole = map(float, both(point))
        assert split == pytest.approx(whole)
