"""Standing things behind which a walker has just gone, and from which they may step out."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.pose import Points

COVER_FOR = 4.0  # s

_IN_SIGHT = 0.6  # m. With a moving return this near, a walker is only partly hidden, as by a shelf's leg.
_EXTENT = 2.0  # m from where they went in, within which they may come out.
_SAMPLES, _MOST = 24, 120


@dataclass
class Cover:
    """Returns in the frame of the state, each with the time at which it hid someone."""

    places: Points = field(default_factory=lambda: np.zeros(0, complex))
    times: Array = field(default_factory=lambda: np.zeros(0))

    def follow(self, hidden: Points, before: Points, returns: Points, moves: Any, t: float) -> None:
        """Take movers that are now `hidden`, the return `before` each, and which of all `returns` move."""
        kept = self.times > t - COVER_FOR
        self.places, self.times = self.places[kept], self.times[kept]
        is_gone = np.abs(hidden[:, None] - returns[moves]).min(axis=1, initial=np.inf) > _IN_SIGHT
        if is_gone.any():
            new = returns[~moves & (np.abs(returns - before[is_gone.argmax()]) < _EXTENT)]
            new = new[:: len(new) // _SAMPLES + 1]
            self.places = np.concatenate([self.places, new])[-_MOST:]
            self.times = np.concatenate([self.times, np.full(len(new), t)])[-_MOST:]
