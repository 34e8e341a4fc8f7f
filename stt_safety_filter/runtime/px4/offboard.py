"""Whether PX4 is in offboard mode, and the heartbeat that lets it be.

Its position controller obeys `trajectory_setpoint` in Hold, Return and Land too, so a setpoint may go out
only in offboard mode. The heartbeat says that the filter is ready for that mode, or at work in it.
"""

from dataclasses import dataclass
from typing import Any

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.runtime.cause import Cause, Reason
from stt_safety_filter.runtime.inputs.source import Source, SourceMemory, Subscription
from stt_safety_filter.runtime.px4.messages import MODE_TYPE, ODOMETRY_TYPE, SETPOINT_TYPE
from stt_safety_filter.settings import Settings

_TIMEOUT = 1.6  # s. PX4 reports its mode on a change and twice a second, so two reports may be lost.
NOT_OFFBOARD = Cause("px4 is not in offboard mode", Reason.INACTIVE, "px4")
UNGATED = (
    f"With command.fields, {SETPOINT_TYPE} goes out in every flight mode and fights Hold, Return and Land."
    " Leave the key out, as config/drones/px4.yaml does."
)


@dataclass
class ModeMemory(SourceMemory):
    is_offboard: bool = False


class Offboard(Source):
    """PX4's control mode. `level` is the field of the heartbeat that says what the setpoints control."""

    memory: ModeMemory

    def __init__(self, settings: Settings, model: Model) -> None:
        command = settings.command
        if settings.state.type == ODOMETRY_TYPE and settings.state.fields:
            raise ConfigError(
                "state.fields: the setpoints are turned from east, north and up into PX4's axes, and its"
                " odometry must be turned likewise; leave the key out"
            )
        # Several vehicles differ in what stands before fmu/.
        vehicle, found, _ = command.output_topic.partition("fmu/in/")
        prefix = f"{vehicle if found else '/'}fmu"
        topic = command.mode_topic or f"{prefix}/out/vehicle_control_mode"
        super().__init__("px4", [Subscription(topic, MODE_TYPE, "command.mode_topic")], _TIMEOUT)
        self.heartbeat_topic = command.heartbeat_topic or f"{prefix}/in/offboard_control_mode"
        self.level = "velocity" if model.velocity_commanded else "acceleration"
        if command.interface == "position":
            self.level = "position"
        self.memory = ModeMemory()

    def read(self, topic: str, message: Any, now: float) -> bool:
        self.memory.is_offboard = bool(message.flag_control_offboard_enabled)
        return True

    def problem(self, now: float) -> Cause:
        cause = super().problem(now)
        return cause if cause or self.memory.is_offboard else NOT_OFFBOARD

    def fill(self, heartbeat: Any, stamp_ns: int) -> None:
        """Set an OffboardControlMode that has its default values."""
        heartbeat.timestamp = stamp_ns // 1000
        setattr(heartbeat, self.level, True)


def is_px4(settings: Settings) -> bool:
    """Say whether the safe command is PX4's setpoint."""
    return settings.command.published_type == SETPOINT_TYPE
