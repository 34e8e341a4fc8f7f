"""Finding the barriers that read only bare chains of integrators.

Such rows can share one braking horizon, taken from the robot's motion rather than from each h. Rows with
the same horizon agree on where the robot is heading, which keeps them compatible in a corner.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from ..dynamics import Dynamics
from ..lie import Derivatives, RowGroup
from .probes import Probes


class Axes(NamedTuple):
    """Positions and their derivatives."""

    own: Derivatives
    """Those that one group reads."""
    shared: Derivatives
    """Those of every group that it is linked to by a common axis. Linked groups have the very same object."""
    turning: bool
    """Whether any linked boundary bends down, so that following it takes a turn."""


def find_axes(dynamics: Dynamics, probes: Mapping[RowGroup, Probes]) -> dict[RowGroup, Axes]:
    """Return the axes of each group that stands still and reads only chains as long as its degree."""
    own = {}
    for group in probes:
        if not ca.depends_on(group.derivatives.lower[0], dynamics.t):
            chains = _chains(dynamics, group.coordinates, group.derivatives.degree)
            if chains is not None:
                own[group] = chains
    clusters: list[set[int]] = []
    for group in own:
        linked = [cluster for cluster in clusters if not cluster.isdisjoint(group.coordinates)]
        clusters = [c for c in clusters if c not in linked] + [set(group.coordinates).union(*linked)]
    found = {}
    for cluster in clusters:
        members = [group for group in own if group.coordinates[0] in cluster]
        shared = _chains(dynamics, sorted(cluster), members[0].derivatives.degree)
        turning = len(cluster) > 1 and any(probes[group].concave for group in members)
        found.update({group: Axes(own[group], shared or own[group], turning) for group in members})
    return found


def _chains(dynamics: Dynamics, coordinates: Sequence[int], length: int) -> Derivatives | None:
    """Return the derivatives of `coordinates` if each is `length` integrators behind an input of its own."""
    levels = [list(coordinates)]
    for _ in range(length - 1):
        rates = [dynamics.rate_of_change[index] for index in levels[-1]]
        if not all(rate.is_symbolic() and rate.name() in dynamics.x for rate in rates):
            return None
        levels.append([dynamics.x.names.index(rate.name()) for rate in rates])
    drift, gain = dynamics.drift[levels[-1]], ca.sparsify(dynamics.gain[levels[-1], :])
    one_each = sorted(gain.row()) == list(range(len(coordinates))) and np.diff(gain.colind()).max() == 1
    if not (drift.is_zero() and gain.is_constant() and one_each):
        return None
    return Derivatives([dynamics.x.vector[level] for level in levels], drift, gain)
