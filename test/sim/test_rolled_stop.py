"""Braking by rolling the stop forward, on models whose stop is a manoeuvre."""

from functools import cache

import casadi as ca
import numpy as np
import pytest
from braking_cases import (
    AT_THE_FAR_WALL,
    CART_POLE,
    CASES,
    COUPLINGS,
    above_zero,
    bicycle_with_laser,
    drive,
    drive_in_a_room,
    redrawn,
    steady,
    written,
)
from drawn_models import try_plant
from other_models import ROBOTS
from textbook_models import TEXTBOOK

from stt_safety_filter import Actuator, Noise, SafetyFilter
from stt_safety_filter.core.backup.prediction import Prediction, Setting
from stt_safety_filter.core.backup.rollout import Effort
from stt_safety_filter.sim.plant import Plant

NOISE = Noise([0.01, 0.05])


@cache
def with_delay(name, given):
    return CASES[name].build(0.03, given)


@pytest.mark.parametrize(
    ("name", "given"), [("quadrotor", False), ("cart-pole", False), ("crane", True), ("two links", False)]
)
def test_a_stop_that_takes_a_manoeuvre_ends_near_the_barrier(name, given):
    case, safety = CASES[name], with_delay(name, given)
    run = case.run(safety, seed=0)
    assert not safety.design.warnings()
    assert run.h.min() >= 0
    assert case.gap(run) < case.near


@pytest.mark.parametrize("seed", [0, 7, 9])
def test_a_drawn_model_is_safe_and_comes_near_or_is_reported(seed):
    assert try_plant(seed).honest


@pytest.mark.parametrize(
    "name",
    [
        "wall at 8 m/s",
        "pendulum that cannot be held",
        "magnetic levitation",
        "car in a lane, the other way",
        "aircraft at a fence",
        "rocket",
        "pendulum with little to spare",
        "limited jerk",
        "moving tube",
        "wedge",
        "fast base, slow brakes",
    ],
)
def test_a_model_of_the_collection_is_safe_and_comes_near(name):
    robot = (ROBOTS | TEXTBOOK)[name]
    gap, lowest = robot.approach(holds=[1.0])
    assert lowest >= 0
    assert gap < robot.near


def test_a_weak_coupling_does_not_keep_the_robot_from_its_wall():
    case = COUPLINGS[1e-10]
    assert 0 <= case.run(case.build(), seed=0).h.min() < case.near


def test_a_bicycle_with_a_laser_stops_near_the_wall_from_speed():
    gaps, speeds = drive_in_a_room(bicycle_with_laser(), AT_THE_FAR_WALL, 7, seed=0)
    assert speeds.max() > 7
    assert 0 <= gaps.min() < 0.15


def test_a_quadrotor_that_is_thrown_about_does_not_tumble_beyond_saving():
    def thrown(random):
        commands = random.choice([0, 0.5, 0.8, 1], (10, 2)) * [18, 60] - [0, 30]
        return lambda t, state: commands[int(t / 0.9)]

    runs = [drive(with_delay("quadrotor", False), (3, 4, 0, 0, 0, 0), thrown, 8, seed) for seed in range(4)]
    assert min(run.h.min() for run in runs) >= 0
    assert 1 < max(np.abs(run.states[:, 2]).max() for run in runs) < np.pi


def test_a_declared_bias_of_the_velocity_is_covered():
    noise = Noise([0.01, 0.05], state_bias=[0, 0.1])
    safety = SafetyFilter(written("x v", "u", "v", "u"), above_zero("x"), Actuator(-2, 2), noise=noise)
    plant = Plant(safety.model, (0.5, 0), rate=200)
    for _ in range(600):
        plant.advance(safety.step(plant.measure() + noise.state_bias, [-2]).command)
    assert 0.01 < plant.state[0] < 0.05


def test_the_horizon_follows_the_speed():
    safety = SafetyFilter(written("x v", "u", "v", "u"), above_zero("x"), Actuator(-2, 2), noise=NOISE)
    # At 85 % of the actuator, a stop from 50 m/s takes 29 s and 735 m.
    assert safety.step([900, -50], [-2]).status == "passed"
    safety.reset()
    too_fast = safety.step([700, -50], [-2])
    assert (too_fast.status, too_fast.command[0]) == ("infeasible", 2)


def test_a_balancing_robot_is_safe_with_a_poor_actuator_and_a_push():
    actuator = Actuator(-10, 10, max_rate=100, delay=0.02, gain_tolerance=0.1, bandwidth=30)
    case = CASES["cart-pole"]
    safety = SafetyFilter(
        written(*CART_POLE), case.barriers, actuator, noise=Noise(case.noise, disturbance=0.5)
    )
    assert 0 <= drive(safety, case.start, redrawn([10], 0.5), 8, gain=0.9, push=0.5).h.min() < 0.15


@pytest.mark.parametrize(
    ("model", "flaw"),
    [
        (written("x v", "u", "v", "9.81*sin(x) + u", stop=["-5*v"]), "is unstable"),
        (written("x v", "u", "v", "u + 1", stop=["-3*v"]), "fails its check"),
    ],
)
def test_a_stop_that_fails_its_check_is_reported_and_replaced(model, flaw):
    safety = SafetyFilter(model, above_zero("0.6 - abs(x)"), Actuator(-15, 15), noise=NOISE)
    [warning] = safety.design.warnings()
    assert warning.startswith(f"model.stop {flaw}")
    assert 0 <= drive(safety, (0, 0), steady(15), 3).h.min() < 0.05


def test_a_model_that_cannot_stop_is_reported():
    model = written("x v", "u", "v", "u + 3")
    safety = SafetyFilter(model, above_zero("10 - x"), Actuator(-2, 2))
    assert not safety.design.backup.holds
    assert "no stop could be derived" in safety.design.warnings()[0]


def test_a_fault_brings_a_balancing_robot_to_rest_with_the_derived_stop():
    safety = with_delay("cart-pole", False)
    safety.reset()
    plant = Plant(safety.model, (0, 0.05, 0.5, 0), rate=200, noise_std=safety.noise.state_std, delay=0.03)
    for _ in range(1000):
        plant.advance(safety.stop("planner", plant.measure()).command)
        assert safety.h_at(plant.state) >= 0
    assert np.abs(plant.state[1:]).max() < 0.05


def test_each_row_is_the_derivative_of_its_prediction_along_the_input():
    stop = with_delay("crane", True).design.backup.stops[0]
    dynamics = stop.rollout.dynamics
    x, effort = dynamics.x.vector, Effort(ca.SX(-0.85), ca.SX(0.85), None, 0.1)
    h = 20 - x[0] - 5 * ca.sin(x[1])
    # A remembered step beyond the longest keeps the steps the same from state to state.
    found = Prediction(stop, Setting(h, None, effort, ca.SX(0), 30, 10.0, 1.0, ca.SX(0.005), ca.SX(1e3)))
    outputs = [found.h.T, ca.densify(found.effects[:31, :]), dynamics.input_matrix]
    evaluate = ca.Function("f", [x, dynamics.t], outputs)
    state = np.array([3.0, 0.2, 2.5, -0.1])
    _, effects, direction = (value.full().ravel() for value in evaluate(state, 0))
    ahead, behind = (evaluate(state + step * direction, 0)[0].full().ravel() for step in (1e-6, -1e-6))
    assert effects == pytest.approx((ahead - behind) / 2e-6, abs=1e-5)
