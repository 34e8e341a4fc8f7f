"""The velocity that takes the setpoint to the planner's targets."""

import math
from dataclasses import dataclass

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.runtime.positions.references import Reference, Stream, Trajectory

_BRAKING_SHARE = 0.8  # Of the rate limit. The rest makes up for late ticks, and for turning meanwhile.
_GAIN = 1e-3  # rad or m. A late setpoint that comes no nearer than this within the timeout is stuck.
_NEAR, _FAR = 0.01, 0.1
"""An axis this near its target (rad or m) waits while another is this far, and so counts as asked to stay."""


@dataclass
class TargetsMemory:
    """What is being followed, if anything, and the reference of the last tick."""

    stream: Stream | None = None
    trajectory: Trajectory | None = None
    wanted: Array | None = None
    left: float = math.inf
    gained_at: float = -math.inf
    """How near a setpoint that is late has come to the trajectory's last point, and when it last gained."""


class Targets(Stateful):
    """Turns streamed targets, or a trajectory, into a nominal velocity.

    With ρ the reference, f the velocity at which it is expected to go on, and r the setpoint, the error that
    f leaves after this tick is e = ρ − r − f·dt. The velocity is f + k·e, with the largest k ≤ 1/dt at which
    every axis can still brake within its share of e. So a reference within reach is met in one tick, and a
    far one along a straight line, without overshoot.
    """

    memory: TargetsMemory

    def __init__(self, safety_filter: SafetyFilter, timeout: float) -> None:
        inputs, actuator = safety_filter.model.inputs, safety_filter.actuator
        rates = actuator.rate_limits(inputs)
        self._braking = None if rates is None else _BRAKING_SHARE * np.minimum(*rates)
        self._period, self._timeout = 1 / safety_filter.rate, timeout
        self.memory = TargetsMemory()

    @property
    def end(self) -> float:
        """When the trajectory that is being followed ends, which a late setpoint puts off; else -inf."""
        trajectory = self.memory.trajectory
        return -math.inf if trajectory is None else max(float(trajectory.times[-1]), self.memory.gained_at)

    def take(self, target: Array, trajectory: Trajectory | None, start: float, now: float) -> None:
        """Follow a new target, or the `trajectory` to it, whose times count from `start`."""
        memory = self.memory
        duration = 0.0 if trajectory is None else start + trajectory.times[-1] - now
        # One point that is due before the next must come is a streamed target.
        if trajectory is not None and (trajectory.times.size > 1 or duration > self._timeout):
            memory.stream, memory.trajectory = None, trajectory._replace(times=start + trajectory.times)
            memory.left, memory.gained_at = math.inf, -math.inf
            return
        if memory.stream is None:
            memory.stream, memory.trajectory = Stream(target, now), None
        else:
            memory.stream.add(target, now, self._period, duration)

    def drop(self) -> None:
        """Forget what was being followed."""
        self.memory = TargetsMemory()

    def velocity(self, setpoint: Array, moving: Array, now: float, dt: float) -> Array:
        """Return the velocity for the next `dt` seconds, for a setpoint that had the velocity `moving`."""
        position, expected, remaining = self._reference(setpoint, moving, now)
        self.memory.wanted = position
        error = position - setpoint - expected * dt
        if np.abs(error).max() > _FAR:
            error[(np.abs(error) < _NEAR) & (expected == 0)] = 0.0
        gain = 1 / dt
        if self._braking is not None:
            distance = np.abs(error)
            gain = float(
                np.min(
                    self._stoppable(distance, dt) / np.maximum(distance, 1e-300),
                    where=distance > 0,
                    initial=gain,
                )
            )
        velocity = expected + gain * error
        if remaining is not None and self._braking is not None:
            fastest = self._stoppable(remaining + np.abs(position - setpoint), dt)
            velocity = velocity.clip(-fastest, fastest)
        return np.asarray(velocity)

    def _reference(self, setpoint: Array, moving: Array, now: float) -> Reference:
        memory = self.memory
        if memory.trajectory is not None:
            memory.trajectory = memory.trajectory.starting_from(now, setpoint + moving * self._period, moving)
            left = float(np.abs(memory.trajectory.positions[-1] - setpoint).max())
            if now >= memory.trajectory.times[-1] and left < memory.left - _GAIN:
                memory.left, memory.gained_at = left, now
            return memory.trajectory.at(now)
        if memory.stream is not None:
            return memory.stream.at(now, self._period)
        return Reference(setpoint, np.zeros(setpoint.size))

    def _stoppable(self, distance: Array, dt: float) -> Array:
        """Return the speed v from which ticks of `dt` stop in `distance`: v²/2a + v·dt/2 = distance."""
        assert self._braking is not None
        return np.asarray(2 * distance / (dt / 2 + np.sqrt(dt * dt / 4 + 2 * distance / self._braking)))
