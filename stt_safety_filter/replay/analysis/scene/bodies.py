"""Where a robot's body is at a state."""

import numpy as np

from stt_safety_filter.core.arm.barriers.base import GapBarrier
from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.core.barriers.shapes import SPACE
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.models.ackermann import Ackermann
from stt_safety_filter.runtime.monitoring.outline import Outliner


class Body:
    """A robot that moves as one piece. One with no x and y among its states is placed by the first two."""

    def __init__(self, safety_filter: SafetyFilter) -> None:
        self._filter, model = safety_filter, safety_filter.model
        states = model.states
        self.kind = "states"
        if {"x", "y"} <= set(states):
            self.kind = "car" if isinstance(model, Ackermann) else "drone" if "z" in states else "base"
        self.axes = states[:2] if self.kind == "states" else SPACE
        wanted = (*self.axes, None, None, None)[:4] if self.kind == "states" else (*SPACE, "yaw")
        self._pose = np.array([[name == axis for name in states] for axis in wanted], dtype=float)
        self._outlined = [each for each in safety_filter.barriers if isinstance(each, PointsBarrier)]
        self._outliner = Outliner(safety_filter, 1.0) if self._outlined else None
        self._outlines: dict[tuple[object, ...], list[list[list[float]]]] = {}

    def pose(self, state: Array) -> Array:
        """Return x, y, z and yaw; zero for one that is no state. Given ẋ, it returns their rates."""
        return np.asarray(self._pose @ state)

    def outlines(self) -> list[list[list[float]]]:
        """Return each footprint in use, as a closed line in the base frame; one list until they change."""
        key = tuple(each.footprint.shape for each in self._outlined if each.enabled)
        if key not in self._outlines:
            origin = np.zeros(len(self._filter.model.states))
            self._outlines = {key: self._outliner.footprints(origin) if self._outliner else []}
        return self._outlines[key]

    def limbs(self, state: Array) -> Array:
        """Return what places an arm's links."""
        return np.empty(0)


class ArmBody(Body):
    """An arm: the `spheres` of its guarded links, if any, and its `tip`, the link furthest from the base."""

    def __init__(self, safety_filter: SafetyFilter, arm: Arm) -> None:
        super().__init__(safety_filter)
        self.kind, self.axes, self.arm = "arm", SPACE, arm
        self._gaps = [barrier for barrier in safety_filter.barriers if isinstance(barrier, GapBarrier)]
        links = [link for link in arm.links if any(link in barrier.links for barrier in self._gaps)]
        self.spheres = arm.body(links) if links else None
        self.tip = next(link for link in reversed(arm.links) if arm.is_placed(link))

    def pose(self, state: Array) -> Array:
        """Return the tip's x, y and z, and a zero."""
        frame, offset = self.arm.kinematics.placement[self.tip]
        frames = self.arm.kinematics.frames(state[None, : len(self.arm.axes)])
        return np.append((frames[frame, 0] @ offset)[:3, 3], 0.0)

    def limbs(self, state: Array) -> Array:
        """Return the upper three rows of each frame's pose, and then a 1 for each part that is present."""
        posture = state[: len(self.arm.axes)]
        if self.spheres is None:
            return self.arm.kinematics.frames(posture[None])[:, 0, :3].ravel()
        _, frames, present = self.spheres.place(posture, self._gaps[0].memory.tooling)
        return np.concatenate([frames[:, :3].ravel(), present])


def body_of(safety_filter: SafetyFilter) -> Body:
    model = safety_filter.model
    return ArmBody(safety_filter, model) if isinstance(model, Arm) else Body(safety_filter)
