"""One scan or cloud as a fan of beams, and what those beams prove about the places that they pass."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.geometry import cheapest_in_each
from stt_safety_filter.core.barriers.range.masks import Mask
from stt_safety_filter.core.barriers.range.pose import Points, Pose

# Seconds for which beams must keep passing a remembered point to clear it. The weaker the proof, the longer:
# many drivers write +inf for a failed beam too, and under `no_return: open` every failed beam counts.
CLEARED_BY_RETURN, CLEARED_BY_INFINITY, CLEARED_BY_SILENCE = 0.15, 0.35, 1.2

THROUGH = 0.01
"""A beam this near (m) to a point passes through it: half the width of a table leg."""

BESIDE, BESIDE_ANGLE, BESIDE_WEIGHT = 0.05, math.radians(2.0), 1 / 3
"""A beam within this distance (m) or angle passes beside a point, which counts for this much less."""

_SHADOW = 0.025  # m by which a remembered point may lie to the side of its thing.
_SNAPSHOT_BEAMS = 720


class BeamCoordinates(NamedTuple):
    """Where points lie among the beams. Each field has an entry for each point."""

    nearest: Any
    other: Any
    """The beams on both sides of it, the nearer first."""

    range: Array
    miss: Array
    """How far the nearest beam passes from it (m)."""

    in_view: Any


@dataclass
class SensorTraits:
    """What a sensor has shown about itself so far."""

    marks_too_near: bool = False
    """Whether it gives no reading for a thing in its blind zone, so that its +inf there means open space."""

    elevations: Array | None = None
    """For a cloud, the lowest and the highest elevation of any point on each bearing."""

    cells: Any = False
    """For a cloud, the cells of the range image that have ever held a ray."""


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """Beams from `origin` at the angles first + k·step (rad) of the sensor's plane.

    A range (m) is finite for a return, +inf for open space and NaN for no reading. `points` holds each
    return in the base frame. The sensor's x and y axes are `axes` in that frame, and it measures from
    `blind` to `max_range`. The last beam comes `duration` seconds after the first.
    """

    ranges: Array
    points: Points
    first: float
    step: float
    origin: complex = 0j
    axes: tuple[complex, complex] = (1, 1j)
    blind: float = 0.0
    max_range: float = math.inf
    duration: float = 0.0
    silent: Any = False
    """The beams with no reading that are taken for open space."""

    failed: Any = False
    """The beams that have no reading, though no mask hides them."""

    is_echo: bool = False
    """Whether all returns stand for one echo, which may be a stray."""

    too_near: Any = False
    """The beams whose return only stands in for something that is too near to measure."""

    marks_too_near: bool = False
    """Whether some beam read less than the sensor's own least range."""

    heights: Array | float = 0.0
    """Of each return above the sensor (m)."""

    masks: tuple[Mask, ...] = ()
    complete: bool = False
    """Whether the returns are all that there is, so that nothing else is to be remembered."""

    start: Pose = field(default=Pose(0j, 0.0))
    end: Pose | None = None
    """The base at the first beam and, if it moved, at the last."""

    @staticmethod
    def snapshot(points: Points) -> Sweep:
        """Return the complete sweep with the nearest of `points`, in the base frame, on each bearing."""
        step, distances = math.tau / _SNAPSHOT_BEAMS, np.abs(points)
        beams = np.rint(np.angle(points) / step).astype(np.intp) % _SNAPSHOT_BEAMS
        nearest = cheapest_in_each(beams, distances, _SNAPSHOT_BEAMS)
        ranges, returns = np.full(_SNAPSHOT_BEAMS, np.inf), np.zeros(_SNAPSHOT_BEAMS, dtype=complex)
        ranges[beams[nearest]], returns[beams[nearest]] = distances[nearest], points[nearest]
        return Sweep(ranges=ranges, points=returns, first=0.0, step=step, complete=True)

    @cached_property
    def free_ranges(self) -> Array:
        """How far each beam is known or taken to have passed (m); NaN if it says nothing."""
        return np.where(self.silent, np.inf, self.ranges)

    @property
    def view(self) -> float:
        """The angle (rad) over which its beams say anything."""
        return int(np.count_nonzero(~np.isnan(self.free_ranges))) * abs(self.step)

    def pose_at(self, beams: Any) -> Pose:
        """Return the pose of the base at the time of each beam."""
        if self.end is None:
            return self.start
        return self.start.towards(self.end, beams / max(len(self.ranges) - 1, 1))

    def measure(self, points: Points) -> tuple[Array, Array]:
        """Return the angles and the ranges that the sensor would give for `points` of the base frame."""
        rays, (ahead, left) = points - self.origin, self.axes
        area = (ahead.conjugate() * left).imag or 1e-9
        x, y = (rays * (left.conjugate() / -area)).imag, (rays * (ahead.conjugate() / area)).imag
        return np.arctan2(y, x), np.sqrt(x * x + y * y)

    def locate(self, points: Points) -> BeamCoordinates:
        """Return where `points` of the state's frame lie, each seen from the pose of its own beam."""
        last = len(self.ranges) - 1
        beams, ranges = self._beams(self.pose_at(last / 2).to_base(points))
        in_view = np.ones(len(points), dtype=bool)
        for _ in range(0 if self.end is None else 2):
            guess = beams
            beams, ranges = self._beams(self.pose_at(np.minimum(guess, last)).to_base(points))
            in_view &= np.abs(beams - guess) < last / 2  # A turning scanner leaves a gap between its ends.
        nearest = np.minimum(np.maximum(np.rint(beams), 0), last).astype(np.intp)
        offset = beams - nearest
        other = np.minimum(np.maximum(nearest + np.where(offset < 0, -1, 1), 0), last)
        angle = np.abs(offset * self.step)
        miss = angle * ranges
        in_view &= (np.abs(offset) <= 0.5) & ((miss <= BESIDE) | (angle <= BESIDE_ANGLE))
        return BeamCoordinates(nearest, other, ranges, miss, in_view)

    def faces(self, seen: BeamCoordinates, heights: Array) -> Any:
        """Say which of the points at these `heights` above the sensor this sweep could have hit."""
        return seen.in_view

    def clearing(
        self, seen: BeamCoordinates, heights: Array, depth: Array, drift: Array, traits: SensorTraits
    ) -> Array:
        """Return the rate (1/s) at which this sweep clears each point; 0 where it proves nothing.

        A beam has passed a point if it went on for `depth` metres. Odometry may have carried each point
        `drift` metres off its thing. `traits` learns from this sweep.
        """
        reading, beyond = self.ranges[seen.nearest], seen.range + depth
        passed = seen.in_view & (self.free_ranges[seen.nearest] > beyond)
        through = (seen.miss <= THROUGH) & (self.free_ranges[seen.other] > beyond)
        seconds = np.where(reading == np.inf, CLEARED_BY_INFINITY, CLEARED_BY_SILENCE)
        seconds[np.isfinite(reading)] = CLEARED_BY_RETURN
        hidden = seen.in_view & (seen.range < self.blind + depth / 4) & (self.blind > 0)
        traits.marks_too_near |= self.marks_too_near
        if hidden.any():
            failed = np.isnan(self.ranges) | self.too_near
            traits.marks_too_near |= bool(np.any(hidden & failed[seen.nearest] & failed[seen.other]))
            passed &= ~hidden | np.isfinite(reading) | ((reading == np.inf) & traits.marks_too_near)
            # A thin leg there shows only as a few failed beams, which may lie a little beside its point.
            shadows = failed | ((self.ranges == np.inf) & (not traits.marks_too_near))
            passed &= ~(hidden & self._is_beside(shadows[1:] & shadows[:-1], seen, _SHADOW + drift))
        return np.asarray(passed * np.where(through, 1.0, BESIDE_WEIGHT) / seconds)

    def _is_beside(self, pairs: Any, seen: BeamCoordinates, within: Array) -> Any:
        """Say which points have one of the marked `pairs` of beams `within` so many metres of them."""
        size = len(pairs)
        reach = np.minimum(1 + within / (seen.range * abs(self.step) + 1e-9), size).astype(np.intp)
        counts = np.concatenate([[0], np.cumsum(np.tile(pairs, 3))])  # The two ends of a full turn meet.
        return counts[size + seen.nearest + reach] > counts[size + seen.nearest - reach]

    def _beams(self, points: Points) -> tuple[Array, Array]:
        """Return the fractional beam and the range of each point. Beams count from −½."""
        angles, ranges = self.measure(points)
        return ((angles - self.first) / self.step + 0.5) % (math.tau / abs(self.step)) - 0.5, ranges
