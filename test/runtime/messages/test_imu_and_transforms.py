"""An Imu's heading and missing quantities, and whose transforms count."""

import math
from types import SimpleNamespace as Message

import numpy as np
import pytest
from runtime_helpers import chain, make_runtime, numbers

from stt_safety_filter.runtime.messages.transforms import TransformTree
from stt_safety_filter.sim.messages import header, heading, odometry, vector

ODOMETRY = {"type": "nav_msgs/msg/Odometry"}
IMU = {"topic": "imu", "type": "sensor_msgs/msg/Imu"}


def imu(yaw, t=0.0, turn=0.0, lacks=""):
    """Level, and accelerating forwards at 1 m/s²."""
    parts = {
        "orientation": heading(yaw),
        "angular_velocity": vector([0, 0, turn]),
        "linear_acceleration": vector([1, 0, 9.80665]),
    }
    covariances = {f"{name}_covariance": [-1.0 if name == lacks else 0.0] + [0.0] * 8 for name in parts}
    return Message(header=header("imu", t), **parts, **covariances)


def heard(pose, sample, axes=("x", "y"), **keys):
    runtime = make_runtime(chain(3, list(axes), state=ODOMETRY, extra_states={"imu": IMU | keys}))
    for topic, message in {
        "state": pose,
        "imu": sample,
        "command_nominal": numbers(*[0] * len(axes)),
    }.items():
        runtime.receive(topic, message, 0.0)
    return runtime.tick(0.0).result.cause or runtime.inputs.state.sources[1].memory.values


@pytest.mark.parametrize("lacks", ["orientation", "linear_acceleration", "angular_velocity"])
def test_what_an_imu_does_not_report_is_not_data(lacks):
    states = ["x_ddot", "yaw_dot"]
    model = {"type": "expression", "states": states, "inputs": ["a", "b"], "dynamics": ["a", "b"]}
    runtime = make_runtime(chain(1, states, model=model, state=IMU))
    runtime.receive("imu", imu(0.0, lacks=lacks), 0.0)
    assert f"has no {lacks}" in runtime.tick(0.0).result.cause


def test_an_imus_acceleration_is_turned_into_the_frame_of_the_odometry():
    assert heard(odometry([0], 0.0), imu(math.pi / 2)) == pytest.approx([1, 0])
    assert heard(odometry([0], math.pi / 2), imu(0.0)) == pytest.approx([0, 1])
    assert heard(odometry([0], 0.0), imu(math.pi / 2), axes="x") == pytest.approx([1])


def test_the_odometrys_heading_is_carried_forward_in_a_turn():
    values = heard(odometry([0], 0.3, t=-0.1), imu(2.0, turn=2.0))
    assert values == pytest.approx([math.cos(0.5), math.sin(0.5)])


def test_the_imus_own_heading_counts_where_the_pose_has_none():
    position_only = odometry([0], 0.0)
    assert heard(position_only, imu(math.pi / 2), align=False) == pytest.approx([0, 1])
    position_only.pose.covariance = np.diag([1, 1, 1, 1e6, 1e6, 1e6]).ravel()
    assert heard(position_only, imu(math.pi / 2)) == pytest.approx([0, 1])


@pytest.mark.parametrize("order", [("tf_static", "/tf_static"), ("/tf_static", "tf_static")])
def test_the_robots_own_transforms_win_over_global_ones(order):
    transforms = TransformTree()
    for topic in order:
        shift = Message(translation=vector([0.1 if topic == "tf_static" else 0.7]), rotation=heading(0.0))
        link = Message(header=header("base_link"), child_frame_id="laser", transform=shift)
        transforms.add(Message(transforms=[link]), topic)
    assert transforms.find("base_link", "laser")[0, 3] == pytest.approx(0.1)
