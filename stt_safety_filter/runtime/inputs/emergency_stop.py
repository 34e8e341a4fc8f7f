"""The latching emergency stop."""

import math
from typing import Any

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.runtime.inputs.source import Source, Subscription

_QUEUE = 16  # A True must not be pushed out of the queue by a False that follows it.
_STILL_PRESSED = 1.0  # Seconds after a True for which a reset is refused, unless a False has followed.


class EmergencyStop(Source):
    """True on the topic sets it. Only `reset` clears it: False does not, nor does a jump of the clock."""

    def __init__(self, topic: str, qos: str) -> None:
        subscription = Subscription(topic, "std_msgs/msg/Bool", qos=qos, depth=_QUEUE, required=False)
        super().__init__("emergency_stop", [subscription], None)
        self.latched = False
        self._pressed_at = -math.inf

    def read(self, topic: str, message: Any, now: float) -> bool:
        self.latched |= bool(message.data)
        self._pressed_at = now if message.data else -math.inf
        return True

    def reset(self, now: float) -> None:
        """Clear the latch, unless the topic is still setting it."""
        if now - self._pressed_at < _STILL_PRESSED:
            raise InputError(f"{self.subscriptions[0].topic} is still true; release the stop, then reset")
        self.latched, self.error = False, ""

    def problem(self, now: float) -> str:
        return "emergency stop" if self.latched else super().problem(now) if self.error else ""

    def forget(self) -> None:
        super().forget()
        self._pressed_at = -math.inf

    def adopt(self, previous: Any) -> None:
        super().adopt(previous)
        self.latched, self._pressed_at = previous.latched, previous._pressed_at
