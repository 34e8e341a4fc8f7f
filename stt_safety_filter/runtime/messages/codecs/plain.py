"""Commands whose inputs stand in an array, or in the fields that the configuration names."""

from array import array
from typing import Any

import numpy as np

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.runtime.messages.codecs.base import CommandCodec, State, type_key
from stt_safety_filter.runtime.messages.fields import FieldPath
from stt_safety_filter.settings.topics import CommandSettings


class FieldCodec(CommandCodec):
    """One field for each input: those in `command.fields`, or else those of `default_fields`."""

    def __init__(self, message_type: str, model: Model, settings: CommandSettings) -> None:
        super().__init__(message_type, model, settings)
        fields = [self.full_path(text) for text in settings.fields]
        if fields and len(fields) != len(model.inputs):
            raise ConfigError(f"command.fields: {len(fields)} paths for the inputs {', '.join(model.inputs)}")
        key = "command.fields" if fields else type_key(message_type, settings)
        self.paths = [FieldPath(text, key, writable=True) for text in fields or self.default_fields(key)]
        filtered = [path.path for path in self.paths]
        if len(set(filtered)) != len(filtered):
            raise ConfigError(f"command.fields: two inputs share a field in {', '.join(filtered)}")

    def default_fields(self, key: str) -> list[str]:
        """Return each input's field, or raise a `ConfigError` that starts with `key`."""
        raise ConfigError(f"{key}: {self.type!r} needs command.fields")

    def read(self, message: Any) -> list[float]:
        return [path.read(message) for path in self.paths]

    def write(self, message: Any, command: list[float], state: State, t: float) -> None:
        for path, value in zip(self.paths, command, strict=True):
            path.write(message, value)


class ArrayCodec(FieldCodec):
    """A Float64MultiArray, in the model's order."""

    def default_fields(self, key: str) -> list[str]:
        return ["data"]

    def read(self, message: Any) -> list[float]:
        return super().read(message) if self.settings.fields else list(message.data)

    def write(self, message: Any, command: list[float], state: State, t: float) -> None:
        if self.settings.fields:
            super().write(message, command, state, t)
        else:
            message.data = array_like(message.data, command)


def array_like(field: Any, values: list[float]) -> Any:
    """`values` as the kind of array that `field` is: NumPy's under rosbags, and Python's under rclpy."""
    return np.array(values) if isinstance(field, np.ndarray) else array("d", values)
