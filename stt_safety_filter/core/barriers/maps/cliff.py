"""Keep a mobile base from a drop that a sensor finds by looking at the floor."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.jumps import Jump
from stt_safety_filter.core.barriers.range.known import KnownPoints
from stt_safety_filter.core.barriers.range.points import PointsMemory
from stt_safety_filter.core.barriers.range.pose import Points, Pose

NARROW = 0.05
"""Floor that is read again within this distance (m) shows a gap to drive over, or a wrong reading."""

CERTAIN_AFTER, KEPT_WITHIN, MOST_KEPT = 0.25, 2.0, 256
"""A drop that is read for this long (s) is remembered while it is this near (m), up to this many points."""

_SPREAD = np.exp(1j * np.radians(np.arange(-45.0, 46.0, 3.0)))
_OUTSIDE = 0.005  # m


class FloorReading(NamedTuple):
    """Whether the floor is missing at `spot`, the place in the base frame that the sensor looks at."""

    spot: complex
    drops: bool


@dataclass
class CliffMemory(PointsMemory):
    found_at: Pose | None = None
    """The base when the sensor last read floor before the drop that it is over."""

    since: float = math.inf
    edge: Points = field(default_factory=lambda: np.zeros(0, complex))
    """When that drop was first read, and its points."""

    earlier: Points = field(default_factory=lambda: np.zeros(0, complex))
    """The points of the certain drops that the sensor has left."""


class CliffBarrier(KnownPoints):
    """h = distance from the footprint to a drop. `update` takes a `FloorReading`.

    One beam does not tell which way an edge runs. So a drop is an arc of points round the footprint, 45° to
    each side of the spot, where that was at the reading before. One that was read only briefly is forgotten
    when the sensor reads floor on this side of it.
    """

    memory: CliffMemory
    new_memory = CliffMemory
    what = "a drop"

    def locate(self, data: FloorReading, state_at: Callable[[float], Array], t: float) -> Array:
        memory, pose = self.memory, self.pose_of(state_at(t))
        outwards = data.spot / abs(data.spot) if data.spot else 1.0
        if memory.found_at is not None:
            moved = memory.found_at.to_base(pose.to_world(data.spot)) - data.spot
            beyond = (moved / outwards).real > NARROW
            # The sensor reads floor again, or has gone back or along the edge and is still over the drop.
            if not beyond and (abs(moved) > NARROW or not data.drops):
                if t - memory.since >= CERTAIN_AFTER:
                    memory.earlier = np.concatenate([memory.earlier, memory.edge])[-MOST_KEPT:]
                memory.found_at, memory.edge = None, memory.edge[:0]
        if data.drops and memory.found_at is None:
            memory.found_at, memory.since = self.pose_of(state_at(t - 1 / self.rate)), t
            memory.edge = memory.found_at.to_world(self._edge(data.spot, outwards))
        memory.earlier = memory.earlier[np.abs(memory.earlier - pose.position) < KEPT_WITHIN]
        return self.place(np.concatenate([memory.earlier, memory.edge]), self.pose_of(state_at(math.inf)))

    def relocate(self, jump: Jump) -> Array:
        """Carry the drop along: it lies beside the robot, wherever that now is."""
        memory, before, after = self.memory, jump.before, jump.after
        if memory.found_at is not None:
            place, yaw = memory.found_at.position, memory.found_at.yaw
            memory.found_at = Pose(after.to_world(before.to_base(place)), yaw + after.yaw - before.yaw)
        memory.earlier, memory.edge = (
            after.to_world(before.to_base(each)) for each in (memory.earlier, memory.edge)
        )
        return self.place(np.concatenate([memory.earlier, memory.edge]), after)

    def _edge(self, spot: complex, outwards: complex) -> Points:
        gap, directions = float(self.footprint.distance(np.array([spot]))[0]), outwards * _SPREAD
        return np.asarray(
            self.footprint.last_inside(0j, directions) + (max(gap, 0.0) + _OUTSIDE) * directions
        )
