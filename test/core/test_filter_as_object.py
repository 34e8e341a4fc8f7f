"""A filter leaves its arguments alone, and can be copied in mid-run."""

import copy
import pickle

import casadi as ca
import numpy as np
import pytest
from memory_helpers import only_memory_changes

from stt_safety_filter import (
    Actuator,
    ConfigError,
    DataBarrier,
    ExpressionModel,
    Noise,
    SafetyFilter,
    Tuning,
    Unicycle,
)
from stt_safety_filter.core.barriers.moving import MovingObstacle
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.core.barriers.speed import CommandSpeedLimit
from stt_safety_filter.settings import build_filter, load_settings
from stt_safety_filter.sim.plant import Plant

COPIES = [copy.deepcopy, lambda safety: pickle.loads(pickle.dumps(safety))]


class Wall(DataBarrier):
    """Keeps an expression of its data, and a running mean in a plain attribute."""

    def __init__(self):
        super().__init__("wall", 1)
        self.place = 2 + self.data[0]

    def initial(self):
        self.mean = 0.0
        return np.zeros(1)

    def encode(self, data, state, t):
        self.mean += 0.1 * (data - self.mean)
        return np.array([self.mean])

    def h(self, x, t):
        return self.place - x["x"]


def barriers():
    return [
        Wall(),
        MovingObstacle("person", 0.4, position_std=0.05, velocity_std=0.1),
        PointsBarrier("laser", Unicycle(), Footprint(radius=0.2), range_std=0.02),
        CommandSpeedLimit("speed", 0.45, ["v"]),
    ]


def base(given, method="stt_guarded"):
    actuator = Actuator([-0.5, -1.8], [0.5, 1.8], max_rate=2.0, delay=0.03)
    tuning = Tuning(method, allow_unstable=True)
    return SafetyFilter(Unicycle(), given, actuator, noise=Noise(0.005), tuning=tuning)


def drive(safety, plant, ticks):
    results = []
    for tick in ticks:
        noise = np.random.default_rng(tick).normal(0, 0.02, 4)
        if tick % 20 == 0:
            safety.update("wall", -1 + noise[0])
            safety.update("person", np.array([1.0, 0.6, 0.0, 0.0]) + noise)
            safety.update("laser", np.array([[1.0 - plant.state[0], -0.15]]) + noise[:2])
        result = safety.step(None if tick % 5 else plant.measure(), [0.5, 0.1], age=0.04)
        plant.advance(result.command)
        results.append([*result.command, *result.h])
    return np.array(results)


def robot():
    return Plant(Unicycle(), 0.0, rate=200, noise_std=0.005, delay=0.03)


def test_the_barriers_that_a_filter_is_given_do_not_change():
    given = barriers()
    with only_memory_changes(given, ignore=ca.SX):
        drive(base(given), robot(), range(50))
    assert given[1].memory.motion is None and not len(given[2].points)


def test_two_filters_can_be_given_the_same_barriers():
    given = barriers()
    first, second = base(given), base(given, "hocbf")
    drive(second, robot(), range(70))
    assert np.array_equal(drive(first, robot(), range(400)), drive(base(barriers()), robot(), range(400)))


@pytest.mark.parametrize("duplicate", COPIES)
@pytest.mark.parametrize("method", ["stt_guarded", "stt", "hocbf"])
def test_a_copy_made_in_mid_run_goes_on_alike(duplicate, method):
    safety, plant = base(barriers(), method), robot()
    drive(safety, plant, range(303))
    twin, its_plant = duplicate(safety), copy.deepcopy(plant)
    assert twin.binding() == safety.binding()
    went_on = drive(safety, plant, range(303, 600))
    assert went_on[-1, 0] < 0.3
    assert np.array_equal(drive(twin, its_plant, range(303, 600)), went_on)


@pytest.mark.parametrize("duplicate", COPIES)
def test_an_arm_from_a_description_can_be_copied(duplicate, config_dir):
    safety = build_filter(load_settings(config_dir / "arm_urdf.yaml"))
    state, nominal = np.full(len(safety.model.states), 0.3), np.ones(len(safety.model.inputs))
    safety.step(state, nominal)
    twin = duplicate(safety)
    assert type(twin) is type(safety)
    assert np.array_equal(twin.step(state, nominal).h, safety.step(state, nominal).h)


def test_a_unicycle_written_as_text_is_the_unicycle(tmp_path):
    shared = """
actuator: {min: [-0.5, -1.8], max: [0.5, 1.8], max_rate: [2.5, 3.2]}
noise: {state_std: 0.005}
barriers: {fence: {type: expression, h: "0.3 - x"}}
"""
    written = """{type: expression, states: [x, y, yaw], inputs: [v, w], velocity_commanded: true,
  angles: [yaw], dynamics: ["v * cos(yaw)", "v * sin(yaw)", "w"]}"""
    commands = []
    for model in (written, "{type: unicycle}"):
        (tmp_path / "base.yaml").write_text(f"model: {model}{shared}")
        safety = SafetyFilter.from_yaml(tmp_path / "base.yaml")
        assert not safety.step([0.5, 0, 0], [0, 0]).command.any()
        safety.reset()
        plant, run = robot(), []
        for _ in range(1500):
            x, y, yaw = plant.measure()
            run.append(safety.step([x, y, np.angle(np.exp(1j * yaw))], [0.5, 1.2]).command)
            plant.advance(run[-1])
        commands.append(run)
    assert np.allclose(*commands)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"velocity_commanded": True}, "x goes on changing"),
        ({"velocity_commanded": True, "stop": ["-v"]}, "model.stop"),
        ({"angles": ["yaw"]}, "'yaw' is not one of the states x, v"),
    ],
)
def test_a_text_model_cannot_claim_what_it_is_not(keys, message):
    with pytest.raises(ConfigError, match=message):
        ExpressionModel(["x", "v"], ["u"], ["v", "u"], **keys)
