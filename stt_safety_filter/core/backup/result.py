"""What the design decides about the stop."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import casadi as ca

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.backup.horizon import Horizon
from stt_safety_filter.core.backup.rollout import Rollout


class Stop(NamedTuple):
    """One way to stop."""

    rollout: Rollout
    horizon: Horizon
    fault: ca.Function
    """From (x, t) to the input that a fault asks for while this stop has most room."""
    tilts: list[int]
    """The angles that the stop brings back, such as a tilt or a swing."""
    frame: ca.SX | None = None
    """For a stop relative to a moving barrier, the state that keeps pace with it less the one at rest."""


@dataclass(frozen=True)
class Backup:
    """The stop that the barriers roll forward."""

    stops: tuple[Stop, ...]
    """One; or two, to circle either way or to follow a moving barrier. A tick takes that with more room."""
    trim: Array
    """The mean input at rest on the boundaries."""
    holding: ca.SX | None
    """The input that would hold the robot where it is, if the actuator cannot give that everywhere."""
    source: Literal["given", "derived"]
    holds: bool
    """Whether the stop passed its check. If not, it is the least bad one, and nothing is guaranteed."""
    warnings: list[str]
    """What is wrong with `model.stop`, or with leaving it out."""
