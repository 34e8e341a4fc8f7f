"""How hard the actuators can brake a group of rows, and so how long a stop takes."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ..arrays import Array
from ..design.facts import BRAKING_SHARE, Facts
from ..design.probes import Probes
from ..dynamics import Dynamics
from ..lie import Derivatives
from .braking import horizon_squared

_LEAST_SHARE = 0.2
_TINY = 1e-12


def horizon_of_axes(facts: Facts, axes: Derivatives, turning: bool, previous: ca.SX) -> ca.SX:
    """Return one squared horizon for the whole group: that of the axis which takes longest to stop."""
    gain = ca.DM(axes.gain).full() * facts.braking_share
    both_ways = np.abs(gain) @ facts.amplitude + _TINY
    efforts = [ca.mmax(ca.fabs(level) / ca.DM(both_ways)) for level in axes.lower[1:]]
    if axes.degree == 2 and len(gain) == 1:
        # A second-order stop on a line pushes one way only, so it need not plan for the weaker side.
        up, down = (float(max(_push(facts, side)[0], 0) or both_ways[0]) for side in (gain, -gain))
        efforts = [ca.fmax(axes.lower[1] / down, -axes.lower[1] / up)]
    if facts.max_rate is None:
        return horizon_squared(efforts, turning)
    levels = [*axes.lower[1:], ca.mtimes(axes.gain, previous)]
    by_rate = [ca.mmax(ca.fabs(level) / ca.DM(np.abs(gain) @ facts.max_rate)) for level in levels]
    return ca.fmax(horizon_squared(efforts, turning), horizon_squared(by_rate, turning))


def horizon_of_rows(
    dynamics: Dynamics, facts: Facts, rows: Derivatives, probes: Probes, previous: ca.SX
) -> ca.SX:
    """Return a squared horizon for each row, from its own derivatives and the authority left by the drift."""
    authority = _Authority(dynamics, facts, rows, probes)
    if rows.degree == 2:
        efforts = [ca.fmax(-rows.lower[1], 0) / authority.outwards()]
    else:
        efforts = [ca.fabs(level) / authority.both_ways() for level in rows.lower[1:]]
    if facts.max_rate is None:
        return horizon_squared(efforts)
    if dynamics.model.velocity_commanded and rows.degree == 1:
        # Ramping every input to zero stops the robot, whichever way it faces.
        used = np.flatnonzero(rows.inputs).tolist()
        stopping = ca.mmax(ca.fabs(previous[used]) / ca.DM(facts.braking_share * facts.max_rate[used]))
        if ca.depends_on(rows.lower[0], dynamics.t):
            stopping = stopping + ca.fmax(-rows.drift, 0) / authority.best_rate(facts.max_rate)
        return horizon_squared([stopping])
    levels = [*rows.lower[1:], rows.drift + ca.mtimes(rows.gain, previous)]
    by_rate = [ca.fabs(level) / authority.rate(facts.max_rate) for level in levels]
    return ca.fmax(horizon_squared(efforts), horizon_squared(by_rate))


class _Authority:
    """What the actuators can do to h⁽ⁿ⁾: the lesser of that here and that at the boundary.

    The two are compared per unit of distance, since the slope of h may differ between them.
    """

    def __init__(self, dynamics: Dynamics, facts: Facts, rows: Derivatives, probes: Probes) -> None:
        self._facts = facts
        self._gain, self._drift = facts.braking_share * rows.gain, BRAKING_SHARE * rows.drift
        slopes = np.linalg.norm(probes.slopes[0], axis=2)
        sloped = slopes > 0
        self._gain_there = facts.braking_share * probes.gain[sloped] / slopes[sloped, None]
        self._drift_there = BRAKING_SHARE * probes.drift[sloped] / slopes[sloped]
        slope = ca.sqrt(ca.sum2(ca.jacobian(rows.lower[0], dynamics.x.vector) ** 2))
        self._slope = ca.fmax(ca.densify(slope), _LEAST_SHARE * float(slopes[sloped].min()))

    def outwards(self) -> ca.SX:
        low, high = self._facts.low, self._facts.high
        here = ca.mtimes(self._gain, (high + low) / 2) + ca.mtimes(ca.fabs(self._gain), (high - low) / 2)
        there = _push(self._facts, self._gain_there)
        return self._lesser(here + self._drift, there, self._drift_there)

    def both_ways(self) -> ca.SX:
        amplitude = self._facts.amplitude
        here = ca.mtimes(ca.fabs(self._gain), amplitude) - ca.fabs(self._drift)
        return self._lesser(here, np.abs(self._gain_there) @ amplitude, -np.abs(self._drift_there))

    def rate(self, max_rate: Array) -> ca.SX:
        return self._lesser(
            ca.mtimes(ca.fabs(self._gain), max_rate), np.abs(self._gain_there) @ max_rate, 0.0
        )

    def best_rate(self, max_rate: Array) -> ca.SX:
        return self._slope * float((np.abs(self._gain_there) @ max_rate).max()) + _TINY

    def _lesser(self, here: ca.SX, there: Array, drift_there: Array | float) -> ca.SX:
        here, typical = ca.densify(here), float(np.median(there))
        if typical <= 0:
            return ca.fmax(here, _TINY)
        weakest = float(np.min(there + drift_there))
        # Where the actuator is outweighed no horizon is right; the floor keeps it finite.
        floor = weakest if weakest > 0.1 * _LEAST_SHARE * typical else _LEAST_SHARE * typical
        return ca.fmax(ca.fmin(here, self._slope * weakest), self._slope * min(floor, _LEAST_SHARE * typical))


def _push(facts: Facts, gain: Array) -> Array:
    """Return the largest value of gain·u within the limits."""
    return np.asarray(np.maximum(gain * facts.low, gain * facts.high).sum(axis=-1))
