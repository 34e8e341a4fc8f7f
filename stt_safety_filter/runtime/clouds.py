"""A PointCloud2 as the nearest point on each bearing, in the base frame."""

from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.points import MAX_POINTS
from stt_safety_filter.core.barriers.surface import Sweep, nearest_on_each_bearing
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.settings.sensors import PointCloudSettings

_BEARINGS = 720
_FLOAT_TYPES = {7: "f4", 8: "f8"}


def read_cloud(cloud: Any, mount: Array, settings: PointCloudSettings) -> Sweep:
    """An empty cloud is open space. NaN and (0, 0, 0) are points with no reading."""
    measured = _coordinates(cloud)
    with np.errstate(invalid="ignore", over="ignore"):
        squared = np.einsum("ij,ij->j", measured, measured)
        if len(squared) and not np.any(squared > 0):
            raise InputError(f"none of the cloud's {len(squared):,} points is a reading")
        x, y, z = mount[:3, :3].astype(np.float32) @ measured
        lowest, highest = float(settings.min_height - mount[2, 3]), float(settings.max_height - mount[2, 3])
        wanted = (z >= lowest) & (z <= highest) & (squared > settings.min_range**2) & (squared < np.inf)
    x, y = np.compress(wanted, x), np.compress(wanted, y)
    nearest = nearest_on_each_bearing(x, y, np.sqrt(x * x + y * y), _BEARINGS)
    origin = mount[:2, 3]
    right, left = settings.view
    points = origin + np.column_stack([x[nearest], y[nearest]])
    return Sweep(points, origin, (right + left) / 2, left - right, settings.min_range)


def _coordinates(cloud: Any) -> Any:
    """Rows x, y and z in single precision, from whatever layout the message declares."""
    height, width = int(cloud.height), int(cloud.width)
    if height * width > MAX_POINTS:
        raise InputError(f"the cloud has {height * width:,} points and the limit is {MAX_POINTS:,}")
    coordinates = np.empty((3, height, width), dtype=np.float32)
    if coordinates.size:
        data = np.frombuffer(cloud.data, dtype=np.uint8)
        strides = max(int(cloud.row_step), width * int(cloud.point_step)), int(cloud.point_step)
        if len(data) < (height - 1) * strides[0] + width * strides[1]:
            raise InputError(f"the cloud's {len(data):,} bytes are too few for {width} × {height} points")
        fields = {field.name: field for field in cloud.fields}
        for row, name in zip(coordinates, "xyz", strict=True):
            if name not in fields or fields[name].datatype not in _FLOAT_TYPES:
                raise InputError(f"the cloud has no floating-point field {name}; it has {', '.join(fields)}")
            kind = np.dtype((">" if cloud.is_bigendian else "<") + _FLOAT_TYPES[fields[name].datatype])
            if fields[name].offset + kind.itemsize > strides[1]:
                raise InputError(f"the cloud's field {name} does not fit its point_step of {strides[1]}")
            with np.errstate(invalid="ignore", over="ignore"):
                row[...] = np.ndarray((height, width), kind, data, int(fields[name].offset), strides)
    return coordinates.reshape(3, height * width)
