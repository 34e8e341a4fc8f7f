"""Noise, pushes and actuators that are not as declared: the filter stays safe, and says what to write."""

import copy
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from stt_safety_filter import (
    Actuator,
    BoxBarrier,
    ExpressionBarrier,
    IntegratorChain,
    Noise,
    SafetyFilter,
    Unicycle,
)
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.sim.plant import Plant
from stt_safety_filter.sim.world import World

sys.path.insert(0, str(Path(__file__).parents[1] / "sim"))
import estimator_cases as cases

CART, TRIPLE = cases.ROBOTS.values()
NO_NOISE = World(noise_scale=0)


def one_run(robot, world, safety=None, seconds=15.0, **more):
    return next(cases.at_the_wall(robot, safety or robot.filter(), world, [1], seconds, **more))


def written(run, key):
    """The values that the latest warning about `key` says to write."""
    text = max((text for text in run.warnings if text.startswith(key)), key=run.warnings.get)
    return [float(value) for value in re.search(r"write \[?([-\de., ]*\d)", text)[1].split(",")]


@pytest.mark.parametrize("robot", cases.ROBOTS.values(), ids=cases.ROBOTS)
def test_the_table(robot):
    runs = [cases.runs_of(robot, row, range(len(row.periods))) for row in cases.TABLE]
    for row, own in zip(cases.TABLE, runs, strict=True):
        figures = cases.Figures.of(row, own, runs[0])
        assert not figures.misses(robot, row) and not figures.wrong_warnings, row.name


def test_a_robot_as_declared_keeps_its_designed_margins_in_silence():
    actuator = Actuator([-1, -1.8], [1, 1.8], max_rate=[1, 3], delay=0.05, gain_tolerance=0.2)
    noise = Noise([0.02, 0.02, 0.03], rate=30)
    safety = SafetyFilter(Unicycle(), [BoxBarrier("room", ["x", "y"], -3, 3)], actuator, noise=noise)
    plant = Plant(safety.model, 0, rate=200, noise_std=noise.state_std, delay=0.05, gain=0.8)
    plan = np.random.default_rng(0).integers(-1, 2, (30, 2))
    assert not cases.drive(safety, plant, lambda t: plan[int(t / 2)], 60, every=7).warnings
    assert safety.margins() == [safety.design.barriers["room"].margin]
    assert all(finding.holds for finding in safety.audit())


@pytest.mark.parametrize("robot", cases.ROBOTS.values(), ids=cases.ROBOTS)
@pytest.mark.parametrize("kind", ["uniform", "laplace", "student", "smaller"])
def test_white_noise_of_another_shape_is_safe_and_smooth(robot, kind):
    random, size = np.random.default_rng(0), robot.order
    draw = {
        "uniform": lambda: random.uniform(-1, 1, size) * 3**0.5,
        "laplace": lambda: random.laplace(size=size) / 2**0.5,
        "student": lambda: random.standard_t(3, size) / 3**0.5,
        "smaller": lambda: random.normal(size=size) / 2,
    }[kind]
    run = one_run(robot, NO_NOISE, error=lambda t: robot.std * draw())
    assert run.lowest_h > 0 and run.rest < robot.rests_within / 2
    assert run.variation < 2 * one_run(robot, World()).variation
    assert all("spikes" in text for text in run.warnings)


def test_slow_error_on_top_of_the_declared_noise_is_found():
    wander = Plant(
        IntegratorChain(3), 0, rate=200, noise_std=TRIPLE.std, world=World(correlation_time=1.0), seed=5
    )

    def error(t):
        wander.advance([0.0])
        return wander.measure()

    run = one_run(TRIPLE, World(), seconds=25, error=error)
    assert run.lowest_h > 0 and run.warned_at("noise.correlation_time") < 8


@pytest.mark.parametrize("robot", cases.ROBOTS.values(), ids=cases.ROBOTS)
def test_error_without_any_white_part_is_not_taken_for_an_exact_state(robot):
    smooth = lfilter(
        *butter(2, 0.5, fs=200), np.random.default_rng(0).normal(size=(9000, robot.order)), axis=0
    )
    errors = smooth[-3000:] / smooth.std(axis=0) * robot.std
    run = one_run(robot, NO_NOISE, error=lambda t: errors[round(t * 200)])
    assert run.lowest_h > 0 and run.warned_at("noise.correlation_time") < cases.WARNED_WITHIN


def test_samples_that_come_less_often_than_declared_widen_the_margin():
    safety = CART.filter()
    run = one_run(CART, World(), safety, every=10)
    assert run.lowest_h > 0 and written(run, "state.rate") == pytest.approx([20], rel=0.15)
    assert safety.margins() / safety.design.barriers["wall"].margin == pytest.approx([10**0.5], rel=0.1)


def test_a_frozen_state_is_named_and_no_push_is_learned_from_it():
    safety = CART.filter()
    one_run(CART, World(), safety, seconds=6)
    for _ in range(500):
        safety.step([0.004, 0.06], [-2])
    assert any(text.startswith("state: every sample is the same") for text in safety.warnings())
    assert all(finding.holds for finding in safety.audit() if finding.key == "noise.disturbance")


def test_a_declared_push_between_slow_samples_is_no_spike():
    robot = CART._replace(std=(0.001, 0.005))
    world = World(push=-0.4, push_period=2.06)
    run = one_run(robot, world, robot.filter(disturbance=0.4, rate=5), every=40)
    assert run.lowest_h > 0 and not run.warnings


def test_a_wave_of_push_is_not_taken_for_a_late_actuator():
    run = one_run(TRIPLE, World(), push=lambda t: 0.64 * np.sin(2 * t))
    assert run.lowest_h > 0 and {text.split(":")[0] for text in run.warnings} == {"noise.disturbance"}


@pytest.mark.parametrize(
    "push", [lambda t: -0.025 * t, lambda t: 0.4 * np.sin(6 * t), lambda t: 0.4 * np.sin(0.8 * t)]
)
def test_ramps_and_waves_of_push_are_survived_and_named(push):
    run = one_run(CART, World(), push=push)
    assert run.lowest_h > 0 and all(text.startswith("noise.disturbance") for text in run.warnings)
    assert written(run, "noise.disturbance")[0] == pytest.approx(0.42, abs=0.12)


def test_slow_samples_are_audited_too():
    run = one_run(CART, World(noise_scale=2), CART.filter(rate=10), seconds=25, every=20)
    assert run.lowest_h > 0 and written(run, "noise.state_std") == pytest.approx([0.02, 0.1], rel=0.3)


@pytest.mark.parametrize(
    ("world", "key"),
    [
        (World(noise_scale=2), "state_std"),
        (World(correlation_time=0.5), "correlation_time"),
        (World(correlation_time=0.1), "correlation_time"),
        (World(push=-0.5), "disturbance"),
    ],
)
def test_writing_what_a_warning_says_silences_it(world, key):
    value = written(one_run(CART, world), f"noise.{key}")
    noise = Noise(**{"state_std": CART.std, key: value})
    run = one_run(
        CART,
        world,
        SafetyFilter(IntegratorChain(2), [ExpressionBarrier("wall", "x")], Actuator(-2, 2), noise=noise),
    )
    assert run.lowest_h > 0 and not run.warnings


def test_a_given_margin_is_kept_and_called_too_thin():
    safety = CART.filter(margin=0.013)
    run = one_run(CART, World(noise_scale=3), safety)
    assert safety.margins() == [0.013]
    assert written(run, "barriers.wall.margin") == pytest.approx([0.034], rel=0.2)
    assert not any(
        "margin" in text for text in one_run(CART, World(noise_scale=3), CART.filter(margin=0.1)).warnings
    )


@pytest.mark.parametrize(
    ("truth", "key", "value"),
    [
        ({"gain": 0.8}, "actuator.gain_tolerance", 0.2),
        ({"gain": 1.25}, "actuator.gain_tolerance", 0.25),
        ({"delay": 0.15}, "actuator.delay", 0.15),
    ],
)
def test_one_joint_of_an_arm_with_a_wrong_actuator_is_named(truth, key, value):
    model = IntegratorChain(1, "abc")
    safety = SafetyFilter(model, [BoxBarrier("limits", "abc", -3, 3)], Actuator(-1, 1, 5), noise=Noise(0.002))
    plant = Plant(model, 0, rate=200, noise_std=0.002, **truth)
    run = cases.drive(safety, plant, lambda t: [0, np.sign(np.sin(2 * t)), 0], 8)
    assert written(run, key) == pytest.approx([value], abs=0.02)
    assert [(finding.key, finding.name) for finding in safety.audit() if not finding.holds] == [(key, "u_b")]


@pytest.mark.parametrize("correction", ["nearest", "keep_direction"])
def test_weak_brakes_are_found_in_the_first_stop_and_planned_for(correction):
    run = cases.stop_twice(0, correction)
    assert run.warned_at("actuator.max_braking") < cases.SECOND_START and 0 < run.lowest_h < 0.2
    assert written(run, "actuator.max_braking") == pytest.approx([0.6, 3], abs=0.05)


def test_a_first_stop_at_a_wall_shows_weak_brakes_and_not_a_push():
    actuator = Actuator([-1, -1.8], [1, 1.8], max_rate=[1, 3], delay=0.05)
    safety = SafetyFilter(
        Unicycle(), [BoxBarrier("room", ["x"], 0, 4)], actuator, noise=Noise(0.005, rate=30)
    )
    world = World(max_braking=[0.6, 3])
    plant = Plant(safety.model, [0.5, 0, 0], rate=200, noise_std=0.005, delay=0.05, world=world)
    first = cases.drive(safety, plant, [1, 0], 7, every=7)
    assert first.lowest_h < 0 and [text.split(":")[0] for text in first.warnings] == ["actuator.max_braking"]
    assert 0 < cases.drive(safety, plant, [-1, 0], 9, every=7).rest < 0.1


def test_a_drone_stays_inside_its_fence_in_gusts_only_if_they_are_declared():
    assert cases.fly_in_gusts(cases.drone([0.0]), 1, seconds=20) < -0.3
    assert cases.fly_in_gusts(cases.drone(cases.GUST_DISTURBANCE), 1, seconds=20) > 0


def test_drift_of_the_pose_widens_a_fence_but_not_a_range_sensor():
    model = Unicycle()
    barriers = [
        ExpressionBarrier("fence", "5 - x"),
        PointsBarrier("laser", model, Footprint(radius=0.2), range_std=0.02),
    ]
    safety = SafetyFilter(model, barriers, Actuator(-1, 1), noise=Noise(0.03, rate=30))
    designed = safety.margins()
    cases.drive(
        safety, Plant(model, 0, rate=200, noise_std=0.03, world=World(correlation_time=5)), [0, 0], 8, every=7
    )
    fence, laser = safety.margins() / designed
    assert fence > 1.5 and laser == 1


def test_a_jump_of_the_estimate_is_named_and_is_neither_noise_nor_a_push():
    safety = CART.filter()
    [warning] = one_run(CART, World(), safety, error=lambda t: [-0.3 * (t > 2), 0]).warnings
    assert "jumped by 0.3" in warning and not safety.warnings()
    assert safety.margins() == [safety.design.barriers["wall"].margin]


def test_what_was_learned_outlives_a_change_of_settings_and_a_copy():
    safety, changed = CART.filter(), CART.filter(state_bias=0.01, disturbance=0.1)
    one_run(CART, World(push=-0.5, noise_scale=2), safety, seconds=6.1)
    twin = copy.deepcopy(safety)
    states = np.random.default_rng(0).normal([0.05, 0], CART.std, (300, 2))
    assert np.array_equal(*([each.step(state, [-2]).command for state in states] for each in (safety, twin)))
    assert twin.warnings() == safety.warnings() != []
    changed.adopt(safety)
    assert changed.margins()[0] > changed.design.barriers["wall"].margin + 0.01
    safety.reset()
    assert not safety.warnings() and safety.margins() == [safety.design.barriers["wall"].margin]
