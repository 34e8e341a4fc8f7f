"""Which topics of a recording are the robot's state, the planner's command and the laser."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.text import suggest
from stt_safety_filter.replay.applied import live_output
from stt_safety_filter.replay.bags.recording import Recording, Topic
from stt_safety_filter.replay.outputs.output_bag import STATUS_TOPIC
from stt_safety_filter.replay.topics import undecodable
from stt_safety_filter.runtime.messages.codecs.cars import DRIVE_TYPES
from stt_safety_filter.runtime.messages.codecs.vectors import VECTOR_TYPES
from stt_safety_filter.runtime.messages.wiring import ARRAY_TYPE, JOINT_TYPE

ODOMETRY, TWIST = "nav_msgs/msg/Odometry", "geometry_msgs/msg/Twist"
POSE_TYPES = (ODOMETRY, "geometry_msgs/msg/PoseWithCovarianceStamped", "geometry_msgs/msg/PoseStamped")
MOTION_TYPES = (*DRIVE_TYPES, *VECTOR_TYPES)
STATE_TYPES = (*POSE_TYPES, JOINT_TYPE, ARRAY_TYPE)
COMMAND_TYPES = (*MOTION_TYPES, ARRAY_TYPE)

# Each pattern that a name matches counts for more than all the later ones together.
_COMMAND_NAMES = (
    r"cmd|command|setpoint|nominal|reference|control|drive$",
    r"^(?!.*(safe|_out$))",
    r"nominal",
    r"/cmd_vel$",
)
_STATE_NAMES = (
    r"^(?!.*(goal|initial|setpoint|target|cmd|command))",
    r"^(?!.*(true|truth))",
    r"odom|state",
    r"/odom$",
)


class Choice(NamedTuple):
    state: Topic
    command: Topic | None
    followed: Topic | None  # the output of a filter that ran live
    scans: list[Topic]  # the likeliest first


def choose(recording: Recording, state: str | None = None, command: str | None = None) -> Choice:
    """Pick by type and then by name, unless the user has named a topic."""
    commands = _candidates(recording, COMMAND_TYPES, _COMMAND_NAMES, command, "--command")
    if command is None:  # Twists and arrays carry measurements too.
        named = [
            topic
            for topic in commands
            if re.search(_COMMAND_NAMES[0], topic.name) or topic.type in DRIVE_TYPES
        ]
        commands = named or [topic for topic in commands if topic.type == TWIST]
    states = _candidates(recording, STATE_TYPES, _STATE_NAMES, state, "--state")
    if not states:
        problem = f"No topic has a state that init knows: {', '.join(STATE_TYPES)}."
        advice = "For other types, write the configuration yourself, with state.fields."
        raise InputError("\n".join([problem, advice, *undecodable(recording), recording.contents()]))
    pairs = [
        (each, order)
        for order in commands
        for each in states
        if each not in commands and (each.type in POSE_TYPES) == (order.type in MOTION_TYPES)
    ]
    chosen, order = min(pairs, key=lambda pair: _apart(*pair)) if pairs else (states[0], None)
    if command is not None and order is None:
        raise InputError(
            f"init cannot pair {commands[0].type} with a state here. It pairs Twist, Accel and "
            "AckermannDrive with a pose, and Float64MultiArray with JointState or another array.\n"
            f"{recording.contents()}"
        )
    scans = _candidates(recording, ["sensor_msgs/msg/LaserScan"], [r"filtered", r"/scan$"])
    scans.sort(key=lambda scan: _apart(scan, chosen))
    followed = None if order is None else live_output(recording, output_name(order.name), order.type)
    return Choice(chosen, order, followed, scans if chosen.type in POSE_TYPES else [])


def output_name(topic: str) -> str:
    return topic.removesuffix("_nominal") if topic.endswith("_nominal") else f"{topic}_safe"


def _apart(one: Topic, other: Topic) -> tuple[bool, bool]:
    """Whether their outermost namespaces differ, and whether any does: a bag may hold several robots."""
    first, second = (topic.name.split("/")[1:-1] for topic in (one, other))
    return first[:1] != second[:1], first != second


def _candidates(
    recording: Recording,
    types: Sequence[str],
    patterns: Sequence[str],
    named: str | None = None,
    flag: str = "",
) -> list[Topic]:
    def rank(topic: Topic) -> tuple[object, ...]:
        misses = [not re.search(pattern, topic.name) for pattern in patterns]
        return *misses[:2], types.index(topic.type), *misses[2:], -topic.count, topic.name

    usable = {
        name: topic
        for name, topic in recording.topics.items()
        if topic.type in types and topic.count > 1 and name != STATUS_TOPIC
    }
    if named is None:
        return sorted(usable.values(), key=rank)
    name = "/" + named.lstrip("/")
    if name not in usable:
        raise InputError(
            f"{flag}: {name} is not one that init can use; {suggest(name, usable)}\n{recording.contents()}"
        )
    return [usable[name]]
