"""What a range sensor has seen, held in the frame of the state until a beam proves that it has gone.

Each sweep does one of three things to a remembered point. A return at its place confirms it, and moves it
part of the way. A beam that passes through it counts towards clearing it. Anything else, such as a beam with
no reading, a nearer return or a view that has turned away, leaves it as it is.
"""

import math
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.jumps import Jump
from stt_safety_filter.core.barriers.range.masks import masked
from stt_safety_filter.core.barriers.range.movers.contact import Contact
from stt_safety_filter.core.barriers.range.movers.cover import Cover
from stt_safety_filter.core.barriers.range.movers.detector import FreeSpace, MotionDetector, over_bodies
from stt_safety_filter.core.barriers.range.pose import Points, Pose
from stt_safety_filter.core.barriers.range.remembered import (
    MOVING_FOR,
    POINT,
    STAND_OFF_FOR,
    SurroundingsMemory,
)
from stt_safety_filter.core.barriers.range.shadows import Shadows
from stt_safety_filter.core.barriers.range.specks import MOST_SPECKS, lone_returns, seen_before
from stt_safety_filter.core.barriers.range.sweeps import THROUGH, BeamCoordinates, Sweep
from stt_safety_filter.core.barriers.smoothing import GATE, TIME_CONSTANT, blend_weight
from stt_safety_filter.core.memory import Stateful

MOST_UNSEEN, FURTHEST_UNSEEN, CELL = 1024, 6.0, 0.015
"""Of the points that a sweep does not confirm, the nearest stay: this many, this far (m), one to a cell."""

PATCH = 9
"""Neighbouring returns that are also gated together, which finds a wide surface's small, real moves."""

SPECK_SWEEPS = 2.5
"""Sweeps for which a lone return waits to be seen again. The beams may straddle a thin leg in between."""

DUST_SETTLES = 5.0
"""Seconds after a speck for which a lone return needs one more sighting."""

_POSE_ERROR = 0.015  # m, between two sweeps.
_UPRIGHT = 0.05  # m
_GLIMPSE = 4  # A point with no more sightings than this, where the robot itself now stands, was rain.
_DRIFT, _MOST_DRIFT = 0.06, 0.2  # Odometry may misplace a point by this share of the way, up to so many m.
_JUST = 0.4  # s
_FAST = 15.0  # Hz


class Surroundings(Stateful):
    """The points around a robot, from a sensor with noise `range_std` (m) and a `rate` (Hz).

    An unseen point is dropped after `forget_after` seconds. With `find_motion`, points that move are marked.
    """

    memory: SurroundingsMemory

    def __init__(
        self,
        footprint: Footprint,
        range_std: float,
        rate: float,
        *,
        forget_after: float = math.inf,
        find_motion: bool = False,
    ) -> None:
        self.footprint, self.range_std, self.rate = footprint, range_std, rate
        self.forget_after = forget_after
        self.depth = 1.2 * GATE * range_std + _POSE_ERROR
        """Two ranges that differ by less (m) are of one surface."""

        self.is_alone = False
        """Whether the robot has no other range sensor, which might see what this one does not."""

        self._motion = MotionDetector() if find_motion else None
        self.memory = SurroundingsMemory()

    def clear(self) -> None:
        """Forget everything."""
        self.memory = SurroundingsMemory()
        if self._motion is not None:
            self._motion = MotionDetector()

    def observe(self, sweep: Sweep, t: float, smooth: bool) -> None:
        """Take in a sweep whose first beam was at time `t`; with `smooth`, blend its returns with memory."""
        memory = self.memory
        distance, turn = (memory.pose or sweep.start).offset(sweep.start)
        memory.pose, memory.odometer = sweep.start, memory.odometer + distance + turn * sweep.blind
        old = self._still_valid(sweep, t)
        seen = sweep.locate(old["at"])
        depth = self.depth + seen.range * min(abs(sweep.step), 0.02)
        # A return at another height shows an upright surface, and stands for its part that has left the view.
        rise = np.broadcast_to(sweep.heights, sweep.ranges.shape)[seen.nearest] - old["height"]
        facing = sweep.faces(seen, old["height"]) | (np.abs(rise) > _UPRIGHT)
        # Of a thing in the blind zone, only readings that err outwards come through. They must not move it.
        outside = seen.range >= sweep.blind
        on_nearest, on_other = (
            facing & (np.abs(reading - seen.range) <= depth) & (outside | (reading < sweep.blind))
            for reading in (sweep.ranges[seen.nearest], sweep.ranges[seen.other])
        )
        partners = np.full(len(sweep.ranges), -1)
        partners[seen.other[on_other]] = np.flatnonzero(on_other)
        partners[seen.nearest[on_nearest]] = np.flatnonzero(on_nearest)

        new, repeated = self._returns(sweep, t, old, seen, partners, smooth)

        is_placed = t >= memory.doubted
        elapsed = min(max(t - memory.time, 0.0), 1.5 / self.rate) * is_placed
        drift = np.minimum(_DRIFT * (memory.odometer - old["odometer"]), _MOST_DRIFT)
        old["cleared"] += elapsed * sweep.clearing(seen, old["height"], depth, drift, memory.traits)
        reading = sweep.free_ranges[seen.nearest]
        if np.any((old["cleared"] >= 1) & ~old["believed"]):
            memory.speck = t
        replaced = (on_nearest | (on_other & (reading > seen.range))) & is_placed | repeated | sweep.complete
        # A part of the robot would leave a trail, so what is inside stays only while its beam says nothing.
        replaced |= old["inside"] & ~(seen.in_view & np.isnan(sweep.ranges[seen.nearest]))
        unseen = self._nearest(old.compress(~replaced & (old["cleared"] < 1)), sweep.start)

        memory.sensor, memory.max_range = sweep.origin, sweep.max_range
        memory.points, memory.time = np.empty(len(unseen) + len(new), POINT), t
        memory.points[: len(unseen)], memory.points[len(unseen) :] = unseen, new
        if is_placed and not (sweep.complete or sweep.is_echo):
            known = memory.points["at"][memory.points["believed"]]
            memory.shadows.observe(sweep, self.footprint, known, self.range_std, memory.traits, self.is_alone)

    def relocate(self, jump: Jump) -> None:
        """Answer a step in the pose that the robot's motion does not explain.

        After a small step, the points are kept both where they were and where they lay beside the robot.
        After a certain jump, only the second are, and only until the next sweep.
        """
        memory, (before, after, certain, t) = self.memory, jump
        carried = memory.points.copy()
        carried["at"] = after.to_world(before.to_base(carried["at"]))
        if certain:
            carried["cleared"], memory.points = 1.0, carried
            memory.shadows, memory.pose = Shadows(), None
        else:
            memory.doubted = t
            memory.points = np.concatenate(
                [self._nearest(memory.points, after), self._nearest(carried, after)]
            )
        memory.vacated, memory.contact = memory.vacated[:0], Contact(pressed=memory.contact.pressed)
        memory.cover = Cover() if certain else memory.cover
        if self._motion is not None:
            self._motion = MotionDetector()

    def _still_valid(self, sweep: Sweep, t: float) -> Any:
        """Return a copy of the remembered points, less those that have expired or have just been masked."""
        points = self.memory.points
        patience = np.where(points["believed"], self.forget_after, SPECK_SWEEPS / self.rate)
        valid = (t - points["seen"] <= patience) | (points["seen"] == self.memory.time)
        if not np.all(valid | points["believed"]):
            self.memory.speck = t
        under = np.flatnonzero(np.abs(points["at"] - sweep.start.position) < self.footprint.reach)
        under = under[(points["sightings"][under] <= _GLIMPSE) & ~points["inside"][under]]
        if len(under):
            valid[under] &= self.footprint.distance(sweep.start.to_base(points["at"][under])) > 0
        if (sweep.masks, sweep.blind) != self.memory.ignored:
            self.memory.ignored = sweep.masks, sweep.blind
            local = sweep.start.to_base(points["at"])
            valid &= ~points["inside"] & ~masked(sweep.masks, local, *sweep.measure(local))
        return points.compress(valid & (points["cleared"] < 1))

    def _returns(
        self, sweep: Sweep, t: float, old: Any, seen: BeamCoordinates, partners: Any, smooth: bool
    ) -> tuple[Any, Any]:
        """Return the sweep's returns as points, and which lone `old` ones they repeat."""
        beams = np.flatnonzero(np.isfinite(sweep.ranges))
        local, ranges, partners = sweep.points[beams], sweep.ranges[beams], partners[beams]
        poses = sweep.pose_at(beams)
        new = np.zeros(len(beams), POINT)
        new["at"], new["seen"], new["moved"], new["sightings"] = poses.to_world(local), t, -np.inf, 1.0
        new["odometer"] = self.memory.odometer
        new["height"] = np.broadcast_to(sweep.heights, sweep.ranges.shape)[beams]
        new["inside"] = np.broadcast_to(sweep.too_near, sweep.ranges.shape)[beams]
        close = np.flatnonzero(np.abs(local) < self.footprint.reach + THROUGH)
        if len(close):
            gaps = self.footprint.distance(local[close])
            self.memory.contact.note_pressed(
                new["at"][close], np.where(new["inside"][close], -THROUGH, gaps), t
            )
            new["inside"][close] |= gaps < THROUGH
        new["lone"] = lone_returns(sweep, self.depth)[beams]
        # With no sweep before it, nothing says that a lone return is new.
        new["believed"] = ~new["lone"] | (sweep.complete or self.memory.time == -math.inf)

        known = np.flatnonzero(partners >= 0)
        partner = old.take(partners[known])
        new["believed"][known] |= partner["believed"]
        new["moved"][known], new["moves"][known] = partner["moved"], partner["moves"]
        if sweep.blind and new["height"].any():
            self._keep_heights(new, np.flatnonzero(ranges < sweep.blind + self.depth), old)
        walking = np.zeros(len(new), dtype=bool)
        if (lone := np.flatnonzero(new["lone"])).size and not sweep.is_echo:
            sensor = sweep.start.to_world(sweep.origin)
            stands, walking[lone] = self.memory.glints.gather(new["at"][lone], sensor, t)
            new["believed"][lone] |= stands
        if self._motion is not None and t >= self.memory.doubted:
            new["believed"] |= walking
            now = FreeSpace.of(t, sweep, new["at"].copy(), new["height"].copy(), seen)
            self._mark_movers(new, local, *self._motion.compare(now, walking, self.depth), now)
            self._note_cover(sweep, old, seen, new, t)
        if smooth and self.range_std > 0 and len(known):
            innovation = ranges[known] - seen.range[partners[known]]
            counts = np.where(t - partner["seen"] < 2 * TIME_CONSTANT, partner["sightings"], 1.0)
            shift, new["sightings"][known] = self._blend(innovation, counts, t)
            scale = np.where(new["inside"][known], 0.0, shift / np.maximum(ranges[known], 1e-9))
            local[known] += (local[known] - sweep.origin) * scale
            new["at"] = poses.to_world(local)
        return new, self._confirm_lone(sweep, new, old)

    def _keep_heights(self, new: Any, cut: Any, old: Any) -> None:
        """Give each `cut` return the height nearest the sensor's at which its place has been seen.

        The blind zone cuts a surface's middle off first. Its ends then leave the view, and would never clear.
        """
        if len(cut) and len(old):
            near = np.abs(new["at"][cut, None] - old["at"]) <= self.depth
            offsets = np.where(near, np.abs(old["height"]), np.inf)
            nearer = offsets.min(axis=1) < np.abs(new["height"][cut])
            new["height"][cut[nearer]] = old["height"][offsets.argmin(axis=1)[nearer]]

    def _mark_movers(self, new: Any, local: Points, arrived: Any, vacated: Points, now: FreeSpace) -> None:
        """Mark the returns that have `arrived`, with their bodies. `local` holds all in the base frame."""
        self.memory.vacated = vacated
        new["moves"] = np.where(now.t - new["moved"] < STAND_OFF_FOR, new["moves"], 0.0) + arrived
        new["moved"][arrived] = now.t
        new["moved"], new["moves"] = over_bodies(now, new["moved"], new["moves"])
        moving = np.flatnonzero(now.t - new["moved"] < MOVING_FOR)
        if len(moving):
            gaps, robot = self.footprint.distance(local[moving]), now.sweep.start.position
            new["inside"][moving] |= self.memory.contact.follow(new["at"][moving], gaps, robot, now.t)

    def _note_cover(self, sweep: Sweep, old: Any, seen: BeamCoordinates, new: Any, t: float) -> None:
        """Find the standing returns that have just come to hide a mover."""
        hidden = (t - old["moved"] < MOVING_FOR) & (t - old["seen"] < _JUST) & old["believed"] & seen.in_view
        hidden = np.flatnonzero(hidden & (sweep.ranges[seen.nearest] < seen.range - self.depth))
        before = np.isfinite(sweep.ranges).cumsum()[seen.nearest[hidden]] - 1
        moves = t - new["moved"] < MOVING_FOR
        stands = new["believed"][before] & ~moves[before]
        self.memory.cover.follow(old["at"][hidden[stands]], new["at"][before[stands]], new["at"], moves, t)

    def _confirm_lone(self, sweep: Sweep, new: Any, old: Any) -> Any:
        """Believe the lone returns that have been seen often enough; say which `old` ones they repeat."""
        repeated = np.zeros(len(old), dtype=bool)
        unconfirmed = np.flatnonzero(~new["believed"])
        earlier = np.flatnonzero(old["lone"])[-2 * MOST_SPECKS :]
        if len(unconfirmed) and len(earlier):
            sensor = sweep.start.to_world(sweep.origin)
            same = seen_before(new["at"][unconfirmed], old["at"][earlier], sensor, sweep.step, self.depth)
            # A fast sensor gives dust more chances to repeat itself, and has time for one more look.
            needed = 2 + (self.rate > _FAST) + (self.memory.time - self.memory.speck < DUST_SETTLES)
            before = np.where(old["believed"][earlier], needed, old["sightings"][earlier])
            new["sightings"][unconfirmed] = 1 + (same * before).max(axis=1)
            new["believed"][unconfirmed] = new["sightings"][unconfirmed] >= needed
            repeated[earlier] = same.any(axis=0) & ~old["believed"][earlier]
        return repeated

    def _blend(self, innovation: Array, sightings: Array, t: float) -> tuple[Array, Array]:
        """Return how far to move each return along its beam, and how many sightings it then stands for."""
        score = innovation / (self.range_std * np.sqrt(1.0 + 1.0 / sightings))
        same = np.abs(score) < GATE
        patch = np.convolve(np.where(same, score, 0.0), np.ones(PATCH))[PATCH // 2 : PATCH // 2 + len(score)]
        same &= patch > -GATE * math.sqrt(PATCH)
        sightings = np.where(same, sightings + 1.0, 1.0)
        weight = np.maximum(1.0 / sightings, blend_weight(t - self.memory.time))  # A running mean at first.
        return (weight - 1.0) * np.where(same, innovation, 0.0), sightings

    def _nearest(self, points: Any, pose: Pose) -> Any:
        """Return the points that bounded memory keeps: the nearest in each cell, and the nearest cells."""
        distance = np.abs(points["at"] - pose.position)
        order = np.argsort(distance + FURTHEST_UNSEEN * ~points["believed"])
        order = order[distance[order] < FURTHEST_UNSEEN + self.footprint.reach]
        places = points["at"][order] / CELL
        cells = np.floor(places.real) * 1e6 + np.floor(places.imag)
        return points.take(order[np.sort(np.unique(cells, return_index=True)[1])[:MOST_UNSEEN]])
