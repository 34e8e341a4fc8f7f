"""Twists of the tool, on the kinematics of real arms behind a lag."""

import importlib.metadata
from collections import deque
from functools import cache

import casadi as ca
import numpy as np
import pytest

from stt_safety_filter import ConfigError, Runtime
from stt_safety_filter.core.symbolic.compiled import bind
from stt_safety_filter.core.symbolic.symbols import Symbols
from stt_safety_filter.settings import settings_from_mapping
from stt_safety_filter.sim.messages import Message, header, vector

DT = 0.005
UR5 = [
    f"{name}_joint" for name in ("shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3")
]
SO101 = ["shoulder_pan", "shoulder_lift", "elbow_flex", "wrist_flex", "wrist_roll", "gripper"]
ARMS = {
    "panda": ("panda.urdf", [f"panda_joint{number}" for number in range(1, 8)], "panda_hand_tcp"),
    "ur5": ("ur5_robot.urdf", UR5, "tool0"),
    "so101": ("so101.urdf", SO101, "gripper_frame_link"),
}
READY = {"panda": [0, -0.785, 0, -2.356, 0, 1.571, 0.785], "ur5": [0, -1.57, 1.57, -1.57, -1.57, 0]}


@cache
def urdf(name):
    return next(
        str(file.locate()) for file in importlib.metadata.files("example-robot-data") if file.name == name
    )


def configuration(name):
    file, joints, tool = ARMS[name]
    return {
        "model": {"type": "integrator_chain", "order": 1, "axes": joints, "urdf": urdf(file)},
        "actuator": {"max_rate": 10.0, "delay": 0.01, "bandwidth": 50.0},
        "noise.state_std": 0.0002,
        "command.type": "geometry_msgs/msg/TwistStamped",
        "command.output_type": "std_msgs/msg/Float64MultiArray",
        "command.tool": tool,
    }


class Arm:
    def __init__(self, name, start=None, changes=None):
        self.runtime = Runtime(settings_from_mapping(configuration(name) | (changes or {})))
        model = self.runtime.filter.model
        x = Symbols(model.axes)
        self._pose = bind([x.vector], [ca.transpose(model.pose(ARMS[name][2], x))])
        self.q = self.setpoint = np.array(start or READY[name], dtype=float)
        self.in_flight, self.steps, self.random = deque([self.q] * 2), 0, np.random.default_rng(0)

    @property
    def pose(self):
        return self._pose(self.q)[0].reshape(4, 4)

    def run(self, seconds, linear=(), angular=(), frame=""):
        """Return the tool's positions and the joints' commanded velocities."""
        path, velocities = [], []
        for _ in range(round(seconds / DT)):
            now, self.steps = self.steps * DT, self.steps + 1
            self.runtime.receive(
                "state", Message(data=self.q + self.random.normal(0, 0.0002, self.q.size)), now
            )
            twist = Message(linear=vector(linear), angular=vector(angular))
            self.runtime.receive("command_nominal", Message(header=header(frame, now), twist=twist), now)
            self.tick = tick = self.runtime.tick(now)
            self.setpoint = self.setpoint + DT * tick.command if tick.velocity is None else tick.command
            self.in_flight.append(self.setpoint)
            self.q = self.q + (self.in_flight.popleft() - self.q) * -np.expm1(-45 * DT)
            path.append(self.pose[:3, 3])
            velocities.append(tick.result.command)
        return np.array(path), np.array(velocities)


def turn(before, after):
    return np.arccos(np.clip((np.trace(before[:3, :3].T @ after[:3, :3]) - 1) / 2, -1, 1))


@pytest.mark.parametrize("interface", ["direct", "position"])
@pytest.mark.parametrize("name", ["panda", "ur5"])
def test_the_tool_moves_along_the_line_that_is_asked_for(name, interface):
    arm = Arm(name, changes={"command.interface": interface})
    start = arm.pose
    path, _ = arm.run(1.5, [0.0, 0.2, 0.0])
    assert np.abs(path - start[:3, 3])[:, [0, 2]].max() < 0.002 and turn(start, arm.pose) < 0.005
    assert path[-1, 1] - path[-101, 1] == pytest.approx(0.1, rel=0.01)


def test_a_twist_may_be_along_the_tools_own_axes_and_turns_about_the_tool():
    for changes, frame in (({}, "panda_hand_tcp"), ({"command.frame": "body"}, "")):
        arm = Arm("panda", [0.5, -0.3, 0, -2.0, 0.4, 2.4, 0], changes)
        start = arm.pose
        arm.run(1.0, [0, 0, 0.1], [0, 0, 0.5], frame)
        moved = np.linalg.solve(start, arm.pose)
        assert moved[:3, 3] == pytest.approx([0, 0, 0.096], abs=0.003)
        assert np.arctan2(moved[1, 0], moved[0, 0]) == pytest.approx(0.48, abs=0.02)
    arm.run(0.01, [0.1], frame="camera")
    assert "'camera' is no link of known pose; use panda_link0 or panda_hand_tcp" in arm.tick.cause


def test_it_glides_into_full_stretch_rests_there_and_comes_back():
    arm = Arm("ur5")
    start = arm.pose[:3, 3]
    path, velocities = arm.run(5.0, [0.25, 0, 0])
    assert abs(arm.q[2]) < 0.3 and np.abs(velocities[-100:]).max() < 0.05
    assert np.abs(velocities).max() < 2.0 and np.abs(path - start)[:, 1:].max() < 0.005
    assert "tool0 cannot move that way" in arm.runtime.diagnostics().warnings[0]
    back, _ = arm.run(1.5, [-0.25, 0, 0])
    assert back[-1, 0] < path[-1, 0] - 0.15 and not arm.runtime.diagnostics().warnings


@pytest.mark.parametrize("start", [[0, 0, 0, 0, 0, 0], [0, 0, 0, -1.57, -1.57, 0]])
def test_it_leaves_an_exact_singularity_in_the_direction_that_is_lost(start):
    arm = Arm("ur5", start)
    before = arm.pose
    path, velocities = arm.run(2.0, [-0.15, 0, 0])
    assert path[-1, 0] < before[0, 3] - 0.02 and np.abs(velocities).max() < 2.0
    assert np.abs(path - before[:3, 3])[:, 1:].max() < 0.02


def test_five_joints_give_the_position_first_and_leave_the_gripper_alone():
    arm = Arm("so101", [0, -0.5, 0.3, 0.5, 0, 0.7])
    start = arm.pose[:3, 3]
    path, velocities = arm.run(1.0, [0, 0.1, 0])
    assert path[-1] - start == pytest.approx([0, 0.095, 0], abs=0.005) and not velocities[:, 5].any()


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"command.tool": "panda_hand_tpc"}, "command.tool: .*panda_hand_tcp"),
        ({"command.tool": "panda_link0"}, "no joint in model.axes moves"),
        ({"command.tool": None}, "command.tool"),
        ({"command.output_type": None}, "command.output_type"),
        ({"command.type": "std_msgs/msg/Float64MultiArray"}, "TwistStamped"),
    ],
)
def test_a_wrong_tool_or_type_is_refused_with_the_fix(changes, advice):
    given = {key: value for key, value in (configuration("panda") | changes).items() if value}
    with pytest.raises(ConfigError, match=advice):
        Runtime(settings_from_mapping(given))
