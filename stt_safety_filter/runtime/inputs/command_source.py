"""The nominal command."""

import math
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.runtime.inputs.source import Source, Subscription
from stt_safety_filter.runtime.inputs.state_sources import require_numbers
from stt_safety_filter.runtime.messages.command_messages import VECTOR_TYPES, CommandCodec
from stt_safety_filter.settings.topics import CommandSettings


class CommandSource(Source):
    """Holds the latest good command: its inputs, the fields that pass unfiltered, and its frame."""

    def __init__(self, settings: CommandSettings, inputs: list[str]) -> None:
        subscription = Subscription(settings.input_topic, settings.type, "command.type", settings.input_qos)
        super().__init__("command", [subscription], settings.timeout)
        self.codec = CommandCodec(settings.type, inputs, settings.fields, settings.passthrough)
        self._inputs = inputs
        # In a vector NaN is a fault; in other types, such as PX4's, it marks a field as unused.
        self._finite_extras = settings.type in VECTOR_TYPES
        self.values: Array = np.zeros(len(inputs))
        self.extras: list[Any] = []
        self.frame = ""

    def read(self, topic: str, message: Any, now: float) -> bool:
        values = self.codec.read(message)
        require_numbers(values, self._inputs)
        if self.codec.passthrough:
            extras = [path.value(message) for path in self.codec.passthrough]
            for path, extra in zip(self.codec.passthrough, extras, strict=True):
                if self._finite_extras and isinstance(extra, float) and not math.isfinite(extra):
                    raise InputError(f"{path.path} is not finite")
            self.extras = extras
        self.values = np.array(values, dtype=np.float64)
        if hasattr(message, "header"):
            self.frame = message.header.frame_id
        return True

    def adopt(self, previous: Any) -> None:
        super().adopt(previous)
        self.values, self.extras, self.frame = previous.values, previous.extras, previous.frame
