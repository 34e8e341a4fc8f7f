"""What each standard message type says about the state. A new type is one function and one table entry."""

from collections.abc import Callable
from typing import Any, NamedTuple

from stt_safety_filter.runtime.messages import imu
from stt_safety_filter.runtime.messages.geometry import roll_pitch_yaw, rotate, unit_quaternion
from stt_safety_filter.runtime.px4 import messages as px4
from stt_safety_filter.settings.topics import StateSettings

POSITION = ("x", "y", "z")
ANGLES = ("roll", "pitch", "yaw")
VELOCITY = ("x_dot", "y_dot", "z_dot")
ACCELERATION = ("x_ddot", "y_ddot", "z_ddot")
TURN_RATE = ("yaw_dot", "w")


class Part(NamedTuple):
    """States that one function reads together. A part that the model does not need is never read."""

    names: tuple[str, ...]
    read: Callable[[Any, StateSettings], tuple[float, ...]]


def _pose_parts(pose_of: Callable[[Any], Any]) -> tuple[Part, ...]:
    def position(message: Any, _: StateSettings) -> tuple[float, ...]:
        point = pose_of(message).position
        return point.x, point.y, point.z

    def angles(message: Any, _: StateSettings) -> tuple[float, ...]:
        return roll_pitch_yaw(unit_quaternion(pose_of(message).orientation))

    return Part(POSITION, position), Part(ANGLES, angles)


def _world_velocity(odometry: Any, settings: StateSettings) -> tuple[float, ...]:
    linear = odometry.twist.twist.linear
    if settings.twist_frame == "world":
        return linear.x, linear.y, linear.z
    return rotate(unit_quaternion(odometry.pose.pose.orientation), (linear.x, linear.y, linear.z))


def _body_velocity(odometry: Any, settings: StateSettings) -> tuple[float, ...]:
    linear = odometry.twist.twist.linear
    if settings.twist_frame == "body":
        return linear.x, linear.y, linear.z
    w, x, y, z = unit_quaternion(odometry.pose.pose.orientation)
    return rotate((w, -x, -y, -z), (linear.x, linear.y, linear.z))


MESSAGE_PARTS: dict[str, tuple[Part, ...]] = {
    "nav_msgs/msg/Odometry": (
        *_pose_parts(lambda message: message.pose.pose),
        Part(VELOCITY, _world_velocity),
        Part(("v",), _body_velocity),
        Part(TURN_RATE, lambda message, _: (message.twist.twist.angular.z,) * 2),
    ),
    "geometry_msgs/msg/PoseStamped": _pose_parts(lambda message: message.pose),
    "geometry_msgs/msg/PoseWithCovarianceStamped": _pose_parts(lambda message: message.pose.pose),
    px4.ODOMETRY_TYPE: (
        Part(POSITION, lambda message, _: px4.position(message)),
        Part(ANGLES, lambda message, _: px4.angles(message)),
        Part(VELOCITY, lambda message, _: px4.velocity(message)),
    ),
    imu.IMU_TYPE: (
        Part(ACCELERATION, lambda message, settings: imu.acceleration(message, settings.gravity)),
        Part(ANGLES, lambda message, _: roll_pitch_yaw(imu.orientation(message))),
        Part(TURN_RATE, lambda message, _: (imu.turn_rate(message),) * 2),
    ),
}


def known_states(message_type: str) -> tuple[str, ...]:
    """The names of the states that a type in `MESSAGE_PARTS` can give."""
    return tuple(name for part in MESSAGE_PARTS[message_type] for name in part.names)


def state_reader(
    settings: StateSettings, names: list[str], pose: Callable[[], Any] | None = None
) -> Callable[[Any], list[float]]:
    """A function from a message to the named states, in their order.

    `pose` returns the latest message of the topic whose frame an Imu's acceleration is turned into.
    """
    parts = [part for part in MESSAGE_PARTS[settings.type] if set(part.names) & set(names)]
    if pose is not None:
        aligned = Part(ACCELERATION, lambda message, _: imu.acceleration(message, settings.gravity, pose()))
        parts = [aligned if part.names == ACCELERATION else part for part in parts]
    places = [
        next((i, part.names.index(name)) for i, part in enumerate(parts) if name in part.names)
        for name in names
    ]

    def read(message: Any) -> list[float]:
        values = [part.read(message, settings) for part in parts]
        return [values[part][entry] for part, entry in places]

    return read
