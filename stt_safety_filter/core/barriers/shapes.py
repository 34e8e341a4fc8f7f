"""Fixed regions to stay in or out of. Each h is a distance, in the units of its states."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import require_positive
from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.barriers.geometry import TINY, length, position, read_polygon, turns
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.symbolic.symbols import Symbols

SPACE = ("x", "y", "z")
ON_EDGE = 1e-12


def axes_for(values: Sequence[float], axes: Sequence[str] | None, key: str) -> tuple[str, ...]:
    """Return the state that each of `values` belongs to: `axes`, or else x, y and z in that order."""
    names = SPACE[: len(values)] if axes is None else tuple(axes)
    if not names or len(names) != len(values) or not np.all(np.isfinite(values)):
        raise ConfigError(f"{key}: {list(values)} needs one finite number for each of the axes {list(names)}")
    return names


class HalfSpace(Barrier):
    """h = n·(p − point)/|n| − clearance, where the normal n points to the safe side."""

    def __init__(
        self,
        name: str,
        point: Sequence[float],
        normal: Sequence[float],
        *,
        clearance: float = 0.0,
        axes: Sequence[str] | None = None,
        **tuning: Any,
    ) -> None:
        super().__init__(name, **tuning)
        self.axes = axes_for(point, axes, f"barriers.{name}.point")
        axes_for(normal, self.axes, f"barriers.{name}.normal")
        if not any(normal):
            raise ConfigError(f"barriers.{name}.normal: is zero; it must point to the safe side")
        self.point = ca.DM(point)
        self.normal = ca.DM(normal) / float(np.linalg.norm(normal))
        self.clearance = clearance

    def h(self, x: Symbols, t: ca.SX) -> ca.SX:
        return ca.dot(self.normal, position(x, self.axes, self.name) - self.point) - self.clearance


class Sphere(Barrier):
    """h = ±(|p − centre| − radius) − clearance: + to keep out, − to keep in. On two axes it is a circle."""

    def __init__(
        self,
        name: str,
        centre: Sequence[float],
        radius: float,
        *,
        keep_in: bool = False,
        clearance: float = 0.0,
        axes: Sequence[str] | None = None,
        **tuning: Any,
    ) -> None:
        super().__init__(name, **tuning)
        require_positive(radius, f"barriers.{name}.radius")
        if keep_in and clearance >= radius:
            raise ConfigError(f"barriers.{name}.clearance: {clearance} leaves no room in radius {radius}")
        self.axes = axes_for(centre, axes, f"barriers.{name}.centre")
        self.centre = ca.DM(centre)
        self.radius = radius
        self.keep_in = keep_in
        self.clearance = clearance

    def h(self, x: Symbols, t: ca.SX) -> ca.SX:
        outside = length(position(x, self.axes, self.name) - self.centre) - self.radius
        return (-outside if self.keep_in else outside) - self.clearance


class Polygon(Barrier):
    """A row for each edge of a simple polygon, convex or not: h = distance to that edge − clearance.

    One row for the nearest edge alone would chatter in corners, where two edges must hold at once. On the
    wrong side, the nearest edge's distance is negative and the other rows are empty, so the way back is open.
    """

    def __init__(
        self,
        name: str,
        vertices: Sequence[float] | Sequence[Sequence[float]],
        *,
        keep_in: bool,
        clearance: float = 0.0,
        axes: Sequence[str] | None = None,
        **tuning: Any,
    ) -> None:
        super().__init__(name, **tuning)
        self.corners = read_polygon(vertices, f"barriers.{name}.vertices")
        self.axes = axes_for(self.corners[0].tolist(), axes, f"barriers.{name}.vertices")
        self.keep_in = keep_in
        self.clearance = clearance
        self._edges = np.hstack([self.corners, np.roll(self.corners, -1, axis=0)]).tolist()

    def h(self, x: Symbols, t: ca.SX) -> list[ca.SX]:
        px, py = ca.vertsplit(position(x, self.axes, self.name))
        distances = [_edge_distances(px, py, *edge) for edge in self._edges]
        if self.keep_in and np.all(turns(self.corners) >= 0):
            return [-beyond - self.clearance for beyond, _ in distances]
        outward = -1.0 if self.keep_in else 1.0
        nearest = reduce(ca.fmin, (squared for _, squared in distances))
        allowed = ca.logic_or(self._contains(px, py) == float(self.keep_in), nearest < ON_EDGE)
        rows = []
        for beyond, squared in distances:
            distance = ca.if_else(allowed, 1.0, -1.0) * ca.sqrt(squared + TINY)
            # On the edge itself a distance has no gradient, but the edge's line has.
            distance = ca.if_else(squared < ON_EDGE, outward * beyond, distance)
            empty = ca.if_else(ca.logic_or(allowed, squared <= nearest), 0.0, ca.inf)
            rows.append(distance - self.clearance + empty)
        return rows

    def _contains(self, px: ca.SX, py: ca.SX) -> ca.SX:
        """Return whether the point is inside: a ray from it along +x crosses an odd number of edges."""
        crossings = ca.SX(0)
        for x0, y0, x1, y1 in self._edges:
            if y0 != y1:
                level = ca.logic_and(py >= min(y0, y1), py < max(y0, y1))
                crossings += ca.logic_and(level, px < x0 + (py - y0) * (x1 - x0) / (y1 - y0))
        return ca.fmod(crossings, 2) > 0.5


def _edge_distances(x: ca.SX, y: ca.SX, x0: float, y0: float, x1: float, y1: float) -> tuple[ca.SX, ca.SX]:
    """Return the signed distance to the right of an edge's line, and the squared distance to the edge."""
    size = math.hypot(x1 - x0, y1 - y0)
    ux, uy = (x1 - x0) / size, (y1 - y0) / size
    along = (x - x0) * ux + (y - y0) * uy
    beyond = (x - x0) * uy - (y - y0) * ux
    past_end = ca.fmax(ca.fmax(-along, along - size), 0.0)
    return beyond, beyond * beyond + past_end * past_end
