"""Sources that write their share of the state vector."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.runtime.inputs.source import Source, SourceMemory, Subscription
from stt_safety_filter.settings.topics import StateSettings

_SHORTEST_DEFAULT_TIMEOUT = 0.25
_MISSED_SAMPLES = 5
# Arm, gripper and wheels often publish on one topic, and none may push another out of the queue.
_JOINT_QUEUE = 16


@dataclass(kw_only=True)
class StateMemory(SourceMemory):
    """Each entry's latest value and arrival, the entries not yet used, and what is wrong with any."""

    values: list[float]
    arrivals: list[float]
    new: set[int] = field(default_factory=set)
    unusable: dict[int, str] = field(default_factory=dict)
    message: Any = None


class StateSource(Source):
    """One state topic, which gives the states `names`."""

    memory: StateMemory
    depth = 1

    def __init__(self, key: str, settings: StateSettings, names: list[str], rate: float) -> None:
        rate = settings.rate or rate
        timeout = settings.timeout or max(_SHORTEST_DEFAULT_TIMEOUT, _MISSED_SAMPLES / rate)
        subscription = Subscription(settings.topic, settings.type, f"{key}.type", settings.qos, self.depth)
        super().__init__(key.rpartition(".")[2], [subscription], timeout, rate)
        self.names = names
        self.memory = StateMemory(values=[math.nan] * len(names), arrivals=[-math.inf] * len(names))

    @property
    def message(self) -> Any:
        """The latest message that was used; None before the first."""
        return self.memory.message

    def forget(self) -> None:
        super().forget()
        self.memory.new.clear()


class SampleSource(StateSource):
    """A topic on which each message holds all of its states."""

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
        self.memory.values, self.memory.message = values, message
        self.memory.new |= self._everything
        return True


class JointSource(StateSource):
    """A JointState topic: `<joint>` is a position and `<joint>_dot` a velocity, each with its own age."""

    depth = _JOINT_QUEUE

    def __init__(self, key: str, settings: StateSettings, names: list[str], rate: float) -> None:
        super().__init__(key, settings, names, rate)
        self._entries: dict[str, list[tuple[int, str]]] = {}
        for entry, name in enumerate(names):
            quantity = "velocity" if name.endswith("_dot") else "position"
            self._entries.setdefault(name.removesuffix("_dot"), []).append((entry, quantity))

    def read(self, topic: str, message: Any, now: float) -> bool:
        self.memory.message, found = message, False
        for place, joint in enumerate(message.name):
            for entry, quantity in self._entries.get(joint, ()):
                found, column = True, getattr(message, quantity)
                value = float(column[place]) if len(column) == len(message.name) else math.nan
                if math.isfinite(value):
                    self.memory.values[entry], self.memory.arrivals[entry] = value, now
                    self.memory.new.add(entry)
                    self.memory.unusable.pop(entry, None)
                else:
                    self.memory.unusable[entry] = f"joint {joint} has no finite {quantity}"
        if found and self.memory.unusable:
            raise InputError(next(iter(self.memory.unusable.values())))
        return found

    def age(self, now: float) -> float:
        return now - min(self.memory.arrivals)

    def problem(self, now: float) -> str:
        if self.memory.error or self.memory.message is None:
            return super().problem(now)
        oldest = min(self.memory.arrivals)
        if now - oldest <= self.timeout:
            return ""
        joint = self.names[self.memory.arrivals.index(oldest)].removesuffix("_dot")
        topic = self.subscriptions[0].topic
        if oldest == -math.inf:
            return f"{self.name} missing: no joint {joint} on {topic}"
        return f"{self.name} stale: no joint {joint} on {topic} for {self.timeout:g} s"

    def forget(self) -> None:
        super().forget()
        self.memory.arrivals = [-math.inf] * len(self.names)
        self.memory.unusable.clear()


def require_numbers(values: list[float], names: list[str]) -> None:
    """Raise unless there is one finite value for each name."""
    if len(values) != len(names):
        raise InputError(f"got {len(values)} values, expected {len(names)} ({', '.join(names)})")
    if not all(map(math.isfinite, values)):
        name = next(name for name, value in zip(names, values, strict=True) if not math.isfinite(value))
        raise InputError(f"{name} is not finite")
