"""The text of the starting configuration. Whatever a recording cannot tell is marked TODO."""

from collections.abc import Iterable

import numpy as np

from stt_safety_filter.replay.starter.choice import POSE_TYPES, output_name
from stt_safety_filter.replay.starter.hardware import Hardware
from stt_safety_filter.replay.starter.laser import Laser
from stt_safety_filter.replay.starter.laser_section import laser_section
from stt_safety_filter.replay.starter.lines import (
    Lines,
    aligned,
    key,
    printable,
    round_up,
    rounded,
    section,
    timing_keys,
)
from stt_safety_filter.replay.starter.nav2.stack import Stack
from stt_safety_filter.replay.starter.robot import Robot
from stt_safety_filter.replay.starter.samples import Signal
from stt_safety_filter.settings.io.files import yaml_value

FENCE_ROOM = 0.1  # of the distance covered, at least 0.1 in the axis's units
UNLIMITED_RATE = 20.0  # times the largest command, per second
NEGLIGIBLE_NOISE = 1e-6


Sections = dict[str, list[str]]
_KEEP_DIRECTION = key("correction", "keep_direction", "only slow, along the path that was asked for")


def measured_sections(
    robot: Robot, hardware: Hardware, state: Signal, command: Signal | None, laser: Laser | None
) -> Sections:
    return {
        "model": [*_model(robot)],
        "robot": [],
        "actuator": [*_limits(robot, hardware, command), *_response(hardware, state)],
        "noise": [*_noise(hardware)],
        "filter": [_KEEP_DIRECTION] if "yaw" in robot.states else [],
        "state": [*_state(state)],
        "command": [*_command(state, command)],
        "barriers": [
            *laser_section(laser),
            *(() if laser and laser.mount else _fence(robot, hardware, state)),
        ],
    }


def nav2_sections(stack: Stack) -> Sections:
    motion = stack.motion
    return {
        "model": [*motion.model()],
        "robot": stack.size,
        "actuator": [
            *motion.actuator(motion.inputs, {}),
            key("delay", 0.1, "TODO: a guess; s. Give init a recording as well, and it is measured"),
        ],
        "noise": [key("state_std", [0.005] * 3, "TODO: a guess, which a recording replaces too")],
        "filter": [_KEEP_DIRECTION],
        "state": [*stack.state()],
        "command": [*stack.command()],
        "barriers": [*stack.barriers()],
    }


def joint_sections(
    stack: Stack, robot: Robot, hardware: Hardware, state: Signal, command: Signal | None, laser: Laser | None
) -> Sections:
    """Nav2 gives the size, the limits and the sensors; a recording the noise, the delay and the timing."""
    sections, motion = nav2_sections(stack), stack.motion
    sections |= {
        "actuator": [*motion.actuator(motion.inputs, hardware.responses), *_response(hardware, state)],
        "noise": [*_noise(hardware)],
        "state": [*_state(state)],
        "barriers": [*stack.barriers(laser)],
    }
    if "steer" in robot.inputs:  # The recorded commands are not Nav2's own, so its wheelbase is not needed.
        limits = motion.actuator(("v", "steer"), hardware.responses, robot)
        sections |= {"model": [*_model(robot)], "actuator": [*limits, *_response(hardware, state)]}
    if command:
        is_nav2s = command.topic.name[1:] == stack.input_topic.lstrip("/")
        sections["command"] = [*_command(state, command, stack.output() if is_nav2s else ""), *stack.fields()]
    return sections


def draft(source: str, sections: Sections, notes: Iterable[str] = ()) -> str:
    lines = [key("rate", 200.0, "Hz, of the filter")]
    lines += [line for name, keys in sections.items() if keys for line in section(name, iter(keys))]
    head = [
        f"# Written by stt-filter init from {printable(source)}.",
        "# Decide every line marked TODO before this drives a robot, then run stt-filter design on it.",
    ]
    return "\n".join(
        [*head, *map(aligned, section("/**", section("ros__parameters", iter(lines)))), *notes, ""]
    )


def _model(robot: Robot) -> Lines:
    for name, value in robot.model.items():
        names = (
            f"states {', '.join(robot.states)}; inputs {', '.join(robot.inputs)}"
            if len(robot.states) < 7
            else ""
        )
        yield key(name, value, names if name == "type" else "")
    if robot.todo:
        yield f"# TODO: {robot.todo}"


def _limits(robot: Robot, hardware: Hardware, command: Signal | None) -> Lines:
    low = high = np.zeros(len(robot.inputs))
    if command:
        low, high = command.extremes(robot.inputs.values())
        yield f"# The commands went from {yaml_value(rounded(low))} to {yaml_value(rounded(high))}."
    reach = np.where(np.maximum(-low, high) > 0, np.maximum(-low, high), 1.0)
    both_ways = (low < 0) & (high > 0)
    yield "# TODO: set what the robot can do. An input seen one way only is mirrored; an unseen one is 1."
    yield key("min", [-round_up(value) for value in np.where(both_ways, -low, reach)])
    yield key("max", [round_up(value) for value in np.where(both_ways, high, reach)])
    ramps = {name: fit.max_rate for name, fit in hardware.responses.items() if fit.max_rate}
    rates = rounded(
        [
            (robot.rates | ramps).get(name, UNLIMITED_RATE * size)
            for name, size in zip(robot.inputs, reach, strict=True)
        ]
    )
    if ramps or robot.rates:
        known = f"measured for {', '.join(ramps)}" if ramps else "a guess for v"
        yield key("max_rate", rates, f"TODO: per second; {known}")
        if brakes := {name: fit.max_braking for name, fit in hardware.responses.items() if fit.max_braking}:
            braking = rounded(
                [brakes.get(name, rate) for name, rate in zip(robot.inputs, rates, strict=True)]
            )
            yield key(
                "max_braking", braking, f"TODO: the same towards zero; measured for {', '.join(brakes)}"
            )
    else:
        yield "# " + key("max_rate", [1.0] * len(reach), "TODO: per second, if the command may not jump")


def _response(hardware: Hardware, state: Signal) -> Lines:
    if hardware.delay is None:
        yield key("delay", 0.0, "TODO: not measured; record the robot following a command that changes")
        return
    # The filter carries a late state forward from its stamp, so that part is not the actuator's.
    late = max(state.timing.lateness.quantile(0.5), 0.0)
    delay = round(max(hardware.delay - late, 0.0), 3)
    yield key("delay", delay, "s, measured from a command to its effect on the state")
    if late > hardware.delay + state.timing.gaps.mean():
        yield f"# TODO: the state answers within {hardware.delay:.2f} s, so its stamps cannot be right."
    for name in hardware.late:
        yield f"# TODO: {name} answered only after {hardware.responses[name].delay:.2f} s."
    if lag := max(fit.lag or 0.0 for name, fit in hardware.responses.items() if name not in hardware.late):
        yield key("bandwidth", rounded(1 / lag), "rad/s, of the lag that fits best after that delay")
    if gains := [gain for fit in hardware.responses.values() for gain in fit.gains]:
        tolerance = round(max(abs(gain - 1) for gain in gains), 2)
        shares = dict.fromkeys(f"{100 * gain:.0f} %" for gain in (min(gains), max(gains)))
        seen = f"delivered {' to '.join(shares)} of the command"
        if tolerance <= 0.5:
            yield key("gain_tolerance", tolerance, seen)
        else:
            yield f"# TODO: the robot {seen}. Check the model, the units and the topics."


def _noise(hardware: Hardware) -> Lines:
    noise = [round(value, 10) for value in hardware.noise]
    yield key("state_std", rounded(noise), "measured: white noise in each sample")
    if max(noise) < NEGLIGIBLE_NOISE:
        yield "# TODO: that is next to none, as from a simulator. A real robot has more."
    yield key("state_bias", [0.0] * len(noise), "TODO: drift and offsets, which a recording cannot show")


def _state(state: Signal) -> Lines:
    yield key("topic", state.topic.name[1:])
    yield key("type", state.topic.type)
    yield from timing_keys(state.timing, 0.2)


def _command(state: Signal, command: Signal | None, output: str = "") -> Lines:
    if command is None:
        is_mobile = state.topic.type in POSE_TYPES
        yield key(
            "input_topic",
            "cmd_vel" if is_mobile else "commands",
            "TODO: none was recorded, and replay needs one",
        )
        yield key("output_topic", "cmd_vel_safe" if is_mobile else "commands_safe")
        yield key("type", "geometry_msgs/msg/Twist" if is_mobile else "std_msgs/msg/Float64MultiArray")
        return
    topic = command.topic.name[1:]
    yield key("input_topic", topic)
    yield output or key("output_topic", output_name(topic), "TODO: have the robot's driver listen to this")
    yield key("type", command.topic.type)
    yield from list(timing_keys(command.timing, 0.25, may_pause=True))[1:]


def _fence(robot: Robot, hardware: Hardware, state: Signal) -> Lines:
    low, high = state.extremes(robot.states[name] for name in robot.positions)
    room = np.maximum(FENCE_ROOM * (high - low), max(FENCE_ROOM, 10 * max(hardware.noise[: len(low)])))
    keys = [
        key("type", "box"),
        key("states", robot.positions),
        key("min", np.round(low - room, 2).tolist()),
        key("max", np.round(high + room, 2).tolist()),
    ]
    yield "# TODO: say what is safe. This box only surrounds where the robot went."
    yield from section("fence", iter(keys))
