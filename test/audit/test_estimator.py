"""The estimator's mathematics, and the covariance of messages."""

import casadi as ca
import numpy as np
import pytest

from stt_safety_filter import (
    Actuator,
    ConfigError,
    ExpressionBarrier,
    IntegratorChain,
    Noise,
    Runtime,
    SafetyFilter,
    Tuning,
)
from stt_safety_filter.core.methods.kernel import Kernel
from stt_safety_filter.runtime.messages.covariance import variances
from stt_safety_filter.settings import load_settings, shipped_config
from stt_safety_filter.settings.topics import StateSettings
from stt_safety_filter.sim import messages
from stt_safety_filter.sim.plant import Plant
from stt_safety_filter.sim.world import World


@pytest.mark.parametrize("order", [1, 2, 5])
def test_the_short_form_of_a_kernel_step_is_its_transition(order):
    kernel, offsets = Kernel.cascade([7.0] * order), ca.SX(np.arange(1.0, order + 1))
    short, full = kernel.advance(offsets, ca.SX(0.3), ca.SX(0.5)), 0.5 * kernel.transition(0.3) @ offsets
    assert ca.DM(short).full() == pytest.approx(ca.DM(full).full())


def cart(std, **noise):
    barriers = [ExpressionBarrier("wall", "x")]
    tuning = Tuning(bandwidth=10.0)
    return SafetyFilter(
        IntegratorChain(2), barriers, Actuator(-2, 2), noise=Noise(std, **noise), tuning=tuning
    )


def estimates_at_rest(safety, samples, fresh=lambda tick: None):
    found = []
    for tick, sample in enumerate(samples):
        safety.step(sample + np.array([50.0, 0]), [0], fresh=fresh(tick))
        found.append(safety.estimate)
    return np.array(found[400:])


@pytest.mark.parametrize("std", [(0.001, 0.3), (0.01, 0.05)], ids=["fused", "apart"])
def test_the_design_predicts_the_error_of_the_estimate(std):
    safety = cart(std)
    errors = estimates_at_rest(safety, np.random.default_rng(0).normal(0, std, (12000, 2))).std(axis=0)
    assert not safety.warnings()
    assert errors == pytest.approx(np.sqrt(np.diag(safety.design.error.covariance())), rel=0.15)


@pytest.mark.parametrize(
    ("fresh", "rate"),
    [(lambda tick: None, 200), (lambda tick: [tick % 2, 1 - tick % 2], 100)],
    ids=["together", "in turn"],
)
def test_a_precise_position_steadies_a_noisy_velocity(fresh, rate):
    safety, std = cart((0.001, 0.3), rate=rate), (0.001, 0.3)
    alone = 0.3 * safety.design.kernel.noise_gain(1 / rate)
    assert (
        estimates_at_rest(safety, np.random.default_rng(0).normal(0, std, (4000, 2)), fresh)[:, 1].std()
        < alone / 2
    )


def test_a_steady_push_moves_h_as_far_as_the_design_allows_for():
    safety, plain = cart((0.01, 0.05), disturbance=0.03), cart((0.01, 0.05))
    wall = safety.design.barriers["wall"]
    plant = Plant(safety.model, [wall.margin, 0], rate=200, world=World(push=-0.03))
    for _ in range(1000):
        plant.advance(plain.step(plant.state, [-2]).command)
    assert plain.design.barriers["wall"].margin - plant.state[0] == pytest.approx(wall.bias, rel=0.1)


def odometry(t, variance):
    message = messages.odometry([0.0, 0.0, 3.0], 0.0, t=t)
    message.pose.covariance = np.diag([variance, variance, 1e12, 0, 0, -1]).ravel()
    return message


def fence_and_floor(keys, reports):
    """Return the two margins after a second of each reported variance."""
    settings = load_settings(shipped_config("drone.yaml"), keys)
    runtime, found = Runtime(settings), []
    for tick in range(50 * len(reports)):
        t = 1 + tick / 50
        runtime.receive(settings.state.topic, odometry(t, reports[tick // 50]), t)
        runtime.receive(
            settings.command.input_topic,
            messages.Message(header=messages.header("map", t), twist=messages.twist()),
            t,
        )
        runtime.tick(t)
        if tick % 50 == 49:
            found.append(
                runtime.filter.margins()[:2]
                - [each.margin for each in runtime.filter.design.barriers.values()][:2]
            )
    return np.array(found).T


def test_the_margin_widens_while_localisation_is_poor():
    fence, floor = fence_and_floor({"state.use_covariance": True}, [1e-4, 0.25, *[1e-4] * 30])
    assert fence[0] == 0 and 2 < fence[1] < 3.5 and fence[-1] < 0.02
    assert not floor.any()


@pytest.mark.parametrize(
    ("used", "variance"), [(True, 0.0), (True, -1.0), (True, 1e12), (True, np.nan), (False, 0.25)]
)
def test_a_covariance_that_is_not_reported_or_not_wanted_changes_nothing(used, variance):
    assert not fence_and_floor({"state.use_covariance": used}, [variance]).any()


def test_variances_follow_the_frame_of_the_twist_and_cover_a_slanted_ellipse():
    message = messages.odometry([0.0], np.pi / 2)
    message.pose.covariance, message.twist.covariance = np.zeros(36), np.diag([4.0, 1, 1e6, 0, 0, 9]).ravel()
    message.pose.covariance[[0, 1, 6, 7]] = 1.0, -0.9, -0.9, 1.0
    names = ["x", "x_dot", "y_dot", "z_dot", "v", "w"]
    assert variances(message, StateSettings(), names) == pytest.approx([1.9, 1, 4, 0, 4, 9])


def test_a_topic_without_a_covariance_is_refused():
    with pytest.raises(ConfigError, match=r"state\.use_covariance: takes nav_msgs"):
        Runtime(load_settings(shipped_config("triple_integrator.yaml"), {"state.use_covariance": True}))
