"""A drone's attitude over the last seconds, which is no state of its model."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from stt_safety_filter.core.arm.rotations import pose_matrix
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.runtime.inputs.frames.history import bracket
from stt_safety_filter.runtime.inputs.state_sources import StateSource
from stt_safety_filter.runtime.messages.state_messages import ANGLES, MESSAGE_PARTS, state_reader

_KEPT = 1000  # Five seconds at 200 Hz: no older stamp is believed.


@dataclass
class AttitudeMemory:
    samples: deque[tuple[float, list[float]]] = field(default_factory=lambda: deque(maxlen=_KEPT))
    """Each time with its roll, pitch and yaw, the oldest first."""

    message: Any = None
    error: str = ""


class Attitude(Stateful):
    """Follows the orientation in the state's messages, for the barrier `name`."""

    memory: AttitudeMemory

    def __init__(self, name: str, state: StateSource) -> None:
        if state.settings.fields or state.settings.type not in MESSAGE_PARTS:
            raise ConfigError(
                f"barriers.{name}: a drone's sensor tilts with it, so the state must hold its attitude;"
                " set state.type to a pose or an odometry, such as nav_msgs/msg/Odometry, without fields"
            )
        self._read, self._state = state_reader(state.settings, list(ANGLES)), state
        self.memory = AttitudeMemory()

    def follow(self) -> None:
        """Take the state's latest message, if it is new."""
        memory, state = self.memory, self._state
        if state.message is memory.message:
            return
        memory.message, memory.error = state.message, ""
        while memory.samples and memory.samples[-1][0] >= state.time:
            memory.samples.pop()
        try:
            memory.samples.append((state.time, self._read(state.message)))
        except InputError as error:
            memory.error = str(error)

    def at(self, t: float) -> Array:
        """Return the rotation from the base frame to the state's at time `t`, or raise `InputError`."""
        samples = self.memory.samples
        if self.memory.error or not samples:
            raise InputError(f"{self._state.topic} gives no attitude: {self.memory.error or 'none has come'}")
        first, second, share = bracket(samples, t)
        angles = [
            old + share * math.remainder(new - old, math.tau) for old, new in zip(first, second, strict=True)
        ]
        return pose_matrix((0.0, 0.0, 0.0, *angles))[:3, :3]
