"""The source of each barrier that reads a topic."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from stt_safety_filter.core.arm.rotations import pose_matrix
from stt_safety_filter.core.barriers.airspace.barrier import AirspaceBarrier
from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.barriers.near import takes_updates
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.text import quote
from stt_safety_filter.runtime.inputs.airborne.source import AirborneSource
from stt_safety_filter.runtime.inputs.arm_sources import SceneSource
from stt_safety_filter.runtime.inputs.barrier_source import BarrierSource
from stt_safety_filter.runtime.inputs.frames.buffer import Frames
from stt_safety_filter.runtime.inputs.frames.footprint import FootprintSource
from stt_safety_filter.runtime.inputs.frames.grids import GridSource
from stt_safety_filter.runtime.inputs.frames.placed import PlacedSource
from stt_safety_filter.runtime.inputs.range_source import RangeSource
from stt_safety_filter.runtime.inputs.rangers import CliffSource, SonarSource
from stt_safety_filter.runtime.inputs.source import Source
from stt_safety_filter.runtime.inputs.state_sources import StateSource
from stt_safety_filter.runtime.messages.geometry import rotate, unit_quaternion
from stt_safety_filter.runtime.messages.headers import frame_of
from stt_safety_filter.settings import Settings
from stt_safety_filter.settings.kinds.barriers import FramedSettings
from stt_safety_filter.settings.kinds.maps import GridSettings
from stt_safety_filter.settings.kinds.range import CliffSettings, RangeSensorSettings, SonarSettings
from stt_safety_filter.settings.kinds.scene import SensedSettings
from stt_safety_filter.settings.kinds.sensors import MovingObstacleSettings, TopicBarrierSettings
from stt_safety_filter.settings.schema.forms import message_type
from stt_safety_filter.settings.schema.sections import prefixed


class DecodedSource(BarrierSource):
    """A topic whose messages the barrier's own settings decode, as a plug-in's do."""

    def __init__(self, name: str, settings: TopicBarrierSettings, state: StateSource, frames: Frames) -> None:
        if not settings.message_type or type(settings).decode is TopicBarrierSettings.decode:
            raise ConfigError(
                f"barriers.{name}: nothing would read {settings.topic}, so the barrier would guard nothing;"
                f" {type(settings).__name__} needs a message_type and a decode method"
            )
        with prefixed(f"barriers.{name}: {type(settings).__name__}.message_type: "):
            super().__init__(name, settings, message_type(settings.message_type), state)
        self._settings = settings

    def decode(self, message: Any, safety_filter: SafetyFilter) -> Any:
        return self._settings.decode(message)


class ObstacleSource(BarrierSource):
    """Reads a moving obstacle's Odometry as its position and velocity in the state's frame."""

    def __init__(
        self, name: str, settings: MovingObstacleSettings, state: StateSource, frames: Frames
    ) -> None:
        super().__init__(name, settings, settings.message_type, state)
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


# The nearest of a kind's base classes decides. A kind needs a source of its own only for more than one
# topic, or to look at the state's messages.
SOURCES: dict[type, Callable[[str, Any, StateSource, Frames], Source]] = {
    FramedSettings: PlacedSource,
    GridSettings: GridSource,
    SonarSettings: SonarSource,
    CliffSettings: CliffSource,
    RangeSensorSettings: RangeSource,
    SensedSettings: SceneSource,
    MovingObstacleSettings: ObstacleSource,
    TopicBarrierSettings: DecodedSource,
}


def barrier_sources(
    settings: Settings, barriers: Sequence[Barrier], state: StateSource, frames: Frames
) -> list[Source]:
    """Return a source for each barrier that reads a topic. Refuse one that would never get its data."""
    takes_data = {barrier.name for barrier in barriers if takes_updates(barrier)}
    airborne = {barrier.name for barrier in barriers if isinstance(barrier, AirspaceBarrier)}
    sources: list[Source] = []
    if settings.robot.footprint_topic:
        if not any(getattr(barrier, "reshapes", False) for barrier in barriers):
            raise ConfigError("robot.footprint_topic: serves a mobile base, and no drone; leave it out")
        sources.append(FootprintSource(settings.robot, frames))
    for name, kind in settings.barriers.items():
        source = next((SOURCES[base] for base in type(kind).__mro__ if base in SOURCES), None)
        if name in airborne:
            source = AirborneSource
        if source is PlacedSource and not getattr(kind, "frame", None) and name not in takes_data:
            continue
        if (source is not None) != (name in takes_data):
            raise ConfigError(
                f"barriers.{name}: would never get its data; {type(kind).__name__} must both subclass"
                f" TopicBarrierSettings and build a DataBarrier with the name {name!r}"
            )
        if source is not None:
            sources.append(source(name, kind, state, frames))
    return sources
