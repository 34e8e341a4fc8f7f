"""The point that bound: of all that a barrier keeps the robot from, the one that shaped the command.

A row allows ḣ ≥ −(h − margin)/τ, where τ is the time constant of the barrier's slowest pole. So the row that
the planner's command breaks most is the one with the least h + τ·ḣ. With τ = 0 that is the nearest point.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from stt_safety_filter.core.arm.barriers.base import Finder, GapBarrier
from stt_safety_filter.core.arm.geometry.search import Wanted
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.airspace.barrier import AirspaceBarrier
from stt_safety_filter.core.barriers.moving import MovingObstacle
from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.core.barriers.shapes import SPACE
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.replay.analysis.shapes import Shape

_STEP = 1e-4  # s or m, for a derivative by differences
_FURTHEST_BOUND = 4.0  # Time constants. A drone that is slowed further from every plane is short of sight.


class Contact(NamedTuple):
    """A `gap` (m) from the place `near` on the robot to the place `far`. Each is x, y and z."""

    gap: float
    near: Array
    far: Array
    binds: bool


class Contacts:
    """Finds them for the barriers whose h is a distance in space."""

    def __init__(self, safety_filter: SafetyFilter, shapes: Mapping[str, Shape]) -> None:
        self._filter, self._shapes = safety_filter, shapes
        states = safety_filter.model.states
        self._in_space = np.array([[name == axis for name in states] for axis in SPACE], dtype=float)
        self._finders: dict[str, Finder] = {}

    def find(self, index: int, t: float, state: Array, rates: Array, binds: bool) -> Contact | None:
        """Return the point for which a barrier `binds`, or else its nearest. `rates` is the planner's ẋ."""
        barrier = self._filter.barriers[index]
        poles = self._filter.design.barriers[barrier.name].poles
        lag = 1 / min(poles) if binds and poles else 0.0
        place, velocity = self._in_space @ state, self._in_space @ rates
        if isinstance(barrier, PointsBarrier):
            return _of_points(barrier, t, state, rates, lag)
        if isinstance(barrier, GapBarrier):
            return self._of_links(barrier, state, rates, lag)
        if isinstance(barrier, AirspaceBarrier):
            return _of_planes(barrier, place, velocity, lag)
        if isinstance(barrier, MovingObstacle):
            return _of_obstacle(barrier, t, place, binds)
        h, slopes = self._shapes[barrier.name].at(state, t)
        if not len(h) or not (slopes @ self._in_space.T).any():
            return None
        row = int(np.argmin(h + lag * slopes @ rates))
        return Contact(h[row], place, place - h[row] * self._in_space @ slopes[row], binds)

    def _of_links(self, barrier: GapBarrier, state: Array, rates: Array, lag: float) -> Contact | None:
        if barrier.name not in self._finders:
            [self._finders[barrier.name]] = barrier.finders([barrier], barrier.body)
        joints, body = len(barrier.arm.axes), barrier.body
        placed = body.place(state[:joints], barrier.memory.tooling, rates[:joints])
        wanted = Wanted(np.array([barrier.kept_margin if lag else -np.inf]), lag)
        pairs = self._finders[barrier.name].pairs(placed, wanted)
        if not pairs.gap.size:
            return None
        pair = int(np.argmin(pairs.gap - lag * pairs.closing))
        sphere, normal, gap = pairs.own[pair], pairs.normal[:, pair], pairs.gap[pair]
        near = placed.moving.paths[0][:, sphere] - body.tree.radii[sphere] * normal
        return Contact(gap, near, near - gap * normal, lag > 0)


def _of_points(barrier: PointsBarrier, t: float, state: Array, rates: Array, lag: float) -> Contact | None:
    memory, pose, distance = barrier.memory, barrier.pose_of(state), barrier.footprint.distance
    points: Any = barrier.points @ [1, 1j]
    if lag and memory.bound == t:  # The check of the stop has named its point, or the end of the range.
        points, lag = (points, 0.0) if memory.binding is None else (np.array([memory.binding]), lag)
    if not len(points):
        return None
    gaps = distance(pose.to_base(points))
    change = distance(barrier.pose_of(state + _STEP * rates).to_base(points)) - gaps
    chosen = int(np.argmin(gaps + lag / _STEP * change))
    far, gap = points[chosen], gaps[chosen]
    outward = complex(*(distance(pose.to_base(far + _STEP * np.array([1, 1j]))) - gap)) / _STEP
    near = far - gap * outward
    return Contact(gap, np.array([near.real, near.imag, 0.0]), np.array([far.real, far.imag, 0.0]), lag > 0)


def _of_planes(barrier: AirspaceBarrier, place: Array, velocity: Array, lag: float) -> Contact | None:
    planes = barrier.memory.planes
    plane = min(planes, key=lambda each: each.gap(place + lag * velocity), default=None)
    if plane is None:
        return None
    room = plane.gap(place + _FURTHEST_BOUND * lag * velocity) - barrier.radius
    if lag and room > 2 * barrier.kept_margin:
        return _of_planes(barrier, place, velocity, 0.0)
    near, far = place + barrier.radius * plane.normal, place + plane.gap(place) * plane.normal
    return Contact(plane.gap(place) - barrier.radius, near, far, lag > 0)


def _of_obstacle(barrier: MovingObstacle, t: float, place: Array, binds: bool) -> Contact | None:
    if barrier.memory.motion is None:
        return None
    (start, velocity), away = np.split(barrier.memory.motion, 2), np.zeros(3)
    axes = [SPACE.index(axis) for axis in barrier.axes]
    away[axes] = start + velocity * (t - barrier.memory.time) - place[axes]
    distance = max(float(np.linalg.norm(away)), _STEP)
    gap = distance - barrier.distance
    return Contact(gap, place, place + away * gap / distance, binds)
