"""Regions whose returns are no obstacles: the robot's own body, a cart that it pulls, a dock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from stt_safety_filter.core.barriers.range.pose import Points


class Mask(Protocol):
    def covers(self, points: Points, angles: Any, ranges: Any) -> Any:
        """Say which returns it hides. Each is given in the base frame, and as the sensor measures it."""


@dataclass(frozen=True)
class PolygonMask:
    """A simple polygon in the base frame, convex or not."""

    corners: tuple[complex, ...]

    def covers(self, points: Points, angles: Any, ranges: Any) -> Any:
        # A ray along +x from a point inside crosses an odd number of edges.
        x, y, inside = points.real, points.imag, np.zeros(points.shape, dtype=bool)
        for start, end in zip(self.corners, (*self.corners[1:], self.corners[0]), strict=True):
            if start.imag != end.imag:
                crossing = start.real + (y - start.imag) * (end - start).real / (end - start).imag
                inside ^= ((y >= start.imag) != (y >= end.imag)) & (x < crossing)
        return inside


@dataclass(frozen=True)
class CircleMask:
    """A disc in the base frame."""

    centre: complex
    radius: float

    def covers(self, points: Points, angles: Any, ranges: Any) -> Any:
        return np.abs(points - self.centre) <= self.radius


@dataclass(frozen=True)
class SectorMask:
    """The sensor's angles from `first` anticlockwise to `last` (rad), out to `max_range` (m)."""

    first: float
    last: float
    max_range: float = math.inf

    def covers(self, points: Points, angles: Any, ranges: Any) -> Any:
        return ((angles - self.first) % math.tau <= self.last - self.first) & (ranges <= self.max_range)


def masked(masks: Sequence[Mask], points: Points, angles: Any, ranges: Any) -> Any:
    """Say which returns any of `masks` hides."""
    hidden = np.zeros(points.shape, dtype=bool)
    for mask in masks:
        hidden |= mask.covers(points, angles, ranges)
    return hidden
