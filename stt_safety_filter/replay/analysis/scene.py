"""Where the robot went and what it saw, kept for the report's map in a fixed amount of memory."""

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.filter import SafetyFilter

SAMPLE_PERIOD = 0.05
MOST_SAMPLES = 20_000
FINEST_CELL = 0.02
MOST_CELLS = 40_000


class Scene:
    """Samples of the filter's estimate, and the grid cells in which a barrier's sensor saw something."""

    def __init__(self, safety_filter: SafetyFilter) -> None:
        self.filter = safety_filter
        self.times: list[float] = []
        self.states: list[Array] = []
        self.cell = FINEST_CELL
        self.due = 0.0
        self._period = SAMPLE_PERIOD
        self._cells: set[complex] = set()
        self._seen = {barrier: None for barrier in safety_filter.barriers if hasattr(barrier, "points")}

    @property
    def points(self) -> Array:
        """The centres of the cells, a row each."""
        cells = np.sort_complex(np.array(list(self._cells), dtype=complex))
        return np.column_stack([(cells.real + 0.5) * self.cell, (cells.imag + 0.5) * self.cell])

    def sample(self, now: float) -> None:
        """Call this in a tick whose time has reached `due`."""
        self.due = now + SAMPLE_PERIOD - 1e-9
        self._note_points()
        state = self.filter.estimate
        if state is None or not np.all(np.isfinite(state)):
            return
        if not self.times or now - self.times[-1] > self._period - 1e-6:
            self.times.append(now)
            self.states.append(np.array(state))
        if len(self.times) > MOST_SAMPLES:
            self.times, self.states, self._period = self.times[::2], self.states[::2], 2 * self._period

    def _note_points(self) -> None:
        for barrier, before in self._seen.items():
            points = self._seen[barrier] = barrier.points
            if points is not before:
                self._cells.update(self._cells_of(points))
        while len(self._cells) > MOST_CELLS:
            points, self.cell = self.points, 2 * self.cell
            self._cells = set(self._cells_of(points))

    def _cells_of(self, points: Array) -> list[complex]:
        cells = np.floor(points / self.cell)
        return list((cells[:, 0] + 1j * cells[:, 1]).tolist())
