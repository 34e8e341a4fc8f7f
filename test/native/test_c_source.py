"""The generated C gives the interpreter's bits, and holds none of the user's text."""

import itertools
import re

import casadi as ca
import numpy as np
import pytest

from stt_safety_filter import Actuator, ExpressionBarrier, IntegratorChain, SafetyFilter
from stt_safety_filter.core.native import source
from stt_safety_filter.core.native.__main__ import build
from stt_safety_filter.core.native.library import Library

AWKWARD = [0.0, -0.0, 1.0, -1.0, 0.3, -2.5, 7.0, 5e-324, 1e308, np.inf, -np.inf, np.nan]


def library_of(function, folder):
    return Library(build(function, "ab", ["cc"], str(folder)), "ab")


def test_every_operation_agrees_on_every_awkward_pair(tmp_path):
    x, y = ca.SX.sym("x"), ca.SX.sym("y")
    forms = source._FORMS | {ca.OP_FMIN: "{1}", ca.OP_FMAX: "{1}"}
    outputs = [ca.SX.binary(op, x, y) if "{1}" in form else ca.SX.unary(op, x) for op, form in forms.items()]
    outputs += [x * y + x, x**0.5, x**-1.5, x / 3, ca.fmin(x, 0), ca.fmax(-0.0, x), *map(ca.SX, AWKWARD)]
    function = ca.Function("f", [x, y], [ca.vertcat(*outputs)])
    library = library_of(function, tmp_path)
    for pair in itertools.product(AWKWARD, repeat=2):
        assert library.agrees(function, [np.array([value]) for value in pair]), pair


@pytest.mark.parametrize("part", [1, 7])
def test_values_cross_from_part_to_part_though_slots_are_reused(part, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "_PART", part)
    random, x = np.random.default_rng(part), ca.SX.sym("x", 5)
    values = ca.vertsplit(x)
    for _ in range(150):
        a, b = (values[index] for index in random.integers(len(values), size=2))
        values.append([a + b, ca.sin(a) * b, a - 0.5 * b, ca.fmax(a, b)][random.integers(4)])
    function = ca.Function("f", [x, ca.SX(0, 1)], [ca.vertcat(*values[::7]), ca.SX(0, 1), values[-1]])
    assert library_of(function, tmp_path).agrees(function, [random.normal(size=5), np.zeros(0)])


def test_the_check_sees_one_bit(tmp_path):
    x = ca.SX.sym("x")
    library = library_of(ca.Function("f", [x], [x * 3]), tmp_path)
    assert not library.agrees(ca.Function("f", [x], [x * np.nextafter(3, 4)]), [np.ones(1)])


def test_the_source_has_only_its_own_words():
    wall = ExpressionBarrier("*/ #include <x> /*", "exit + system - 0.25")
    safety = SafetyFilter(IntegratorChain(2, ["exit", "system"]), [wall], Actuator(-1, 1))
    text = source.c_source(safety._engine.work.ticks[0].function, "tick").removeprefix(source._PREAMBLE)
    text = re.sub(r"0x[\da-f.]+p[-+]\d+|\b(v|a|part)\d+", "", text)
    own = {"__attribute__", "noinline", "static", "void", "double", "restrict", "INFINITY", "NAN"}
    own |= {"p", "w", "tick", "least", "most"}
    words = {word.removeprefix("__builtin_") for word in re.findall(r"[A-Za-z_]\w*", text)}
    assert words <= {*own, *source._LIBM, *source._LIBM_OF_TWO, "sqrt", "fabs", "fmin", "fmax"}
    assert not set(text) & set("#\"'\\")
