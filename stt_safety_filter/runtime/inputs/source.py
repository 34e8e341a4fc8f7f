"""The base of every input: what it subscribes to, how old it is, and why it cannot be used."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from stt_safety_filter.core.errors import SttError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.memory import Stateful

_ROUNDING = 1e-9  # An age of exactly the timeout, as on a coarse simulated clock, is still fresh.


@dataclass(frozen=True)
class Subscription:
    """A topic that a source needs.

    `key` is the configuration key that sets its type, if there is one, and `hint` says how to do without
    the topic where its type is not installed.
    """

    topic: str
    type: str
    key: str = ""
    qos: str = "best_effort"
    depth: int = 1
    required: bool = True
    hint: str = ""


@dataclass
class SourceMemory:
    """What every source remembers. A kind that remembers more extends it."""

    arrival: float = -math.inf
    error: str = ""
    accepted: int = 0
    rejected: int = 0


class Source(Stateful):
    """One input of the filter. A new kind writes `read`, and `feed` if it supplies a barrier.

    Age counts from arrival, never from a header stamp, because stamps are often zero or on another clock.
    A source without a timeout is optional and never goes stale.
    """

    memory: SourceMemory

    def __init__(
        self,
        name: str,
        subscriptions: Sequence[Subscription],
        timeout: float | None,
        rate: float | None = None,
    ) -> None:
        self.name = name
        self.subscriptions = tuple(subscriptions)
        self.timeout = math.inf if timeout is None else timeout + _ROUNDING
        self.rate = rate
        self.memory = SourceMemory()

    def read(self, topic: str, message: Any, now: float) -> bool:
        """Keep what is needed of a message and say whether it counts as fresh, or raise `InputError`."""
        raise NotImplementedError

    def feed(self, safety_filter: SafetyFilter, now: float) -> None:
        """Hand new data to the filter, just before it steps. An `InputError` makes this tick a fault."""

    def forget(self) -> None:
        """Drop everything that is tied to a time."""
        self.memory.arrival, self.memory.error = -math.inf, ""

    def receive(self, topic: str, message: Any, now: float) -> None:
        """Read a message. One that cannot be used is a fault until the next good one."""
        try:
            if self.read(topic, message, now):
                self.memory.arrival, self.memory.error = now, ""
                self.memory.accepted += 1
        except Exception as error:  # Whatever a message holds, it may stop the robot but not the node.
            self.reject(error)

    def reject(self, error: Exception) -> None:
        """Count a message as unusable, for the reason in `error`."""
        self.memory.error = str(error) if isinstance(error, SttError) else f"{type(error).__name__}: {error}"
        self.memory.rejected += 1

    def age(self, now: float) -> float:
        """Seconds since the last good message; infinite before the first."""
        return now - self.memory.arrival

    def problem(self, now: float) -> str:
        """Why this source cannot be used now, or an empty string."""
        if self.memory.error:
            return f"{self.name} unusable: {self.memory.error}"
        if now - self.memory.arrival <= self.timeout:
            return ""
        topic = self.subscriptions[0].topic
        if self.memory.arrival == -math.inf:
            return f"{self.name} missing: nothing received on {topic}"
        return f"{self.name} stale: nothing on {topic} for {self.timeout:g} s"
