"""Which model a recording suggests, and that model's noise and actuator response."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.models.chain import MAX_ORDER, IntegratorChain
from ...runtime.wiring import JOINT_TYPE
from .choice import POSE_TYPES
from .noise import white_noise
from .response import DELAYS, Observed, Response, fit_response
from .samples import Signal


@dataclass
class Robot:
    """`states` and `inputs` map the model's names to the signals'. `doubt` is what the user must confirm."""

    model: dict[str, Any]
    doubt: str
    states: dict[str, str]
    inputs: dict[str, str]
    positions: list[str]
    noise: list[float] = field(default_factory=list)
    response: Response | None = None


def identify(state: Signal, command: Signal | None) -> Robot:
    if state.topic.type not in POSE_TYPES:
        robot = _arm(state, command) if state.topic.type == JOINT_TYPE else _array(state, command)
    elif command and ("Accel" in command.topic.type or _is_used(command, "vz")):
        robot = _drone(state, command)
    else:
        robot = _base(command)
    measured = [state.column(name) for name in robot.states.values()]
    is_base = "yaw" in robot.states and "axes" not in robot.model
    if is_base:
        measured[2] = np.unwrap(measured[2])
    if command:
        signals = _base_signals(state, measured, robot) if is_base else _chain_signals(measured, robot)
        robot.response = fit_response(state.stretch.times, signals, *_commands(state, command, robot))
    predicted = [np.zeros_like(values) for values in measured]
    if robot.response:
        predicted = (
            _dead_reckoning(robot, robot.response, measured[2]) if is_base else robot.response.predicted
        )
    # Stamps have less jitter than times of arrival, and jitter times speed would pass for noise.
    stamps = state.stretch.stamps
    times = stamps if np.mean(np.diff(stamps) > 0) > 0.95 else state.stretch.times
    robot.noise = [
        min(white_noise(times, values), white_noise(times, values - known))
        for values, known in zip(measured, predicted, strict=True)
    ]
    return robot


def _is_used(command: Signal, name: str) -> bool:
    place = command.names.index(name)
    return bool(command.low[place] or command.high[place])


def _base(command: Signal | None) -> Robot:
    states = {name: name for name in ("x", "y", "yaw")}
    if command and _is_used(command, "vy"):
        return Robot(
            {"type": "omnidirectional"}, "", states, {name: name for name in ("vx", "vy", "w")}, ["x", "y"]
        )
    doubt = "" if command else "assumed, as no command was recorded"
    return Robot({"type": "unicycle"}, doubt, states, {"v": "vx", "w": "w"}, ["x", "y"])


def _drone(state: Signal, command: Signal) -> Robot:
    order = 2 if "Accel" in command.topic.type else 1
    if order == 2 and "x_dot" not in state.names:
        raise InputError(
            f"Acceleration commands need a velocity, which {state.topic.name} lacks; use Odometry."
        )
    doubt = "commands are taken to be in the world frame; if not, set command.frame to body"
    return _chain(order, ["x", "y", "z"], None, ["vx", "vy", "vz"], doubt)


def _arm(state: Signal, command: Signal | None) -> Robot:
    """An array of commands has no names, so each is matched with the joint that moves most like it."""
    joints = state.names
    if command is None:
        return _chain(
            1, joints, None, joints, "keep only the joints that are commanded, in the command's order"
        )
    if len(command.names) > len(joints):
        raise InputError(f"{command.topic.name} has more commands than {state.topic.name} has joints.")
    times, stretch = state.stretch.times, command.stretch
    step = max(int(np.searchsorted(times, times[0] + 0.25)), 1)
    moved = np.diff(state.stretch.values[::step], axis=0)
    sums = np.cumsum(stretch.values[:-1] * np.diff(stretch.times)[:, None], axis=0)
    likeness = 1e-6 * np.eye(len(command.names), len(joints))
    if len(sums):
        asked = np.diff([np.interp(times[::step], stretch.times[1:], each, left=0.0) for each in sums.T])
        likeness += (
            asked @ moved / (np.outer(np.linalg.norm(asked, axis=1), np.linalg.norm(moved, axis=0)) + 1e-12)
        )
    axes = [joints[place] for place in linear_sum_assignment(likeness, maximize=True)[1]]
    return _chain(
        1, axes, None, command.names, "matched with velocity commands by their motion; check the order"
    )


def _array(state: Signal, command: Signal | None) -> Robot:
    count = len(command.names) if command else 1
    order, left = divmod(len(state.names), count)
    if left or not 1 <= order <= MAX_ORDER:
        raise InputError(
            f"{len(state.names)} states on {state.topic.name} and {count} input(s) make no chain of "
            "integrators. Write the model yourself, as model.type: expression."
        )
    axes = ["x", "y", "z"][:count] if count <= 3 else [f"q{place + 1}" for place in range(count)]
    doubt = "guessed from the lengths of the arrays; another model needs type: expression"
    return _chain(order, axes, state.names, command.names if command else axes, doubt)


def _chain(order: int, axes: list[str], states: list[str] | None, inputs: list[str], doubt: str) -> Robot:
    model = IntegratorChain(order, axes)
    return Robot(
        {"type": "integrator_chain", "order": order, "axes": axes},
        doubt,
        dict(zip(model.states, states or model.states, strict=True)),
        dict(zip(model.inputs, inputs, strict=True)),
        axes,
    )


def _commands(state: Signal, command: Signal, robot: Robot) -> tuple[Array, Array]:
    times, values = (
        command.stretch.times,
        np.column_stack([command.column(name) for name in robot.inputs.values()]),
    )
    if len(times) and times[0] - state.stretch.times[0] > max(DELAYS[-1], 2 * command.timing.gaps.max()):
        return np.append(state.stretch.times[0], times), np.vstack(
            [0 * values[0], values]
        )  # The planner was idle.
    return times, values


def _chain_signals(measured: list[Array], robot: Robot) -> list[Observed]:
    count, order = len(robot.inputs), robot.model["order"]
    return [Observed(values, place % count, order - place // count) for place, values in enumerate(measured)]


def _base_signals(state: Signal, measured: list[Array], robot: Robot) -> list[Observed]:
    """The distance gone along each input's own direction, then the speeds that odometry reports."""
    x, y, yaw = measured
    gone = np.cumsum(np.append(0, np.diff(x + 1j * y) / _headings(yaw)))
    travels = [gone.real, gone.imag, yaw] if "vy" in robot.inputs else [gone.real, yaw]
    signals = [Observed(values, place, 1) for place, values in enumerate(travels)]
    if "v" in state.names:
        signals += [Observed(state.column("v"), 0, 0), Observed(state.column("w"), len(travels) - 1, 0)]
    return signals


def _dead_reckoning(robot: Robot, response: Response, yaw: Array) -> list[Array]:
    forward, *sideways, turned = response.predicted[: len(robot.inputs)]
    place = np.cumsum(np.append(0, np.diff(forward + 1j * sum(sideways)) * _headings(yaw)))
    return [place.real, place.imag, turned]


def _headings(yaw: Array) -> Any:
    """The mean direction between each two samples, as a complex number."""
    return np.exp(0.5j * (yaw[1:] + yaw[:-1]))
