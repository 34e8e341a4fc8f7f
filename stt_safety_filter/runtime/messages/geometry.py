"""Rotations of single vectors in plain floats, which is several times faster than NumPy at this size."""

import math
from typing import Any

from stt_safety_filter.core.errors import InputError

Quaternion = tuple[float, float, float, float]
Vector = tuple[float, float, float]


def unit_quaternion(orientation: Any) -> Quaternion:
    """(w, x, y, z) of a Quaternion message, or of an array in that order as PX4 sends it."""
    if hasattr(orientation, "w"):
        w, x, y, z = orientation.w, orientation.x, orientation.y, orientation.z
    else:
        w, x, y, z = map(float, orientation)
    norm = math.hypot(w, x, y, z)
    if not 0.5 < norm < 2.0:
        raise InputError(f"the orientation is not a rotation: its quaternion has length {norm:g}, not 1")
    return w / norm, x / norm, y / norm, z / norm


def roll_pitch_yaw(quaternion: Quaternion) -> Vector:
    """The angles in radians of R = Rz(yaw) Ry(pitch) Rx(roll)."""
    w, x, y, z = quaternion
    return (
        math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
        math.asin(max(-1.0, min(1.0, 2 * (w * y - z * x)))),
        math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
    )


def rotate(quaternion: Quaternion, vector: Vector) -> Vector:
    """A body-frame vector in the world frame."""
    w, x, y, z = quaternion
    a, b, c = vector
    tx, ty, tz = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return a + w * tx + y * tz - z * ty, b + w * ty + z * tx - x * tz, c + w * tz + x * ty - y * tx


def turn(angle: float, x: float, y: float) -> tuple[float, float]:
    """A planar vector turned anticlockwise by `angle`."""
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * x - sin * y, sin * x + cos * y
