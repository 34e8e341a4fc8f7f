"""The limits on a drone's velocity that come from what it cannot see, and from a landing.

They shape the command before the QP and are no rows, so they never compete with a real obstacle.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.airspace.seen import SeenSpace, Visibility
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.core.models.base import Model

if TYPE_CHECKING:
    from stt_safety_filter.core.design.specification import Specification

_FASTEST = 15.0  # m/s. Where no limit is declared, this is the top speed that is planned for.
_INTENT = 0.5  # s for which an acceleration is followed, to see what velocity it is meant to give.
_STRAIGHT_DOWN, _DRIFT = 0.3, 0.15  # A landing's sideways speed: as a share of its descent, or else in m/s.
_SLOW = 0.3  # m/s. Below this the command says more about the heading than the motion does.


@dataclass
class SpeedBox:
    axes: Array = field(default_factory=lambda: np.eye(3))
    """As rows: the heading of the flight, its left, and up."""

    speeds: Array = field(default_factory=lambda: np.full((2, 3), np.inf))
    """The greatest along each axis, and against it (m/s)."""

    wanted: Array = field(default_factory=lambda: np.zeros(3))
    """The velocity that was last asked for; zero if none was since the last look."""

    velocity: Array = field(default_factory=lambda: np.zeros(3))
    last: tuple[float, Array] | None = None
    """The time and the place of the last look."""

    blind_since: float = math.inf
    """Since when level flight has been slowed for want of any reading ahead."""


class SpeedLimiter(Stateful):
    """Keeps the velocity within a box that turns with the flight. `look` sizes the box, once a sweep."""

    memory: SpeedBox
    visibility: Visibility

    def __init__(
        self, model: Model, radius: float, rate: float, unseen_speed: float, landing_speed: float
    ) -> None:
        self._radius, self._period = radius, 1 / rate
        self._unseen_speed, self._landing_speed = unseen_speed, landing_speed
        self._position = [model.states.index(axis) for axis in "xyz"]
        self._inputs = [model.inputs.index(f"u_{axis}") for axis in "xyz"]
        self._velocity = [] if model.velocity_commanded else [model.states.index(f"{a}_dot") for a in "xyz"]
        self.memory = SpeedBox()

    def prepare(self, spec: Specification, spaces: Sequence[SeenSpace]) -> None:
        """Learn how the drone stops, and what its sensors have seen."""
        inputs, lag = self._inputs, spec.lead + self._period
        self._low, self._high = spec.low[inputs], spec.high[inputs]
        self._keeps_direction = spec.tuning.correction == "keep_direction"
        # A first-order approach to a limit with this time constant (s) does not overshoot behind the lag.
        self._settling = max(2.5 * spec.lead, 4 * spec.period, 0.2)
        if self._velocity:
            braking, top_speed, lag = spec.amplitude[inputs], _FASTEST / 2, lag + self._settling / 2
        else:
            braking = np.full(3, 1e3) if spec.stopping_rate is None else spec.stopping_rate[inputs]
            top_speed = min(math.hypot(*np.maximum(-self._low, self._high)[:2]), _FASTEST)
        least = max(spec.braking_share * float(braking[:2].min()), 1e-3)
        self.visibility = Visibility(spaces, lag, least, max(top_speed, 1e-3))

    def reset(self) -> None:
        """Forget the flight so far."""
        self.memory = SpeedBox()

    @property
    def reach(self) -> float:
        """How far off (m) a thing can matter: twice the longest stop, since the rows begin to brake early."""
        speed = max(math.hypot(*self.memory.velocity) + 1.0, min(self.visibility.top_speed, 3.0))
        return float(2 * self.visibility.stopping_distance(speed)) + self._radius

    @property
    def is_landing(self) -> bool:
        """Whether the drone may land, is sent straight down, and goes no other way."""
        (x, y, z), (dx, dy, _) = self.memory.wanted.tolist(), self.memory.velocity.tolist()
        straight = math.hypot(x, y) < max(-_STRAIGHT_DOWN * z, _DRIFT) and math.hypot(dx, dy) < 2 * _DRIFT
        return self._landing_speed > 0 and z < -_DRIFT / 2 and straight

    def look(self, state: Array, t: float, guarded: float, height: float) -> None:
        """Size the box. Rows guard the next `guarded` metres, and a landing begins `height` metres down."""
        memory, visibility, place = self.memory, self.visibility, state[self._position]
        if self._velocity:
            memory.velocity = state[self._velocity]
        elif memory.last is not None and t > memory.last[0]:
            step = (place - memory.last[1]) / (t - memory.last[0]) - memory.velocity
            memory.velocity = memory.velocity + step * min((t - memory.last[0]) / _SLOW, 1.0)
        wanted = memory.wanted[:2]
        x, y = memory.velocity[:2] + _SLOW * wanted / max(math.hypot(*wanted), _SLOW)
        heading = math.atan2(y, x)
        cos, sin = math.cos(heading), math.sin(heading)
        memory.axes = np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]])
        cruise = max(float(memory.axes[0] @ memory.velocity), 0.0)
        seen = visibility.speeds(place, memory.axes, cruise, self._radius, t)
        if guarded < math.inf:
            seen = np.minimum(seen, visibility.speed_for(guarded))
        memory.speeds = np.maximum(seen, self._unseen_speed)
        if height < math.inf:
            memory.speeds[1, 2] = min(
                memory.speeds[1, 2], max(visibility.speed_for(height / 2), self._landing_speed)
            )
        if height < 0:  # No row keeps it off the ground, so it must not speed along it.
            memory.speeds[:, :2] = np.minimum(memory.speeds[:, :2], max(self._landing_speed, _SLOW))
        ahead = place + self._radius * memory.axes[0]
        blind = (
            memory.axes[0] @ memory.wanted > self._unseen_speed and not visibility.sees(ahead[:, None], t)[0]
        )
        memory.blind_since = min(memory.blind_since, t) if blind else math.inf
        memory.wanted, memory.last = np.zeros(3), (t, place)

    def limit(self, state: Array, nominal: Array) -> Array:
        """Return the command nearest to `nominal` that keeps the velocity within the box."""
        memory, asked = self.memory, nominal[self._inputs].clip(self._low, self._high)
        axes, (ahead, back) = memory.axes, memory.speeds
        along = axes @ asked
        if self._velocity:
            velocity = state[self._velocity]
            memory.wanted, present = velocity + _INTENT * asked, axes @ velocity
            allowed = along.clip((-back - present) / self._settling, (ahead - present) / self._settling)
        else:
            memory.wanted = asked
            shares = np.minimum(np.where(along > 0, ahead, back) / (np.abs(along) + 1e-12), 1.0)
            shares[:2] = shares[:2].min()  # Slower, and not on another heading.
            allowed = along * (shares.min() if self._keeps_direction else shares)
        if np.abs(allowed - along).max() < 1e-9:
            return nominal
        limited = nominal.copy()
        limited[self._inputs] = allowed @ axes
        return limited
