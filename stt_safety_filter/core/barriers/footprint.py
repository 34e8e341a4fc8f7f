"""The outline of a mobile base, in its own frame: x forward, y left."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from types import ModuleType
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ConfigError
from .geometry import TINY, edge_distances, read_polygon, turns_left


class Footprint:
    """A circle of `radius`, or the convex hull of `vertices` grown by `radius`. `key` names it in errors."""

    def __init__(
        self,
        radius: float = 0.0,
        vertices: Sequence[float] | Sequence[Sequence[float]] | None = None,
        key: str = "barrier",
    ) -> None:
        if not 0 <= radius < np.inf or (vertices is None and radius == 0):
            raise ConfigError(f"{key}: give the robot's size as a positive radius or as a footprint")
        self.radius = radius
        self.corners = None if vertices is None else _hull(read_polygon(vertices, f"{key}.footprint"))
        outline = np.zeros((1, 2)) if self.corners is None else self.corners
        self.reach = radius + float(np.linalg.norm(outline, axis=1).max())
        self.half_width = radius + float(np.abs(outline[:, 1]).max())

    def clearance(self, x: Any, y: Any, maths: ModuleType = np) -> Any:
        """Return the distance from the outline to points (x, y), negative inside.

        `maths` is numpy for arrays of points and casadi for symbols.
        """
        if self.corners is None:
            return maths.sqrt(x * x + y * y + TINY) - self.radius
        beyond, squared = zip(*edge_distances(x, y, self.corners, maths))
        depth = reduce(maths.fmax, beyond)
        distance = maths.sqrt(reduce(maths.fmin, squared) + TINY)
        return (depth > 1e-6) * distance + (depth <= 1e-6) * depth - self.radius

    def last_inside(self, origin: Array, directions: Array) -> Array:
        """Return where rays from `origin` are about to leave the outline; `origin` if that is outside it."""
        inside, outside = np.zeros((len(directions), 1)), np.full((len(directions), 1), 2 * self.reach)
        if self.clearance(*origin) < 0:
            for _ in range(8):
                middle = (inside + outside) / 2
                within = self.clearance(*(origin + middle * directions).T)[:, None] < 0
                inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
        return origin + inside * directions


def _hull(corners: Array) -> Array:
    while not np.all(convex := turns_left(corners)):
        corners = np.delete(corners, np.argmin(convex), axis=0)
    return corners
