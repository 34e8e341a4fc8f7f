"""What an Imu message says about the state."""

from typing import Any

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.runtime.messages.geometry import (
    Quaternion,
    Vector,
    roll_pitch_yaw,
    rotate,
    turn,
    unit_quaternion,
)

IMU_TYPE = "sensor_msgs/msg/Imu"
_NOT_REPORTED = -1  # REP 145: the first entry of the covariance of a quantity that the Imu lacks.
_UNKNOWN_HEADING = 10.0  # A variance (rad²) this large is how a position-only pose marks its angles.
_LONGEST_LEAD = 0.5  # Seconds. Stamps further apart than this are on different clocks.


def orientation(imu: Any) -> Quaternion:
    """The Imu's own estimate, whose heading counts from north or from wherever it was switched on."""
    if imu.orientation_covariance[0] == _NOT_REPORTED:
        raise InputError("the Imu says that it has no orientation; fuse one, as imu_filter_madgwick does")
    return unit_quaternion(imu.orientation)


def turn_rate(imu: Any) -> float:
    """About the Imu's z axis (rad/s)."""
    return float(_reported(imu, "angular_velocity").z)


def acceleration(imu: Any, gravity: float, pose: Any = None) -> Vector:
    """Return a = Rz(ψ_pose − ψ_imu)·R_imu·f − g·e_z (m/s²), where f is what the accelerometer reads.

    The Imu's tilt takes gravity out. The heading ψ is that of the message `pose`, if it has one, so that
    the acceleration is in the frame of the position.
    """
    force, attitude = _reported(imu, "linear_acceleration"), orientation(imu)
    x, y, z = rotate(attitude, (force.x, force.y, force.z))
    if (heading := _heading(pose, imu)) is not None:
        x, y = turn(heading - roll_pitch_yaw(attitude)[2], x, y)
    return x, y, z - gravity


def _reported(imu: Any, name: str) -> Any:
    if getattr(imu, f"{name}_covariance", (0,))[0] == _NOT_REPORTED:
        raise InputError(f"the Imu says that it has no {name} (its covariance starts with -1)")
    return getattr(imu, name)


def _heading(message: Any, imu: Any) -> float | None:
    """The yaw in an Odometry or a pose, carried forward to the Imu's stamp by the gyroscope."""
    if message is None or getattr(message.pose, "covariance", (0,))[-1] > _UNKNOWN_HEADING:
        return None
    try:
        yaw = roll_pitch_yaw(unit_quaternion(getattr(message.pose, "pose", message.pose).orientation))[2]
    except InputError:
        return None
    try:
        ours, theirs = imu.header.stamp, message.header.stamp
        lead: float = ours.sec - theirs.sec + 1e-9 * (ours.nanosec - theirs.nanosec)
        return yaw + lead * turn_rate(imu) if abs(lead) < _LONGEST_LEAD else yaw
    except (AttributeError, InputError):
        return yaw
