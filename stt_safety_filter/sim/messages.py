"""Messages with the fields of ROS's own, to drive `runtime` where there is no ROS."""

import math
from collections.abc import Iterable
from types import SimpleNamespace

import numpy as np

Message = SimpleNamespace


def header(frame: str, t: float = 0.0) -> Message:
    """A std_msgs/Header."""
    seconds, nanoseconds = divmod(round(t * 1e9), 1_000_000_000)
    return Message(frame_id=frame, stamp=Message(sec=seconds, nanosec=nanoseconds))


def vector(values: Iterable[float] = ()) -> Message:
    """A Vector3 or Point; the coordinates left out are zero."""
    x, y, z = (*map(float, values), 0.0, 0.0, 0.0)[:3]
    return Message(x=x, y=y, z=z)


def heading(yaw: float) -> Message:
    """The Quaternion of a turn about the vertical."""
    return Message(x=0.0, y=0.0, z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def twist(linear: Iterable[float] = (), turn: float = 0.0) -> Message:
    """A Twist or Accel."""
    return Message(linear=vector(linear), angular=vector((0.0, 0.0, turn)))


def drive(speed: float, steering_angle: float) -> Message:
    """An AckermannDriveStamped with no stamp."""
    return Message(header=header("base_link"), drive=Message(speed=speed, steering_angle=steering_angle))


def odometry(
    position: Iterable[float], yaw: float, velocity: Iterable[float] = (), t: float = 0.0
) -> Message:
    """An Odometry of base_link in odom. `velocity` is in the body frame."""
    pose = Message(position=vector(position), orientation=heading(yaw))
    return Message(
        header=header("odom", t),
        child_frame_id="base_link",
        pose=Message(pose=pose),
        twist=Message(twist=twist(velocity)),
    )


def laser_scan(ranges: Iterable[float], first: float, step: float, t: float = 0.0) -> Message:
    """A LaserScan in the frame laser, whose beams start at the angle `first`."""
    return Message(
        header=header("laser", t),
        ranges=np.asarray(ranges, dtype=np.float32),
        angle_min=first,
        angle_increment=step,
        time_increment=0.0,
        range_min=0.0,
        range_max=10.0,
    )
