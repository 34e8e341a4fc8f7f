"""The moments that the picture can show, in a fixed amount of memory however long the recording."""

from typing import NamedTuple

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.replay.analysis.scene.contacts import Contact

FINEST_PERIOD = 0.05  # s
MOST_MOMENTS, MOST_NUMBERS = 4000, 2_400_000

Rank = tuple[bool, float]
"""Whether a barrier acted, and minus the lowest h. The moment with the higher one is kept."""


class Moment(NamedTuple):
    """One tick. `pose`, `outlines` and `limbs` are as `Body` gives them, and `known` as `HeldPoints`."""

    time: float
    rank: Rank
    state: Array
    pose: Array
    motions: Array
    """The rates of the pose under the planner's command and under the safe one; NaN if unknown."""
    outlines: list[list[list[float]]]
    limbs: Array
    known: Array
    barrier: int
    contact: Contact | None
    """Of that barrier."""
    acting: tuple[str, ...]
    data: dict[str, Array]
    """Of each shape."""


class Moments:
    """The moment of the highest rank in each `period`, which doubles whenever there are too many.

    Each barrier's lowest h keeps its own, since the report leads there.
    """

    def __init__(self) -> None:
        self.period = FINEST_PERIOD
        self.lowest: dict[int, Moment] = {}
        """By the barrier's index."""
        self._kept: list[Moment] = []
        self._numbers = 0

    def wants(self, time: float, rank: Rank) -> bool:
        """Say whether `add` would keep such a moment."""
        return not self._shares_period(time) or rank > self._kept[-1].rank

    def add(self, moment: Moment) -> None:
        self._keep(moment)
        while len(self._kept) > MOST_MOMENTS or self._numbers > MOST_NUMBERS:
            kept, self._kept, self._numbers, self.period = self._kept, [], 0, 2 * self.period
            for each in kept:
                self._keep(each)

    def in_order(self) -> list[Moment]:
        by_time = {moment.time: moment for moment in (*self._kept, *self.lowest.values())}
        return [by_time[time] for time in sorted(by_time)]

    def _keep(self, moment: Moment) -> None:
        if self.wants(moment.time, moment.rank):
            if self._shares_period(moment.time):
                self._numbers -= self._size(self._kept.pop())
            self._numbers += self._size(moment)
            self._kept.append(moment)

    def _size(self, moment: Moment) -> int:
        """Count the numbers that a moment adds to those kept. It may share its points with the last."""
        shared = bool(self._kept) and self._kept[-1].known is moment.known
        return moment.limbs.size + (0 if shared else moment.known.size)

    def _shares_period(self, time: float) -> bool:
        return (
            bool(self._kept) and (time + 1e-6) // self.period == (self._kept[-1].time + 1e-6) // self.period
        )
