"""How the model responds at points on the boundary of each barrier."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.design.boundary import TIMES, Boundary
from stt_safety_filter.core.symbolic.compiled import Bound, bind
from stt_safety_filter.core.symbolic.lie import BarrierRows, Indices, RowGroup


class Linearisation(NamedTuple):
    """∂ẋ/∂x, g and f, over patches and probes."""

    state: Array
    input_matrix: Array
    drift: Array


class Probes:
    """What the design knows about rows of one degree n. Arrays run over patches, then probes."""

    def __init__(
        self, owners: Indices, slope: Array, degree: int, model: Linearisation, bends: Array
    ) -> None:
        self.owners = owners
        """The barrier of each patch."""
        self.model = model
        chain = [slope]
        for _ in range(degree):
            chain.append(np.einsum("pki,pkij->pkj", chain[-1], model.state))
        self.slopes: Array = np.array(chain)
        """∂h⁽ᵏ⁾/∂x for k = 0…n, with k as the first index."""
        self.decoupling: Array = np.einsum("pki,pkij->pkj", chain[-2], model.input_matrix)
        self.drift: Array = np.einsum("pki,pki->pk", chain[-2], model.drift)
        """h⁽ⁿ⁾ = drift + decoupling·u."""
        self.rates: Array = np.einsum("npki,pki->pkn", self.slopes[:-2], model.drift)
        """ḣ…h⁽ⁿ⁻¹⁾, along the last index."""
        self.convex, self.concave = map(bool, bends)
        """Whether h bends upwards, or downwards, anywhere near the probes."""

    @staticmethod
    def of_state(parts: Sequence[Probes], state: int) -> Probes:
        """Return how one state responds at the points of all `parts`."""
        model = Linearisation(*map(np.concatenate, zip(*(part.model for part in parts), strict=True)))
        slope = np.zeros(model.drift.shape)
        slope[..., state] = 1.0
        owners = np.concatenate([part.owners for part in parts])
        return Probes(owners, slope, len(parts[0].slopes) - 1, model, np.zeros(2))

    @property
    def linearised(self) -> Array:
        """∂ẋ/∂x at the probe where the model is least stable."""
        candidates = self.model.state[:4].reshape(-1, *self.model.state.shape[2:])
        if (candidates == candidates[0]).all():
            return np.array(candidates[0])
        return np.array(candidates[np.linalg.eigvals(candidates).real.max(axis=1).argmax()])


def probe(rows: BarrierRows, low: Array, high: Array) -> dict[RowGroup, Probes]:
    """Probe every group that has a boundary in the state space."""
    groups = [group for group in rows.groups if group.derivatives.degree]
    if not groups:
        return {}
    random = np.random.default_rng(0)
    surface = Boundary(rows, groups)
    points = surface.spread_over_boundary(random)
    slopes, bends = surface.slopes(points), surface.bends(points, random)
    commands = np.where(random.random((*points.shape[:2], low.size)) < 0.5, low, high)

    def probes_at(places: Array) -> dict[RowGroup, Probes]:
        model = _linearise(rows, places, commands)
        return {
            group: Probes(
                np.array(surface.owners[patches]),
                slopes[patches],
                group.derivatives.degree,
                Linearisation(*(field[patches] for field in model)),
                bends[:, patches].max(axis=1),
            )
            for group, patches in zip(groups, surface.patches_of, strict=True)
        }

    points, found = _at_rest(points, probes_at)
    moving = surface.moving_drift(points)
    for probes, patches in zip(found.values(), surface.patches_of, strict=True):
        probes.drift = np.where(np.isfinite(moving[patches]), moving[patches], probes.drift)
    return found


def _at_rest(
    points: Array, probes_at: Callable[[Array], dict[RowGroup, Probes]]
) -> tuple[Array, dict[RowGroup, Probes]]:
    """Move the states that h does not read until h stands still, and return the points with their probes.

    A stop ends there, and those states need not be 0: a follower matches its leader's speed, and a heater
    stays warmer than the room. A point is moved only if one linear step gets it there.
    """

    def unrest(found: dict[RowGroup, Probes]) -> Array:
        return np.concatenate([np.abs(probes.rates).sum(axis=2) for probes in found.values()])

    found = probes_at(points)
    if not unrest(found).any():
        return points, found
    trial = points + np.concatenate([_settling(group, probes) for group, probes in found.items()])
    points = np.where((unrest(probes_at(trial)) < 1e-6 * unrest(found))[..., None], trial, points)
    return points, probes_at(points)


def _settling(group: RowGroup, probes: Probes) -> Array:
    """Return Newton's step towards ḣ = … = h⁽ⁿ⁻¹⁾ = 0."""
    slopes = np.moveaxis(probes.slopes[1:-1], 0, 2).copy()
    slopes[..., list(group.coordinates)] = 0.0
    return np.asarray(-np.einsum("pkij,pkj->pki", np.linalg.pinv(slopes), probes.rates))


def _linearise(rows: BarrierRows, points: Array, commands: Array) -> tuple[Array, Array, Array]:
    """Return ∂ẋ/∂x, g and f at every point."""
    dynamics = rows.dynamics
    x, u = dynamics.x.vector, dynamics.u.vector
    outputs = [ca.jacobian(dynamics.rate_of_change, x).T, dynamics.input_matrix.T, dynamics.drift]
    lead = points.shape[:2]
    if (
        outputs[0].is_constant()
        and outputs[1].is_constant()
        and not ca.depends_on(dynamics.drift, dynamics.t)
    ):
        state, inputs, offset = bind([x], outputs)(0.0)
        matrix = state.reshape(x.numel(), -1)
        return (
            np.broadcast_to(matrix, (*lead, *matrix.shape)),
            np.broadcast_to(inputs.reshape(x.numel(), -1), (*lead, x.numel(), u.numel())),
            points @ matrix.T + offset,
        )
    each = ca.Function("linearised", [x, u, dynamics.t], [ca.densify(output) for output in outputs])
    values = Bound(each.map(lead[0] * lead[1]))(points.ravel(), commands.ravel(), np.tile(TIMES, lead[0]))
    state, inputs, drift = (np.nan_to_num(value, posinf=0.0, neginf=0.0) for value in values)
    return state.reshape(*points.shape, -1), inputs.reshape(*points.shape, -1), drift.reshape(points.shape)
