"""Rotation matrices and 4×4 poses, as numbers."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError

_ROUNDING = 1e-10  # Exact zeros at right angles halve the symbolic work.


def from_rpy(angles: ArrayLike) -> Array:
    """Return Rz(yaw)·Ry(pitch)·Rx(roll): turns about the fixed x, y and z axes, in radians."""
    (cr, cp, cy), (sr, sp, sy) = np.cos(angles), np.sin(angles)
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    )


def from_quaternion(xyzw: Array, name: str) -> Array:
    """Return the rotation of a quaternion of any length. `name` is for the error if it has none."""
    length = np.linalg.norm(xyzw)
    if length < _ROUNDING:
        raise ConfigError(f"{name} is zero; no rotation is written 0 0 0 1")
    x, y, z, w = xyzw / length
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.asarray(np.eye(3) + 2 * w * cross + 2 * cross @ cross)


def transform(rotation: Array, translation: ArrayLike) -> Array:
    """Return the 4×4 pose that turns a point and then shifts it."""
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = rotation, translation
    pose[np.abs(pose) < _ROUNDING] = 0.0
    return pose


def pose_matrix(pose: Sequence[float]) -> Array:
    """Return the 4×4 pose of x, y, yaw or of x, y, z, roll, pitch, yaw, with the angles as in a URDF."""
    x, y, z, roll, pitch, yaw = pose if len(pose) == 6 else (pose[0], pose[1], 0.0, 0.0, 0.0, pose[2])
    return transform(from_rpy((roll, pitch, yaw)), (x, y, z))
