"""The message that goes to the robot."""

import re
from typing import Any

import casadi as ca
import numpy as np

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.models.chain import IntegratorChain
from stt_safety_filter.core.symbolic.symbols import Symbols, column
from stt_safety_filter.runtime.command.heading import Heading
from stt_safety_filter.runtime.command.passthrough import constant, passthrough_paths
from stt_safety_filter.runtime.command.source import CommandSource
from stt_safety_filter.runtime.messages.codecs.base import type_key
from stt_safety_filter.runtime.messages.fields import FieldPath, set_stamp
from stt_safety_filter.runtime.tick import Tick
from stt_safety_filter.settings.topics import CommandSettings

_POSITION = re.compile(r"(?<!\w)positions?\b")


class CommandOutput:
    """Writes a tick into a message with default values, so a field that is not named stays zero."""

    def __init__(self, settings: CommandSettings, source: CommandSource, heading: Heading | None) -> None:
        self.codec = source.output_codec
        self.type_key = type_key(self.codec.type, settings)
        self.passthrough = passthrough_paths(self.codec)
        self._constants = [constant(self.codec, text) for text in settings.constants]
        self._source, self._heading = source, heading
        positions = [path.text for path in self.codec.paths if _POSITION.search(path.path)]
        if (
            positions
            and settings.interface != "position"
            and not settings.fallback
            and _stops_at_zero(self.codec.model)
        ):
            raise ConfigError(
                f"command.fields: {positions[0]} is a position, and this model stops by sending zero, which"
                " would send the robot to position 0 at start and on every stop. Name velocity fields, or for"
                " commands that are positions set command.interface: position"
            )
        if settings.input_topic == settings.output_topic:
            raise ConfigError(
                f"command.output_topic: {settings.output_topic!r} is also the input topic, so the filter"
                " would obey itself; give the planner's commands a topic of their own"
            )

    def check(self, blank_input: Any, blank_output: Any) -> None:
        """Try every field on messages with default values, so that a wrong path is refused at start."""
        try:
            for path in self.codec.paths:
                if path.path == "data" and not self.codec.settings.fields:
                    continue  # The whole array.
                if not path.path.endswith("]") and not isinstance(path.value(blank_output), float):
                    raise TypeError("it is not a floating-point field")
                path.write(blank_output, 0.0)
            for path, number in self._constants:
                _write_constant(blank_output, path, number)
            for path, source in zip(self.passthrough, self._source.passthrough.paths, strict=False):
                path.assign(blank_output, source.value(blank_input))
        except (AttributeError, IndexError, TypeError, ValueError, OverflowError, AssertionError) as error:
            raise ConfigError(f"{path.key}: cannot set {path.text} in {self.codec.type}: {error}") from None
        codec, model = self.codec, self.codec.model
        try:
            codec.write(blank_output, [0.0] * len(model.inputs), dict.fromkeys(model.states, 0.0), 0.0)
        except Exception as error:  # It may be a plug-in's, and would fail in every tick.
            problem = f"{type(codec).__name__} cannot write {codec.type}: {type(error).__name__}: {error}"
            raise ConfigError(f"{self.type_key}: {problem}") from None

    def fill(self, message: Any, tick: Tick, stamp_ns: int) -> None:
        """Set the command, and in a stamped type the given time and the frame of the input."""
        source = self._source
        values, velocity = source.outgoing(tick)
        if self._heading is not None:
            # A stop may be sent between ticks, when the source holds a command that was never filtered.
            untouched = tick.follows_nominal and tick.nominal is not None and values == tick.nominal.tolist()
            values = source.memory.values.tolist() if untouched else self._heading.to_body(values)
        if self.passthrough:
            extras, stopping = source.memory.extras, not tick.follows_nominal
            for place, value in source.passthrough.values(extras, tick.time, stamp_ns, stopping):
                if place < len(self.passthrough):  # The two types may differ in what passes by default.
                    self.passthrough[place].assign(message, value)
        for path, number in self._constants:
            _write_constant(message, path, number)
        if hasattr(message, "header"):
            set_stamp(message.header.stamp, stamp_ns)
            message.header.frame_id = source.memory.frame
        elif self.codec.stamp_field:
            setattr(message, self.codec.stamp_field, stamp_ns // 1000)
        self.codec.write(message, values, source.state, tick.time)  # Last, so that nothing unfiltered wins.
        if velocity is not None:
            self.codec.write_velocity(message, velocity)


def _stops_at_zero(model: Model) -> bool:
    """Whether the command is zero once a stop is complete, wherever the robot stands."""
    if model.velocity_commanded or isinstance(model, IntegratorChain):
        return True
    return bool(column(model.stop(Symbols(model.states), ca.SX.sym("t"))).is_zero())


def _write_constant(message: Any, path: FieldPath, number: float) -> None:
    """Masks and flags are integers and booleans, and ROS aborts on a float in their place."""
    kind: Any = type(path.value(message))
    if not issubclass(kind, int | float | np.number):
        raise TypeError("it is not a number")
    path.write(message, kind(number))
