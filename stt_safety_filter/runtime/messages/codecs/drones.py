"""An autopilot's setpoints that have a heading beside the filtered axes: PX4's own, and a pose for MAVROS."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.runtime.messages.codecs.base import CommandCodec, State, type_key
from stt_safety_filter.runtime.messages.codecs.plain import FieldCodec
from stt_safety_filter.runtime.messages.codecs.vectors import TWIST_TYPES
from stt_safety_filter.runtime.messages.geometry import unit_quaternion
from stt_safety_filter.runtime.px4.messages import SETPOINT_TYPE, swap_axes
from stt_safety_filter.settings.topics import CommandSettings

POSE_TYPE = "geometry_msgs/msg/PoseStamped"

_LEVELS = ("position", "velocity", "acceleration")
_POSITION_GAIN = 0.95  # 1/s: the default of MPC_XY_P, by which PX4 turns a target into a velocity.


def _require_drone(codec: CommandCodec, inputs: tuple[str, ...]) -> None:
    """Refuse another model, and a pair of types between which the heading would lose its meaning."""
    settings, key = codec.settings, type_key(codec.type, codec.settings)
    if getattr(codec.model, "axes", None) != ("x", "y", "z") or len(codec.model.states) > 6:
        raise ConfigError(
            f"{key}: {codec.type} needs command.fields, or an integrator_chain of order 1 or 2 on x, y and z"
        )
    if settings.published_type != codec.type or settings.type not in inputs:
        raise ConfigError(
            f"command.output_type: {codec.type} goes out only for an input of {' or '.join(inputs)}, and as"
            " an input it goes out as itself"
        )
    if settings.frame == "body":
        raise ConfigError(f"command.frame: {codec.type} is in the world frame; leave the key out")


class PoseCodec(FieldCodec):
    """A PoseStamped. Its orientation passes unfiltered, and is held in a stop."""

    def default_fields(self, key: str) -> list[str]:
        _require_drone(self, (POSE_TYPE,))
        self.passthrough = ["pose.orientation"]
        return [f"pose.position.{axis}" for axis in "xyz"]

    def read(self, message: Any) -> list[float]:
        if self.passthrough:
            unit_quaternion(message.pose.orientation)
        return super().read(message)


@dataclass
class SetpointMemory:
    target: tuple[float, ...] = (math.nan,) * 3
    """The position that came with the latest velocity; NaN on an axis that has none."""


class SetpointCodec(CommandCodec):
    """A TrajectorySetpoint, in which NaN means "not controlled" and zero is a real target.

    Only the filtered level goes out, with NaN in the others. A position that comes to a filter of velocities
    becomes v + k·(target − position), as it would in PX4.
    """

    memory: SetpointMemory
    stamp_field = "timestamp"

    def __init__(self, message_type: str, model: Model, settings: CommandSettings) -> None:
        super().__init__(message_type, model, settings)
        _require_drone(self, (SETPOINT_TYPE, *TWIST_TYPES) if model.velocity_commanded else (SETPOINT_TYPE,))
        for key in ("passthrough", "constants"):
            if getattr(settings, key):
                raise ConfigError(
                    f"command.{key}: the filter sets every field of {SETPOINT_TYPE}; leave it out"
                )
        self._level = _LEVELS[0 if settings.interface == "position" else len(model.states) // 3]
        self._from_twist = settings.type != SETPOINT_TYPE
        self.passthrough = ["yawspeed"] if self._from_twist else ["yaw", "yawspeed"]
        self.memory = SetpointMemory()

    def read(self, message: Any) -> list[float]:
        given = {level: swap_axes(getattr(message, level)) for level in _LEVELS}
        if any(map(math.isinf, [*given["position"], *given["velocity"], message.yaw, message.yawspeed])):
            raise InputError("it holds an infinite number; NaN means that something is not controlled")
        wanted, target = list(given[self._level]), given["position"]
        if self._level == "velocity":
            wanted = [
                0.0 if math.isnan(v) and not math.isnan(p) else v for v, p in zip(wanted, target, strict=True)
            ]
            self.memory.target = target
        elif self._level == "acceleration" and not all(map(math.isnan, (*target, *given["velocity"]))):
            raise InputError("this filter takes accelerations, so position and velocity must be NaN")
        if any(map(math.isnan, wanted)):
            either = "velocity or a position" if self._level == "velocity" else self._level
            raise InputError(f"it needs a finite {either} on each of the three axes")
        return wanted

    def nominal(self, request: Array, state: State, t: float) -> Array:
        errors = [target - state[axis] for axis, target in zip("xyz", self.memory.target, strict=True)]
        return np.asarray(request + _POSITION_GAIN * np.where(np.isnan(errors), 0.0, errors))

    def write(self, message: Any, command: list[float], state: State, t: float) -> None:
        for level in (*_LEVELS, "jerk"):
            values = swap_axes(command) if level == self._level else (math.nan,) * 3
            setattr(message, level, np.array(values, dtype=np.float32))
        if self._from_twist:  # The turn that was just passed through is about the upward axis.
            message.yaw, message.yawspeed = math.nan, 0.0 - message.yawspeed
