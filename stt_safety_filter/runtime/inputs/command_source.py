"""The nominal command."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.runtime.inputs.source import Source, SourceMemory, Subscription
from stt_safety_filter.runtime.inputs.state_sources import StateSource, require_numbers
from stt_safety_filter.runtime.messages.codecs import command_codec
from stt_safety_filter.runtime.messages.passthrough import Passthrough
from stt_safety_filter.settings.topics import CommandSettings


class MeasuredState(Mapping[str, float]):
    """A view of the latest sample of each state, which costs nothing until a codec looks."""

    def __init__(self, sources: Sequence[StateSource]) -> None:
        self._places = {
            name: (source, entry) for source in sources for entry, name in enumerate(source.names)
        }

    @property
    def is_known(self) -> bool:
        """Whether every state has been heard."""
        return not any(map(math.isnan, self.values()))

    def __getitem__(self, name: str) -> float:
        source, entry = self._places[name]
        return source.memory.values[entry]

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


@dataclass(kw_only=True)
class CommandMemory(SourceMemory):
    """The latest good command: what it asks for, as inputs too, its unfiltered fields, and its frame."""

    request: Array
    values: Array
    extras: list[Any] = field(default_factory=list)
    frame: str = ""


class CommandSource(Source):
    """The planner's topic."""

    memory: CommandMemory
    has_one_frame = False

    def __init__(self, settings: CommandSettings, model: Model, states: Sequence[StateSource]) -> None:
        subscription = Subscription(settings.input_topic, settings.type, "command.type", settings.input_qos)
        super().__init__("command", [subscription], settings.timeout, ignore_stamps=settings.ignore_stamps)
        self.codec = command_codec(settings.type, model, settings)
        self.passthrough = Passthrough(self.codec)
        self.state = MeasuredState(states)
        self._inputs = list(model.inputs)
        self._is_direct = self.codec.is_direct
        self.output_codec = command_codec(settings.output_type or settings.type, model, settings)
        self.memory = CommandMemory(request=np.zeros(len(self._inputs)), values=np.zeros(len(self._inputs)))

    @property
    def can_write_stop(self) -> bool:
        """False while a stop would hold an angle that no command has given, or need a state not yet heard."""
        if self.passthrough.holds and not self.memory.extras:
            return False
        return self.output_codec.is_direct or self.state.is_known

    def read(self, topic: str, message: Any, now: float) -> bool:
        request = self._checked(self.codec.read(message))
        if paths := self.passthrough.paths:
            extras = [path.value(message) for path in paths]
            for path, extra in zip(paths, extras, strict=True):
                if not self.codec.nan_means_unused and isinstance(extra, float) and not math.isfinite(extra):
                    raise InputError(f"{path.path} is not finite")
            self.memory.extras = extras
        self.memory.request = request
        if self._is_direct:
            self.memory.values = request
        if hasattr(message, "header"):
            self.memory.frame = message.header.frame_id
        return True

    def follow(self, now: float) -> None:
        """Bring `memory.values` up to date, for a codec whose inputs depend on the time or the state."""
        if self._is_direct or self.problem(now) or not self.state.is_known:
            return
        try:
            self.memory.values = self._checked(self.codec.nominal(self.memory.request, self.state, now))
        except Exception as error:  # Whatever the cause, the robot must not go on with the last inputs.
            self.reject(error)

    def _checked(self, numbers: Any) -> Array:
        values = list(numbers)
        require_numbers(values, self._inputs)
        return np.array(values, dtype=np.float64)
