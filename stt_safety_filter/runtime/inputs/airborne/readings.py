"""A cloud or a scan as rays in three dimensions, in the axes of the drone's base frame."""

import math
from typing import Any, NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.airspace.view import lengths
from stt_safety_filter.core.barriers.range.sweeps import (
    CLEARED_BY_INFINITY,
    CLEARED_BY_RETURN,
    CLEARED_BY_SILENCE,
    Sweep,
)
from stt_safety_filter.runtime.messages.clouds import blocks, field_view, is_open
from stt_safety_filter.runtime.messages.headers import stamp_of
from stt_safety_filter.settings.kinds.range import PointCloudSettings

_FARTHEST = 60.0  # m. A ray is cut off there, and ends in open space.
_TIME_FIELDS = ("t", "time", "timestamp", "offset_time")  # As Ouster, Velodyne, Hesai and Livox name it.
_TIME_TYPES = {6: "u4", 7: "f4", 8: "f8"}
_LONGEST_SWEEP = 1.0  # s. Times further from the stamp are in another unit, or on another clock.


class Readings(NamedTuple):
    """`ends` has a column for each ray, `times` the seconds from the stamp to it, if they are known."""

    ends: Array
    clears_in: Array
    times: Array | None
    blind: float
    shows_open_space: bool = False

    def select(self, kept: Any) -> "Readings":
        """Return those that `kept` marks."""
        if kept.all():
            return self
        times = None if self.times is None else self.times[kept]
        return self._replace(
            ends=self.ends.compress(kept, axis=1), clears_in=self.clears_in[kept], times=times
        )


def cloud_readings(cloud: Any, turn: Array, settings: PointCloudSettings) -> Readings:
    """NaN, (0, 0, 0) and points in the blind zone are no reading. A point at +inf stands for open space."""
    points = np.hstack([np.empty((3, 0), np.float32), *blocks(cloud)])
    with np.errstate(invalid="ignore", over="ignore"):
        ranges = lengths(points)
        read = (ranges > settings.min_range) & (ranges < np.inf)
        ends = turn.astype(np.float32) @ (points * np.minimum(_FARTHEST / (ranges + 1e-9), 1))
        if not read.any():
            is_open(cloud, settings)
    clears_in = np.where(ranges < _FARTHEST, CLEARED_BY_RETURN, CLEARED_BY_INFINITY)
    shows_open_space = not read.all() and bool(np.any(points == np.inf))
    return Readings(ends, clears_in, _times(cloud, read), settings.min_range, shows_open_space).select(read)


def scan_readings(sweep: Sweep, turn: Array) -> Readings:
    """Put a scan's beams back into its own plane, which `turn` takes to the base frame."""
    beams = np.arange(len(sweep.ranges))
    angles, ranges = sweep.first + sweep.step * beams, sweep.free_ranges
    reach = np.minimum(np.maximum(ranges, 1e-3), min(sweep.max_range, _FARTHEST))
    ends = turn[:, :2] @ (np.array([np.cos(angles), np.sin(angles)]) * reach)
    clears_in = np.where(ranges < _FARTHEST, CLEARED_BY_RETURN, CLEARED_BY_INFINITY)
    clears_in = np.where(sweep.silent, CLEARED_BY_SILENCE, clears_in)
    times: Any = beams * (sweep.duration / max(len(beams) - 1, 1)) if sweep.duration else None
    return Readings(ends, clears_in, times, sweep.blind).select(~np.isnan(ranges))


def _times(cloud: Any, read: Any) -> Array | None:
    """Return the seconds from the stamp to each point, if a field gives them: in s or ns, from it or not."""
    name = next((f.name for f in cloud.fields if f.name in _TIME_FIELDS and f.datatype in _TIME_TYPES), None)
    if name is None or not read.any():
        return None
    values = field_view(cloud, name, _TIME_TYPES).reshape(-1).astype(float)
    first, last, stamp = float(values[read].min()), float(values[read].max()), stamp_of(cloud)
    for unit in (1.0, 1e-9):
        for zero in (0.0, stamp):
            if (
                math.isfinite(first + last)
                and max(abs(first * unit - zero), abs(last * unit - zero)) < _LONGEST_SWEEP
            ):
                return np.asarray(values * unit - zero)
    return None
