"""A differential-drive base."""

import casadi as ca

from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.symbolic.symbols import Symbols


class Unicycle(Model):
    """Pose (`x`, `y`, `yaw`) driven by forward speed `v` (m/s) and turn rate `w` (rad/s, anticlockwise).

    ẋ = v·cos(yaw),    ẏ = v·sin(yaw),    d(yaw)/dt = w.
    """

    velocity_commanded = True
    angles = ("yaw",)

    def __init__(self) -> None:
        super().__init__(("x", "y", "yaw"), ("v", "w"))

    def dynamics(self, x: Symbols, u: Symbols, t: ca.SX) -> ca.SX:
        return ca.vertcat(u["v"] * ca.cos(x["yaw"]), u["v"] * ca.sin(x["yaw"]), u["w"])
