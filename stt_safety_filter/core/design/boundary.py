"""Finding points on the boundary of every barrier, and the slope and bend of h there."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ..arrays import Array
from ..compiled import Bound
from ..lie import BarrierRows, RowGroup

PROBES = 16
"""Points for each patch, a patch being up to this many rows of one barrier in one group."""
_NEWTON_STEPS = 40


class Boundary:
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
        slope = self._at(points)[1]
        slope[~((np.abs(slope) > 1e-100) & (np.abs(slope) < 1e100))] = 0.0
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
