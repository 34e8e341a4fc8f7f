"""The obstacles of a simulated run, what the robot's sensors make of them, and the true h."""

from __future__ import annotations

import cmath
import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.airspace.barrier import AirspaceBarrier
from stt_safety_filter.core.barriers.airspace.view import Rays
from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.barriers.moving import MovingObstacle
from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.core.barriers.range.pose import Pose, as_pairs
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.sim.room import Room

_BEAMS = np.exp(1j * np.linspace(0.0, math.tau, 720, endpoint=False))
_POST = 0.1  # m, its radius.
_RAYS, _SHAFT = 4000, 100.0  # A drone's rays, spread over the sphere; and its distance (m) from the floor.
_NUDGE = 1e-6  # Of a state, relative to its size, for a finite difference.


class Obstacle(ABC):
    """What one barrier's sensor sees, `rate` times a second."""

    rate: float
    axes: list[int]
    """The states that hold the robot's position."""

    @abstractmethod
    def h(self, states: Array, t: Array) -> Array:
        """Return the true clearance at each state and time."""

    @abstractmethod
    def sense(self, state: Array, t: float) -> Any:
        """Return what to give `SafetyFilter.update`, with the declared noise."""


class Walls(Obstacle):
    """Four walls, `gap` metres from the robot at `start`, and in every other room a post on the way."""

    def __init__(
        self, barrier: PointsBarrier, start: Array, gap: float, random: np.random.Generator, pose: list[int]
    ) -> None:
        self._barrier, self._random, self._pose, self.rate = barrier, random, pose, barrier.rate
        self.axes = pose[:2]
        home, reach = barrier.pose_of(start), barrier.footprint.reach
        self._frame = Pose(home.position, home.yaw + random.uniform(-0.6, 0.6))
        self._half = reach + gap
        ahead = (reach + _POST + 0.7 * gap) * cmath.exp(1j * random.uniform(-0.1, 0.1))
        self._post = home.to_world(ahead if random.random() < 0.5 else 2 * self._half)
        post = self._frame.to_base(self._post)
        self._room = Room(
            self._half * np.array([[-1, -1], [1, 1]]), np.array([[post.real, post.imag, _POST]])
        )

    def h(self, states: Array, t: Array) -> Array:
        footprint, (x, y, yaw) = self._barrier.footprint, states[:, self._pose].T
        poses = Pose(x + 1j * y, yaw)
        outline = np.zeros(1) if footprint.corners is None else footprint.corners @ [1, 1j]
        corners = self._frame.to_base(poses.to_world(outline[:, None]))
        walls = self._half - np.maximum(abs(corners.real), abs(corners.imag)).max(axis=0) - footprint.radius
        return np.asarray(np.minimum(walls, footprint.distance(poses.to_base(self._post)) - _POST))

    def sense(self, state: Array, t: float) -> Array:
        pose = self._barrier.pose_of(state)
        origin = self._frame.to_base(pose.position)
        rays = _BEAMS * cmath.exp(1j * (pose.yaw - self._frame.yaw))
        ranges = self._room.cast(np.array([origin.real, origin.imag]), as_pairs(rays))
        ranges += self._barrier.range_std * self._random.standard_normal(ranges.size)
        return as_pairs(ranges * _BEAMS)


class Shaft(Obstacle):
    """Four upright walls, `gap` metres from a drone at `start`, with the floor and the ceiling far away."""

    def __init__(
        self, barrier: AirspaceBarrier, start: Array, gap: float, random: np.random.Generator, axes: list[int]
    ) -> None:
        self._barrier, self._random, self.axes, self.rate = barrier, random, axes, barrier.rate
        self._centre, self._half = start[axes], np.array([barrier.radius + gap] * 2 + [_SHAFT])
        rise, bearing = np.linspace(-0.999, 0.999, _RAYS), np.arange(_RAYS) * math.pi * (3 - math.sqrt(5))
        level = np.sqrt(1 - rise**2) * np.exp(1j * bearing)
        self._rays = np.column_stack([level.real, level.imag, rise])

    def h(self, states: Array, t: Array) -> Array:
        gaps = self._half - np.abs(states[:, self.axes] - self._centre)
        return np.asarray(gaps.min(axis=1) - self._barrier.radius)

    def sense(self, state: Array, t: float) -> Rays:
        offset = state[self.axes] - self._centre
        ranges = ((np.copysign(self._half, self._rays) - offset) / self._rays).min(axis=1)
        ranges += self._barrier.noise_std * self._random.standard_normal(_RAYS)
        return Rays(ends=self._rays.T * ranges, mount=np.zeros(3), attitude=np.eye(3))


class Mover(Obstacle):
    """An obstacle that starts `gap` metres away, moves straight for up to two seconds, and stops dead.

    It covers half the gap at most, and stops before it comes near: no filter evades what runs into it.
    """

    def __init__(
        self, barrier: MovingObstacle, start: Array, gap: float, random: np.random.Generator, axes: list[int]
    ) -> None:
        self._barrier, self._random, self.axes, self.rate = barrier, random, axes, barrier.rate
        away, heading = (way / np.linalg.norm(way) for way in random.normal(size=(2, len(axes))))
        self._place, self._velocity = start[axes] + (barrier.distance + gap) * away, gap / 4 * heading
        self._halt, self._near = random.uniform(0.0, 2.0), gap / 2

    def h(self, states: Array, t: Array) -> Array:
        places = self._place + np.minimum(t, self._halt)[:, None] * self._velocity
        return np.asarray(np.linalg.norm(states[:, self.axes] - places, axis=1) - self._barrier.distance)

    def sense(self, state: Array, t: float) -> Array:
        if self.h(state[None], np.array([t]))[0] < self._near:
            self._halt = min(self._halt, t)
        motion = np.append(
            self._place + min(t, self._halt) * self._velocity, self._velocity * (t < self._halt)
        )
        return np.asarray(motion + self._barrier.std * self._random.standard_normal(motion.size))


def needs_obstacle(barrier: Barrier) -> bool:
    """Say whether the barrier is empty until a `World` gives it something to see."""
    return isinstance(barrier, PointsBarrier | AirspaceBarrier | MovingObstacle)


class World:
    """The barriers of `safety`, of which the one at index `seen`, if any, has an `obstacle` in view."""

    def __init__(self, safety: SafetyFilter, seen: int = 0, obstacle: Obstacle | None = None) -> None:
        self._safety, self.seen, self.obstacle = safety, seen, obstacle
        self._empty = [needs_obstacle(barrier) for barrier in safety.barriers]
        groups = [group.group for group in safety.design.groups]
        self.read = sorted({state for group in groups for state in group.coordinates})
        """The states on which some h depends."""

    @staticmethod
    def around(
        safety: SafetyFilter, seen: int, start: Array, gap: float, random: np.random.Generator
    ) -> World:
        """Return a world with an obstacle for the barrier at index `seen`, about `gap` from `start`."""
        barrier, index = safety.barriers[seen], safety.model.states.index
        if isinstance(barrier, PointsBarrier):
            return World(safety, seen, Walls(barrier, start, gap, random, [*map(index, ("x", "y", "yaw"))]))
        if isinstance(barrier, AirspaceBarrier):
            return World(safety, seen, Shaft(barrier, start, gap, random, [*map(index, "xyz")]))
        assert isinstance(barrier, MovingObstacle)
        return World(safety, seen, Mover(barrier, start, gap, random, [*map(index, barrier.axes)]))

    def h(self, states: Array, t: Array | float = 0.0) -> Array:
        """Return the true h, with a row for each of `states` and a column for each barrier."""
        h = self._safety.h_at(states, t)
        h[:, self._empty] = np.inf
        if self.obstacle is not None:
            h[:, self.seen] = self.obstacle.h(states, np.broadcast_to(t, len(states)))
        return h

    def linearised(self, state: Array, t: float = 0.0) -> tuple[Array, Array]:
        """Return each barrier's h, and ∂h/∂x with a row for each barrier."""
        nudges = _NUDGE * (1 + np.abs(state))
        h = self.h(np.vstack([state, state + np.diag(nudges)[self.read]]), t)
        slopes = np.zeros((h.shape[1], state.size))
        slopes[:, self.read] = np.nan_to_num((h[1:] - h[0]).T / nudges[self.read], posinf=0.0, neginf=0.0)
        return h[0], slopes
