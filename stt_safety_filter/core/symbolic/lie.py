"""Relative degrees and Lie derivatives of every barrier row."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arrays import Array, Values
from stt_safety_filter.core.barriers.base import Barrier, DataBarrier, InputLimit
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.symbolic.compiled import Bound, bind
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.symbolic.symbols import column

MAX_ROWS = 10_000
MAX_DEGREE = 8
SURVIVING_SHARE = 0.01
"""A barrier's `horizon` is the time in which h may fall to this share."""
_BLOCK = 256
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Derivatives:
    """Rows h of relative degree n: `lower` is [h, ḣ, …, h⁽ⁿ⁻¹⁾], and h⁽ⁿ⁾ = `drift` + `decoupling`·u."""

    lower: list[ca.SX]
    drift: ca.SX
    decoupling: ca.SX

    @property
    def degree(self) -> int:
        return len(self.lower)

    @property
    def inputs(self) -> Array:
        """1 for each input that shows in some row, else 0."""
        return np.asarray(np.sign(np.diff(self.decoupling.colind())), dtype=float)

    def differentiated(self, dynamics: Dynamics) -> Derivatives:
        """Return these rows one derivative further, given that no input has shown in them yet."""
        slope = ca.jacobian(self.drift, dynamics.driven)
        decoupling = ca.sparsify(ca.mtimes(slope, dynamics.driven_matrix))
        return Derivatives([*self.lower, self.drift], dynamics.along(self.drift, dynamics.drift), decoupling)

    def select(self, rows: Sequence[int]) -> Derivatives:
        picked = list(rows)
        return Derivatives([z[picked] for z in self.lower], self.drift[picked], self.decoupling[picked, :])


@dataclass(frozen=True, eq=False)
class RowGroup:
    """Rows that are alike, and so are designed and built together."""

    derivatives: Derivatives
    owners: Indices
    """For each row, the index of its barrier."""
    coordinates: tuple[int, ...]
    """The states that h reads."""
    poles: tuple[float, ...] | None
    """As the user gave them, directly or by a horizon."""
    sensed: bool
    """Whether the rows come from a `DataBarrier`."""
    soft: bool


class BarrierRows:
    """The rows of all `barriers`, differentiated along the model until an input shows in each."""

    def __init__(self, dynamics: Dynamics, barriers: Sequence[Barrier]) -> None:
        self.dynamics = dynamics
        self.barriers = tuple(barriers)
        self.h = self._collect()
        """One column of rows for each barrier."""
        sensed = [barrier for barrier in self.barriers if isinstance(barrier, DataBarrier)]
        self.data = ca.vertcat(ca.SX(0, 1), *(barrier.data for barrier in sensed))
        self.example_data = np.concatenate([np.zeros(0), *(barrier.example() for barrier in sensed)])
        self.switched_off: list[int] = []
        """The barriers for which `lowest` gives +inf."""
        self._lowest: dict[int, Bound] = {}
        self._owners = np.repeat(np.arange(len(self.h)), [rows.numel() for rows in self.h])
        self.groups = self._differentiate(ca.vertcat(*self.h))

    def lowest(self, states: Array, t: Values, data: Array) -> Array:
        """Return each barrier's smallest row at each of `states`, with no command."""
        flat = states.reshape(-1, len(self.dynamics.x))
        times = np.broadcast_to(t, len(flat))
        size = _BLOCK if len(flat) >= _BLOCK else 1
        if size not in self._lowest:
            self._lowest[size] = self._compile_lowest(size)
        result = np.empty((len(flat), len(self.barriers)))
        for first in range(0, len(flat), size):
            block = slice(min(first, len(flat) - size), first + size)
            result[block] = self._lowest[size](flat[block].ravel(), times[block], data)[0].reshape(size, -1)
        if self.switched_off:
            result[:, self.switched_off] = np.inf
        return result.reshape(*states.shape[:-1], -1)

    def _compile_lowest(self, size: int) -> Bound:
        dynamics = self.dynamics
        lowest = ca.substitute(ca.vertcat(*map(ca.mmin, self.h)), dynamics.u.vector, 0 * dynamics.u.vector)
        one = ca.Function("lowest", [dynamics.x.vector, dynamics.t, self.data], [ca.densify(lowest)])
        return Bound(one.map("block", "serial", size, [2], []))

    def _collect(self) -> list[ca.SX]:
        if not self.barriers:
            raise ConfigError("barriers: none is given, so nothing would be kept safe")
        names, columns, count = set(), [], 0
        for barrier in self.barriers:
            if barrier.name in names:
                raise ConfigError(f"barriers: the name {barrier.name!r} is used twice")
            names.add(barrier.name)
            if isinstance(barrier, InputLimit):
                barrier.command = self.dynamics.u
            columns.append(column(barrier.h(self.dynamics.x, self.dynamics.t)))
            if columns[-1].is_empty():
                raise ConfigError(f"barriers.{barrier.name}: has no row; give it at least one finite limit")
            count += columns[-1].numel()
            if count > MAX_ROWS:
                raise ConfigError(f"barriers.{barrier.name}: the filter takes at most {MAX_ROWS:,} rows")
        return columns

    def _differentiate(self, h: ca.SX) -> list[RowGroup]:
        dynamics = self.dynamics
        x, u = dynamics.x.vector, dynamics.u.vector
        reads: dict[int, list[int]] = defaultdict(list)
        for row, state in zip(*ca.jacobian_sparsity(h, x).get_triplet(), strict=True):
            reads[row].append(state)
        groups: list[RowGroup] = []
        pending = np.arange(h.numel())
        chain = Derivatives([], ca.substitute(h, u, ca.SX.zeros(u.numel())), ca.jacobian(h, u))
        if ca.depends_on(chain.decoupling, u):
            self._refuse(ca.which_depends(h, u, 2, True).index(True), "h is not affine in the inputs")
        reached = np.array(ca.which_depends(h, u, 1, True))
        while True:
            groups += self._group(chain, pending, reached, reads)
            pending = pending[~reached]
            if not pending.size:
                return groups
            if chain.degree == min(x.numel(), MAX_DEGREE):
                inputs = ", ".join(dynamics.u)
                self._refuse(pending[0], f"no input ({inputs}) reaches h within {chain.degree} derivatives")
            chain = chain.select(np.flatnonzero(~reached).tolist()).differentiated(dynamics)
            reached = self._inputs_show(chain)

    def _inputs_show(self, chain: Derivatives) -> NDArray[np.bool_]:
        """Say which rows have an input in them. Terms can cancel, as x·(−y) + y·x does, so try numbers."""
        dynamics, decoupling = self.dynamics, chain.decoupling
        shows = np.zeros(decoupling.size1(), dtype=bool)
        shows[decoupling.row()] = True
        if not shows.any() or np.diff(dynamics.driven_matrix.colind()).max() <= 1:
            return shows
        slope = ca.jacobian(chain.lower[-1], dynamics.driven)
        terms = ca.sum2(ca.mtimes(ca.fabs(slope), ca.fabs(dynamics.driven_matrix)))
        sizes = bind([dynamics.x.vector, dynamics.t, self.data], [ca.sum2(ca.fabs(decoupling)), terms])
        points = np.random.default_rng(0).normal(size=(8, len(dynamics.x) + 1))
        net, gross = np.nan_to_num([sizes(p[1:], abs(p[0]), self.example_data) for p in points]).max(axis=0)
        return np.asarray(shows & ~(net < 1e-12 * gross))

    def _group(
        self, chain: Derivatives, rows: Indices, reached: NDArray[np.bool_], reads: dict[int, list[int]]
    ) -> list[RowGroup]:
        alike: dict[tuple[tuple[int, ...], tuple[float, ...] | None, bool, bool], list[int]] = defaultdict(
            list
        )
        for place in np.flatnonzero(reached).tolist():
            row = int(rows[place])
            barrier = self.barriers[self._owners[row]]
            if barrier.poles is not None and len(barrier.poles) != chain.degree:
                self._refuse(
                    row,
                    f"has relative degree {chain.degree}, so it takes {chain.degree} poles, "
                    f"not {len(barrier.poles)}; correct poles, or leave the key out",
                )
            poles = barrier.poles
            if barrier.horizon is not None:  # The paper's inversion of τ = ln(h/ε)/λ.
                poles = (-math.log(SURVIVING_SHARE) / barrier.horizon,) * chain.degree
            alike[tuple(reads[row]), poles, isinstance(barrier, DataBarrier), barrier.soft].append(place)
        return [
            RowGroup(chain.select(places), self._owners[rows[places]], *traits)
            for traits, places in alike.items()
        ]

    def _refuse(self, row: int, reason: str) -> None:
        raise ConfigError(f"barriers.{self.barriers[self._owners[row]].name}: {reason}")
