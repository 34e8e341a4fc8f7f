"""Treating independent axes apart, and leaving out the zeros of the rows, changes no result."""

import numpy as np
import pytest

from stt_safety_filter import Actuator, BoxBarrier, ExpressionBarrier, IntegratorChain, Noise, SafetyFilter
from stt_safety_filter.core.design import state_error
from stt_safety_filter.core.qp.solve import solve
from stt_safety_filter.core.tick import program


def chain(count):
    model = IntegratorChain(2, [f"q{axis}" for axis in range(count)])
    barriers = [BoxBarrier("limits", model.axes, -1, 1), ExpressionBarrier("sum", "1.5 - q0 - 2*q3")]
    noise = Noise(np.repeat([0.002, 0.1], count) * np.tile(1 + np.arange(count) % 3, 2), disturbance=0.1)
    return SafetyFilter(model, barriers, Actuator(-3, 3), noise=noise)


def test_blocks_give_the_design_and_the_commands_of_the_whole(monkeypatch):
    monkeypatch.setattr(program, "_MANY_ZEROS", 0)
    split = chain(6)
    monkeypatch.setattr(program, "_MANY_ZEROS", 10**9)
    monkeypatch.setattr(state_error, "_SMALL", 12)
    whole = chain(6)
    assert [len(each.design.error._blocks) for each in (split, whole)] == [6, 1]
    assert split.design.error.covariance() == pytest.approx(whole.design.error.covariance(), abs=1e-15)
    assert split.margins() == pytest.approx(whole.margins())
    for state in 0.4 + np.random.default_rng(0).normal(0, 0.05, (400, 12)):  # Louder than declared.
        ours, theirs = (each.step(state, np.full(6, 3.0)).command for each in (split, whole))
        assert ours == pytest.approx(theirs, abs=1e-9)
    assert split.margins()[0] > 2 * split.design.barriers["limits"].margin


def test_more_active_rows_than_the_warm_start_holds():
    safety, state = chain(20), np.repeat([0.8, 0.3], 20)
    state[[0, 3]] = 0.4
    for _ in range(3):
        result = safety.step(state, np.full(20, 9.0))
        expected, feasible = solve(safety._engine.work.problem)
        assert feasible and result.command == pytest.approx(expected, abs=1e-8)
    assert result.status == "modified" and (result.command < 9).sum() > 16 and "sum" in safety.binding()
