"""Rigid transforms as 4×4 matrices, and the tree of them that tf describes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.runtime.inputs.source import Subscription
from stt_safety_filter.runtime.messages.geometry import rotate, unit_quaternion
from stt_safety_filter.runtime.messages.headers import frame_name

TF_TYPE = "tf2_msgs/msg/TFMessage"
MAX_FRAMES = 10_000
_TF_QUEUE = 100  # As in tf2's own listener.
_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


def is_moving(topic: str) -> bool:
    """Whether the transforms on a topic are repeated as they change, and so can go stale."""
    return topic.rpartition("/")[2] == "tf"


def transform_subscriptions(topic: str, hint: str = "") -> list[Subscription]:
    """What to listen to for the transforms on `topic`.

    Nav2's launch files move /tf and /tf_static into the robot's namespace, so both places are heard. A
    topic called tf is not latched, and holds the moving part of a tree whose rest is on tf_static beside it.
    """
    topics: dict[str, str] = {}
    for name in [topic, topic[1:]] if topic in ("/tf", "/tf_static") else [topic]:
        topics |= {f"{name}_static": "latched", name: "best_effort"} if is_moving(name) else {name: "latched"}
    return [
        Subscription(name, TF_TYPE, qos=qos, depth=_TF_QUEUE, required=False, hint=hint)
        for name, qos in topics.items()
    ]


def link_numbers(link: Any, frame: str) -> Array:
    """x, y, z and the unit quaternion w, x, y, z of the Transform message that places `frame`."""
    shift = link.translation
    try:
        numbers = np.array([shift.x, shift.y, shift.z, *unit_quaternion(link.rotation)])
    except InputError as error:
        raise InputError(f"the transform of {frame!r} is broken: {error}") from None
    if not np.all(np.isfinite(numbers)):
        raise InputError(f"the transform of {frame!r} is not finite")
    return numbers


def rigid_matrix(numbers: Array) -> Array:
    """The transform of what `link_numbers` gives."""
    x, y, z, w, i, j, k = numbers.tolist()
    matrix = np.eye(4)
    matrix[:3] = np.transpose([*(rotate((w, i, j, k), axis) for axis in _AXES), (x, y, z)])
    return matrix


class TransformTree:
    """Each frame's pose in its parent. The latest transform for a frame wins, but see `add`."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[str, Any]] = {}
        self._own: set[str] = set()

    def add(self, message: Any, topic: str = "/") -> list[tuple[str, str, Any]]:
        """Take in a TFMessage, and return each link that counts after its child and its parent.

        A broken transform is an error only for what hangs on it. A relative `topic` is the robot's own.
        A global one may carry another robot's frames of the same names, and never overrides it.
        """
        is_own, taken = not topic.startswith("/"), []
        for link in message.transforms:
            child = frame_name(link.child_frame_id)
            if (child in self._links or len(self._links) < MAX_FRAMES) and (is_own or child not in self._own):
                if is_own:
                    self._own.add(child)
                parent = frame_name(link.header.frame_id)
                self._links[child] = parent, link.transform
                taken.append((child, parent, link))
        return taken

    def find(self, base: str, sensor: str) -> Array | None:
        """The transform that takes points from the frame `sensor` to `base`, if the two are connected."""
        path = self.path(base, sensor)
        return None if path is None else np.linalg.inv(self.compose(path[0], {})) @ self.compose(path[1], {})

    def path(self, first: str, second: str) -> tuple[list[str], list[str]] | None:
        """The frames from each of the two up to the nearest one above both, which is left out."""
        above_first, above_second = self._ancestors(first), self._ancestors(second)
        shared = next((frame for frame in above_second if frame in above_first), None)
        if shared is None:
            return None
        return above_first[: above_first.index(shared)], above_second[: above_second.index(shared)]

    def compose(self, chain: list[str], poses: Mapping[str, Array]) -> Array:
        """The transform up a `chain` from `path`, with `poses` in place of some latest links."""
        matrix = np.eye(4)
        for frame in chain:
            _, latest = self._links[frame]
            matrix = (poses[frame] if frame in poses else rigid_matrix(link_numbers(latest, frame))) @ matrix
        return matrix

    def has_parent(self, frame: str) -> bool:
        """Whether some link places the frame."""
        return frame in self._links

    def frames(self) -> list[str]:
        """Every frame named so far."""
        return sorted({*self._links, *(parent for parent, _ in self._links.values())})

    def _ancestors(self, frame: str) -> list[str]:
        chain = {frame: None}
        while frame in self._links:
            frame = self._links[frame][0]
            if frame in chain:
                raise InputError(f"the transforms form a loop through the frame {frame!r}")
            chain[frame] = None
        return list(chain)
