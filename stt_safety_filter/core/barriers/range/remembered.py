"""What is remembered of one range sensor's sweeps, and the obstacles that follow from it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stt_safety_filter.core.barriers.range.movers.contact import Contact
from stt_safety_filter.core.barriers.range.movers.cover import Cover
from stt_safety_filter.core.barriers.range.pose import Points, Pose
from stt_safety_filter.core.barriers.range.shadows import Shadows
from stt_safety_filter.core.barriers.range.specks import Glints
from stt_safety_filter.core.barriers.range.sweeps import SensorTraits

POINT = np.dtype(
    [
        ("at", complex),  # In the frame of the state (m).
        ("height", float),  # Above the sensor (m).
        ("sightings", float),  # Since it was new, or last moved by more than noise.
        ("seen", float),  # The time of the last one.
        ("moved", float),  # The time at which it was last found to move.
        ("moves", float),  # The number of sweeps that found so.
        ("odometer", float),  # The memory's, at the last sighting.
        ("cleared", float),  # The proof so far that it has gone; 1 is enough.
        ("believed", bool),  # False for a lone return that may yet turn out to be a speck.
        ("lone", bool),
        ("inside", bool),  # Seen on or in the footprint: a part of the robot, or someone who brushed past.
    ],
    align=True,
)

MOVING_FOR, STAND_OFF_FOR = 2.0, 30.0
"""Seconds after its last motion for which a point is taken to move, and for which it may set off again."""

_HIDDEN_FOR = 1.0  # s; a walker who is out of sight for longer is somewhere else.
_GLINT_FOR = 0.4  # s. Beams pass through someone in dark clothes, whose lone returns stand for them so long.
_SURE_MOVES = 4  # Sweeps that must have found a thing to move before it is watched while it stands.


@dataclass(frozen=True)
class Obstacles:
    """The believed points in the frame of the state, and where the sensor's range ends."""

    points: Points = field(default_factory=lambda: np.zeros(0, complex))
    moving: Points = field(default_factory=lambda: np.zeros(0, complex))
    have_moved: Points = field(default_factory=lambda: np.zeros(0, complex))
    paused: Points = field(default_factory=lambda: np.zeros(0, complex))
    """Those that have moved, stand now, and are still in view; and those that hide a walker."""

    doubtful: Points = field(default_factory=lambda: np.zeros(0, complex))
    """Where a thing that has left a narrow view may have a side that no beam has reached."""

    sensor: complex = 0j
    """In the base frame."""

    max_range: float = math.inf


@dataclass
class SurroundingsMemory:
    points: Any = field(default_factory=lambda: np.zeros(0, POINT))
    time: float = -math.inf
    """Of the last sweep."""

    vacated: Points = field(default_factory=lambda: np.zeros(0, complex))
    """Places that something has just left."""

    contact: Contact = field(default_factory=Contact)
    cover: Cover = field(default_factory=Cover)
    pose: Pose | None = None
    odometer: float = 0.0
    """The last sweep's pose, and how far (m) the edge of the blind zone has been carried so far."""

    doubted: float = -math.inf
    """An earlier sweep may be misplaced, by a step of the pose or a stall, and clears nothing."""

    speck: float = -math.inf
    """When a lone return last turned out to be one."""

    glints: Glints = field(default_factory=Glints)
    shadows: Shadows = field(default_factory=Shadows)
    sensor: complex = 0j
    max_range: float = math.inf
    traits: SensorTraits = field(default_factory=SensorTraits)
    ignored: tuple[Any, ...] = ()
    """The masks and the blind zone of the last sweep."""

    def obstacles(self) -> Obstacles:
        """Return what the robot must keep clear of."""
        points = self.points.compress(self.points["believed"])
        places, at_rest = points["at"].copy(), self.time - points["moved"]
        # The trail that a walker leaves is no threat once a beam has passed through it.
        unseen_for = self.time - points["seen"]
        live = np.where(
            points["lone"], unseen_for < _GLINT_FOR, (points["cleared"] == 0) & (unseen_for < _HIDDEN_FOR)
        )
        moves, has_moved = at_rest < MOVING_FOR, at_rest < STAND_OFF_FOR
        watched = (points["moves"] >= _SURE_MOVES) & (points["seen"] == self.time)
        return Obstacles(
            np.concatenate([places, self.shadows.presumed]),
            np.concatenate([places[live & moves], self.vacated, self.contact.recent(self.time)]),
            places[has_moved],
            np.concatenate([places[has_moved & ~moves & watched], self.cover.places]),
            self.shadows.doubtful,
            self.sensor,
            self.max_range,
        )
