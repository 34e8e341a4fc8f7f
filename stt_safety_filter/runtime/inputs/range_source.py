"""The sources of the sensors that are mounted on a mobile base."""

from dataclasses import dataclass, field
from typing import Any

from stt_safety_filter.core.arm.rotations import pose_matrix
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.maps.grid import planar
from stt_safety_filter.core.barriers.range.masks import Mask
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.steps import Steps, completed
from stt_safety_filter.runtime.inputs.barrier_source import BarrierMemory, BarrierSource
from stt_safety_filter.runtime.inputs.frames.buffer import Frames, NoTransformError
from stt_safety_filter.runtime.inputs.state_sources import StateSource
from stt_safety_filter.runtime.messages.clouds import read_cloud
from stt_safety_filter.runtime.messages.headers import frame_name, frame_of, stamp_of
from stt_safety_filter.runtime.messages.scans import NoReadingError, read_scan
from stt_safety_filter.settings.kinds.range import PointCloudSettings, RangeSensorSettings


@dataclass
class MountedMemory(BarrierMemory):
    transforms_heard: int = 0
    """How many messages of transforms had come at the last tick."""
    warnings: list[str] = field(default_factory=list)


class MountedSource(BarrierSource):
    """A sensor on a mount that is configured, or comes from the transforms."""

    memory: MountedMemory

    def __init__(self, name: str, settings: Any, state: StateSource, frames: Frames) -> None:
        super().__init__(name, settings, settings.message_type, state)
        self._settings, self._frames = settings, frames
        self._mount = pose_matrix(settings.mount) if settings.mount else None
        if self._mount is None:
            frames.listen(settings.tf_topic, f"or set barriers.{name}.mount")
        self.memory = MountedMemory()

    def feed(self, safety_filter: SafetyFilter, now: float) -> None:
        memory, heard = self.memory, self._frames.memory.accepted
        if memory.error and memory.message is not None and heard != memory.transforms_heard:
            memory.pending |= self._mount is None  # Its mount may be known by now.
        memory.transforms_heard = heard
        super().feed(safety_filter, now)

    def warnings(self) -> list[str]:
        return self.memory.warnings

    def mount(self, message: Any) -> Array:
        """The transform from the sensor's frame to the base's, when the message was taken."""
        try:
            return (
                self._in_base(frame_of(message), message, self.timeout)
                if self._mount is None
                else self._mount
            )
        except NoTransformError as error:
            keys = f"barriers.{self.name}.mount, or tf_topic: /tf for a mount that moves"
            raise InputError(f"{error}; publish it, or set {keys}") from None

    def _in_base(self, frame: str, message: Any, timeout: float) -> Array:
        """Return the transform from `frame` to the base's, at the middle of a message's sweep."""
        base = frame_name(self._settings.base_frame or self._frames.base_frame)
        stamp = stamp_of(message) and stamp_of(message) + self.duration(message) / 2
        return self._frames.find(base, frame, self.memory.timing.heard, timeout, stamp)


class RangeSource(MountedSource):
    """Decodes a LaserScan or a PointCloud2 into the base frame, without the returns inside its masks."""

    _settings: RangeSensorSettings
    is_large = True

    def __init__(self, name: str, settings: RangeSensorSettings, state: StateSource, frames: Frames) -> None:
        super().__init__(name, settings, state, frames)
        self._fixed = {part: mask.build() for part, mask in settings.masks.items() if not mask.frame}
        self._off: frozenset[str] = frozenset()
        if len(self._fixed) < len(settings.masks):
            topic = "/tf" if settings.tf_topic == "/tf_static" else settings.tf_topic
            frames.listen(topic, f"for the frames of barriers.{name}.masks", with_base=True)

    def decode(self, message: Any, safety_filter: SafetyFilter) -> Any:
        return completed(self.decoding(message, safety_filter))

    def decoding(self, message: Any, safety_filter: SafetyFilter) -> Steps[Any]:
        barrier = safety_filter.barriers[safety_filter.barrier_names.index(self.name)]
        try:
            return (yield from self.measure(message, self.mount(message), self._masks(message), barrier))
        except NoReadingError as error:
            key = f"barriers.{self.name}.no_return"
            raise InputError(f"{error}; if that is how it shows open space, set {key}: open") from None

    def measure(self, message: Any, mount: Array, masks: tuple[Mask, ...], barrier: Any) -> Steps[Any]:
        """What `barrier` takes for a message from a sensor at `mount`."""
        if isinstance(self._settings, PointCloudSettings):
            return (yield from read_cloud(message, mount, self._settings, masks))
        return read_scan(message, mount, barrier.footprint, self._settings, masks, self.duration(message))

    def switch(self, off: frozenset[str]) -> None:
        self._off = off

    def data_time(self) -> float:
        """The time of the first beam. The barrier places each of the others at its own."""
        return self.stamp_time()

    def _masks(self, message: Any) -> tuple[Mask, ...]:
        """Each mask in the base frame. One that cannot be placed hides nothing, which is the safe side."""
        masks, self.memory.warnings = [], []
        for part, mask in self._settings.masks.items():
            if f"{self.name}.{part}" in self._off:
                continue
            if not mask.frame:
                masks.append(self._fixed[part])
                continue
            try:
                masks.append(
                    mask.build(planar(self._in_base(frame_name(mask.frame), message, mask.tf_timeout)))
                )
            except InputError as error:
                self.memory.warnings.append(f"{self.name}: the mask {part} hides nothing: {error}")
        return tuple(masks)
