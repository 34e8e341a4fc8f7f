"""The position that goes to the robot: the integral of the safe velocity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stt_safety_filter.core.arrays import Array, spread
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.core.models.chain import IntegratorChain
from stt_safety_filter.core.text import listed
from stt_safety_filter.runtime.inputs.command_source import within_limits
from stt_safety_filter.runtime.tick import Tick
from stt_safety_filter.settings.topics import CommandSettings

_SKIPPED = 1.9  # Periods since the last tick from which one was skipped. No more than one is made up for.
_ROUNDING = 1e-12
_UNMOVED_STDS, _UNMOVED = (
    6.0,
    2e-3,
)  # Two samples this close show a robot at rest: noise, and an encoder's step.


@dataclass
class SetpointMemory:
    """`position` is NaN until the first state. `expected` is where the declared servo would be by now."""

    position: Array
    velocity: Array
    expected: Array
    measured: Array
    """The robot's position when the setpoint was last published."""
    error: Array
    """The following error: `expected` less the measured position."""
    before: Array
    """`position` before the last tick."""
    t: float = -math.inf
    dt: float = 0.0
    is_anchored: bool = False
    is_published: bool = False


class Setpoint(Stateful):
    """Starts where the robot is, and then moves only by the filter's velocity: r ← r + u·dt.

    It never follows the measurement, which would let a servo that sags under load sink for ever. It does wait
    for a robot that falls behind: the velocity fades to zero as the following error grows from half of
    `command.following_error` to all of it.
    """

    memory: SetpointMemory

    def __init__(self, settings: CommandSettings, safety_filter: SafetyFilter) -> None:
        model, actuator, noise = safety_filter.model, safety_filter.actuator, safety_filter.noise
        if not (isinstance(model, IntegratorChain) and model.velocity_commanded):
            raise ConfigError(
                "command.interface: position needs a model whose inputs are the velocities of its states;"
                " set model.type: integrator_chain and model.order: 1"
            )
        if settings.fallback:
            raise ConfigError(
                "command.fallback: a stop holds the position under command.interface: position; leave it out"
            )
        self.axes: Sequence[str] = model.axes
        self._period = 1 / safety_filter.rate
        self._low, self._high = actuator.limits(model.inputs)
        self._tolerance = spread(settings.following_error, model.axes, "command.following_error")
        self._lag = safety_filter.design.spec.lead + 0.5 / (noise.rate or safety_filter.rate)
        self._unmoved = _UNMOVED_STDS * noise.std(model.states) + _UNMOVED
        unknown, zero = np.full(len(self.axes), np.nan), np.zeros(len(self.axes))
        self.memory = SetpointMemory(unknown, zero, unknown, unknown, zero, unknown)

    def begin(self, now: float, measured: Array | None, applied: Array | None) -> Array | None:
        """Start a tick. `measured` is None while the state is bad; `applied` is the position it got.

        Returns:
            The velocity that `applied` amounts to.
        """
        memory, velocity = self.memory, None
        if applied is not None and memory.is_anchored:
            memory.position = np.array(applied, dtype=float)
            velocity = ((memory.position - memory.before) / memory.dt).clip(self._low, self._high)
        memory.dt = self._period * (2 if _SKIPPED * self._period <= now - memory.t < math.inf else 1)
        memory.t = now
        if not memory.is_published:
            # Something else may have moved the robot. If nothing has, its sag must not be taken for a move.
            memory.is_anchored = measured is not None
            if measured is not None:
                if not np.all(np.abs(measured - memory.measured) <= self._unmoved):
                    memory.position = memory.measured = measured
                memory.expected, memory.velocity = memory.position, np.zeros(measured.size)
        memory.expected = memory.position + (memory.expected - memory.position) * math.exp(
            -memory.dt / self._lag
        )
        if measured is not None:
            memory.error = memory.expected - measured
            if memory.is_published:
                memory.measured = measured
        return velocity

    def restrained(self, velocity: Array) -> Array:
        """Return the share of a nominal velocity that the limits and the following error allow."""
        velocity = within_limits(velocity, self._low, self._high)
        growing = float((self.memory.error * np.sign(velocity) / self._tolerance).max())
        return velocity if growing <= 0.5 else velocity * max(2 - 2 * growing, 0.0)

    def finish(self, tick: Tick, wanted: Array | None, open_loop: bool) -> Tick:
        """Return the tick with the new setpoint as its command. Within rounding of `wanted`, it is that."""
        memory = self.memory
        memory.is_published, memory.before = tick.publish and memory.is_anchored, memory.position
        position = memory.position
        if memory.is_published:
            position = position + tick.command * memory.dt
            if wanted is not None:
                position = np.where(np.abs(position - wanted) <= _ROUNDING, wanted, position)
            memory.position, memory.velocity = position, tick.command
            if open_loop:
                memory.velocity = np.zeros(position.size) if tick.nominal is None else tick.nominal
                memory.position = memory.before + memory.velocity * memory.dt
        return tick._replace(command=position.copy(), velocity=tick.command, publish=memory.is_published)

    def warnings(self) -> list[str]:
        """Return a warning while the robot is so far from the setpoint that it is being slowed."""
        behind = np.abs(self.memory.error) > self._tolerance / 2
        if not behind.any():
            return []
        names = listed([axis for axis, late in zip(self.axes, behind, strict=True) if late])
        return [
            f"the robot does not follow its setpoint in {names}, which waits for it; if it is neither"
            " blocked nor switched off, correct actuator.bandwidth or raise command.following_error"
        ]
