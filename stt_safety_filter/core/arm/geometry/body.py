"""An arm's parts as one sphere tree, placed in space."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arm.geometry.fit import moved
from stt_safety_filter.core.arm.geometry.parts import Part
from stt_safety_filter.core.arm.geometry.search import Moving
from stt_safety_filter.core.arm.geometry.tree import Tree, grouped
from stt_safety_filter.core.arm.kinematics import Kinematics
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.symbolic.lie import Indices

INSTANT = 1e-4  # s. The mean velocity over this time stands for the present one.
_SAMPLES = 32


class Tooling(NamedTuple):
    """What an arm's shape depends on apart from its state."""

    measured: Mapping[str, float]
    """The positions of those passive joints that are known."""
    attached: frozenset[str]
    """The payloads that are held."""


class Placed(NamedTuple):
    """A body at one posture, and on its way from there."""

    moving: Moving
    frames: Array
    present: NDArray[np.bool_]
    """Which of its parts count."""


class Body:
    """The tree has a root for each part, in their order. `limits` are the joints' lower and upper."""

    def __init__(self, parts: Sequence[Part], kinematics: Kinematics, limits: tuple[Array, Array]) -> None:
        self.parts, self.kinematics, self._limits = parts, kinematics, limits
        frames, poses = zip(*(kinematics.placement[part.fixed_to] for part in parts), strict=True)
        groups = [grouped(moved(part.spheres, pose)) for part, pose in zip(parts, poses, strict=True)]
        flat = [group for some in groups for group in some]
        self.tree = Tree(np.concatenate(flat), _starts(flat), _starts(groups))
        self.frame_of: Indices = np.array(frames)[self.tree.root_of]
        """The frame of each sphere."""
        extents = np.linalg.norm(self.tree.centres, axis=0) + self.tree.radii
        self.reach = float((kinematics.reaches[self.frame_of] + extents).max())
        """No sphere is ever further than this from the base link's origin."""
        # One product takes all roots and groups through their own frames, and one each run of leaves.
        first, self._local = self.tree.first_leaf, np.vstack([self.tree.centres, np.ones(len(self.frame_of))])
        spread = np.zeros((kinematics.count, 4, first))
        spread[self.frame_of[:first], :, np.arange(first)] = self._local[:, :first].T
        self._spread = spread.reshape(-1, first)
        starts = (first + np.flatnonzero(np.diff(self.frame_of[first:], prepend=-1))).tolist()
        self._runs = [
            (int(self.frame_of[a]), slice(a, b)) for a, b in pairwise([*starts, len(self.frame_of)])
        ]

    def roots(self, parts: Sequence[Part]) -> Indices:
        index = {part: root for root, part in enumerate(self.parts)}
        return np.array([index[part] for part in parts], dtype=np.intp)

    def place(
        self,
        posture: Array,
        tooling: Tooling,
        velocity: Array | float = 0.0,
        times: Sequence[float] = (INSTANT,),
    ) -> Placed:
        """Return the body at `posture`, with its spheres' paths at the joints' `velocity`.

        `times` are as in `Moving`, after a first that gives the present velocity.
        """
        offsets, known = self.kinematics.passive(tooling.measured)
        present = [
            (part.passive <= known) != part.swept and (not part.payload or part.payload in tooling.attached)
            for part in self.parts
        ]
        ahead = np.array([0.0, INSTANT, *times])[:, None]
        frames = self.kinematics.frames(posture + ahead * velocity, offsets)
        frames[:, 1:] = (frames[:, 1:] - frames[:, :1]) / ahead[1:, None]
        return Placed(Moving(self.tree, self.centres(frames), ahead[-2, 0]), frames[:, 0], np.array(present))

    def centres(self, frames: Array) -> Array:
        """Return (posture, xyz, sphere) for `frames` as `Kinematics.frames` gives them."""
        rows = frames[:, :, :3].reshape(len(frames), -1, 4)
        centres = np.empty((rows.shape[1], len(self.frame_of)))
        centres[:, : self.tree.first_leaf] = rows.swapaxes(0, 1).reshape(len(centres), -1) @ self._spread
        for frame, run in self._runs:
            np.matmul(rows[frame], self._local[:, run], out=centres[:, run])
        return centres.reshape(frames.shape[1], 3, -1)

    def postures(self, count: int = _SAMPLES) -> Array:
        """Return seeded postures within the joints' limits."""
        lower, upper = np.nan_to_num(self._limits, neginf=-np.pi, posinf=np.pi)
        return np.random.default_rng(0).uniform(lower, upper, (count, len(lower)))

    @cached_property
    def samples(self) -> Array:
        """The spheres' centres in seeded postures, as (posture, xyz, sphere)."""
        return self.centres(self.kinematics.frames(self.postures()))

    @cached_property
    def steepest_slope(self) -> Array:
        """The longest nᵀ·J of any part, direction and seeded posture, where joint errors count most."""
        frames, roots = self.kinematics.frames(self.postures()), self.tree.roots
        jacobians = np.concatenate(
            [
                self.kinematics.jacobians(frames[:, sample], centres[:, :roots], self.frame_of[:roots])
                for sample, centres in enumerate(self.samples)
            ]
        )
        _, gains, directions = np.linalg.svd(jacobians, full_matrices=False)
        worst = gains[:, 0].argmax()
        return np.asarray(gains[worst, 0] * directions[worst, 0])


def _starts(runs: Sequence[Sequence[Array] | Array]) -> Indices:
    return np.cumsum([0, *map(len, runs[:-1])])
