"""The shapes behind the markers: each barrier's boundary around the robot, and where a command pushes."""

from collections.abc import Iterator

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.core.barriers.range.pose import as_pairs
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.symbolic.compiled import bind
from stt_safety_filter.core.symbolic.dynamics import Dynamics

_CELLS = 40
_MOST_OUTLINES = 32
_FAR = 1e6
_ROUND = np.exp(1j * np.linspace(0.0, 2 * np.pi, 33) + 1e-6j)
_LATELY = 0.5  # s for which a point that slowed the robot is shown.


class Outliner:
    """Slices the safe set along the states x and y, with the other states as they are now."""

    def __init__(self, safety_filter: SafetyFilter, reach: float) -> None:
        self.filter = safety_filter
        states = safety_filter.model.states
        self._places = [states.index(axis) if axis in states else None for axis in "xyz"]
        self._bodies = [barrier for barrier in safety_filter.barriers if isinstance(barrier, PointsBarrier)]
        self._cell = 2 * reach / _CELLS
        dynamics = Dynamics(safety_filter.model)
        push = dynamics.input_matrix @ dynamics.u.vector
        # An input moves a position directly, or through the highest of its derivatives.
        along = [
            sum((push[i] for i, name in enumerate(states) if name.partition("_d")[0] == axis), ca.SX(0))
            for axis in "xyz"
        ]
        self._push = bind([dynamics.x.vector, dynamics.u.vector, dynamics.t], [ca.vertcat(*along)])
        if self._places[:2] != [None, None]:  # The first call compiles, which a tick must not wait for.
            safety_filter.h_at(np.zeros(len(states)))

    def position(self, state: Array) -> list[float]:
        """The robot's x, y and z; zero for one that is not a state."""
        return [0.0 if place is None else float(state[place]) for place in self._places]

    def direction(self, state: Array, command: Array, t: float) -> list[float]:
        """The world-frame velocity, acceleration or jerk that a command asks for."""
        return [float(entry) for entry in self._push(state, command, t)[0]]

    def footprints(self, state: Array) -> list[list[list[float]]]:
        """Each different footprint in use, as a closed line of (x, y) round the robot."""
        lines = []
        for barrier in {body.footprint.shape: body for body in self._bodies if body.enabled}.values():
            corners, radius = barrier.footprint.vertices, barrier.footprint.radius
            if radius:  # The furthest corner in each direction, and the padding beyond it.
                corners = corners[(corners[:, None] * _ROUND.conj()).real.argmax(axis=0)] + radius * _ROUND
            lines.append(as_pairs(barrier.pose_of(state).to_world(np.append(corners, corners[0]))).tolist())
        return lines

    def binding_points(self, t: float) -> list[list[float]]:
        """The (x, y) for which each sensor or grid has lately slowed the robot."""
        lately = [body.memory.binding for body in self._bodies if abs(t - body.memory.bound) <= _LATELY]
        return [[point.real, point.imag] for point in lately if point is not None]

    def trace(self, state: Array, t: float) -> Iterator[tuple[str, list[list[float]]] | None]:
        """Each nearby barrier's name with the ends of the segments of h = 0. None marks a place to pause."""
        x_place, y_place, _ = self._places
        if x_place is None and y_place is None:
            return
        # The grid is fixed to the world, so that an outline does not shimmer as the robot moves.
        steps = np.arange(_CELLS + 1) - _CELLS // 2
        centre = np.round(np.array(self.position(state)[:2]) / self._cell)
        xs, ys = (centre[:, None] + steps) * self._cell
        h = np.empty((len(self.filter.barrier_names), len(xs), len(ys)))
        probes = np.tile(state, (len(ys), 1))
        if y_place is not None:
            probes[:, y_place] = ys
        for i, x in enumerate(xs):
            if x_place is not None:
                probes[:, x_place] = x
            h[:, i] = self.filter.h_at(probes, t).T
            yield None
        crossed = np.flatnonzero((h < 0).any(axis=(1, 2)) & (h >= 0).any(axis=(1, 2)))
        for index in crossed[:_MOST_OUTLINES]:
            yield self.filter.barrier_names[index], zero_contour(xs, ys, h[index]).tolist()


def zero_contour(xs: Array, ys: Array, h: Array) -> Array:
    """Marching squares: rows (x, y), each two of which are the ends of a segment of h = 0."""
    grid = np.stack([*np.meshgrid(xs, ys, indexing="ij"), np.clip(np.nan_to_num(h), -_FAR, _FAR)], axis=-1)
    corners = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=2)
    following = np.roll(corners, -1, axis=2)
    crossing = (corners[..., 2] < 0) != (following[..., 2] < 0)
    start, end = corners[crossing], following[crossing]
    share = start[:, 2:] / (start[:, 2:] - end[:, 2:])
    return np.asarray(start[:, :2] + share * (end[:, :2] - start[:, :2]))
