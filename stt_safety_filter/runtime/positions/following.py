"""Keeping the setpoint with a robot that does not follow it: one that is blocked, switched off or slow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stt_safety_filter.core.arrays import Array, Values, spread
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.core.text import listed

_NOISE_STDS = 6.0  # Two samples of a robot at rest are hardly ever further apart than this,
_ENCODER_STEP = 2e-3  # plus the step of a 12-bit encoder, whose noise is often not declared.
_ASTRAY = 0.25  # Of the tolerance. A servo that is only a little unlike its declaration stays within this.
_SETTLED = 0.2  # Seconds for which an axis must have stood still for its error to count as sag.


@dataclass
class FollowingMemory:
    """`error` is `expected`, where the declared servo would be, less the measured position."""

    expected: Array
    error: Array
    sag: Array
    """The part of `error` that a load explains."""
    stood_at: Array
    stood_for: Array
    expected_then: Array
    """Where each axis last came to stand, how long ago, and where it was expected then."""
    is_held: bool = False
    is_braked: bool = False
    """Whether the setpoint's velocity is no longer the filter's."""


class Following(Stateful):
    """Slows the nominal velocity, since the barriers judge the robot and a freed robot jumps to its setpoint.

    The velocity fades to zero as the following error grows from half of `tolerance` to all of it. And while
    that error is more than sag and noise, the setpoint stops before it would itself cross a barrier.
    """

    memory: FollowingMemory

    def __init__(self, safety_filter: SafetyFilter, tolerance: Values) -> None:
        model, noise, spec = safety_filter.model, safety_filter.noise, safety_filter.design.spec
        self._filter, self._axes = safety_filter, model.states
        self._tolerance = spread(tolerance, model.states, "command.following_error")
        self._lag = spec.lead + 0.5 / (noise.rate or safety_filter.rate)
        self._rates = safety_filter.actuator.rate_limits(model.inputs)
        self.jitter = _NOISE_STDS * noise.std(model.states) + _ENCODER_STEP
        self.restart(np.full(len(model.states), np.nan))

    def restart(self, setpoint: Array) -> None:
        """Take the robot to be at rest under `setpoint`."""
        zero = np.zeros(setpoint.size)
        self.memory = FollowingMemory(setpoint, zero, zero, setpoint, zero, setpoint)

    def observe(self, setpoint: Array, measured: Array | None, dt: float) -> None:
        """Advance by `dt` seconds. `measured` is None while the state is bad."""
        memory, before = self.memory, self.memory.expected
        memory.expected, memory.is_held = setpoint + (before - setpoint) * math.exp(-dt / self._lag), False
        if measured is None:
            return
        memory.error = memory.expected - measured
        moved = np.abs(measured - memory.stood_at) > self.jitter
        memory.stood_at = np.where(moved, measured, memory.stood_at)
        memory.expected_then = np.where(moved, memory.expected, memory.expected_then)
        memory.stood_for = np.where(moved, 0.0, memory.stood_for + dt)
        # An axis that stands while its setpoint goes on is blocked. One that stands with it only sags.
        sags = (memory.stood_for > _SETTLED) & (
            np.abs(memory.expected - memory.expected_then) <= 2 * self.jitter
        )
        memory.sag = np.where(sags, memory.error, memory.sag)

    def restrained(self, nominal: Array, setpoint: Array, moving: Array, now: float, dt: float) -> Array:
        """Return the share of `nominal` that is allowed to a setpoint whose last velocity was `moving`."""
        memory = self.memory
        if np.any(np.abs(memory.error - memory.sag) > self.jitter) and nominal.any():
            velocity = nominal
            if self._rates is not None:
                velocity = moving + (nominal - moving).clip(-self._rates[0] * dt, self._rates[0] * dt)
            memory.is_held = self._crosses(setpoint, self._stop(setpoint, velocity, dt), now)
        growing = float((memory.error * np.sign(nominal) / self._tolerance).max())
        if memory.is_held or growing >= 1:
            return np.zeros(nominal.size)
        return nominal if growing <= 0.5 else nominal * (2 - 2 * growing)

    def bounded(
        self, safe: Array, nominal: Array, setpoint: Array, moving: Array, now: float, dt: float
    ) -> Array:
        """Return the filter's velocity `safe`, or else one that brakes.

        The filter moves unasked to push back from a barrier, and goes on until the robot answers. If that
        does not follow, the setpoint must stop within the tolerance of it, and short of any other barrier.
        """
        memory, way = self.memory, np.sign(safe)
        unasked = np.abs(safe) > np.maximum(nominal * way, 0.0)
        astray = unasked & (memory.error * way > _ASTRAY * self._tolerance)
        if astray.any():
            stop = self._stop(setpoint, safe, dt)
            too_far = (stop - memory.expected + memory.error) * way > self._tolerance
            if np.any(astray & too_far) or self._crosses(setpoint, stop, now):
                safe, memory.is_held, memory.is_braked = np.zeros(safe.size), True, True
        if not memory.is_braked or self._rates is None:
            return safe
        change = safe - moving
        rates = np.where(change * moving < 0, self._rates[1], self._rates[0])
        ticks = float(np.max(np.abs(change) / (rates * dt)))
        memory.is_braked = ticks > 1 or memory.is_held
        return safe if ticks <= 1 else moving + change / ticks

    def was_put_at(self, target: Array) -> bool:
        """Say whether the robot is at `target` and far from its setpoint, as when a pilot took it there."""
        memory = self.memory
        return bool(
            np.any(np.abs(memory.error) > self._tolerance)
            and np.all(np.abs(target - memory.expected + memory.error) < _ASTRAY * self._tolerance)
        )

    def warnings(self) -> list[str]:
        """Return a warning while the setpoint is being slowed."""
        memory = self.memory
        behind = np.abs(memory.error) > self._tolerance / 2
        if memory.is_held:
            behind |= np.abs(memory.error - memory.sag) > self.jitter
        names: Sequence[str] = [axis for axis, late in zip(self._axes, behind, strict=True) if late]
        if not names:
            return []
        return [
            f"the robot does not follow its setpoint in {listed(names)}, which waits for it; if it is neither"
            " blocked nor switched off, correct actuator.bandwidth or raise command.following_error"
        ]

    def _stop(self, setpoint: Array, velocity: Array, dt: float) -> Array:
        """Return where a setpoint comes to rest that has `velocity` now, and brakes from the next tick on."""
        braking = 0.0 if self._rates is None else float(np.max(np.abs(velocity) / self._rates[1]))
        return setpoint + velocity * (braking / 2 + 2 * dt)

    def _crosses(self, setpoint: Array, stop: Array, now: float) -> bool:
        """Say whether `stop` is past a barrier, and further past it than `setpoint`."""
        h = self._filter.h_at(stop, now)
        return bool(np.any(h < 0) and np.any(h < np.minimum(self._filter.h_at(setpoint, now), 0.0)))
