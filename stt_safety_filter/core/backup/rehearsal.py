"""Checking a stop by simulating it from states that the actuator can reach, and finding how long it takes."""

from collections.abc import Mapping
from itertools import islice
from typing import NamedTuple

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.backup.horizon import Horizon, affordable_steps, fit_horizon
from stt_safety_filter.core.backup.rest import Rests, lowest_limit
from stt_safety_filter.core.backup.rollout import Effort, Rollout
from stt_safety_filter.core.backup.simulator import STEPS, Flight, Simulator
from stt_safety_filter.core.design.boundary import PROBES
from stt_safety_filter.core.design.probes import Probes
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.symbolic.compiled import bind
from stt_safety_filter.core.symbolic.lie import BarrierRows, RowGroup

_PULSES = (1, 3, 8, 24, 127)  # In steps of `_PULSE_STEP`.
_CRUISES = 7  # Speeds, each half the last, from the highest that the limits and the room allow.
_PULSE_STEP = 0.05  # s
_NUDGE = 0.2  # The smallest trials have this share of the shortest pulse, to stay where the stop is linear.
_DIRECTIONS = 8
_MOST_SLOPES = 12
_ROOM = 4.0
"""A stop has room for this many times a boundary's distance from the origin, or its square if that is 0."""
_ENDED = 0.01  # A stop has ended once this share of its travel towards a barrier is left.


class Outcome(NamedTuple):
    """How a stop did in the trials."""

    holds: bool
    """Whether it ends, and stays within the limits on motion, after small pushes."""
    falls: Array
    """For each trial and barrier, how far the stop goes towards it; inf if it fails or has no room."""
    nearby: float
    """How far it goes after the smallest pushes, all together."""
    horizon: Horizon
    simulator: Simulator


class Rehearsal:
    """The trials that every candidate for a stop goes through.

    Each starts on a boundary: after the inputs have been held at their limits for up to six seconds, or
    cruising towards a barrier or away from it.
    """

    def __init__(
        self, rows: BarrierRows, spec: Specification, probes: Mapping[RowGroup, Probes], rests: Rests
    ) -> None:
        self._rests, self._limit = rests, ca.SX(1.0)
        if rests.reference is not None:
            self._limit = lowest_limit(rows, rests.held)
        rate = None if spec.stopping_rate is None else ca.SX(spec.stopping_rate)
        low, high = ca.SX(spec.low + spec.disturbance), ca.SX(spec.high - spec.disturbance)
        self.effort = Effort.within(spec, rests.commands.mean(axis=0), low, high, rate, 0.1)
        self.slopes, self.rows = _directions(probes), sum(group.owners.size for group in probes)
        points = np.vstack([group.points[0] for group in probes.values()])
        reach = np.abs(np.nan_to_num(points) @ self.slopes.T).max(axis=0)
        self._room = _ROOM * np.where(reach > 1e-6, reach, _ROOM)

        coasting = Rollout(rows.dynamics, ca.SX(rests.trim), rests.starts, rests.commands)
        upper = np.random.default_rng(0).random((_DIRECTIONS // 2, spec.low.size)) < 0.5
        pushes = np.where(np.vstack([upper, ~upper]), spec.high, spec.low)
        starts, commands = rests.starts[:_DIRECTIONS], rests.commands[:_DIRECTIONS]
        step = min(_PULSE_STEP, coasting.longest_step())
        pushed = Simulator(coasting, self.effort, self._limit)(starts, pushes, step, forced=True).states
        trials = [starts + _NUDGE * (pushed[:, 1] - starts), *(pushed[:, steps] for steps in _PULSES)]
        limit = bind([rows.dynamics.x.vector], [self._limit])
        cruises = (starts + change / 2**halvings for change in self._cruises() for halvings in range(1, 20))
        trials += islice((one for one in cruises if all(limit(state)[0] >= 0 for state in one)), _CRUISES)
        self._states, self._inputs = np.vstack(trials), np.tile(commands, (len(trials), 1))

    def _cruises(self) -> list[Array]:
        """Return for each direction the velocities, if any, that cross the room in 1 s or in a swing."""
        reference, velocities = self._rests.reference, self._rests.velocities
        if reference is None:
            return []
        rates = self.slopes @ reference.a * np.isin(np.arange(len(reference.a)), velocities)
        moving = rates.any(axis=1)
        swing = max(float(np.linalg.eigvals(reference.a).imag.max()), 1.0)
        changes = (rates * (swing * self._room / (rates**2).sum(axis=1))[:, None])[moving]
        return (
            [np.resize(np.vstack([-changes, changes]), (_DIRECTIONS, len(reference.a)))]
            if moving.any()
            else []
        )

    def __call__(self, rollout: Rollout) -> Outcome:
        simulator, longest = Simulator(rollout, self.effort, self._limit), rollout.longest_step()
        decay = -rollout.modes.real
        step = max(0.1, 0.5 / decay[decay > 1e-3].min(initial=np.inf))
        while True:
            step = min(step, longest)
            flight = simulator(self._states, self._inputs, step)
            falls, steps = self._falls(flight)
            good = np.asarray(np.isfinite(falls).all(axis=1))
            holds = bool(good[:_DIRECTIONS].mean() >= 0.75)
            if holds or step == longest or step > 5:
                break
            step *= 8  # A ship's turning circle, say, takes minutes.
        small, roomy = good & (np.arange(good.size) < _DIRECTIONS), (falls <= self._room).all(axis=1)
        affordable = affordable_steps(rollout, self.rows)
        horizon, covered = fit_horizon(
            flight.motion, step, steps, small, good & (roomy | small), longest, affordable
        )
        # Differences that are nothing beside the room do not count.
        counted = np.where((covered & roomy)[:, None], falls + _ENDED * self._room, np.inf)
        return Outcome(holds, counted, float(falls[small].sum()), horizon, simulator)

    def _falls(self, flight: Flight) -> tuple[Array, Array]:
        """Return how far each trial goes towards each barrier, and the steps until it goes no further.

        The steps have two columns: towards the barriers, and away from them.
        """
        h = self.slopes @ (flight.states - flight.states[:, :1]).swapaxes(1, 2)
        lowest, travel = h.min(axis=2), np.ptp(h, axis=2)
        tolerance = _ENDED * np.maximum(travel, 0.1 * travel.max(axis=1, keepdims=True)) + 1e-12
        steps = (h <= (lowest + tolerance)[..., None]).argmax(axis=2).max(axis=1)
        away = (h >= (lowest + travel - tolerance)[..., None]).argmax(axis=2)
        speed = np.abs(flight.motion)
        earlier, later = (half.max(axis=1) for half in np.split(speed, 2, axis=1))
        bounded = np.all(later <= 1.1 * earlier + 1e-9 * earlier.max(axis=1, keepdims=True), axis=1)
        allowed = flight.limit.min(axis=1) >= np.minimum(flight.limit[:, 0], 0) - 1e-9
        good = bounded & allowed & (steps <= STEPS // 2) & np.isfinite(travel).all(axis=1)
        return np.where(good[:, None], -lowest, np.inf), np.column_stack([steps, away.max(axis=1)])

    def responses(self, outcome: Outcome) -> Array:
        """Return ∂x(τ)/∂x(0) along the stop from each probe's rest: over probes, then τ, then a matrix."""
        rests, count = self._rests, self._states.shape[1]
        nudge = 1e-6 * (1 + np.abs(rests.starts))
        states = rests.starts[:, None] + nudge[:, None] * np.eye(count + 1, count, k=-1)
        step = min(outcome.horizon.shortest / 32, outcome.horizon.longest_step)
        inputs = np.repeat(rests.commands, count + 1, axis=0)
        paths = outcome.simulator(states.reshape(-1, count), inputs, step).states
        paths = paths[:, : round(outcome.horizon.shortest / step) + 1].reshape(PROBES, count + 1, -1, count)
        slopes = (paths[:, 1:] - paths[:, :1]) / nudge[..., None, None]
        return np.where(np.isfinite(slopes), slopes, 0.0).transpose(0, 2, 3, 1)


def _directions(probes: Mapping[RowGroup, Probes]) -> Array:
    """Return a few unit vectors ∂h/∂x, from every group in turn."""
    found = []
    for group in probes.values():
        slopes = group.slopes[0].reshape(-1, group.slopes.shape[-1])
        slopes = slopes[slopes.any(axis=1)]
        slopes = np.unique(np.round(slopes / np.linalg.norm(slopes, axis=1, keepdims=True), 2), axis=0)
        found.append(np.random.default_rng(0).permutation(slopes)[: max(_MOST_SLOPES // len(probes), 2)])
    return np.unique(np.vstack(found), axis=0)
