"""One configuration and one scenario, under each method."""

import math
from functools import partial

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.settings import Settings, build_filter, with_overrides
from stt_safety_filter.sim.kalman import KalmanRival
from stt_safety_filter.sim.monte_carlo import MAX_RUNS, Recipe, Summary, run_many
from stt_safety_filter.sim.plant import Plant
from stt_safety_filter.sim.scenario import Scenario
from stt_safety_filter.sim.trial import Trace, Trial

METHODS = ("hocbf", "stt", "kalman", "stt_guarded")
_PROCESS_NOISES = (1e-3, 1e-2, 1e-1, 1.0)
_PILOT_RUNS = 4
_LOOK_AHEAD_TICKS = 10


def filter_for(settings: Settings, method: str) -> SafetyFilter:
    """Build the configuration under `method`. A comparison shows an unstable design, so allow one."""
    return build_filter(with_overrides(settings, {"filter.method": method, "filter.allow_unstable": True}))


def recipe_for(settings: Settings, scenario: Scenario, method: str, seed: int) -> Recipe:
    """Return how to build the method's trial. The Kalman filter is first tuned on runs of its own."""
    if method != "kalman":
        return partial(_trial, settings, scenario, method)
    candidates = [partial(_kalman_trial, settings, scenario, level) for level in _PROCESS_NOISES]
    pilots = map(Summary.of, run_many(candidates, _PILOT_RUNS, seed + MAX_RUNS, Trace.outcome))
    scores = [(-pilot.safe.value, pilot.total_variation.value) for pilot in pilots]
    return candidates[scores.index(min(scores))]


def _trial(settings: Settings, scenario: Scenario, method: str) -> Trial:
    return Trial(filter_for(settings, method), scenario)


def _kalman_trial(settings: Settings, scenario: Scenario, process_noise: float) -> Trial:
    return Trial(KalmanRival(filter_for(settings, "stt_guarded"), process_noise), scenario)


def safe_start(safety: SafetyFilter) -> tuple[float, ...]:
    """Return a state at rest with room to move: the origin, or else the nearest such state on an axis."""
    states = len(safety.model.states)
    read = sorted({state for group in safety.design.groups for state in group.group.coordinates})
    wanted = np.array([20 * design.margin for design in safety.design.barriers.values()]) + 1e-9
    sizes = [digit * 10.0**power for power in range(-3, 4) for digit in (1, 2, 5)]
    directions = [*np.eye(states)[read], np.isin(np.arange(states), read)]
    steps = (sign * size * direction for size in sizes for direction in directions for sign in (1, -1))
    candidates = np.array([np.zeros(states), *steps]) + 0.0
    room = np.nan_to_num((safety.h_at(candidates) / wanted).min(axis=1), nan=-math.inf).clip(max=1.0)
    return tuple(candidates[room.argmax()].tolist())


def towards_danger(safety: SafetyFilter, start: tuple[float, ...]) -> tuple[float, ...]:
    """Return the command, each input at a limit or at zero, that lowers the lowest h most from `start`."""
    plant = Plant(safety.model, start, rate=safety.rate)
    low, high = safety.actuator.limits(safety.model.inputs)

    def h_after(command: Array) -> float:
        plant.restart(start, 0)
        for _ in range(_LOOK_AHEAD_TICKS):
            plant.advance(command)
        return float(safety.h_at(plant.state).min())

    command = np.clip(0.0, low, high)
    for moved in np.eye(low.size, dtype=bool):
        command = min(command, np.where(moved, low, command), np.where(moved, high, command), key=h_after)
    # If no barrier has data yet, nothing is dangerous; go forward.
    return tuple((command if command.any() else np.where(np.arange(low.size), command, high)).tolist())
