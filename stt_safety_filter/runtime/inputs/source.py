"""The base of every input: what it subscribes to, how old it is, and why it cannot be used."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from stt_safety_filter.core.errors import SttError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.core.text import quote
from stt_safety_filter.runtime.cause import NO_CAUSE, Cause, Reason
from stt_safety_filter.runtime.inputs.stamps import Timing
from stt_safety_filter.runtime.messages.headers import frame_of, stamp_of
from stt_safety_filter.runtime.px4.messages import STAMP_FIELDS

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

    time: float = -math.inf
    """When the latest good data was true, on the filter's clock."""
    timing: Timing = field(default_factory=Timing)
    error: str = ""
    accepted: int = 0
    rejected: int = 0
    frame_id: str = ""
    """The frame of the first message that had one."""
    other_frame: tuple[str, float] = ("", -math.inf)
    """The last other frame, and when it came."""
    awaited: tuple[float, Cause] = (-math.inf, NO_CAUSE)
    """The time before which data does not count, and what made it so."""


class Source(Stateful):
    """One input of the filter. A new kind writes `read`, and `feed` if it supplies a barrier.

    `stamps.py` decides when the data on the first subscription was true, and age counts from then.
    `section` is the path of the source's keys. A source without a timeout never goes stale.
    """

    memory: SourceMemory
    has_one_frame = True
    """Whether a message in another frame than the first is a fault."""

    def __init__(
        self,
        name: str,
        subscriptions: Sequence[Subscription],
        timeout: float | None,
        rate: float | None = None,
        *,
        section: str = "",
        ignore_stamps: bool = False,
    ) -> None:
        self.name = name
        self.subscriptions = tuple(subscriptions)
        self.topic = self.subscriptions[0].topic if self.subscriptions else ""
        self.timeout = math.inf if timeout is None else timeout + _ROUNDING
        self.rate = rate
        self.stamp_advice = f"if the stamps are wrong, set {section or name}.ignore_stamps"
        self._ignore_stamps = ignore_stamps
        self._stamp_field = STAMP_FIELDS.get(self.subscriptions[0].type) if self.subscriptions else None
        self.memory = SourceMemory()

    def read(self, topic: str, message: Any, now: float) -> bool:
        """Keep what is needed of a message and say whether it counts as fresh, or raise `InputError`."""
        raise NotImplementedError

    def feed(self, safety_filter: SafetyFilter, now: float) -> None:
        """Hand new data to the filter, just before it steps. An `InputError` makes this tick a fault."""

    def restart(self, now: float, cause: Cause) -> None:
        """Called when the state returns after an outage with `cause`. The robot may have moved."""

    def switch(self, off: frozenset[str]) -> None:
        """Called with the names of the barriers and masks that are off from now on."""

    def warnings(self) -> list[str]:
        """Return the standing warnings for /diagnostics."""
        return []

    def duration(self, message: Any) -> float:
        """Return the seconds from a message's stamp to its last measurement, as in a scan's sweep."""
        return 0.0

    def timing_of(self, topic: str, message: Any) -> Timing | None:
        """Return the `Timing` of a message's publisher; None for a message that is not timed."""
        return self.memory.timing if topic == self.topic else None

    def receive(self, topic: str, message: Any, now: float, epoch: float = math.nan) -> None:
        """Read a message, unless it is out of date. An unusable one is a fault until a good one comes."""
        memory = self.memory
        try:
            timing = self.timing_of(topic, message)
            if timing is not None:
                stamp = math.nan
                if hasattr(message, "header"):
                    if self.has_one_frame and not self._is_in_frame(message, now):
                        return
                    stamp = stamp if self._ignore_stamps else stamp_of(message)
                elif self._stamp_field and not self._ignore_stamps:
                    stamp = 1e-6 * getattr(message, self._stamp_field, math.nan)
                memory.timing = timing
                in_order = timing.observe(stamp, now, epoch, self.duration(message), self.timeout)
                if not in_order or now - timing.time > self.timeout:
                    return
            if self.read(topic, message, now):
                memory.time, memory.error = now if timing is None else timing.time, ""
                memory.accepted += 1
        except Exception as error:  # Whatever a message holds, it may stop the robot but not the node.
            self.reject(error)

    def reject(self, error: Exception) -> None:
        """Count a message as unusable, for the reason in `error`."""
        self.memory.error = str(error) if isinstance(error, SttError) else f"{type(error).__name__}: {error}"
        self.memory.rejected += 1

    def forget(self) -> None:
        """Drop everything that is tied to a time, as after a jump of the clock."""
        memory = self.memory
        memory.time, memory.timing, memory.error = -math.inf, Timing(), ""
        memory.other_frame, memory.awaited = ("", -math.inf), (-math.inf, NO_CAUSE)

    def await_data(self, since: float, cause: Cause) -> None:
        """Ignore data from before `since`. For up to one timeout, the wait is reported as `cause`."""
        self.memory.awaited = max(since, self.memory.awaited[0]), cause

    @property
    def time(self) -> float:
        """When the oldest of the data in use was true; -inf before the first."""
        return self.memory.time

    @property
    def lateness(self) -> float:
        """Seconds from the latest stamp to its arrival; NaN while age is counted from arrival."""
        return self.memory.timing.lateness

    def age(self, now: float) -> float:
        """Seconds since the data in use was true; infinite before the first."""
        return now - self.time

    def problem(self, now: float) -> Cause:
        """Return why this source cannot be used now; an empty `Cause` if it can."""
        memory, time = self.memory, self.time
        other, heard = memory.other_frame
        if other and (now - heard <= self.timeout or heard > time):
            frames = f"{quote(memory.frame_id)} and then in {quote(other)}"
            advice = "leave it one publisher and one frame, or restart the filter"
            return self.cause(Reason.FRAME, f"unusable: {self.topic} was in the frame {frames}; {advice}")
        if memory.error:
            return self.cause(Reason.UNUSABLE, f"unusable: {memory.error}")
        since, interruption = memory.awaited
        if -math.inf < time <= since and now - since <= self.timeout:
            return interruption
        return NO_CAUSE if now - time <= self.timeout else self._why_stale(now)

    def oldest_part(self) -> tuple[str, Timing]:
        """Return the name of the oldest part of the data, such as a joint, and its publisher's `Timing`."""
        return "", self.memory.timing

    def _why_stale(self, now: float) -> Cause:
        """Return the cause of a timeout: frozen stamps, late messages, none at all, or none lately."""
        topic, timeout = self.topic, self.timeout
        part, timing = self.oldest_part()
        if now - timing.heard <= timeout < math.inf:
            # Messages still come. Whatever used up most of the timeout is to blame.
            if timing.heard - timing.arrival > timeout / 2:
                fault = f"stale: the stamps on {topic} do not advance"
                return self.cause(Reason.FROZEN, f"{fault}; {self.stamp_advice}")
            if timing.arrival - timing.time > timeout / 2:
                fault = f"stale: {topic} comes so late that its stamps get over {timeout:g} s old"
                return self.cause(Reason.LATE, f"{fault}; {self.stamp_advice}")
        if self.time == -math.inf:
            lacking = f"no {part}" if part else "nothing received"
            return self.cause(Reason.MISSING, f"missing: {lacking} on {topic}")
        lacking = f"no {part}" if part else "nothing"
        return self.cause(Reason.STALE, f"stale: {lacking} on {topic} for {timeout:g} s")

    def cause(self, reason: Reason, text: str) -> Cause:
        """Return a `Cause` whose text begins with this source's name."""
        return Cause(f"{self.name} {text}", reason, self.name)

    def _is_in_frame(self, message: Any, now: float) -> bool:
        memory, frame = self.memory, frame_of(message)
        memory.frame_id = memory.frame_id or frame
        if frame in (memory.frame_id, ""):
            return True
        memory.other_frame = frame, now
        memory.rejected += 1
        return False
