"""The verdict, on robots whose fate is known from physics."""

import casadi as ca
import numpy as np
import pytest

from stt_safety_filter import (
    Actuator,
    BoxBarrier,
    DataBarrier,
    ExpressionBarrier,
    ExpressionModel,
    IntegratorChain,
    Noise,
    SafetyFilter,
    Tuning,
)
from stt_safety_filter.core.barriers.moving import MovingObstacle
from stt_safety_filter.sim.verdict.judge import judge

NOISE = Noise((0.01, 0.05))


def cart(*barriers, method="stt_guarded", **actuator):
    barriers = barriers or [ExpressionBarrier("wall", "x")]
    limits = Actuator(**{"min": -2, "max": 2, **actuator})
    return SafetyFilter(IntegratorChain(2), barriers, limits, noise=NOISE, tuning=Tuning(method))


def briefly(safety, start=None):
    return judge(safety, start, effort=0.1)


def test_a_cart_that_brakes_in_time_is_good_and_the_same_every_time():
    safety = cart(delay=0.03, gain_tolerance=0.1, bandwidth=30)
    verdict = briefly(safety)
    wall = verdict.barriers["wall"]
    assert verdict.good and verdict.has_risk("wall")
    assert 0 < wall.lowest_h < 2 * safety.design.barriers["wall"].margin
    assert wall.start_h > 10
    assert briefly(safety) == verdict


@pytest.mark.parametrize("flaw", [{"method": "hocbf"}, {"max": 0}], ids=["no plan", "no brake"])
def test_a_cart_that_cannot_stop_is_not_good_and_has_no_risk(flaw):
    verdict = briefly(cart(**flaw))
    assert not verdict.good
    assert not verdict.has_risk("wall")


@pytest.mark.parametrize(
    "declared",
    [
        {"noise": Noise(state_bias=0.05)},
        {"noise": Noise(disturbance=0.5)},
        {"actuator": Actuator(-1, 1, delay=0.25)},
        {"actuator": Actuator(-1, 1, bandwidth=3)},
        {"actuator": Actuator(-1, 1, max_rate=0.5)},
    ],
    ids=["bias", "push", "delay", "lag", "rate limit"],
)
def test_the_simulated_robot_has_each_declared_flaw(declared):
    def verdict(actuator, noise):
        wall = ExpressionBarrier("wall", "x", poles=[3], margin=0.01)
        return briefly(
            SafetyFilter(IntegratorChain(1), [wall], actuator, noise=noise, tuning=Tuning("hocbf"))
        )

    ideal = {"actuator": Actuator(-1, 1), "noise": Noise()}
    assert verdict(**ideal).good
    assert verdict(**ideal | declared).barriers["wall"].outcome == "crossed"


def test_a_wall_behind_another_is_named_as_never_reached():
    verdict = briefly(cart(ExpressionBarrier("near", "x"), ExpressionBarrier("far", "x + 5")))
    assert verdict.good and not verdict.has_risk("far")
    assert verdict.notes == ["far: never came near, since other barriers stop the robot first"]


def test_a_wall_that_the_robot_cannot_reach_proves_nothing():
    model = ExpressionModel(["x"], ["u"], ["u - x"])
    verdict = briefly(SafetyFilter(model, [ExpressionBarrier("wall", "50 - x")], Actuator(-1, 1)))
    assert (verdict.grade, verdict.barriers["wall"].outcome) == ("unproven", "out of reach")


def test_a_wall_that_only_a_resonance_reaches_is_tested():
    spring = ExpressionModel(["x", "v"], ["u"], ["v", "u - 25*x - 0.1*v"])
    safety = SafetyFilter(spring, [ExpressionBarrier("wall", "1 - x")], Actuator(-2, 2), noise=Noise(0.003))
    assert briefly(safety).barriers["wall"].outcome == "held"


def test_a_margin_that_takes_most_of_the_room_is_cautious():
    box = BoxBarrier("box", ["x"], -1, 1)
    verdict = briefly(SafetyFilter(IntegratorChain(1), [box], Actuator(-1, 1), noise=Noise(0.01, 0.6)))
    assert (verdict.grade, verdict.barriers["box"].outcome) == ("cautious", "distant")


def test_a_margin_that_noise_crosses_once_an_hour_is_not_good():
    derived = cart().design.barriers["wall"].margin
    verdict = briefly(cart(ExpressionBarrier("wall", "x", margin=0.7 * derived)))
    assert verdict.barriers["wall"].outcome == "held"
    assert verdict.grade == "unproven" and "too small" in verdict.reasons[0]


def test_barriers_that_leave_no_room_are_reported():
    verdict = briefly(cart(ExpressionBarrier("left", "x - 1"), ExpressionBarrier("right", "-x")))
    assert verdict.grade == "unproven" and "plant.start" in verdict.reasons[0]


def test_a_safe_set_far_from_the_origin_is_found():
    heater = ExpressionModel(["T"], ["power"], ["0.5*(290 - T) + power"])
    box = BoxBarrier("band", ["T"], 330, 335)
    assert briefly(SafetyFilter(heater, [box], Actuator(0, 50), noise=Noise(0.05))).good


@pytest.mark.parametrize(("method", "outcome"), [("stt_guarded", "held"), ("hocbf", "crossed")])
def test_an_obstacle_is_put_in_the_way(method, outcome):
    other = MovingObstacle("other", 1.0, axes=["x"], position_std=0.01)
    assert briefly(cart(other, method=method)).barriers["other"].outcome == outcome


def test_a_rolled_stop_keeps_pace_with_a_sensed_obstacle():
    model = ExpressionModel(["x", "v"], ["u"], ["v", "u - 0.1*v"])
    other = MovingObstacle("other", 1.0, axes=["x"], position_std=0.01)
    assert briefly(SafetyFilter(model, [other], Actuator(-2, 2), noise=NOISE)).good


def test_a_barrier_of_unknown_data_is_tried_on_its_example():
    class Gate(DataBarrier):
        def h(self, x, t):
            return ca.SX(self.data[0] - x["x"])

        def initial(self):
            return np.array([np.inf])

        def example(self):
            return np.array([3.0])

    safety = cart(Gate("gate", 1))
    verdict = briefly(safety)
    assert verdict.barriers["gate"].outcome == "held" and "example()" in verdict.notes[0]
    assert safety.h_at([0, 0]) == np.inf
