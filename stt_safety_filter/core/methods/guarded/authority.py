"""How hard the actuators can brake a row."""

from __future__ import annotations

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.design.probes import Probes
from stt_safety_filter.core.design.specification import BRAKING_SHARE, Specification
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.symbolic.lie import Derivatives

_LEAST_SHARE = 0.2
_WAYPOINTS = (np.arange(1, 8) / 8).tolist()
TINY = 1e-12


class Authority:
    """What the actuators can do to h⁽ⁿ⁾: the lesser of that here and that at the boundary.

    The two are compared per unit of distance, since the slope of h may differ between them. With `between`
    the way there counts too, as a hill on it must.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        spec: Specification,
        rows: Derivatives,
        probes: Probes,
        between: bool = False,
    ) -> None:
        self._spec, self._x = spec, dynamics.x.vector
        self._way = _ways_to_boundary(dynamics, rows) if between else []
        self._gain, self._drift = spec.braking_share * rows.decoupling, BRAKING_SHARE * rows.drift
        slopes = np.linalg.norm(probes.slopes[0], axis=2)
        sloped = slopes > 0
        self._gain_there = spec.braking_share * probes.decoupling[sloped] / slopes[sloped, None]
        self._drift_there = BRAKING_SHARE * probes.drift[sloped] / slopes[sloped]
        lower, top = probes.slopes[:-1, sloped].swapaxes(0, 1), probes.slopes[-1, sloped]
        # The drift, as far as it can be written −Σ damping·h⁽ᵏ⁾.
        self._damping = -np.einsum("pi,pik->kp", top, np.linalg.pinv(lower))
        slope = ca.sqrt(ca.sum2(ca.jacobian(rows.lower[0], dynamics.x.vector) ** 2))
        self._slope = ca.fmax(ca.densify(slope), _LEAST_SHARE * float(slopes[sloped].min()))

    def towards(self, side: int) -> ca.SX:
        """Return the authority to raise h if `side` is 1, and to lower it if `side` is −1."""
        low, high = self._spec.low, self._spec.high
        middle = ca.mtimes(self._gain, (high + low) / 2) + self._drift
        here = side * middle + ca.mtimes(ca.fabs(self._gain), (high - low) / 2)
        if self._way:
            here = ca.fmin(here, self._slope * self._least_on_the_way(ca.densify(here) / self._slope))
        return self._lesser(here, push(self._spec, side * self._gain_there), side * self._drift_there)

    def both_ways(self) -> ca.SX:
        return ca.fmin(self.towards(1), self.towards(-1))

    def sustained(self, order: int) -> ca.SX:
        """Return the most that h⁽ᵒʳᵈᵉʳ⁾ settles at, either way; inf if nothing holds it back.

        A lag in the model gives a large h⁽ⁿ⁾ for a moment only, and a long stop cannot count on that.
        """
        swing = np.abs(self._gain_there) @ self._spec.amplitude
        settled = (swing / np.maximum(self._damping[order], TINY))[swing > 0]
        return self._slope * (
            max(settled.min(), _LEAST_SHARE * np.median(settled)) if settled.size else np.inf
        )

    def rate(self, max_rate: Array) -> ca.SX:
        return self._lesser(
            ca.mtimes(ca.fabs(self._gain), max_rate), np.abs(self._gain_there) @ max_rate, 0.0
        )

    def best_rate(self, max_rate: Array) -> ca.SX:
        return self._slope * float((np.abs(self._gain_there) @ max_rate).max()) + TINY

    def _least_on_the_way(self, values: ca.SX) -> ca.SX:
        """Return the least of each row's value at points between here and its boundary."""
        least = []
        for value, way in zip(ca.vertsplit(values), self._way, strict=True):
            there = (ca.substitute(value, self._x, self._x + share * way) for share in _WAYPOINTS)
            least.append(ca.mmin(ca.vertcat(*there)))
        return ca.vertcat(*least)

    def _lesser(self, here: ca.SX, there: Array, drift_there: Array | float) -> ca.SX:
        here, typical = ca.densify(here), float(np.median(np.maximum(there, there + drift_there)))
        if typical <= 0:
            return ca.fmax(here, _LEAST_SHARE * ca.mtimes(ca.fabs(self._gain), self._spec.amplitude) + TINY)
        weakest = float(np.min(there + drift_there))
        # Where the actuator is outweighed no horizon is right; the floor keeps it finite.
        floor = weakest if weakest > 0.1 * _LEAST_SHARE * typical else _LEAST_SHARE * typical
        return ca.fmax(ca.fmin(here, self._slope * weakest), self._slope * min(floor, _LEAST_SHARE * typical))


def _ways_to_boundary(dynamics: Dynamics, rows: Derivatives) -> list[ca.SX]:
    """Return Newton's step to h = 0 for each row; none if the forces do not vary unevenly along it."""
    x = dynamics.x.vector
    read = sorted(set(ca.jacobian_sparsity(rows.lower[0], x).get_triplet()[1]))
    if not any(ca.which_depends(dynamics.rate_of_change, x[read], 2, True)):
        return []
    slopes = [ca.gradient(h, x) for h in ca.vertsplit(rows.lower[0])]
    return [-rows.lower[0][k] * slope / (ca.sumsqr(slope) + TINY) for k, slope in enumerate(slopes)]


def push(spec: Specification, gain: Array) -> Array:
    """Return the largest value of gain·u within the limits."""
    return np.asarray(np.maximum(gain * spec.low, gain * spec.high).sum(axis=-1))
