"""The points that a drone's sensor has seen, held in the frame of the state until rays pass through them."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.airspace.view import CELL, View, lengths
from stt_safety_filter.core.memory import Stateful

MOST_POINTS, VOXEL, FINE_RANGE = 4096, 0.08, 1.5
"""The nearest points stay, one to a voxel (m). Voxels double in size at this range (m), and at twice it."""

_MOST_LONE = 256
_SAME_PLACE = 0.04  # m, beyond the width of a cell.
_DUST_RANGE, _DUSTY = 3.0, 3  # This many new lone returns within this range (m) mean that dust is about.
_SIGHTINGS, _SIGHTINGS_IN_DUST = 2, 4
_TILT_ERROR, _MOST_ERROR = 0.02, 0.08  # rad and m: how far the attitude may have misplaced a return.
_SEEN, _CLEARED = 4, 5


@dataclass
class ObstacleMemory:
    points: Array = field(default_factory=lambda: np.empty((6, 0)))
    """Rows x, y, z, their error, the last sighting's time, and the proof that it has gone; 1 is enough."""

    unconfirmed: Array = field(default_factory=lambda: np.empty((4, 0)))
    """The last sweep's lone returns: x, y, z, and in how many sweeps running each has been seen."""

    time: float = -math.inf
    ignored: tuple[Any, ...] = ()


class Obstacles(Stateful):
    """The points around a drone of `radius` (m), from a sensor with a `rate` (Hz)."""

    memory: ObstacleMemory

    def __init__(self, radius: float, rate: float, forget_after: float) -> None:
        self.radius, self.rate, self.forget_after = radius, rate, forget_after
        self.memory = ObstacleMemory()

    def around(self, place: Array) -> Array:
        """Return the points as seen from `place`, with a fourth row for how far off each may be (m)."""
        return np.asarray(self.memory.points[:4] - np.append(place, 0.0)[:, None])

    def unseen_for(self, place: Array, within: float) -> float:
        """Return the seconds since the point nearest to `place` was seen; +inf if none is `within` reach."""
        distances = lengths(self.around(place)[:3])
        if not distances.min(initial=np.inf) < within:
            return math.inf
        return float(self.memory.time - self.memory.points[_SEEN, distances.argmin()])

    def observe(self, view: View, centre: Array, t: float, reach: float) -> None:
        """Take in a view from time `t`, and keep the points within `reach` (m) of the drone's `centre`."""
        memory, old = self.memory, self.memory.points
        rates, replaced = view.weigh(old[:3])
        old[_CLEARED] += rates * min(max(t - memory.time, 0.0), 1.5 / self.rate)
        stays = ~replaced & (old[_CLEARED] < 1) & (t - old[_SEEN] <= self.forget_after)
        if view.rays.ignored != memory.ignored:
            stays &= lengths(old[:3] - centre[:, None]) > self.radius
        near = view.ranges[view.returned] < reach + self.radius
        returns, lone = view.ends[:, view.returned[near]] + view.origin[:, None], view.lone[near]
        places = np.hstack([returns[:, ~lone], self._confirmed(returns[:, lone], view)])
        errors = np.minimum(_TILT_ERROR * lengths(places - view.origin[:, None]), _MOST_ERROR)
        new = np.vstack([places, errors, np.full(len(errors), t), np.zeros(len(errors))])
        memory.points = _thinned(np.hstack([new, old[:, stays]]), centre, reach)
        memory.time, memory.ignored = t, view.rays.ignored

    def shift(self, step: Array, certain: bool) -> None:
        """Answer a `step` of the position that the drone's motion does not explain.

        After a small one the points are kept in both places, and after a `certain` jump only where they lie
        beside the drone, until the next sweep.
        """
        memory, carried = self.memory, self.memory.points.copy()
        carried[:3] += step[:, None]
        carried[_CLEARED] += certain
        memory.points = carried if certain else np.hstack([memory.points[:, :MOST_POINTS], carried])

    def _confirmed(self, lone: Array, view: View) -> Array:
        """Return the `lone` returns that have been seen in one place in enough sweeps running."""
        ranges = lengths(lone - view.origin[:, None])
        nearest = np.argsort(ranges)[:_MOST_LONE]
        lone, ranges, before = lone[:, nearest], ranges[nearest], self.memory.unconfirmed
        # As the drone moves and tilts, a ray meets an upright thing at another height.
        x, y, z = lone[:, :, None] - before[:3, None, :]
        apart = x * x + y * y + (z * (0.1 if view.rays.planar else 0.4)) ** 2
        same = apart < (_SAME_PLACE + CELL * ranges[:, None]) ** 2
        sightings = 1 + (same * before[3]).max(axis=1, initial=0.0)
        dusty = np.count_nonzero((sightings == 1) & (ranges < _DUST_RANGE)) >= _DUSTY
        self.memory.unconfirmed = np.vstack([lone, sightings])
        return lone[:, sightings >= (_SIGHTINGS_IN_DUST if dusty else _SIGHTINGS)]


def _thinned(points: Array, centre: Array, reach: float) -> Array:
    """Return the point nearest to `centre` in each voxel, for the nearest voxels within `reach`."""
    distances = lengths(points[:3] - centre[:, None])
    order = np.argsort((np.minimum(distances / reach, 1.0) * 65535).astype(np.uint16), kind="stable")
    order = order[: np.count_nonzero(distances < reach)]
    level = (distances[order] > FINE_RANGE).astype(np.int64) + (distances[order] > 2 * FINE_RANGE)
    x, y, z = (np.floor(points[:3, order] / VOXEL).astype(np.int64) >> level) & 0xFFFF
    voxels = (level << 48) | (x << 32) | (y << 16) | z
    return points[:, order[np.sort(np.unique(voxels, return_index=True)[1])[:MOST_POINTS]]]
