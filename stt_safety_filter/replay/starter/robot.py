"""Which model a recording suggests."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.models.chain import MAX_ORDER, IntegratorChain
from stt_safety_filter.replay.starter.choice import POSE_TYPES
from stt_safety_filter.replay.starter.lines import rounded
from stt_safety_filter.replay.starter.samples import Signal
from stt_safety_filter.replay.starter.steering import measure_steering
from stt_safety_filter.runtime.messages.wiring import JOINT_TYPE

TRACKING = 0.05  # of its range: how far a joint lies from the position that it is told to take
MOTION_STEP = 0.25  # s; motion over this long stands out from noise
STEEPEST_RAMP = 0.5  # rise over run
FLIGHT = 0.5  # m, of height or of motion that no wheels make
GUESSED_STEER, STEERING_RATE = 0.5, 1.0  # rad and rad/s, of a car that nothing tells more about
GUESSED_WHEELBASE = 0.33  # m, of a car at a scale of one tenth
CAR_ACCELERATION = 1.0  # m/s². No car stops at once, so its speed always has a limit on rate.


@dataclass
class Robot:
    """`states` and `inputs` map the model's names to the signals'. `todo` is what the user must confirm."""

    model: dict[str, Any]
    todo: str
    states: dict[str, str]
    inputs: dict[str, str]
    positions: list[str]
    rates: dict[str, float] = field(default_factory=dict)
    """The `max_rate` of those inputs that must have one, unless their response shows another."""


def identify(state: Signal, command: Signal | None) -> Robot:
    if state.topic.type not in POSE_TYPES:
        return _arm(state, command) if state.topic.type == JOINT_TYPE else _array(state, command)
    if command and "steer" in command.names:
        return _car(state, command)
    if command is None and _flies(state):
        return _chain(1, ["x", "y", "z"], None, ["vx", "vy", "vz"], "taken for a drone from how it moves")
    if command and ("Accel" in command.topic.type or _is_used(command, "vz")):
        return _drone(state, command)
    return _base(command)


def _is_used(command: Signal, name: str) -> bool:
    return bool(np.any(command.extremes([name])))


def _flies(state: Signal) -> bool:
    """Whether it climbs more steeply than wheels can, or moves sideways off the ground."""
    if "z" not in state.names:
        return False
    times = state.window.times
    step = max(int(np.searchsorted(times, times[0] + MOTION_STEP)), 1)
    x, y, z, yaw = (state.column(name)[::step] for name in ("x", "y", "z", "yaw"))
    yaw = np.unwrap(yaw)
    moves, climbs = np.diff(x + 1j * y) * np.exp(-0.5j * (yaw[1:] + yaw[:-1])), np.diff(z)
    steep = np.cumsum(np.append(0.0, climbs[np.abs(climbs) > STEEPEST_RAMP * np.abs(moves)]))
    sideways = np.cumsum(np.append(0.0, moves.imag[np.abs(moves.imag) > np.abs(moves.real)]))
    return bool(np.ptp(steep) > FLIGHT or min(np.ptp(sideways), np.abs(z).max()) > FLIGHT)


def _base(command: Signal | None) -> Robot:
    states = {name: name for name in ("x", "y", "yaw")}
    if command and _is_used(command, "vy"):
        return Robot(
            {"type": "omnidirectional"}, "", states, {name: name for name in ("vx", "vy", "w")}, ["x", "y"]
        )
    todo = "" if command else "assumed, as no command was recorded"
    return Robot({"type": "unicycle"}, todo, states, {"v": "vx", "w": "w"}, ["x", "y"])


def _car(state: Signal, command: Signal) -> Robot:
    steering = measure_steering(state, command)
    wheelbase, rate = steering or (GUESSED_WHEELBASE, STEERING_RATE)
    origin = "measured from how it turns" if steering else "guesses, as no turn followed the steering"
    return Robot(
        {"type": "ackermann", "wheelbase": rounded(wheelbase)},
        f"wheelbase and steering rate are {origin}. The pose must be the rear axle's.",
        {name: name for name in ("x", "y", "yaw")},
        {name: name for name in ("v", "steer")},
        ["x", "y"],
        {"v": CAR_ACCELERATION, "steer": rate},
    )


def _drone(state: Signal, command: Signal) -> Robot:
    order = 2 if "Accel" in command.topic.type else 1
    if "z" not in state.names:
        raise InputError(f"{command.topic.name} commands a height, which {state.topic.name} does not give.")
    if order == 2 and "x_dot" not in state.names:
        raise InputError(
            f"Acceleration commands need a velocity, which {state.topic.name} lacks; use Odometry."
        )
    todo = "commands are taken to be in the world frame; if not, set command.frame to body"
    return _chain(order, ["x", "y", "z"], None, ["vx", "vy", "vz"], todo)


def _arm(state: Signal, command: Signal | None) -> Robot:
    """An array of commands has no names, so each is matched with the joint that moves most like it."""
    joints = state.names
    if command is None:
        return _chain(
            1, joints, None, joints, "keep only the joints that are commanded, in the command's order"
        )
    if len(command.names) > len(joints):
        raise InputError(f"{command.topic.name} has more commands than {state.topic.name} has joints.")
    if _are_positions(state, command):
        raise InputError(
            f"{command.topic.name} holds positions, and init drafts for velocity commands only. Name "
            "those with --command, or start from config/arms/positions.yaml (command.interface: position)."
        )
    times, window = state.window.times, command.window
    step = max(int(np.searchsorted(times, times[0] + MOTION_STEP)), 1)
    moved = np.diff(state.window.values[::step], axis=0)
    sums = np.cumsum(window.values[:-1] * np.diff(window.times)[:, None], axis=0)
    likeness = 1e-6 * np.eye(len(command.names), len(joints))
    if len(sums):
        asked = np.diff([np.interp(times[::step], window.times[1:], each, left=0.0) for each in sums.T])
        likeness += (
            asked @ moved / (np.outer(np.linalg.norm(asked, axis=1), np.linalg.norm(moved, axis=0)) + 1e-12)
        )
    axes = [joints[place] for place in linear_sum_assignment(likeness, maximize=True)[1]]
    return _chain(
        1, axes, None, command.names, "matched with velocity commands by their motion; check the order"
    )


def _are_positions(state: Signal, command: Signal) -> bool:
    """Whether each command that changes is mostly where one of the joints is."""
    window = command.window
    joints = np.array([np.interp(window.times, state.window.times, each) for each in state.window.values.T])
    errors = [
        np.median(np.abs(joints - each), axis=1).min() / np.ptp(each)
        for each in window.values.T
        # A joint that rests at 0 says nothing about a command that is mostly 0.
        if len(each) and np.ptp(each) and np.median(np.abs(each)) > TRACKING * np.ptp(each)
    ]
    return bool(errors) and max(errors) < TRACKING


def _array(state: Signal, command: Signal | None) -> Robot:
    count = len(command.names) if command else 1
    order, left = divmod(len(state.names), count)
    if left or not 1 <= order <= MAX_ORDER:
        raise InputError(
            f"{len(state.names)} states on {state.topic.name} and {count} input(s) make no chain of "
            "integrators. Write the model yourself, as model.type: expression."
        )
    axes = ["x", "y", "z"][:count] if count <= 3 else [f"q{place + 1}" for place in range(count)]
    todo = "guessed from the lengths of the arrays; another model needs type: expression"
    return _chain(order, axes, state.names, command.names if command else axes, todo)


def _chain(order: int, axes: list[str], states: list[str] | None, inputs: list[str], todo: str) -> Robot:
    model = IntegratorChain(order, axes)
    return Robot(
        {"type": "integrator_chain", "order": order, "axes": axes},
        todo,
        dict(zip(model.states, states or model.states, strict=True)),
        dict(zip(model.inputs, inputs, strict=True)),
        axes,
    )
