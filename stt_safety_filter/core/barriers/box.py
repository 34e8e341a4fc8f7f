"""Lower and upper limits on states."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Values, spread
from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.symbolic.symbols import Symbols


class BoxBarrier(Barrier):
    """Keeps states within limits: the rows are h = state − min and h = max − state, in the state's units.

    Args:
        states: The names of the states to limit.
        min, max: One limit for all of them, or one each. An infinite limit leaves that side open.
        name, **tuning: As for `Barrier`.
    """

    def __init__(
        self,
        name: str,
        states: Sequence[str],
        min: Values = -np.inf,
        max: Values = np.inf,
        **tuning: Any,
    ) -> None:
        super().__init__(name, **tuning)
        self.states = tuple(states)
        self.min = spread(min, self.states, f"barriers.{name}.min")
        self.max = spread(max, self.states, f"barriers.{name}.max")
        if not np.all(self.min < self.max):
            raise ConfigError(
                f"barriers.{name}: min {self.min.tolist()} must lie below max {self.max.tolist()}"
            )

    def h(self, x: Symbols, t: ca.SX) -> list[ca.SX]:
        rows = []
        for state, low, high in zip(self.states, self.min.tolist(), self.max.tolist(), strict=True):
            if state not in x:
                raise ConfigError(f"barriers.{self.name}.states: {state!r} is not one of {', '.join(x)}")
            if np.isfinite(low):
                rows.append(x[state] - low)
            if np.isfinite(high):
                rows.append(high - x[state])
        return rows
