"""The unit of each barrier's h, and a value of it in words."""

import math
from typing import NamedTuple

import numpy as np

from stt_safety_filter.core.arm.barriers.base import GapBarrier
from stt_safety_filter.core.arm.barriers.itself import SelfCollision
from stt_safety_filter.core.arm.barriers.speed import LinkSpeedLimit, LinkStateSpeedLimit
from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.barriers.airspace.barrier import AirspaceBarrier
from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.barriers.maps.slow import SlowZone
from stt_safety_filter.core.barriers.moving import MovingObstacle
from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.core.barriers.shapes import SPACE
from stt_safety_filter.core.barriers.speed import CommandSpeedLimit, StateSpeedLimit
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.replay.analysis.shapes import Shape

_PROBES = 16
_VELOCITIES = {"v", "vx", "vy", "u_x", "u_y", "u_z", "x_dot", "y_dot", "z_dot"}


class Meaning(NamedTuple):
    """The `unit` of h, if known, and the words that follow its size when it is `inside` or `outside`."""

    unit: str = ""
    inside: str = ""
    outside: str = ""

    def amount(self, h: float) -> str:
        """Return `h` with its unit, as in "1.3 cm"."""
        if self.unit == "m" and abs(h) < 0.995:
            return f"{100 * h:.{0 if abs(h) >= 0.0995 else 1 if abs(h) >= 0.001 or not h else 3}f} cm"
        return f"{h:.3g} {self.unit}".strip()

    def describe(self, h: float) -> str:
        """Return `h` in words, as in "1.3 cm from the nearest obstacle"."""
        if not math.isfinite(h):
            return "nothing to measure"
        if not self.inside:
            return f"h = {self.amount(h)}"
        return f"{self.amount(abs(h))} {self.inside if h >= 0 else self.outside}"


_OBSTACLE = Meaning("m", "from the nearest obstacle", "into an obstacle")
_ITSELF = Meaning("m", "between two links", "of overlap between two links")
_SPEED = Meaning("m/s")  # Such an h is the speed to spare only near the limit.


def meaning_of(barrier: Barrier, model: Model, shape: Shape | None) -> Meaning:
    """Return what a barrier's h measures. States named x, y and z are taken to be in metres."""
    if isinstance(barrier, SelfCollision):
        return _ITSELF
    if isinstance(barrier, PointsBarrier | AirspaceBarrier | GapBarrier):
        return _OBSTACLE
    if isinstance(barrier, MovingObstacle) and set(barrier.axes) <= set(SPACE):
        return Meaning("m", "beyond the distance to keep", "within the distance to keep")
    if isinstance(barrier, SlowZone | LinkSpeedLimit | LinkStateSpeedLimit):
        return _SPEED
    if isinstance(barrier, CommandSpeedLimit):
        return _SPEED if model.velocity_commanded and set(barrier.inputs) <= _VELOCITIES else Meaning()
    if isinstance(barrier, StateSpeedLimit):
        return _SPEED if set(barrier.states) <= _VELOCITIES else Meaning()
    unit = _distance_unit(shape, model) if shape else ""
    edge = "the boundary" if unit == "m" and not isinstance(model, Arm) else "the limit"
    return Meaning(unit, f"from {edge}", f"past {edge}") if unit else Meaning()


def _distance_unit(shape: Shape, model: Model) -> str:
    """h is a distance if |∂h/∂x| = 1 everywhere, along states of one unit. Return that unit, or ""."""
    states = np.random.default_rng(0).normal(0.0, 3.0, (_PROBES, len(model.states)))
    slopes = np.concatenate([shape.at(state, 0.0)[1] for state in states])
    if not np.allclose(np.linalg.norm(slopes, axis=1), 1.0, atol=1e-3):
        return ""
    units = {unit for unit, column in zip(_state_units(model), slopes.T, strict=True) if column.any()}
    return units.pop() if len(units) == 1 else ""


def _state_units(model: Model) -> list[str]:
    units = dict.fromkeys(SPACE, "m") | dict.fromkeys(model.angles, "rad")
    if isinstance(model, Arm):
        joints = model.description.joints
        units = {axis: "m" if joints[axis].kind == "prismatic" else "rad" for axis in model.axes}
    units |= {f"{name}_dot": f"{unit}/s" for name, unit in units.items()}
    return [units.get(name, "") for name in model.states]
