"""The latching emergency stop."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.runtime.cause import NO_CAUSE, Cause, Reason
from stt_safety_filter.runtime.inputs.source import Source, SourceMemory, Subscription
from stt_safety_filter.settings.operation import EmergencyStopSettings

_QUEUE = 16  # A True must not be pushed out of the queue by a False that follows it.
# A button that repeats True counts as held for this many seconds after it, or for two of its periods.
_STILL_PRESSED = 1.0
_LONGEST_PERIOD = 5.0


class Buttons(NamedTuple):
    """What the ROS graph says of the topic's publishers, which their messages cannot tell apart."""

    publishers: int
    latched_true: bool
    """Whether the last message of a transient-local one is True."""


@dataclass
class EmergencyStopMemory(SourceMemory):
    """The latch, the last message, when True last came, and for how long that counts."""

    latched: bool = False
    pressed: bool = False
    pressed_at: float = -math.inf
    held_for: float = _STILL_PRESSED


class EmergencyStop(Source):
    """True on the topic sets it. Only `reset` clears it: False does not, nor does a jump of the clock."""

    memory: EmergencyStopMemory

    def __init__(self, settings: EmergencyStopSettings) -> None:
        wanted = Subscription(
            settings.topic, "std_msgs/msg/Bool", qos=settings.qos, depth=_QUEUE, required=False
        )
        super().__init__("emergency_stop", [wanted], settings.timeout)
        self.memory = EmergencyStopMemory()

    def read(self, topic: str, message: Any, now: float) -> bool:
        memory = self.memory
        memory.pressed = bool(message.data)
        if memory.pressed:
            period = now - memory.pressed_at
            memory.held_for = (
                max(memory.held_for, 2 * period) if period <= _LONGEST_PERIOD else _STILL_PRESSED
            )
            memory.latched, memory.pressed_at = True, now
        return True

    def reset(self, now: float, buttons: Buttons | None = None) -> None:
        """Clear the latch, or raise `InputError` if a button may still be held.

        A False releases only its own button, so it is believed at once only from the topic's one publisher.
        """
        memory = self.memory
        if buttons.latched_true if buttons else memory.pressed and self.subscriptions[0].qos == "latched":
            raise InputError(
                f"{self.topic} is still true, as a latched message; release the stop, then reset"
            )
        if now - memory.pressed_at < memory.held_for:
            if memory.pressed:
                raise InputError(f"{self.topic} is still true; release the stop, then reset")
            if buttons is None or buttons.publishers > 1:
                raise InputError(
                    f"{self.topic} was true within {memory.held_for:.1f} s, and the false since may be"
                    " another button's; release every stop, wait that long, then reset"
                )
        memory.latched, memory.error, memory.pressed_at = False, "", -math.inf

    def problem(self, now: float) -> Cause:
        if self.memory.latched:
            return Cause("emergency stop", Reason.EMERGENCY_STOP, self.name)
        return super().problem(now) if self.memory.error or self.timeout < math.inf else NO_CAUSE

    def forget(self) -> None:
        super().forget()
        self.memory.pressed_at = -math.inf
