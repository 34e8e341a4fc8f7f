"""The outline of a mobile base, in its own frame: x forward, y left."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.geometry import TINY, read_polygon, sector_of, turns
from stt_safety_filter.core.barriers.range.pose import Points
from stt_safety_filter.core.errors import ConfigError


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
        self.half_length, self.half_width = (radius + np.abs(outline).max(axis=0)).tolist()
        self.vertices: Points = outline @ [1, 1j]
        """The corners as complex numbers; for a circle, its centre."""
        self.shape = (radius, *self.vertices.tolist())
        """Equal for equal footprints."""

        sides = (np.roll(self.vertices, -1) - self.vertices)[:, None]
        self.half_sides, self.middles = np.abs(sides) / 2, self.vertices[:, None] + sides / 2
        self.to_edge = 1j * sides.conj() / np.maximum(np.abs(sides), 1e-12)
        """For each edge, what turns its outward normal on to the real axis."""

        low, high = outline.min(axis=0), outline.max(axis=0)
        is_box = len(outline) == 4 and np.all((outline == low) | (outline == high))
        self._box = (complex(*(low + high) / 2), *((high - low) / 2).tolist()) if is_box else None

    def clearance(self, x: ca.SX, y: ca.SX, edges: Sequence[ca.SX] = ()) -> ca.SX:
        """Return the distance (m) from the outline to symbolic points (x, y), negative inside.

        With `edges`, which stand for what `edges_facing` gives, the corners may be any others.
        """
        if self.corners is None:
            return ca.sqrt(x * x + y * y + TINY) - self.radius
        nx, ny, offset, middle, half_length = edges or self._facing_edge(x, y)
        beyond = nx * x + ny * y - offset
        past_end = ca.fabs(nx * y - ny * x - middle) - half_length
        to_corner = ca.sqrt(beyond * beyond + past_end * past_end + TINY)
        return (past_end > 1e-9) * to_corner + (past_end <= 1e-9) * beyond - self.radius

    def distance(self, points: Points) -> Array:
        """Return the same for complex points of the base frame."""
        if self.corners is None:
            return np.abs(points) - self.radius
        if self._box is not None:  # The usual footprint, in a quarter of the time.
            centre, half_length, half_width = self._box
            offsets = points - centre
            x, y = np.abs(offsets.real) - half_length, np.abs(offsets.imag) - half_width
            return np.where(np.minimum(x, y) > 0, np.sqrt(x * x + y * y), np.maximum(x, y)) - self.radius
        places = (points - self.middles) * self.to_edge
        beyond, past_end = places.real.max(axis=0), np.maximum(np.abs(places.imag) - self.half_sides, 0.0)
        outside = np.sqrt((places.real**2 + past_end**2).min(axis=0))
        return np.asarray(np.where(beyond > 0, outside, beyond) - self.radius)

    def edges_facing(self, points: Points) -> Array:
        """Return `_facing_edge` for complex points, with a column for each."""
        furthest = ((points - self.middles) * self.to_edge).real.argmax(axis=0)
        return np.asarray(self._edge_table()[furthest].T)

    def sector_of(self, x: Array, y: Array, sectors: int) -> Any:
        """Return each point's sector. They divide the bounding box evenly, so are finest at its corners."""
        x, y = x / self.half_length, y / self.half_width
        return sector_of(x + y, y - x, sectors)

    def last_inside(self, origin: complex, directions: Points) -> Points:
        """Return where rays from `origin` are about to leave the outline; `origin` if that is outside it."""
        inside, outside = np.zeros(len(directions)), np.full(len(directions), 2 * self.reach)
        if self.distance(np.array([origin]))[0] < 0:
            for _ in range(8):
                middle = (inside + outside) / 2
                within = self.distance(origin + middle * directions) < 0
                inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
        return origin + inside * directions

    def _facing_edge(self, x: ca.SX, y: ca.SX) -> Any:
        """Return the edge that each point lies furthest beyond, which holds its nearest point on the outline.

        It is given as its outward normal, where its middle is across and along, and half its length.
        Choosing the edge's constants first leaves one edge to differentiate, and not all of them.
        """
        edges = self._edge_table()
        chosen, furthest = edges[0].tolist(), -ca.inf
        for edge in edges.tolist():
            beyond = edge[0] * x + edge[1] * y - edge[2]
            further, furthest = beyond > furthest, ca.fmax(beyond, furthest)
            chosen = [old + further * (new - old) for old, new in zip(chosen, edge, strict=True)]
        return chosen

    def _edge_table(self) -> Array:
        centres = self.middles * self.to_edge
        return np.hstack([self.to_edge.real, -self.to_edge.imag, centres.real, centres.imag, self.half_sides])


def _hull(corners: Array) -> Array:
    while len(corners) > 3 and np.min(turn := turns(corners)) < 1e-9:
        corners = np.delete(corners, np.argmin(turn), axis=0)
    return corners
