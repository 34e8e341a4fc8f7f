"""JointTrajectory commands, which hold positions and the times at which they are due."""

import sys
from types import SimpleNamespace
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.runtime.messages.codecs.base import CommandCodec, State, type_key
from stt_safety_filter.runtime.messages.codecs.joints import places_of
from stt_safety_filter.runtime.messages.codecs.plain import array_like
from stt_safety_filter.runtime.messages.fields import set_stamp
from stt_safety_filter.runtime.positions.references import Trajectory
from stt_safety_filter.settings.topics import CommandSettings

MAX_POINTS = 2000  # Reading them takes about one tick.


class TrajectoryCodec(CommandCodec):
    """Joints are matched by name. One point goes out, due `command.time_from_start` after it arrives."""

    def __init__(self, message_type: str, model: Model, settings: CommandSettings) -> None:
        super().__init__(message_type, model, settings)
        if settings.interface != "position":
            key = type_key(message_type, settings)
            raise ConfigError(f"{key}: {message_type} holds positions; set command.interface: position")
        self._joints = list(model.states)

    def read(self, message: Any) -> list[float]:
        if not len(message.points):
            raise InputError("it has no points")
        return list(self._column(message, message.points[-1:], "positions")[0])

    def due(self, message: Any) -> float:
        return _seconds(message.points[-1]) if len(message.points) else 0.0

    def trajectory(self, message: Any) -> Trajectory:
        points = message.points
        if len(points) > MAX_POINTS:
            raise InputError(f"it has {len(points):,} points, and the limit is {MAX_POINTS:,}")
        times = np.array([_seconds(point) for point in points])
        if times[0] < 0 or np.any(np.diff(times) <= 0):
            raise InputError(
                "time_from_start must not be negative, and must rise from each point to the next"
            )
        has_velocities = all(len(point.velocities) for point in points)
        velocities = self._column(message, points, "velocities") if has_velocities else None
        return Trajectory(times, self._column(message, points, "positions"), velocities)

    def write(self, message: Any, command: list[float], state: State, t: float) -> None:
        if not len(message.points):
            message.points = [_blank_point(message)]
        message.joint_names = list(self._joints)
        point = message.points[0]
        point.positions = array_like(point.positions, command)
        set_stamp(point.time_from_start, round(self.settings.time_from_start * 1e9))
        # Zero means "on arrival". The controller drops a stamped trajectory that ended on its way.
        set_stamp(message.header.stamp, 0)

    def _column(self, message: Any, points: Any, name: str) -> Array:
        names = list(message.joint_names)
        places, rows = places_of(self._joints, names), [getattr(point, name) for point in points]
        if any(len(row) != len(names) for row in rows):
            raise InputError(f"it has {len(names)} joint_names, and a point with another number of {name}")
        column = np.array(rows, dtype=float)[:, places]
        if not np.isfinite(column).all():
            raise InputError(f"its {name} are not all finite")
        return column


def _seconds(point: Any) -> float:
    return float(point.time_from_start.sec + 1e-9 * point.time_from_start.nanosec)


def _blank_point(message: Any) -> Any:
    """rclpy takes only its own class, whose module is loaded if the message is its own; others take any."""
    if type(message).__module__.startswith("trajectory_msgs."):
        return sys.modules["trajectory_msgs.msg"].JointTrajectoryPoint()
    columns = dict.fromkeys(("positions", "velocities", "accelerations", "effort"), np.zeros(0))
    return SimpleNamespace(**columns, time_from_start=SimpleNamespace(sec=0, nanosec=0))
