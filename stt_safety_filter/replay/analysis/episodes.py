"""Runs of ticks with one cause: the interventions and the faults of a report."""

import re
from dataclasses import dataclass

MOST_LISTED = 5_000
MOST_CAUSES = 1_000
OTHER_CAUSES = "other causes"

_NUMBER = re.compile(r"(?<![\w/])[-+]?\d[\d.,e+-]*")


def without_numbers(text: str) -> str:
    """Return what two messages of one kind have in common. A digit in a name stays."""
    return _NUMBER.sub("#", text)


@dataclass
class Episode:
    """`start` and `end` are the times of the first and the last tick, in seconds."""

    cause: str
    start: float
    end: float
    ticks: int = 0
    infeasible_ticks: int = 0
    largest_change: float = 0.0
    lowest_h: float = float("inf")


@dataclass
class Total:
    """All the episodes of one cause, which is worded as in the first."""

    cause: str
    first: float
    longest: Episode
    count: int = 0
    ticks: int = 0


class Episodes:
    """Ticks with the same cause make one episode unless more than `gap` seconds lie between them.

    All are counted, and the first 5,000 are listed. `totals` sums them up by cause, and takes causes that
    differ only in a number for one.
    """

    def __init__(self, gap: float) -> None:
        self.listed: list[Episode] = []
        self.count = 0
        self._gap = gap
        self.totals: dict[str, Total] = {}
        self._open: dict[str, tuple[Episode, Total]] = {}

    def add(self, cause: str, time: float) -> Episode:
        """Count one tick, and return the episode that it belongs to."""
        if cause not in self._open or time - self._open[cause][0].end > self._gap:
            self._open = {key: other for key, other in self._open.items() if time - other[0].end <= self._gap}
            self._open[cause] = self._begin(Episode(cause, time, time))
        episode, total = self._open[cause]
        episode.end = time
        episode.ticks += 1
        total.ticks += 1
        if episode.ticks > total.longest.ticks:
            total.longest = episode
        return episode

    def _begin(self, episode: Episode) -> tuple[Episode, Total]:
        self.count += 1
        if self.count <= MOST_LISTED:
            self.listed.append(episode)
        key, cause = without_numbers(episode.cause), episode.cause
        if key not in self.totals and len(self.totals) >= MOST_CAUSES:
            key = cause = OTHER_CAUSES
        total = self.totals.setdefault(key, Total(cause, episode.start, episode))
        total.count += 1
        return episode, total
