"""A PointCloud2 as the nearest point on each bearing, in the base frame."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.geometry import cheapest_in_each, sector_of
from stt_safety_filter.core.barriers.range.points import MAX_POINTS
from stt_safety_filter.core.barriers.range.surface import Sweep
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.settings.kinds.range import PointCloudSettings

_SECTORS = 720
_FLOAT_TYPES = {7: "f4", 8: "f8"}
# A block this size stays in the cache, and is too small for BLAS to wake its threads.
_BLOCK = 16_384


def read_cloud(cloud: Any, mount: Array, settings: PointCloudSettings) -> Sweep:
    """An empty cloud is open space. NaN and (0, 0, 0) are points with no reading."""
    turn = mount[:3, :3].astype(np.float32)
    lowest, highest = float(settings.min_height - mount[2, 3]), float(settings.max_height - mount[2, 3])
    nearest = np.full((3, _SECTORS), np.inf, dtype=np.float32)  # Rows x, y and squared range.
    with np.errstate(invalid="ignore", over="ignore"):
        for block in _blocks(cloud):
            rays = turn @ block
            in_band = (rays[2] >= lowest) & (rays[2] <= highest)
            _keep_nearest(
                nearest, rays if in_band.all() else rays.compress(in_band, axis=1), settings.min_range
            )
        found, count = nearest[2] < np.inf, cloud.height * cloud.width
        if count and not found.any() and not any(np.any(abs(block).sum(0) > 0) for block in _blocks(cloud)):
            raise InputError(f"none of the cloud's {count:,} points is a reading")
    origin = mount[:2, 3]
    right, left = settings.view
    points = origin + nearest[:2, found].T
    return Sweep(points, origin, (right + left) / 2, left - right, settings.min_range)


def _keep_nearest(nearest: Any, rays: Any, min_range: float) -> None:
    """Only points that beat their sector's best so far need more work, and after the first block few do."""
    x, y, z = rays
    sectors, squared = sector_of(x, y, _SECTORS), x * x + y * y
    better = np.flatnonzero(squared < nearest[2].take(sectors, mode="clip"))  # An infinity has no sector.
    better = better[squared[better] + z[better] ** 2 > min_range**2]
    best = better[cheapest_in_each(sectors[better], np.sqrt(squared[better]), _SECTORS)]
    nearest[:, sectors[best]] = x[best], y[best], squared[best]


def _blocks(cloud: Any) -> Iterator[Any]:
    """Rows x, y and z in single precision, for up to `_BLOCK` points at a time."""
    height, width = int(cloud.height), int(cloud.width)
    if height * width > MAX_POINTS:
        raise InputError(f"the cloud has {height * width:,} points and the limit is {MAX_POINTS:,}")
    if height * width:
        columns = [_field(cloud, name).reshape(-1) for name in "xyz"]
        for start in range(0, height * width, _BLOCK):
            yield np.array([column[start : start + _BLOCK] for column in columns], dtype=np.float32)


def _field(cloud: Any, name: str) -> Any:
    """A view of one coordinate, in whatever layout the message declares."""
    height, width, point_step = int(cloud.height), int(cloud.width), int(cloud.point_step)
    row_step = max(int(cloud.row_step), width * point_step)
    data = np.frombuffer(cloud.data, dtype=np.uint8)
    if len(data) < (height - 1) * row_step + width * point_step:
        raise InputError(f"the cloud's {len(data):,} bytes are too few for {width} × {height} points")
    fields = {field.name: field for field in cloud.fields}
    if name not in fields or fields[name].datatype not in _FLOAT_TYPES:
        raise InputError(f"the cloud has no floating-point field {name}; it has {', '.join(fields)}")
    kind = np.dtype((">" if cloud.is_bigendian else "<") + _FLOAT_TYPES[fields[name].datatype])
    if fields[name].offset + kind.itemsize > point_step:
        raise InputError(f"the cloud's field {name} does not fit its point_step of {point_step}")
    return np.ndarray((height, width), kind, data, int(fields[name].offset), (row_step, point_step))
