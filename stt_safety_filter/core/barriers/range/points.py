"""Keep a mobile base clear of the points that a range sensor sees."""

from __future__ import annotations

import math
from typing import Any

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array, require_positive
from stt_safety_filter.core.barriers.base import DataBarrier
from stt_safety_filter.core.barriers.geometry import cheapest_in_each, rotation
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.steering import free_turn, steer_differential
from stt_safety_filter.core.barriers.range.surface import Surface, Sweep, smoothed_std
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.symbolic.symbols import Symbols

SECTORS = 64
MAX_POINTS = 1_000_000
ROUND_GAP_STD, CORNER_GAP_STD = 0.01, 0.017
"""Even exact points have gaps, and a robot m from both ends of a gap g is only √(m² − g²/4) from the wall.

That adds like noise, so it counts as noise: these shares of the robot's reach give a margin above g/2.
"""

STEERING_ROOM = 0.05
"""Room beyond the margin (m) that steering aims for, so that the rows need not slow a passing robot."""


class PointsBarrier(DataBarrier):
    """h = distance from the footprint to a point, with a row for the nearest point in each of 64 sectors.

    `update` takes an (N, 2) array of points in the base frame, or a `Sweep`. They are held in the frame of
    the state, so odometry carries them until the next scan. With a `lookahead` (m) the command is also
    steered towards a heading that is clear for that far.
    """

    def __init__(
        self,
        name: str,
        model: Model,
        footprint: Footprint,
        *,
        range_std: float = 0.0,
        rate: float = 10.0,
        lookahead: float | None = None,
        **tuning: Any,
    ) -> None:
        super().__init__(name, 3 * SECTORS, **tuning)
        require_positive(range_std, f"barriers.{name}.range_std", or_zero=True)
        require_positive(rate, f"barriers.{name}.rate")
        require_positive(lookahead, f"barriers.{name}.lookahead")
        if not {"x", "y", "yaw"} <= set(model.states):
            raise ConfigError(
                f"barriers.{name}: needs the states x, y and yaw, as the models unicycle and omnidirectional "
                f"have; this model has {', '.join(model.states)}"
            )
        if lookahead is not None and model.inputs not in (("v", "w"), ("vx", "vy", "w")):
            raise ConfigError(f"barriers.{name}.lookahead: steers only a unicycle or omnidirectional model")
        self.footprint = footprint
        self.range_std = range_std
        self.rate = rate
        self.lookahead = lookahead
        self._pose = [model.states.index(state) for state in ("x", "y", "yaw")]
        self.initial()

    @property
    def noise_std(self) -> float:  # type: ignore[override]
        ranging = smoothed_std(self.range_std, self.rate) if self.smoothing else self.range_std
        share = ROUND_GAP_STD if self.footprint.corners is None else CORNER_GAP_STD
        return math.hypot(ranging, share * self.footprint.reach)

    def h(self, x: Symbols, t: ca.SX) -> ca.SX:
        px, py, vacancy = ca.vertsplit(self.data, SECTORS)
        dx, dy = px - x["x"], py - x["y"]
        if self.footprint.corners is not None:  # A circle's rows leave out yaw, so it may always turn.
            cos, sin = ca.cos(x["yaw"]), ca.sin(x["yaw"])
            dx, dy = cos * dx + sin * dy, cos * dy - sin * dx
        return self.footprint.clearance(dx, dy) + vacancy

    def initial(self) -> Array:
        self._surface = Surface(self.footprint, self.range_std)
        return self._hold(np.empty((0, 2)), [])

    def adopt(self, previous: Any) -> None:
        self.points = previous.points
        self._surface.adopt(previous._surface)

    def example(self) -> Array:
        bearings = np.linspace(0.0, math.tau, SECTORS, endpoint=False)
        distance = 1.5 * self.footprint.reach
        return np.concatenate([distance * np.cos(bearings), distance * np.sin(bearings), np.zeros(SECTORS)])

    def encode(self, data: Any, state: Array, t: float) -> Array:
        sweep = data if isinstance(data, Sweep) else Sweep(self._checked(data))
        pose = state[self._pose]
        points = self._surface.observe(sweep, pose, t, self.smoothing)
        x, y = points.T
        sectors = self.footprint.sector_of(x, y, SECTORS)
        nearest = cheapest_in_each(sectors, self.footprint.clearance(x, y), SECTORS)
        return self._hold(points[nearest] @ rotation(pose[2]).T + pose[:2], sectors[nearest])

    def guide(self, state: Array, nominal: Array) -> Array:
        if self.lookahead is None or not nominal[:-1].any():
            return nominal
        pose = state[self._pose]
        points = (self.points - pose[:2]) @ rotation(pose[2])
        room = self.kept_margin + STEERING_ROOM
        if len(nominal) == 2:
            v, w = nominal
            half_width = self.footprint.half_width + room
            return np.array([v, steer_differential(points, v, w, self.lookahead, half_width)])
        turn = free_turn(
            points, math.atan2(nominal[1], nominal[0]), self.lookahead, self.footprint.reach + room
        )
        return np.append(rotation(turn) @ nominal[:2], nominal[2]) if turn else nominal

    def _hold(self, points: Array, sectors: Any) -> Array:
        self.points = points
        data = np.zeros((3, SECTORS))
        data[2] = np.inf
        data[:2, sectors], data[2, sectors] = points.T, 0.0
        return data.ravel()

    def _checked(self, data: Any) -> Array:
        wanted = f"barrier {self.name!r} takes up to {MAX_POINTS:,} finite points as an (N, 2) array"
        try:
            points = np.asarray(data, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{wanted}, got {type(data).__name__}") from None
        if points.shape in ((0,), (0, 2)):
            return np.empty((0, 2))
        if points.ndim != 2 or points.shape[1] != 2 or len(points) > MAX_POINTS:
            raise InputError(f"{wanted}, got shape {points.shape}")
        if not np.all(np.isfinite(points)):
            raise InputError(f"{wanted}; leave out the beams that have no return")
        return points
