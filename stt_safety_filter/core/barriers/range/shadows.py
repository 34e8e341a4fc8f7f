"""The far side of a thing that has come into a sensor's blind zone, or has left its view.

A robot can pass a post and turn into a side of it from which no return ever came. But that side lay in the
post's shadow, and no beam has crossed it since. A small grid round the sensor keeps both facts.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.pose import Points
from stt_safety_filter.core.barriers.range.sweeps import THROUGH, SensorTraits, Sweep

UNKNOWN, SHADOW, FREE = range(3)

_HALF = 40  # Cells from the sensor to the grid's edge, which is twice as far as shadows count.
_BEYOND = 0.15  # m further out in which shadows count, since the robot moves on between sweeps.
_FINEST = 0.015  # m
_NARROW = math.radians(150.0)


@dataclass
class Shadows:
    """`cells[i, j]` is the square of `size` metres at (i, j) − `_HALF` cells from the cell `centre`."""

    cells: Any = field(default_factory=lambda: np.zeros((0, 0), np.int8))
    centre: tuple[int, int] = (0, 0)
    size: float = 0.0
    presumed: Points = field(default_factory=lambda: np.zeros(0, complex))
    """Where a thing in the blind zone may have a side that no beam has reached, in the state's frame."""

    doubtful: Points = field(default_factory=lambda: np.zeros(0, complex))
    """The same for a thing that has left a narrow view."""

    def observe(
        self, sweep: Sweep, footprint: Footprint, known: Points, std: float, traits: SensorTraits, alone: bool
    ) -> None:
        """Take a sweep with the range noise `std` (m). Shadows count only beside a `known` point.

        A narrow view matters only if the sensor is `alone`, since another may see what it does not.
        """
        self.presumed = self.doubtful = known[:0]
        covered = max(-footprint.distance(np.array([sweep.origin]))[0], 0.0)
        is_blind, is_narrow = sweep.blind > covered + 2 * THROUGH, alone and sweep.view < _NARROW
        if not (is_blind or is_narrow):
            return
        extent = max(sweep.blind, is_narrow * (abs(sweep.origin) + footprint.reach))
        self._mark(sweep, extent, std, traits.marks_too_near)
        nearest = np.abs(known - sweep.start.to_world(sweep.origin)).min(initial=np.inf)
        if is_blind and nearest < sweep.blind:
            self.presumed = self._outline(sweep, sweep.blind, footprint)
        if is_narrow and nearest < 2 * extent:
            places = self._outline(sweep, extent, footprint)
            seen = sweep.locate(places)
            self.doubtful = places[~seen.in_view | np.isnan(sweep.free_ranges[seen.nearest])]

    def _mark(self, sweep: Sweep, extent: float, range_std: float, trusts_infinity: bool) -> None:
        """Mark the cells that the beams crossed, and those behind a return that none has crossed yet."""
        size = max(_FINEST, 2 * (extent + _BEYOND) / _HALF)
        if not np.any(sweep.ranges < _HALF * size) and not np.any(self.cells == SHADOW):
            self.size = 0.0  # With nothing near there is no shadow, and the grid starts afresh.
            return
        self._recentre(sweep.start.to_world(sweep.origin), size)
        undecided = np.nonzero(self.cells != FREE)
        seen = sweep.locate(self._places(*undecided))
        reading = np.fmin(sweep.free_ranges[seen.nearest], sweep.free_ranges[seen.other])
        # Inside the blind zone, a beam that reports nothing may have ended before it came this far.
        answered = np.isfinite(reading) | (trusts_infinity & (sweep.ranges[seen.nearest] == np.inf))
        crossed = seen.in_view & (reading > seen.range) & (answered | (seen.range > sweep.blind))
        behind = seen.in_view & (reading < seen.range - 2 * range_std)
        self.cells[undecided] = np.where(crossed, FREE, np.maximum(self.cells[undecided], behind))

    def _outline(self, sweep: Sweep, extent: float, footprint: Footprint) -> Points:
        """Return the edge of the shadows within about `extent` of the sensor, in the frame of the state."""
        dark = self.cells == SHADOW
        dark[1:-1, 1:-1] &= ~(dark[:-2, 1:-1] & dark[2:, 1:-1] & dark[1:-1, :-2] & dark[1:-1, 2:])
        places = self._places(*np.nonzero(dark))
        local = sweep.start.to_base(places)
        near = np.abs(local - sweep.origin) < extent + _BEYOND
        return np.asarray(places[near & (footprint.distance(local) > THROUGH)])

    def _places(self, rows: Any, columns: Any) -> Points:
        return np.asarray(self.size * (rows + 1j * columns + complex(*self.centre) - (1 + 1j) * _HALF))

    def _recentre(self, sensor: complex, size: float) -> None:
        centre, width = (round(sensor.real / size), round(sensor.imag / size)), 2 * _HALF + 1
        shifts = [new - old for new, old in zip(centre, self.centre, strict=True)]
        cells = np.full((width, width), UNKNOWN, np.int8)
        if size == self.size and max(map(abs, shifts)) < width:
            kept = tuple(slice(max(shift, 0), width + min(shift, 0)) for shift in shifts)
            moved = tuple(slice(max(-shift, 0), width - max(shift, 0)) for shift in shifts)
            cells[moved] = self.cells[kept]
        self.cells, self.centre, self.size = cells, centre, size
