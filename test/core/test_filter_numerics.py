"""Inputs that break other solvers and filters."""

import numpy as np
import pytest

from stt_safety_filter import Actuator, ExpressionBarrier, IntegratorChain, Noise, SafetyFilter, Tuning
from stt_safety_filter.sim.scenario import Scenario
from stt_safety_filter.sim.trial import Trial

METHODS = ["hocbf", "stt", "stt_guarded"]


@pytest.fixture(params=["daqp", "osqp"])
def solver(request):
    return request.param


def planar(solver, *expressions, order=1, method="hocbf", limit=3.2, noise=0.0):
    poles = [1.0] * order
    barriers = [ExpressionBarrier(f"h{k}", h, poles=poles, margin=0) for k, h in enumerate(expressions)]
    model, tuning = IntegratorChain(order, "xy"), Tuning(method, solver=solver)
    return SafetyFilter(model, barriers, Actuator(-limit, limit), noise=Noise(noise), tuning=tuning)


@pytest.mark.parametrize("needed", [5.0, 3.203])
def test_a_row_beyond_the_limit_gives_the_limit(solver, needed):
    result = planar(solver, "x").step([-needed, 0], [0, 0.7])
    assert (result.command.tolist(), result.status) == ([3.2, 0.7], "infeasible")
    assert "h0" in result.cause
    result = planar(solver, "x + y").step([-needed, -needed], [0, 0.7])
    assert (result.command.tolist(), result.status) == ([3.2, 3.2], "infeasible")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("where", ["state", "nominal", "applied"])
def test_a_value_that_is_not_finite_spoils_one_tick_only(solver, method, bad, where):
    safety = planar(solver, "x + y", method=method, noise=0.01)
    good = {"state": [0.5, 0.5], "nominal": [-2, -2], "applied": [0, 0]}
    before = safety.step(**good)
    spoiled = safety.step(**{**good, where: [0.5, bad]})
    after = safety.step(**good)
    assert (spoiled.status, spoiled.command.tolist()) == ("fault", [0, 0])
    assert where in spoiled.cause
    assert after.status == "modified"
    assert after.command == pytest.approx(before.command, abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_an_absurd_state_or_an_undefined_barrier_is_not_remembered(method):
    safety = planar("daqp", "sqrt(x) + y^2", method=method)
    expected = safety.step([1, 0], [-3, 0]).command
    assert "h0" in safety.step([-1, 0], [-3, 0]).cause
    assert np.isfinite(safety.step([1, 1e300], [-3, 0]).command).all()
    assert safety.step([1, 0], [-3, 0]).command == pytest.approx(expected, abs=0.05)


def test_an_infeasible_tick_leaves_no_trace(solver):
    safety = planar(solver, "x + y")
    first, second, third = (safety.step([x, 0], [-3, -1]) for x in (1, -20, 1))
    assert [first.status, second.status, third.status] == ["modified", "infeasible", "modified"]
    assert third.command == pytest.approx(first.command)


@pytest.mark.parametrize("earlier", [[2, 0], [0, 0]])
def test_a_coefficient_that_was_zero_keeps_its_place(solver, earlier):
    used, fresh = (planar(solver, "x^2 + y^2 - 1") for _ in range(2))
    used.step(earlier, [-3, -3])
    assert used.step([0, 2], [-3, -3]).command == pytest.approx([-3, -0.75])
    assert fresh.step([0, 2], [-3, -3]).command == pytest.approx([-3, -0.75])


def test_contradictory_rows_are_violated_equally(solver):
    result = planar(solver, "x - 1", "-1 - x").step([0.25, 0], [3, 1])
    assert result.status == "infeasible"
    assert result.command == pytest.approx([-0.25, 1])


@pytest.mark.parametrize("method", METHODS)
def test_time_enters_at_every_order(solver, method):
    # With poles at 1 the row is ḧ + 2ḣ + h ≥ 0; here h = 0.1, ḣ = −0.02 and ḧ = u − 0.2.
    safety = planar(solver, "x - 0.5*t - 0.1*t^2", order=2, method=method)
    assert safety.step([1.5, 0, 0.88, 0], [-3, 0], t=2).command[0] == pytest.approx(0.14, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("h", ["x^2 + y^2 - 1", "sqrt(x^2 + y^2) - 1"])
def test_a_tangent_pass_and_the_centre_of_a_circle_give_finite_commands(solver, method, h):
    safety = planar(solver, h, order=2, method=method, limit=0.05)
    trace = Trial(safety, Scenario((-2, 1, 4, 0), 1, (0.05, 0))).run(0)
    assert np.abs(trace.commands).max() <= 0.05
    safety.reset()
    centre = safety.step([0, 0, 0, 0], [0.05, 0])
    assert np.abs(centre.command).max() <= 0.05
    assert centre.status in ("infeasible", "fault")


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_centre_of_a_keep_in_circle_is_free(order):
    safety = SafetyFilter(
        IntegratorChain(order, "xy"), [ExpressionBarrier("in", "5 - sqrt(x^2 + y^2)")], Actuator(-1, 1)
    )
    assert safety.step(np.zeros(2 * order), [0.5, 0]).status == "passed"


@pytest.mark.parametrize("method", ["hocbf", "stt_guarded"])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_huge_command_from_inside_a_barrier_goes_no_deeper(solver, method, order):
    safety = planar(solver, "x", order=order, method=method)
    trace = Trial(safety, Scenario((-0.1,) + (0,) * (2 * order - 1), 1, (-320, 320))).run(0)
    assert np.abs(trace.commands).max() <= 3.2
    assert trace.h.min() >= -0.1


def test_solvers_print_nothing(solver, capfd):
    safety, random = planar(solver, "x + y", "1 - x^2 - y^2"), np.random.default_rng(0)
    statuses = {safety.step(random.normal(0, 3, 2), random.normal(0, 3, 2)).status for _ in range(1000)}
    assert statuses == {"passed", "modified", "infeasible"}
    assert capfd.readouterr() == ("", "")
