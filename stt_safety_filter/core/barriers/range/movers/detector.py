"""Which returns move: those in a place that an earlier sweep saw empty, and the places that were left."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.pose import Points
from stt_safety_filter.core.barriers.range.sweeps import BeamCoordinates, Sweep
from stt_safety_filter.core.memory import Stateful

AGES = (0.15, 0.8)
"""Seconds back to the sweeps that each one is compared with: one for a quick answer, one for slow things."""

SIDEWAYS, HEADING_ERROR = 0.04, 0.012
"""A standing thing may seem to shift across the beams by this distance (m) and this angle (rad)."""

DRIFT = 0.1
"""And odometry may be wrong by this share of the distance and of the turn between two sweeps."""

NARROWEST = 0.05
"""What is certainly narrower than this (m) is no leg."""

BROAD = 5
"""This many neighbouring returns need to have moved only half as far as one, since noise does not agree."""

WIDEST = 1.2
"""A thing that stands free and is no wider than this (m) moves as a whole: a person, or two abreast."""

_BODY_DEPTH = 0.25  # m by which neighbouring returns from one body may differ.
_GAP_SHARE = 0.7  # Two beams on a far leg count, though the robot has come nearer since the earlier sweep.


class FreeSpace(NamedTuple):
    """One sweep, with its returns in the state's frame.

    Each beam has `reached` so far (m), and `least[k]` is the shortest of 2ᵏ beams to each side.
    """

    t: float
    sweep: Sweep
    returns: Points
    heights: Array
    reached: Array
    least: Array

    @staticmethod
    def of(t: float, sweep: Sweep, returns: Points, heights: Array, known: BeamCoordinates) -> FreeSpace:
        """A dark thing swallows some beams, so one with no return ends on any `known` point in its way."""
        reached, seen = (
            sweep.free_ranges.copy(),
            known.in_view & ~np.isfinite(sweep.free_ranges[known.nearest]),
        )
        np.fmin.at(reached, known.nearest[seen], known.range[seen])
        levels, width = [reached], 1
        while len(levels) < 3 or width * abs(sweep.step) < 0.3:
            last, width = levels[-1], 2 ** max(len(levels) - 2, 0)
            wider = last.copy()
            np.fmin(wider[width:], last[:-width], out=wider[width:])
            np.fmin(wider[:-width], last[width:], out=wider[:-width])
            levels.append(wider)
        return FreeSpace(t, sweep, returns, heights, reached, np.array(levels[1:]))

    def holds(self, other: FreeSpace, depth: float, solid: Any = None) -> Any:
        """Say which returns of `other` lie where this sweep's beams passed, on both sides and by `depth`.

        Those that are known to be `solid` count however narrow they are.
        """
        sweep, seen = self.sweep, self.sweep.locate(other.returns)
        distance, turn = sweep.start.offset(other.sweep.start)
        angle = HEADING_ERROR + DRIFT * turn + (SIDEWAYS + DRIFT * distance) / (seen.range + 1e-9)
        level = np.ceil(np.log2(angle / abs(sweep.step) + 0.5)).clip(0, len(self.least) - 1).astype(np.intp)
        beyond = seen.range + DRIFT * distance
        judged = sweep.faces(seen, other.heights) & (seen.range > sweep.blind + depth)
        judged &= beyond + depth < sweep.max_range
        passed = np.minimum(self.least[level, seen.nearest], self.reached[seen.nearest])
        further = np.where(judged, passed - beyond, 0.0)
        found, gaps = np.zeros(len(other.returns), dtype=bool), abs(sweep.step) * seen.range
        if len(moved := np.flatnonzero(further > depth / 2)) > 1:
            far = moved[further[moved] > depth]
            found[far] = _wide(far, other, gaps, 2)
            found[moved] |= _wide(moved, other, gaps, BROAD)
        if solid is not None:
            found |= solid & (further > depth) & (gaps < NARROWEST)
        return found


def _wide(moved: Any, sweep: FreeSpace, gaps: Array, fewest: int) -> Any:
    """Say which of the `moved` returns lie in a run of at least `fewest` that is wide enough to be somebody.

    A narrower run may be dust, or a thin post that stood in the `gaps` (m) between the earlier beams.
    """
    if len(moved) < fewest:
        return False
    places = sweep.returns[moved]
    spacing = abs(sweep.sweep.step) * np.abs(places - sweep.sweep.start.to_world(sweep.sweep.origin))
    apart = (moved[1:] - moved[:-1] > 1) | (np.abs(places[1:] - places[:-1]) > _BODY_DEPTH + 2 * spacing[1:])
    runs = np.concatenate([[0], apart.cumsum()])
    counts = np.bincount(runs)
    ends, beams = counts.cumsum(), counts[runs]
    # Dark clothes leave gaps in a run. Two returns far apart are as likely to be dust.
    spans = (np.abs(places[ends - 1] - places[ends - counts]) * (counts > 2))[runs]
    wide = (np.maximum((beams + 1) * spacing, spans) >= NARROWEST) & (
        (beams - 1) * spacing >= _GAP_SHARE * gaps[moved]
    )
    return wide & (beams >= fewest)


def over_bodies(sweep: FreeSpace, moved: Array, moves: Array) -> tuple[Array, Array]:
    """Give all of a body's returns the latest time at which one `moved`, and the highest count of `moves`."""
    places = sweep.returns
    if not moves.any():
        return moved, moves
    starts = np.flatnonzero(np.append(True, np.abs(places[1:] - places[:-1]) > _BODY_DEPTH))
    counts = np.diff(starts, append=len(places))
    widths = np.maximum.reduceat(np.abs(places - places[starts].repeat(counts)), starts)
    is_body = (widths <= WIDEST).repeat(counts)
    latest, most = (np.maximum.reduceat(each, starts).repeat(counts) for each in (moved, moves))
    return np.where(is_body, latest, moved), np.where(is_body, most, moves)


@dataclass
class RecentSweeps:
    sweeps: deque[FreeSpace] = field(default_factory=deque)


class MotionDetector(Stateful):
    """Compares each sweep with those of the last second."""

    memory: RecentSweeps

    def __init__(self) -> None:
        self.memory = RecentSweeps()

    def compare(self, now: FreeSpace, solid: Any, depth: float) -> tuple[Any, Points]:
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
            arrived = recent.holds(now, depth, solid)
            if now.t - sweeps[0].t >= AGES[-1]:  # Or a flaw in the first would count in every sweep.
                arrived |= sweeps[0].holds(now, depth, solid)
            left = recent.returns[now.holds(recent, depth)]
        sweeps.append(now)
        return arrived, left
