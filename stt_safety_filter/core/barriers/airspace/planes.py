"""A convex room around the drone that holds none of the points.

Rows on single points would make a wall bumpy, and slow a drone that flies along it or low over a floor.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.airspace.view import lengths

LEVEL = math.cos(math.radians(20.0))
"""Ground is no steeper than this."""

_PATCH_DEPTH, _PATCH_CONE = 0.12, 0.7
"""A plane is fitted to the points up to this share further off than the nearest, and within this cosine."""

_MOST_LOST = 0.06  # The share of the distance to the nearest point that a fitted plane may cut off.
_FLUSH, _FLUSH_SLOPE = 0.02, 0.03  # A point this far (m, and per m further off) before a plane lies on it.
_GROUND_STEP, _GROUND_REACH, _GROUND_SPREAD = 0.15, 0.7, 0.15
"""Ground keeps its height within the first (m), out to the second, where it spreads by the third."""


class Plane(NamedTuple):
    """The free side is normal·p ≤ offset (m). `ground` is wide and level, and lies below."""

    normal: Array
    offset: float
    ground: bool = False

    def gap(self, place: Array) -> float:
        """Return the distance from `place` to the plane, negative beyond it."""
        return self.offset - float(self.normal @ place)

    def exposes(self, points: Array, flush: Any) -> Any:
        """Say which points stand before it by more than `flush` and their own error, the fourth row."""
        return np.append(self.normal, 1.0) @ points < self.offset - flush

    def moved(self, step: Array) -> Plane:
        """Return the same plane, moved by `step`."""
        return self._replace(offset=self.offset + float(self.normal @ step))


def separating_planes(points: Array, count: int, noise: float) -> tuple[list[Plane], float]:
    """Return up to `count` planes between the origin and `points`, and the range of the nearest left over.

    Each plane touches the nearest points that no earlier plane hides. `noise` (m) is their deviation, and
    their fourth row how far before a plane each may lie and still be a part of it.
    """
    planes: list[Plane] = []
    ranges = np.maximum(lengths(points[:3]), 1e-6)
    while len(ranges) and len(planes) < count:
        first = int(np.argmin(ranges))
        plane = _touching(points[:3], ranges, first, noise)
        planes.append(plane._replace(ground=_is_ground(plane, points, ranges)))
        exposed = plane.exposes(points, _FLUSH + _FLUSH_SLOPE * (ranges - ranges[first]))
        if planes[-1].ground:  # Near the ground, an error in the fit would expose a rim of it all round.
            exposed &= points[2] > points[2, first] + _FLUSH + noise
        points, ranges = points.compress(exposed, axis=1), ranges.compress(exposed)
    return planes, float(ranges.min(initial=np.inf))


def _touching(points: Array, ranges: Array, first: int, noise: float) -> Plane:
    """Fit a plane to the patch around the point `first`.

    With the patch's centre c and covariance C, the normal (C + εI)⁻¹·c is that of a flat patch, the nearest
    direction to a thin one, and c itself for a small one.
    """
    nearest = float(ranges[first])
    direction, limit = points[:, first] / nearest, nearest * (1 + _PATCH_DEPTH) + 3 * noise
    within = np.flatnonzero(ranges < limit)
    within = within[direction @ points[:, within] >= _PATCH_CONE * ranges[within]]
    if len(within) < 2:
        return Plane(direction if nearest > 1e-6 else np.array([0.0, 0.0, 1.0]), nearest)
    patch, weights = points[:, within], limit - ranges[within]
    weights /= weights.sum()
    centre = patch @ weights
    spread = patch - centre[:, None]
    covariance = (spread * weights) @ spread.T
    for normal in (np.linalg.solve(covariance + noise**2 * np.eye(3), centre), centre, direction):
        unit = normal / math.hypot(*normal)
        offset = float((unit @ patch).min())
        if offset > nearest * (1 - _MOST_LOST) - noise:
            break
    else:  # The patch bends round the drone, so its flanks get planes of their own.
        return Plane(direction, nearest)
    return Plane(unit, offset)


def _is_ground(plane: Plane, points: Array, ranges: Array) -> bool:
    """Say whether a plane lies below, on level points that spread both ways. A pole's top is no ground."""
    if plane.normal[2] > -LEVEL:
        return False
    height = points[2, np.argmin(ranges)]
    level = points[:2, (np.abs(points[2] - height) < _GROUND_STEP) & (ranges < ranges.min() + _GROUND_REACH)]
    return level.shape[1] > 2 and bool(np.linalg.eigvalsh(np.cov(level))[0] > _GROUND_SPREAD**2)
