"""Distances and frames that the ready barriers share."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any

import casadi as ca
import numpy as np

from ..arrays import Array
from ..errors import ConfigError
from ..symbols import Symbols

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
    return ca.sqrt(ca.sumsqr(vector) + TINY)


def rotation(angle: float) -> Array:
    """Return the matrix that turns a column vector anticlockwise by `angle`."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin], [sin, cos]])


def wrap(angles: Array) -> Array:
    """Return the same directions in [−π, π)."""
    return (angles + math.pi) % math.tau - math.pi


def cross(a: Array, b: Array) -> Any:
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
    return corners if area > 0 else corners[::-1]


def turns_left(corners: Array) -> Any:
    """Return, for each corner of an anticlockwise polygon, whether it is convex."""
    return cross(corners - np.roll(corners, 1, axis=0), np.roll(corners, -1, axis=0) - corners) >= 0


def edge_distances(x: Any, y: Any, corners: Array, maths: ModuleType) -> Iterator[tuple[Any, Any]]:
    """Yield, for each edge, the signed distance beyond its line and the squared distance to the edge itself.

    `maths` is numpy for arrays of points and casadi for symbols.
    """
    for (x0, y0), (x1, y1) in zip(corners.tolist(), np.roll(corners, -1, axis=0).tolist()):
        size = math.hypot(x1 - x0, y1 - y0)
        ux, uy = (x1 - x0) / size, (y1 - y0) / size
        along = (x - x0) * ux + (y - y0) * uy
        beyond = (x - x0) * uy - (y - y0) * ux
        past_end = maths.fmax(maths.fmax(-along, along - size), 0.0)
        yield beyond, beyond * beyond + past_end * past_end
