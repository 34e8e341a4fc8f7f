"""Accelerating and braking at different rates, and limits that change under a moving robot."""

import numpy as np
import pytest

from stt_safety_filter import Actuator, ExpressionBarrier, IntegratorChain, SafetyFilter, Tuning, Unicycle
from stt_safety_filter.sim.plant import Plant


def base(limit=1.5, **rates):
    return SafetyFilter(Unicycle(), [ExpressionBarrier("wall", "10 - x")], Actuator(-limit, limit, **rates))


def speeds(safety, nominal, ticks):
    return np.array([safety.step([0, 0, 0], [nominal, 0]).command[0] for _ in range(ticks)])


def test_a_reversal_brakes_at_one_rate_and_then_accelerates_at_the_other():
    safety = base(max_rate=0.3, max_braking=2.5)
    assert speeds(safety, 1.0, 200)[-1] == pytest.approx(0.3)
    t = np.arange(1, 201) / 200
    assert speeds(safety, -1.0, 200) == pytest.approx(np.maximum(0.3 - 2.5 * t, -0.3 * (t - 0.12)))


@pytest.mark.parametrize("state", [[0, 0, 0], None])
def test_a_stop_ramps_at_the_braking_rate(state):
    safety = base(max_braking=2.5)
    assert speeds(safety, 1.0, 1) == [1.0]
    if state is None:
        safety.forget()
    ramp = [safety.stop("test", state).command[0] for _ in range(100)]
    assert ramp == pytest.approx(np.maximum(1 - 2.5 * np.arange(1, 101) / 200, 0), abs=1e-9)


def approach(safety, nominal):
    plant, positions = Plant(safety.model, 0.0, rate=200), []
    for _ in range(3600):
        plant.advance(safety.step(plant.state, nominal).command)
        positions.append(plant.state[0])
    return np.array(positions)


def test_strong_brakes_are_used_and_weak_ones_planned_for():
    strong, weak = (approach(base(max_rate=1.0, max_braking=rate), [1.5, 0]) for rate in (2.5, 0.3))
    assert 9.9 < weak.max() <= 10 and 9.9 < strong.max() <= 10
    assert np.argmax(strong > 9.8) < np.argmax(weak > 9.8) - 200


def test_a_cart_whose_force_falls_slowly_stops_in_time():
    actuator = Actuator(-2, 2, max_rate=20.0, max_braking=1.0)
    cart = SafetyFilter(IntegratorChain(2), [ExpressionBarrier("wall", "10 - x")], actuator)
    assert 9.5 < approach(cart, [2.0]).max() <= 10


def test_a_limit_that_is_lowered_under_a_moving_robot_is_reached_by_a_ramp():
    fast, slow = base(1.5, max_rate=2.5), base(0.3, max_rate=2.5)
    assert speeds(fast, 1.5, 200)[-1] == 1.5
    slow.adopt(fast)
    assert speeds(slow, 1.5, 200) == pytest.approx(np.maximum(1.5 - 2.5 * np.arange(1, 201) / 200, 0.3))


@pytest.mark.parametrize("order", [1, 2, 3])
def test_limits_that_stand_for_none_still_let_the_robot_up_to_the_wall(order):
    model, wall, actuator = IntegratorChain(order), [ExpressionBarrier("wall", "10 - x")], Actuator(-1e6, 1e6)
    assert 9.95 < approach(SafetyFilter(model, wall, actuator), [1e3]).max() <= 10
    (warning,) = SafetyFilter(model, wall, actuator, tuning=Tuning("hocbf")).warnings()
    assert "actuator.max" in warning
