"""Scans and clouds that wait to be decoded between ticks, in steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.runtime.inputs.barrier_source import BarrierSource
from stt_safety_filter.runtime.inputs.source import Source

_PATIENCE = 0.25  # Of its timeout. A message that has waited so long matters more than a regular tick.


@dataclass
class BacklogMemory:
    waiting: dict[str, tuple[Any, float]] = field(default_factory=dict)
    """Each source's latest message that it has not begun on, and when it arrived; first come first."""


class Backlog(Stateful):
    """Until a message's last step is done, its source keeps the age of the one before.

    To the filter, then, it is as if the message had arrived that much later.
    """

    memory: BacklogMemory

    def __init__(
        self,
        sources: Sequence[Source],
        safety_filter: SafetyFilter,
        deliver: Callable[[Source, str, Any, float], None],
    ) -> None:
        self._sources = {
            each.name: each for each in sources if isinstance(each, BarrierSource) and each.is_large
        }
        self._filter, self._deliver = safety_filter, deliver
        self._current: tuple[BarrierSource, float] | None = None
        self._done = 0
        self.memory = BacklogMemory()

    def takes(self, source: Source, topic: str) -> bool:
        return source.name in self._sources and topic == source.topic

    def add(self, source: Source, message: Any, now: float) -> None:
        self.memory.waiting[source.name] = message, now

    def next_step(self) -> tuple[str, int] | None:
        """Return the source and the number of the step that `step` would take; None if it can take none."""
        if self._current is not None:
            return None if self._current[0].is_waiting else (self._current[0].name, self._done)
        return next(((name, 0) for name in self.memory.waiting), None)

    def is_overdue(self, now: float) -> bool:
        """Say whether a message has used up its share of its timeout."""
        arrivals = [(self._sources[name], time) for name, (_, time) in self.memory.waiting.items()]
        arrivals += [self._current] if self._current else []
        return any(now - time > _PATIENCE * source.timeout for source, time in arrivals)

    def step(self, can_place: bool) -> None:
        """Take one step. Unless the filter `can_place` data, a message is only handed to its source."""
        if self._current is None:
            name = next(iter(self.memory.waiting))
            source, (message, arrival) = self._sources[name], self.memory.waiting.pop(name)
            self._current, self._done = (source, arrival), 0
            time, error, was_fed = source.memory.time, source.memory.error, not source.memory.pending
            self._deliver(source, source.topic, message, arrival)
            if was_fed:  # Or the barrier lacks the data of that time, and the next tick must feed it.
                source.begin_feeding(self._filter, time, error)
        source, self._done = self._current[0], self._done + 1
        if not (can_place and source.go_on_feeding()):
            source.stop_feeding()
            self._current = None

    def can_continue(self, previous: Any) -> bool:
        return bool(previous._sources.keys() == self._sources.keys())
