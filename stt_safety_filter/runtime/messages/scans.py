"""A LaserScan as points in the base frame."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.surface import Sweep
from stt_safety_filter.core.errors import InputError

MAX_BEAMS = 100_000


def read_scan(scan: Any, mount: Array, footprint: Footprint, min_range: float) -> Sweep:
    """Follow REP 117: +inf is open space, −inf is too close to measure, and NaN is no reading.

    Many drivers write 0 for no reading and `range_max` for open space, so those are read that way too.
    """
    count = len(scan.ranges)
    if count > MAX_BEAMS:
        raise InputError(f"the scan has {count:,} beams and the limit is {MAX_BEAMS:,}")
    if not math.isfinite(scan.angle_min + scan.angle_increment) or (count > 1 and not scan.angle_increment):
        raise InputError(f"the scan's angles start at {scan.angle_min} in steps of {scan.angle_increment}")
    if not 0 <= scan.range_min < scan.range_max:
        raise InputError(f"the scan's range_min is {scan.range_min} and its range_max {scan.range_max}")
    with np.errstate(invalid="ignore"):  # Widening a signalling NaN warns.
        ranges = np.asarray(scan.ranges, dtype=float)
    blind = max(scan.range_min, min_range)
    read = (ranges >= blind) & (ranges > 0)
    too_close = (ranges == -np.inf) & (min_range <= scan.range_min)
    if not np.any(read | too_close):
        raise InputError(f"none of the scan's {count} ranges is a reading")

    directions = _directions(scan.angle_min, scan.angle_increment, count) @ mount[:2, :2].T
    origin = mount[:2, 3]
    hits = read & (ranges < scan.range_max)
    points = origin + ranges[hits][:, None] * directions.compress(hits, axis=0)
    if np.any(too_close):  # It may be touching the robot, whatever range_min is.
        points = np.concatenate([points, footprint.last_inside(origin, directions[too_close])])
    x, y = directions[count // 2]
    return Sweep(points, origin, math.atan2(y, x), count * abs(scan.angle_increment), blind)


@lru_cache(maxsize=8)
def _directions(first: float, step: float, count: int) -> Array:
    angles = first + step * np.arange(count)
    return np.column_stack([np.cos(angles), np.sin(angles)])
