"""The problem that every back end solves."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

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


Backend = Callable[[Problem], Array | None]
"""Returns its best attempt, or None if it found none. The caller checks the answer against the rows."""
