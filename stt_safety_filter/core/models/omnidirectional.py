"""A base that can move sideways."""

import casadi as ca

from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.symbolic.symbols import Symbols


class Omnidirectional(Model):
    """Pose (`x`, `y`, `yaw`) driven in the body frame: `vx` forward, `vy` left (m/s) and `w` (rad/s).

    ẋ = vx·cos(yaw) − vy·sin(yaw),    ẏ = vx·sin(yaw) + vy·cos(yaw),    d(yaw)/dt = w.
    """

    velocity_commanded = True
    angles = ("yaw",)

    def __init__(self) -> None:
        super().__init__(("x", "y", "yaw"), ("vx", "vy", "w"))

    def dynamics(self, x: Symbols, u: Symbols, t: ca.SX) -> ca.SX:
        cos, sin = ca.cos(x["yaw"]), ca.sin(x["yaw"])
        return ca.vertcat(u["vx"] * cos - u["vy"] * sin, u["vx"] * sin + u["vy"] * cos, u["w"])
