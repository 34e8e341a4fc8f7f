"""Runs of ticks with one cause: the interventions and the faults of a report."""

from dataclasses import dataclass

MOST_LISTED = 5_000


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


class Episodes:
    """Ticks with the same cause make one episode unless more than `gap` seconds lie between them.

    All are counted, and the first 5,000 are listed.
    """

    def __init__(self, gap: float) -> None:
        self.listed: list[Episode] = []
        self.count = 0
        self._gap = gap
        self._open: dict[str, Episode] = {}

    def add(self, cause: str, time: float) -> Episode:
        """Count one tick, and return the episode that it belongs to."""
        episode = self._open.get(cause)
        if episode is None or time - episode.end > self._gap:
            self._open = {key: other for key, other in self._open.items() if time - other.end <= self._gap}
            episode = self._open[cause] = Episode(cause, time, time)
            self.count += 1
            if self.count <= MOST_LISTED:
                self.listed.append(episode)
        episode.end = time
        episode.ticks += 1
        return episode
