"""PX4's message types, and its odometry in the axes of ROS."""

import math
from collections.abc import Iterable
from typing import Any

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.runtime.messages.geometry import Vector, roll_pitch_yaw, rotate, unit_quaternion

ODOMETRY_TYPE = "px4_msgs/msg/VehicleOdometry"
SETPOINT_TYPE = "px4_msgs/msg/TrajectorySetpoint"
MODE_TYPE = "px4_msgs/msg/VehicleControlMode"
HEARTBEAT_TYPE = "px4_msgs/msg/OffboardControlMode"

STAMP_FIELDS = {ODOMETRY_TYPE: "timestamp_sample", SETPOINT_TYPE: "timestamp"}
"""In place of a header, in microseconds. The bridge puts them on the clock of its agent's computer."""

_LOCAL_FRAMES, _BODY_FRAME = (1, 2), 3


def swap_axes(vector: Iterable[float]) -> Vector:
    """Turn north, east and down into east, north and up, or back again."""
    first, second, third = map(float, vector)
    return second, first, 0.0 - third


def position(odometry: Any) -> Vector:
    """Metres east, north and up."""
    if odometry.pose_frame not in _LOCAL_FRAMES:
        raise InputError(f"its pose_frame is {odometry.pose_frame}, and neither NED (1) nor FRD (2)")
    return swap_axes(odometry.position)


def angles(odometry: Any) -> Vector:
    """Roll, pitch and yaw of a body whose axes are forward, left and up; a yaw of 0 faces east."""
    roll, pitch, heading = roll_pitch_yaw(unit_quaternion(odometry.q))
    return roll, -pitch, math.remainder(math.pi / 2 - heading, math.tau)


def velocity(odometry: Any) -> Vector:
    """Metres a second east, north and up."""
    x, y, z = map(float, odometry.velocity)
    if odometry.velocity_frame == _BODY_FRAME:
        return swap_axes(rotate(unit_quaternion(odometry.q), (x, y, z)))
    if odometry.velocity_frame != odometry.pose_frame:
        raise InputError(f"its velocity_frame is {odometry.velocity_frame}, and not its pose's or the body's")
    return swap_axes((x, y, z))
