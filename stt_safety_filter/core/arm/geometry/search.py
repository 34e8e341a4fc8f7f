"""The search through sphere trees for the pairs that are near, or closing in.

A pair of which neither can touch the other in time is dropped with all that it holds, so the work follows
what is near.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arm.geometry.tree import ROUNDING, Tree
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.symbolic.lie import Indices

Roots = tuple[Indices, Indices, Indices]
"""Each pair's owner, the arm's root and the obstacle, sorted by owner. Rows against a tree have one owner."""

_ONE_TREE, _TWO_TREES = ((1, 0), (1, 0), (0, 0)), ((1, 1), (1, 0), (0, 1), (0, 0))
"""After each test, whether the arm's spheres are opened, and whether the obstacle's are."""
_PROBES = 4
_FEW = 50  # It is quicker to open this many pairs than to ask whether they pass.
_MOST_OPENED = 1000  # pairs a level, which bounds the time of a deep overlap. The others stand as they are.
_FAR = 0.05  # m. A group's sphere stands out by about as much, which from here on only brakes a little early.
_FADE = 0.001  # m, over which a pair goes from closing in to passing.
_TINY = 1e-12


class Moving(NamedTuple):
    """A tree in space.

    `paths` is (2 + k, xyz, sphere): the centres; their mean velocities over k times, the last of which is
    `to_rest` seconds; and that over a longer time, which only says where they are heading.
    """

    tree: Tree
    paths: Array
    to_rest: float


class Pairs(NamedTuple):
    """Spheres of the arm (`own`), each with something that it must not touch (`other`), sorted by `owner`."""

    owner: Indices
    own: Indices
    other: Indices
    gap: Array
    normal: Array
    """Columns of unit length, along which the arm's sphere moves away."""
    closing: Array
    """The highest mean speed, over the times of the paths, at which the gap along the normal shrinks."""

    def only(self, kept: Indices | NDArray[np.bool_]) -> Pairs:
        owner, own, other, gap, normal, closing = self
        return Pairs(owner[kept], own[kept], other[kept], gap[kept], normal[:, kept], closing[kept])

    @staticmethod
    def none() -> Pairs:
        nothing = np.empty(0, dtype=np.intp)
        return Pairs(nothing, nothing, nothing, np.empty(0), np.empty((3, 0)), np.empty(0))


class Obstacles(ABC):
    """What an arm's spheres are measured against."""

    tree: Tree | None = None
    some_gap: float = np.inf
    """No less than the gap of some pair of leaves in the search. A small one spares it all that is wider."""

    @abstractmethod
    def measure(self, paths: Array, other: Indices, to_rest: float) -> tuple[Array, Array, Array]:
        """Return the distance, normal and closing speed of the points in `paths` from each `other`."""


class Spheres(Obstacles):
    """Another tree, at rest or moving; it may be the arm's own."""

    tree: Tree

    def __init__(self, tree: Tree, paths: Array | None = None, clearance: float = 0.0) -> None:
        self.tree, self._paths = tree, tree.centres[None] if paths is None else paths
        self._radii = tree.radii + clearance

    def measure(self, paths: Array, other: Indices, to_rest: float) -> tuple[Array, Array, Array]:
        paths = self._relative(paths, other)
        products = np.einsum("ip,kip->kp", paths[0], paths)
        distance = np.sqrt(products[0] + _TINY**2)
        return distance - self._radii[other], paths[0] / distance, products[1:].min(axis=0) / -distance

    def least_gap(self, arm: Moving, own: Indices, other: Indices) -> float:
        """Return a little more than the least gap of some pairs."""
        apart = arm.paths[0].take(own, axis=1) - self._paths[0].take(other, axis=1)
        gaps = np.sqrt(np.einsum("ip,ip->p", apart, apart)) - arm.tree.radii[own] - self._radii[other]
        return float(gaps.min()) + ROUNDING

    def miss(self, paths: Array, other: Indices) -> Array:
        """Return how near each point can come to its sphere, going any way between its paths' velocities."""
        paths = self._relative(paths, other)
        start, velocities = paths[0], paths[1:]
        times = np.einsum("ip,kip->kp", start, velocities) / -(_dots(velocities, velocities) + _TINY)
        nearest = start + np.maximum(times, 0.0)[:, None] * velocities
        steps = nearest[1:] - nearest[:-1]
        shares = _dots(nearest[1:], steps) / (_dots(steps, steps) + _TINY**2)
        between = nearest[1:] - np.minimum(np.maximum(shares, 0.0), 1.0)[:, None] * steps
        return np.asarray(np.sqrt(_dots(between, between).min(axis=0)) - self._radii[other])

    def _relative(self, paths: Array, other: Indices) -> Array:
        theirs = self._paths[: len(paths)]
        paths[: len(theirs)] -= theirs.take(other, axis=2)
        return paths


class Wanted(NamedTuple):
    """The pairs whose gap falls below their owner's `reach` (m) within `horizon` seconds."""

    reach: Array
    horizon: float = 0.0
    for_rows: bool = True
    """Add each owner's nearest pair, and let a group that is still far off stand for its leaves."""
    passing: float = np.inf
    """Two spheres that will pass each other with more than this gap do not close in."""
    least: Array | None = None
    """Each owner's least gap, if a search at this posture has found it. No nearest pair is then added."""


def search(arm: Moving, obstacles: Obstacles, roots: Roots, wanted: Wanted) -> Pairs:
    """Return the `wanted` pairs below `roots`."""
    (owner, own, other), tree, bound = roots, obstacles.tree, obstacles.some_gap
    seeks_nearest, is_close = wanted.for_rows and wanted.least is None, bound < _FAR
    unopened: list[Pairs] = []
    for level, (split_own, split_other) in enumerate(_TWO_TREES if tree else _ONE_TREE):
        pairs = _measure(arm, obstacles, owner, own, other)
        gap, last = pairs.gap, not (split_own or split_other)
        reach = wanted.reach[owner if len(wanted.reach) > 1 else 0]
        opened = gap < reach
        if seeks_nearest and last:
            opened |= gap <= least_of_each(gap, owner, len(wanted.reach))[owner]
        elif seeks_nearest and is_close:
            opened |= gap <= bound
        elif seeks_nearest:
            if tree and level == 1 and len(gap) > _PROBES:
                bound = _least_below(arm, obstacles, pairs.only(gap.argpartition(_PROBES)[:_PROBES]))
            at_most = gap + arm.tree.depths[own] + (tree.depths[other] if tree else 0.0)
            opened |= gap <= np.minimum(least_of_each(at_most, owner, len(wanted.reach)), bound)[owner]
        closes = gap - wanted.horizon * pairs.closing < reach
        if isinstance(obstacles, Spheres) and wanted.passing < np.inf and level:
            some = (closes | opened if last else closes & ~opened).nonzero()[0]
            if last or len(some) > _FEW:
                _fade_passing(arm, obstacles, pairs, some, wanted.passing)
                closes = gap - wanted.horizon * pairs.closing < reach
        kept = (opened | closes).nonzero()[0]
        if tree and level and wanted.for_rows and not last:
            shut = ~opened[kept] & (gap[kept] > _FAR)
            if len(kept) > _MOST_OPENED:
                shut[gap[kept].argpartition(_MOST_OPENED)[_MOST_OPENED:]] = True
            unopened += [pairs.only(kept[shut])] if shut.any() else []
            kept = kept[~shut]
        if last or not kept.size:
            break
        owner, own, other = owner[kept], own[kept], other[kept]
        if split_own:
            own, parents = arm.tree.children(own)
            owner, other = owner[parents], other[parents]
        if split_other and tree:
            other, parents = tree.children(other)
            owner, own = owner[parents], own[parents]
    leaves = pairs.only(kept)
    if not unopened:
        return leaves
    found = Pairs._make(np.concatenate(columns, axis=-1) for columns in zip(leaves, *unopened, strict=True))
    least = wanted.least[0] if wanted.least is not None else leaves.gap.min() if kept.size else -np.inf
    return found._replace(gap=np.maximum(found.gap, least))


def _measure(arm: Moving, obstacles: Obstacles, owner: Indices, own: Indices, other: Indices) -> Pairs:
    distance, normal, closing = obstacles.measure(arm.paths[:-1].take(own, axis=2), other, arm.to_rest)
    return Pairs(owner, own, other, distance - arm.tree.radii[own], normal, closing)


def _fade_passing(arm: Moving, obstacles: Spheres, pairs: Pairs, some: Indices, passing: float) -> None:
    """Fade `closing` to 0 where `some` pairs pass. A wrist's spheres do so all the time, a few mm apart."""
    own, closing = pairs.own[some], pairs.closing[some]
    spare = obstacles.miss(arm.paths.take(own, axis=2), pairs.other[some]) - arm.tree.radii[own] - passing
    pairs.closing[some] = np.minimum(closing, closing * np.minimum(np.maximum(1 - spare / _FADE, 0.0), 1.0))


def _least_below(arm: Moving, obstacles: Obstacles, groups: Pairs) -> float:
    """Return the least gap among the leaves of some pairs of groups. The nearest pair's is no larger."""
    assert obstacles.tree is not None
    own, parents = arm.tree.children(groups.own)
    other, parents = obstacles.tree.children(groups.other[parents])
    return float(_measure(arm, obstacles, parents, own[parents], other).gap.min()) + ROUNDING


def _dots(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("kip,kip->kp", first, second))


def least_of_each(values: Array, owner: Indices, owners: int) -> Array:
    """Return each owner's least value, or inf if it has none. `owner` is sorted."""
    if owners == 1:
        return np.array([values.min(initial=np.inf)])
    starts = owner.searchsorted(np.arange(owners + 1))
    some, least = starts[1:] > starts[:-1], np.full(owners, np.inf)
    least[some] = np.minimum.reduceat(values, starts[:-1][some])
    return least
