"""What a recording says about its laser."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from stt_safety_filter.replay.bags.recording import Recording, Topic
from stt_safety_filter.replay.clock import SECOND
from stt_safety_filter.replay.mounts import Mount, child_frame, find_mount
from stt_safety_filter.replay.starter.body import Body, choose_views, find_body
from stt_safety_filter.replay.starter.dropouts import Dropouts
from stt_safety_filter.replay.starter.noise import robust_std
from stt_safety_filter.replay.starter.samples import Signal, Timing
from stt_safety_filter.replay.timeline import Timeline

SCANS = 300
NEAR = 3.0  # m; noise grows with range, and only near returns bind


@dataclass(frozen=True)
class Laser:
    """`others` are the recording's further scan topics."""

    topic: str
    timing: Timing
    range_std: float
    mount: Mount | None
    body: Body
    dropouts: Dropouts
    others: list[str]


def measure_laser(
    recording: Recording, timeline: Timeline, topics: list[Topic], state: Signal
) -> Laser | None:
    """Measure the first of `topics`."""
    name, *others = (topic.name for topic in topics)
    timing, dropouts = Timing(timeline.lateness[name]), None
    due, within = choose_views(state.window.times, *map(state.column, ("x", "y", "yaw")))
    first: list[Any] = []
    views = []
    for message in timeline.messages([name]):
        time = (message.time - recording.start) / SECOND
        timing.add(time)
        dropouts = dropouts or Dropouts(message.value)
        dropouts.add(message.value)
        if len(first) < SCANS:
            first.append(message.value)
        if due and time >= due[0]:
            views.append(message.value)
            due = [later for later in due if later > time]
    if dropouts is None:
        return None
    bases = [*filter(None, [child_frame(recording, state.topic.name)]), "base_link", "base_footprint"]
    mount, range_std = find_mount(recording, name, bases), _range_std(first)
    body = find_body(views, within, range_std, mount.matrix if mount else np.eye(4))
    return Laser(name, timing, range_std, mount, body, dropouts, others)


def _range_std(scans: list[Any]) -> float:
    errors = [np.empty(0)]
    for pair in pairwise(scans):
        if len(pair[0].ranges) == len(pair[1].ranges):
            ranges = np.array([each.ranges for each in pair], dtype=float)
            ranges[~((ranges > pair[0].range_min) & (ranges < min(pair[0].range_max, NEAR)))] = np.nan
            # Across beams this cancels the robot's motion, and across scans the shape of the surface.
            errors.append(np.diff(ranges[1] - ranges[0], 2) / np.sqrt(12))
    known = np.concatenate(errors)
    return robust_std(known[np.isfinite(known)])
