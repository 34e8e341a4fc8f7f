"""Ceilings and floors in the cones above and below a sensor's view.

A lidar that sees 15° upwards meets a ceiling 0.4 m overhead no nearer than 1.5 m. So a flat surface at the
rim of the view is taken to go on across the blind cone, as a lid, until rays pass through it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.airspace.planes import LEVEL, Plane
from stt_safety_filter.core.barriers.airspace.view import CELL, COLUMNS, ROWS, View

SECTORS = 24
"""Of bearing. A surface is fitted to each two that are neighbours."""

_DEPTHS = (2, 5)  # Cells from the rim: few for a small room, and more for a steep view of a near surface.
_LEAST_SLOPE = 0.07  # Of a ray, to say anything about what is above or below.
_STEEPEST = math.cos(math.radians(50.0))
_FEWEST_POINTS = 8
_NARROW = 0.06  # Of its distance, the width below which a strip's slope cannot be carried back to the drone.
_SAME_SURFACE = 0.15  # m
_FURTHEST = 2.0  # m that the drone may move before a lid must be found again.
_CLOSED = 0.7  # The share of the sectors whose rim returns in a closed room; windows take some.


class Lid(NamedTuple):
    """A `plane` that was found in some `sectors`, when the sensor was at `origin`."""

    plane: Plane
    sectors: Any
    origin: Array


class Rim:
    """The outermost returns of a view: the highest for a `side` of +1, and the lowest for −1."""

    def __init__(self, view: View, side: int, noise: float) -> None:
        self._view, self._side, self._noise = view, side, noise
        solid = np.zeros(ROWS * COLUMNS, dtype=bool)
        solid[view.returned[~view.lone]] = True
        rank = np.cumsum(solid.reshape(ROWS, COLUMNS)[::-side], axis=0, dtype=np.int8)[::-side].ravel()
        cells = np.flatnonzero(solid & (rank <= _DEPTHS[-1]))
        self._ends, self._ranges, self._rank = view.ends[:, cells], view.ranges[cells], rank[cells]
        self._sectors = cells % COLUMNS // (COLUMNS // SECTORS)
        self._on_walls = self._are_upright(cells)

    def follow(self, old: Lid | None) -> Lid | None:
        """Return the nearest lid that this view shows, or else the `old` one if nothing speaks against it."""
        found, origin = self._fit(), self._view.origin
        if old is None or math.dist(old.origin, origin) > _FURTHEST:
            return found
        if found is not None and found.plane.gap(origin) < old.plane.gap(origin) + _SAME_SURFACE:
            return found
        ends = self._ends[:, (self._rank == 1) & old.sectors[self._sectors]]
        beyond = old.plane.normal @ ends > old.plane.gap(origin) + _SAME_SURFACE
        return found if beyond.any() and beyond.mean() > 0.5 else old

    def headroom(self) -> float:
        """Return the height (m) of the highest return if the rim returns all round, and otherwise +inf.

        In a small room the walls hide the ceiling until it is too near, and this is all that is known of it.
        """
        outermost = self._rank == 1
        ends = self._ends[:, outermost]
        slopes = self._view.rays.attitude[:, 2] @ ends / self._ranges[outermost]
        top = slopes.max(initial=0.0)
        closed = np.unique(self._sectors[outermost][slopes > top - 2 * CELL])
        if top < _LEAST_SLOPE or len(closed) < _CLOSED * SECTORS:
            return math.inf
        return float(self._view.origin[2] + ends[2].max())

    def _are_upright(self, cells: Any) -> Any:
        """Say which returns lie on a wall, straight above or below the next one inwards on their bearing.

        One ring's trace on the walls is nearly flat, and would pass for a floor.
        """
        places = np.full((_DEPTHS[-1] + 2, COLUMNS), np.nan, dtype=complex)
        places[self._rank, cells % COLUMNS] = own = np.hypot(*self._ends[:2]) + 1j * self._ends[2]
        steps = places[self._rank + 1, cells % COLUMNS] - own
        return np.abs(steps.real) + self._noise < _STEEPEST * np.abs(steps)

    def _fit(self) -> Lid | None:
        usable = (self._side * self._ends[2] > _LEAST_SLOPE * self._ranges) & ~self._on_walls
        if np.count_nonzero(usable) < _FEWEST_POINTS:
            return None
        ends = np.vstack([self._ends[:, usable], np.ones(np.count_nonzero(usable))])
        members = (self._sectors[usable] - np.arange(SECTORS)[:, None]) % SECTORS < 2
        members = np.vstack([members & (self._rank[usable] <= depth) for depth in _DEPTHS])
        sums = (members.astype(float) @ (ends[:, None] * ends).reshape(16, -1).T).reshape(-1, 4, 4)
        counts = np.maximum(sums[:, 3, 3], 1.0)
        centres = sums[:, 3, :3] / counts[:, None]
        covariances = sums[:, :3, :3] / counts[:, None, None] - centres[:, None] * centres[:, :, None]
        variances, axes = np.linalg.eigh(covariances)
        thickness, width = np.sqrt(np.maximum(variances[:, :2], 0.0)).T
        normals = axes[:, :, 0] * np.copysign(1.0, self._side * axes[:, 2:, 0])
        gaps = np.einsum("ij,ij->i", normals, centres)
        flat = (counts >= _FEWEST_POINTS) & (thickness < self._noise) & (width > 3 * self._noise)
        # Returns at all ranges along the rim's own cone lie in a plane too, but one through the sensor.
        flat &= (self._side * normals[:, 2] > _STEEPEST) & (gaps > np.maximum(8 * thickness, 0.05))
        # One far ring, partly on a wall, fits a slope that is not there. So a narrow strip must be level.
        is_wide = width > _NARROW * np.linalg.norm(centres, axis=1)
        flat &= is_wide | (gaps > np.abs(centres[:, 2]) - _SAME_SURFACE)
        if not flat.any():
            return None
        chosen = flat & (gaps < gaps[flat].min() + _SAME_SURFACE)
        weights = chosen * counts * width**2
        normal = weights @ normals
        normal /= math.hypot(*normal)
        plane = Plane(normal, float(weights @ gaps / weights.sum()), bool(normal[2] < -LEVEL))
        sectors = chosen.reshape(-1, SECTORS).any(axis=0)
        return Lid(plane.moved(self._view.origin), sectors | np.roll(sectors, 1), self._view.origin)
