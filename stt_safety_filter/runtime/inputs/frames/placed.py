"""The sources of barriers that lie in a frame of their own."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.runtime.cause import NO_CAUSE, Cause, Reason
from stt_safety_filter.runtime.inputs.frames.buffer import Frames, NoTransformError
from stt_safety_filter.runtime.inputs.source import Source, SourceMemory, Subscription
from stt_safety_filter.runtime.inputs.state_sources import StateSource
from stt_safety_filter.runtime.messages.headers import frame_name


@dataclass
class PlacedMemory(SourceMemory):
    unplaced: Cause = NO_CAUSE
    """Why the last tick could not place the barrier."""


class PlacedSource(Source):
    """Gives a barrier the transform to its frame in every tick. Without one, the robot is stopped."""

    memory: PlacedMemory

    def __init__(
        self,
        name: str,
        settings: Any,
        state: StateSource,
        frames: Frames,
        subscriptions: Sequence[Subscription] = (),
        timeout: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(name, subscriptions, timeout, section=f"barriers.{name}", **options)
        self._settings, self._frames = settings, frames
        if subscriptions or settings.frame:
            frames.listen(settings.tf_topic, f"for the frame of barriers.{name}")
        self.memory = PlacedMemory()

    def frame(self) -> str:
        """The barrier's frame; empty for that of the state."""
        return frame_name(self._settings.frame or "")

    def data(self, transform: Array, safety_filter: SafetyFilter) -> Any:
        """What `SafetyFilter.update` takes, given the transform from the state's frame into the barrier's."""
        return transform

    def feed(self, safety_filter: SafetyFilter, now: float) -> None:
        own, memory = self._frames.state_frame, self.memory
        try:
            transform = self._frames.find(self.frame() or own, own, now, self._settings.tf_timeout)
            safety_filter.update(self.name, self.data(transform, safety_filter), t=now)
            memory.unplaced = NO_CAUSE
        except NoTransformError as error:
            advice = f"; see barriers.{self.name}.tf_timeout" if error.reason is Reason.STALE else ""
            memory.unplaced = self.cause(error.reason, f"{error.reason.value}: {error}{advice}")
        except InputError as error:
            memory.unplaced = self.cause(Reason.UNUSABLE, f"unusable: {error}")

    def problem(self, now: float) -> Cause:
        return self.memory.unplaced
