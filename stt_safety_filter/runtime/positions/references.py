"""Where the planner wants the robot at each moment: between streamed targets, or along a trajectory."""

from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array

_INTERVALS = 5  # The sender's period is the median of this many, so that one late message does not count.
_SLOWEST_PERIOD = 0.25  # Seconds. Targets that are further apart are separate goals, and no stream.
_SAME_RATE = 1.5  # A sender whose period is under this many ticks needs no smoothing.
_CHORDS = 3  # A stream is trusted to go on only as fast as it went in each of this many steps.
_LOOK_AHEAD = 256  # Waypoints in which the way to go is measured, so that a tick's work is bounded.


class Reference(NamedTuple):
    """The wanted position, the velocity at which it may be expected to go on, and each axis's way to go."""

    position: Array
    velocity: Array
    remaining: Array | None = None


class Trajectory(NamedTuple):
    """Waypoints, one a row, at rising `times` (s). Between them it is linear, or cubic with `velocities`."""

    times: Array
    positions: Array
    velocities: Array | None = None

    def starting_from(self, t: float, position: Array, velocity: Array) -> "Trajectory":
        """Return it with a waypoint at `t`, if its own first one is later."""
        if self.times[0] <= t:
            return self
        velocities = None if self.velocities is None else np.vstack([velocity, self.velocities])
        return Trajectory(np.r_[t, self.times], np.vstack([position, self.positions]), velocities)

    def at(self, t: float) -> Reference:
        """Return the reference at `t`, which must not be before the first waypoint."""
        times, positions = self.times, self.positions
        if t >= times[-1]:
            return Reference(positions[-1], np.zeros(positions.shape[1]))
        after = max(int(times.searchsorted(t, side="right")), 1)
        span = times[after] - times[after - 1]
        s, chord = (t - times[after - 1]) / span, (positions[after] - positions[after - 1]) / span
        position, velocity = positions[after - 1] + s * span * chord, chord
        if self.velocities is not None:
            first, last = self.velocities[after - 1 : after + 1] - chord
            position = position + span * s * (1 - s) * ((1 - s) * first - s * last)
            velocity = chord + (1 - s) * (1 - 3 * s) * first + s * (3 * s - 2) * last
            return Reference(position, velocity)
        # A linear trajectory ends at speed, so the way to go says when to brake.
        ahead = np.abs(np.diff(positions[after : after + _LOOK_AHEAD], axis=0)).sum(axis=0)
        return Reference(position, velocity, np.abs(positions[after] - position) + ahead)


@dataclass
class Stream:
    """Targets at the sender's own rate, joined by a quadratic B-spline.

    The step to each new target is spread over two of the sender's periods, along an S-curve. The sum has a
    continuous velocity, trails a steady stream by one and a half periods, and ends on the last target.
    """

    target: Array
    arrival: float
    intervals: list[float] = field(default_factory=list)
    steps: list[tuple[float, float, Array]] = field(default_factory=list)
    """The start, the duration and the size of each step that is still being spread."""
    chords: list[Array] = field(default_factory=list)
    """The mean velocity of each of the latest steps."""
    is_prompt: bool = False
    """Whether targets come as often as ticks."""

    def add(self, target: Array, now: float, tick: float, duration: float = 0.0) -> None:
        """Take a target that came at `now`, to be reached in `duration`; `tick` is the filter's period."""
        interval, step = now - self.arrival, target - self.target
        if interval > _SLOWEST_PERIOD:
            self.intervals, self.chords = [], []
        else:
            self.intervals = [*self.intervals[1 - _INTERVALS :], interval]
        period = max(median(self.intervals or [0.0]), tick)
        self.is_prompt = period < _SAME_RATE * tick
        self.chords = [*self.chords[1 - _CHORDS :], step / period]
        self.steps = [each for each in self.steps if now < each[0] + each[1]]
        spread = max(0.0 if self.is_prompt else 2 * period, duration)
        if spread >= _SAME_RATE * tick:
            self.steps.append((now, spread, step))
        self.target, self.arrival = target, now

    def at(self, t: float, tick: float) -> Reference:
        """Return the reference at `t`."""
        position, velocity = self.target, np.zeros(self.target.size)
        for start, duration, step in self.steps:
            if (s := max(t - start, 0.0) / duration) < 1:
                position = position - step * (1 - 2 * s * s if s < 0.5 else 2 * (1 - s) ** 2)
                velocity = velocity + step * (4 * min(s, 1 - s) / duration)
        if len(self.chords) < _CHORDS:
            return Reference(position, 0 * velocity)
        if self.is_prompt and not self.steps and t - self.arrival < _SAME_RATE * tick:
            velocity = self.chords[-1]
        # The least of the velocities if all have one sign, and otherwise zero: a jump promises nothing.
        seen = np.array([velocity, *self.chords])
        return Reference(position, np.maximum(seen.min(axis=0), 0.0) + np.minimum(seen.max(axis=0), 0.0))
