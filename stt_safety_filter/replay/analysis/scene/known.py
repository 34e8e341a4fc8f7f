"""The points that a filter's barriers hold at one moment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stt_safety_filter.core.arm.barriers.sensed import SensedBarrier
from stt_safety_filter.core.arm.barriers.tracked import LinksClearOfTracked
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.airspace.barrier import AirspaceBarrier
from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.barriers.moving import MovingObstacle
from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.core.barriers.shapes import SPACE

SORTS = ("mapped", "remembered", "seen", "moving")
"""A point is from a map, is out of sight, was in its sensor's last sweep, or has been found to move."""
MAPPED, REMEMBERED, SEEN, MOVING = range(len(SORTS))

MOST_POINTS = 700
_MOST_SORTED = 20_000
_FINEST_CELL = 0.01  # m, within 1 m of the robot. Cells double in size with each doubling of the distance.


class HeldPoints:
    """Rows x, y, z, radius and sort. z is NaN for a point of the plane."""

    def __init__(self, barriers: Sequence[Barrier]) -> None:
        self._barriers = barriers
        self._held: list[Any] = []
        self._points: Array = np.empty((0, 5))
        self._cell = _FINEST_CELL

    def around(self, place: Array) -> Array:
        """Return the points, thinned with their distance from `place`; the same array until they change."""
        enabled = [barrier for barrier in self._barriers if barrier.enabled]
        held = [_store(barrier) for barrier in enabled]
        if list(map(id, held)) != list(map(id, self._held)):
            found = [
                _points(barrier) for barrier, store in zip(enabled, held, strict=True) if store is not None
            ]
            self._held, self._points = held, self._thinned(np.concatenate([self._points[:0], *found]), place)
        return self._points

    def _thinned(self, points: Array, place: Array) -> Array:
        """Keep the point of the highest sort in each cell."""
        if len(points) <= MOST_POINTS:
            return points
        points = points[np.argsort(-points[:, 4], kind="stable")]
        offsets = np.nan_to_num(points[:, :3] - place)
        levels = np.floor(np.log2(np.maximum(np.linalg.norm(offsets, axis=1), 0.5))) + 1
        self._cell = max(self._cell / 1.5, _FINEST_CELL)
        while True:
            x, y, z = (np.floor(offsets.T / (self._cell * 2**levels)).astype(np.int64) + 2**15) & 0xFFFF
            _, kept = np.unique(levels.astype(np.int64) << 48 | x << 32 | y << 16 | z, return_index=True)
            if len(kept) <= MOST_POINTS:
                return points[np.sort(kept)]
            self._cell *= 1.5


def _store(barrier: Barrier) -> Any:
    """Return the object that a barrier replaces whenever its points change; None if it has no points."""
    if isinstance(barrier, PointsBarrier):
        return barrier.memory.obstacles
    if isinstance(barrier, AirspaceBarrier):
        return barrier.obstacles.memory.points
    if isinstance(barrier, MovingObstacle) and set(barrier.axes) <= set(SPACE):
        return barrier.memory.motion
    return barrier.memory.tree if isinstance(barrier, SensedBarrier) else None


def _points(barrier: Any) -> Array:
    store = _store(barrier)
    if isinstance(barrier, PointsBarrier):
        places, sorts = store.points, np.full(len(store.points), MAPPED)
        if barrier.has_range:
            memory = barrier.surroundings.memory
            believed = memory.points[memory.points["believed"]]
            places, sorts = believed["at"], np.where(believed["seen"] < memory.time, REMEMBERED, SEEN)
            sorts[np.isin(places, store.moving)] = MOVING
        return _rows(places.real, places.imag, np.nan, 0.0, sorts)
    if isinstance(barrier, AirspaceBarrier):
        x, y, z, _, seen, _ = store
        return _rows(x, y, z, 0.0, np.where(seen < barrier.obstacles.memory.time, REMEMBERED, SEEN))
    if isinstance(barrier, MovingObstacle):
        place = dict(zip(barrier.axes, store, strict=False))
        return _rows(*(place.get(axis, np.nan) for axis in SPACE), barrier.distance, MOVING)
    leaves = slice(store.first_leaf, None, len(store.radii) // _MOST_SORTED + 1)
    sort = MOVING if isinstance(barrier, LinksClearOfTracked) else SEEN
    return _rows(*store.centres[:, leaves], store.radii[leaves], sort)


def _rows(*columns: Any) -> Array:
    return np.column_stack(np.broadcast_arrays(*columns)).astype(float)
