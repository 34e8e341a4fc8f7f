"""A LaserScan as a sweep in the base frame."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.masks import Mask, masked
from stt_safety_filter.core.barriers.range.sweeps import Sweep
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.settings.kinds.range import RangeSensorSettings

MAX_BEAMS = 100_000
_ERROR_CODES = 0.05  # m. Drivers report failures as ranges of a few millimetres.
_BLIND_SAMPLES = np.linspace(0.05, 1.0, 20)[:, None]


def read_scan(
    scan: Any,
    mount: Array,
    footprint: Footprint,
    settings: RangeSensorSettings,
    masks: tuple[Mask, ...],
    duration: float,
) -> Sweep:
    """Follow REP 117: +inf is open space, −inf is too near to measure, and NaN is no reading.

    Many drivers write 0 for no reading and `range_max` for open space, so those are read that way too.
    The beams take `duration` seconds together.
    """
    _check(scan)
    count, step = len(scan.ranges), scan.angle_increment or math.radians(1.0)
    with np.errstate(invalid="ignore"):  # Widening a signalling NaN warns.
        given = np.asarray(scan.ranges, dtype=float)
    blind = max(scan.range_min, settings.min_range)
    read, too_near = (given >= blind) & (given > 0), given == -np.inf
    silent = (np.isnan(given) | (given == 0)) & (settings.no_return == "open")
    if not np.any(read | too_near | silent):
        raise NoReadingError(f"none of the scan's {count} ranges is a reading")

    angles, cos, sin = _beams(scan.angle_min, step, count)
    origin, ahead, left = (complex(*mount[:2, column]) for column in (3, 0, 1))
    directions = cos * ahead + sin * left
    # Some drivers go on measuring below their own range_min. Outside the robot, such a return is real.
    short = np.flatnonzero(~read & (given >= max(blind / 2, settings.min_range, _ERROR_CODES)))
    if len(short):
        read[short] = footprint.distance(origin + given[short] * directions[short]) > 0
    ranges = np.where(read, np.where(given < scan.range_max, given, np.inf), np.nan)
    points = origin + np.where(np.isfinite(ranges), ranges, 0.0) * directions
    failed = ~(read | too_near | silent)
    if masks:
        ranges[masked(masks, points, angles, ranges) & np.isfinite(ranges)] = np.nan
        # A beam that fails where it crosses a mask in the blind zone has met what the mask stands for.
        unread, samples = np.flatnonzero(~read), blind * _BLIND_SAMPLES
        inside = masked(masks, origin + samples * directions[unread], angles[unread], samples).any(axis=0)
        too_near[unread[inside]] = silent[unread[inside]] = failed[unread[inside]] = False
    if too_near.any():  # It may be touching the robot, whatever range_min is.
        points[too_near] = footprint.last_inside(origin, directions[too_near])
        ranges[too_near] = np.abs(points[too_near] - origin)
    return Sweep(
        ranges=ranges,
        points=points,
        first=scan.angle_min,
        step=step,
        origin=origin,
        axes=(ahead, left),
        blind=blind,
        max_range=scan.range_max,
        duration=duration * (count - 1) / count,
        silent=silent,
        failed=failed,
        too_near=too_near,
        marks_too_near=bool(np.any((given < scan.range_min) & (given != 0))),
        masks=masks,
    )


class NoReadingError(InputError):
    """A scan or cloud that is well formed and says nothing: the sensor is blind, or faces open space."""


def _check(scan: Any) -> None:
    count = len(scan.ranges)
    if count > MAX_BEAMS:
        raise InputError(f"the scan has {count:,} beams and the limit is {MAX_BEAMS:,}")
    if not math.isfinite(scan.angle_min + scan.angle_increment) or (count > 1 and not scan.angle_increment):
        raise InputError(f"the scan's angles start at {scan.angle_min} in steps of {scan.angle_increment}")
    if not 0 <= scan.range_min < scan.range_max:
        raise InputError(f"the scan's range_min is {scan.range_min} and its range_max {scan.range_max}")


@lru_cache(maxsize=8)
def _beams(first: float, step: float, count: int) -> tuple[Array, Array, Array]:
    angles = first + step * np.arange(count)
    return angles, np.cos(angles), np.sin(angles)
