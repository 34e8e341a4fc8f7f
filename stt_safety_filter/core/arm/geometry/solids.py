"""Boxes, cylinders, spheres and half-spaces in any pose, with one signed distance for them all."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stt_safety_filter.core.arm.geometry.search import Obstacles
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.symbolic.lie import Indices

ENDLESS = 1e6  # m. Beyond any arm's reach, and small enough that rounding stays below a nanometre.
_TINY = 1e-12


class Solid(NamedTuple):
    """The points within `rounding` of a box, or of a cylinder along its own z axis; or all other points."""

    centre: Array
    rotation: Array
    half_size: Array
    """For a cylinder, its radius, `ENDLESS` and half its length."""
    rounding: float = 0.0
    cylinder: bool = False
    hollow: bool = False

    def grown(self, distance: float) -> Solid:
        return self._replace(rounding=self.rounding + (-distance if self.hollow else distance))


def half_space(point: ArrayLike, normal: ArrayLike) -> Solid:
    """Return what lies behind the plane through `point`; `normal` points out of it."""
    unit = np.asarray(normal) / np.linalg.norm(normal)
    return Solid(np.asarray(point) - ENDLESS * unit, np.linalg.svd(unit[None])[2].T, np.full(3, ENDLESS))


def walls(solid: Solid) -> list[Solid]:
    """Return solids that fill the outside of `solid`: one for each face, as a corner needs."""
    if solid.rounding:
        return [solid._replace(hollow=True)]
    faces = [
        half_space(
            solid.centre + side * solid.half_size[axis] * solid.rotation[:, axis],
            -side * solid.rotation[:, axis],
        )
        for axis in ([2] if solid.cylinder else range(3))
        for side in (-1, 1)
    ]
    tube = solid._replace(half_size=np.array([solid.half_size[0], ENDLESS, ENDLESS]), hollow=True)
    return [*faces, tube] if solid.cylinder else faces


class Solids(Obstacles):
    """Many solids, measured in one go."""

    def __init__(self, solids: Sequence[Solid]) -> None:
        self._table = np.array(
            [[*s.centre, *s.half_size, *s.rotation.ravel(), s.rounding] for s in solids]
        ).T.copy()
        self._cylinder = np.array([solid.cylinder for solid in solids])
        self._signs = np.array([-1.0 if solid.hollow else 1.0 for solid in solids])
        self._any_hollow, self._any_cylinder = bool(self._signs.min() < 0), bool(self._cylinder.any())

    def measure(self, paths: Array, other: Indices, to_rest: float) -> tuple[Array, Array, Array]:
        distance, normal = self.distance(paths[0], other)
        closing = -np.einsum("ip,kip->kp", normal, paths[1:]).min(axis=0)
        if self._any_hollow:  # Its wall bends towards the path, and so is met before its tangent plane.
            ahead, _ = self.distance(paths[0] + to_rest * paths[-1], other)
            closing = np.maximum(closing, (distance - ahead) / to_rest)
        return distance, normal, closing

    def distance(self, points: Array, other: Indices) -> tuple[Array, Array]:
        """Return the signed distance of each point (a column) from its solid, and its unit gradient."""
        table = self._table.take(other, axis=1)
        rotation = table[6:15].reshape(3, 3, -1)
        local = np.einsum("ijp,ip->jp", rotation, points - table[:3])
        extent = np.abs(local) + _TINY
        if self._any_cylinder:
            cylinder = self._cylinder[other]
            extent[:2] = np.where(cylinder, np.sqrt(extent[0] ** 2 + extent[1] ** 2), extent[:2])
        beyond = extent - table[3:6]
        inside = np.minimum(beyond.max(axis=0), 0.0)
        # From inside, only the nearest face counts.
        outward = np.maximum(beyond - inside + _TINY, 0.0)
        length = np.sqrt(np.einsum("ip,ip->p", outward, outward))
        if self._any_cylinder:
            outward[1] += cylinder * outward[0]
        normal = np.einsum("ijp,jp->ip", rotation, outward * local / extent) / length
        distance = length + inside - table[15]
        if self._any_hollow:
            return self._signs[other] * distance, self._signs[other] * normal
        return distance, normal
