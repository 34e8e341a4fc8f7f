"""Steps in the estimated pose that the robot's motion does not explain."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from stt_safety_filter.core.barriers.range.pose import Pose

SLIP = 0.05
"""A step of up to this many metres or radians, beyond the noise, is the estimate's ordinary error."""

JUMP = 0.3
"""One of more than this, beyond all that the robot moved unobserved, is a new frame or a carried robot."""

_NOISE_STDS = 8.0  # The estimate may follow a sample that is five deviations out, and then step back.


class Jump(NamedTuple):
    before: Pose
    after: Pose
    certain: bool
    """False if the robot may as well have been pushed, or have coasted, that far."""

    t: float


@dataclass
class JumpDetector:
    """`distance` (m) and `turn` (rad) are the motion that was predicted since the last sample."""

    pose: Pose | None = None
    distance: float = 0.0
    turn: float = 0.0

    def follow(
        self, t: float, pose: Pose, predict: Callable[[], Pose], measured: bool, noise: tuple[float, float]
    ) -> Jump | None:
        """Take a tick's estimate, and return the jump to it if there is one.

        `predict` gives the pose that the command alone leads to, and `noise` the standard deviations of a
        measured position and heading.
        """
        before, self.pose = self.pose, pose
        if before is None:
            return None
        (distance, turn), jump = before.offset(pose), None
        least_distance, least_turn = (SLIP + _NOISE_STDS * std for std in noise)
        if distance > least_distance or turn > least_turn:
            # Through a stall the robot may have kept its command, or timed out and stopped.
            driven, turned = before.offset(predict())
            distance, turn = max(distance - driven, 0.0), max(turn - turned, 0.0)
            if distance > least_distance or turn > least_turn:
                far = distance > max(JUMP, least_distance) + self.distance
                jump = Jump(before, pose, far or turn > max(JUMP, least_turn) + self.turn, t)
            distance, turn = distance + driven, turn + turned
        self.distance, self.turn = (0.0, 0.0) if measured else (self.distance + distance, self.turn + turn)
        return jump
