"""How a correction moves the joints of the demo's arm, pressed on its table."""

import numpy as np
import pytest

from stt_safety_filter import ConfigError, Status
from stt_safety_filter.settings import build_filter, load_settings, shipped_config
from stt_safety_filter.sim.plant import Plant

START = [0.0, 0.7, 1.2, 0.6, 0.0]


def arm_filter(correction, **changes):
    keys = {"filter.correction": correction, "filter.tool": "tool", **changes}
    return build_filter(load_settings(shipped_config("arm_urdf.yaml"), keys))


def drive(safety, nominals):
    """Return the results; None among `nominals` is a fault."""
    plant, results = Plant(safety.model, START, rate=200, noise_std=0.001, delay=0.01, bandwidth=45), []
    for nominal in nominals:
        state = plant.measure()
        results.append(safety.stop("a fault", state) if nominal is None else safety.step(state, nominal))
        plant.advance(results[-1].command)
    assert safety.h_at(plant.state).min() > 0
    return results


@pytest.mark.parametrize("correction", ["nearest", "keep_direction", "task_space"])
def test_a_joint_that_is_asked_to_stay_still_is_not_moved_to_make_room(correction):
    safety = arm_filter(correction)
    results = drive(safety, [[0.0, 1.0, 0.0, 0.0, 0.0]] * 250)
    commands = np.array([result.command for result in results])
    assert not commands[:, [0, 2, 3, 4]].any() and commands[-1, 1] < 0.02
    assert safety.binding() == ["table"] and Status.INFEASIBLE not in {result.status for result in results}


@pytest.mark.parametrize("end", [None, [0.0] * 5], ids=["fault", "zero"])
@pytest.mark.parametrize("correction", ["keep_direction", "task_space"])
def test_the_joints_brake_together(correction, end):
    nominal = np.array([1.4, -0.3, -0.7, 0.0, 0.1])
    results = drive(arm_filter(correction), [nominal] * 60 + [end] * 30)
    braking = np.array([result.command for result in results[59:]])
    assert np.allclose(braking, np.outer(np.maximum(1.4 - 0.05 * np.arange(31), 0) / 1.4, nominal))


@pytest.mark.parametrize("correction", ["keep_direction", "task_space"])
def test_the_joints_gather_speed_together(correction):
    nominal = np.array([1e-9, -0.5, 1e-3, 0.1, 1.5])
    commands = np.array([result.command for result in drive(arm_filter(correction), [nominal] * 35)])
    assert np.allclose(commands, np.outer(commands[:, 4] / 1.5, nominal)) and commands[-1, 4] == 1.5


def test_task_space_needs_a_tool():
    with pytest.raises(ConfigError, match="has no link"):
        arm_filter("task_space", **{"filter.tool": "toll"})
    with pytest.raises(ConfigError, match="task_space needs an arm"):
        build_filter(load_settings(shipped_config("drone.yaml"), {"filter.correction": "task_space"}))
