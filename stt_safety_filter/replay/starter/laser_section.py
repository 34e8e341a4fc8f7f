"""The laser's barrier in the starting configuration."""

import math
from collections.abc import Sequence

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.text import listed
from stt_safety_filter.replay.starter.body import Body
from stt_safety_filter.replay.starter.laser import Laser
from stt_safety_filter.replay.starter.lines import (
    Lines,
    key,
    printable,
    round_up,
    rounded,
    section,
    timing_keys,
)

GUESSED_RADIUS = 0.2


def laser_section(
    laser: Laser | None, *, sized: bool = True, more: Sequence[str] = (), masks: Sequence[str] = ()
) -> Lines:
    """Unless it is `sized`, the size stands elsewhere. `more` lines yield to measured ones."""
    if laser is None:
        return
    mount, body = laser.mount, laser.body
    radius = max(GUESSED_RADIUS, round_up(body.reach, 2) if body.reach else 0.0)
    keys = [
        key("type", "laser_scan"),
        key("topic", laser.topic[1:]),
        *([key("radius", radius, "TODO: a guess; m, the robot's own size")] if sized else ()),
        key("range_std", rounded(laser.range_std), "m, measured"),
        *timing_keys(laser.timing, 0.25),
        *_dropouts(laser),
    ]
    measured = {line.partition(":")[0] for line in keys}
    keys += [line for line in more if line.partition(":")[0] not in measured]
    if body.masks or masks:
        keys += section("masks", _masks(body) if body.masks else iter(()), iter(masks))
    if laser.others:
        yield f"# TODO: add a barrier for any other laser among {printable(listed(laser.others))}."
    if mount is None:
        yield "# TODO: no recorded transform says where the laser is. Give its x, y and yaw, then uncomment."
        yield from (f"# {line}" for line in section("laser", iter([*keys, key("mount", [0.0, 0.0, 0.0])])))
        return
    topic = mount.topics[-1]
    if topic.endswith("_static"):
        keys += [key("base_frame", mount.base), key("tf_topic", topic, "gives the laser's mount")]
    else:
        keys.append(key("mount", _pose(mount.matrix), f"TODO: from {topic}; check that it never moves"))
    yield from section("laser", iter(keys))


def _dropouts(laser: Laser) -> Lines:
    stated, least = laser.dropouts.stated_min, laser.dropouts.least_range(laser.body.beams)
    if least is not None:
        yield key("min_range", round_up(least), f"TODO: m, its nearest reading; it states {stated:.3g}")
    elif not stated:
        yield "# " + key("min_range", 0.15, "TODO: m, from the data sheet; the laser states 0")
    if laser.dropouts.mean_open_space:
        yield key("no_return", "open", "TODO: check that this driver writes NaN or 0 for open space")


def _masks(body: Body) -> Lines:
    yield "# TODO: these returns moved with the robot. Check that each is a part of it, or a stuck beam."
    for number, mask in enumerate(body.masks, start=1):
        keys = [
            key(
                "bearings", [round(bearing, 4) for bearing in mask.bearings], "rad, in the scan's own angles"
            ),
            key("max_range", round_up(mask.max_range, 2)),
        ]
        yield from section(f"own_{number}", iter(keys))


def _pose(matrix: Array) -> list[float]:
    """x, y, z, roll, pitch and yaw."""
    roll, yaw = math.atan2(matrix[2, 1], matrix[2, 2]), math.atan2(matrix[1, 0], matrix[0, 0])
    pitch = math.atan2(-matrix[2, 0], math.hypot(matrix[0, 0], matrix[1, 0]))
    return [round(value, 4) + 0.0 for value in (*matrix[:3, 3].tolist(), roll, pitch, yaw)]
