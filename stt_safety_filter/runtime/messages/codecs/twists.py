"""Twists of an arm's tool, which become joint velocities."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.arm.tool import Tool
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.symbolic.compiled import bind
from stt_safety_filter.core.symbolic.symbols import Symbols
from stt_safety_filter.core.text import quote
from stt_safety_filter.runtime.messages.codecs.base import CommandCodec, State
from stt_safety_filter.runtime.messages.codecs.vectors import TWIST_TYPES
from stt_safety_filter.runtime.messages.fields import FieldPath
from stt_safety_filter.runtime.messages.headers import frame_of
from stt_safety_filter.settings.schema.sections import prefixed
from stt_safety_filter.settings.topics import CommandSettings

_COMPONENTS = tuple(f"{part}.{axis}" for part in ("linear", "angular") for axis in "xyz")


@dataclass
class TwistMemory:
    """The link along whose axes the latest twist was given."""

    frame: str
    is_out_of_reach: bool = False


class ToolTwistCodec(CommandCodec):
    """The velocity of the origin of `command.tool`, and its turn rate, along the header frame's axes."""

    memory: TwistMemory
    can_hold_positions = False

    def __init__(self, message_type: str, model: Model, settings: CommandSettings) -> None:
        super().__init__(message_type, model, settings)
        if not (isinstance(model, Arm) and model.velocity_commanded and settings.tool):
            raise ConfigError("command.tool: needs an arm, which is a model with a description and order: 1")
        if settings.published_type in TWIST_TYPES:
            raise ConfigError(
                "command.output_type: a tool's twist becomes a command for the joints; name its type, such as"
                " std_msgs/msg/Float64MultiArray"
            )
        with prefixed("command.tool: "):
            self._tool = Tool(model, settings.tool)
        self.request_names = _COMPONENTS
        self.paths = [FieldPath(TWIST_TYPES[message_type] + name, "command.type") for name in _COMPONENTS]
        x, self._rotations = Symbols(model.axes), {}
        for link in model.links:
            with suppress(ConfigError):  # A finger's pose is not known.
                self._rotations[link] = bind([x.vector], [model.pose(link, x)[:3, :3]])
        self._base = model.base_link
        self._default = settings.tool if settings.frame == "body" else model.base_link
        self.memory = TwistMemory(self._default)

    def read(self, message: Any) -> list[float]:
        frame = frame_of(message) or self._default
        if frame not in self._rotations:
            raise InputError(
                f"its frame {quote(frame)} is no link of known pose; use {self._base} or {self.settings.tool}"
            )
        self.memory.frame = frame
        return [path.read(message) for path in self.paths]

    def nominal(self, request: Array, state: State, t: float) -> Array:
        q = np.array([state[name] for name in self.model.states])
        transposed = self._rotations[self.memory.frame](q)[0].reshape(3, 3)
        velocity = self._tool.joint_velocity(q, (request.reshape(2, 3) @ transposed).ravel())
        self.memory.is_out_of_reach = self._tool.falls_short(request, velocity)
        return velocity

    def warnings(self) -> list[str]:
        text = f"{self.settings.tool} cannot move that way from this posture, as at the edge of its reach"
        return [text] if self.memory.is_out_of_reach else []

    def write(self, message: Any, command: list[float], state: State, t: float) -> None:
        """Write a twist, as the plant node's planner does."""
        for path, value in zip(self.paths, command, strict=True):
            path.write(message, value)
        if hasattr(message, "header"):
            message.header.frame_id = self._default
