"""A model's sensor noise and actuator response, measured on a recording."""

from typing import Any, NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.replay.starter.noise import white_noise
from stt_safety_filter.replay.starter.response import DELAYS, Observed, Response, fit_response
from stt_safety_filter.replay.starter.robot import Robot
from stt_safety_filter.replay.starter.samples import Signal


class Hardware(NamedTuple):
    """`responses` has the inputs that could be measured. Those in `late` answer well after `delay`."""

    noise: list[float]
    responses: dict[str, Response]
    delay: float | None
    late: list[str]


def measure_hardware(robot: Robot, state: Signal, command: Signal | None) -> Hardware:
    times, stamps = state.window.times, state.window.stamps
    measured = [state.column(name) for name in robot.states.values()]
    is_chain = "order" in robot.model
    if not is_chain:
        measured[2] = np.unwrap(measured[2])
    signals = _chain_signals(robot, measured) if is_chain else _base_signals(robot, state, measured)
    fits = [
        fit_response(times, observed, *_history(command, name, times[0]))
        if command and name != "steer"
        else None
        for name, observed in zip(robot.inputs.values(), signals, strict=True)
    ]
    known = [
        fit.predicted if fit else [0 * times] * len(each) for fit, each in zip(fits, signals, strict=True)
    ]
    if is_chain:
        predicted = [values for level in zip(*known, strict=True) for values in level]
    else:
        predicted = _dead_reckoning([each[0] for each in known], measured[2])
    # Stamps have less jitter than times of arrival, and jitter times speed would pass for noise.
    clock = stamps if np.mean(np.diff(stamps) > 0) > 0.95 else times
    noise = [
        min(white_noise(clock, values), white_noise(clock, values - motion))
        for values, motion in zip(measured, predicted, strict=True)
    ]
    responses = {name: fit for name, fit in zip(robot.inputs, fits, strict=True) if fit}
    return Hardware(noise, responses, *_common_delay(responses, float(state.timing.gaps.mean())))


def _common_delay(responses: dict[str, Response], period: float) -> tuple[float | None, list[str]]:
    """One message carries all inputs, so its delay is that of the first to answer."""
    if not responses:
        return None, []
    earliest = min(fit.delay + 3 * fit.delay_std for fit in responses.values())
    late = [name for name, fit in responses.items() if fit.delay - 3 * fit.delay_std > earliest + period]
    prompt = [fit for name, fit in responses.items() if name not in late]
    return float(
        np.average([fit.delay for fit in prompt], weights=[fit.delay_std**-2 for fit in prompt])
    ), late


def _history(command: Signal, name: str, start: float) -> tuple[Array, Array]:
    times, values = command.window.times, command.column(name)
    if len(times) and times[0] - start > max(DELAYS[-1], 2 * command.timing.gaps.max()):
        return np.append(start, times), np.append(0.0, values)  # The planner was idle.
    return times, values


def _chain_signals(robot: Robot, measured: list[Array]) -> list[list[Observed]]:
    count, order = len(robot.inputs), robot.model["order"]
    return [
        [Observed(values, order - level) for level, values in enumerate(measured[axis::count])]
        for axis in range(count)
    ]


def _base_signals(robot: Robot, state: Signal, measured: list[Array]) -> list[list[Observed]]:
    """For each input the distance gone in its direction, and the speed that odometry reports."""
    x, y, yaw = measured
    gone = np.cumsum(np.append(0, np.diff(x + 1j * y) / _headings(yaw)))
    travels = [gone.real, gone.imag, yaw] if "vy" in robot.inputs else [gone.real, yaw]
    signals = [[Observed(values, 1)] for values in travels]
    if "v" in state.names:
        signals[0].append(Observed(state.column("v"), 0))
        signals[-1].append(Observed(state.column("w"), 0))
    return signals


def _dead_reckoning(travels: list[Array], yaw: Array) -> list[Array]:
    forward, *sideways, turned = travels
    place = np.cumsum(np.append(0, np.diff(forward + 1j * sum(sideways)) * _headings(yaw)))
    return [place.real, place.imag, turned]


def _headings(yaw: Array) -> Any:
    """The mean direction between each two samples, as a complex number."""
    return np.exp(0.5j * (yaw[1:] + yaw[:-1]))
