"""Every transform that the filter has heard, for all the sources that need one."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.text import quote, suggest
from stt_safety_filter.runtime.cause import Reason
from stt_safety_filter.runtime.inputs.frames.history import History
from stt_safety_filter.runtime.inputs.source import Source, SourceMemory
from stt_safety_filter.runtime.inputs.state_sources import StateSource
from stt_safety_filter.runtime.messages.headers import frame_name, frame_of, stamp_of
from stt_safety_filter.runtime.messages.transforms import (
    StaticTransforms,
    is_moving,
    transform_subscriptions,
)


class NoTransformError(InputError):
    """Two frames are not connected, or a link between them is out of date."""

    def __init__(self, text: str, reason: Reason) -> None:
        super().__init__(text)
        self.reason = reason


@dataclass
class FramesMemory(SourceMemory):
    tree: StaticTransforms = field(default_factory=StaticTransforms)
    moving: dict[str, History] = field(default_factory=dict)
    """For each frame that came on a topic called tf."""
    found: dict[tuple[str, str], tuple[Array, list[str]]] = field(default_factory=dict)
    """The latest transform between two frames, with its moving links, until the tree changes."""


class Frames(Source):
    """The tree of frames. It never stops the robot itself: a source that lacks its transform does."""

    memory: FramesMemory

    def __init__(self, state: StateSource, state_frame: str) -> None:
        super().__init__("transforms", (), None)
        self._state, self._state_frame = state, frame_name(state_frame)
        self.memory = FramesMemory()

    def listen(self, topic: str, hint: str) -> None:
        """Subscribe to a source's `tf_topic`, while the sources are built. `hint` says how to do without."""
        self.subscriptions += tuple(transform_subscriptions(topic, hint))

    @property
    def state_frame(self) -> str:
        """The frame that the state is in."""
        return frame_of(self._state.message) or self._state_frame

    @property
    def base_frame(self) -> str:
        """The robot's own frame."""
        return frame_name(getattr(self._state.message, "child_frame_id", "") or "base_link")

    def receive(self, topic: str, message: Any, now: float, epoch: float = math.nan) -> None:
        memory, moving = self.memory, is_moving(topic)
        memory.accepted += 1
        try:
            for child, parent, link in memory.tree.add(message, topic):
                history = memory.moving.get(child)
                if not moving:
                    memory.moving.pop(child, None)
                elif history is None or history.parent != parent:
                    memory.moving[child] = History(parent)
                if moving:
                    memory.moving[child].add(link.transform, stamp_of(link), now, epoch)
                if not moving or history is not memory.moving[child]:
                    memory.found.clear()
                for pair in [pair for pair, (_, links) in memory.found.items() if child in links]:
                    del memory.found[pair]
        except Exception as error:  # What the message should have given goes missing or stale.
            self.reject(error)

    def forget(self) -> None:
        for history in self.memory.moving.values():
            history.timing = type(history.timing)()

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
        topics = " or ".join(dict.fromkeys(wanted.topic for wanted in self.subscriptions))
        return f"no transform from {quote(target)} to {quote(source)} on {topics}{hint}"
