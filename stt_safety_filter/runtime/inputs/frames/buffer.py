"""Every transform that the filter has heard, for all the sources that need one."""

import math
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.text import quote, suggest
from stt_safety_filter.runtime.cause import Reason
from stt_safety_filter.runtime.inputs.frames.history import History
from stt_safety_filter.runtime.inputs.source import Source, SourceMemory
from stt_safety_filter.runtime.inputs.stamps import Timing
from stt_safety_filter.runtime.inputs.state_sources import StateSource
from stt_safety_filter.runtime.messages.headers import frame_name, frame_of, stamp_of
from stt_safety_filter.runtime.messages.transforms import (
    TF_TYPE,
    TransformTree,
    is_moving,
    transform_subscriptions,
)

_ODOMETRY = "nav_msgs/msg/Odometry"


class NoTransformError(InputError):
    """Two frames are not connected, or a link between them is out of date."""

    def __init__(self, text: str, reason: Reason) -> None:
        super().__init__(text)
        self.reason = reason


@dataclass
class FramesMemory(SourceMemory):
    tree: TransformTree = field(default_factory=TransformTree)
    moving: dict[str, History] = field(default_factory=dict)
    """For each frame that came on a topic called tf."""
    from_odometry: str = ""
    """The frame whose link is taken from the state's odometry, for as long as tf does not give it."""
    found: dict[tuple[str, str], tuple[Array, list[str]]] = field(default_factory=dict)
    """The latest transform between two frames, with its moving links, until the tree changes."""


class Frames(Source):
    """The tree of frames. It never stops the robot itself: a source that lacks its transform does."""

    memory: FramesMemory

    def __init__(self, state: StateSource, state_frame: str) -> None:
        super().__init__("transforms", (), None)
        self._state, self._state_frame = state, frame_name(state_frame)
        self.memory = FramesMemory()

    def listen(self, topic: str, hint: str, *, with_base: bool = False) -> None:
        """Subscribe to a source's `tf_topic`, while the sources are built. `hint` says how to do without.

        `with_base` is for a source that relates the base to a fixed frame. Odometry then serves as that link.
        """
        self.subscriptions += tuple(transform_subscriptions(topic, hint))
        if with_base and self._state.subscriptions[0].type == _ODOMETRY:
            self.subscriptions += self._state.subscriptions[:1]

    @property
    def state_frame(self) -> str:
        """The frame that the state is in."""
        return frame_of(self._state.message) or self._state_frame

    @property
    def base_frame(self) -> str:
        """The robot's own frame."""
        return frame_name(getattr(self._state.message, "child_frame_id", "") or "base_link")

    def receive(self, topic: str, message: Any, now: float, epoch: float = math.nan) -> None:
        memory = self.memory
        try:
            if topic != self._state.topic:
                memory.accepted += 1
                if memory.from_odometry in self._add(message, topic, now, epoch):
                    memory.from_odometry = ""
            elif (child := frame_name(message.child_frame_id)) and (
                child == memory.from_odometry or not memory.tree.has_parent(child)
            ):
                memory.from_odometry, pose = child, message.pose.pose
                transform = SimpleNamespace(translation=pose.position, rotation=pose.orientation)
                link = SimpleNamespace(header=message.header, child_frame_id=child, transform=transform)
                self._add(SimpleNamespace(transforms=[link]), "/tf", now, epoch)
        except Exception as error:  # What the message should have given goes missing or stale.
            self.reject(error)

    def forget(self) -> None:
        for history in self.memory.moving.values():
            history.timing = Timing()

    def find(self, target: str, source: str, now: float, timeout: float, stamp: float = 0.0) -> Array:
        """The transform that takes points from the frame `source` to `target`, which must not be changed.

        Moving links are taken at `stamp`; by default, at the latest time for which all of them are known.

        Raises:
            NoTransformError: There is none, or a moving link is more than `timeout` seconds old.
            InputError: A link is broken.
        """
        memory = self.memory
        if (target, source) not in memory.found:
            memory.found[target, source] = self._compose(target, source, 0.0)
        matrix, links = memory.found[target, source]
        for frame in links:
            history = memory.moving[frame]
            if not now - history.timing.time <= timeout:
                link = f"the transform from {quote(history.parent)} to {quote(frame)}"
                raise NoTransformError(f"{link} is over {timeout:g} s old", Reason.STALE)
        return self._compose(target, source, stamp)[0] if links and stamp > 0 else matrix

    def _add(self, message: Any, topic: str, now: float, epoch: float) -> list[str]:
        """Take in a TFMessage, and return the frames that it placed."""
        memory, links = self.memory, self.memory.tree.add(message, topic)
        for child, parent, link in links:
            history = memory.moving.pop(child, None)
            if history is None or history.parent != parent:
                history = History(parent)
                memory.found.clear()
            if is_moving(topic):
                history.add(link.transform, stamp_of(link), now, epoch)
                memory.moving[child] = history
            for pair in [pair for pair, (_, moving) in memory.found.items() if child in moving]:
                del memory.found[pair]
        return [child for child, _, _ in links]

    def _compose(self, target: str, source: str, stamp: float) -> tuple[Array, list[str]]:
        tree, moving = self.memory.tree, self.memory.moving
        path = tree.path(target, source)
        if path is None:
            raise NoTransformError(self._why_missing(target, source), Reason.MISSING)
        links = [frame for chain in path for frame in chain if frame in moving]
        stamp = stamp or min((moving[frame].samples[-1][0] for frame in links), default=0.0)
        poses = {frame: moving[frame].at(stamp, frame) for frame in links}
        to_target, to_source = (tree.compose(chain, poses) for chain in path)
        return np.linalg.inv(to_target) @ to_source, links

    def _why_missing(self, target: str, source: str) -> str:
        known = self.memory.tree.frames()
        unknown = next((frame for frame in (source, target) if frame not in known), None)
        hint = f" ({quote(unknown)} is unknown; {suggest(unknown, known)})" if known and unknown else ""
        topics = " or ".join(
            dict.fromkeys(wanted.topic for wanted in self.subscriptions if wanted.type == TF_TYPE)
        )
        return f"no transform from {quote(target)} to {quote(source)} on {topics}{hint}"
