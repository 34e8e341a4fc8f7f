"""A flat room with posts, boxes and people, and what a laser measures in it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from stt_safety_filter.core.arrays import Array


@dataclass(frozen=True)
class Room:
    """`corners` are the lower left and the upper right one, and each of `boxes` is such a pair.

    Each of `posts` is x, y and radius. `people` gives further such rows for a time.
    """

    corners: Array
    posts: Array
    boxes: Array = field(default_factory=lambda: np.empty((0, 2, 2)))
    people: Callable[[float], Array] | None = None

    def at(self, t: float) -> Room:
        """The room at time `t`, with its people as posts."""
        return replace(self, posts=np.vstack([self.posts, self.people(t)])) if self.people else self

    def cast(self, origin: Array, beams: Array) -> Array:
        """The distance along each unit vector to the first post, box or wall."""
        with np.errstate(divide="ignore", invalid="ignore"):
            walls = np.abs(np.where(beams > 0, self.corners[1] - origin, self.corners[0] - origin) / beams)
            centres = self.posts[:, :2] - origin
            along = beams @ centres.T
            posts = along - np.sqrt(along**2 - np.sum(centres**2, axis=1) + self.posts[:, 2] ** 2)
            sides = (self.boxes - origin) / beams[:, None, None]
        enter, leave = sides.min(axis=2).max(axis=2), sides.max(axis=2).min(axis=2)
        boxes = np.where((enter > 0) & (enter <= leave), enter, np.inf)
        ranges: Array = np.hstack([walls, boxes, np.where(posts > 0, posts, np.inf)]).min(axis=1)
        return ranges

    def gaps(self, places: Array) -> Array:
        """From each of `places` to the nearest post, box or wall (m); negative inside one."""
        posts = np.linalg.norm(places[:, None] - self.posts[:, :2], axis=2) - self.posts[:, 2]
        beyond = np.maximum(self.boxes[:, 0] - places[:, None], places[:, None] - self.boxes[:, 1])
        boxes = np.linalg.norm(np.maximum(beyond, 0), axis=2) + np.minimum(beyond.max(axis=2), 0)
        walls = [places - self.corners[0], self.corners[1] - places]
        gaps: Array = np.hstack([posts, boxes, *walls]).min(axis=1)
        return gaps
