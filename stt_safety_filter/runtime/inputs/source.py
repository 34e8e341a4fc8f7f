"""The base of every input: what it subscribes to, how old it is, and why it cannot be used."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from stt_safety_filter.core.errors import SttError
from stt_safety_filter.core.filter import SafetyFilter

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


class Source:
    """One input of the filter. A new kind writes `read`, and `feed` if it supplies a barrier.

    Age counts from arrival, never from a header stamp, because stamps are often zero or on another clock.
    A source without a timeout is optional and never goes stale.
    """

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
        self.arrival = -math.inf
        self.error = ""
        self.accepted = 0
        self.rejected = 0

    def read(self, topic: str, message: Any, now: float) -> bool:
        """Keep what is needed of a message and say whether it counts as fresh, or raise `InputError`."""
        raise NotImplementedError

    def feed(self, safety_filter: SafetyFilter, now: float) -> None:
        """Hand new data to the filter, just before it steps. An `InputError` makes this tick a fault."""

    def forget(self) -> None:
        """Drop everything that is tied to a time."""
        self.arrival, self.error = -math.inf, ""

    def adopt(self, previous: Any) -> None:
        """Take over from the source of the same name after a change of parameters."""
        self.arrival, self.error = previous.arrival, previous.error
        self.accepted, self.rejected = previous.accepted, previous.rejected

    def receive(self, topic: str, message: Any, now: float) -> None:
        """Read a message. One that cannot be used is a fault until the next good one."""
        try:
            if self.read(topic, message, now):
                self.arrival, self.error = now, ""
                self.accepted += 1
        except Exception as error:  # Whatever a message holds, it may stop the robot but not the node.
            self.reject(error)

    def reject(self, error: Exception) -> None:
        """Count a message as unusable, for the reason in `error`."""
        self.error = str(error) if isinstance(error, SttError) else f"{type(error).__name__}: {error}"
        self.rejected += 1

    def age(self, now: float) -> float:
        """Seconds since the last good message; infinite before the first."""
        return now - self.arrival

    def problem(self, now: float) -> str:
        """Why this source cannot be used now, or an empty string."""
        if self.error:
            return f"{self.name} unusable: {self.error}"
        if now - self.arrival <= self.timeout:
            return ""
        topic = self.subscriptions[0].topic
        if self.arrival == -math.inf:
            return f"{self.name} missing: nothing received on {topic}"
        return f"{self.name} stale: nothing on {topic} for {self.timeout:g} s"
