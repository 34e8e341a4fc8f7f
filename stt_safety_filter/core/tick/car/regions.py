"""How far a car can follow an arc before it leaves a region.

Each row h and its slope along the arc are sampled, most densely at the start. Between two samples a convex h
lies above both tangents and a concave one above the chord, so a thin region is not stepped over.
"""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.symbolic.compiled import Bound
from stt_safety_filter.core.symbolic.lie import BarrierRows

_PLACES = np.linspace(0.0, 1.0, 33) ** 2
_DIP = 0.25  # Of its margin, what a car may use while it turns away from a boundary.


class RegionArcs:
    """The rows of the barriers with the indices `regions`, along arcs of a car with this `wheelbase` (m)."""

    def __init__(self, rows: BarrierRows, regions: Sequence[int], wheelbase: float) -> None:
        dynamics, self._wheelbase = rows.dynamics, wheelbase
        self._owners = np.repeat(regions, [rows.h[index].numel() for index in regions])
        h, x = ca.vertcat(*(rows.h[index] for index in regions)), dynamics.x.vector
        start, curvature, sign, distance = ca.SX.sym("start", 3), *(ca.SX.sym(name) for name in "ksd")
        half = sign * distance * curvature / 2
        chord = sign * distance * ca.if_else(half == 0, 1, ca.sin(half) / half)
        state = start + ca.vertcat(chord * ca.cos(start[2] + half), chord * ca.sin(start[2] + half), 2 * half)
        slope = ca.jtimes(h, x, sign * ca.vertcat(ca.cos(x[2]), ca.sin(x[2]), curvature))
        outputs = [ca.densify(each) for each in ca.substitute([h, slope], [x], [state])]
        one = ca.Function("arc", [distance, start, curvature, sign, dynamics.t, rows.data], outputs)
        self._sample = Bound(one.map("arcs", "serial", _PLACES.size + 1, [1, 2, 3, 4, 5], []))

    def start_at(self, state: Array, t: float, data: Array) -> None:
        """Set where the arcs begin. A region that moves is taken to stay where it is at `t`."""
        inputs = self._sample.inputs
        inputs[1][:], inputs[4][:], inputs[5][:] = state, t, data

    @np.errstate(all="ignore")
    def room(
        self, curvature: float, sign: float, reach: float, margins: Array, *, leave: bool
    ) -> tuple[float, int | None]:
        """Return the metres, up to `reach`, for which each barrier keeps its margin, and which one ends them.

        Inside a margin the car may go little deeper. If it must `leave`, it has to gain what it lacks
        within one wheelbase; else an error in its heading would carry it through, a little at a time.
        """
        inputs, distances = self._sample.inputs, reach * _PLACES
        inputs[0][:-1] = distances
        inputs[0][-1] = self._wheelbase
        inputs[2][:] = curvature
        inputs[3][:] = sign
        self._sample.run()
        h, slopes = (output.reshape(_PLACES.size + 1, -1) for output in self._sample.outputs)
        floors = margins = margins[self._owners]
        if (inside := h[0] < margins).any():
            sinking = inside & (h[-1] < h[0] + np.minimum(margins - h[0], margins))
            if leave and sinking.any():
                return 0.0, int(self._owners[sinking.argmax()])
            floors = np.where(inside, np.minimum(h[0], (1 - _DIP) * margins), margins)
        gaps, steps = h[:-1] - floors, np.diff(distances)[:, None]
        before, after, falling, rising = gaps[:-1], gaps[1:], -slopes[:-2], slopes[1:-1]
        by_tangent = before / falling
        dips = (falling > 0) & (rising > 0) & (by_tangent + after / rising < steps)
        crossed = dips | ~(after >= 0)
        if not crossed.any():
            return reach, None
        by_chord = np.where(after < 0, steps * before / (before - after), steps * dips)
        within = np.fmin(by_chord, np.where(falling > 0, by_tangent, np.inf))
        ends = np.where(crossed & (before >= 0), distances[:-1, None] + within, np.inf).min(axis=0)
        return min(float(ends.min()), reach), int(self._owners[ends.argmin()])
