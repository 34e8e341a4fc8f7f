"""A car's wheelbase and steering rate, measured on a recording.

Over each stretch of the drive the car turns by Σ ds·tan(steer)/wheelbase, where ds is the measured distance
and `steer` follows its command after a delay, at a limited rate. Each delay and rate gives a wheelbase by
least squares, and the pair that leaves the least error stands.
"""

from typing import NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.replay.starter.samples import Signal

RATES = np.geomspace(0.2, 20.0, 33)  # rad/s, 15 % apart
DELAYS = np.linspace(0.0, 0.4, 41)
GRID, STRETCH = 0.005, 0.25  # s
LEAST_TURN = 0.5  # rad, over the recording
EXPLAINED = 0.9  # of the variance of the turns
AS_GOOD = 1.05  # A rate with this much more error than the best fits too, and the slowest is the safe guess.


class Steering(NamedTuple):
    wheelbase: float
    rate: float


def measure_steering(state: Signal, command: Signal) -> Steering | None:
    """None if the car hardly turned, or not as it was steered."""
    times, yaw = state.window.times, np.unwrap(state.column("yaw"))
    if len(command.window.times) < 2 or np.ptp(times) < 2 * STRETCH:
        return None
    moves = np.diff(state.column("x") + 1j * state.column("y")) * np.exp(-0.5j * (yaw[1:] + yaw[:-1]))
    ends = np.unique(np.searchsorted(times, np.arange(times[0], times[-1], STRETCH)))
    turns = np.diff(yaw[ends])
    if np.abs(turns).sum() < LEAST_TURN:
        return None
    grid, middles = np.arange(times[0], times[-1], GRID), (times[1:] + times[:-1]) / 2
    latest = np.maximum(np.searchsorted(command.window.times, grid, side="right") - 1, 0)
    fits = []
    for rate, angles in zip(RATES, _follow(command.column("steer")[latest]).T, strict=True):
        slopes = np.tan(np.interp(middles - DELAYS[:, None], grid, angles))
        sums = np.add.reduceat((moves.real * slopes)[:, : ends[-1]], ends[:-1], axis=1)
        inverses = sums @ turns / (np.sum(sums**2, axis=1) + 1e-12)
        errors = np.sum((turns - inverses[:, None] * sums) ** 2, axis=1)
        fits.append((errors.min(), inverses[errors.argmin()], rate))
    least = min(fits)[0]
    error, inverse, rate = next(fit for fit in fits if fit[0] <= AS_GOOD * least)
    if inverse <= 0 or error > (1 - EXPLAINED) * (turns @ turns):
        return None
    return Steering(float(1 / inverse), float(rate))


def _follow(asked: Array) -> Array:
    """The angles that follow `asked`, in a column for each of `RATES`."""
    angles, step = np.empty((len(asked), len(RATES))), GRID * RATES
    angle = np.full(len(RATES), asked[0])
    for place, target in enumerate(asked.tolist()):
        angles[place] = angle = np.minimum(np.maximum(target, angle - step), angle + step)
    return angles
