"""A PointCloud2 as a sweep in the base frame: the nearest point on each bearing, and an image of its rays."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.geometry import cheapest_in_each, sector_of
from stt_safety_filter.core.barriers.range.clouds import (
    BEARINGS,
    ELEVATIONS,
    CloudSweep,
    beam_of,
    elevation,
    row_of,
)
from stt_safety_filter.core.barriers.range.masks import Mask, masked
from stt_safety_filter.core.barriers.range.points import MAX_POINTS
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.steps import Steps
from stt_safety_filter.runtime.messages.scans import NoReadingError
from stt_safety_filter.settings.kinds.range import PointCloudSettings

_SECTORS = 720
_FLOAT_TYPES = {7: "f4", 8: "f8"}
# A block this size stays in the cache, and is too small for BLAS to wake its threads.
_BLOCK = 16_384
_UPRIGHT_STDS, _UPRIGHT_HEIGHT = 2.0, 0.1
"""Of an upright surface, the point at the sensor's own height stays longest in view. It wins over one that is
this far (m) above or below, and nearer by this many standard deviations."""

_GOLDEN = (math.sqrt(5.0) - 1) / 2


def read_cloud(
    cloud: Any, mount: Array, settings: PointCloudSettings, masks: tuple[Mask, ...]
) -> Steps[CloudSweep]:
    """NaN, (0, 0, 0) and infinite points are no reading. A cloud needs one reading, or to be all +inf."""
    turn, origin = mount[:3, :3].astype(np.float32), complex(*mount[:2, 3])
    lowest, highest = (float(height - mount[2, 3]) for height in settings.band)
    nearest = np.full((4, _SECTORS), np.inf, dtype=np.float32)  # Rows x, y, z and the cost.
    share, samples = min(_BLOCK / max(cloud.height * cloud.width, 1), 1.0), [np.empty((3, 0), np.float32)]
    for block in blocks(cloud):
        with np.errstate(invalid="ignore", over="ignore"):
            rays = turn @ block
            samples.append(rays if share == 1 else rays.take(_scattered(rays.shape[1], share), axis=1))
            in_band = (rays[2] >= lowest) & (rays[2] <= highest)
            rays = rays if in_band.all() else rays.compress(in_band, axis=1)
            _keep_nearest(nearest, rays, settings, origin, masks)
        yield None
    with np.errstate(invalid="ignore", over="ignore"):
        image, elevations = _range_image(np.hstack(samples), settings.min_range)
        found = nearest[3] < np.inf
        blank = not found.any() and not image.any() and is_open(cloud, settings)

    x, y, z = nearest[:3, found].astype(float)
    beams, distances = beam_of(x, y), np.hypot(x, y)
    best = cheapest_in_each(beams, nearest[3, found], BEARINGS)
    ranges, points, heights = np.full(BEARINGS, np.nan), np.zeros(BEARINGS, complex), np.zeros(BEARINGS)
    beams = beams[best]
    ranges[beams], points[beams], heights[beams] = distances[best], origin + x[best] + 1j * y[best], z[best]
    right, left = settings.view
    in_view = (np.arange(BEARINGS) * math.tau / BEARINGS - right) % math.tau <= left - right
    return CloudSweep(
        ranges=ranges,
        points=points,
        heights=heights,
        first=0.0,
        step=math.tau / BEARINGS,
        origin=origin,
        blind=settings.min_range,
        silent=in_view & np.isnan(ranges) & (blank or settings.no_return == "open"),
        masks=masks,
        image=image,
        elevations=elevations,
    )


def is_open(cloud: Any, settings: PointCloudSettings) -> bool:
    """Say whether a cloud with no usable point shows open space. Raise if it shows a blind sensor."""
    count, far, near = cloud.height * cloud.width, False, False
    for block in blocks(cloud):
        sums = np.abs(block).sum(axis=0)
        if np.any((sums > 0) & (sums < np.inf) & ((block * block).sum(axis=0) > settings.min_range**2)):
            return False
        far |= bool(np.any(block == np.inf))
        near |= bool(np.any(block == -np.inf) or np.any((sums > 0) & (sums < np.inf)))
    if near:
        raise InputError(f"all that the cloud's {count:,} points show is too near to measure")
    if not far and settings.no_return != "open":
        raise NoReadingError(f"none of the cloud's {count:,} points is a reading")
    return True


def _keep_nearest(
    nearest: Any, rays: Any, settings: PointCloudSettings, origin: complex, masks: tuple[Mask, ...]
) -> None:
    """Only points that beat their sector's best so far need more work, and after the first block few do."""
    x, y, z = rays
    ranges, slack = np.sqrt(x * x + y * y), _UPRIGHT_STDS * max(settings.range_std, 0.002)
    sectors = sector_of(x, y, _SECTORS)
    costs = ranges + np.minimum(np.abs(z) * (slack / _UPRIGHT_HEIGHT), slack)
    better = np.flatnonzero(costs < nearest[3].take(sectors, mode="clip"))  # An infinity has no sector.
    better = better[ranges[better] ** 2 + z[better] ** 2 > settings.min_range**2]
    if masks:
        flat = x[better] + 1j * y[better]
        better = better[~masked(masks, origin + flat, np.angle(flat), np.abs(flat))]
    best = better[cheapest_in_each(sectors[better], costs[better], _SECTORS)]
    nearest[:, sectors[best]] = x[best], y[best], z[best], costs[best]


def _range_image(rays: Any, min_range: float) -> tuple[Array, Array]:
    """Return a ray's horizontal range for each bearing and elevation, and each bearing's elevations."""
    squared = (rays * rays).sum(axis=0)
    x, y, z = rays.compress((squared > min_range**2) & (squared < np.inf), axis=1)
    beams, ranges = beam_of(x, y), np.sqrt(x * x + y * y)
    elevations = elevation(z, ranges)
    cells = beams * ELEVATIONS + row_of(elevations)
    image, slopes = np.zeros((BEARINGS, ELEVATIONS)), np.full((BEARINGS, ELEVATIONS), np.nan, np.float32)
    image.ravel()[cells], slopes.ravel()[cells] = ranges, elevations
    span = np.fmin.reduce(slopes, axis=1, initial=np.inf), np.fmax.reduce(slopes, axis=1, initial=-np.inf)
    return image, np.array(span)


@lru_cache(maxsize=4)
def _scattered(count: int, share: float) -> Any:
    """Return a `share` of `count` indices. A fixed stride would fall in step with a lidar's rings."""
    return np.flatnonzero(np.arange(count) * _GOLDEN % 1 < share)


def blocks(cloud: Any) -> Iterator[Any]:
    """Rows x, y and z in single precision, for up to `_BLOCK` points at a time."""
    height, width = int(cloud.height), int(cloud.width)
    if height * width > MAX_POINTS:
        raise InputError(f"the cloud has {height * width:,} points and the limit is {MAX_POINTS:,}")
    if height * width:
        columns = [field_view(cloud, name, _FLOAT_TYPES).reshape(-1) for name in "xyz"]
        for start in range(0, height * width, _BLOCK):
            with np.errstate(invalid="ignore", over="ignore"):
                block = np.array([column[start : start + _BLOCK] for column in columns], dtype=np.float32)
            yield block


def field_view(cloud: Any, name: str, types: Mapping[int, str]) -> Any:
    """A view of one field with one of these `types`, in whatever layout the message declares."""
    height, width, point_step = int(cloud.height), int(cloud.width), int(cloud.point_step)
    row_step = max(int(cloud.row_step), width * point_step)
    data = np.frombuffer(cloud.data, dtype=np.uint8)
    if len(data) < (height - 1) * row_step + width * point_step:
        raise InputError(f"the cloud's {len(data):,} bytes are too few for {width} × {height} points")
    fields = {field.name: field for field in cloud.fields}
    if name not in fields or fields[name].datatype not in types:
        raise InputError(f"the cloud has no floating-point field {name}; it has {', '.join(fields)}")
    kind = np.dtype((">" if cloud.is_bigendian else "<") + types[fields[name].datatype])
    if fields[name].offset + kind.itemsize > point_step:
        raise InputError(f"the cloud's field {name} does not fit its point_step of {point_step}")
    return np.ndarray((height, width), kind, data, int(fields[name].offset), (row_step, point_step))
