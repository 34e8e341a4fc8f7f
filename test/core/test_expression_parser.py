import contextlib
import math

import casadi as ca
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.symbolic.expression import FUNCTIONS, parse_barrier, parse_expression

SYMBOLS = {"x": ca.SX.sym("x"), "y": ca.SX.sym("y")}


def value(text, parse=parse_expression, x=3.0, y=-0.5):
    return float(ca.Function("f", list(SYMBOLS.values()), [parse(text, SYMBOLS)])(x, y))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 - x^2", -8),
        ("1 - x**2", -8),
        ("1 − x²", -8),
        ("1.5 – 2×x", -4.5),
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2^-1*x", 1.5),
        ("x - y - 1", 2.5),
        ("12 / x / 2", 2),
        ("x * -y", 1.5),
        ("1e-1 + .5 + 2. + 007", 9.6),
        ("hypot(x, 4, 12)", 13),
        ("min(x, y, 0) + max(x, y)", 2.5),
        ("abs(y) * sign(y) + pow(x, 2)", 8.5),
        ("atan2(x, 0) + cos(pi)", math.pi / 2 - 1),
        ("x +\n\t1", 4),
        ("(" * 100 + "x" + ")" * 100, 3),
        ("+".join(["x"] * 4000), 12000),
    ],
    ids=lambda text: str(text)[:20],
)
def test_value(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(("text", "h"), [("x >= 0", 3), ("x > 1", 2), ("x <= 1.5", -1.5), ("y ≤ 2*x", 6.5)])
def test_an_inequality_is_a_barrier(text, h):
    assert value(text, parse_barrier) == h


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "unknown function '__import__'"),
        ("x.real", "found '.'"),
        ("x[0]", r"found '\['"),
        ("lambda: 1", "unknown name 'lambda'"),
        ("X", "did you mean 'x'"),
        ("sine(x)", "did you mean 'sin'"),
        ("2x", r"product with \*"),
        ("", "found the end"),
        ("(x", r"expected '\)'"),
        ("sin(x, y)", "sin takes 1"),
        ("min(x)", "2 or more"),
        ("x / 0", "divides by zero"),
        ("x + sqrt(-1)", "nan"),
        ("0 < x < 1", "a barrier for each bound"),
        ("x == 0", "one inequality"),
        ("9**9**9", "limit on a number's size"),
        ("1e999", "limit on a number's size"),
        ("(" * 101 + "x" + ")" * 101, "limit of 100"),
        ("-" * 5000 + "x", "limit of 100"),
        ("sin(" * 200 + "x" + ")" * 200, "limit of 100"),
        ("x^" * 200 + "x", "limit of 100"),
        ("x+" * 5001, "limit is 10,000"),
    ],
    ids=lambda text: text[:20],
)
def test_refusal_names_the_cause(text, message):
    with pytest.raises(ConfigError, match=message):
        parse_barrier(text, SYMBOLS)


PIECES = [*"xy+-*/^(),.<>= 019e", "**", "pi", "1e308", *(f"{name}(" for name in FUNCTIONS)]


@settings(max_examples=1000)
@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_a_scalar_or_our_error(text):
    with contextlib.suppress(ConfigError):
        assert parse_barrier(text, SYMBOLS).shape == (1, 1)


FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "2.0", "0.25"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from(["+", "-", "*"]), inner).map(" ".join)
        | st.tuples(st.sampled_from(["({})", "-{}", "sin({})", "({})**2", "{}/x"]), inner).map(
            lambda pair: pair[0].format(pair[1])
        )
    ),
    max_leaves=8,
)


@settings(max_examples=300)
@given(FORMULAS)
def test_precedence_is_pythons(text):
    assert value(text) == pytest.approx(eval(text, {"x": 3.0, "y": -0.5, "sin": math.sin}), abs=1e-9)
