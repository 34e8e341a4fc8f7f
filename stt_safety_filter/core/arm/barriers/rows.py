"""Which pairs of a sphere and an obstacle get a barrier's few rows.

Every method's row bounds a pair's *urgency*, its closing speed over the room that it has before the margin,
by about the same figure. So if the most urgent pair has a row, and the command meets it, the command would
meet those of all the others. That is checked for the command that is sent.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from stt_safety_filter.core.arm.barriers.base import Finder, Motion
from stt_safety_filter.core.arm.geometry.body import Body, Placed
from stt_safety_filter.core.arm.geometry.search import Pairs, Wanted, least_of_each
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.symbolic.lie import Indices

STRAY = 0.1
"""A link may stray from its path by this share of the way that it goes, as when a soft arm reaches out."""

SKIM = 0.1
"""Up to this speed (m/s) it may all the same slide along an obstacle, until that has cost half the margin."""

_STEEPER = 0.001  # m. For each such depth that a link has sunk, it must climb by one STRAY more.
_STEEPEST = 4.0  # The steepest climb, in STRAYs.
_NEAR = 0.002  # m beyond the margin. Such a pair may get a row even while it does not close in.
_IN_SIGHT = 0.05  # m. A barrier whose nearest pair stays further beyond the margin gets no row.
_LEAST_ROOM = 3e-4  # m. Within the margin, urgency is in proportion to the closing speed.
_SOME_ROOM = 0.005  # m. A pair that creeps within the margin must not hide one that comes from afar.
_SHORTLIST = 32
_MORE_URGENT = 1.05  # A pair must be this much more urgent than every row to earn another solve.
_ALIKE = 0.99  # Slopes with a cosine above this constrain the same motion.
_TINY = 1e-12


class GapRows:
    """Fills the `rows` of the finder's barriers. `timing` is how late a command may be, in seconds."""

    def __init__(self, finder: Finder, body: Body, rows: Sequence[Array], timing: float) -> None:
        self.finder, self._body, self._rows, self._timing = finder, body, rows, timing
        is_declared = not finder.barriers[0].takes_updates
        self._may_sink = np.array([is_declared and not part.payload for part in body.parts])[
            body.tree.root_of
        ]
        self._margins = np.array([barrier.kept_margin for barrier in finder.barriers])
        self.gaps = np.full(len(rows), np.inf)
        """Each barrier's least gap at the last `fill`."""
        self._found: list[tuple[Motion, Pairs]] = []
        """The searches of the tick under way."""
        finder.prepare()

    def fill(self, motion: Motion, widened: Array, afresh: bool) -> bool:
        """Choose all rows `afresh`, or else add any that are missing. Return whether any changed.

        The barriers' margins are `widened` by this much at present.
        """
        margins = self._margins + widened
        self._found = [] if afresh else self._found
        pairs = next((pairs for searched, pairs in self._found if searched is motion), None)
        if pairs is None:
            least = None if afresh else self.gaps
            wanted = Wanted(margins + _NEAR, motion.horizon, passing=margins[0], least=least)
            pairs = self.finder.pairs(motion.placed, wanted)
            self._found.append((motion, pairs))
        if afresh:
            self.gaps = least_of_each(pairs.gap, pairs.owner, len(self._rows))
            emptied = [rows for rows in self._rows if rows[0, 0] < np.inf]
            for rows in emptied:
                rows[:, 0], rows[:, 1:] = np.inf, 0.0
            left = pairs.gap - margins[pairs.owner] - motion.horizon * np.maximum(pairs.closing, 0)
            pairs = pairs.only(left < _IN_SIGHT)
        else:
            pairs, emptied = self._missing(pairs, motion, margins), []
        if pairs.gap.size:
            self._write(pairs, np.maximum(pairs.gap - margins[pairs.owner], 0.0), motion, afresh)
        return bool(pairs.gap.size or emptied)

    def _write(self, pairs: Pairs, room: Array, motion: Motion, afresh: bool) -> None:
        left = room - motion.horizon * pairs.closing
        # The first of each of these orders always gets a row.
        orders = [-pairs.closing / (room + _LEAST_ROOM), -pairs.closing / (room + _SOME_ROOM), pairs.gap]
        starts = [0, *((pairs.owner[1:] != pairs.owner[:-1]).nonzero()[0] + 1).tolist()]
        lists = [_shortlist(orders, left, start, end) for start, end in pairwise([*starts, len(room)])]
        listed = np.concatenate([shortlist for shortlist, _ in lists])
        candidates, end = self._linearised(pairs.only(listed), motion), 0
        for start, (shortlist, firsts) in zip(starts, lists, strict=True):
            rows = self._rows[pairs.owner[start]]
            count, end = len(rows) if afresh else len(rows) // 2, end + len(shortlist)
            chosen = candidates[end - len(shortlist) : end]
            if len(chosen) > count:
                chosen = chosen[_diverse(chosen[:, 1:], firsts, left[shortlist], count)]
            if afresh:
                rows[: len(chosen)] = chosen
            else:
                ahead = rows[:, 0] + rows[:, 1:] @ (motion.posture + motion.horizon * motion.velocity)
                rows[np.argsort(-ahead, kind="stable")[: len(chosen)]] = chosen

    def _missing(self, pairs: Pairs, motion: Motion, margins: Array) -> Pairs:
        """Return the pairs that close in faster, for their room, than any row does or any method minds."""
        room = np.maximum(pairs.gap - margins[pairs.owner], _LEAST_ROOM)
        missing = pairs.closing * motion.horizon > room
        for owner in set(pairs.owner[missing].tolist()):
            held = self._rows[owner][self._rows[owner][:, 0] < np.inf]
            closing = -held[:, 1:] @ motion.velocity
            ahead = np.maximum(held[:, 0] + held[:, 1:] @ motion.posture - margins[owner], 0.0)
            urgency = (closing / (ahead + _SOME_ROOM)).max(initial=0.0)
            creep = (closing - urgency * ahead).max(initial=0.0)
            missing &= (pairs.owner != owner) | (pairs.closing > _MORE_URGENT * (urgency * room + creep))
        return pairs.only(missing)

    def _straying(self, pairs: Pairs, placed: Placed) -> Array:
        """Return the speed (m/s) at which each sphere may near a standing obstacle unasked.

        A link that has sunk towards a declared obstacle must climb as it goes on. A payload or a sensed point
        may overlap for other reasons, and is left free to slide out.
        """
        velocities = placed.moving.paths[1][:, pairs.own]
        speeds = np.sqrt((velocities * velocities).sum(axis=0))
        sunk = self._margins[pairs.owner] / 2 - pairs.gap
        sunk = np.maximum(sunk, 0.0) * self._may_sink[pairs.own] / _STEEPER
        free = SKIM * np.maximum(1 - 2 * sunk, 0.0)
        return np.asarray(STRAY * np.minimum(1 + sunk, _STEEPEST) * np.maximum(speeds - free, 0.0))

    def _linearised(self, pairs: Pairs, motion: Motion) -> Array:
        """Return each pair's offset and slope."""
        placed, velocity = motion.placed, motion.velocity
        frames = self._body.frame_of[pairs.own], self.finder.frames_of(pairs.other)
        points = placed.moving.paths[0][:, pairs.own]
        slopes = self._body.kinematics.slopes(placed.frames, points, pairs.normal, *frames)
        closing = pairs.closing + self._straying(pairs, placed) * (frames[1] == 0)
        # The joints take the sphere along an arc. Tilt each row until it is a lower bound on the way to rest.
        slopes -= (closing + slopes @ velocity)[:, None] * (velocity / (velocity @ velocity + _TINY))
        gaps = pairs.gap - self._timing * np.maximum(pairs.closing, 0)
        return np.concatenate([(gaps - slopes @ motion.posture)[:, None], slopes], axis=1)


def _shortlist(orders: list[Array], cost: Array, start: int, end: int) -> tuple[Indices, int]:
    """Return the pairs from `start` to `end` that are worth a slope, and how many at its head need a row."""
    if end - start == 1:
        return np.array([start]), 1
    firsts = list({int(order[start:end].argmin()): None for order in orders})
    others = np.ones(end - start, dtype=bool)
    if end - start > 2 * _SHORTLIST:  # The cheapest, and an even sample of the rest.
        others[cost[start:end].argpartition(_SHORTLIST)[_SHORTLIST:]] = False
        others[:: (end - start) // _SHORTLIST] = True
    others[firsts] = False
    return start + np.concatenate([firsts, others.nonzero()[0]]), len(firsts)


def _diverse(slopes: Array, firsts: int, cost: Array, count: int) -> list[int]:
    """Return `count` indices: the `firsts`, then by `cost`, with those alike to one already taken last."""
    directions = slopes / (np.sqrt(np.einsum("pj,pj->p", slopes, slopes))[:, None] + _TINY)
    penalties = (directions @ directions.T > _ALIKE).astype(float)
    np.fill_diagonal(penalties, np.inf)
    chosen, cost = list(range(firsts)), cost + penalties[:firsts].sum(axis=0)
    while len(chosen) < count:
        chosen.append(int(cost.argmin()))
        cost += penalties[chosen[-1]]
    return chosen
