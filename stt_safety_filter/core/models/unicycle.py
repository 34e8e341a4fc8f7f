"""A differential-drive base."""

from __future__ import annotations

import casadi as ca

from ..symbols import Symbols
from .base import Model


class Unicycle(Model):
    """Pose (`x`, `y`, `yaw`) driven by forward speed `v` (m/s) and turn rate `w` (rad/s, anticlockwise)."""

    velocity_commanded = True
    angles = ("yaw",)

    def __init__(self) -> None:
        super().__init__(("x", "y", "yaw"), ("v", "w"))

    def dynamics(self, x: Symbols, u: Symbols, t: ca.SX) -> ca.SX:
        return ca.vertcat(u["v"] * ca.cos(x["yaw"]), u["v"] * ca.sin(x["yaw"]), u["w"])
