"""Keep a mobile base out of the occupied cells of a grid."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.maps.grid import UNKNOWN, PlacedGrid, planar
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.known import KnownPoints
from stt_safety_filter.core.barriers.range.points import PointsMemory
from stt_safety_filter.core.barriers.range.pose import Points, Pose
from stt_safety_filter.core.models.base import Model

_SLACK = 0.5  # m that the robot may drive before the outline round it is traced anew.
_REFILL = 0.02  # m or rad that it may move before the rows are chosen anew.
_SIDES = np.array([1, 1j, -1, -1j])
_ASKEW = 0.05  # rad. A side that points deeper by less is along the border.


@dataclass
class GridMemory(PointsMemory):
    outline: Points = field(default_factory=lambda: np.zeros(0, complex))
    traced: tuple[Any, ...] = ()
    centre: complex = 0j
    """The outline, in the grid's frame, was traced round `centre` from the grid and keys in `traced`."""

    filled: tuple[Pose, Pose] | None = None
    """The transform and the robot's pose for which the rows were chosen."""

    data: Array = field(default_factory=lambda: np.zeros(0))
    overlaps: bool = False


class GridBarrier(KnownPoints):
    """h = distance from the footprint to the nearest cell whose value is `threshold` or more.

    `update` takes a `PlacedGrid`, and needs it again whenever the robot or the frame has moved. A robot whose
    origin is on such a cell has h < 0, and may only move towards the nearest free one.
    """

    memory: GridMemory
    new_memory = GridMemory
    what = "an occupied cell"

    def __init__(
        self,
        name: str,
        model: Model,
        footprint: Footprint,
        *,
        threshold: int = 100,
        unknown_is_occupied: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(name, model, footprint, **options)
        self._rule = threshold, unknown_is_occupied
        self._occupied = np.arange(256).astype(np.int8) >= threshold
        self._occupied[UNKNOWN] = unknown_is_occupied

    def locate(self, data: PlacedGrid, state_at: Callable[[float], Array], t: float) -> Array:
        memory, pose, frame = self.memory, self.pose_of(state_at(t)), planar(data.transform)
        here, reach = frame.to_world(pose.position), data.reach + self.footprint.reach + self.kept_margin
        traced = data.grid.identity, *self._rule, reach, self.footprint.shape
        if traced != memory.traced or abs(here - memory.centre) > _SLACK:
            memory.outline = data.grid.outline(self._occupied, here, reach + _SLACK)
            memory.traced, memory.centre, memory.filled = traced, here, None
        if memory.filled is None or memory.filled[0] != frame or max(pose.offset(memory.filled[1])) > _REFILL:
            points = frame.to_base(memory.outline)
            if self._occupied[data.grid.values_at(np.array([here]))[0]]:
                points = pose.to_world(self._walls_behind(pose.to_base(points)))
            memory.data, memory.filled = self.place(points, pose), (frame, pose)
            nearest = self.footprint.distance(pose.to_base(memory.points @ [1, 1j]))
            memory.overlaps = bool(np.any(nearest < 0))
        return memory.data

    def warnings(self) -> list[str]:
        return ["the robot overlaps an occupied cell (h < 0)"] if self.memory.overlaps else []

    def _walls_behind(self, outline: Points) -> Points:
        """Return a point within each side of the footprint that faces away from the nearest free cell."""
        way_out = outline[np.abs(outline).argmin()] if len(outline) else 0j
        sides = _SIDES[(_SIDES * np.conj(way_out)).real <= -_ASKEW * abs(way_out)]
        middle = complex(self.footprint.vertices.mean())
        return middle + 0.8 * (self.footprint.last_inside(middle, sides) - middle)
