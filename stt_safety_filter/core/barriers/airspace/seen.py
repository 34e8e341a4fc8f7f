"""The space that a drone's sensors have lately seen open, and the speeds that stop within it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.airspace.view import CELL, cells_of, lengths
from stt_safety_filter.core.memory import Stateful

SPACING, SPAN = 0.3, 3.5
"""Besides the latest view, one is kept for each this many seconds, for this long, since a drone tilts."""

SCAN_THICKNESS = 0.15
"""A level scan shows the space this far (m) above and below it, since a drone never holds its height."""

_SPEEDS = np.linspace(0.0, 1.0, 17)[1:]
_ALONG = np.array([0.2, 0.5, 1.0])  # The shares of a stop's path that must have been seen.


@dataclass
class RecentViews:
    views: list[tuple[float, Array, Array, float]] = field(default_factory=list)
    """Each one's time, the drone's place, the open range in each cell, and its thickness; the latest last."""


class SeenSpace(Stateful):
    """One sensor's recent views."""

    memory: RecentViews

    def __init__(self) -> None:
        self.memory = RecentViews()

    def add(self, t: float, place: Array, free: Array, planar: bool) -> None:
        """Keep a view, and drop those that are too old or too near in time to another."""
        views = [view for view in self.memory.views if t - view[0] < SPAN]
        if len(views) > 1 and views[-1][0] - views[-2][0] < SPACING:
            views.pop()
        self.memory.views = [*views, (t, place, free, SCAN_THICKNESS * planar)]


class Visibility:
    """What all the sensors of a drone have seen together, and how the drone stops.

    From a speed v it flies v·lag + v²/(2·braking) further. `top_speed` (m/s) is the fastest that it can go.
    """

    def __init__(self, spaces: Sequence[SeenSpace], lag: float, braking: float, top_speed: float) -> None:
        self._spaces, self.lag, self.braking, self.top_speed = spaces, lag, braking, top_speed

    def stopping_distance(self, speed: Any) -> Any:
        """Return how far (m) the drone flies before it is at rest."""
        return speed * (self.lag + speed / (2 * self.braking))

    def speed_for(self, distance: float) -> float:
        """Return the speed from which the drone stops within `distance`."""
        idle = self.braking * self.lag
        return math.sqrt(idle * idle + 2 * self.braking * max(distance, 0.0)) - idle

    def sees(self, points: Array, t: float, underground: bool = False) -> Any:
        """Say which points a ray has passed in the seconds before `t`.

        For points `underground`, silence is no ray, and a ray must pass a cell's width lower: one that grazes
        the ground ends far beyond the rest of its cell.
        """
        views = [view for space in self._spaces for view in space.memory.views[::-1] if t - view[0] < SPAN]
        seen = np.zeros(points.shape[1], dtype=bool)
        for batch in (views[:1], views[1:]):  # The latest view settles most points.
            open_points = np.flatnonzero(~seen)
            if batch and len(open_points):
                places, thickness = (np.array([view[part] for view in batch]).T[..., None] for part in (1, 3))
                offsets = points[:, None, open_points] - places
                offsets[2] -= offsets[2].clip(-thickness, thickness)
                offsets = offsets.reshape(3, -1)
                offsets[2] -= underground * CELL * lengths(offsets)
                cells = cells_of(offsets).reshape(len(batch), -1)
                free = np.array([view[2][row] for view, row in zip(batch, cells, strict=True)])
                passed = (free > lengths(offsets).reshape(cells.shape)) & (
                    (free < np.inf) | (not underground)
                )
                seen[open_points] = passed.any(axis=0)
        return seen

    def speeds(self, place: Array, axes: Array, cruise: float, radius: float, t: float) -> Array:
        """Return the speeds along (row 0) and against (row 1) each of three `axes` that stop in seen space.

        The drone flies at `cruise` along the first axis. That lets it climb or sidestep within its view.
        """
        directions = np.vstack([axes, -axes])
        speeds = self.top_speed * _SPEEDS
        alone = directions[:, None, :] * speeds[:, None]
        across = [1, 2, 4, 5]
        velocities = np.concatenate([alone, alone[across] + cruise * axes[0]]).reshape(-1, 3).T
        sizes = lengths(velocities)
        reach = (radius + self.stopping_distance(sizes) * _ALONG[:, None]) / sizes
        points = place[:, None] + (velocities[:, None, :] * reach).reshape(3, -1)
        seen = self.sees(points, t).reshape(len(_ALONG), -1, len(speeds)).all(axis=0)
        limits = np.cumprod(seen, axis=1).sum(axis=1) * speeds[0]
        limits[across] = np.maximum(limits[across], limits[6:])
        return np.asarray(np.where(limits < self.top_speed, limits, np.inf)[:6].reshape(2, 3))
