"""The barriers that are formulas of the state and the time, as numbers."""

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.base import Barrier, DataBarrier, InputLimit
from stt_safety_filter.core.barriers.maps.region import FramedRegion
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.symbolic.compiled import bind
from stt_safety_filter.core.symbolic.symbols import Symbols, column


class Shape:
    """One such barrier. `function` gives its rows from the state, the time and `data`."""

    def __init__(self, barrier: Barrier, states: tuple[str, ...]) -> None:
        self.barrier = barrier
        x, t = Symbols(states), ca.SX.sym("t")
        inputs = [x.vector, t, barrier.data if isinstance(barrier, FramedRegion) else ca.SX(0, 1)]
        rows = column(barrier.h(x, t))
        self.function = ca.Function("rows", inputs, [rows])
        self._rows = bind(inputs, [rows, ca.jacobian(rows, x.vector).T])

    @property
    def data(self) -> Array:
        """Where the frame of a region lies at present; empty for any other barrier."""
        barrier = self.barrier
        if not isinstance(barrier, FramedRegion):
            return np.empty(0)
        transform = barrier.memory.transform
        return barrier.example() if transform is None else np.append(transform, 0.0)

    def at(self, state: Array, t: float) -> tuple[Array, Array]:
        """Return h and ∂h/∂x of each row that is not empty."""
        h, slopes = self._rows(state, t, self.data)
        present = np.isfinite(h)
        return h[present], slopes.reshape(len(h), -1)[present]


def shapes_of(safety_filter: SafetyFilter) -> dict[str, Shape]:
    """Return the filter's shapes by name."""
    return {
        barrier.name: Shape(barrier, safety_filter.model.states)
        for barrier in safety_filter.barriers
        if isinstance(barrier, FramedRegion) or not isinstance(barrier, DataBarrier | InputLimit)
    }
