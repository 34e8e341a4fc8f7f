"""Where a model's inputs stand in a command message."""

from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.runtime.messages.fields import FieldPath
from stt_safety_filter.runtime.messages.wiring import ARRAY_TYPE

# Each of these types holds a linear and an angular vector below the given prefix.
VECTOR_TYPES = {
    "geometry_msgs/msg/Twist": "",
    "geometry_msgs/msg/TwistStamped": "twist.",
    "geometry_msgs/msg/Accel": "",
    "geometry_msgs/msg/AccelStamped": "accel.",
}
# MAVROS takes accelerations as a bare vector, which stands for the linear part.
VECTOR3_TYPE = "geometry_msgs/msg/Vector3Stamped"
_COMPONENTS = {
    "linear.x": ("v", "vx", "ax", "u_x"),
    "linear.y": ("vy", "ay", "u_y"),
    "linear.z": ("vz", "az", "u_z"),
    "angular.x": ("u_roll",),
    "angular.y": ("u_pitch",),
    "angular.z": ("w", "u_yaw"),
}
_COMPONENT_OF = {name: component for component, names in _COMPONENTS.items() for name in names}


class CommandCodec:
    """Reads and writes the inputs in one message type."""

    def __init__(
        self,
        message_type: str,
        inputs: Sequence[str],
        fields: Sequence[str] = (),
        passthrough: Sequence[str] = (),
        key: str = "command.type",
    ) -> None:
        self.type = message_type
        self._prefix = VECTOR_TYPES.get(message_type, "")
        self.paths = [
            FieldPath(text, "command.fields" if fields else key, writable=True)
            for text in self._fields(inputs, fields, key)
        ]
        filtered = [path.path for path in self.paths]
        if len(set(filtered)) != len(filtered):
            raise ConfigError(f"command.fields: two inputs share a field in {', '.join(filtered)}")
        if not (passthrough or fields) and message_type in VECTOR_TYPES:
            # A drone's fence does not depend on its heading, and it must still be able to turn.
            passthrough = [] if self._prefix + "angular.z" in filtered else ["angular.z"]
        self.passthrough = [self._unfiltered(text, "command.passthrough") for text in passthrough]

    def read(self, message: Any) -> list[float]:
        """The inputs in a message, unchecked."""
        return [path.read(message) for path in self.paths] if self.paths else list(message.data)

    def write(self, message: Any, values: list[float]) -> None:
        """Put the inputs into a message of rclpy or of rosbags, which holds arrays as NumPy's."""
        if self.paths:
            for path, value in zip(self.paths, values, strict=True):
                path.write(message, value)
        else:
            message.data = np.array(values) if isinstance(message.data, np.ndarray) else array("d", values)

    def constant(self, text: str) -> tuple[FieldPath, float]:
        """The field and number of a `path=number` entry."""
        path, _, number = text.partition("=")
        try:
            value = float(number)
        except ValueError:
            raise ConfigError(f"command.constants: {text!r} is not of the form position[0]=nan") from None
        return self._unfiltered(path, "command.constants"), value

    def _fields(self, inputs: Sequence[str], fields: Sequence[str], key: str) -> list[str]:
        if fields:
            if len(fields) != len(inputs):
                raise ConfigError(f"command.fields: {len(fields)} paths for the inputs {', '.join(inputs)}")
            return [self._full(text) for text in fields]
        if self.type == ARRAY_TYPE:
            return []
        if self.type not in VECTOR_TYPES and self.type != VECTOR3_TYPE:
            choices = ", ".join([ARRAY_TYPE, *VECTOR_TYPES, VECTOR3_TYPE])
            raise ConfigError(f"{key}: {self.type!r} needs command.fields; these types need none: {choices}")
        if unknown := [name for name in inputs if name not in _COMPONENT_OF]:
            raise ConfigError(
                f"{key}: {self.type} has no place for the input {unknown[0]!r}; it knows"
                f" {', '.join(_COMPONENT_OF)}. Name each input's field in command.fields."
            )
        if self.type == VECTOR3_TYPE:
            return [_COMPONENT_OF[name].replace("linear", "vector") for name in inputs]
        return [self._prefix + _COMPONENT_OF[name] for name in inputs]

    def _full(self, text: str) -> str:
        """Let `linear.x` and `twist.linear.x` mean the same, so one list serves input and output type."""
        sign, path = ("-", text[1:]) if text.startswith("-") else ("", text)
        bare = path.removeprefix("twist.").removeprefix("accel.")
        return sign + self._prefix + bare if self.type in VECTOR_TYPES and bare in _COMPONENTS else text

    def _unfiltered(self, text: str, key: str) -> FieldPath:
        path = FieldPath(self._full(text.strip()), key, writable=True)
        for taken in [other.path for other in self.paths] or ["data"]:
            if _within(taken, path.path) or _within(path.path, taken):
                raise ConfigError(f"{key}: {text!r} would overwrite the filtered field {taken}")
        return path


def _within(inner: str, outer: str) -> bool:
    return inner == outer or inner.startswith((outer + ".", outer + "["))
