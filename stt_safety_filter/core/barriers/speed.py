"""Limits on the length of a velocity."""

import math
from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array, require_positive
from stt_safety_filter.core.barriers.base import Barrier, InputLimit
from stt_safety_filter.core.barriers.geometry import position
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.symbolic.symbols import Symbols

FACET = math.radians(15.0)


def ground_inputs(model: Model) -> list[str]:
    """Return the inputs of a mobile base that are its velocity over the ground."""
    return [name for name in model.inputs if name in ("v", "vx", "vy")]


class StateSpeedLimit(Barrier):
    """h = (limit² − |v|²)/(2·limit), for a velocity v among the states. Near the limit it is limit − |v|."""

    def __init__(self, name: str, limit: float, states: Sequence[str], **tuning: Any) -> None:
        super().__init__(name, **tuning)
        require_positive(limit, f"barriers.{name}.max")
        self.limit = limit
        self.states = tuple(states)

    def h(self, x: Symbols, t: ca.SX) -> ca.SX:
        return (self.limit**2 - ca.sumsqr(position(x, self.states, self.name))) / (2 * self.limit)


class CommandSpeedLimit(InputLimit):
    """|u| ≤ limit for one to three velocity inputs.

    Rows must be affine in u, so they are the faces of a polytope inside that ball. It reaches the limit along
    each axis, and comes within 2 % of it in every other direction.
    """

    def __init__(self, name: str, limit: float, inputs: Sequence[str], **tuning: Any) -> None:
        super().__init__(name, **tuning)
        require_positive(limit, f"barriers.{name}.max")
        self.inputs = tuple(inputs)
        self.normals, distances = _faces(len(self.inputs))
        self.bounds = limit * distances * (1 + 1e-12)  # Rounding must not cut a command at the limit.

    def h(self, x: Symbols, t: ca.SX) -> ca.SX:
        velocity = position(self.command, self.inputs, self.name)
        self._entries = [self.command.names.index(name) for name in self.inputs]
        return ca.DM(self.bounds) - ca.mtimes(ca.DM(self.normals), velocity)

    def guide(self, state: Array, nominal: Array) -> Array:
        """Shorten a fast command. The nearest point on a face would also turn it."""
        excess = float(np.max(self.normals @ nominal[self._entries] / self.bounds))
        if excess <= 1.0:
            return nominal
        shortened = nominal.copy()
        shortened[self._entries] /= excess
        return shortened


def _faces(dimensions: int) -> tuple[Array, Array]:
    """Return the unit normals and distances of the faces between a grid of points on the unit sphere."""
    if dimensions == 1:
        return np.array([[1.0], [-1.0]]), np.ones(2)
    inset = math.cos(FACET / 2)
    longitudes = np.arange(FACET / 2, math.tau, FACET)
    around = np.column_stack([np.cos(longitudes), np.sin(longitudes)])
    if dimensions == 2:
        return around, np.full(len(around), inset)
    latitudes = np.arange(FACET / 2 - math.pi / 2, math.pi / 2, FACET)
    normals = np.array(
        [[*(math.cos(up) * level), inset * math.sin(up)] for up in latitudes for level in around]
    )
    sizes = np.linalg.norm(normals, axis=1)
    return normals / sizes[:, None], inset**2 / sizes
