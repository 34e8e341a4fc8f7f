"""The positions that a message holds, as rows of x, y and z in its own frame."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.runtime.messages.clouds import blocks


def _rows(points: Iterable[Any]) -> Array:
    return np.array([(point.x, point.y, point.z) for point in points], dtype=float).reshape(-1, 3)


def _cloud(cloud: Any) -> Array:
    """Every point, whether it is a reading or not."""
    return np.hstack([np.empty((3, 0), np.float32), *blocks(cloud)]).T


POSITIONS: dict[str, Callable[[Any], Array]] = {
    "geometry_msgs/msg/PointStamped": lambda message: _rows([message.point]),
    "geometry_msgs/msg/PoseStamped": lambda message: _rows([message.pose.position]),
    "geometry_msgs/msg/PoseArray": lambda message: _rows(pose.position for pose in message.poses),
    "sensor_msgs/msg/PointCloud2": _cloud,
}
