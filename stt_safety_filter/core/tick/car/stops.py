"""The room that a car has for a stop along an arc, among regions and what its sensors have seen."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.pose import Pose
from stt_safety_filter.core.barriers.range.stopping.path import PredictedPose, Stop, StoppingPath
from stt_safety_filter.core.barriers.range.stopping.swept import Twist
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.models.ackermann import Ackermann
from stt_safety_filter.core.symbolic.lie import BarrierRows
from stt_safety_filter.core.tick.car.regions import RegionArcs

STEERING_PLAY = 0.01
"""How far (rad) the wheels may stand from their command, beyond `noise.disturbance` and `gain_tolerance`."""

_LAST_MARGIN = 0.25  # Of each barrier's margin, what the last resort keeps.


class Fan(NamedTuple):
    """The room (m) along an arc, and along those one play to its right and to its left."""

    right: float
    centre: float
    left: float


class Arcs:
    """Arcs that begin at one pose. `sign` is 1 forwards and −1 in reverse; `reach` (m) ends a search."""

    def __init__(
        self, rows: BarrierRows, spec: Specification, regions: Sequence[int], paths: Sequence[StoppingPath]
    ) -> None:
        assert isinstance(spec.model, Ackermann)
        self._car, self._barriers, self._sensors, self._paths = spec.model, rows.barriers, paths, paths
        for path in paths:  # A car cannot turn away on the spot, so it keeps its whole margin to the sides.
            path.side_gap = path.barrier.kept_margin
        self._regions = RegionArcs(rows, regions, self._car.wheelbase) if regions else None
        self._tolerance, self._play = spec.actuator.gain_tolerance, STEERING_PLAY + float(spec.disturbance[1])
        self._outlook, self._margins = PredictedPose(Pose(0j, 0.0), 0.0), np.zeros(len(rows.barriers))
        self.ended_by: dict[str, float] = {}
        """The least room that each region has left to an arc since `start_at`."""

    def start_at(self, outlook: PredictedPose, data: Array, margins: Array) -> None:
        """Begin a tick, with the barriers' `data`. A margin of −inf switches its barrier off."""
        self._outlook, self._margins, self.ended_by = outlook, margins, {}
        self._paths = [path for path in self._sensors if path.barrier.enabled]
        if self._regions is not None:
            place, yaw = outlook.pose.position, outlook.pose.yaw
            self._regions.start_at(np.array([place.real, place.imag, yaw]), outlook.t, data)

    def play(self, steer: float) -> float:
        return self._play + self._tolerance * abs(steer)

    def fan(self, sign: float, steer: float, reach: float) -> Fan:
        play = self.play(steer)
        return Fan(*(self.room(sign, steer + offset, reach) for offset in (-play, 0.0, play)))

    def room(self, sign: float, steer: float, reach: float) -> float:
        """Return the metres for which every barrier keeps its margin."""
        probe = self._probe(sign, steer, reach)
        shares = (path.standing_share(self._outlook, probe) for path in self._paths)
        return min(reach * min(shares, default=1.0), self.room_in_regions(sign, steer, reach))

    def room_in_regions(self, sign: float, steer: float, reach: float) -> float:
        if self._regions is None:
            return reach
        gain, curvature = 1 + self._tolerance, self._car.curvature(steer)
        room, owner = self._regions.room(curvature, sign, gain * reach, self._margins, leave=True)
        if owner is None:
            return reach
        name = self._barriers[owner].name
        self.ended_by[name] = min(room / gain, self.ended_by.get(name, math.inf))
        return room / gain

    def is_clear(self, sign: float, steer: float, distance: float) -> bool:
        """Say whether the last resort's share of each margin is kept for `distance`."""
        if self._regions is not None:
            reach, margins = (1 + self._tolerance) * distance, _LAST_MARGIN * self._margins
            if (
                self._regions.room(self._car.curvature(steer), sign, reach, margins, leave=False)[1]
                is not None
            ):
                return False
        probe = self._probe(sign, steer, distance)
        return all(path.is_clear(self._outlook, probe, _LAST_MARGIN) for path in self._paths)

    def leads_away(self, sign: float, steer: float) -> bool:
        """Say whether the car is inside a sensor's margin, and is no nearer after one wheelbase of this arc.

        A turn swings its nose or its tail towards a wall beside it, so no arc away keeps the margin.
        """
        pose, length = self._outlook.pose, self._car.wheelbase
        half = sign * length * self._car.curvature(steer) / 2
        chord = sign * length * np.sinc(half / math.pi) * complex(math.cos(half), math.sin(half))
        end, is_crowded = Pose(pose.to_world(chord), pose.yaw + 2 * half), False
        for path in self._paths:
            footprint, points = path.barrier.footprint, path.barrier.memory.obstacles.points
            near = points[np.abs(points - pose.position) < footprint.reach + length + path.side_gap]
            now, then = (footprint.distance(each.to_base(near)).min(initial=math.inf) for each in (pose, end))
            if then < min(now, path.side_gap):
                return False
            is_crowded |= now < path.side_gap
        return is_crowded and self.is_clear(sign, steer, length)

    def _probe(self, sign: float, steer: float, distance: float) -> Stop:
        """Return a `Stop` that covers `distance` along the arc: 1 m/s for that many seconds, no ramp."""
        return Stop(Twist(complex(sign), sign * self._car.curvature(steer)), 0.0, distance)
