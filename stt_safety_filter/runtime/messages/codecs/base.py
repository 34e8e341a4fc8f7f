"""What every command codec provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.runtime.messages.fields import FieldPath
from stt_safety_filter.runtime.positions.references import Trajectory
from stt_safety_filter.settings.topics import CommandSettings

State = Mapping[str, float]


class CommandCodec(Stateful, ABC):
    """Reads a model's inputs from one message type, and writes them into it.

    The input and the output each have a codec, so their types may differ. `state` holds the latest
    measurement of each of the model's states by name, NaN until there is one, and `t` is the tick's time (s).
    Under `command.interface: position` it reads and writes positions in place of the inputs.
    """

    paths: Sequence[FieldPath] = ()
    """The fields that hold the inputs, where they are fixed. Nothing unfiltered may overlap them."""

    passthrough: Sequence[str] = ()
    """The fields that pass unfiltered unless `command.passthrough` says otherwise."""

    nan_means_unused = True
    """Whether NaN in an unfiltered field is a value, as in an autopilot's setpoint, and not a fault."""

    request_names: Sequence[str] = ()
    """What `read` returns, if that is not one number for each input; `nominal` must then convert it."""

    can_hold_positions = True
    """False for a type that is a velocity under either `command.interface`."""

    stamp_field = ""
    """A field that takes the time in microseconds, in a type with no header."""

    def __init__(self, message_type: str, model: Model, settings: CommandSettings) -> None:
        self.type, self.model, self.settings = message_type, model, settings

    @property
    def is_direct(self) -> bool:
        """Whether a message holds the inputs themselves, whatever the time and the state."""
        return type(self).nominal is CommandCodec.nominal

    @abstractmethod
    def read(self, message: Any) -> list[float]:
        """Return what a message asks for, one number for each input, or raise `InputError`."""

    def trajectory(self, message: Any) -> Trajectory | None:
        """Return the timed waypoints that lead to the position that `read` gives, if the message has any."""
        return None

    def due(self, message: Any) -> float:
        """Return the seconds from a message's stamp to its last waypoint."""
        return 0.0

    def nominal(self, request: Array, state: State, t: float) -> Array:
        """Return this tick's inputs for the latest `read`, such as the velocity towards a target position."""
        return request

    def warnings(self) -> list[str]:
        """Return what the operator should know about the latest `nominal`."""
        return []

    @abstractmethod
    def write(self, message: Any, command: list[float], state: State, t: float) -> None:
        """Put the safe inputs into a message, which may still hold those of the last tick."""

    def write_velocity(self, message: Any, velocity: list[float]) -> None:
        """Add the velocity to a message that `write` has given a position, as its feed-forward."""
        return

    def full_path(self, text: str) -> str:
        """Return the path in this type of a field that the configuration names."""
        return text


def type_key(message_type: str, settings: CommandSettings) -> str:
    """The key that asked for a type."""
    return "command.type" if message_type == settings.type else "command.output_type"
