"""Braking by rolling the stop forward, on models whose stop is a manoeuvre."""

import copy

import casadi as ca
import numpy as np
import pytest
from braking_cases import (
    CART_POLE,
    CASES,
    above_zero,
    bicycle_with_laser,
    drive,
    feedback,
    redrawn,
    steady,
    written,
)
from drawn_models import FAMILIES, try_plant

from stt_safety_filter import Actuator, BoxBarrier, IntegratorChain, Noise, SafetyFilter
from stt_safety_filter.core.backup.prediction import Prediction, Setting
from stt_safety_filter.core.backup.rollout import Effort
from stt_safety_filter.sim.plant import Plant

NOISE = Noise([0.01, 0.05])
DRAG = ("x v", "u", "v", "u - 0.1*v")
PENDULUM = ("x v", "u", "v", "9.81*sin(x) + u")


@pytest.mark.parametrize(("delay", "given"), [(0.0, True), (0.03, False)])
@pytest.mark.parametrize("name", CASES)
def test_a_stop_that_takes_a_manoeuvre_ends_near_the_barrier(name, delay, given):
    case = CASES[name]
    safety = case.build(delay, given)
    run = case.run(safety, seed=0)
    assert not safety.design.warnings()
    assert run.h.min() >= 0
    assert run.h[:, 0].min() < case.near


@pytest.mark.parametrize("seed", range(len(FAMILIES)), ids=FAMILIES)
def test_a_drawn_model_is_safe_and_comes_near_or_is_reported(seed):
    found = try_plant(seed)
    assert (found.safe and found.near) or found.reported


@pytest.mark.parametrize("coupling", [1e-10, 0.05, -0.05])
def test_a_weak_coupling_does_not_keep_the_robot_from_its_wall(coupling):
    model = written("p q", "u", f"q + {coupling}*u", "u")
    safety = SafetyFilter(model, above_zero("p"), Actuator(-2, 2), noise=NOISE)
    assert 0 <= drive(safety, (5, 0), steady(-2), 5).h.min() < 0.05


def test_a_bicycle_with_a_laser_stops_near_the_wall_from_speed():
    gaps, speeds = bicycle_with_laser(0, feedback(lambda x, y, yaw, v: [3, -y - 3 * yaw]), 7)
    assert speeds.max() > 7
    assert 0 <= gaps.min() < 0.15


@pytest.mark.parametrize("wall", ["20 - 1.5*t - x", "60 - 8*t - x", "0.25 - (x - 2*sin(0.7*t))^2"])
def test_the_robot_keeps_pace_with_a_barrier_that_moves(wall):
    safety = SafetyFilter(written(*DRAG), above_zero(wall), Actuator(-3, 3), noise=NOISE)
    assert 0 <= drive(safety, (0, 1.4), steady(3), 9).h.min() < 0.1


def test_the_horizon_follows_the_speed():
    safety = SafetyFilter(written("x v", "u", "v", "u"), above_zero("x"), Actuator(-2, 2), noise=NOISE)
    # At 85 % of the actuator, a stop from 50 m/s takes 29 s and 735 m.
    assert safety.step([900, -50], [-2]).status == "passed"
    safety.reset()
    too_fast = safety.step([700, -50], [-2])
    assert (too_fast.status, too_fast.command[0]) == ("infeasible", 2)


def test_a_pendulum_stays_where_its_motor_can_hold_it():
    safety = SafetyFilter(written(*PENDULUM), above_zero("0.6 - abs(x)"), Actuator(-3, 3), noise=Noise(0.005))
    assert 0.8 < drive(safety, (0, 0), steady(3), 4).states[:, 0].max() / np.arcsin(3 / 9.81) < 1


def test_a_spring_that_is_pumped_at_resonance_swings_up_to_its_wall():
    model = written("x v", "u", "v", "u - 25*x - 0.1*v")
    safety = SafetyFilter(model, above_zero("1 - x"), Actuator(-2, 2), noise=Noise(0.003))
    assert 0 <= drive(safety, (0, 0.01), feedback(lambda x, v: [2 * np.sign(v)]), 8).h.min() < 0.1


def test_an_aircraft_that_turns_by_banking_circles_near_its_fence():
    model = written("x y yaw roll", "p", "20*cos(yaw)", "20*sin(yaw)", "9.81/20*tan(roll)", "p")
    barriers = above_zero("150 - x", "0.8 - abs(roll)")
    safety = SafetyFilter(model, barriers, Actuator(-1, 1), noise=Noise([0.3, 0.3, 0.01, 0.005]))
    run = drive(safety, (0, 0, 0, 0), feedback(lambda x, y, yaw, roll: [-3 * roll - yaw]), 12)
    assert run.h.min() >= 0
    assert run.h[:, 0].min() < 5


def test_a_car_may_not_turn_faster_than_the_steps_can_follow():
    model = written("x y yaw v steer", "a rate", "v*cos(yaw)", "v*sin(yaw)", "v*tan(steer)/2.5", "a", "rate")
    barriers = above_zero("30 - abs(x)", "30 - abs(y)", "0.5 - abs(steer)")
    safety = SafetyFilter(model, barriers, Actuator([-3, -0.5], [3, 0.5]), noise=Noise(0.005))
    assert (
        drive(safety, (0,) * 5, lambda random: lambda t, state: (3, 0.5 if t < 6 else -0.5), 12).h.min() >= 0
    )


def test_a_chain_plans_its_stop_within_a_limit_on_acceleration():
    limits = BoxBarrier("limits", ["x", "x_ddot"], [-40, -1], [40, 1])
    safety = SafetyFilter(IntegratorChain(3), [limits], Actuator(-5, 5), noise=Noise(0.01))
    run = drive(safety, (0, 0, 0), steady(5), 18)
    assert run.h.min() >= 0
    assert run.states[-1, 0] > 39.5


@pytest.mark.parametrize(
    ("actuator", "truth"),
    [
        (Actuator(-10, 10, max_rate=100, delay=0.02, gain_tolerance=0.1, bandwidth=30), {"gain": 0.9}),
        (Actuator(-10, 10), {"push": 0.5}),
    ],
    ids=["poor actuator", "push"],
)
def test_a_balancing_robot_is_safe_with_what_is_declared(actuator, truth):
    noise = Noise(CASES["cart-pole"].noise, disturbance=truth.get("push", 0.0))
    safety = SafetyFilter(written(*CART_POLE), CASES["cart-pole"].barriers, actuator, noise=noise)
    assert 0 <= drive(safety, (0,) * 4, redrawn([10], 0.5), 8, **truth).h.min() < 0.15


@pytest.mark.parametrize(
    ("model", "flaw"),
    [
        (written(*PENDULUM, stop=["-5*v"]), "is unstable"),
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
    safety = copy.deepcopy(CASES["cart-pole"].build(delay=0.03, given=False))
    plant = Plant(safety.model, (0, 0.05, 0.5, 0), rate=200, noise_std=safety.noise.state_std, delay=0.03)
    for _ in range(1000):
        plant.advance(safety.stop("planner", plant.measure()).command)
        assert safety.h_at(plant.state) >= 0
    assert np.abs(plant.state[1:]).max() < 0.05


def test_each_row_is_the_derivative_of_its_prediction_along_the_input():
    stop = CASES["crane"].build().design.backup.stops[0]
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
