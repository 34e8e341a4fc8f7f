"""An obstacle that reports where it is, such as another robot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array, require_positive
from stt_safety_filter.core.barriers.base import DataBarrier
from stt_safety_filter.core.barriers.geometry import length, position
from stt_safety_filter.core.barriers.smoothing import GATE, blend_weight, smoothed_std
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.symbolic.symbols import Symbols


@dataclass
class Track:
    """The obstacle's smoothed position and velocity, and the time at which they were true."""

    motion: Array | None = None
    time: float = -math.inf


class MovingObstacle(DataBarrier):
    """h = |p − (q + v·(t − t₀))| − distance, for an obstacle at q with velocity v at time t₀.

    `update` takes q then v, in the frame of the state, or None for no obstacle. The filter never counts on
    the obstacle moving away: it may stop at any moment, and two robots that each followed the other's
    retreat would wander off together.
    """

    def __init__(
        self,
        name: str,
        distance: float,
        *,
        axes: Sequence[str] = ("x", "y"),
        position_std: float = 0.0,
        velocity_std: float = 0.0,
        rate: float = 10.0,
        **tuning: Any,
    ) -> None:
        super().__init__(name, 2 * len(axes) + 2, **tuning)
        require_positive(distance, f"barriers.{name}.distance")
        self.distance = distance
        self.axes = tuple(axes)
        self.std = np.repeat([position_std, velocity_std], len(axes))
        self.rate = rate
        self.memory: Track = Track()

    @property
    def noise_std(self) -> float:  # type: ignore[override]
        return smoothed_std(self.std[0], self.rate) if self.smoothing else float(self.std[0])

    @property
    def points(self) -> Array:
        """The obstacle's last position in the plane, if there is one, for display."""
        return np.empty((0, 2)) if self.memory.motion is None else self.memory.motion[None, :2]

    def h(self, x: Symbols, t: ca.SX) -> ca.SX:
        count = len(self.axes)
        robot = position(x, self.axes, self.name)
        self._entries = [x.names.index(axis) for axis in self.axes]
        place, velocity = self.data[:count], self.data[count : 2 * count]
        seen_at, empty = self.data[2 * count], self.data[2 * count + 1]
        return length(robot - place - velocity * (t - seen_at)) - self.distance + empty  # +inf or 0

    def initial(self) -> Array:
        self.memory.motion = None
        return np.append(self.example()[:-1], np.inf)

    def example(self) -> Array:
        data = np.zeros(self.data.numel())
        data[0] = 2 * self.distance
        return data

    def encode(self, data: Any, state: Array, t: float) -> Array:
        if data is None:
            return self.initial()
        try:
            motion = np.array(data, dtype=float).ravel()
        except (TypeError, ValueError):
            motion = np.empty(0)
        if motion.size != self.std.size or not np.all(np.isfinite(motion)):
            raise InputError(
                f"barrier {self.name!r} takes a finite position, then velocity, along "
                f"{', '.join(self.axes)}; got {data!r}"
            )
        if self.smoothing and self.memory.motion is not None and t > self.memory.time:
            motion = self._smooth(motion, self.memory.motion, t - self.memory.time)
        self.memory.motion, self.memory.time = motion, t
        place, velocity = np.split(motion, 2)
        away = place - state[self._entries]
        receding = max(float(away @ velocity), 0.0) / max(float(away @ away), 1e-12)
        return np.concatenate([place, velocity - receding * away, [t, 0.0]])

    def _smooth(self, measured: Array, previous: Array, elapsed: float) -> Array:
        """Return prediction + w·innovation, or the measurement where the innovation is beyond the gate."""
        count = len(self.axes)
        expected = previous.copy()
        expected[:count] += 0.5 * (previous[count:] + measured[count:]) * elapsed
        innovation = measured - expected
        blended = expected + blend_weight(elapsed) * innovation
        return np.where(np.abs(innovation) < GATE * self.std, blended, measured)
