"""Real robots are never exactly as declared. Those that are no worse must get no warning."""

import json
import math
from collections import deque

import numpy as np
import pytest

from stt_safety_filter import Actuator, BoxBarrier, Noise, SafetyFilter, Unicycle
from stt_safety_filter.cli.main import main
from stt_safety_filter.settings import build_filter, load_settings, shipped_config

STEP = 0.005


def base():
    """The actuator and the odometry of base.yaml, in a room."""
    actuator = Actuator([-0.5, -1.8], [0.5, 1.8], max_rate=[2.5, 3.2], delay=0.05)
    room = BoxBarrier("room", ["x", "y"], -2, 2)
    return SafetyFilter(Unicycle(), [room], actuator, noise=Noise(0.005, rate=30))


def warnings_of(safety, start, *, noise=1.0, counts=0.0, drift=0.0, gain=1.0, delay=0.0, lag=1e-9):
    """Give a velocity-commanded robot random commands for 20 s, and return every warning.

    `noise` is a share of the declared one, `counts` the encoder's step, and `drift` a random walk a √s.
    """
    random, state = np.random.default_rng(0), np.array(start, dtype=float)
    low, high = safety.actuator.limits(safety.model.inputs)
    velocity, offset, sample, found = 0 * low, 0 * state, None, set()
    in_flight, due, change = deque([velocity] * round(delay / STEP)), 0.0, 0.0
    for tick in range(4000):
        t = tick * STEP
        if t >= change:
            change = t + random.uniform(0.5, 3)
            nominal = random.choice([0, 0.4, 1, 1], low.size) * np.where(
                random.random(low.size) < 0.6, high, low
            )
        if t >= due:
            due += 1 / safety.noise.rate
            offset = offset + random.normal(0, drift / math.sqrt(safety.noise.rate), state.size)
            sample = state + offset + noise * random.normal(0, safety.noise.state_std, state.size)
            sample = np.round(sample / counts) * counts if counts else sample
        if tick % round(1 / (STEP * safety.rate)) == 0:
            command, sample = safety.step(sample, nominal).command, None
        in_flight.append(command)
        velocity = velocity + (gain * in_flight.popleft() - velocity) * -math.expm1(-STEP / lag)
        if isinstance(safety.model, Unicycle):
            state += STEP * velocity[[0, 0, 1]] * [math.cos(state[2]), math.sin(state[2]), 1]
        else:
            state += STEP * velocity
        if tick % 60 == 0:
            found.update(safety.warnings())
    return found


@pytest.mark.parametrize(
    "truth",
    [
        {"noise": 0.0, "delay": 0.01, "lag": 0.05},
        {"noise": 0.05, "drift": 0.002, "gain": 0.97, "delay": 0.03, "lag": 0.03},
        {"gain": 1.03, "delay": 0.05, "lag": 0.02},
    ],
    ids=["exact odometry", "wheel odometry", "a little late"],
)
def test_a_base(truth):
    assert not warnings_of(base(), [0, 0, 0], **truth)


@pytest.mark.parametrize(
    ("config", "start", "truth"),
    [
        ("arm.yaml", [0, 0], {"noise": 0.0, "counts": 1.5e-3}),
        ("arm.yaml", [0, 0], {"noise": 0.05, "delay": 0.005, "lag": 0.008}),
        ("drone.yaml", [0, 0, 3], {"noise": 0.3, "drift": 0.005, "delay": 0.05, "lag": 1 / 3}),
    ],
    ids=["coarse encoders", "fine encoders", "drone"],
)
def test_a_shipped_configuration(config, start, truth):
    assert not warnings_of(build_filter(load_settings(shipped_config(config))), start, **truth)


def test_a_recorded_turtlebot_is_blamed_only_for_what_it_does(bags, config_dir, tmp_path):
    """Its twist shows ramps of 1 m/s² against the declared 2.5, and turns that begin half a second late."""
    arguments = [bags / "tb3_gazebo_walker", "--config", config_dir / "base.yaml", "--out", tmp_path]
    assert main(["replay", *map(str, arguments), "--no-compare"]) == 0
    report = json.loads((tmp_path / "report.json").read_text())
    failed = {(row["key"], row["name"]): row["measured"] for row in report["audit"] if not row["holds"]}
    assert failed.pop(("actuator.max_rate", "v")) == pytest.approx(1.0, rel=0.15)
    assert failed == pytest.approx(
        {("actuator.max_braking", "v"): 1.1, ("actuator.delay", "w"): 0.5}, rel=0.15
    )
    assert not any(text.startswith("noise.") for text in report["warnings"])
    assert "Declared and measured" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_drone_that_is_already_flying_is_not_pushed():
    safety = build_filter(load_settings(shipped_config("drone.yaml")))
    for tick in range(300):
        safety.step([tick / 50, 0, 3], [1, 0, 0], applied=[1, 0, 0] if tick else None)
    assert not safety.warnings()


def test_a_blocked_base_says_so_and_is_as_before_once_it_is_free():
    safety, random, x, standing = base(), np.random.default_rng(0), -1.8, []
    for tick in range(2200):
        sample = None if tick % 7 else np.array([x, 0, 0]) + random.normal(0, 0.005, 3)
        x += STEP * safety.step(sample, [0.4, 0]).command[0] * (not 2.1 < tick * STEP < 7.1)
        standing.append(safety.warnings() if tick % 200 == 0 else None)
    assert "does not answer the command on v" in standing[1200][0] and len(standing[1200]) == 1
    assert standing[2000] == [] and safety.margins() < 3 * safety.design.barriers["room"].margin
