"""Points on the boundary of each barrier, and the model's linearisation there."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ..arrays import Array
from ..compiled import Bound, bind
from ..lie import BarrierRows, Indices, RowGroup

PROBES = 16
"""Points for each patch, a patch being up to this many rows of one barrier in one group."""
_NEWTON_STEPS = 40


@dataclass(frozen=True)
class Probes:
    """What the design knows about one group. Arrays run over patches, then probes."""

    owners: Indices
    """The barrier of each patch."""
    slopes: Array
    """∂h⁽ᵏ⁾/∂x for k = 0…n, with k as the first index."""
    gain: Array
    drift: Array
    """h⁽ⁿ⁾ = drift + gain·u."""
    linearised: Array
    """∂ẋ/∂x at the probe where the model is least stable."""
    convex: bool
    concave: bool
    """Whether h bends upwards, or downwards, anywhere near the probes."""


def probe(rows: BarrierRows, low: Array, high: Array) -> dict[RowGroup, Probes]:
    """Probe every group that has a boundary in the state space."""
    groups = [group for group in rows.groups if group.derivatives.degree]
    if not groups:
        return {}
    random = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        surface = _Surface(rows, groups)
        points = surface.spread_over_boundary(random)
        slopes = surface.slopes(points)
        convex, concave = surface.bends(points, random)
    commands = np.where(random.random((*points.shape[:2], low.size)) < 0.5, low, high)
    linearised, input_field, drift_field = _linearise(rows, points, commands)
    found = {}
    for group, patches in zip(groups, surface.patches_of, strict=True):
        chain = [slopes[patches]]
        for _ in range(group.derivatives.degree):
            chain.append(np.einsum("pki,pkij->pkj", chain[-1], linearised[patches]))
        found[group] = Probes(
            np.array(surface.owners[patches]),
            np.array(chain),
            np.einsum("pki,pkij->pkj", chain[-2], input_field[patches]),
            np.einsum("pki,pki->pk", chain[-2], drift_field[patches]),
            _least_stable(linearised[patches]),
            bool(convex[patches].any()),
            bool(concave[patches].any()),
        )
    return found


class _Surface:
    """Evaluates one row of every patch at once, each at a point of its own."""

    def __init__(self, rows: BarrierRows, groups: list[RowGroup]) -> None:
        dynamics = rows.dynamics
        self.owners: list[int] = []
        self.patches_of: list[slice] = []
        copies, values, reads = [], [], []
        turn = ca.SX.sym("turn")
        for group in groups:
            first = len(self.owners)
            h = ca.vertsplit(group.derivatives.lower[0])
            for members in np.split(np.arange(len(h)), np.flatnonzero(np.diff(group.owners)) + 1):
                for patch in np.array_split(members, -(-members.size // PROBES)):
                    chosen = h[patch[0]]
                    for place, row in enumerate(patch[1:], start=1):
                        chosen = ca.if_else(ca.fmod(turn, patch.size) == place, h[row], chosen)
                    copies.append(ca.SX.sym("x", len(dynamics.x)))
                    values.append(ca.substitute(chosen, dynamics.x.vector, copies[-1]))
                    self.owners.append(int(group.owners[patch[0]]))
            self.patches_of.append(slice(first, len(self.owners)))
            reads += [np.isin(np.arange(len(dynamics.x)), group.coordinates)] * (len(self.owners) - first)
        self._reads = np.array(reads)[:, None, :]
        self._angles = np.isin(dynamics.x.names, dynamics.model.angles)
        points, value = ca.vertcat(*copies), ca.vertcat(*values)
        outputs = [ca.densify(value), ca.densify(ca.gradient(ca.sum1(value), points))]
        self._evaluate = Bound(ca.Function("h", [points, turn, dynamics.t, rows.data], outputs).map(PROBES))
        self._evaluate.inputs[1][:] = np.arange(PROBES)
        self._evaluate.inputs[3][:] = np.tile(rows.example_data, PROBES)

    def _at(self, points: Array) -> tuple[Array, Array]:
        value, slope = self._evaluate(points.swapaxes(0, 1).ravel())
        return value.reshape(PROBES, -1).T, slope.reshape(PROBES, len(self.owners), -1).swapaxes(0, 1)

    def spread_over_boundary(self, random: np.random.Generator) -> Array:
        """Find the boundary near the origin, then scatter by that distance, which sets the scale."""
        shape = (len(self.owners), PROBES, self._angles.size)
        near = self._project(0.3 * random.normal(size=shape) * self._reads)
        reach = np.linalg.norm(near, axis=2, keepdims=True)
        points = self._project(near + 0.5 * reach * random.normal(size=shape) * self._reads)
        headings = random.uniform(-np.pi, np.pi, shape) * (self._angles & ~self._reads)
        return np.asarray(points + headings)

    def _project(self, start: Array) -> Array:
        """Run Newton's method towards h = 0. A probe that gets nowhere stays where it began."""
        points = start
        for _ in range(_NEWTON_STEPS):
            value, slope = self._at(points)
            step = slope * (value / np.sum(slope**2, axis=2))[..., None]
            size = np.linalg.norm(step, axis=2)
            arrived = size <= 1e-6 * np.linalg.norm(points, axis=2) + 1e-12
            if np.all(arrived | ~np.isfinite(size)):
                break
            points = points - np.where(np.isfinite(step), step, 0.0)
        return np.where(arrived[..., None], points, start)

    def slopes(self, points: Array) -> Array:
        """Return ∂h/∂x. Where a patch shows none, as empty data does, h is taken to be a distance."""
        slope = np.nan_to_num(self._at(points)[1], posinf=0.0, neginf=0.0)
        blank = ~slope.any(axis=(1, 2), keepdims=True)
        return np.where(blank, self._reads / np.sqrt(self._reads.sum(axis=2, keepdims=True)), slope)

    def bends(self, points: Array, random: np.random.Generator) -> Array:
        """Say for each patch whether a second difference of h is ever positive, and ever negative."""
        centre = self._at(points)[0]
        reach = np.linalg.norm(points, axis=2, keepdims=True) + 1e-3
        signs = []
        for scale in (0.03, 0.3, 1.0):
            offset = scale * reach * random.normal(size=points.shape)
            ahead, behind = self._at(points + offset)[0], self._at(points - offset)[0]
            signs.append((ahead + behind - 2 * centre) / (abs(ahead) + abs(behind) + abs(centre) + 1e-300))
        unknown = np.isnan(signs).all(axis=(0, 2))
        bend = np.nan_to_num(signs)
        return np.array([unknown | (side * bend > 1e-7).any(axis=(0, 2)) for side in (1, -1)])


def _linearise(rows: BarrierRows, points: Array, commands: Array) -> tuple[Array, Array, Array]:
    """Return ∂ẋ/∂x, g and f at every point."""
    dynamics = rows.dynamics
    x, u = dynamics.x.vector, dynamics.u.vector
    outputs = [ca.jacobian(dynamics.rate_of_change, x).T, dynamics.gain.T, dynamics.drift]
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
    values = Bound(each.map(lead[0] * lead[1]))(points.ravel(), commands.ravel())
    state, inputs, drift = (np.nan_to_num(value, posinf=0.0, neginf=0.0) for value in values)
    return state.reshape(*points.shape, -1), inputs.reshape(*points.shape, -1), drift.reshape(points.shape)


def _least_stable(matrices: Array) -> Array:
    candidates = matrices[:4].reshape(-1, *matrices.shape[2:])
    if (candidates == candidates[0]).all():
        return np.array(candidates[0])
    return np.array(candidates[np.linalg.eigvals(candidates).real.max(axis=1).argmax()])
