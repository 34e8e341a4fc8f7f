"""Which returns move: those in a place that an earlier sweep saw empty, and the places that were left."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.pose import Points
from stt_safety_filter.core.barriers.range.sweeps import Sweep
from stt_safety_filter.core.memory import Stateful

AGES = (0.15, 0.8)
"""Seconds back to the sweeps that each one is compared with: one for a quick answer, one for slow things."""

SIDEWAYS, HEADING_ERROR = 0.04, 0.012
"""A standing thing may seem to shift across the beams by this distance (m) and this angle (rad)."""

DRIFT = 0.1
"""And odometry may be wrong by this share of the distance and of the turn between two sweeps."""

NARROWEST = 0.05
"""What is certainly narrower than this (m) is no leg."""

_BODY_DEPTH = 0.25  # m by which neighbouring returns from one body may differ.
_GAP_SHARE = 0.7  # Two beams on a far leg count, though the robot has come nearer since the earlier sweep.


class FreeSpace(NamedTuple):
    """One sweep, with its returns in the state's frame. `least[k]` is the shortest of 2ᵏ beams each side."""

    t: float
    sweep: Sweep
    returns: Points
    heights: Array
    least: Array

    @staticmethod
    def of(t: float, sweep: Sweep, returns: Points, heights: Array) -> FreeSpace:
        levels, width = [sweep.free_ranges], 1
        while len(levels) < 3 or width * abs(sweep.step) < 0.3:
            last, width = levels[-1], 2 ** max(len(levels) - 2, 0)
            wider = last.copy()
            np.fmin(wider[width:], last[:-width], out=wider[width:])
            np.fmin(wider[:-width], last[width:], out=wider[:-width])
            levels.append(wider)
        return FreeSpace(t, sweep, returns, heights, np.array(levels[1:]))

    def holds(self, other: FreeSpace, depth: float) -> Any:
        """Say which returns of `other` lie where this sweep's beams passed, on both sides and by `depth`."""
        sweep, seen = self.sweep, self.sweep.locate(other.returns)
        distance, turn = sweep.start.offset(other.sweep.start)
        angle = HEADING_ERROR + DRIFT * turn + (SIDEWAYS + DRIFT * distance) / (seen.range + 1e-9)
        level = np.ceil(np.log2(angle / abs(sweep.step) + 0.5)).clip(0, len(self.least) - 1).astype(np.intp)
        beyond = seen.range + depth + DRIFT * distance
        inside = (
            sweep.faces(seen, other.heights)
            & (self.least[level, seen.nearest] > beyond)
            & (sweep.free_ranges[seen.nearest] > beyond)
            & (seen.range > sweep.blind + depth)
            & (beyond < sweep.max_range)
        )
        return _wide(np.flatnonzero(inside), other, abs(sweep.step) * seen.range)


def _wide(moved: Any, sweep: FreeSpace, gaps: Array) -> Any:
    """Say which returns belong to a run of `moved` ones that is wide enough to be somebody.

    A narrower run may be dust, or a thin post that stood in the `gaps` (m) between the earlier beams.
    """
    wide = np.zeros(len(sweep.returns), dtype=bool)
    if len(moved) > 1:
        places = sweep.returns[moved]
        spacing = abs(sweep.sweep.step) * np.abs(places - sweep.sweep.start.to_world(sweep.sweep.origin))
        apart = (np.diff(moved) > 1) | (np.abs(np.diff(places)) > _BODY_DEPTH + 2 * spacing[1:])
        runs = np.concatenate([[0], np.cumsum(apart)])
        beams = np.bincount(runs)[runs]
        wide[moved] = ((beams + 1) * spacing >= NARROWEST) & (
            (beams - 1) * spacing >= _GAP_SHARE * gaps[moved]
        )
    return wide


@dataclass
class RecentSweeps:
    sweeps: deque[FreeSpace] = field(default_factory=deque)


class MotionDetector(Stateful):
    """Compares each sweep with those of the last second."""

    memory: RecentSweeps

    def __init__(self) -> None:
        self.memory = RecentSweeps()

    def compare(self, now: FreeSpace, depth: float) -> tuple[Any, Points]:
        """Return which returns have moved into free space, and the places that things have just left.

        Whatever walks away moves into its own shadow, which no beam saw empty. The place that it left is
        nearer, and stands in for it.
        """
        sweeps = self.memory.sweeps
        while len(sweeps) > 1 and now.t - sweeps[1].t >= AGES[-1]:
            sweeps.popleft()
        arrived, left = np.zeros(len(now.returns), dtype=bool), now.returns[:0]
        if sweeps and now.t - sweeps[0].t > 3 * AGES[-1]:
            sweeps.clear()  # After a long outage, whatever differs may have come to rest since.
        if sweeps:
            recent = next((old for old in reversed(sweeps) if now.t - old.t >= AGES[0]), sweeps[0])
            arrived = recent.holds(now, depth) | sweeps[0].holds(now, depth)
            left = recent.returns[now.holds(recent, depth)]
        sweeps.append(now)
        return arrived, left
