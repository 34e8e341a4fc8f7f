"""Points that are known by other means than a sweep of beams."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.jumps import Jump
from stt_safety_filter.core.barriers.range.points import PointsBarrier, describe_place
from stt_safety_filter.core.barriers.range.pose import Points, Pose
from stt_safety_filter.core.barriers.range.remembered import Obstacles


class KnownPoints(PointsBarrier):
    """A kind writes `locate`, and gets the footprint's rows and the check of each stop.

    `update` also takes all the points at once, as an (N, 2) array in the base frame.
    """

    relative = False

    has_range = False
    what: ClassVar[str]
    """What its points stand for, in a warning."""

    @abstractmethod
    def locate(self, data: Any, state_at: Callable[[float], Array], t: float) -> Array:
        """Turn what `update` was given into points, and return what `place` gives for them."""

    def place(self, points: Points, pose: Pose) -> Array:
        """Make `points`, in the frame of the state, the obstacles of a robot at `pose`. Return their data."""
        self.memory.obstacles = Obstacles(points)
        return self._rows(pose)

    def observe(self, data: Any, state_at: Callable[[float], Array], t: float) -> Array:
        if isinstance(data, Footprint):
            return super().observe(data, state_at, t)
        if isinstance(data, np.ndarray):
            pose = self.pose_of(state_at(t))
            return self.place(pose.to_world(self._checked(data) @ [1, 1j]), pose)
        return self.locate(data, state_at, t)

    def relocate(self, jump: Jump) -> Array | None:
        return None

    def explain(self, state: Array) -> str:
        points = self.pose_of(state).to_base(self.memory.obstacles.points)
        if not len(points):
            return ""
        return f"{self.what} at {describe_place(points[np.argmin(self.footprint.distance(points))])}"

    def _obstacles(self) -> Obstacles:
        return self.memory.obstacles
