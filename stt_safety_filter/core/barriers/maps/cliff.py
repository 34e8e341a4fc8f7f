"""Keep a mobile base from a drop that a sensor finds by looking at the floor."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.jumps import Jump
from stt_safety_filter.core.barriers.range.known import KnownPoints
from stt_safety_filter.core.barriers.range.points import PointsMemory
from stt_safety_filter.core.barriers.range.pose import Points, Pose

NARROW = 0.05
"""Floor that is read again within this distance (m) shows a gap to drive over, or a wrong reading."""

_SPREAD = np.exp(1j * np.radians(np.arange(-45.0, 46.0, 3.0)))
_OUTSIDE = 0.005  # m


class FloorReading(NamedTuple):
    """Whether the floor is missing at `spot`, the place in the base frame that the sensor looks at."""

    spot: complex
    drops: bool


@dataclass
class CliffMemory(PointsMemory):
    found_at: Pose | None = None
    """The base when the sensor last read floor before the drop."""


class CliffBarrier(KnownPoints):
    """h = distance from the footprint to a drop. `update` takes a `FloorReading`.

    One beam does not tell which way an edge runs. So a drop is an arc of points round the footprint, 45° to
    each side of the spot, where that was at the reading before. It stays until the sensor reads floor on this
    side of it.
    """

    memory: CliffMemory
    new_memory = CliffMemory
    what = "a drop"

    def locate(self, data: FloorReading, state_at: Callable[[float], Array], t: float) -> Array:
        memory, pose, points = self.memory, self.pose_of(state_at(t)), self.memory.obstacles.points
        outwards = data.spot / abs(data.spot) if data.spot else 1.0
        if memory.found_at is not None:
            moved = memory.found_at.to_base(pose.to_world(data.spot)) - data.spot
            if data.drops and abs(moved) > NARROW and (moved / outwards).real < NARROW:
                memory.found_at = None  # The sensor has gone back or along the edge, and is still over it.
            elif not data.drops and (moved / outwards).real <= NARROW:
                memory.found_at, points = None, points[:0]
        if data.drops and memory.found_at is None:
            memory.found_at = self.pose_of(state_at(t - 1 / self.rate))
            points = memory.found_at.to_world(self._edge(data.spot, outwards))
        return self.place(points, self.pose_of(state_at(math.inf)))

    def relocate(self, jump: Jump) -> Array:
        """Carry the drop along: it lies beside the robot, wherever that now is."""
        memory, (before, after, _) = self.memory, jump
        if memory.found_at is not None:
            place, yaw = memory.found_at.position, memory.found_at.yaw
            memory.found_at = Pose(after.to_world(before.to_base(place)), yaw + after.yaw - before.yaw)
        return self.place(after.to_world(before.to_base(memory.obstacles.points)), after)

    def _edge(self, spot: complex, outwards: complex) -> Points:
        gap, directions = float(self.footprint.distance(np.array([spot]))[0]), outwards * _SPREAD
        return np.asarray(
            self.footprint.last_inside(0j, directions) + (max(gap, 0.0) + _OUTSIDE) * directions
        )
