"""A car's speed and steering angle, in ackermann_msgs or in a Twist."""

import math
from dataclasses import dataclass
from typing import Any

from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.models.ackermann import Ackermann
from stt_safety_filter.runtime.messages.codecs.base import State
from stt_safety_filter.runtime.messages.codecs.plain import FieldCodec
from stt_safety_filter.runtime.messages.codecs.vectors import TWIST_TYPES
from stt_safety_filter.settings.topics import CommandSettings

# Each of these types holds an AckermannDrive below the given prefix.
DRIVE_TYPES = {"ackermann_msgs/msg/AckermannDrive": "", "ackermann_msgs/msg/AckermannDriveStamped": "drive."}
_STANDING = 1e-6  # m/s. Below this a planner's speed is a rounding error, and gives no curvature.


class DriveCodec(FieldCodec):
    """An AckermannDrive, stamped or not.

    Its `acceleration`, `jerk` and `steering_angle_velocity` go out as zero, which means as fast as possible:
    the planner's gentle values would hold the brakes back.
    """

    nan_means_unused = False

    def default_fields(self, key: str) -> list[str]:
        if self.model.inputs != ("v", "steer"):
            raise ConfigError(
                f"{key}: {self.type} holds the inputs v and steer, and this model has "
                f"{', '.join(self.model.inputs)}. Set model.type: ackermann, or give command.fields."
            )
        return [DRIVE_TYPES[self.type] + name for name in ("speed", "steering_angle")]


@dataclass
class SteeringMemory:
    steer: float = 0.0


class CarTwistCodec(FieldCodec):
    """A Twist, whose turn rate is w = v·tan(steer)/wheelbase. At v = 0 the steering stays as it was."""

    model: Ackermann
    memory: SteeringMemory
    nan_means_unused = False

    def __init__(self, message_type: str, model: Ackermann, settings: CommandSettings) -> None:
        super().__init__(message_type, model, settings)
        self.memory = SteeringMemory()

    def default_fields(self, key: str) -> list[str]:
        return [TWIST_TYPES[self.type] + name for name in ("linear.x", "angular.z")]

    def read(self, message: Any) -> list[float]:
        speed, turn = super().read(message)
        if not math.isfinite(speed + turn):
            raise InputError(f"linear.x and angular.z must be finite, got {speed} and {turn}")
        if abs(speed) > _STANDING:
            self.memory.steer = self.model.steering(turn / speed)
        return [speed, self.memory.steer]

    def write(self, message: Any, command: list[float], state: State, t: float) -> None:
        speed, steer = command
        super().write(message, [speed, speed * self.model.curvature(steer) + 0.0], state, t)
