"""How fast a base may follow an arc and still stop, along that arc, clear of what a sensor has seen.

Slowing every input in proportion keeps the arc. If the command needs T seconds to reach zero, the share s of
it covers as much of the arc as the whole command does in

    σ(s) = s·lag + s²·T/2  seconds,

where `lag` is the time before the braking begins. A standing point allows the largest s whose σ ends before
the footprint meets it. A point that moves is taken to come straight at the robot, at the approach speed c,
for as long as the robot moves at all:

    distance − closing·σ(s) − c·(age + lag + s·T) ≥ stand-off.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.core.barriers.range.pose import Points, Pose
from stt_safety_filter.core.barriers.range.stopping.swept import SweptFootprint, Twist
from stt_safety_filter.core.barriers.smoothing import smoothed_std
from stt_safety_filter.core.design.result import Design

SIDE_GAP, SIDE_STDS = 0.008, 3.0
"""What the footprint merely passes stays this far away (m), plus this many deviations of its place."""

WIDE_MARGIN = 1.2
"""A given margin that is this much wider than the noise calls for is meant, and is kept to the sides too."""

CREEP = 0.08
"""The speed (m/s) at which a robot goes where it may touch someone or something."""

_ESTIMATE_SHARE = 0.5  # Of a pose sample's noise, what the kernel leaves at most.
_STALE_SWEEPS = 1.5  # The age that a sweep is given from the start, or the speed would follow a saw-tooth.
_DETECTION = 0.3  # s from coming into range until a thing is believed, and known to move.

_swept_of = lru_cache(maxsize=32)(SweptFootprint)  # A footprint may change in any tick, but seldom does.


class Stop(NamedTuple):
    """A stop from `twist`, which takes `duration` seconds to ramp to zero after `lag` seconds at full."""

    twist: Twist
    duration: float
    lag: float

    @property
    def travel(self) -> float:
        """σ(1), in seconds."""
        return self.lag + self.duration / 2

    def share(self, room: Any, closing: Any = 1.0, approach: float = 0.0) -> Any:
        """Return the largest s with closing·σ(s) + approach·s·T ≤ room, for numbers or arrays."""
        room = max(room, 0.0) if isinstance(room, float) else np.maximum(room, 0.0)
        linear = closing * self.lag + approach * self.duration
        return 2 * room / (linear + (linear * linear + 2 * self.duration * closing * room) ** 0.5 + 1e-300)


class PredictedPose(NamedTuple):
    """Where the base will be when the command of the tick at `t` begins to act."""

    pose: Pose
    t: float


class StoppingPath:
    """The check for one range sensor. It notes in the barrier's memory which point slowed the robot."""

    def __init__(self, barrier: PointsBarrier, design: Design) -> None:
        self.barrier = barrier
        spec, own = design.spec, design.barriers[barrier.name]
        self.response = 1 / min(own.poles)
        """The time constant (s) with which the robot closes the last gap. It smooths the command."""

        std = barrier.pose_of(spec.std)
        pose = _ESTIMATE_SHARE * math.hypot(
            max(std.position.real, std.position.imag), std.yaw * self._swept.lever
        )
        side = SIDE_GAP + SIDE_STDS * math.hypot(smoothed_std(barrier.range_std, barrier.rate), pose)
        self._margin, self.side_gap = own.margin, min(side, own.margin)
        needed = own.bias + own.fluctuation.distance_for(spec.tuning.risk)
        self._wide = barrier.margin is not None and own.margin > WIDE_MARGIN * max(needed, side)
        self._tolerance, self._lead = spec.actuator.gain_tolerance, spec.lead

    @property
    def _swept(self) -> SweptFootprint:
        return _swept_of(self.barrier.footprint)

    def note_gap(self, h: float) -> None:
        """Take the gap `h` (m). Of a wide margin, the robot keeps to its sides as much as it has had."""
        if self._wide:
            memory, gap = self.barrier.memory, h - self.side_gap
            crowded = h <= memory.leeway - self.side_gap
            memory.leeway = min(max(gap, 0.0 if crowded else memory.leeway), self._margin)

    def standing_share(self, outlook: PredictedPose, stop: Stop) -> float:
        """Return the share of a command from which the robot stops a margin short of every point."""
        obstacles = self.barrier.memory.obstacles
        side = max(self.side_gap, min(self.barrier.memory.leeway, self._margin) * self._wide)
        free = self._free_time(outlook, obstacles.points, stop, side, self._margin - side)
        if self.barrier.stand_off:
            free = min(
                free, self._free_time(outlook, obstacles.have_moved, stop, self.barrier.stand_off, 0.0)
            )
        return 1.0 if free >= stop.travel else float(stop.share(free))

    def is_clear(self, outlook: PredictedPose, stop: Stop, share: float = 1.0) -> bool:
        """Say whether the stop keeps this `share` of the side gap from every point."""
        points = self.barrier.memory.obstacles.points
        return self._free_time(outlook, points, stop, share * self.side_gap, 0.0) >= stop.travel

    def moving_share(self, outlook: PredictedPose, stop: Stop) -> float:
        """Return the share of a command that is at rest before anyone can reach the robot.

        Someone who has paused must first get going, and so averages half the approach speed. The robot may
        always creep past them, or two who wait for each other would never move.
        """
        barrier = self.barrier
        obstacles, approach = barrier.memory.obstacles, barrier.approach_speed
        kept, share = max(self._margin, barrier.stand_off), 1.0
        if len(obstacles.moving):
            share = self._approach_share(outlook, stop, obstacles.moving, approach, kept, 1.0)
        if len(obstacles.paused) and share > (creep := self._creep(stop)):
            paused = self._approach_share(outlook, stop, obstacles.paused, approach / 2, self._margin, share)
            share = max(paused, creep)
        return share

    def range_share(self, outlook: PredictedPose, stop: Stop) -> float:
        """Return the share of a command that stops in time for what is just beyond the sensor's range."""
        obstacles, swept, speed = self.barrier.memory.obstacles, self._swept, abs(stop.twist.velocity)
        if not speed or obstacles.max_range == math.inf:
            return 1.0
        backwards, approach = stop.twist.velocity.conjugate() / speed, self.barrier.approach_speed
        overhang = max(((corner - obstacles.sensor) * backwards).real for corner in swept.corners.tolist())
        unseen = self._unseen_time(outlook) + _DETECTION
        room = obstacles.max_range - overhang - swept.footprint.radius - self._margin - approach * unseen
        late = Stop(stop.twist, stop.duration, stop.lag + unseen)
        share = float(late.share(room, speed * (1 + self._tolerance), approach))
        if share < 1:
            self._note(None, outlook)
        return min(share, 1.0)

    def contact_share(self, outlook: PredictedPose, stop: Stop) -> float:
        """Return the share of a command that creeps away from whoever was last against the robot."""
        if (share := self._creep(stop)) < 1:
            self._note(self.barrier.surroundings.memory.contact.place, outlook)
        return share

    def doubtful_share(self, outlook: PredictedPose, stop: Stop) -> float:
        """Return the share of a command that enters never-seen space beside a known thing at a creep."""
        memory = self.barrier.memory
        if not len(memory.obstacles.doubtful):
            return 1.0
        free = self._free_time(outlook, memory.obstacles.doubtful, stop, self.side_gap, 0.0)
        share = 1.0 if free >= stop.travel else float(stop.share(free))
        if share < (creep := self._creep(stop)):
            memory.drove_doubtful = outlook.t
        return max(share, creep)

    def unseen_share(self, outlook: PredictedPose, stop: Stop) -> float:
        """Return the share of a command that creeps, if it heads where the sensor has no reading."""
        if not self.barrier.soundness.is_unseen(stop.twist.velocity):
            return 1.0
        self.barrier.memory.drove_unseen = outlook.t
        return min(self.barrier.unseen_speed / abs(stop.twist.velocity), 1.0)

    def _creep(self, stop: Stop) -> float:
        """Return the share at which no part of the outline is faster than `CREEP`."""
        return CREEP / max(abs(stop.twist.velocity) + abs(stop.twist.turn) * self._swept.lever, CREEP)

    def _approach_share(
        self, outlook: PredictedPose, stop: Stop, places: Points, approach: float, kept: float, most: float
    ) -> float:
        """Return the share, up to `most`, that is at rest before `places` come within `kept` metres."""
        swept, (velocity, turn), gain = self._swept, stop.twist, 1 + self._tolerance
        points = outlook.pose.to_base(places)
        distances = swept.footprint.distance(points)
        kept += approach * self._unseen_time(outlook)
        nearest = int(distances.argmin())
        if distances[nearest] <= kept:
            self._note(complex(places[nearest]), outlook)
            return 0.0
        turning = abs(turn) * (swept.lever + abs(velocity) * stop.travel / 2)
        # A point can bind only if the robot's own travel could make it the nearest.
        travel = (abs(velocity) + turning) * gain * stop.travel
        near = distances <= min(distances[nearest], kept + approach * stop.duration) + travel
        if not near[nearest]:
            return most
        points, distances = points[near], distances[near]
        # The distance from a convex outline is convex along a line, so its first slope bounds the rest.
        closing = np.maximum(swept.closing(points, distances, Twist(velocity, 0.0)), 0.0) + turning
        shares = stop.share(distances - kept, closing * gain, approach)
        least = int(shares.argmin())
        if shares[least] < most:
            self._note(complex(places[near][least]), outlook)
        return min(float(shares[least]), most)

    def _free_time(
        self, outlook: PredictedPose, places: Points, stop: Stop, side: float, ahead: float
    ) -> float:
        """Return for how long the twist keeps `side` metres from `places`, and ends `ahead` more short."""
        twist, swept, pose = stop.twist, self._swept, outlook.pose
        distance = abs(twist.velocity) * stop.travel * (1 + self._tolerance)
        # Inputs that err in opposite directions bend the arc.
        side += self._tolerance * abs(twist.turn) * stop.travel * (distance + swept.lever)
        near = np.abs(places - pose.position) <= swept.footprint.reach + side + ahead + distance
        points = pose.to_base(places[near])
        if len(points):
            points = points[swept.in_lane(points, twist, side)]
        if not len(points):
            return math.inf
        distances = swept.footprint.distance(points)
        crowding = distances <= side
        if crowding.any():
            # The robot may go along or away from what is too near already, but never half as near again.
            times = swept.contact_times(points, twist, np.where(crowding, distances / 2, side))
            times[distances <= 0] = np.inf
            times[crowding & (swept.closing(points, distances, twist) > 1e-6)] = 0.0
        else:
            times = swept.contact_times(points, twist, side)
        times = times / (1 + self._tolerance) - ahead / (np.abs(twist.of(points)) + 1e-12)
        first = int(times.argmin())
        if times[first] < stop.travel:
            self._note(pose.to_world(complex(points[first])), outlook)
        return float(times[first])

    def _unseen_time(self, outlook: PredictedPose) -> float:
        """Seconds from the last sweep until a command that is sent now acts."""
        age = outlook.t - self.barrier.surroundings.memory.time
        return max(age, _STALE_SWEEPS / self.barrier.rate) + self._lead

    def _note(self, point: complex | None, outlook: PredictedPose) -> None:
        self.barrier.memory.binding, self.barrier.memory.bound = point, outlook.t
