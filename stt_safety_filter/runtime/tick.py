"""The outcome of one tick."""

from enum import Enum
from typing import NamedTuple

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.result import Result
from stt_safety_filter.runtime.cause import NO_CAUSE, Cause


class Phase(str, Enum):
    """What the filter is doing. Only `ACTIVE` lets a nominal command through."""

    WAITING = "waiting"
    ACTIVE = "active"
    STOPPING = "stopping"
    STOPPED = "stopped"


class Tick(NamedTuple):
    """One decision, in the model's inputs.

    `result` is the filter's answer and `command` is what the robot gets; they differ only in monitor
    mode. `nominal` is None while no fresh command is held. `publish` is False once the filter has
    fallen silent. `follows_nominal` is False when `command` is a stop.

    Under `command.interface: position`, `command` is a position, NaN before the first state, and `velocity`
    is the model's input that led to it. `nominal` and `result` are velocities still.

    `heartbeat` says whether PX4 is to get its OffboardControlMode in this tick.
    """

    time: float
    phase: Phase
    result: Result
    nominal: Array | None
    command: Array
    publish: bool
    follows_nominal: bool
    velocity: Array | None = None
    heartbeat: bool = False

    @property
    def cause(self) -> Cause:
        """Why the status is `fault` or `infeasible`, with its `reason` and `source`; otherwise empty."""
        cause = self.result.cause
        return cause if isinstance(cause, Cause) else NO_CAUSE
