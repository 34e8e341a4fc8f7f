"""The nominal command."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.runtime.inputs.source import Source, SourceMemory, Subscription
from stt_safety_filter.runtime.inputs.state_sources import require_numbers
from stt_safety_filter.runtime.messages.command_messages import VECTOR_TYPES, CommandCodec
from stt_safety_filter.settings.topics import CommandSettings


@dataclass(kw_only=True)
class CommandMemory(SourceMemory):
    """The latest good command: its inputs, the fields that pass unfiltered, and its frame."""

    values: Array
    extras: list[Any] = field(default_factory=list)
    frame: str = ""


class CommandSource(Source):
    """The planner's topic."""

    memory: CommandMemory

    def __init__(self, settings: CommandSettings, inputs: list[str]) -> None:
        subscription = Subscription(settings.input_topic, settings.type, "command.type", settings.input_qos)
        super().__init__("command", [subscription], settings.timeout)
        self.codec = CommandCodec(settings.type, inputs, settings.fields, settings.passthrough)
        self._inputs = inputs
        # In a vector NaN is a fault; in other types, such as PX4's, it marks a field as unused.
        self._finite_extras = settings.type in VECTOR_TYPES
        self.memory = CommandMemory(values=np.zeros(len(inputs)))

    def read(self, topic: str, message: Any, now: float) -> bool:
        values = self.codec.read(message)
        require_numbers(values, self._inputs)
        if self.codec.passthrough:
            extras = [path.value(message) for path in self.codec.passthrough]
            for path, extra in zip(self.codec.passthrough, extras, strict=True):
                if self._finite_extras and isinstance(extra, float) and not math.isfinite(extra):
                    raise InputError(f"{path.path} is not finite")
            self.memory.extras = extras
        self.memory.values = np.array(values, dtype=np.float64)
        if hasattr(message, "header"):
            self.memory.frame = message.header.frame_id
        return True
