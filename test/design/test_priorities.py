"""Soft barriers and weights, in closed loop."""

import numpy as np
import pytest

from stt_safety_filter import (
    Actuator,
    BoxBarrier,
    ConfigError,
    ExpressionBarrier,
    ExpressionModel,
    IntegratorChain,
    Noise,
    SafetyFilter,
    Tuning,
    Unicycle,
)
from stt_safety_filter.sim.plant import Plant
from stt_safety_filter.sim.verdict.judge import judge

WALL = ExpressionBarrier("wall", "x")
BEYOND = ExpressionBarrier("preference", "-1 - x", soft=True)
MODELS = {
    "velocity": IntegratorChain(1),
    "cart": IntegratorChain(2),
    "cart with drag": ExpressionModel(["x", "v"], ["u"], ["v", "u - 0.2*v"]),
    "plane": IntegratorChain(2, "xy"),
}


def drive(safety, start, nominal, seconds, stop_after=np.inf):
    plant = Plant(safety.model, start, rate=safety.rate, noise_std=safety.noise.state_std)
    states, results = [], []
    for t in np.arange(0, seconds, 1 / safety.rate):
        sample = plant.measure()
        results.append(safety.step(sample, nominal) if t < stop_after else safety.stop("test", sample))
        plant.advance(results[-1].command)
        states.append(plant.state)
    return np.array(states), np.array([r.command for r in results]), {r.status.value for r in results}


@pytest.mark.parametrize(
    ("name", "rate_limit"), [("velocity", 20), ("cart", None), ("cart with drag", 20), ("plane", 20)]
)
def test_a_preference_beyond_a_wall_draws_the_robot_to_the_wall_and_no_further(name, rate_limit):
    model, actuator = MODELS[name], Actuator(-2, 2, rate_limit)
    safety = SafetyFilter(model, [BEYOND, WALL], actuator, noise=Noise(0.002), tuning=Tuning(recover=True))
    start = np.append(2.0, np.zeros(len(model.states) - 1))
    states, _, statuses = drive(safety, start, np.zeros(len(model.inputs)), 5)
    assert states[:, 0].min() > 0 and states[-1, 0] < 0.05
    assert statuses <= {"passed", "modified"}


@pytest.mark.parametrize("method", ["stt_guarded", "stt", "hocbf"])
def test_a_preference_that_nothing_opposes_acts_as_any_barrier(method):
    def commands(soft):
        near = ExpressionBarrier("near", "x - 1", poles=[1, 1], margin=0.01, soft=soft)
        safety = SafetyFilter(IntegratorChain(2), [WALL, near], Actuator(-2, 2), tuning=Tuning(method))
        return drive(safety, [2, 0], [-2], 3)[1]

    assert commands(True) == pytest.approx(commands(False))


def test_a_preference_that_the_actuator_cannot_meet_gets_full_effort_and_no_alarm():
    safety = SafetyFilter(IntegratorChain(2), [ExpressionBarrier("line", "x", soft=True)], Actuator(-2, 2))
    result = safety.step([0.1, -5.0], [-1.0])
    assert (result.command.tolist(), result.status, safety.binding()) == ([2.0], "modified", ["line"])


def test_an_infeasible_tick_serves_and_names_only_the_hard_barrier():
    safety = SafetyFilter(IntegratorChain(2), [BEYOND, WALL], Actuator(-2, 2))
    result = safety.step([0.1, -5.0], [0.0])
    assert (result.command.tolist(), result.status) == ([2.0], "infeasible")
    assert result.cause.endswith("meets wall")


@pytest.mark.parametrize("name", MODELS)
def test_a_preference_does_not_move_a_stopped_robot(name):
    model = MODELS[name]
    safety = SafetyFilter(model, [BEYOND, WALL], Actuator(-2, 2), tuning=Tuning(recover=True))
    start = np.append(5.0, np.zeros(len(model.states) - 1))
    states, *_ = drive(safety, start, np.zeros(len(model.inputs)), 4, stop_after=0.5)
    assert states[-1, 0] > 3 and np.ptp(states[-100:, 0]) < 0.01


@pytest.mark.parametrize("correction", ["nearest", "keep_direction"])
def test_a_base_stops_at_a_wall_while_a_moving_preference_runs_over_it(correction):
    barriers = [ExpressionBarrier("wall", "1 - x"), ExpressionBarrier("ahead", "x - 0.6*t + 0.2", soft=True)]
    safety = SafetyFilter(Unicycle(), barriers, Actuator(-1, 1, 2), tuning=Tuning(correction=correction))
    states, commands, statuses = drive(safety, [0, 0, 0], [0.4, 0.0], 5)
    assert 0.9 < states[:, 0].max() < 1
    assert statuses <= {"passed", "modified"}
    assert (commands[:, 0].max() > 0.45) == (correction == "nearest")


def test_the_verdict_holds_a_soft_barrier_to_nothing():
    verdict = judge(SafetyFilter(IntegratorChain(2), [BEYOND, WALL], Actuator(-2, 2)), effort=0.02)
    assert verdict.good and verdict.barriers["preference"].outcome == "soft"


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
def test_the_cheaper_input_takes_more_of_a_correction(solver):
    slope = ExpressionBarrier("slope", "x + y", poles=[1], margin=0)
    tuning = Tuning("hocbf", solver=solver, weights=[1, 4])
    safety = SafetyFilter(IntegratorChain(1, "xy"), [slope], Actuator(-5, 5), tuning=tuning)
    for _ in range(2):
        assert safety.step([0.0, 0.0], [-1.0, -1.5]).command == pytest.approx([1.0, -1.0])


@pytest.mark.parametrize("weights", [[1, 0], [1, 2, 3], [1, 1e9], [1, np.nan]])
def test_bad_weights_are_refused(weights):
    with pytest.raises(ConfigError, match=r"filter\.weights"):
        box = BoxBarrier("box", ["x"], 0)
        SafetyFilter(IntegratorChain(1, "xy"), [box], Actuator(-1, 1), tuning=Tuning(weights=weights))
