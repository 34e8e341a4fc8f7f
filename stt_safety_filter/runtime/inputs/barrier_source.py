"""The base of the sources that supply a barrier with data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from stt_safety_filter.core.barriers.base import DataBarrier
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.runtime.inputs.source import Source, SourceMemory, Subscription
from stt_safety_filter.runtime.inputs.state_sources import StateSource
from stt_safety_filter.runtime.messages.transforms import frame_name
from stt_safety_filter.settings.kinds.sensors import TopicBarrierSettings


@dataclass
class BarrierMemory(SourceMemory):
    """The latest message, and whether the barrier has yet to get it."""

    message: Any = None
    pending: bool = False
    afresh: bool = False


class BarrierSource(Source):
    """Keeps the latest message and decodes it in the next tick, so a flood costs one decoding a tick."""

    memory: BarrierMemory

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
        self.memory = BarrierMemory()

    def decode(self, message: Any, safety_filter: SafetyFilter) -> Any:
        """What `SafetyFilter.update` takes for this message."""
        raise NotImplementedError

    def read(self, topic: str, message: Any, now: float) -> bool:
        self.memory.message, self.memory.pending = message, True
        return True

    def feed(self, safety_filter: SafetyFilter, now: float) -> None:
        if not self.memory.pending:
            return
        self.memory.pending, self.memory.error = False, ""
        barrier = safety_filter.barriers[safety_filter.barrier_names.index(self.name)]
        if self.memory.afresh and isinstance(barrier, DataBarrier):
            barrier.initial()  # What it remembers was placed by a state that has since been lost.
            self.memory.afresh = False
        try:
            data = self.decode(self.memory.message, safety_filter)
            safety_filter.update(self.name, data, t=self._measured_at(self.memory.message))
        except Exception as error:  # Whatever the cause, the barrier must not go on with its old data.
            self.reject(error)

    def problem(self, now: float) -> str:
        return super().problem(now) or (f"{self.name} waits for the state" if self.memory.pending else "")

    def forget(self) -> None:
        super().forget()
        self.memory.message, self.memory.pending = None, False

    def restart(self) -> None:
        """Drop what was placed by a state that got lost. A message that only waited for it is still good."""
        self.memory.afresh = True
        if not self.memory.pending:
            self.forget()

    def _measured_at(self, message: Any) -> float:
        """When the data was true, by its stamp on the state's clock; at arrival if that cannot be right."""
        sweep_time = getattr(message, "time_increment", 0.0) * len(getattr(message, "ranges", ()))
        lead = _stamp(message) - _stamp(self._state.message)
        measured = self._state.memory.arrival + lead + sweep_time / 2
        return (
            measured
            if self.memory.arrival - self.timeout <= measured <= self.memory.arrival
            else self.memory.arrival
        )


def frame_of(message: Any) -> str:
    """The frame in a message's header; empty if it has none."""
    return frame_name(getattr(getattr(message, "header", None), "frame_id", ""))


def _stamp(message: Any) -> float:
    """NaN if the message has no stamp, or a zero one."""
    try:
        return float(message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec) or math.nan
    except AttributeError:
        return math.nan
