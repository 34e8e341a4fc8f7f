"""Sphere trees of three levels: roots, groups and leaves. Each sphere holds all those below it."""

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.symbolic.lie import Indices

ROUNDING = 1e-9  # m

_GROUP_SIZE = 12


class Tree:
    """The roots come first, then the groups, then the leaves.

    Args:
        leaves: Rows (x, y, z, radius), in the order of their groups.
        groups: The first leaf of each group, in the order of their roots.
        roots: The first group of each root.
    """

    def __init__(self, leaves: Array, groups: Indices, roots: Indices) -> None:
        (low, low_depth), (top, top_depth) = enclose(leaves, groups), enclose(leaves, groups[roots])
        spheres = np.concatenate([top, low, leaves])
        self.roots, self.first_leaf = len(roots), len(roots) + len(groups)
        self.centres, self.radii = np.ascontiguousarray(spheres[:, :3].T), spheres[:, 3].copy()
        self.depths = np.concatenate([top_depth + ROUNDING, low_depth + ROUNDING, np.zeros(len(leaves))])
        """By how much a sphere's gap to anything can be less than that of its nearest leaf."""
        self._firsts = np.concatenate([roots + self.roots, groups + self.first_leaf, [len(spheres)]])
        self._counts = np.diff(self._firsts)
        of_group = np.repeat(np.arange(self.roots), self._counts[: self.roots])
        of_leaf = np.repeat(of_group, self._counts[self.roots :])
        self.root_of: Indices = np.concatenate([np.arange(self.roots), of_group, of_leaf])

    def children(self, spheres: Indices) -> tuple[Indices, Indices]:
        """Return the children of all `spheres`, and for each the place of its parent in `spheres`."""
        counts = self._counts[spheres]
        parents = np.arange(len(spheres)).repeat(counts)
        return np.arange(len(parents)) + (self._firsts[spheres] + counts - counts.cumsum())[parents], parents


def enclose(leaves: Array, starts: Indices) -> tuple[Array, Array]:
    """Return a sphere round each run of `leaves` that begins at `starts`, and its depth, as in `Tree`."""
    centres, radii = leaves[:, :3], leaves[:, 3:]
    middles = (
        np.minimum.reduceat(centres - radii, starts) + np.maximum.reduceat(centres + radii, starts)
    ) / 2
    distances = np.linalg.norm(
        centres - np.repeat(middles, np.diff(starts, append=len(leaves)), axis=0), axis=1
    )
    outer = np.maximum.reduceat(distances + radii[:, 0], starts)
    return np.column_stack([middles, outer]), outer + np.minimum.reduceat(distances - radii[:, 0], starts)


def grouped(spheres: Array) -> list[Array]:
    """Split rows (x, y, z, radius) into groups that are alike in place and size."""
    if len(spheres) <= _GROUP_SIZE:
        return [spheres]
    ordered = spheres[np.argsort(spheres[:, np.ptp(spheres, axis=0).argmax()], kind="stable")]
    groups = -(-len(spheres) // _GROUP_SIZE)
    cut = len(spheres) * (groups // 2) // groups
    return grouped(ordered[:cut]) + grouped(ordered[cut:])
