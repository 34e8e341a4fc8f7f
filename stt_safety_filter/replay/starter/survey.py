"""From a recording to the text of a configuration."""

from __future__ import annotations

from typing import NamedTuple

from stt_safety_filter.replay.bags.recording import Recording
from stt_safety_filter.replay.starter.choice import choose
from stt_safety_filter.replay.starter.draft import draft
from stt_safety_filter.replay.starter.hardware import measure_hardware
from stt_safety_filter.replay.starter.laser import measure_laser
from stt_safety_filter.replay.starter.robot import identify
from stt_safety_filter.replay.starter.samples import Signal, gather
from stt_safety_filter.replay.timeline import Timeline


class Survey(NamedTuple):
    text: str
    warnings: list[str]
    can_replay: bool


def survey(
    recording: Recording,
    state_topic: str | None = None,
    command_topic: str | None = None,
    *,
    sim_time: bool = False,
    progress: bool = False,
) -> Survey:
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
    text = draft(source, robot, measure_hardware(robot, state, moved_by), state, command, laser)
    return Survey(text, warnings, command is not None)
