"""Sources that write their share of the state vector."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.runtime.inputs.source import Source, SourceMemory, Subscription
from stt_safety_filter.runtime.inputs.stamps import Timing
from stt_safety_filter.runtime.messages.joints import JointFields
from stt_safety_filter.settings.topics import StateSettings

_SHORTEST_DEFAULT_TIMEOUT = 0.25
_MISSED_SAMPLES = 5
# Arm, gripper and wheels often publish on one topic, and none may push another out of the queue.
_JOINT_QUEUE = 16
_MOST_PUBLISHERS = 64
_NOISY_TURNS, _FROZEN_REPEATS = 10, 5
"""After this many changes of direction with no value repeated, this many equal samples are no measurement."""


@dataclass(kw_only=True)
class StateMemory(SourceMemory):
    """Each entry's latest value, the entries not yet used, and the message that they came in."""

    values: list[float]
    sampled: list[float]
    """When each value was true; inf for one that was timed by its arrival, and so counts as on time."""
    new: set[int] = field(default_factory=set)
    message: Any = None
    rising: list[bool] = field(default_factory=list)
    turns: int = 0
    repeats: int = 0
    """Which entries last rose, how often that has changed since any value was repeated, and equal samples."""


@dataclass(kw_only=True)
class JointMemory(StateMemory):
    """Each entry's `time` and what is wrong with it, and the times of each publisher, known by its joints."""

    times: list[float]
    unusable: dict[int, str] = field(default_factory=dict)
    publishers: dict[frozenset[str], Timing] = field(default_factory=dict)


class StateSource(Source):
    """One state topic, which gives the states `names`."""

    memory: StateMemory
    depth = 1

    def __init__(self, key: str, settings: StateSettings, names: list[str], rate: float) -> None:
        rate = settings.rate or rate
        timeout = settings.timeout or max(_SHORTEST_DEFAULT_TIMEOUT, _MISSED_SAMPLES / rate)
        subscription = Subscription(settings.topic, settings.type, f"{key}.type", settings.qos, self.depth)
        super().__init__(
            key.rpartition(".")[2],
            [subscription],
            timeout,
            rate,
            section=key,
            ignore_stamps=settings.ignore_stamps,
        )
        self.settings, self.names = settings, names
        self.memory = StateMemory(values=[math.nan] * len(names), sampled=[math.inf] * len(names))

    @property
    def message(self) -> Any:
        """The latest message that was used; None before the first."""
        return self.memory.message

    @property
    def expected_publishers(self) -> int:
        """How many publishers the topic can have without two of them giving the same state."""
        return 1

    def forget(self) -> None:
        super().forget()
        self.memory.new.clear()


class SampleSource(StateSource):
    """A topic on which each message holds all of its states."""

    coasts = False
    """Whether they are the whole state of a robot that moves without a command, velocities included."""

    def __init__(
        self,
        key: str,
        settings: StateSettings,
        names: list[str],
        rate: float,
        reader: Callable[[Any], list[float]],
    ) -> None:
        super().__init__(key, settings, names, rate)
        self._reader = reader
        self._everything = frozenset(range(len(names)))

    def read(self, topic: str, message: Any, now: float) -> bool:
        values = self._reader(message)
        require_numbers(values, self.names)
        memory = self.memory
        if self.coasts and not memory.timing.repeated and self._is_frozen(values):
            if memory.repeats >= _FROZEN_REPEATS:
                raise InputError(f"its noisy values repeat bit for bit: the driver of {topic} has hung")
            return False
        if not (memory.timing.repeated and values == memory.values):
            memory.values, memory.message = values, message
            memory.sampled = [memory.timing.sample_time()] * len(values)
            memory.new |= self._everything
        return True

    def _is_frozen(self, values: list[float]) -> bool:
        """Say whether a sample repeats one that was all noise. A robot at rest has a velocity of 0."""
        memory = self.memory
        if values == memory.values and memory.turns >= _NOISY_TURNS and all(values):
            memory.repeats += 1
            return True
        rising = list(map(operator.gt, values, memory.values))
        exact = any(map(operator.eq, values, memory.values))
        memory.turns = 0 if exact else memory.turns + (rising != memory.rising)
        memory.rising, memory.repeats = rising, 0
        return False


class JointSource(StateSource):
    """A JointState topic: positions and velocities matched by name, each with its own age."""

    memory: JointMemory
    depth = _JOINT_QUEUE
    has_one_frame = False

    def __init__(
        self, key: str, settings: StateSettings, names: list[str], rate: float, joints: JointFields
    ) -> None:
        super().__init__(key, settings, names, rate)
        self._entries: dict[str, list[tuple[int, str]]] = {}
        for entry, name in enumerate(names):
            joint, quantity = joints[name]
            self._entries.setdefault(joint, []).append((entry, quantity))
        memory = self.memory
        self.memory = JointMemory(
            values=memory.values, sampled=memory.sampled, times=[-math.inf] * len(names)
        )

    @property
    def time(self) -> float:
        return min(self.memory.times)

    @property
    def expected_publishers(self) -> int:
        count, given = 0, set[str]()
        for joints in self.memory.publishers:
            count += given.isdisjoint(joints)
            given |= joints & self._entries.keys()
        return max(count, 1)

    def timing_of(self, topic: str, message: Any) -> Timing | None:
        joints, publishers = frozenset(message.name), self.memory.publishers
        if joints not in publishers:
            if len(publishers) >= _MOST_PUBLISHERS:
                del publishers[min(publishers, key=lambda known: publishers[known].heard)]
            publishers[joints] = Timing()
        return None if joints.isdisjoint(self._entries) else publishers[joints]

    def read(self, topic: str, message: Any, now: float) -> bool:
        memory, found = self.memory, False
        memory.message, timing = message, memory.timing
        time, sampled = timing.time, timing.sample_time()
        for place, joint in enumerate(message.name):
            for entry, quantity in self._entries.get(joint, ()):
                found, column = True, getattr(message, quantity)
                value = float(column[place]) if len(column) == len(message.name) else math.nan
                if not math.isfinite(value):
                    memory.unusable[entry] = f"joint {joint} has no finite {quantity}"
                    continue
                memory.unusable.pop(entry, None)
                if time >= memory.times[entry] and not (timing.repeated and value == memory.values[entry]):
                    memory.values[entry], memory.times[entry], memory.sampled[entry] = value, time, sampled
                    memory.new.add(entry)
        if found and memory.unusable:
            raise InputError(next(iter(memory.unusable.values())))
        return found

    def oldest_part(self) -> tuple[str, Timing]:
        memory = self.memory
        oldest = memory.times.index(self.time)
        joint = next(name for name, entries in self._entries.items() if oldest in dict(entries))
        theirs = [timing for joints, timing in memory.publishers.items() if joint in joints]
        latest = max(theirs, key=lambda timing: timing.heard, default=Timing())
        return "" if memory.message is None else f"joint {joint}", latest

    def forget(self) -> None:
        super().forget()
        self.memory.times = [-math.inf] * len(self.names)
        self.memory.unusable.clear()
        self.memory.publishers.clear()


def require_numbers(values: list[float], names: list[str]) -> None:
    """Raise unless there is one finite value for each name."""
    if len(values) != len(names):
        raise InputError(f"got {len(values)} values, expected {len(names)} ({', '.join(names)})")
    if not all(map(math.isfinite, values)):
        name = next(name for name, value in zip(names, values, strict=True) if not math.isfinite(value))
        raise InputError(f"{name} is not finite")
