"""What the first scans of a recording say about its laser."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np

from ...core.errors import InputError
from ...runtime.barrier_sources import TF_TYPE
from ...runtime.source import Subscription
from ...runtime.transforms import StaticTransforms, frame_name
from ..bags.recording import Recording, Topic
from ..clock import SECOND
from ..timeline import Timeline
from ..topics import Naming, find_topics
from .noise import robust_std
from .samples import Timing

SCANS = 300
TRANSFORMS = 2_000
NEAR = 3.0  # m; noise grows with range, and only near returns bind


@dataclass(frozen=True)
class Laser:
    """`base` and `tf_topic` are the frame and the topic that give its mount; empty if nothing does."""

    topic: str
    timing: Timing
    range_std: float
    base: str
    tf_topic: str


def measure_laser(recording: Recording, timeline: Timeline, scan: Topic, state: Topic) -> Laser | None:
    timing, errors = Timing(), [np.empty(0)]
    scans = list(islice(timeline.messages([scan.name]), SCANS))
    if not scans:
        return None
    for message in scans:
        timing.add((message.time - recording.start) / SECOND)
    for pair in pairwise(message.value for message in scans):
        if len(pair[0].ranges) == len(pair[1].ranges):
            ranges = np.array([each.ranges for each in pair], dtype=float)
            ranges[~((ranges > pair[0].range_min) & (ranges < min(pair[0].range_max, NEAR)))] = np.nan
            # Across beams this cancels the robot's motion, and across scans the shape of the surface.
            errors.append(np.diff(ranges[1] - ranges[0], 2) / np.sqrt(12))
    known = np.concatenate(errors)
    child = getattr(next(recording.read([state.name])).value, "child_frame_id", "")
    mount = _mount(recording, scan.name, frame_name(scans[0].value.header.frame_id), frame_name(child))
    return Laser(scan.name, timing, robust_std(known[np.isfinite(known)]), *mount)


def _mount(recording: Recording, scan: str, sensor: str, child: str) -> tuple[str, str]:
    for name in (scan.rpartition("/")[0] + "/tf_static", "/tf_static"):
        transforms = StaticTransforms()
        routes = find_topics(recording, [Subscription(name, TF_TYPE, required=False)], Naming())
        for message in islice(recording.read(routes), TRANSFORMS):
            transforms.add(message.value)
        for base in filter(None, (child, "base_link", "base_footprint")):
            try:
                if transforms.find(base, sensor) is not None:
                    return base, name
            except InputError:
                continue
    return "", ""
