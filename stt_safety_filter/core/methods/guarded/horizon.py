"""How long a group's rows must look ahead for the robot to stop within the actuator's limits."""

from __future__ import annotations

from functools import reduce

import casadi as ca
import numpy as np

from stt_safety_filter.core.design.axes import Cluster
from stt_safety_filter.core.design.probes import Probes
from stt_safety_filter.core.design.result import GroupDesign
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.methods.guarded.authority import TINY, Authority, push
from stt_safety_filter.core.methods.guarded.braking import horizon_squared
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.symbolic.lie import Derivatives


def squared_horizon(dynamics: Dynamics, spec: Specification, design: GroupDesign, previous: ca.SX) -> ca.SX:
    """Return the square of the braking horizon, in s²: one for the group's cluster, or one for each row."""
    assert design.probes is not None
    rows = design.group.derivatives
    if design.axes is None:
        return _of_rows(dynamics, spec, rows, design.probes, previous)
    shared = _of_cluster(dynamics, spec, design.axes.cluster, previous)
    if design.axes.moving:
        return ca.fmax(shared, ca.mmax(_of_rows(dynamics, spec, rows, design.probes, previous)))
    return shared


def _of_cluster(dynamics: Dynamics, spec: Specification, cluster: Cluster, previous: ca.SX) -> ca.SX:
    """Take each derivative from the position that needs longest to undo it."""
    positions, max_rate = cluster.positions, spec.stopping_rate
    if cluster.bare:
        gain = ca.DM(positions.decoupling).full() * spec.braking_share
        both_ways = ca.DM(np.abs(gain) @ spec.amplitude + TINY)
        ramp = None if max_rate is None else ca.DM(np.abs(gain) @ max_rate)
    else:
        each = [Authority(dynamics, spec, positions.select([k]), p) for k, p in enumerate(cluster.probes)]
        both_ways = ca.vertcat(*(authority.both_ways() for authority in each))
        ramp = None if max_rate is None else ca.vertcat(*(authority.rate(max_rate) for authority in each))

    chains = [[ca.mmax(ca.fabs(level) / both_ways) for level in positions.lower[1:]]]
    if cluster.bare and positions.degree == 2 and len(gain) == 1:
        # A second-order stop on a line pushes one way only, so it need not plan for the weaker side.
        up, down = (float(max(push(spec, side)[0], 0) or both_ways) for side in (gain, -gain))
        chains = [[ca.fmax(positions.lower[1] / down, -positions.lower[1] / up)]]
    for order in range(2, 0 if cluster.bare else positions.degree):
        sustained = ca.vertcat(*(authority.sustained(order) for authority in each))
        chains.append([ca.mmax(ca.fabs(level) / sustained) for level in positions.lower[1:order]])
    if ramp is not None:
        chains.append([ca.mmax(ca.fabs(level) / ramp) for level in _with_command(positions, previous)])
    return reduce(ca.fmax, (horizon_squared(efforts, cluster.turning) for efforts in chains))


def _of_rows(
    dynamics: Dynamics, spec: Specification, rows: Derivatives, probes: Probes, previous: ca.SX
) -> ca.SX:
    """Take each row's own derivatives, and the authority that the drift leaves."""
    authority, max_rate = Authority(dynamics, spec, rows, probes, between=True), spec.stopping_rate
    if rows.degree == 1:
        by_limits = _outrunning_drift(dynamics, spec, rows) ** 2
    elif rows.degree == 2:
        by_limits = horizon_squared([ca.fmax(-rows.lower[1], 0) / authority.towards(1)])
    else:
        both_ways = authority.both_ways()
        by_limits = horizon_squared([ca.fabs(level) / both_ways for level in rows.lower[1:]])
        for order in range(2, rows.degree):
            efforts = [ca.fabs(level) / authority.sustained(order) for level in rows.lower[1:order]]
            by_limits = ca.fmax(by_limits, horizon_squared(efforts))
    if max_rate is None:
        return by_limits
    if dynamics.model.velocity_commanded and rows.degree == 1:
        # Ramping every input to zero stops the robot, whichever way it faces.
        used = np.flatnonzero(rows.inputs).tolist()
        stopping = ca.mmax(ca.fabs(previous[used]) / ca.DM(spec.braking_share * max_rate[used]))
        if ca.depends_on(rows.lower[0], dynamics.t):
            stopping = stopping + ca.fmax(-rows.drift, 0) / authority.best_rate(max_rate)
        return horizon_squared([stopping])
    ramp = authority.rate(max_rate)
    return ca.fmax(by_limits, horizon_squared([ca.fabs(z) / ramp for z in _with_command(rows, previous)]))


def _outrunning_drift(dynamics: Dynamics, spec: Specification, rows: Derivatives) -> ca.SX:
    """Return the horizon of a first-order row whose drift can outgrow the actuator, as a car's headway does.

    If full effort leaves ḣ = −d but gives ḧ = a, h falls by d²/2a more: a horizon of d/2a allows for that.
    """
    pull = ca.mtimes(ca.jacobian(rows.drift, dynamics.driven), dynamics.driven_matrix)
    if dynamics.model.velocity_commanded or not pull.nnz():
        return ca.SX(0.0)
    low, high = (ca.repmat(ca.DM(limit).T, pull.size1(), 1) for limit in (spec.low, spec.high))
    effort = spec.braking_share * ((high + low) / 2 + ca.sign(rows.decoupling) * (high - low) / 2)
    deficit = ca.fmax(-rows.drift - ca.sum2(rows.decoupling * effort), 0)
    recovery = dynamics.along(rows.drift, dynamics.drift) + ca.sum2(pull * effort)
    return ca.if_else(recovery > 0, deficit / (2 * recovery), 0)


def _with_command(rows: Derivatives, previous: ca.SX) -> list[ca.SX]:
    """Return the derivatives 1…n, the last under the previous command."""
    return [*rows.lower[1:], rows.drift + ca.mtimes(rows.decoupling, previous)]
