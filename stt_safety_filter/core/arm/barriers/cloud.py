"""Links kept clear of the surfaces that a depth camera sees, or has seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arm.barriers.sensed import Mount, SensedBarrier, SensedMemory, all_pairs
from stt_safety_filter.core.arm.geometry.body import Placed
from stt_safety_filter.core.arm.geometry.search import Moving, Spheres, Wanted, search
from stt_safety_filter.core.arm.geometry.tree import Tree
from stt_safety_filter.core.arm.geometry.voxels import Cells, Keys
from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.steps import Steps, aside, completed
from stt_safety_filter.core.symbolic.lie import Indices

MAX_POINTS = 4_000_000
MAX_CELLS = 500_000

_SLOTS = 12
_SKEW = 0.015  # s by which a camera's stamp and the joints' may disagree, either way.
_NOISE_STDS = 4.0
_OWN_SHARE = 1 / 3  # Of the padding, what is always the arm's. A cell beyond it still touches the spheres.
_BEYOND_REACH = 0.1  # m, for the margin and the clearance.
_NEAREST_READING = 1e-3  # m. Drivers write (0, 0, 0) for none.


@dataclass
class CloudMemory(SensedMemory):
    cells: Cells | None = None
    size: float = 0.0
    """Of those cells."""
    specks: Keys = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    """The groups that had one lone return in the last cloud."""
    held: frozenset[str] = frozenset()
    """The payloads at the last cloud."""


class LinksClearOfCloud(SensedBarrier):
    """h is the least gap between the links' spheres and the cells in which the camera has seen something.

    Args:
        resolution: The size of a cell, in metres.
        padding: Returns this near to the arm's spheres are the arm itself, unless they join a surface
            that lies further out. What was seen there before stays.
        range_std: The noise in a range. A ray clears a cell only if it ends well beyond it.
        viewpoint: The camera's position in the points' frame, if not its origin.
        may_be_empty: Whether a cloud with no reading is good, rather than a blind camera.
    """

    memory: CloudMemory

    def __init__(
        self,
        name: str,
        arm: Arm,
        links: Sequence[str] = (),
        *,
        mount: Mount | None = None,
        clearance: float = 0.0,
        resolution: float = 0.01,
        padding: float = 0.015,
        range_std: float = 0.003,
        viewpoint: Sequence[float] = (),
        may_be_empty: bool = False,
        **tuning: Any,
    ) -> None:
        super().__init__(name, arm, links, _SLOTS, mount, clearance, **tuning)
        self.memory = CloudMemory(arm.tooling)
        self._size, self._padding, self._may_be_empty = resolution, padding, may_be_empty
        self._slack, self._viewpoint = resolution + _NOISE_STDS * range_std, viewpoint
        self._whole = arm.body(arm.links)
        self._reach = self.body.reach + clearance + _BEYOND_REACH

    def initial(self) -> Array:
        self.memory.cells = None  # The tree stays until the next cloud replaces it.
        return super().initial()

    def forget(self) -> None:
        self.memory.tree = None

    def observe(self, data: Any, state_at: Callable[[float], Array], t: float) -> Array:
        return completed(self.observing(data, state_at, t))

    def observing(self, data: Any, state_at: Callable[[float], Array], t: float) -> Steps[Array]:
        memory, count = self.memory, len(self.arm.axes)
        sighted = self._sighted(data, state_at(t), MAX_POINTS)
        before, after = state_at(t - _SKEW)[:count], state_at(t + _SKEW)[:count]
        body = self._whole.place(before, memory.tooling, (after - before) / (2 * _SKEW), [2 * _SKEW] * 2)
        earlier = replace(memory)
        cells, memory.tree, memory.specks = yield from aside(lambda: self._merged(earlier, body, *sighted))
        memory.cells, memory.size, memory.held = cells, self._size, earlier.tooling.attached
        return super().initial()

    def _merged(
        self, memory: CloudMemory, body: Placed, points: Array, pose: Array
    ) -> tuple[Cells, Tree | None, Keys]:
        """Return the cells that are known after a cloud, their tree, and the cloud's specks."""
        origin, rays = self._rays(points, pose)
        points = rays + origin.astype(np.float32)[:, None]
        seen, specks = Cells.of(
            points.compress(np.einsum("ip,ip->p", points, points) < self._reach**2, axis=1), self._size
        )
        seen = seen.outside(np.setdiff1d(specks, memory.specks))  # A lone return counts the second time.
        cells = _not_the_arm(seen, body, self._only(body, memory.tooling.attached), self._padding)
        if memory.cells is not None:
            known = memory.cells.not_passed_by(origin, rays, self._slack)
            if memory.size != self._size:
                known, _ = Cells.of(known.spheres[:, :3].T, self._size)
            if picked_up := memory.tooling.attached - memory.held:  # It has become a part of the arm.
                known = _clear_of(known, self._only(body, picked_up), self._padding)
            cells = known.updated(cells)
        if len(cells.keys) > MAX_CELLS:
            raise InputError(
                f"the clouds fill over {MAX_CELLS:,} cells; raise barriers.{self.name}.resolution"
            )
        return cells, cells.tree(), specks

    def _only(self, body: Placed, payloads: frozenset[str]) -> Placed:
        return body._replace(present=body.present & [part.payload in payloads for part in self._whole.parts])

    def _rays(self, points: Array, pose: Array) -> tuple[Array, Array]:
        """Return the camera's position, and each ray with a reading, along the base link's axes."""
        if not self._viewpoint and np.allclose(pose, np.eye(4)):
            raise InputError(
                f"the cloud is in the frame of the arm's base, which does not say where its rays began; "
                f"set barriers.{self.name}.viewpoint"
            )
        with np.errstate(invalid="ignore", over="ignore"):
            squares = np.einsum("ip,ip->p", points, points)
        readings = points.compress((squares > _NEAREST_READING**2) & (squares < np.inf), axis=1)
        if not readings.size and not self._may_be_empty:
            raise InputError(
                f"the cloud has no reading, as from a blind camera; if it is filtered on its way, set "
                f"barriers.{self.name}.may_be_empty"
            )
        viewpoint = np.array(self._viewpoint or (0, 0, 0), dtype=np.float32)
        return pose[:3, :3] @ viewpoint + pose[:3, 3], pose[:3, :3].astype(np.float32) @ (
            readings - viewpoint[:, None]
        )


def _not_the_arm(seen: Cells, body: Placed, payloads: Placed, padding: float) -> Cells:
    """Return the cells beyond the padding, and those within it into which such a surface goes on.

    What a payload stands on always joins it, and would hold it down, so its padding stays empty.
    """
    padded = _are_near(seen, body.moving, np.flatnonzero(body.present), padding)
    outside, rim = seen.only(~padded), _clear_of(seen.only(padded), body, _OWN_SHARE * padding)
    rim = _clear_of(rim, payloads, padding) if payloads.present.any() else rim
    if not rim.keys.size or (tree := _centres(outside)) is None:
        return outside
    at_rest = Moving(tree, np.stack([tree.centres, *[np.zeros_like(tree.centres)] * 2]), 0.0)
    return outside.updated(rim.only(_are_near(rim, at_rest, np.arange(tree.roots), padding)))


def _clear_of(cells: Cells, body: Placed, distance: float) -> Cells:
    """Return the cells whose centres stay `distance` from the body's spheres along their paths."""
    return cells.only(~_are_near(cells, body.moving, np.flatnonzero(body.present), distance))


def _are_near(cells: Cells, moving: Moving, roots: Indices, distance: float) -> NDArray[np.bool_]:
    near = np.zeros(len(cells.keys), dtype=bool)
    if (tree := _centres(cells)) is not None:
        wanted = Wanted(np.array([distance]), moving.to_rest, for_rows=False)
        near[search(moving, Spheres(tree), all_pairs(roots, tree), wanted).other - tree.first_leaf] = True
    return near


def _centres(cells: Cells) -> Tree | None:
    return cells._replace(spheres=cells.spheres * [1, 1, 1, 0]).tree()
