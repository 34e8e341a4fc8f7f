"""The sources that supply barriers with data: scans, clouds and a tracked obstacle."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.base import DataBarrier
from stt_safety_filter.core.barriers.footprint import Footprint
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.wording import quote, suggest
from stt_safety_filter.runtime.clouds import read_cloud
from stt_safety_filter.runtime.geometry import rotate, unit_quaternion
from stt_safety_filter.runtime.scans import read_scan
from stt_safety_filter.runtime.source import Source, Subscription
from stt_safety_filter.runtime.state_sources import StateSource
from stt_safety_filter.runtime.transforms import StaticTransforms, frame_name, pose_matrix
from stt_safety_filter.settings import Settings
from stt_safety_filter.settings.sensors import (
    MovingObstacleSettings,
    PointCloudSettings,
    RangeSensorSettings,
    TopicBarrierSettings,
)

TF_TYPE = "tf2_msgs/msg/TFMessage"
_TF_QUEUE = 100


def barrier_sources(settings: Settings, state: StateSource) -> list["BarrierSource"]:
    """One source for each barrier that reads a topic."""
    sources: list[BarrierSource] = []
    for name, barrier in settings.barriers.items():
        if isinstance(barrier, RangeSensorSettings):
            sources.append(RangeSource(name, barrier, state))
        elif isinstance(barrier, MovingObstacleSettings):
            sources.append(ObstacleSource(name, barrier, state))
    return sources


class BarrierSource(Source):
    """Keeps the latest message and decodes it in the next tick, so a flood costs one decoding a tick."""

    def __init__(
        self,
        name: str,
        settings: TopicBarrierSettings,
        message_type: str,
        state: StateSource,
        others: Sequence[Subscription] = (),
    ) -> None:
        own = Subscription(settings.topic, message_type, f"barriers.{name}.type", settings.qos)
        super().__init__(name, [own, *others], settings.timeout, settings.rate)
        self._state = state
        self._message: Any = None
        self._pending = self._afresh = False

    def decode(self, message: Any, safety_filter: SafetyFilter) -> Any:
        """What `SafetyFilter.update` takes for this message."""
        raise NotImplementedError

    def read(self, topic: str, message: Any, now: float) -> bool:
        self._message, self._pending = message, True
        return True

    def feed(self, safety_filter: SafetyFilter, now: float) -> None:
        if not self._pending:
            return
        self._pending, self.error = False, ""
        barrier = safety_filter.barriers[safety_filter.barrier_names.index(self.name)]
        if self._afresh and isinstance(barrier, DataBarrier):
            barrier.initial()  # What it remembers was placed by a state that has since been lost.
            self._afresh = False
        try:
            data = self.decode(self._message, safety_filter)
            safety_filter.update(self.name, data, t=self._measured_at(self._message))
        except Exception as error:  # Whatever the cause, the barrier must not go on with its old data.
            self.reject(error)

    def problem(self, now: float) -> str:
        return super().problem(now) or (f"{self.name} waits for the state" if self._pending else "")

    def forget(self) -> None:
        super().forget()
        self._message, self._pending = None, False

    def restart(self) -> None:
        """Drop what was placed by a state that got lost. A message that only waited for it is still good."""
        self._afresh = True
        if not self._pending:
            self.forget()

    def adopt(self, previous: Any) -> None:
        super().adopt(previous)
        self._message, self._pending = previous._message, previous._pending
        self._afresh = previous._afresh

    def _measured_at(self, message: Any) -> float:
        """When the data was true, by its stamp on the state's clock; at arrival if that cannot be right."""
        sweep_time = getattr(message, "time_increment", 0.0) * len(getattr(message, "ranges", ()))
        lead = _stamp(message) - _stamp(self._state.message)
        measured = self._state.arrival + lead + sweep_time / 2
        return measured if self.arrival - self.timeout <= measured <= self.arrival else self.arrival


class RangeSource(BarrierSource):
    """A laser or a point cloud, and the static transforms that say where it is mounted."""

    def __init__(self, name: str, settings: RangeSensorSettings, state: StateSource) -> None:
        kind = "PointCloud2" if isinstance(settings, PointCloudSettings) else "LaserScan"
        hint = f"or set barriers.{name}.mount"
        tf = Subscription(
            settings.tf_topic, TF_TYPE, qos="latched", depth=_TF_QUEUE, required=False, hint=hint
        )
        super().__init__(name, settings, f"sensor_msgs/msg/{kind}", state, [] if settings.mount else [tf])
        self._settings = settings
        self._footprint = Footprint(settings.radius or 0.0, settings.footprint or None)
        self._mount = pose_matrix(settings.mount) if settings.mount else None
        self._transforms = StaticTransforms()

    def read(self, topic: str, message: Any, now: float) -> bool:
        if topic == self._settings.topic:
            return super().read(topic, message, now)
        self._transforms.add(message)
        if self.error and self._message is not None:
            self._pending = True  # Its mount may be known now.
        return False

    def decode(self, message: Any, safety_filter: SafetyFilter) -> Any:
        mount = self._find_mount(_frame(message)) if self._mount is None else self._mount
        if isinstance(self._settings, PointCloudSettings):
            return read_cloud(message, mount, self._settings)
        return read_scan(message, mount, self._footprint, self._settings.min_range)

    def adopt(self, previous: Any) -> None:
        super().adopt(previous)
        self._transforms = previous._transforms

    def _find_mount(self, sensor: str) -> Array:
        child = getattr(self._state.message, "child_frame_id", "")
        base = frame_name(self._settings.base_frame or child or "base_link")
        mount = self._transforms.find(base, sensor)
        if mount is None:
            frames = self._transforms.frames()
            unknown = next((frame for frame in (sensor, base) if frame not in frames), None)
            hint = f" ({quote(unknown)} is unknown; {suggest(unknown, frames)})" if frames and unknown else ""
            raise InputError(
                f"no transform from {quote(base)} to {quote(sensor)} on {self._settings.tf_topic}{hint}; "
                f"publish it, or set barriers.{self.name}.mount"
            )
        return mount


class ObstacleSource(BarrierSource):
    """Another body's Odometry."""

    def __init__(self, name: str, settings: MovingObstacleSettings, state: StateSource) -> None:
        super().__init__(name, settings, "nav_msgs/msg/Odometry", state)
        self._settings = settings
        self._origin = pose_matrix(settings.origin or (0.0, 0.0, 0.0))

    def decode(self, message: Any, safety_filter: SafetyFilter) -> Any:
        theirs, ours = _frame(message), _frame(self._state.message)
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


def _frame(message: Any) -> str:
    return frame_name(getattr(getattr(message, "header", None), "frame_id", ""))


def _stamp(message: Any) -> float:
    """NaN if the message has no stamp, or a zero one."""
    try:
        return float(message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec) or math.nan
    except AttributeError:
        return math.nan
