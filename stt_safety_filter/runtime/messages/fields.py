"""Field paths such as `pose.position.x`, `-velocity[2]` and `yaw(pose.orientation)`."""

import re
from operator import attrgetter
from typing import Any

from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.runtime.messages.geometry import roll_pitch_yaw, unit_quaternion

_ANGLES = ("roll", "pitch", "yaw")
_STEP = r"[A-Za-z]\w*(?:\[\d{1,6}\])?"
_PATH = rf"{_STEP}(?:\.{_STEP}){{0,15}}"
_FORM = re.compile(rf"(-?)(?:({'|'.join(_ANGLES)})\(({_PATH})\)|({_PATH}))", re.ASCII)


class FieldPath:
    """One number in a message. A leading minus changes its sign, as from north-east-down to ROS's axes."""

    def __init__(self, text: str, key: str, *, writable: bool = False) -> None:
        match = _FORM.fullmatch(text.replace(" ", ""))
        if match is None or (writable and match[2]):
            angle = "" if writable else ", or yaw(pose.orientation)"
            raise ConfigError(f"{key}: {text!r} is not a field path; write linear.x, -velocity[2]{angle}")
        self.text, self.key = text, key
        self.path: str = match[3] or match[4]
        self.sign = -1 if match[1] else 1
        self._angle = _ANGLES.index(match[2]) if match[2] else None
        self._steps = [int(step) if step.isdigit() else step for step in re.findall(r"\w+", self.path)]
        self._getter = None if "[" in self.path else attrgetter(self.path)

    def value(self, message: Any) -> Any:
        """The field as it stands in the message."""
        try:
            return self._getter(message) if self._getter else _follow(message, self._steps)
        except (AttributeError, IndexError, TypeError):
            raise InputError(f"{type(message).__name__} has no field {self.path}; check {self.key}") from None

    def read(self, message: Any) -> float:
        """The field as a number."""
        value = self.value(message)
        try:
            number = (
                float(value) if self._angle is None else roll_pitch_yaw(unit_quaternion(value))[self._angle]
            )
        except TypeError:
            raise InputError(f"{self.text} is not a number; check {self.key}") from None
        return self.sign * number

    def write(self, message: Any, number: float) -> None:
        """Set the field to a number."""
        self.assign(message, number if self.sign > 0 else -number)

    def assign(self, message: Any, value: Any) -> None:
        """Set the field as it stands, padding an array of variable length with zeros."""
        parent, last = _follow(message, self._steps[:-1]), self._steps[-1]
        if isinstance(last, str):
            setattr(parent, last, value)
            return
        if last >= len(parent) and hasattr(parent, "extend"):
            parent.extend([0] * (last + 1 - len(parent)))
        parent[last] = value


def set_stamp(stamp: Any, nanoseconds: int) -> None:
    """Set a builtin_interfaces/Time."""
    stamp.sec, stamp.nanosec = divmod(nanoseconds, 1_000_000_000)


def _follow(value: Any, steps: list[Any]) -> Any:
    for step in steps:
        value = getattr(value, step) if isinstance(step, str) else value[step]
    return value
