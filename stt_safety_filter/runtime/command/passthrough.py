"""The fields of a command message that are no input of the model, and what a stop does with them."""

import copy
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.runtime.messages.codecs import CommandCodec
from stt_safety_filter.runtime.messages.fields import FieldPath, set_stamp

_POSE_WORDS = frozenset(
    {"altitude", "angle", "angles", "heading", "height", "orientation", "pitch", "pos", "pose", "position"}
    | {"positions", "roll", "steer", "steering", "yaw"}
)
_RATE = re.compile(r"vel|speed|rate|acc|jerk|twist|angular|_dot|effort|force|torque")
_TIME = re.compile(r"(?!header\.)(.*\.)?((time_?)?stamp\w*|time(_boot)?(_[mun]s(ec)?)?)")
_MICROSECONDS = 1e6  # The unit of an integer timestamp in PX4 and MAVLink.


class InStop(Enum):
    """What becomes of an unfiltered field while the robot is being stopped."""

    ZERO = auto()
    HOLD = auto()
    ADVANCE = auto()


@dataclass
class PassthroughMemory:
    """The time and the values of the fields, when they were first passed on and when last."""

    first: tuple[float, list[Any]] = field(default_factory=lambda: (0.0, []))
    last: tuple[float, list[Any]] = field(default_factory=lambda: (0.0, []))


class Passthrough(Stateful):
    """The fields that are copied unfiltered, at their `paths` in the input's type.

    Zero stops a rate, but as an angle or a position it is a place to go to. So in a stop those keep the
    value that was last sent, whatever the planner asks for meanwhile, and a timestamp runs on.
    """

    memory: PassthroughMemory

    def __init__(self, codec: CommandCodec) -> None:
        settings = codec.settings
        self.paths = passthrough_paths(codec)
        held = [
            _unfiltered(codec, text, "command.passthrough_held").path for text in settings.passthrough_held
        ]
        if strays := set(held) - {path.path for path in self.paths}:
            raise ConfigError(f"command.passthrough_held: add {min(strays)!r} to command.passthrough too")
        self._rules = [_rule(path.path, held) for path in self.paths]
        self.holds = any(
            rule is InStop.HOLD and path.path != "name"
            for path, rule in zip(self.paths, self._rules, strict=True)
        )
        self.memory = PassthroughMemory()

    def values(self, extras: list[Any], t: float, stamp_ns: int, stopping: bool) -> Iterator[tuple[int, Any]]:
        """Yield the place and value of each field to send, given the latest command's `extras`."""
        memory = self.memory
        if not (stopping and memory.last[1]):
            memory.last = t, extras
            if not memory.first[1] or t < memory.first[0]:
                memory.first = memory.last
        for place, value in enumerate(memory.last[1]):
            rule = self._rules[place] if stopping else InStop.HOLD
            if rule is not InStop.ZERO:
                yield place, value if rule is InStop.HOLD else self._advanced(place, t, stamp_ns)

    def _advanced(self, place: int, t: float, stamp_ns: int) -> Any:
        """The last timestamp plus the time since, in the unit, from s to ns, in which it has been rising."""
        (began, first), (then, last) = self.memory.first, self.memory.last
        value = last[place]
        if hasattr(value, "nanosec"):
            value = copy.copy(value)
            set_stamp(value, stamp_ns)
            return value
        if not value:  # A planner that leaves it at zero wants the receiver to fill it in.
            return value
        unit = 1.0 if isinstance(value, float) else _MICROSECONDS
        if then > began and math.inf > value > first[place]:
            unit = 1000.0 ** min(max(round(math.log((value - first[place]) / (then - began), 1000)), 0), 3)
        return value + type(value)(max(t - then, 0.0) * unit)


def passthrough_paths(codec: CommandCodec) -> list[FieldPath]:
    """The fields that are copied unfiltered, in the codec's type."""
    texts = codec.settings.passthrough or codec.passthrough
    return [_unfiltered(codec, text, "command.passthrough") for text in texts]


def constant(codec: CommandCodec, text: str) -> tuple[FieldPath, float]:
    """The field and number of a `path=number` entry."""
    path, _, number = text.partition("=")
    try:
        value = float(number)
    except ValueError:
        raise ConfigError(f"command.constants: {text!r} is not of the form position[0]=nan") from None
    return _unfiltered(codec, path, "command.constants"), value


def _rule(path: str, held: list[str]) -> InStop:
    name = path.lower()
    is_pose = not _POSE_WORDS.isdisjoint(re.findall("[a-z]+", name)) and not _RATE.search(name)
    if path in (*held, "name") or (is_pose and not held):
        return InStop.HOLD
    return InStop.ADVANCE if _TIME.fullmatch(name) else InStop.ZERO


def _unfiltered(codec: CommandCodec, text: str, key: str) -> FieldPath:
    path = FieldPath(codec.full_path(text.strip()), key, writable=True)
    for taken in codec.paths:
        if _within(taken.path, path.path) or _within(path.path, taken.path):
            raise ConfigError(f"{key}: {text!r} would overwrite the filtered field {taken.path}")
    return path


def _within(inner: str, outer: str) -> bool:
    return inner == outer or inner.startswith((outer + ".", outer + "["))
