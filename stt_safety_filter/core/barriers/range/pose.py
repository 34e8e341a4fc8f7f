"""Poses in the plane."""

from __future__ import annotations

import cmath
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Points = NDArray[Any]
"""Complex numbers x + iy, in metres."""


class Pose(NamedTuple):
    """Where the base frame stands in the frame of the state. The first two may be arrays, for many poses."""

    position: Any
    yaw: Any
    z: float = 0.0
    """The height of a drone, which has no `yaw` among its states."""

    def to_world(self, points: Any) -> Any:
        """Return `points` of the base frame in the frame of the state."""
        return self.position + points * _turn(self.yaw)

    def to_base(self, points: Any) -> Any:
        """Return `points` of the state's frame in the base frame."""
        return (points - self.position) * _turn(-self.yaw)

    def offset(self, other: Pose) -> tuple[float, float]:
        """Return the distance (m) and the size of the turn (rad) between two poses."""
        distance = math.hypot(abs(other.position - self.position), other.z - self.z)
        return distance, abs(math.remainder(other.yaw - self.yaw, math.tau))

    def towards(self, other: Pose, share: Any) -> Pose:
        """Return the poses at each `share` of the way to `other`, turning the shorter way."""
        turn = math.remainder(other.yaw - self.yaw, math.tau)
        return Pose(self.position + share * (other.position - self.position), self.yaw + share * turn)


def as_pairs(points: Points) -> NDArray[np.float64]:
    """Return complex points as an (N, 2) array."""
    return np.column_stack([points.real, points.imag])


def _turn(angle: Any) -> Any:
    return np.exp(1j * angle) if isinstance(angle, np.ndarray) else cmath.exp(1j * angle)
