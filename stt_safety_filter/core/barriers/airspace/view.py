"""One scan or cloud as a range image in the axes of the state, and what its rays prove."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.geometry import cheapest_in_each
from stt_safety_filter.core.barriers.range.sweeps import (
    CLEARED_BY_INFINITY,
    CLEARED_BY_RETURN,
    CLEARED_BY_SILENCE,
)

ROWS, COLUMNS = 73, 144
CELL = math.tau / COLUMNS
"""The image has a cell for every 2.5° of elevation and of bearing."""

THROUGH = 0.02
"""A ray this near (m) to a point passes through it."""

_LEAST_SUPPORT = 3  # Two specks side by side are common, and three are not.
_MOST_LONE = 1 / 3  # Of the returns. More than that are a sparse cloud or foliage, and are all believed.


class Field(NamedTuple):
    """A sensor's field of view: the least and the greatest bearing and elevation in the base frame (rad)."""

    bearings: tuple[float, ...]
    elevations: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Rays:
    """The rays of one message that have a reading. Each runs from the sensor to its column of `ends` (m).

    `ends` and `mount`, the sensor's offset from the drone's centre, are in the axes of the state.
    """

    ends: Array
    mount: Array
    attitude: Array
    """The rotation from the base frame to the state's."""

    clears_in: Any = CLEARED_BY_RETURN
    """Seconds that each ray takes to clear a point. Those that take longer end in open space."""

    delay: float = 0.0
    duration: float = 0.0
    shares: Any = 0.0
    """The sweep begins `delay` seconds after its stamp, and each ray at its share of `duration` seconds."""

    blind: float = 0.0
    planar: bool = False
    """Whether they are a level scan, whose returns stand for upright things."""

    open_field: Field | None = None
    """Where a direction with no ray is taken for open space."""

    hidden: Any = None
    """For directions in the base frame, says which of them a mask hides."""

    silence_clears: bool = False
    ignored: tuple[Any, ...] = ()
    """The masks and the blind zone. What is remembered inside the drone is dropped when they change."""


def lengths(points: Array) -> Array:
    """Return the length of each column."""
    return np.asarray(np.sqrt(np.einsum("ij,ij->j", points, points)))


def cells_of(points: Array) -> Any:
    """Return the index into the flattened image of each point's direction."""
    x, y, z = points.astype(np.float32)
    rows = (np.arctan2(z, np.sqrt(x * x + y * y)) * (1 / CELL) + ROWS / 2).astype(np.intp)
    return rows * COLUMNS + (np.arctan2(y, x) * (1 / CELL) + (COLUMNS + 0.5)).astype(np.intp) % COLUMNS


class View:
    """The nearest ray in each cell, seen from `origin`. `rays` were cast while the sensor moved by `travel`.

    Attributes:
        ranges: For each cell, that ray's length (m), or +inf if there is none.
        ends: For each cell, where it ends, from `origin`.
        returned: The cells whose ray ends on something.
        lone: Those of them that may hold only a speck.
        free: For each cell, how far it is known or taken to be open (m), or 0.
    """

    def __init__(self, rays: Rays, start: Array, travel: Array, depth: float) -> None:
        self.rays, self.origin, self._depth = rays, start + travel / 2 + rays.mount, depth
        ends = rays.ends + travel[:, None] * (rays.shares - 0.5) if rays.duration else rays.ends
        cells, ranges = cells_of(ends), lengths(ends)
        best = cheapest_in_each(cells, ranges, ROWS * COLUMNS)
        filled = cells[best]
        self.ranges, self.ends = np.full(ROWS * COLUMNS, np.inf), np.zeros((3, ROWS * COLUMNS))
        self.ranges[filled], self.ends[:, filled] = ranges[best], ends[:, best]
        self._clears_in = np.full(ROWS * COLUMNS, np.inf)
        self._clears_in[filled] = np.broadcast_to(rays.clears_in, ranges.shape)[best]
        self.returned = filled[self._clears_in[filled] <= CLEARED_BY_RETURN]
        self.lone = self._find_lone(cells, ranges, len(filled))

        solid = self.ranges.copy()
        solid[self.returned[self.lone]] = np.inf
        self._between_rings = _bridged(solid, COLUMNS)
        if rays.planar:
            reach = np.where(solid < np.inf, np.hypot(*self.ends[:2]), np.inf)
            solid = np.full((ROWS, COLUMNS), np.inf)
            solid[ROWS // 2] = reach.reshape(ROWS, COLUMNS).min(axis=0)
        bridged = _bridged(solid.ravel() if rays.planar else self._between_rings, 1)
        self._silent = (bridged == np.inf) & _in_open_field(rays)
        self.free: Any = np.where((bridged < np.inf) | self._silent, bridged, 0.0).astype(np.float32)

    def weigh(self, points: Array) -> tuple[Array, Any]:
        """Return the rate (1/s) at which these rays clear each point, and which points a return replaces."""
        offsets = points - self.origin[:, None]
        cells, ranges = cells_of(offsets), lengths(offsets)
        reading, beyond = self.ranges[cells], ranges * (1 + CELL) + self._depth
        with np.errstate(invalid="ignore"):
            miss = self.ends[:, cells] * (ranges / reading) - offsets
        distance, is_return = lengths(miss), self._clears_in[cells] <= CLEARED_BY_RETURN
        solid = self._between_rings[cells] == reading
        replaced = is_return & solid & (np.abs(reading - ranges) < self._depth) & (distance < 2 * THROUGH)

        rates = np.zeros(len(ranges))
        passed = np.flatnonzero((self._between_rings[cells] > beyond) | (reading > beyond))
        cells, beyond, miss = cells[passed], beyond[passed], miss[:, passed]
        around = self._between_rings[_neighbours()[cells]]
        past = (around > beyond[:, None]) & (around < np.inf)
        has_ray = (reading[passed] < np.inf) & (reading[passed] > beyond)
        # A ray that passes over or under a point proves nothing, unless others pass on its far side.
        through = has_ray & (
            (distance[passed] < THROUGH) | (past[:, 3] & past[:, 5] & (np.abs(miss[2]) < THROUGH))
        )
        seconds = np.where(past.all(axis=1), CLEARED_BY_INFINITY, np.inf)
        if self.rays.silence_clears:
            silent = self._silent[cells] & (past | self._silent[_neighbours()[cells]]).all(axis=1)
            seconds[silent] = CLEARED_BY_SILENCE
        seconds[through] = self._clears_in[cells[through]]
        # In the blind zone a thing may well read as open space, so only a return from behind it counts.
        seconds[(ranges[passed] < self.rays.blind + self._depth / 2) & ~is_return[passed]] = np.inf
        rates[passed] = 1 / seconds
        return rates, replaced

    def _find_lone(self, cells: Any, ranges: Array, filled: int) -> Any:
        """Say which returns have too few others at their range, in their own cell and the eight around."""
        level = ranges < self.ranges[cells] * (1 + CELL) + self._depth
        counts = np.bincount(cells[level], minlength=ROWS * COLUMNS)
        around, own = _neighbours()[self.returned], self.ranges[self.returned, None]
        support = (counts[around] * (np.abs(self.ranges[around] - own) < own * CELL + self._depth)).sum(
            axis=1
        )
        lone = support < max(_LEAST_SUPPORT, 0.5 * len(cells) / max(filled, 1))
        return lone if np.count_nonzero(lone) <= _MOST_LONE * filled else lone & False


def _bridged(image: Array, step: int) -> Array:
    """Close the gaps between rays with the nearer side, over up to 3 cells that lie `step` entries apart."""
    grid = image.reshape(ROWS, COLUMNS) if step > 1 else image.reshape(ROWS, COLUMNS).T
    edge = np.full((3, grid.shape[1]), np.inf)
    padded = np.concatenate([edge, grid, edge] if step > 1 else [grid[-3:], grid, grid[:3]])
    shifted = [padded[k : k + len(grid)] for k in range(7)]
    before, after = np.minimum(shifted[1], shifted[2]), np.minimum(shifted[4], shifted[5])
    between = (np.maximum(before, after) < np.inf) | (np.maximum(shifted[0], shifted[4]) < np.inf)
    between |= np.maximum(shifted[2], shifted[6]) < np.inf
    closed = np.where(between & (grid == np.inf), np.minimum(before, after), grid)
    return (closed if step > 1 else closed.T).ravel()


def _in_open_field(rays: Rays) -> Any:
    """Say which cells lie in the field where no ray means open space."""
    if rays.open_field is None:
        return False
    (right, left), (lowest, highest) = rays.open_field
    x, y, z = directions = rays.attitude.T.astype(np.float32) @ _directions()
    inside = (z >= math.sin(lowest) - CELL / 2) & (z <= math.sin(highest) + CELL / 2)
    if left - right < math.tau:
        inside &= (np.arctan2(y, x) - right) % math.tau <= left - right
    if rays.hidden is not None:
        inside[inside] = ~rays.hidden(directions[:, inside])
    return inside


@lru_cache(maxsize=1)
def _directions() -> Array:
    rows, columns = np.divmod(np.arange(ROWS * COLUMNS), COLUMNS)
    up, around = (rows - ROWS // 2) * CELL, columns * CELL
    return np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)], dtype=np.float32)


@lru_cache(maxsize=1)
def _neighbours() -> Any:
    """For each cell, the nine around it, row by row; the fifth is the cell itself."""
    rows, columns = np.divmod(np.arange(ROWS * COLUMNS)[:, None], COLUMNS)
    up, across = np.divmod(np.arange(9), 3)
    return np.clip(rows + up - 1, 0, ROWS - 1) * COLUMNS + (columns + across - 1) % COLUMNS
