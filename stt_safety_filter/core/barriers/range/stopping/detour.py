"""Under `nearest`, another arc for a polygon whose own is blocked.

A row knows one point and one instant. For a point just inside a front corner it turns the robot into the
obstacle, where a slightly different arc would pass. So a few arcs c beside the nominal command u are tried,
each at the share s of it from which the robot can stop, and the one with the least Σ w·(s·c − u)² is taken.
"""

from collections.abc import Callable

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.points import PointsMemory
from stt_safety_filter.core.design.specification import Specification

_TURNS = (0.08, 0.2, 0.45)  # Of the highest turn rate, what is added to either side.
_SLOW, _NUDGE = 0.3, 0.1  # Of the speed, what the tighter arcs keep, and what a turn on the spot may add.
_SEARCH_PERIOD = 0.1  # s. In between only the last choice is tried, which also keeps the command steady.
_GAIN = 0.85  # An arc must cost less than this share of what slowing on the nominal one does.


class Detours:
    """The arcs of a base with the inputs v and w. The last choice is kept in a sensor's `memory`."""

    def __init__(self, spec: Specification) -> None:
        self._low, self._high = spec.low, spec.high
        self._weights = np.ones(2) if spec.tuning.weights is None else np.asarray(spec.tuning.weights)
        speed, turn = np.maximum(spec.high, -spec.low).tolist()
        self._changes = np.array(
            [(1.0, 0.0, side * turn * share) for share in _TURNS for side in (1, -1)]
            + [(_SLOW, 0.0, side * turn * share) for share in _TURNS[1:] for side in (1, -1)]
            + [(kept, side * speed * _NUDGE, 0.0) for kept in (1.0, _SLOW) for side in (1, -1)]
        )

    def nearest(
        self, wanted: Array, share: float, share_of: Callable[[Array], float], memory: PointsMemory, t: float
    ) -> tuple[Array, float] | None:
        """Return the best arc and its share, or None if slowing `wanted` to its own `share` is as good."""
        if not 0 <= t - memory.searched < _SEARCH_PERIOD:
            memory.searched = t
            # A robot that is asked to drive only steers, and one that is asked to turn only edges clear.
            choices = np.flatnonzero((self._changes[:, 1] == 0) == bool(wanted[0])).tolist()
        else:
            choices = [] if memory.detour is None else [memory.detour]
        best, least, memory.detour = None, _GAIN * self._cost(share * wanted, wanted), None
        for choice in choices:
            arc = (self._changes[choice, 0] * wanted + self._changes[choice, 1:]).clip(self._low, self._high)
            if self._cost(arc, wanted) < least:
                allowed = share_of(arc)
                if (cost := self._cost(allowed * arc, wanted)) < least:
                    best, least, memory.detour = (arc, allowed), cost, choice
        return best

    def _cost(self, command: Array, wanted: Array) -> float:
        return float(self._weights @ (command - wanted) ** 2)
