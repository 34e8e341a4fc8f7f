"""Which filters can brake by a closed form, and which of their rows share a braking horizon.

Rows that read only positions take their horizon from the robot's motion rather than from each h. They then
agree on where the robot is heading, which keeps them compatible in a corner.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from stt_safety_filter.core.design.probes import Probes
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.design.state_error import connected
from stt_safety_filter.core.methods.guarded.braking import WEIGHTS
from stt_safety_filter.core.models.chain import IntegratorChain
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.symbolic.lie import Derivatives, RowGroup

MOST_WAVY_ROWS = 32
"""Rolling more rows than this, as an arm's spheres give, would take most of a tick."""


class Axes(NamedTuple):
    """A group's positions: states that are each a plain chain of integrators behind an input of its own."""

    positions: Derivatives
    """Those that the group reads."""
    cluster: Derivatives
    """Those of all groups that a common input links. Linked groups have the very same object."""
    moving: bool
    """Whether h depends on time, so that the robot's own motion is not the whole story."""


def takes_velocities(dynamics: Dynamics) -> bool:
    """Say whether zero input holds the robot still."""
    return bool(dynamics.model.velocity_commanded or dynamics.drift.is_zero())


def has_closed_form(dynamics: Dynamics, spec: Specification, probes: Mapping[RowGroup, Probes]) -> bool:
    """Say whether the rows can do without a rollout: on a model that takes velocities, or on a bare chain."""
    degrees, model = [group.derivatives.degree for group in probes], dynamics.model
    if not degrees:
        return True
    if takes_velocities(dynamics):
        return max(degrees) == 1 and bool(np.all((spec.low <= 0) & (spec.high >= 0)))
    if not isinstance(model, IntegratorChain):
        return False
    one_level = all(len({state // len(model.axes) for state in group.coordinates}) == 1 for group in probes)
    # A chord can pass over a whole dip of h, and a limit on acceleration lengthens a stop.
    wavy = sum(group.owners.size for group in probes if probes[group].wavy and group.derivatives.degree > 1)
    order = max(degrees) + (spec.max_rate is not None)
    return one_level and not 0 < wavy <= MOST_WAVY_ROWS and np.ptp(degrees) < 2 and order <= max(WEIGHTS)


def find_axes(dynamics: Dynamics, probes: Mapping[RowGroup, Probes]) -> dict[RowGroup, Axes]:
    """Return the axes of each group that reads only positions, unless it moves and never bends down."""
    own: dict[RowGroup, Derivatives] = {}
    for group in probes:
        positions = _positions(dynamics, group.coordinates, group.derivatives.degree)
        if positions is not None and not (
            _moves(dynamics, group) and (group.sensed or not probes[group].concave)
        ):
            own[group] = positions

    found = {}
    for family in _families(own):
        states = sorted({state for group in family for state in group.coordinates})
        same = next((own[group] for group in family if list(group.coordinates) == states), None)
        shared = same or _positions(dynamics, states, family[0].derivatives.degree)
        if shared is not None and _bare(shared):
            found.update({group: Axes(own[group], shared, _moves(dynamics, group)) for group in family})
    return found


def _families(positions: Mapping[RowGroup, Derivatives]) -> list[list[RowGroup]]:
    """Return the sets of groups that have one degree, and are linked by the inputs that they share."""
    groups = list(positions)
    first: dict[tuple[int, int], int] = {}
    links = [
        (place, first.setdefault((own.degree, index), place))
        for place, own in enumerate(positions.values())
        for index in np.flatnonzero(own.inputs).tolist()
    ]
    return [[groups[place] for place in family] for family in connected(len(groups), links)]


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


def _bare(positions: Derivatives) -> bool:
    gain = positions.decoupling
    one_each = gain.nnz() == gain.size1() and np.diff(gain.colind()).max() == 1
    return bool(one_each and gain.is_constant() and positions.drift.is_zero())
