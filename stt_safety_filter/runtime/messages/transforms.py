"""Rigid transforms as 4×4 matrices, and the tree of them that tf describes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.runtime.inputs.source import Subscription
from stt_safety_filter.runtime.messages.geometry import Quaternion, rotate, unit_quaternion
from stt_safety_filter.runtime.messages.headers import frame_name

TF_TYPE = "tf2_msgs/msg/TFMessage"
MAX_FRAMES = 10_000
_TF_QUEUE = 100  # As in tf2's own listener.
_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


def transform_subscriptions(topic: str, hint: str = "") -> list[Subscription]:
    """What to listen to for the transforms on `topic`.

    Nav2's launch files move /tf_static into the robot's namespace, so both are heard. A topic called tf is
    not latched, and holds only the moving part of a tree whose rest is on the tf_static beside it.
    """
    if topic.rpartition("/")[2] == "tf":
        topics = {f"{topic}_static": "latched", topic: "best_effort"}
    else:
        topics = dict.fromkeys([topic, "tf_static"] if topic == "/tf_static" else [topic], "latched")
    return [
        Subscription(name, TF_TYPE, qos=qos, depth=_TF_QUEUE, required=False, hint=hint)
        for name, qos in topics.items()
    ]


def pose_matrix(pose: Sequence[float]) -> Array:
    """The transform of x, y, yaw or of x, y, z, roll, pitch, yaw, with the angles as in a URDF."""
    x, y, z, roll, pitch, yaw = pose if len(pose) == 6 else (pose[0], pose[1], 0.0, 0.0, 0.0, pose[2])
    matrix = _matrix((x, y, z), (1.0, 0.0, 0.0, 0.0))
    for angle, axis in ((yaw, _AXES[2]), (pitch, _AXES[1]), (roll, _AXES[0])):
        i, j, k = (math.sin(angle / 2) * part for part in axis)
        matrix = matrix @ _matrix((0.0, 0.0, 0.0), (math.cos(angle / 2), i, j, k))
    return matrix


def _matrix(translation: Sequence[float], quaternion: Quaternion) -> Array:
    matrix = np.eye(4)
    matrix[:3] = np.transpose([*(rotate(quaternion, axis) for axis in _AXES), translation])
    return matrix


class StaticTransforms:
    """Each frame's pose in its parent. The latest transform for a frame wins, but see `add`."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[str, Any]] = {}
        self._own: set[str] = set()
        self._found: dict[tuple[str, str], Array] = {}

    def add(self, message: Any, topic: str = "/") -> None:
        """Take in a TFMessage. A broken transform is an error only for a sensor that hangs on it.

        A relative `topic` is the robot's own. A global one may carry another robot's frames of the same
        names, and never overrides it.
        """
        is_own = not topic.startswith("/")
        self._found.clear()
        for link in message.transforms:
            child = frame_name(link.child_frame_id)
            if (child in self._links or len(self._links) < MAX_FRAMES) and (is_own or child not in self._own):
                if is_own:
                    self._own.add(child)
                self._links[child] = frame_name(link.header.frame_id), link.transform

    def find(self, base: str, sensor: str) -> Array | None:
        """The transform that takes points from the frame `sensor` to `base`, if the two are connected."""
        if (base, sensor) not in self._found:
            above_base, above_sensor = self._ancestors(base), self._ancestors(sensor)
            shared = next((frame for frame in above_sensor if frame in above_base), None)
            if shared is None:
                return None
            to_base = np.linalg.inv(self._compose(above_base[: above_base.index(shared)]))
            self._found[base, sensor] = to_base @ self._compose(above_sensor[: above_sensor.index(shared)])
        return self._found[base, sensor]

    def frames(self) -> list[str]:
        """Every frame named so far."""
        return sorted({*self._links, *(parent for parent, _ in self._links.values())})

    def _ancestors(self, frame: str) -> list[str]:
        chain = {frame: None}
        while frame in self._links:
            frame = self._links[frame][0]
            if frame in chain:
                raise InputError(f"the static transforms form a loop through the frame {frame!r}")
            chain[frame] = None
        return list(chain)

    def _compose(self, chain: list[str]) -> Array:
        matrix = np.eye(4)
        for frame in chain:
            transform = self._links[frame][1]
            shift = transform.translation
            try:
                matrix = _matrix((shift.x, shift.y, shift.z), unit_quaternion(transform.rotation)) @ matrix
            except InputError as error:
                raise InputError(f"the static transform of {frame!r} is broken: {error}") from None
            if not np.all(np.isfinite(matrix)):
                raise InputError(f"the static transform of {frame!r} is not finite")
        return matrix
