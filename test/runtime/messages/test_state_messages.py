"""Every state message type, several topics, and field paths."""

import math
from types import SimpleNamespace as Message

import numpy as np
import pytest
from runtime_helpers import chain, joints, make_runtime, numbers
from scipy.spatial.transform import Rotation

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.runtime import Phase
from stt_safety_filter.sim.messages import heading, odometry, vector

ODOMETRY = {"type": "nav_msgs/msg/Odometry"}
JOINTS = {"type": "sensor_msgs/msg/JointState", "timeout": 0.1}
IMU = {"topic": "imu", "type": "sensor_msgs/msg/Imu"}
ARM = ["j1", "j2", "j3", "j4", "j5", "j6"]


def step(runtime, now=0.0, **messages):
    for topic, message in messages.items():
        runtime.receive(topic, message, now)
    runtime.receive("command_nominal", numbers(*[0.0] * len(runtime.filter.model.inputs)), now)
    return runtime.tick(now)


def state_from(configuration, **messages):
    runtime = make_runtime(configuration)
    assert step(runtime, **messages).result.cause == ""
    return pytest.approx(runtime.filter.estimate.tolist(), abs=1e-9)


def quaternion(rotation):
    return Message(**dict(zip("xyzw", rotation.as_quat().tolist(), strict=True)))


@pytest.mark.parametrize(("frame", "velocity"), [("body", [0.0, 1.0]), ("world", [1.0, 0.0])])
def test_odometry_twist_is_in_the_body_frame_unless_told_otherwise(frame, velocity):
    configuration = chain(2, ["x", "y"], state=ODOMETRY | {"twist_frame": frame})
    assert state_from(configuration, state=odometry([3, 4], math.pi / 2, [1.0])) == [3, 4, *velocity]


@pytest.mark.parametrize("seed", range(3))
def test_a_tilted_body_agrees_with_scipy(seed):
    rotation, message = Rotation.random(random_state=seed), odometry([1, 2, 3], 0.0, [0.1, 0.2, 0.3])
    message.pose.pose.orientation = quaternion(rotation)
    moving = state_from(chain(2, ["x", "y", "z"], state=ODOMETRY), state=message)
    assert moving == [1, 2, 3, *rotation.apply([0.1, 0.2, 0.3])]
    angles = state_from(chain(1, ["roll", "pitch", "yaw"], state=ODOMETRY), state=message)
    assert angles == rotation.as_euler("xyz").tolist()


@pytest.mark.parametrize("kind", ["PoseStamped", "PoseWithCovarianceStamped"])
def test_poses(kind):
    pose = Message(position=vector([1, 2, 3]), orientation=heading(0.4))
    message = Message(pose=pose if kind == "PoseStamped" else Message(pose=pose))
    configuration = chain(1, ["z", "x", "yaw"], state={"type": f"geometry_msgs/msg/{kind}"})
    assert state_from(configuration, state=message) == [3, 1, 0.4]


def test_a_zero_quaternion_is_a_fault_only_where_it_is_needed():
    message = odometry([1.0], 0.0)
    message.pose.pose.orientation.w = 0.0
    assert state_from(chain(1, ["x"], state=ODOMETRY), state=message) == [1.0]
    assert (
        "not a rotation" in step(make_runtime(chain(1, ["yaw"], state=ODOMETRY)), state=message).result.cause
    )


def imu(acceleration, rotation=None):
    rotation = Rotation.identity() if rotation is None else rotation
    force = rotation.inv().apply(np.add(acceleration, [0, 0, 9.80665]))
    return Message(
        orientation=quaternion(rotation), orientation_covariance=[0.0] * 9, linear_acceleration=vector(force)
    )


def test_an_imu_gives_the_world_acceleration_without_gravity():
    configuration = chain(3, ["x", "z"], state=ODOMETRY, extra_states={"imu": IMU})
    tilted = imu([0.2, 0.0, -0.1], Rotation.from_euler("xyz", [0.3, -0.2, 1.0]))
    assert state_from(
        configuration, state=odometry([1, 0, 2], 1.0, [0.3 * np.cos(1), -0.3 * np.sin(1)]), imu=tilted
    ) == [
        1,
        2,
        0.3,
        0,
        0.2,
        -0.1,
    ]


def test_each_state_topic_has_its_own_timeout():
    runtime = make_runtime(chain(3, ["x"], state=ODOMETRY, extra_states={"imu": IMU | {"timeout": 0.1}}))
    assert step(runtime, 0.0, state=odometry([0], 0)).result.cause == "imu missing: nothing received on imu"
    assert step(runtime, 0.005, imu=imu([0, 0, 0])).phase is Phase.ACTIVE
    assert step(runtime, 0.1, state=odometry([0], 0)).phase is Phase.ACTIVE
    assert step(runtime, 0.11, state=odometry([0], 0)).result.cause.startswith("imu stale")


def test_an_old_sample_is_not_used_again_when_another_topic_is_new():
    topics = {"state": {"states": ["x"], "timeout": 1.0}, "extra_states": {"speed": {"topic": "speed"}}}
    runtime = make_runtime(chain(2, ["x"], **topics))
    step(runtime, state=numbers(0.0), speed=numbers(1.0))
    for tick in range(1, 101):
        step(runtime, tick / 200, speed=numbers(1.0))
    assert runtime.filter.estimate[0] == pytest.approx(0.5, abs=1e-6)


def test_field_paths_read_any_type():
    fields = ["position[1]", "position[0]", "-position[2]", "-yaw(q)"]
    configuration = chain(
        1, ["x", "y", "z", "yaw"], state={"type": "px4_msgs/VehicleOdometry", "fields": fields}
    )
    message = Message(position=np.float32([1, 2, -3]), q=np.array([math.cos(0.25), 0, 0, math.sin(0.25)]))
    assert state_from(configuration, state=message) == [2, 1, 3, -0.5]
    cause = step(make_runtime(configuration), state=Message(position=[1.0])).result.cause
    assert "no field position[1]; check state.fields" in cause


def test_joints_are_matched_by_name():
    positions = {"j1": 0.1, "j2": 0.2, "j4": 0.4, "finger": math.nan, "j5": 0.5, "j3": 0.3, "j6": 0.6}
    message = joints(positions, [math.nan] * 7)
    assert state_from(chain(1, ARM, state=JOINTS), state=message) == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]


@pytest.mark.parametrize("velocities", [[], [math.nan]])
def test_a_velocity_that_the_model_needs_must_be_there(velocities):
    runtime = make_runtime(chain(2, ["j1"], state=JOINTS))
    cause = step(runtime, state=joints({"j1": 0.1}, velocities)).result.cause
    assert cause == "state unusable: joint j1 has no finite velocity"
    assert step(runtime, 0.005, state=joints({"j1": 0.1}, [0.2])).phase is Phase.ACTIVE
    assert runtime.filter.estimate.tolist() == pytest.approx([0.1, 0.2])


def test_each_joint_has_its_own_age():
    runtime = make_runtime(chain(1, ["j1", "j2"], state=JOINTS))
    assert step(runtime, 0.0, state=joints({"j1": 0.1})).result.cause == "state missing: no joint j2 on state"
    assert step(runtime, 0.01, state=joints({"j2": 0.2})).phase is Phase.ACTIVE
    assert step(runtime, 0.09, state=joints({"finger": 0.0})).phase is Phase.ACTIVE
    cause = step(runtime, 0.105, state=joints({"j2": 0.2, "finger": 0.0})).result.cause
    assert cause == "state stale: no joint j1 on state for 0.1 s"


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"state": {"type": "geometry_msgs/msg/PoseStamped"}}, "No topic gives the state x_dot"),
        ({"state": {"type": "px4_msgs/msg/VehicleLocalPosition"}}, "needs state.fields"),
        ({"state": {"states": ["x", "v"]}}, "no state 'v'; it has x, x_dot"),
        ({"state": {"fields": ["data[0]"]}}, "1 paths for the states x, x_dot"),
        ({"state": {"fields": ["data[0]", "__class__"]}}, "not a field path"),
        ({"state": {"fields": ["data[0]", "exit()"]}}, "not a field path"),
        ({"state": IMU | {"states": ["x"]}}, "does not hold 'x'"),
        ({"extra_states": {"imu": IMU}}, "extra_states.imu gives no state"),
    ],
)
def test_a_state_that_cannot_be_read_is_refused_at_start(sections, words):
    with pytest.raises(ConfigError, match=words):
        make_runtime(chain(2, ["x"], **sections))
