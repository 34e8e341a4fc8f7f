"""The source of a range sensor's barrier."""

from dataclasses import dataclass
from typing import Any

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.runtime.inputs.barrier_source import BarrierMemory, BarrierSource
from stt_safety_filter.runtime.inputs.frames.buffer import Frames, NoTransformError
from stt_safety_filter.runtime.inputs.state_sources import StateSource
from stt_safety_filter.runtime.messages.clouds import read_cloud
from stt_safety_filter.runtime.messages.headers import frame_name, frame_of, stamp_of
from stt_safety_filter.runtime.messages.scans import NoReadingError, read_scan
from stt_safety_filter.runtime.messages.transforms import pose_matrix
from stt_safety_filter.settings.kinds.range import PointCloudSettings, RangeSensorSettings


@dataclass
class RangeMemory(BarrierMemory):
    transforms_heard: int = 0
    """How many messages of transforms had come at the last tick."""


class RangeSource(BarrierSource):
    """A laser or a point cloud, on a mount that is configured or comes from the transforms."""

    memory: RangeMemory

    def __init__(self, name: str, settings: RangeSensorSettings, state: StateSource, frames: Frames) -> None:
        kind = "PointCloud2" if isinstance(settings, PointCloudSettings) else "LaserScan"
        super().__init__(name, settings, f"sensor_msgs/msg/{kind}", state)
        self._settings, self._frames = settings, frames
        if not settings.mount:
            frames.listen(settings.tf_topic, f"or set barriers.{name}.mount")
        self._footprint = Footprint(settings.radius or 0.0, settings.footprint or None)
        self._mount = pose_matrix(settings.mount) if settings.mount else None
        self._masks = tuple(mask.build() for mask in settings.masks.values())
        self.memory = RangeMemory()

    def feed(self, safety_filter: SafetyFilter, now: float) -> None:
        memory, heard = self.memory, self._frames.memory.accepted
        if memory.error and memory.message is not None and heard != memory.transforms_heard:
            memory.pending = self._mount is None or memory.pending  # Its mount may be known by now.
        memory.transforms_heard = heard
        super().feed(safety_filter, now)

    def decode(self, message: Any, safety_filter: SafetyFilter) -> Any:
        mount = self._find_mount(message) if self._mount is None else self._mount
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

    def _find_mount(self, message: Any) -> Array:
        """Where the sensor was in the middle of its sweep."""
        base = frame_name(self._settings.base_frame or self._frames.base_frame)
        stamp = stamp_of(message) and stamp_of(message) + self.duration(message) / 2
        try:
            return self._frames.find(base, frame_of(message), self.memory.timing.heard, self.timeout, stamp)
        except NoTransformError as error:
            raise InputError(f"{error}; publish it, or set barriers.{self.name}.mount") from None
