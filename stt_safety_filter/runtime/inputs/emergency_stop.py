"""The latching emergency stop."""

import math
from dataclasses import dataclass
from typing import Any

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.runtime.inputs.source import Source, SourceMemory, Subscription

_QUEUE = 16  # A True must not be pushed out of the queue by a False that follows it.
_STILL_PRESSED = 1.0  # Seconds after a True for which a reset is refused, unless a False has followed.


@dataclass
class EmergencyStopMemory(SourceMemory):
    latched: bool = False
    pressed_at: float = -math.inf


class EmergencyStop(Source):
    """True on the topic sets it. Only `reset` clears it: False does not, nor does a jump of the clock."""

    memory: EmergencyStopMemory

    def __init__(self, topic: str, qos: str) -> None:
        subscription = Subscription(topic, "std_msgs/msg/Bool", qos=qos, depth=_QUEUE, required=False)
        super().__init__("emergency_stop", [subscription], None)
        self.memory = EmergencyStopMemory()

    def read(self, topic: str, message: Any, now: float) -> bool:
        self.memory.latched |= bool(message.data)
        self.memory.pressed_at = now if message.data else -math.inf
        return True

    def reset(self, now: float) -> None:
        """Clear the latch, unless the topic is still setting it."""
        if now - self.memory.pressed_at < _STILL_PRESSED:
            raise InputError(f"{self.subscriptions[0].topic} is still true; release the stop, then reset")
        self.memory.latched, self.memory.error = False, ""

    def problem(self, now: float) -> str:
        return "emergency stop" if self.memory.latched else super().problem(now) if self.memory.error else ""

    def forget(self) -> None:
        super().forget()
        self.memory.pressed_at = -math.inf
