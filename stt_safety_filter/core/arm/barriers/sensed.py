"""What the barriers on sensed obstacles share: points from a sensor, and the spheres made of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stt_safety_filter.core.arm.barriers.base import Finder, GapBarrier, LinkMemory
from stt_safety_filter.core.arm.geometry.body import Body, Placed
from stt_safety_filter.core.arm.geometry.search import Obstacles, Roots, Spheres
from stt_safety_filter.core.arm.geometry.tree import Tree
from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.symbolic.lie import Indices


class Mount(NamedTuple):
    """A sensor's 4×4 `pose` in one of the arm's links."""

    link: str
    pose: Array


class Sighting(NamedTuple):
    """Rows (x, y, z) in the frame of a sensor."""

    points: Array
    mount: Mount


@dataclass
class SensedMemory(LinkMemory):
    tree: Tree | None = None
    """The obstacles, in the base link."""


class SensedBarrier(GapBarrier):
    """`SafetyFilter.update` takes rows (x, y, z) in the frame of `mount`, by default the base link's."""

    takes_updates = True
    memory: SensedMemory

    def __init__(
        self,
        name: str,
        arm: Arm,
        links: Sequence[str],
        slots: int,
        mount: Mount | None,
        clearance: float,
        **tuning: Any,
    ) -> None:
        super().__init__(name, arm, links, slots, **tuning)
        self.mount, self.clearance = mount or Mount(arm.base_link, np.eye(4)), clearance
        arm.require_links([self.mount.link], f"barriers.{name}.mount_link")
        if not arm.is_placed(self.mount.link):
            raise ConfigError(f"barriers.{name}.mount_link: hangs from a joint that is not in model.axes")
        self.parts = [part for part in self.body.parts if arm.carrier(part.link) != arm.base_link]
        if not self.parts:
            raise self._nothing_moves()

    @classmethod
    def finders(cls, barriers: Sequence[Any], body: Body) -> list[Finder]:
        return [_SensedFinder(barrier, body) for barrier in barriers]

    def unguarded(self) -> list[str]:
        moved = {part.link for part in self.parts}
        still = dict.fromkeys(part.link for part in self.body.parts if part.link not in moved)
        return super().unguarded() + ([f"{', '.join(still)}: no joint moves them."] if still else [])

    def _sighted(self, data: Any, state: Array, most: int) -> tuple[Any, Array]:
        """Return the points as columns in the sensor's frame, and its pose in the base link at `state`."""
        points, mount = data if isinstance(data, Sighting) else (data, self.mount)
        try:
            points = np.asarray([] if points is None else points, dtype=np.float32)
            if points.size and points.shape[-1] != 3:
                raise ValueError
        except (TypeError, ValueError, IndexError):
            raise InputError(f"barrier {self.name!r} takes rows of x, y and z") from None
        if points.size > 3 * most:
            raise InputError(
                f"barrier {self.name!r} got {points.size // 3:,} points and the limit is {most:,}"
            )
        kinematics = self.arm.kinematics
        frame, link = kinematics.placement[mount.link]
        return points.reshape(-1, 3).T, kinematics.frames(state[None, : len(self.arm.axes)])[
            frame, 0
        ] @ link @ mount.pose


def all_pairs(own: Indices, other: Tree) -> Roots:
    """Return each of the arm's roots `own` with each root of `other`, all of one owner."""
    repeated = own.repeat(other.roots)
    return np.zeros_like(repeated), repeated, np.tile(np.arange(other.roots), len(own))


class _SensedFinder(Finder):
    def __init__(self, barrier: SensedBarrier, body: Body) -> None:
        super().__init__([barrier])
        self._barrier, self._roots = barrier, body.roots(barrier.parts)

    def start(self, placed: Placed) -> tuple[Obstacles, Roots] | None:
        tree = self._barrier.memory.tree
        if tree is None:
            return None
        return Spheres(tree, None, self._barrier.clearance), all_pairs(
            self._roots[placed.present[self._roots]], tree
        )

    def name_of(self, other: int) -> str:
        assert self._barrier.memory.tree is not None
        return "the point ({:.2f}, {:.2f}, {:.2f})".format(*self._barrier.memory.tree.centres[:, other])
