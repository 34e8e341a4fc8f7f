"""Distances and frames that the ready barriers share."""

import math
from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.symbolic.symbols import Symbols

TINY = 1e-18
"""Added under a square root, so that its gradient is finite where the distance is zero."""

MAX_VERTICES = 200


def position(x: Symbols, axes: Sequence[str], barrier: str) -> ca.SX:
    """Return the states named by `axes` as a column."""
    for axis in axes:
        if axis not in x:
            raise ConfigError(f"barriers.{barrier}: needs a state {axis!r}; the model has {', '.join(x)}")
    return ca.vertcat(*(x[axis] for axis in axes))


def length(vector: ca.SX) -> ca.SX:
    """Return the Euclidean norm, with a finite gradient at zero."""
    return ca.sqrt(ca.sumsqr(vector) + TINY)


def rotation(angle: float) -> Array:
    """Return the matrix that turns a column vector anticlockwise by `angle`."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin], [sin, cos]])


def wrap(angles: Array) -> Array:
    """Return the same directions in [−π, π)."""
    return (angles + math.pi) % math.tau - math.pi


def cross(a: Array, b: Array) -> Any:
    """Return the z component of a × b, for planar vectors along the last axis."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def read_polygon(vertices: Sequence[float] | Sequence[Sequence[float]], key: str) -> Array:
    """Return the corners of a simple polygon, anticlockwise, from pairs or a flat list x1, y1, x2, y2, ..."""
    numbers = np.asarray(vertices, dtype=float).ravel()
    if numbers.size % 2 or not 3 <= numbers.size // 2 <= MAX_VERTICES or not np.all(np.isfinite(numbers)):
        raise ConfigError(
            f"{key}: needs 3 to {MAX_VERTICES} corners as finite x1, y1, x2, y2, ...; "
            f"got {numbers.size} numbers"
        )
    corners = numbers.reshape(-1, 2)
    corners = corners[np.any(corners != np.roll(corners, -1, axis=0), axis=1)]  # A closed ring repeats one.
    local = corners - numbers[:2]
    following = np.roll(local, -1, axis=0)
    sides = (following - local)[:, None]
    straddles = cross(sides, local - local[:, None]) * cross(sides, following - local[:, None]) < 0
    area = float(np.sum(cross(local, following)))
    if area == 0 or np.any(straddles & straddles.T):
        raise ConfigError(f"{key}: the edges cross or enclose nothing; list the corners in order around it")
    return np.array(corners if area > 0 else corners[::-1])


def turns(corners: Array) -> Any:
    """Return a number for each corner of an anticlockwise polygon: positive if convex, 0 if straight."""
    return cross(corners - np.roll(corners, 1, axis=0), np.roll(corners, -1, axis=0) - corners)


def sector_of(x: Any, y: Any, sectors: int) -> Any:
    """Return which of `sectors` sectors each point lies in, counting anticlockwise from behind.

    They divide a diamond evenly and not a circle, which is twenty times faster than an arc tangent. The
    widest is twice as wide as the narrowest.
    """
    around = np.copysign(1 - x / (np.abs(x) + np.abs(y) + 1e-12), y)
    return ((around + 2) * (0.249999 * sectors)).astype(np.intp)


def cheapest_in_each(sector: Any, cost: Any, sectors: int) -> Any:
    """Return the index of the point of lowest `cost` (m) in each sector that has one, in their order."""
    # Whole millimetres in 16 bits get numpy's radix sort, so the time is linear in the points.
    millimetres = np.minimum(np.maximum(cost * 1000.0 + 5000.0, 0), 65535).astype(np.uint16)
    worst_first = np.argsort(millimetres, kind="stable")[::-1]
    best = np.full(sectors, -1)
    best[sector[worst_first]] = worst_first
    return best[best >= 0]
