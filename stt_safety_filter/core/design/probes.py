"""How the model responds at points on the boundary of each barrier."""

from __future__ import annotations

from functools import cached_property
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
    constant: Array | None = None
    """∂ẋ/∂x, if it is known to be the same everywhere."""

    def of(self, patches: slice) -> Linearisation:
        return Linearisation(
            self.state[patches], self.input_matrix[patches], self.drift[patches], self.constant
        )


def through(slopes: Array, matrices: Array) -> Array:
    """Return each probe's row of `slopes` times its matrix, passing over the states that none reads."""
    read = np.flatnonzero(slopes.any(axis=(0, 1)))
    return np.asarray(np.einsum("pki,pkij->pkj", slopes[:, :, read], matrices[:, :, read]))


class Probes:
    """What the design knows about rows of one degree n. Arrays run over patches, then probes."""

    def __init__(
        self, owners: Indices, points: Array, slope: Array, degree: int, model: Linearisation, bends: Array
    ) -> None:
        self.owners = owners
        """The barrier of each patch."""
        self.points, self.degree, self.model = points, degree, model
        chain = [slope]
        for _ in range(degree):
            chain.append(through(chain[-1], model.state))
        self.slopes: Array = np.array(chain)
        """∂h⁽ᵏ⁾/∂x for k = 0…n, with k as the first index."""
        self.decoupling: Array = through(chain[-2], model.input_matrix)
        self.drift: Array = np.einsum("pki,pki->pk", chain[-2], model.drift)
        """h⁽ⁿ⁾ = drift + decoupling·u."""
        self.convex, self.concave, self.wavy = map(bool, bends)
        """Whether h bends upwards, or downwards, anywhere near the probes; and both ways where it is safe."""

    def predicted(self, slope: Array, decoupling: Array, model: Linearisation) -> Probes:
        """Return the probes of h as a stop predicts it, which has degree 1."""
        bends = np.array([self.convex, self.concave, self.wavy])
        found = Probes(self.owners, self.points, slope, 1, model, bends)
        found.decoupling = decoupling
        return found

    @cached_property
    def linearised(self) -> Array:
        """∂ẋ/∂x at the probe where the model is least stable."""
        if self.model.constant is not None:
            return self.model.constant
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

    model, moving = _linearise(rows, points, commands), surface.moving_drift(points)
    found = {}
    for group, patches in zip(groups, surface.patches_of, strict=True):
        probes = found[group] = Probes(
            np.array(surface.owners[patches]),
            points[patches],
            slopes[patches],
            group.derivatives.degree,
            model.of(patches),
            bends[:, patches].max(axis=1),
        )
        probes.drift = np.where(np.isfinite(moving[patches]), moving[patches], probes.drift)
    return found


def _linearise(rows: BarrierRows, points: Array, commands: Array) -> Linearisation:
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
        return Linearisation(
            np.broadcast_to(matrix, (*lead, *matrix.shape)),
            np.broadcast_to(inputs.reshape(x.numel(), -1), (*lead, x.numel(), u.numel())),
            points @ matrix.T + offset,
            matrix,
        )
    each = ca.Function("linearised", [x, u, dynamics.t], [ca.densify(output) for output in outputs])
    values = Bound(each.map(lead[0] * lead[1]))(points.ravel(), commands.ravel(), np.tile(TIMES, lead[0]))
    state, inputs, drift = (np.nan_to_num(value, posinf=0.0, neginf=0.0) for value in values)
    return Linearisation(
        state.reshape(*points.shape, -1), inputs.reshape(*points.shape, -1), drift.reshape(points.shape)
    )
