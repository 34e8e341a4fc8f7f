"""The text of the starting configuration. Whatever a recording cannot tell is marked TODO."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.text import listed
from stt_safety_filter.replay.starter.choice import output_name
from stt_safety_filter.replay.starter.hardware import Hardware
from stt_safety_filter.replay.starter.laser import Laser
from stt_safety_filter.replay.starter.robot import Robot
from stt_safety_filter.replay.starter.samples import Signal, Timing
from stt_safety_filter.settings.io.files import yaml_value

COMMENT_COLUMN = 40
COMMENT_MARK = "\0"  # Stands before a key's comment until the line has its indentation.
FENCE_ROOM = 0.1  # of the distance covered, at least 0.1 in the axis's units
GUESSED_RADIUS = 0.2
UNLIMITED_RATE = 20.0  # times the largest command, per second
NEGLIGIBLE_NOISE = 1e-6
LONG_TIMEOUT = 1.0  # s

Lines = Iterator[str]


def draft(
    source: str, robot: Robot, hardware: Hardware, state: Signal, command: Signal | None, laser: Laser | None
) -> str:
    lines = [
        _key("rate", 200.0, "Hz, of the filter"),
        *_section("model", _model(robot)),
        *_section("actuator", _limits(robot, hardware, command), _response(hardware)),
        *_section("noise", _noise(hardware)),
        *_section("state", _state(state)),
        *_section("command", _command(robot, command)),
        *_section(
            "barriers", _laser(laser), iter([]) if laser and laser.mount else _fence(robot, hardware, state)
        ),
    ]
    head = [
        f"# Measured by stt-filter init from {_comment(source)}.",
        "# Decide every line marked TODO before this drives a robot, then run stt-filter design on it.",
    ]
    return "\n".join([*head, *map(_aligned, _section("/**", _section("ros__parameters", iter(lines)))), ""])


def _model(robot: Robot) -> Lines:
    for name, value in robot.model.items():
        names = (
            f"states {', '.join(robot.states)}; inputs {', '.join(robot.inputs)}"
            if len(robot.states) < 7
            else ""
        )
        yield _key(name, value, names if name == "type" else "")
    if robot.todo:
        yield f"# TODO: {robot.todo}"


def _limits(robot: Robot, hardware: Hardware, command: Signal | None) -> Lines:
    low = high = np.zeros(len(robot.inputs))
    if command:
        low, high = command.extremes(robot.inputs.values())
        yield f"# The commands went from {yaml_value(_rounded(low))} to {yaml_value(_rounded(high))}."
    reach = np.where(np.maximum(-low, high) > 0, np.maximum(-low, high), 1.0)
    both_ways = (low < 0) & (high > 0)
    yield "# TODO: set what the robot can do. An input seen one way only is mirrored; an unseen one is 1."
    yield _key("min", [-_round_up(value) for value in np.where(both_ways, -low, reach)])
    yield _key("max", [_round_up(value) for value in np.where(both_ways, high, reach)])
    ramps = {name: fit.max_rate for name, fit in hardware.responses.items() if fit.max_rate}
    rates = _rounded(
        [ramps.get(name, UNLIMITED_RATE * size) for name, size in zip(robot.inputs, reach, strict=True)]
    )
    if ramps:
        yield _key("max_rate", rates, f"TODO: per second; measured for {', '.join(ramps)}")
    else:
        yield "# " + _key("max_rate", [1.0] * len(reach), "TODO: per second, if the command may not jump")


def _response(hardware: Hardware) -> Lines:
    if hardware.delay is None:
        yield _key("delay", 0.0, "TODO: not measured; record the robot following a command that changes")
        return
    yield _key("delay", round(hardware.delay, 3), "s, measured from a command to its effect on the state")
    for name in hardware.late:
        yield f"# TODO: {name} answered only after {hardware.responses[name].delay:.2f} s."
    if lag := max(fit.lag or 0.0 for name, fit in hardware.responses.items() if name not in hardware.late):
        yield _key("bandwidth", _rounded(1 / lag), "rad/s, of the lag that fits best after that delay")
    if gains := [gain for fit in hardware.responses.values() for gain in fit.gains]:
        tolerance = round(max(abs(gain - 1) for gain in gains), 2)
        shares = dict.fromkeys(f"{100 * gain:.0f} %" for gain in (min(gains), max(gains)))
        seen = f"delivered {' to '.join(shares)} of the command"
        if tolerance <= 0.5:
            yield _key("gain_tolerance", tolerance, seen)
        else:
            yield f"# TODO: the robot {seen}. Check the model, the units and the topics."


def _noise(hardware: Hardware) -> Lines:
    noise = [round(value, 10) for value in hardware.noise]
    yield _key("state_std", _rounded(noise), "measured: white noise in each sample")
    if max(noise) < NEGLIGIBLE_NOISE:
        yield "# TODO: that is next to none, as from a simulator. A real robot has more."
    yield _key("state_bias", [0.0] * len(noise), "TODO: drift and offsets, which a recording cannot show")


def _state(state: Signal) -> Lines:
    yield _key("topic", state.topic.name[1:])
    yield _key("type", state.topic.type)
    yield from _timing(state.timing, 0.2)


def _command(robot: Robot, command: Signal | None) -> Lines:
    if command is None:
        is_base = robot.model["type"] == "unicycle"
        yield _key(
            "input_topic",
            "cmd_vel" if is_base else "commands",
            "TODO: none was recorded, and replay needs one",
        )
        yield _key("output_topic", "cmd_vel_safe" if is_base else "commands_safe")
        yield _key("type", "geometry_msgs/msg/Twist" if is_base else "std_msgs/msg/Float64MultiArray")
        return
    topic = command.topic.name[1:]
    yield _key("input_topic", topic)
    yield _key("output_topic", output_name(topic), "TODO: have the robot's driver listen to this")
    yield _key("type", command.topic.type)
    yield from list(_timing(command.timing, 0.25))[1:]


def _laser(laser: Laser | None) -> Lines:
    if laser is None:
        return
    mount, body = laser.mount, laser.body
    radius = max(GUESSED_RADIUS, _round_up(body.reach, 2) if body else 0.0)
    keys = [
        _key("type", "laser_scan"),
        _key("topic", laser.topic[1:]),
        _key("radius", radius, "TODO: a guess; m, the robot's own size"),
        _key("range_std", _rounded(laser.range_std), "m, measured"),
        *_timing(laser.timing, 0.25),
        _key("min_range", _round_up(body.min_range, 2), "TODO: m; nearer returns turned with the robot")
        if body
        else "# " + _key("min_range", 0.1, "TODO: m, if the laser sees parts of the robot"),
    ]
    if laser.others:
        yield f"# TODO: add a barrier for any other laser among {_comment(listed(laser.others))}."
    if mount is None:
        yield "# TODO: no recorded transform says where the laser is. Give its x, y and yaw, then uncomment."
        yield from (f"# {line}" for line in _section("laser", iter([*keys, _key("mount", [0.0, 0.0, 0.0])])))
        return
    topic = mount.topics[-1]
    if topic.endswith("_static"):
        keys += [_key("base_frame", mount.base), _key("tf_topic", topic, "gives the laser's mount")]
    else:
        keys.append(_key("mount", _pose(mount.matrix), f"TODO: from {topic}; check that it never moves"))
    yield from _section("laser", iter(keys))


def _pose(matrix: Array) -> list[float]:
    """x, y, z, roll, pitch and yaw."""
    roll, yaw = math.atan2(matrix[2, 1], matrix[2, 2]), math.atan2(matrix[1, 0], matrix[0, 0])
    pitch = math.atan2(-matrix[2, 0], math.hypot(matrix[0, 0], matrix[1, 0]))
    return [round(value, 4) + 0.0 for value in (*matrix[:3, 3].tolist(), roll, pitch, yaw)]


def _fence(robot: Robot, hardware: Hardware, state: Signal) -> Lines:
    low, high = state.extremes(robot.states[name] for name in robot.positions)
    room = np.maximum(FENCE_ROOM * (high - low), max(FENCE_ROOM, 10 * max(hardware.noise[: len(low)])))
    keys = [
        _key("type", "box"),
        _key("states", robot.positions),
        _key("min", np.round(low - room, 2).tolist()),
        _key("max", np.round(high + room, 2).tolist()),
    ]
    yield "# TODO: say what is safe. This box only surrounds where the robot went."
    yield from _section("fence", iter(keys))


def _timing(timing: Timing, shortest: float) -> Lines:
    gaps = timing.gaps
    rate, longest = _rounded(1 / gaps.mean()), float(np.quantile(gaps, 0.999))
    timeout = _round_up(round(max(shortest, 3 * gaps.mean(), 1.5 * longest), 2), 2)
    yield _key("rate", rate, "Hz, measured")
    seen = f"s; messages came at {rate:g} Hz, with gaps of up to {longest:.2g} s"
    todo = f"TODO: {seen}. Publish faster, or a failure goes unseen this long"
    yield _key("timeout", timeout, todo if timeout > LONG_TIMEOUT else seen)


def _section(name: str, *parts: Lines) -> Lines:
    yield f"{name}:"
    yield from (f"  {line}" for part in parts for line in part)


def _key(name: str, value: Any, comment: str = "") -> str:
    text = f"{name}: {yaml_value(value)}"
    return f"{text}{COMMENT_MARK}{_comment(comment)}" if comment else text


def _aligned(line: str) -> str:
    text, _, comment = line.partition(COMMENT_MARK)
    return f"{text:{COMMENT_COLUMN}} # {comment}" if comment else text


def _comment(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _rounded(values: Any) -> Any:
    return [_rounded(value) for value in values] if np.ndim(values) else float(f"{values:.3g}")


def _round_up(value: float, digits: int = 3) -> float:
    """So that a limit does not cut the very command that it came from."""
    nearest = float(f"{value:.{digits}g}")
    step = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return nearest if nearest >= value else float(f"{nearest + step:.{digits}g}")
