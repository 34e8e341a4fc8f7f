"""The position that goes to the robot: the integral of the safe velocity."""

import math
from dataclasses import dataclass

import numpy as np

from stt_safety_filter.core.arrays import Array, as_vector
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.core.models.chain import IntegratorChain
from stt_safety_filter.runtime.command.source import within_limits
from stt_safety_filter.runtime.positions.following import Following
from stt_safety_filter.runtime.tick import Tick
from stt_safety_filter.settings.topics import CommandSettings

_ON_TIME = (0.5, 1.9)  # In periods. Such a tick takes a step of exactly one, so that jitter leaves no trace.
_SHORTEST, _LONGEST = 1e-3, 2.0  # Steps, in periods. Making up for a whole stall would be a jump.
_ROUNDING = 1e-12


@dataclass
class SetpointMemory:
    """`position` is NaN until the first state."""

    position: Array
    velocity: Array
    measured: Array
    """The robot's position when the setpoint was last published."""
    applied: Array | None = None
    """The position that the robot got before this tick, if that was given."""
    t: float = -math.inf
    dt: float = 0.0
    owed: float = 0.0
    """Periods that have passed and have not been stepped."""
    is_anchored: bool = False
    is_published: bool = False
    is_obeyed: bool = False
    """Whether the robot gets the filter's command: not in a monitor, nor in replay."""


class Setpoint(Stateful):
    """Starts where the robot is, and then moves only by the filter's velocity: r ← r + u·dt.

    It never follows the measurement, which would let a servo that sags under load sink for ever.
    """

    memory: SetpointMemory

    def __init__(self, settings: CommandSettings, safety_filter: SafetyFilter) -> None:
        model = safety_filter.model
        if not (isinstance(model, IntegratorChain) and model.velocity_commanded):
            raise ConfigError(
                "command.interface: position needs a model whose inputs are the velocities of its states;"
                " set model.type: integrator_chain and model.order: 1"
            )
        if settings.fallback:
            raise ConfigError(
                "command.fallback: a stop holds the position under command.interface: position; leave it out"
            )
        self.axes, self._period = model.axes, 1 / safety_filter.rate
        self._low, self._high = safety_filter.actuator.limits(model.inputs)
        self.following = Following(safety_filter, settings.following_error)
        unknown = np.full(len(self.axes), np.nan)
        self.memory = SetpointMemory(unknown, np.zeros(len(self.axes)), unknown)

    def begin(self, now: float, measured: Array | None, applied: Array | None) -> Array | None:
        """Start a tick. `measured` is None while the state is bad; `applied` is the position it got.

        Returns:
            The velocity that `applied` amounts to.
        """
        memory, velocity = self.memory, None
        if self.following.memory.is_braked and memory.is_published:
            velocity = memory.velocity
        if applied is not None and memory.is_published:
            applied = as_vector(applied, self.axes, "applied position").copy()
            before = (
                memory.position - memory.velocity * memory.dt if memory.applied is None else memory.applied
            )
            velocity = ((applied - before) / memory.dt).clip(self._low, self._high)
            # A recording's ticks are not in step with these, and that much of the difference means nothing.
            slack = _LONGEST * self._period * np.abs(memory.velocity)
            memory.position = np.fmin(np.fmax(memory.position, applied - slack), applied + slack)
        memory.applied = applied if memory.is_published else None
        periods = (now - memory.t) / self._period if memory.t <= now and memory.is_published else 1.0
        owed = min(memory.owed + periods, _LONGEST)
        step = 1.0 if _ON_TIME[0] <= owed < _ON_TIME[1] else max(owed, _SHORTEST)
        memory.t, memory.dt, memory.owed = now, step * self._period, owed - step
        if not memory.is_published:
            # Something else may have moved the robot. If nothing has, its sag must not be taken for a move.
            memory.is_anchored = measured is not None
            if measured is not None:
                if not np.all(np.abs(measured - memory.measured) <= self.following.jitter):
                    memory.position = memory.measured = measured
                    self.following.restart(measured)
                memory.velocity = np.zeros(measured.size)
        elif measured is not None:
            memory.measured = measured
        self.following.observe(memory.position, measured, memory.dt)
        return velocity

    def rejoin(self, target: Array) -> None:
        """Start again from the robot, if something else has taken it to `target`."""
        memory = self.memory
        if memory.is_obeyed and self.following.was_put_at(target):
            memory.position, memory.velocity = memory.measured, np.zeros(target.size)
            self.following.restart(memory.measured)
            self.following.memory.is_braked = True

    def restrained(self, velocity: Array) -> Array:
        """Return the share of a nominal velocity that the limits and the following error allow."""
        memory, velocity = self.memory, within_limits(velocity, self._low, self._high)
        if not memory.is_obeyed:
            return velocity
        return self.following.restrained(velocity, memory.position, memory.velocity, memory.t, memory.dt)

    def finish(self, tick: Tick, wanted: Array | None, open_loop: bool) -> Tick:
        """Return the tick with the new setpoint as its command. Within rounding of `wanted`, it is that."""
        memory = self.memory
        memory.is_published = tick.publish and memory.is_anchored
        memory.is_obeyed = tick.command is tick.result.command and not open_loop
        position = before = memory.position
        velocity = tick.command
        if memory.is_published:
            if memory.is_obeyed:
                asked = tick.nominal if tick.follows_nominal and tick.nominal is not None else 0 * velocity
                velocity = self.following.bounded(
                    velocity, asked, before, memory.velocity, memory.t, memory.dt
                )
            position = position + velocity * memory.dt
            if wanted is not None:
                position = np.where(np.abs(position - wanted) <= _ROUNDING, wanted, position)
            memory.position, memory.velocity = position, velocity
            if open_loop and memory.applied is None:
                memory.velocity = np.zeros(position.size) if tick.nominal is None else tick.nominal
                memory.position = before + memory.velocity * memory.dt
        return tick._replace(command=position.copy(), velocity=velocity, publish=memory.is_published)
