"""The problem that every back end solves."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arrays import Array

TOLERANCE = 1e-9
"""How far a command may lie outside a row of unit norm and still meet it."""


class Problem(NamedTuple):
    """Minimise |u − nominal|² subject to rows·u ≥ bounds and low ≤ u ≤ high."""

    nominal: Array
    rows: Array
    bounds: Array
    low: Array
    high: Array

    def clip(self, command: Array) -> Array:
        return np.minimum(np.maximum(command, self.low), self.high)

    def violations(self, command: Array) -> Array:
        return np.maximum(self.bounds - self.rows @ command, 0.0)

    def only(self, rows: NDArray[np.bool_]) -> Problem:
        return self._replace(rows=self.rows[rows], bounds=self.bounds[rows])


class Priorities(NamedTuple):
    """What gives way first. None stands for equal weights, and for no soft row."""

    weights: Array | None = None
    """The wᵢ of the cost Σ wᵢ·(uᵢ − nominalᵢ)²."""
    soft: NDArray[np.bool_] | None = None
    """Marks the rows that are met only as far as the others allow."""


Backend = Callable[[Problem, Array | None], Array | None]
"""Takes a problem and weights. Returns its best attempt, or None if it found none; the caller checks."""
