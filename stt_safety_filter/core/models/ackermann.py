"""A car."""

import math

import casadi as ca

from stt_safety_filter.core.arrays import require_positive
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.symbolic.symbols import Symbols


class Ackermann(Model):
    """The pose (`x`, `y`, `yaw`) of the rear axle's middle, driven by its speed `v` (m/s) and `steer` (rad).

    ẋ = v·cos(yaw),    ẏ = v·sin(yaw),    d(yaw)/dt = v·tan(steer)/wheelbase.

    `steer` is the angle of a wheel in the middle of the front axle, positive to the left.

    Args:
        wheelbase: From the rear axle to the front one (m).
        max_lateral_acceleration: A bound on v²·|tan(steer)|/wheelbase (m/s²); by default none.
    """

    velocity_commanded = True
    angles = ("yaw",)
    held_inputs = ("steer",)

    def __init__(self, wheelbase: float, max_lateral_acceleration: float | None = None) -> None:
        super().__init__(("x", "y", "yaw"), ("v", "steer"))
        require_positive(wheelbase, "model.wheelbase")
        require_positive(max_lateral_acceleration, "model.max_lateral_acceleration")
        self.wheelbase, self.max_lateral_acceleration = wheelbase, max_lateral_acceleration or math.inf

    def dynamics(self, x: Symbols, u: Symbols, t: ca.SX) -> ca.SX:
        return u["v"] * ca.vertcat(ca.cos(x["yaw"]), ca.sin(x["yaw"]), ca.tan(u["steer"]) / self.wheelbase)

    def curvature(self, steer: float) -> float:
        """Return the path's curvature κ = tan(steer)/wheelbase, in 1/m."""
        return math.tan(steer) / self.wheelbase

    def steering(self, curvature: float) -> float:
        """Return the steering angle atan(κ·wheelbase), in radians, for a `curvature` κ."""
        return math.atan(curvature * self.wheelbase)
