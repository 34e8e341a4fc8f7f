"""Commands that are given in the body frame while the model's inputs are in the world frame."""

from collections.abc import Sequence
from dataclasses import dataclass

from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.runtime.cause import NO_CAUSE, Cause, Reason
from stt_safety_filter.runtime.inputs.state_sources import StateSource
from stt_safety_filter.runtime.messages.geometry import turn
from stt_safety_filter.runtime.messages.state_messages import MESSAGE_PARTS, state_reader


@dataclass
class HeadingMemory:
    angle: float = 0.0


class Heading(Stateful):
    """Turns u_x and u_y about the vertical, as autopilots do with a body-frame setpoint."""

    memory: HeadingMemory

    def __init__(self, inputs: Sequence[str], sources: Sequence[StateSource]) -> None:
        if not {"u_x", "u_y"} <= set(inputs):
            raise ConfigError(
                "command.frame: body needs the inputs u_x and u_y of an integrator_chain, but the model has"
                f" {', '.join(inputs)}; leave the key out"
            )
        posed = [source for source in sources if source.settings.type in MESSAGE_PARTS]
        if not posed:
            raise ConfigError(f"command.frame: body needs a heading from one of {', '.join(MESSAGE_PARTS)}")
        self._source = posed[0]
        self._read = state_reader(self._source.settings, ["yaw"])
        self._x, self._y = inputs.index("u_x"), inputs.index("u_y")
        self.memory = HeadingMemory()

    def update(self) -> Cause:
        """Take the heading from the latest state message; if there is none in it, say why."""
        try:
            if self._source.message is not None:
                (self.memory.angle,) = self._read(self._source.message)
        except InputError as error:
            return self._source.cause(Reason.UNUSABLE, f"unusable: {error}")
        return NO_CAUSE

    def to_world(self, values: list[float]) -> list[float]:
        """A body-frame command in the world frame."""
        return self._turned(values, self.memory.angle)

    def to_body(self, values: list[float]) -> list[float]:
        """A world-frame command in the body frame."""
        return self._turned(values, -self.memory.angle)

    def _turned(self, values: list[float], angle: float) -> list[float]:
        turned = list(values)
        turned[self._x], turned[self._y] = turn(angle, values[self._x], values[self._y])
        return turned
