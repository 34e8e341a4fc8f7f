"""The base of the sources that supply a barrier with data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.steps import Stepper, Steps
from stt_safety_filter.runtime.cause import Cause, Reason
from stt_safety_filter.runtime.inputs.source import Source, SourceMemory, Subscription
from stt_safety_filter.runtime.inputs.state_sources import StateSource
from stt_safety_filter.settings.kinds.sensors import TopicBarrierSettings


@dataclass
class BarrierMemory(SourceMemory):
    """The latest message, and whether the barrier has yet to get it."""

    message: Any = None
    pending: bool = False
    stamp_time: float = -math.inf


class BarrierSource(Source):
    """Keeps the latest message and decodes it in the next tick, so a flood costs one decoding a tick."""

    memory: BarrierMemory
    is_large = False
    """Whether a message takes so long that the node decodes it between ticks. Each must replace the last."""

    def __init__(
        self,
        name: str,
        settings: TopicBarrierSettings,
        message_type: str,
        state: StateSource,
        others: Sequence[Subscription] = (),
    ) -> None:
        own = Subscription(settings.topic, message_type, f"barriers.{name}.type", settings.qos)
        super().__init__(
            name,
            [own, *others],
            settings.timeout,
            settings.rate,
            section=f"barriers.{name}",
            ignore_stamps=settings.ignore_stamps,
        )
        self._period = 1 / settings.rate
        self._state = state
        self._feeding: Stepper | None = None
        self._time_in_use = -math.inf
        self.memory = BarrierMemory()

    def decode(self, message: Any, safety_filter: SafetyFilter) -> Any:
        """Return what `SafetyFilter.update` takes for this message."""
        raise NotImplementedError

    def decoding(self, message: Any, safety_filter: SafetyFilter) -> Steps[Any]:
        """Like `decode`, in steps."""
        yield from ()
        return self.decode(message, safety_filter)

    @property
    def time(self) -> float:
        """When the data in use was true. A message that is still being decoded is not in use."""
        return self.memory.time if self._feeding is None else self._time_in_use

    def duration(self, message: Any) -> float:
        """Return the seconds that a scan's sweep took, at most one period; 0 for other messages."""
        sweep = getattr(message, "time_increment", 0.0) * len(getattr(message, "ranges", ()))
        return min(float(sweep), self._period) if sweep > 0 else 0.0

    def stamp_time(self) -> float:
        """When the held message was stamped, on the filter's clock: for a scan, its first beam's time."""
        return self.memory.stamp_time

    def data_time(self) -> float:
        """The time for which the barrier gets the held message: for a scan, the middle of its sweep."""
        return self.stamp_time() + self.duration(self.memory.message) / 2

    def read(self, topic: str, message: Any, now: float) -> bool:
        memory, state = self.memory, self._state.memory.timing
        memory.message, memory.pending = message, True
        memory.stamp_time = memory.timing.time - self.duration(message)
        if not memory.timing.lateness >= 0:
            # The stamp is not on the filter's clock. If it is on the state's, that still places the data.
            placed = state.time + (memory.timing.stamp - state.stamp)
            if memory.timing.time - self.timeout <= placed < memory.stamp_time:
                memory.stamp_time = placed
        return True

    def feed(self, safety_filter: SafetyFilter, now: float) -> None:
        memory = self.memory
        if self._feeding is not None or not self._has_news():
            return
        memory.pending, memory.error = False, ""
        try:
            safety_filter.update(self.name, self.decode(memory.message, safety_filter), t=self.data_time())
        except Exception as error:  # Whatever the cause, the barrier must not go on with its old data.
            self.reject(error)

    def begin_feeding(self, safety_filter: SafetyFilter, time: float, error: str) -> None:
        """Do the work of `feed` in steps. Until they end, the `time` and the `error` from before stand."""
        if self._has_news():
            self._feeding, self._time_in_use = Stepper(self._steps(safety_filter)), time
            self.memory.error = self.memory.error or error

    @property
    def is_waiting(self) -> bool:
        """Whether the next step would have to wait for another thread."""
        return self._feeding is not None and self._feeding.is_waiting

    def go_on_feeding(self) -> bool:
        """Take one step, and say whether more are left."""
        return self._feeding is not None and self._feeding.step()

    def stop_feeding(self) -> None:
        """Drop the steps that are left. A message that is not finished is then fed in a tick after all."""
        self._feeding = None

    def _steps(self, safety_filter: SafetyFilter) -> Steps[None]:
        try:
            data = yield from self.decoding(self.memory.message, safety_filter)
            yield None
            yield from safety_filter.updating(self.name, data, self.data_time())
            self.memory.error = ""
        except Exception as error:
            self.reject(error)
        self.memory.pending = False

    def _has_news(self) -> bool:
        return self.memory.pending and self.memory.time > self.memory.awaited[0]

    def forget(self) -> None:
        self.stop_feeding()
        super().forget()
        self.memory.message, self.memory.pending = None, False

    def restart(self, now: float, cause: Cause) -> None:
        """Wait for newer data: what came during the outage has no pose to be placed by."""
        self.stop_feeding()
        if cause.reason is Reason.MISSING:
            return  # The first state: the robot has only waited, so earlier data is as good.
        since = now - self._period
        self.await_data(since if self.memory.pending else max(since, self.memory.time), cause)
