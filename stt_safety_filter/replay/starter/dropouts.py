"""What a laser's beams without a reading mean: something too near to measure, or open space."""

import heapq
import math
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array

# A hole is a run of beams without a reading. With 20 % lost at random, 3 beams in a million start one.
HOLE_BEAMS = 8
HOLES_KEPT, FEWEST_HOLES = 1000, 3
RIM = 0.02  # m; the readings beside a blind zone lie this near the least range
WIDEST_BLIND_ZONE = 1.0  # m
USUAL_BLIND_ZONE = 0.2  # m; no nearer than a small robot's own edge, so that it hides nothing of the world
FAR = 0.7  # of range_max; a surface that ends in a hole beyond this has run out of range
MOSTLY_EMPTY = 0.6  # of the beams; more than a filter takes out for the robot's own body
OPEN_SHARE = 0.1  # of the scans


class Dropouts:
    """Gathers, over scans of one layout, each beam's nearest reading and the readings beside each hole."""

    def __init__(self, first: Any) -> None:
        self.stated_min = float(first.range_min)
        self._nearest = np.full(len(first.ranges), np.inf)
        self._is_circle = len(first.ranges) * abs(first.angle_increment) > 0.99 * math.tau
        self._rims: list[float] = []  # negated, so that the heap drops the farthest
        self._scans = self._open_looking = 0
        self._says_open = self._drops_out = False

    def add(self, scan: Any) -> None:
        if len(scan.ranges) != len(self._nearest) or not len(scan.ranges):
            return
        with np.errstate(invalid="ignore"):  # Widening a signalling NaN warns.
            ranges = np.asarray(scan.ranges, dtype=float)
        read = np.flatnonzero((ranges >= scan.range_min) & (ranges > 0))
        self._nearest[read] = np.minimum(self._nearest[read], ranges[read])
        self._says_open |= bool(np.any(ranges >= scan.range_max))
        self._drops_out |= len(read) < len(ranges)
        ring = np.append(read, read[:1] + len(ranges)) if self._is_circle else read
        holes = np.flatnonzero(np.diff(ring) > HOLE_BEAMS)
        rims = np.maximum(ranges[ring[holes]], ranges[ring[holes + 1] % len(ranges)])
        for rim in rims[rims < WIDEST_BLIND_ZONE].tolist():
            (heapq.heappush if len(self._rims) < HOLES_KEPT else heapq.heappushpop)(self._rims, -rim)
        self._scans += 1
        is_empty = len(read) < (1 - MOSTLY_EMPTY) * len(ranges)
        self._open_looking += is_empty or bool(np.any(rims > FAR * scan.range_max))

    @property
    def mean_open_space(self) -> bool:
        """Whether the driver never says "open" in another way, and has holes where open space would be."""
        return not self._says_open and self._open_looking > OPEN_SHARE * self._scans

    def least_range(self, own_beams: Array) -> float | None:
        """The range below which the laser gives no reading, if the scans show one above `range_min`.

        A surface that comes too near leaves a hole, with the nearest of all readings on both sides of it.
        """
        nearest = float(np.delete(self._nearest, own_beams.astype(int)).min(initial=np.inf))
        holes = sum(nearest <= -rim <= nearest + RIM for rim in self._rims)
        is_unstated = self.stated_min == 0 and self._drops_out and nearest <= USUAL_BLIND_ZONE
        is_found = is_unstated or (holes >= FEWEST_HOLES and nearest > self.stated_min + RIM)
        return nearest if is_found else None
