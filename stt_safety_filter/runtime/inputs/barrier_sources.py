"""The source of each barrier that reads a topic."""

from typing import Any

import numpy as np

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.text import quote
from stt_safety_filter.runtime.inputs.barrier_source import BarrierSource, frame_of
from stt_safety_filter.runtime.inputs.range_source import RangeSource
from stt_safety_filter.runtime.inputs.state_sources import StateSource
from stt_safety_filter.runtime.messages.geometry import rotate, unit_quaternion
from stt_safety_filter.runtime.messages.transforms import pose_matrix
from stt_safety_filter.settings import Settings
from stt_safety_filter.settings.kinds.range import RangeSensorSettings
from stt_safety_filter.settings.kinds.sensors import MovingObstacleSettings


def barrier_sources(settings: Settings, state: StateSource) -> list[BarrierSource]:
    """One source for each barrier that reads a topic."""
    sources: list[BarrierSource] = []
    for name, barrier in settings.barriers.items():
        if isinstance(barrier, RangeSensorSettings):
            sources.append(RangeSource(name, barrier, state))
        elif isinstance(barrier, MovingObstacleSettings):
            sources.append(ObstacleSource(name, barrier, state))
    return sources


class ObstacleSource(BarrierSource):
    """Another body's Odometry."""

    def __init__(self, name: str, settings: MovingObstacleSettings, state: StateSource) -> None:
        super().__init__(name, settings, "nav_msgs/msg/Odometry", state)
        self._settings = settings
        self._origin = pose_matrix(settings.origin or (0.0, 0.0, 0.0))

    def decode(self, message: Any, safety_filter: SafetyFilter) -> Any:
        theirs, ours = frame_of(message), frame_of(self._state.message)
        if theirs and ours and theirs != ours and not self._settings.origin:
            raise InputError(
                f"its odometry is in the frame {quote(theirs)} and the state in {quote(ours)}; "
                f"set barriers.{self.name}.origin to where the first lies in the second"
            )
        pose, linear = message.pose.pose, message.twist.twist.linear
        velocity = linear.x, linear.y, linear.z
        if self._settings.twist_frame == "body":
            velocity = rotate(unit_quaternion(pose.orientation), velocity)
        motion = np.array([[pose.position.x, pose.position.y, pose.position.z, 1.0], [*velocity, 0.0]])
        if not np.all(np.isfinite(motion)):
            raise InputError("its position or velocity is not finite")
        return motion @ self._origin[: 3 if "z" in safety_filter.model.states else 2].T
