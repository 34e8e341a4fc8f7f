"""Checking a stop by simulating it from states that the actuator can reach, and finding how long it takes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.backup.rest import Rests, lowest_limit
from stt_safety_filter.core.backup.result import USUAL_STEPS, Horizon
from stt_safety_filter.core.backup.rollout import Effort, Point, Rollout
from stt_safety_filter.core.design.boundary import PROBES
from stt_safety_filter.core.design.probes import Probes
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.symbolic.compiled import Bound
from stt_safety_filter.core.symbolic.lie import BarrierRows, RowGroup

STEPS = 256
"""The length of a simulated stop. One that takes over half of that has not been seen to end."""
_PULSES = (1, 3, 8, 24, 127)  # In steps of `_PULSE_STEP`.
_CRUISES = 0.5 / 2.0 ** np.arange(7)  # Speeds, as the share of the room that is crossed in a second.
_PULSE_STEP = 0.05  # s
_NUDGE = 0.2  # The smallest trials have this share of the shortest pulse, to stay where the stop is linear.
_DIRECTIONS = 8
_MOST_SLOPES = 12
_ROOM = 4.0
"""A stop has room for this many times a boundary's distance from the origin, or its square if that is 0."""
_ENDED = 0.01  # A stop has ended once this share of its travel towards a barrier is left.
_CALM = 0.2  # Its motion has died down once it is this share of its peak.
_RESERVE = 1.3  # The horizon over the time that the trials took.


class Flight(NamedTuple):
    """Simulated runs. Arrays run over the runs, then the steps."""

    states: Array
    motion: Array
    limit: Array
    """The lowest h among the limits on motion."""


class Simulator:
    """Runs `rollout` in numbers, for `STEPS` steps."""

    def __init__(self, rollout: Rollout, effort: Effort, limit: ca.SX) -> None:
        x, u, t = rollout.dynamics.x.vector, rollout.dynamics.u.vector, rollout.dynamics.t
        excess, length, bounds = (
            ca.SX.sym("excess", u.numel()),
            ca.SX.sym("step"),
            ca.SX.sym("b", u.numel(), 2),
        )
        self._effort = ca.evalf(ca.vertcat(effort.low, effort.high)).full().ravel()
        effort = effort._replace(low=bounds[:, 0], high=bounds[:, 1])
        step = rollout.step(length, effort, length)
        point, motion = rollout.advance(Point(x, t, u, excess), step, effort)
        settings = ca.vertcat(length, ca.vec(bounds))
        outputs = [ca.vertcat(*point), ca.vertcat(x, motion, limit)]
        once = ca.Function("step", [ca.vertcat(x, t, u, excess), settings], [*map(ca.densify, outputs)])
        self._run = Bound(once.mapaccum("stop", STEPS, {"base": -1}))
        first = ca.vertcat(*rollout.start(x, 0, u, effort))
        self._start = Bound(ca.Function("start", [x, u, bounds], [ca.densify(first)]))

    def __call__(self, states: Array, inputs: Array, step: float, forced: bool = False) -> Flight:
        """Stop from each of `states`, where the plant has `inputs`. With `forced`, hold those instead."""
        runs = []
        for state, held in zip(states, inputs, strict=True):
            bounds = np.tile(held, 2) if forced else self._effort
            self._run.inputs[1].reshape(STEPS, -1)[:] = [step, *bounds]
            runs.append(self._run(self._start(state, held, bounds)[0])[1].reshape(STEPS, -1))
        values, count = np.array(runs), states.shape[1]
        return Flight(values[..., :count], values[..., count:-1], values[..., -1])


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
        self._slopes = _directions(probes)
        points = np.vstack([group.points[0] for group in probes.values()])
        reach = np.abs(np.nan_to_num(points) @ self._slopes.T).max(axis=0)
        self._room = _ROOM * np.where(reach > 1e-6, reach, _ROOM)

        coasting = Rollout(rows.dynamics, ca.SX(rests.trim), rests.starts, rests.commands)
        upper = np.random.default_rng(0).random((_DIRECTIONS // 2, spec.low.size)) < 0.5
        pushes = np.where(np.vstack([upper, ~upper]), spec.high, spec.low)
        starts, commands = rests.starts[:_DIRECTIONS], rests.commands[:_DIRECTIONS]
        step = min(_PULSE_STEP, coasting.longest_step())
        pushed = Simulator(coasting, self.effort, self._limit)(starts, pushes, step, forced=True).states
        trials = [starts + _NUDGE * (pushed[:, 1] - starts), *(pushed[:, steps] for steps in _PULSES)]
        trials += [starts + share * change for change in self._cruises() for share in _CRUISES]
        self._states, self._inputs = np.vstack(trials), np.tile(commands, (len(trials), 1))

    def _cruises(self) -> list[Array]:
        """Return for each direction the velocities that cross the room in 1 s; nothing if there are none."""
        reference, velocities = self._rests.reference, self._rests.velocities
        if reference is None:
            return []
        rates = self._slopes @ reference.a * np.isin(np.arange(len(reference.a)), velocities)
        moving = rates.any(axis=1)
        changes = (rates * (self._room / (rates**2).sum(axis=1))[:, None])[moving]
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
                nearby = float(falls[:_DIRECTIONS][good[:_DIRECTIONS]].sum())
                # Differences that are nothing beside the room do not count.
                falls = np.where(
                    (falls > self._room).any(axis=1, keepdims=True), np.inf, falls + _ENDED * self._room
                )
                return Outcome(holds, falls, nearby, _horizon(flight, steps, good, step, longest), simulator)
            step *= 8  # A ship's turning circle, say, takes minutes.

    def _falls(self, flight: Flight) -> tuple[Array, Array]:
        """Return how far each trial goes towards each barrier, and the steps until it goes no further.

        The steps have two columns: towards the barriers, and away from them, if that ends too.
        """
        h = self._slopes @ (flight.states - flight.states[:, :1]).swapaxes(1, 2)
        lowest, travel = h.min(axis=2), np.ptp(h, axis=2)
        tolerance = _ENDED * np.maximum(travel, 0.1 * travel.max(axis=1, keepdims=True)) + 1e-12
        steps = (h <= (lowest + tolerance)[..., None]).argmax(axis=2).max(axis=1)
        away = (h >= (lowest + travel - tolerance)[..., None]).argmax(axis=2)
        speed = np.abs(flight.motion)
        earlier, later = (half.max(axis=1) for half in np.split(speed, 2, axis=1))
        bounded = np.all(later <= 1.1 * earlier + 1e-9 * earlier.max(axis=1, keepdims=True), axis=1)
        allowed = flight.limit.min(axis=1) >= np.minimum(flight.limit[:, 0], 0) - 1e-9
        good = bounded & allowed & (steps <= STEPS // 2) & np.isfinite(travel).all(axis=1)
        return np.where(good[:, None], -lowest, np.inf), np.column_stack(
            [steps, (away * (away <= STEPS // 2)).max(axis=1)]
        )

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


def _horizon(flight: Flight, steps: Array, good: NDArray[np.bool_], step: float, longest: float) -> Horizon:
    """Fit the time that a stop takes to the size of the motion with which it starts."""
    small = good & (np.arange(good.size) < _DIRECTIONS)
    if not small.any():
        nothing = np.zeros(flight.motion.shape[2])
        return Horizon(min(1.0, USUAL_STEPS * longest), 0.0, longest, nothing, nothing, 1.0)
    steady = np.median(flight.motion[small, -1], axis=0)
    residual = np.abs(flight.motion - steady)
    peak = residual[small].max(axis=(0, 1))
    # What swings for ever, as a circling aircraft's velocity does, says nothing about the stop's end.
    dies = (residual[small, -STEPS // 4 :].max(axis=(0, 1)) < _CALM * peak) & (peak > 1e-6 * peak.max())
    weights = np.where(dies, 1 / peak, 0.0)
    size = np.linalg.norm(residual[good] * weights, axis=2)
    lively = size > _CALM * size.max(axis=1, keepdims=True)
    calm = np.maximum((STEPS - lively[:, ::-1].argmax(axis=1)) * lively.any(axis=1), steps[good, 1])
    # The fall must be seen to its end. The rest is waited for as long as the usual steps allow.
    times = np.maximum(
        _RESERVE * step * (steps[good, 0] + 1), np.minimum(_RESERVE * step * calm, USUAL_STEPS * longest)
    )
    shortest = float(times[small[good]].max())
    slopes = ((times - shortest) / size[:, 0])[size[:, 0] > 2]
    per_size = max(float(np.quantile(slopes, 0.9)), 0.0) if slopes.size else 0.0
    ends = np.minimum((shortest + per_size * size[:, 0]) / step, STEPS - 1).astype(int)
    left = float(np.quantile(size[np.arange(len(size)), ends], 0.75))
    return Horizon(shortest, per_size, longest, steady, weights, max(1.0, 2 * left))
