"""How hard the actuators can brake a group of rows, and so how long a stop takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import casadi as ca
import numpy as np

from ..arrays import Array
from ..design.facts import Facts
from ..design.probes import Probes
from ..dynamics import Dynamics
from ..lie import Derivatives, RowGroup
from .braking import BRAKING_SHARE, horizon_squared

_LEAST_SHARE = 0.2  # Where the drift outweighs the actuator no horizon is right; this keeps it finite.
_TINY = 1e-12


@dataclass(frozen=True)
class Braking:
    """Squared braking horizons, in s², and the authority behind them, in the units of h."""

    by_limits: ca.SX
    by_rate: ca.SX
    authority: ca.SX
    """Over h⁽ⁿ⁾, from the actuator's limits."""
    rate_authority: ca.SX
    """Over h⁽ⁿ⁺¹⁾, from `actuator.max_rate`."""


def find_axes(dynamics: Dynamics, group: RowGroup) -> Derivatives | None:
    """Return the derivatives of the states that h reads, if each is a bare chain from an input of its own.

    Then all rows can share one horizon, taken from the robot's motion rather than from each h.
    """
    if ca.depends_on(group.derivatives.lower[0], dynamics.t):
        return None
    index_of = {name: index for index, name in enumerate(dynamics.x)}
    levels = [list(group.coordinates)]
    for _ in range(group.derivatives.degree - 1):
        rates = [dynamics.rate_of_change[index] for index in levels[-1]]
        if not all(rate.is_symbolic() and rate.name() in index_of for rate in rates):
            return None
        levels.append([index_of[rate.name()] for rate in rates])
    drift, gain = dynamics.drift[levels[-1]], ca.sparsify(dynamics.gain[levels[-1], :])
    own_inputs = (
        sorted(gain.row()) == list(range(len(group.coordinates))) and max(np.diff(gain.colind())) == 1
    )
    if not (drift.is_zero() and gain.is_constant() and own_inputs):
        return None
    return Derivatives([dynamics.x.vector[level] for level in levels], drift, gain)


def braking_of_axes(facts: Facts, axes: Derivatives, rows: Derivatives, previous: ca.SX) -> Braking:
    """One horizon for the whole group: that of the axis which takes longest to stop."""
    gain = np.array(ca.DM(axes.gain)) * _usable(facts)
    both_ways = ca.DM(np.abs(gain) @ facts.amplitude + _TINY)
    efforts = [ca.mmax(ca.fabs(level) / both_ways) for level in axes.lower[1:]]
    if axes.degree == 2:
        # A second-order stop pushes one way only, so it need not plan for the weaker side.
        up, down = (np.maximum(sign * gain * facts.low, sign * gain * facts.high).sum(1) for sign in (1, -1))
        up, down = (ca.DM(np.where(side > 0, side, np.ravel(both_ways))) for side in (up, down))
        efforts = [ca.mmax(ca.fmax(axes.lower[1] / down, -axes.lower[1] / up))]
    by_rate = ca.SX(0.0)
    if facts.max_rate is not None:
        rate = ca.DM(np.abs(gain) @ facts.max_rate)
        levels = [*axes.lower[1:], ca.mtimes(axes.gain, previous)]
        by_rate = horizon_squared([ca.mmax(ca.fabs(level) / rate) for level in levels])
    return Braking(horizon_squared(efforts), by_rate, _push(facts, rows.gain), _ramp(facts, rows.gain))


def braking_of_rows(
    dynamics: Dynamics, facts: Facts, rows: Derivatives, probes: Probes, previous: ca.SX
) -> Braking:
    """A horizon for each row, from its own derivatives and the authority that is left after the drift.

    The authority is the lesser of that here and that at the boundary, scaled by the slope of h.
    """
    boundary_slopes = np.linalg.norm(probes.slopes[0], axis=2)
    slope = ca.sqrt(ca.sum2(ca.jacobian(rows.lower[0], dynamics.x.vector) ** 2))
    slope = ca.fmax(ca.densify(slope), _LEAST_SHARE * float(boundary_slopes.min()) + _TINY)

    def per_slope(values: Array) -> Array:
        return values[boundary_slopes > 0] / boundary_slopes[boundary_slopes > 0]

    def expected(here: ca.SX, there: Array, best: Array) -> ca.SX:
        typical = float(np.median(per_slope(best)))
        if typical <= 0:
            return ca.fmax(here, _TINY)
        least = _LEAST_SHARE * typical
        return ca.fmax(ca.fmin(here, slope * float(per_slope(there).min())), slope * least)

    gain = probes.gain * _usable(facts)
    push = np.maximum(gain * facts.low, gain * facts.high).sum(axis=2)
    drift, drift_here = BRAKING_SHARE * probes.drift, BRAKING_SHARE * rows.drift
    authority = expected(_push(facts, rows.gain) + drift_here, push + drift, push)
    if rows.degree == 2:
        efforts = [ca.fmax(-rows.lower[1], 0) / authority]
    else:
        swing = np.abs(gain) @ facts.amplitude
        swing_here = ca.mtimes(ca.fabs(rows.gain), ca.DM(_usable(facts) * facts.amplitude))
        both_ways = expected(swing_here - ca.fabs(drift_here), swing - np.abs(drift), swing)
        efforts = [ca.fabs(level) / both_ways for level in rows.lower[1:]]

    by_rate, rate_authority = ca.SX(0.0), _ramp(facts, rows.gain)
    if facts.max_rate is not None:
        ramp = np.abs(gain) @ facts.max_rate
        if dynamics.model.velocity_commanded and rows.degree == 1:
            # Ramping every input to zero stops the robot, whichever way it faces.
            used = sorted(set(rows.gain.sparsity().get_col()))
            stopping = ca.mmax(ca.fabs(previous[used]) / ca.DM(_usable(facts) * facts.max_rate[used]))
            fleeing = ca.fmax(-rows.drift, 0) / (slope * float(per_slope(ramp).max()) + _TINY)
            by_rate = horizon_squared([stopping + fleeing])
        else:
            rate_authority = expected(rate_authority, ramp, ramp)
            levels = [*rows.lower[1:], rows.drift + ca.mtimes(rows.gain, previous)]
            by_rate = horizon_squared([ca.fabs(level) / rate_authority for level in levels])
    return Braking(horizon_squared(efforts), by_rate, authority, rate_authority)


def _usable(facts: Facts) -> float:
    return BRAKING_SHARE * (1 - facts.actuator.gain_tolerance)


def _push(facts: Facts, gain: ca.SX) -> ca.SX:
    """Return the most that the usable share of the actuators can add to gain·u."""
    centre, half_range = (facts.high + facts.low) / 2, (facts.high - facts.low) / 2
    terms: Sequence[ca.SX] = ca.mtimes(gain, ca.DM(centre)), ca.mtimes(ca.fabs(gain), ca.DM(half_range))
    return _usable(facts) * ca.densify(reduce(ca.plus, terms))


def _ramp(facts: Facts, gain: ca.SX) -> ca.SX:
    if facts.max_rate is None:
        return ca.SX(np.inf)
    return ca.densify(ca.mtimes(ca.fabs(gain), ca.DM(_usable(facts) * facts.max_rate)))
