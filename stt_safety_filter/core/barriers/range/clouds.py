"""A point cloud as a sweep. Its rays have an elevation, so one may pass over or under a remembered point."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.sweeps import (
    CLEARED_BY_INFINITY,
    CLEARED_BY_SILENCE,
    BeamCoordinates,
    SensorTraits,
    Sweep,
)

BEARINGS, ELEVATIONS = 360, 64
"""The size of the range image. Its rows are about 2° apart near the horizon."""

CLEARED_BY_ABSENCE = 0.6
"""Seconds to clear a point where the sensor can see and finds nothing, though no ray passes just there."""

_EDGE = 0.005  # Of elevation: rounding and noise must not put a single ring of points outside itself.


def elevation(heights: Any, ranges: Any) -> Any:
    """Return z/(|z| + r), which runs from −1 to 1 as the angle does and costs no arc tangent."""
    return heights / (np.abs(heights) + ranges + 1e-9)


def row_of(elevations: Any) -> Any:
    """Return the range image's row for each elevation."""
    return ((elevations + 1) * (0.49999 * ELEVATIONS)).astype(np.intp)


def beam_of(x: Any, y: Any) -> Any:
    """Return the beam, and so the range image's column, for each ray."""
    return np.rint(np.arctan2(y, x) * (BEARINGS / math.tau)).astype(np.intp) % BEARINGS


@dataclass(frozen=True, kw_only=True)
class CloudSweep(Sweep):
    """Each beam is a bearing of the base frame, and its return the nearest point in the band of heights.

    `image` holds the horizontal range of a ray for each bearing and elevation, or 0. Rays outside the band
    count there too: one that ends on the floor has passed everything on its way.
    """

    image: Array
    elevations: Array
    """The lowest and the highest elevation of a ray on each bearing; +inf and −inf where there is none."""

    @cached_property
    def free_ranges(self) -> Array:
        longest = _spread(self.image.max(axis=1), np.maximum)
        rays = np.where(self.silent, np.inf, np.where(longest > 0, longest, np.nan))
        return np.where(np.isfinite(self.ranges), self.ranges, rays)

    @cached_property
    def _span(self) -> Array:
        return np.array([_spread(self.elevations[0], np.minimum), _spread(self.elevations[1], np.maximum)])

    def faces(self, seen: BeamCoordinates, heights: Array) -> Any:
        return _within(self._span[:, seen.nearest], elevation(heights, seen.range))

    def clearing(
        self, seen: BeamCoordinates, heights: Array, depth: Array, drift: Array, traits: SensorTraits
    ) -> Array:
        known = self._span if traits.elevations is None else traits.elevations
        known = traits.elevations = np.array(
            [np.minimum(known[0], self._span[0]), np.maximum(known[1], self._span[1])]
        )
        slopes, beyond = elevation(heights, seen.range), seen.range + depth
        around = np.arange(-1, 2)
        columns = (seen.nearest[:, None, None] + around[:, None]) % BEARINGS
        rows = np.clip(row_of(slopes)[:, None, None] + around, 0, ELEVATIONS - 1)
        # A sparse cloud leaves some cells empty for good. Every other cell round the point must pass it.
        traits.cells = traits.cells | (self.image > 0)
        passed = self.image[columns, rows] > beyond[:, None, None]
        in_span = _within(known[:, seen.nearest], slopes)
        through = in_span & passed.any(axis=(1, 2)) & (passed | ~traits.cells[columns, rows]).all(axis=(1, 2))

        absent = (self.free_ranges[seen.nearest] > beyond) & (seen.range > self.blind + depth / 2)
        silent = np.broadcast_to(self.silent, BEARINGS)[seen.nearest]
        # A cloud that holds only obstacles shows its field of view too rarely to learn it for each bearing.
        anywhere = _within(np.array([known[0].min(), known[1].max()]), slopes)
        rates = np.where(silent, anywhere / CLEARED_BY_SILENCE, in_span / CLEARED_BY_ABSENCE)
        return np.where(through, 1 / CLEARED_BY_INFINITY, absent * rates)


def _within(span: Array, elevations: Array) -> Any:
    return (elevations >= span[0] - _EDGE) & (elevations <= span[1] + _EDGE)


def _spread(values: Array, extreme: Any) -> Array:
    """Return each bearing's extreme over 2° to either side, which closes the gaps of a sparse cloud."""
    ring = np.concatenate([values[-2:], values, values[:2]])
    return np.asarray(extreme.reduce([ring[shift : shift + BEARINGS] for shift in range(5)]))
