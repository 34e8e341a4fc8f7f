"""Whether someone may be against the robot, or so near that no sensor sees them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.pose import Points

TOUCH, TOUCH_FOR = 0.1, 3.0
"""What moves to within this distance (m) may be where no sensor sees it, and counts for this long (s)."""

_IN_CONTACT = 8  # Returns on or in the footprint. Noise from a wall close by puts fewer there.
_GRAZE = 0.01  # m
_BODY = 0.6  # m across.


@dataclass
class Contact:
    """What one sensor has seen close to the robot. Times are in seconds, and places in the state's frame."""

    place: complex = 0j
    robot: complex = 0j
    touched: float = -math.inf
    """Where something that moves last came up to the robot, where the robot stood, and when."""

    parted: float = -math.inf
    """When it was then seen to go away."""

    pressed: float = -math.inf
    """When something was last seen against the robot, moving or not."""

    def note_pressed(self, places: Points, gaps: Array, t: float) -> None:
        """Take the nearest returns and their `gaps` (m). A contact takes many, and lasts with one."""
        lasts = t - self.pressed <= TOUCH_FOR and np.any(gaps < _GRAZE)
        if lasts or np.count_nonzero(gaps < 0) >= _IN_CONTACT:
            self.place, self.pressed = complex(places[gaps.argmin()]), t

    def follow(self, movers: Points, gaps: Array, robot: complex, t: float) -> Any:
        """Take a sweep's moving returns and their `gaps` (m) from the footprint. Say which ones touch."""
        touching = gaps < TOUCH
        if touching.any():
            self.place, self.robot, self.touched = complex(movers[touching.argmax()]), robot, t
        elif self.parted < self.touched > t - TOUCH_FOR and np.any(np.abs(movers - self.place) < _BODY):
            self.parted = t
        return touching

    def recent(self, t: float) -> list[complex]:
        """Return the place of a touch that still counts as moving, if there is one."""
        return [self.place] if t - self.touched < TOUCH_FOR else []


def still_against(contacts: Sequence[Contact], robot: complex, reach: float, t: float) -> int | None:
    """Return the sensor that sees something against the robot, or saw someone come whom none saw leave.

    The second holds until the robot, whose outline lies within `reach` metres, has moved clear of the place.
    """
    last = max(range(len(contacts)), key=lambda index: contacts[index].touched)
    stays = contacts[last].touched > max(contact.parted for contact in contacts)
    if stays and abs(robot - contacts[last].robot) < 2 * reach + _BODY / 2:
        return last
    return next((index for index, each in enumerate(contacts) if t - each.pressed <= TOUCH_FOR), None)
