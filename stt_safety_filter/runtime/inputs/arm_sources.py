"""The sources of an arm: its scene, its passive joints, and what it holds."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stt_safety_filter.core.arm.barriers.base import LinkBarrier
from stt_safety_filter.core.arm.barriers.selector import JOINTS, PAYLOADS
from stt_safety_filter.core.arm.barriers.sensed import Mount, Sighting
from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.text import quote, suggest
from stt_safety_filter.runtime.cause import NO_CAUSE, Cause, Reason
from stt_safety_filter.runtime.inputs.barrier_source import BarrierSource
from stt_safety_filter.runtime.inputs.frames.buffer import Frames, NoTransformError
from stt_safety_filter.runtime.inputs.source import Source, SourceMemory, Subscription
from stt_safety_filter.runtime.inputs.stamps import Timing
from stt_safety_filter.runtime.inputs.state_sources import JointSource, StateSource
from stt_safety_filter.runtime.messages.headers import frame_name, frame_of, stamp_of
from stt_safety_filter.runtime.messages.positions import POSITIONS
from stt_safety_filter.settings import Settings
from stt_safety_filter.settings.kinds.chain import ChainSettings
from stt_safety_filter.settings.kinds.scene import SensedSettings


class SceneSource(BarrierSource):
    """A depth camera or a tracker, in a frame that is one of the arm's links or is tied to one."""

    def __init__(self, name: str, settings: SensedSettings, state: StateSource, frames: Frames) -> None:
        super().__init__(name, settings, settings.carried_type, state)
        self._settings, self._frames = settings, frames
        self.is_large = settings.carried_type == "sensor_msgs/msg/PointCloud2"
        if not settings.mount:
            frames.listen(settings.tf_topic, f"or set barriers.{name}.mount")

    def decode(self, message: Any, safety_filter: SafetyFilter) -> Any:
        points, arm = POSITIONS[self._settings.carried_type](message), safety_filter.model
        assert isinstance(arm, Arm)
        return points if self._settings.mount else Sighting(points, self._mount(message, arm))

    def _mount(self, message: Any, arm: Arm) -> Mount:
        frame = frame_of(message)
        links = {frame_name(link): link for link in arm.links if arm.is_placed(link)}
        if frame in links or not frame:
            return Mount(links.get(frame, arm.base_link), np.eye(4))
        for name, link in links.items():
            try:
                heard = self.memory.timing.heard
                return Mount(link, self._frames.find(name, frame, heard, self.timeout, stamp_of(message)))
            except NoTransformError as error:
                if error.reason is not Reason.MISSING:
                    raise
        raise InputError(
            f"no transform on {self._settings.tf_topic} ties the frame {quote(frame)} to a link that the "
            f"state places; publish one, or set barriers.{self.name}.mount ({suggest(frame, links)})"
        )


@dataclass
class FingerMemory(SourceMemory):
    readings: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Each joint's position, and when that was true."""
    publishers: dict[str, Timing] = field(default_factory=dict)


class FingerSource(Source):
    """The passive joints on the state's topics. It never stops the arm: a joint not heard may be anywhere."""

    memory: FingerMemory
    has_one_frame = False

    def __init__(self, arm: Arm, states: list[JointSource], ignore_stamps: bool) -> None:
        super().__init__("fingers", [state.subscriptions[0] for state in states], None, section="state")
        self._longest, self._ignore_stamps = max(state.timeout for state in states), ignore_stamps
        self._passive = {joint.name for joint in arm.joint_above.values() if not arm.is_commanded(joint)}
        self.memory = FingerMemory()

    def timing_of(self, topic: str, message: Any) -> Timing | None:
        """A gripper may have a publisher, and a clock, of its own."""
        first = next((joint for joint in message.name if joint in self._passive), None)
        return None if first is None else self.memory.publishers.setdefault(first, Timing())

    def read(self, topic: str, message: Any, now: float) -> bool:
        self.memory.timing.remark = None  # The state's source has said what is odd about this topic's stamps.
        if len(message.position) != len(message.name):
            return False
        for joint, position in zip(message.name, message.position, strict=True):
            if joint in self._passive and math.isfinite(position):
                self.memory.readings[joint] = float(position), self.memory.timing.time
        return True

    def feed(self, safety_filter: SafetyFilter, now: float) -> None:
        readings = self.memory.readings.items()
        fresh = {joint: position for joint, (position, time) in readings if now - time <= self._longest}
        safety_filter.update(JOINTS, fresh)

    def problem(self, now: float) -> Cause:
        return NO_CAUSE

    def forget(self) -> None:
        super().forget()
        self.memory.readings.clear()
        self.memory.publishers.clear()


@dataclass
class PayloadMemory(SourceMemory):
    names: frozenset[str] | None = None


class PayloadSource(Source):
    """The names of what the arm holds. They stand until the next message; an unknown one stops the arm."""

    memory: PayloadMemory

    def __init__(self, arm: Arm, topic: str) -> None:
        super().__init__(
            "payloads", [Subscription(topic, "std_msgs/msg/String", qos="reliable", required=False)], None
        )
        self._arm = arm
        self.memory = PayloadMemory()

    def read(self, topic: str, message: Any, now: float) -> bool:
        self.memory.names = self._arm.checked_payloads(message.data.replace(",", " ").split())
        return True

    def feed(self, safety_filter: SafetyFilter, now: float) -> None:
        if self.memory.names is not None:
            safety_filter.update(PAYLOADS, self.memory.names)


def tooling_sources(
    settings: Settings, safety_filter: SafetyFilter, states: list[StateSource]
) -> list[Source]:
    """Return the sources of what an arm's shape depends on apart from its state; none for another robot."""
    arm, model = safety_filter.model, settings.model
    if not any(isinstance(barrier, LinkBarrier) for barrier in safety_filter.barriers):
        return []
    assert isinstance(arm, Arm) and isinstance(model, ChainSettings)
    sources: list[Source] = [PayloadSource(arm, model.payload_topic)] if model.payload_topic else []
    joints = [state for state in states if isinstance(state, JointSource)]
    if joints and not all(map(arm.is_placed, arm.links)):
        sources.append(FingerSource(arm, joints, settings.state.ignore_stamps))
    return sources
