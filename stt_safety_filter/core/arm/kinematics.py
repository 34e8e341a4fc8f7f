"""Forward kinematics and Jacobians as numbers, for many postures and points at once."""

from collections.abc import Mapping, Sequence

import numpy as np

from stt_safety_filter.core.arm.urdf import Joint
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.symbolic.lie import Indices

_IDENTITY = np.eye(4)
_LEVI_CIVITA = np.cross(np.eye(3)[:, None], np.eye(3)).reshape(9, 3).T.copy()


class Kinematics:
    """Frame 0 is the base link's, and each joint that is not fixed adds that of its child.

    A joint is *driven* if it is one of `axes` or mimics one, and else *passive*, as a finger's usually is.
    """

    def __init__(self, base_link: str, joint_above: Mapping[str, Joint], axes: Sequence[str]) -> None:
        self.placement: dict[str, tuple[int, Array]] = {base_link: (0, np.eye(4))}
        """Each link's frame, and its pose in that frame."""
        self._joints: list[Joint] = []
        self._parents, terms = [], []
        for link, joint in joint_above.items():
            parent, offset = self.placement[joint.parent]
            self.placement[link] = parent, offset @ joint.origin
            if joint.kind != "fixed":
                terms.append(self.placement[link][1] @ _series(joint))
                self._joints.append(joint)
                self._parents.append(parent)
                self.placement[link] = len(self._joints), np.eye(4)
        self.reaches = np.zeros(len(terms) + 1)
        """No frame's origin is ever further than this from the base link's."""
        for row, (joint, parent) in enumerate(zip(self._joints, self._parents, strict=True)):
            slide = max(abs(joint.hard.lower), abs(joint.hard.upper)) if joint.kind == "prismatic" else 0.0
            self.reaches[row + 1] = self.reaches[parent] + np.linalg.norm(terms[row][0, :3, 3]) + slide
        self._terms = np.array(terms).reshape(-1, 3, 16)
        self._slides = np.array([joint.kind == "prismatic" for joint in self._joints])

        self._drive, self._offsets = np.zeros((len(terms), len(axes))), np.zeros(len(terms))
        for row, joint in enumerate(self._joints):
            if joint.name in axes:
                self._drive[row, axes.index(joint.name)] = 1.0
            elif joint.mimic and joint.mimic.joint in axes:
                self._drive[row, axes.index(joint.mimic.joint)], self._offsets[row] = joint.mimic[1:]
        self._passive = [
            (row, joint)
            for row, joint in enumerate(self._joints)
            if joint.name not in axes and not (joint.mimic and joint.mimic.joint in axes)
        ]
        self._driven = np.flatnonzero(self._drive.any(axis=1))
        self._directions = np.array([self._joints[row].axis for row in self._driven])
        self._moved_by = np.zeros((len(terms) + 1, len(self._driven)))
        for row, parent in enumerate(self._parents):
            self._moved_by[row + 1] = self._moved_by[parent] + (self._driven == row)

    @property
    def count(self) -> int:
        """The number of frames."""
        return len(self._joints) + 1

    def passive(self, measured: Mapping[str, float]) -> tuple[Array, set[str]]:
        """Return the `offsets` that put the passive joints where they were measured, and those joints."""
        offsets, known = self._offsets.copy(), set()
        for row, joint in self._passive:
            leader, multiplier, offset = joint.mimic or (joint.name, 1.0, 0.0)
            if joint.name in measured or leader in measured:
                own = measured.get(joint.name)
                offsets[row] = multiplier * measured[leader] + offset if own is None else own
                known.add(joint.name)
        return offsets, known

    def frames(self, postures: Array, offsets: Array | None = None) -> Array:
        """Return the 4×4 pose of each frame in the base link, as (frame, posture, 4, 4)."""
        angles = self._drive @ postures.T + (self._offsets if offsets is None else offsets)[:, None]
        weights = np.ones((*angles.shape, 3))
        weights[..., 1] = np.where(self._slides[:, None], angles, np.sin(angles))
        weights[..., 2] = np.cos(angles)
        frames = np.empty((self.count, len(postures), 4, 4))
        frames[0] = _IDENTITY
        steps = (weights @ self._terms).reshape(-1, len(postures), 4, 4)
        each = list(frames)
        for parent, step, frame in zip(self._parents, steps, each[1:], strict=True):
            np.matmul(each[parent], step, frame)
        return frames

    def slopes(self, frames: Array, points: Array, normals: Array, on: Indices, against: Indices) -> Array:
        """Return nᵀ·J for each point (a column): how fast each axis moves it along its normal n.

        `frames` are those of one posture. The point is fixed to the frame `on`, and watched from `against`.
        """
        joints, slides = frames[self._driven + 1], self._slides[self._driven]
        directions = np.einsum("jab,jb->aj", joints[:, :3, :3], self._directions)
        spins = directions * ~slides
        shifts = directions * slides + cross(joints[:, :3, 3].T, spins)
        rates = normals.T @ shifts + cross(points, normals).T @ spins
        return np.asarray(
            (rates * (self._moved_by[on] - self._moved_by[against])) @ self._drive[self._driven]
        )

    def jacobians(self, frames: Array, points: Array, on: Indices) -> Array:
        """Return J, as (point, xyz, axis), for points (columns) that are fixed to the frames `on`."""
        normals, on = np.tile(np.eye(3), len(on)), np.repeat(on, 3)
        slopes = self.slopes(frames, np.repeat(points, 3, axis=1), normals, on, np.zeros_like(on))
        return slopes.reshape(-1, 3, slopes.shape[1])


def cross(a: Array, b: Array) -> Array:
    """Return the cross products of columns, in a tenth of the time that `np.cross` takes for a few."""
    return np.asarray(_LEVI_CIVITA @ (a[:, None] * b).reshape(9, -1))


def _series(joint: Joint) -> Array:
    """Return A, B and C: a turn by θ is A + B·sin θ + C·cos θ (Rodrigues), and a slide by s is A + B·s."""
    generator = np.zeros((4, 4))
    if joint.kind == "prismatic":
        generator[:3, 3] = joint.axis
    else:
        generator[:3, :3] = np.cross(np.eye(3), joint.axis)
    return np.array([np.eye(4) + generator @ generator, generator, -generator @ generator])
