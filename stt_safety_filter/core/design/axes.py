"""Finding the barriers that read only positions: states that all lie equally far behind the inputs.

Such rows can share one braking horizon, taken from the robot's motion rather than from each h. Rows with
the same horizon agree on where the robot is heading, which keeps them compatible in a corner.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from stt_safety_filter.core.design.probes import Probes
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.symbolic.lie import Derivatives, RowGroup


class Cluster(NamedTuple):
    """The positions of all groups of one degree that are linked by a common input."""

    positions: Derivatives
    bare: bool
    """Whether each position is a plain chain of integrators behind an input of its own."""
    turning: bool
    """Whether some boundary bends down, so that it may come into view late or take a turn to follow."""
    probes: list[Probes]
    """For each position, its response at the boundaries; empty if `bare`."""


class Axes(NamedTuple):
    positions: Derivatives
    """Those that one group reads."""
    cluster: Cluster
    """Linked groups have the very same object."""
    moving: bool
    """Whether h depends on time, so that the robot's own motion is not the whole story."""


def find_axes(dynamics: Dynamics, probes: Mapping[RowGroup, Probes]) -> dict[RowGroup, Axes]:
    """Return the axes of each group that reads only positions, unless it moves and never bends down."""
    own: dict[RowGroup, Derivatives] = {}
    families: list[list[RowGroup]] = []
    for group in probes:
        positions = _positions(dynamics, group.coordinates, group.derivatives.degree)
        if positions is None or (_moves(dynamics, group) and (group.sensed or not probes[group].concave)):
            continue
        own[group] = positions
        linked = [family for family in families if any(_linked(positions, own[other]) for other in family)]
        families = [f for f in families if f not in linked] + [[group, *(g for f in linked for g in f)]]

    found = {}
    for family in families:
        states = sorted({state for group in family for state in group.coordinates})
        shared = _positions(dynamics, states, family[0].derivatives.degree)
        assert shared is not None
        bare, concave = _bare(shared), any(probes[group].concave for group in family)
        # On a line, a flat or convex h says more about braking than its position does: it knows which way.
        if bare or (shared.degree > 1 and (concave or len(states) > 1)):
            responses = [] if bare else [Probes.of_state([probes[g] for g in family], s) for s in states]
            cluster = Cluster(shared, bare, concave, responses)
            found.update({group: Axes(own[group], cluster, _moves(dynamics, group)) for group in family})
    return found


def _positions(dynamics: Dynamics, states: Sequence[int], degree: int) -> Derivatives | None:
    """Return the derivatives of `states` if each has exactly the relative degree `degree`."""
    chain = Derivatives([], dynamics.x.vector[list(states)], ca.SX(len(states), len(dynamics.u)))
    for _ in range(degree):
        if chain.decoupling.nnz():
            return None
        chain = chain.differentiated(dynamics)
    return chain if len(set(chain.decoupling.row())) == len(states) else None


def _moves(dynamics: Dynamics, group: RowGroup) -> bool:
    return bool(ca.depends_on(group.derivatives.lower[0], dynamics.t))


def _linked(first: Derivatives, second: Derivatives) -> bool:
    return first.degree == second.degree and bool(first.inputs @ second.inputs)


def _bare(positions: Derivatives) -> bool:
    gain = positions.decoupling
    one_each = gain.nnz() == gain.size1() and np.diff(gain.colind()).max() == 1
    return bool(one_each and gain.is_constant() and positions.drift.is_zero())
