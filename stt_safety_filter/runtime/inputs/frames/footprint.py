"""A footprint that changes, as when the robot lifts a cart."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.geometry import MAX_VERTICES
from stt_safety_filter.core.barriers.maps.grid import planar
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.core.barriers.range.pose import Points, Pose, as_pairs
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.runtime.cause import NO_CAUSE, Cause, Reason
from stt_safety_filter.runtime.inputs.frames.buffer import Frames, NoTransformError
from stt_safety_filter.runtime.inputs.source import Source, SourceMemory, Subscription
from stt_safety_filter.runtime.messages.headers import frame_of, stamp_of
from stt_safety_filter.settings.kinds.body import RobotSettings

LARGEST = 20.0  # m from the base frame. Further corners were given in another frame than their header says.
_SAME = 0.005  # m
_AT_REST = 0.3  # s for which the robot must have stood, for a footprint in a fixed frame to be placed well.
_TF_TIMEOUT = 1.0


@dataclass
class FootprintMemory(SourceMemory):
    message: Any = None
    """One that has yet to be placed."""
    corners: Points | None = None
    footprint: Footprint | None = None
    unplaced: str = ""


class FootprintSource(Source):
    """Gives the barriers the latest PolygonStamped as their footprint. The robot waits for the first.

    Nav2 publishes its footprint in the costmap's frame, at a pose that is a little older than the stamp. So a
    polygon in another frame than the base's counts at once if its shape is new, and otherwise only at rest.
    """

    memory: FootprintMemory
    has_one_frame = False

    def __init__(self, settings: RobotSettings, frames: Frames) -> None:
        kind, topic = "geometry_msgs/msg/PolygonStamped", settings.footprint_topic or ""
        subscription = Subscription(topic, kind, qos=settings.footprint_qos)
        super().__init__("robot.footprint", [subscription], None, ignore_stamps=True)
        self._frames, self._padding = frames, (settings.radius or 0.0) if settings.footprint else 0.0
        frames.listen(settings.tf_topic, "for robot.footprint_topic", with_base=True)
        self.memory = FootprintMemory()

    def read(self, topic: str, message: Any, now: float) -> bool:
        count = len(message.polygon.points)
        if not 3 <= count <= MAX_VERTICES:
            raise InputError(f"it has {count:,} corners, and needs 3 to {MAX_VERTICES}")
        self.memory.message = message
        return True

    def feed(self, safety_filter: SafetyFilter, now: float) -> None:
        memory = self.memory
        if memory.message is not None:
            try:
                self._take(memory.message, now)
                memory.message, memory.unplaced = None, ""
            except NoTransformError as error:
                memory.unplaced = str(error)
            except (InputError, ConfigError) as error:
                memory.message, memory.unplaced = None, str(error)
        if memory.footprint is None:
            return
        if memory.footprint.radius != self._padding:
            memory.footprint = Footprint(self._padding, as_pairs(memory.footprint.vertices).tolist())
        for barrier in safety_filter.barriers:
            if (
                isinstance(barrier, PointsBarrier)
                and barrier.reshapes
                and barrier.footprint.shape != memory.footprint.shape
            ):
                safety_filter.update(barrier.name, memory.footprint, t=now)

    def problem(self, now: float) -> Cause:
        memory = self.memory
        if memory.error or memory.unplaced:
            return self.cause(Reason.UNUSABLE, f"unusable: {memory.error or memory.unplaced}")
        if memory.footprint is None:
            advice = "if it is latched, set robot.footprint_qos"
            return self.cause(Reason.MISSING, f"missing: nothing received on {self.topic}; {advice}")
        return NO_CAUSE

    def _take(self, message: Any, now: float) -> None:
        memory, stamp = self.memory, stamp_of(message)
        given = np.array([complex(point.x, point.y) for point in message.polygon.points])
        pose = self._pose(message, now, stamp)
        corners, known = pose.to_world(given), memory.corners
        if not np.abs(corners).max() <= LARGEST:
            raise InputError(f"its corners must be finite, and within {LARGEST:g} m of the base")
        if known is not None and len(known) == len(corners):
            moves = max(pose.offset(self._pose(message, now, stamp and stamp - _AT_REST))) > _SAME
            difference = _pairwise(corners) - _pairwise(known) if moves else corners - known
            if np.abs(difference).max() <= _SAME:
                return
        memory.footprint = Footprint(self._padding, as_pairs(corners).tolist(), "robot")
        memory.corners = corners

    def _pose(self, message: Any, now: float, stamp: float) -> Pose:
        base = self._frames.base_frame
        stamp = stamp if math.isfinite(stamp) else 0.0
        return planar(self._frames.find(base, frame_of(message) or base, now, _TF_TIMEOUT, stamp))


def _pairwise(corners: Points) -> Array:
    """Return the distance between each two corners, which is the same in every frame."""
    return np.asarray(np.abs(corners - corners[:, None]))
