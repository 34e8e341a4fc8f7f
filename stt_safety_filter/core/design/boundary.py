"""Finding points on the boundary of every barrier, and the slope and bend of h there."""

from collections.abc import Iterable
from typing import Any

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.symbolic.compiled import Bound
from stt_safety_filter.core.symbolic.lie import BarrierRows, RowGroup

PROBES = 16
"""Points for each patch, a patch being up to this many rows of one barrier in one group."""
TIMES = np.append(0.0, np.random.default_rng(0).uniform(0, 30, PROBES - 1))
"""The time of each probe, in seconds: a moving barrier is not at its worst at the start."""
_NEWTON_STEPS = 40
_FEW_STATES = 32
_SCALES = [sign * 10.0**power for power in (0, -2, 1, 2, 3, 4) for sign in (-1, 1)]


class Boundary:
    """Evaluates one row of every patch at once, each at a point of its own."""

    def __init__(self, rows: BarrierRows, groups: list[RowGroup]) -> None:
        dynamics = rows.dynamics
        self.owners: list[int] = []
        self.patches_of: list[slice] = []
        copies, values, reads = [], [], []
        used: list[tuple[int, int]] = []  # Each patch and state that the compiled function takes.
        turn = ca.SX.sym("turn")
        for group in groups:
            first, rows_of = len(self.owners), group.derivatives
            moves = ca.depends_on(rows_of.lower[0], dynamics.t)
            drift = rows_of.drift if moves else ca.SX(np.full(group.owners.size, np.nan))
            states = list(range(len(dynamics.x)) if moves else group.coordinates)
            h = ca.horzsplit(ca.horzcat(rows_of.lower[0], drift).T)
            for members in np.split(np.arange(len(h)), np.flatnonzero(np.diff(group.owners)) + 1):
                for patch in np.array_split(members, -(-members.size // PROBES)):
                    chosen = h[patch[0]]
                    for place, row in enumerate(patch[1:], start=1):
                        chosen = ca.if_else(ca.fmod(turn, patch.size) == place, h[row], chosen)
                    copies.append(ca.SX.sym("x", len(states)))
                    values.append(ca.substitute(chosen, dynamics.x.vector[states, 0], copies[-1]))
                    used += [(len(self.owners), state) for state in states]
                    self.owners.append(int(group.owners[patch[0]]))
            self.patches_of.append(slice(first, len(self.owners)))
            reads += [np.isin(np.arange(len(dynamics.x)), group.coordinates)] * (len(self.owners) - first)
        taken = np.zeros((len(self.owners), len(dynamics.x)), dtype=bool)
        taken[tuple(np.array(used).T)] = True
        width = taken.shape[1] if taken.shape[1] <= _FEW_STATES else taken.sum(axis=1).max()
        self._columns = np.sort(np.argsort(~taken, axis=1, kind="stable")[:, None, :width])
        """The states that a patch's points hold in here: those that it takes, and others as filling."""
        self._patches, _, self._states = self._narrow(taken[:, None]).nonzero()
        self._all_reads = np.array(reads)[:, None, :]
        self._reads = self._narrow(self._all_reads)
        self._angles = np.isin(dynamics.x.names, dynamics.model.angles)
        points, (value, drift) = ca.vertcat(*copies), ca.horzsplit(ca.horzcat(*values).T)
        outputs = [ca.densify(output) for output in (value, ca.gradient(ca.sum1(value), points), drift)]
        self._evaluate = Bound(ca.Function("h", [points, turn, dynamics.t, rows.data], outputs).map(PROBES))
        self._evaluate.inputs[1][:] = np.arange(PROBES)
        self._evaluate.inputs[2][:] = TIMES
        self._evaluate.inputs[3][:] = np.tile(rows.example_data, PROBES)

    def _narrow(self, values: Any) -> Any:
        return np.take_along_axis(values, self._columns, axis=2)

    def _widen(self, values: Array) -> Array:
        wide = np.zeros((*values.shape[:2], self._angles.size))
        np.put_along_axis(wide, self._columns, values, axis=2)
        return wide

    def _at(self, points: Array) -> tuple[Array, Array]:
        """Return h and ∂h/∂x."""
        slope, (value, entries, _) = np.zeros(points.shape), self._outputs(points)
        slope[self._patches, :, self._states] = entries
        return value, slope

    def _outputs(self, points: Array) -> list[Array]:
        outputs = self._evaluate(points[self._patches, :, self._states].T.ravel())
        return [output.reshape(PROBES, -1).T for output in outputs]

    def moving_drift(self, points: Array) -> Array:
        """Return the drift of h⁽ⁿ⁾ for rows that depend on time, and NaN for the others."""
        return self._outputs(self._narrow(points))[2]

    def spread_over_boundary(self, random: np.random.Generator) -> Array:
        """Find the boundary near the origin, then scatter by that distance, which sets the scale."""
        shape = (len(self.owners), PROBES, self._reads.shape[2])
        start = 0.3 * random.normal(size=shape) * self._reads
        near = self._project(self._first_defined(start, (start * scale for scale in _SCALES)))
        reach = np.linalg.norm(near, axis=2, keepdims=True)
        scattered = near + 0.5 * reach * random.normal(size=shape) * self._reads
        points = self._project(self._first_defined(scattered, [near]))
        points = self._widen(points)
        return np.asarray(
            points + random.uniform(-np.pi, np.pi, points.shape) * (self._angles & ~self._all_reads)
        )

    def _first_defined(self, points: Array, others: Iterable[Array]) -> Array:
        """Replace each point outside the domain of h, as of a log or a root, by the first other inside it."""
        for other in others:
            undefined = np.isnan(self._outputs(points)[0])
            if not undefined.any():
                break
            points = np.where((undefined & ~np.isnan(self._outputs(other)[0]))[..., None], other, points)
        return points

    def _project(self, start: Array) -> Array:
        """Run Newton's method towards h = 0. A probe that gets nowhere stays where it began."""
        points, (value, slope), trust = start, self._at(start), np.ones((*start.shape[:2], 1))
        for _ in range(_NEWTON_STEPS):
            step = slope * (value / np.sum(slope**2, axis=2))[..., None]
            size = np.linalg.norm(step, axis=2)
            arrived = size <= 1e-6 * np.linalg.norm(points, axis=2) + 1e-12
            if np.all(arrived | ~np.isfinite(size)):
                break
            trial = points - trust * np.where(np.isfinite(step), step, 0.0)
            trial_value, trial_slope = self._at(trial)
            # Where h levels off, a whole step overshoots.
            better = (np.abs(trial_value) < np.abs(value))[..., None]
            points, slope = np.where(better, trial, points), np.where(better, trial_slope, slope)
            value = np.where(better[..., 0], trial_value, value)
            trust = np.where(better, np.minimum(8 * trust, 1.0), trust / 4)
        return np.where(arrived[..., None], points, start)

    def slopes(self, points: Array) -> Array:
        """Return ∂h/∂x. Where a patch shows none, as empty data does, h is taken to be a distance."""
        slope = self._at(self._narrow(points))[1]
        slope[~((np.abs(slope) > 1e-100) & (np.abs(slope) < 1e100))] = 0.0
        blank = ~slope.any(axis=(1, 2), keepdims=True)
        return self._widen(
            np.where(blank, self._reads / np.sqrt(self._reads.sum(axis=2, keepdims=True)), slope)
        )

    def bends(self, points: Array, random: np.random.Generator) -> Array:
        """Say for each patch whether a second difference of h is ever positive, and ever negative.

        The third answer is whether it is both on the safe side, where a distance to a shape is never so.
        """
        points = self._narrow(points)
        reach = np.linalg.norm(points, axis=2, keepdims=True) + 1e-3
        signs, inner = [], []
        for scale in (0.03, 0.3, 1.0):
            offset = scale * reach * random.normal(size=points.shape)
            # Off centre, since a boundary such as sin(x) = 0 lies just where h changes its bend.
            h = np.array([self._outputs(points + share * offset)[0] for share in (-0.5, 0.5, 1.5, 2.5, 3.5)])
            bend = np.diff(h, 2, axis=0) / (abs(h[:-2]) + abs(h[1:-1]) + abs(h[2:]) + 1e-300)
            signs.append(bend[0])
            inner += [*np.where((h[:-2] > 0) & (h[1:-1] > 0) & (h[2:] > 0), bend, 0.0)]
        unknown = np.isnan(signs).all(axis=(0, 2))
        up, down, up_inside, down_inside = (
            (side * np.nan_to_num(found) > 1e-7).any(axis=(0, 2))
            for found in (signs, inner)
            for side in (1, -1)
        )
        return np.array([unknown | up, unknown | down, up_inside & down_inside])
