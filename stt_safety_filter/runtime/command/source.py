"""The nominal command."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.runtime.command.passthrough import Passthrough
from stt_safety_filter.runtime.inputs.source import Source, SourceMemory, Subscription
from stt_safety_filter.runtime.inputs.state_sources import StateSource, require_numbers
from stt_safety_filter.runtime.messages.codecs import command_codec
from stt_safety_filter.runtime.tick import Tick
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
    warnings: Sequence[str] = ()


class CommandSource(Source):
    """Reads the planner's topic through its codec, and holds the nominal command in `memory.values`."""

    memory: CommandMemory
    has_one_frame = False

    def __init__(
        self, settings: CommandSettings, safety_filter: SafetyFilter, states: Sequence[StateSource]
    ) -> None:
        model = safety_filter.model
        subscription = Subscription(settings.input_topic, settings.type, "command.type", settings.input_qos)
        super().__init__("command", [subscription], settings.timeout, ignore_stamps=settings.ignore_stamps)
        self.codec = command_codec(settings.type, model, settings)
        self.passthrough = Passthrough(self.codec)
        self.state, self._states = MeasuredState(states), tuple(states)
        self._inputs = list(model.inputs)
        self._request_names = list(self.codec.request_names or model.inputs)
        self._is_direct = self.codec.is_direct
        self.output_codec = command_codec(settings.published_type, model, settings)
        self.memory = CommandMemory(request=np.zeros(len(self._inputs)), values=np.zeros(len(self._inputs)))

    @property
    def can_write_stop(self) -> bool:
        """False while a stop would hold an angle that no command has given, or need a state not yet heard."""
        if self.passthrough.holds and not self.memory.extras:
            return False
        return self.output_codec.is_direct or self.state.is_known

    def read(self, topic: str, message: Any, now: float) -> bool:
        request = _checked(self.codec.read(message), self._request_names)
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

    def begin(self, now: float, applied: Array | None) -> Array | None:
        """Start a tick. Return the command that the robot really got, `applied`, in the model's inputs."""
        return applied

    def finish(self, tick: Tick, open_loop: bool) -> Tick:
        """End a tick. Return the supervisor's decision with its command as the robot takes it."""
        return tick

    def release(self) -> None:
        """Called when ticks pause: something else may move the robot before the next."""

    def outgoing(self, tick: Tick) -> tuple[list[float], list[float] | None]:
        """Return what the output's codec writes for a tick, and any velocity to send as its feed-forward."""
        return tick.command.tolist(), None

    def warnings(self) -> list[str]:
        return list(self.memory.warnings)

    def follow(self, now: float) -> None:
        """Bring `memory.values` up to date, for a codec whose inputs depend on the time or the state."""
        if not (self._is_direct or self.problem(now)) and self.state.is_known:
            self.convert(self.state, now)

    def convert(self, state: Mapping[str, float], now: float) -> None:
        """Set `memory.values` to the inputs that the latest request asks for at `state`."""
        try:
            self.memory.values = _checked(self.codec.nominal(self.memory.request, state, now), self._inputs)
            self.memory.warnings = self.codec.warnings()
        except Exception as error:  # Whatever the cause, the robot must not go on with the last inputs.
            self.reject(error)


def within_limits(velocity: Array, low: Array, high: Array) -> Array:
    """Scale `velocity` down into the limits, keeping its direction. A locked axis is only zeroed."""
    allowed = velocity.clip(low, high)
    limited = (allowed != velocity) & (allowed * velocity > 0)
    if not limited.any():
        return np.asarray(allowed)
    return np.asarray((velocity * np.min(allowed[limited] / velocity[limited])).clip(low, high))


def _checked(numbers: Any, names: list[str]) -> Array:
    values = list(numbers)
    require_numbers(values, names)
    return np.array(values, dtype=np.float64)
