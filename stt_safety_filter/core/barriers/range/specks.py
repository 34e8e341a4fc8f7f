"""Telling dust, rain and electrical spikes from thin things: a speck is never seen twice in one place."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.pose import Points
from stt_safety_filter.core.barriers.range.sweeps import Sweep

COARSEST = math.radians(2.5)
"""Between beams further apart than this, real things are lone returns too often to doubt any."""

MOST_SPECKS = 256
"""More lone returns than this are foliage or a fence, and are all believed."""

_SIDEWAYS, _SIDEWAYS_ANGLE = 0.015, 0.015  # m and rad: a leg's own width, and the error of the heading.

_STANDING, _WALKING_NEAR, _WALKING_FAR = (0.12, 0.0, 1.0), (0.4, 0.0, 0.35), (0.3, 1.8, 0.5)
"""One thing's glints lie within these metres, plus this speed (m/s) times their age, for so long."""

_GLINTS = 4  # The fewest others that make a surface.
_DUST_DEPTH = 1.0  # m. Dust is taken to be spread over no more of a beam than this.


@dataclass
class Glints:
    """The lone returns of the last second. A dark surface gives a few in each sweep, on ever new beams."""

    places: Points = field(default_factory=lambda: np.zeros(0, complex))
    times: Array = field(default_factory=lambda: np.zeros(0))

    def gather(self, returns: Points, sensor: complex, t: float) -> tuple[Any, Any]:
        """Add lone `returns`. Say which lie among far more others than dust would put there.

        The first answer is for a thing that stands, and the second for one that may walk.
        """
        recent = np.flatnonzero(self.times > t - _STANDING[2])[-2 * MOST_SPECKS :]
        self.places = np.concatenate([self.places[recent], returns])
        self.times = np.concatenate([self.times[recent], np.full(len(returns), t)])
        gaps, ages = np.abs(returns[:, None] - self.places), t - self.times
        ranges = np.abs(returns - sensor) + 1e-9

        def crowded(reach: float, speed: float, seconds: float) -> Any:
            counted, mean_reach = ages < seconds, reach + speed * seconds / 2
            near = np.count_nonzero((gaps < reach + speed * ages) & counted, axis=1) - 1
            share = mean_reach / (math.pi * ranges) * min(2 * mean_reach / _DUST_DEPTH, 1.0)
            by_chance = (np.count_nonzero(counted) - near) * share
            # Any nearer, the patch would take in the dust all round the sensor.
            return (near >= _GLINTS + by_chance + 4 * np.sqrt(by_chance)) & (ranges > 2 * mean_reach)

        return crowded(*_STANDING), crowded(*_WALKING_NEAR) | crowded(*_WALKING_FAR)


def lone_returns(sweep: Sweep, depth: float) -> Any:
    """Say which beams stand alone: at most two wide, and `depth` metres nearer than the beams on both sides.

    That is what a morphological closing of the ranges removes. A wall seen at a glancing angle stays.
    """
    if sweep.is_echo:
        return np.isfinite(sweep.ranges)
    lone = np.zeros(len(sweep.ranges), dtype=bool)
    read = np.flatnonzero(~np.isnan(sweep.free_ranges))
    if abs(sweep.step) > COARSEST or len(read) < 5:
        return lone
    ranges = sweep.free_ranges[read]
    widest = np.maximum(np.maximum(ranges[:-2], ranges[1:-1]), ranges[2:])
    widest = np.concatenate([[np.inf] * 2, widest, [np.inf] * 2])
    closed = np.minimum(np.minimum(widest[:-2], widest[1:-1]), widest[2:])
    lone[read] = closed > ranges + depth
    lone &= np.isfinite(sweep.ranges)
    return lone if np.count_nonzero(lone) <= MOST_SPECKS else lone & False


def seen_before(returns: Points, earlier: Points, sensor: complex, step: float, depth: float) -> Array:
    """Return a matrix that says whether each lone return lies where each `earlier` one did.

    The two may differ by `depth` along the beam from `sensor`, and by a beam's `step` across it.
    """
    rays = returns - sensor
    ranges = np.abs(rays)[:, None] + 1e-9
    offsets = (earlier - returns[:, None]) * rays.conj()[:, None] / ranges
    across = _SIDEWAYS + ranges * (abs(step) + _SIDEWAYS_ANGLE)
    return np.asarray((np.abs(offsets.real) <= depth) & (np.abs(offsets.imag) <= across))
