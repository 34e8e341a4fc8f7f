"""The source of a range sensor's barrier."""

from dataclasses import dataclass, field
from typing import Any

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.text import quote, suggest
from stt_safety_filter.runtime.inputs.barrier_source import BarrierMemory, BarrierSource
from stt_safety_filter.runtime.inputs.state_sources import StateSource
from stt_safety_filter.runtime.messages.clouds import read_cloud
from stt_safety_filter.runtime.messages.headers import frame_name, frame_of
from stt_safety_filter.runtime.messages.scans import NoReadingError, read_scan
from stt_safety_filter.runtime.messages.transforms import (
    StaticTransforms,
    pose_matrix,
    transform_subscriptions,
)
from stt_safety_filter.settings.kinds.range import PointCloudSettings, RangeSensorSettings


@dataclass
class RangeMemory(BarrierMemory):
    transforms: StaticTransforms = field(default_factory=StaticTransforms)


class RangeSource(BarrierSource):
    """A laser or a point cloud, and the static transforms that say where it is mounted."""

    memory: RangeMemory

    def __init__(self, name: str, settings: RangeSensorSettings, state: StateSource) -> None:
        kind = "PointCloud2" if isinstance(settings, PointCloudSettings) else "LaserScan"
        tf = transform_subscriptions(settings.tf_topic, f"or set barriers.{name}.mount")
        super().__init__(name, settings, f"sensor_msgs/msg/{kind}", state, [] if settings.mount else tf)
        self._settings = settings
        self._footprint = Footprint(settings.radius or 0.0, settings.footprint or None)
        self._mount = pose_matrix(settings.mount) if settings.mount else None
        self._masks = tuple(mask.build() for mask in settings.masks.values())
        self.memory = RangeMemory()

    def read(self, topic: str, message: Any, now: float) -> bool:
        if topic == self._settings.topic:
            return super().read(topic, message, now)
        self.memory.transforms.add(message, topic)
        if self.memory.error and self.memory.message is not None:
            self.memory.pending = True  # Its mount may be known now.
        return False

    def decode(self, message: Any, safety_filter: SafetyFilter) -> Any:
        mount = self._find_mount(frame_of(message)) if self._mount is None else self._mount
        try:
            if isinstance(self._settings, PointCloudSettings):
                return read_cloud(message, mount, self._settings, self._masks)
            return read_scan(
                message, mount, self._footprint, self._settings, self._masks, self.duration(message)
            )
        except NoReadingError as error:
            key = f"barriers.{self.name}.no_return"
            raise InputError(f"{error}; if that is how it shows open space, set {key}: open") from None

    def data_time(self) -> float:
        """The time of the first beam. The barrier places each of the others at its own."""
        return self.stamp_time()

    def _find_mount(self, sensor: str) -> Array:
        child = getattr(self._state.message, "child_frame_id", "")
        base = frame_name(self._settings.base_frame or child or "base_link")
        mount = self.memory.transforms.find(base, sensor)
        if mount is None:
            frames = self.memory.transforms.frames()
            unknown = next((frame for frame in (sensor, base) if frame not in frames), None)
            hint = f" ({quote(unknown)} is unknown; {suggest(unknown, frames)})" if frames and unknown else ""
            topics = " or ".join(wanted.topic for wanted in self.subscriptions[1:])
            raise InputError(
                f"no transform from {quote(base)} to {quote(sensor)} on {topics}{hint}; "
                f"publish it, or set barriers.{self.name}.mount"
            )
        return mount
