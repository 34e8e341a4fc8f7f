"""From a recording, Nav2's parameters or both to the text of a configuration."""

from typing import NamedTuple

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.replay.bags.recording import Recording
from stt_safety_filter.replay.starter.choice import choose
from stt_safety_filter.replay.starter.draft import draft, joint_sections, measured_sections, nav2_sections
from stt_safety_filter.replay.starter.hardware import measure_hardware
from stt_safety_filter.replay.starter.laser import measure_laser
from stt_safety_filter.replay.starter.nav2.stack import Stack
from stt_safety_filter.replay.starter.robot import identify
from stt_safety_filter.replay.starter.samples import Signal, gather
from stt_safety_filter.replay.timeline import Timeline


class Survey(NamedTuple):
    text: str
    warnings: list[str]
    can_replay: bool


def survey_nav2(stack: Stack) -> Survey:
    return Survey(draft(stack.source, nav2_sections(stack), stack.notes()), stack.warnings(), False)


def survey(
    recording: Recording,
    state_topic: str | None = None,
    command_topic: str | None = None,
    *,
    stack: Stack | None = None,
    sim_time: bool = False,
    progress: bool = False,
) -> Survey:
    if stack:
        state_topic = state_topic or _recorded(recording, stack.state_topic)
        command_topic = command_topic or _recorded(recording, stack.input_topic)
    choice = choose(recording, state_topic, command_topic)
    timeline = Timeline(recording, choice.state.name, sim_time)
    state = Signal(recording, choice.state, timeline.lateness[choice.state.name])
    command, followed = (
        Signal(recording, topic, timeline.lateness[topic.name]) if topic else None
        for topic in (choice.command, choice.followed)
    )
    signals = [signal for signal in (state, command, followed) if signal]
    gather(timeline.messages([signal.topic.name for signal in signals], progress), recording.start, *signals)
    robot = identify(state, command)
    has_laser = choice.scans and "yaw" in robot.states
    laser = measure_laser(recording, timeline, choice.scans, state) if has_laser else None
    warnings = recording.problems + timeline.warnings
    if command is None:
        warnings.append(
            "No command topic was found, so this recording cannot be replayed. --command names one."
        )
    if laser and laser.mount is None:
        warnings.append(f"No transform gives the mount of {laser.topic}, so its barrier is commented out.")
    source = ", ".join(path.name or str(path) for path in recording.paths)
    moved_by = followed if followed and command and followed.names == command.names else command
    found = robot, measure_hardware(robot, state, moved_by), state, command, laser
    if stack is None:
        return Survey(draft(source, measured_sections(*found)), warnings, command is not None)
    if "yaw" not in robot.states:
        raise InputError(
            f"{source} shows no mobile base, which {stack.source} is for; give init one of them."
        )
    text = draft(f"{stack.source} and {source}", joint_sections(stack, *found), stack.notes())
    return Survey(text, warnings + stack.warnings(), command is not None)


def _recorded(recording: Recording, name: str) -> str | None:
    topic = recording.topics.get("/" + name.lstrip("/"))
    return name if topic and topic.count > 1 else None
