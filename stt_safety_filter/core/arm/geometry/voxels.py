"""The surfaces that a depth camera has seen, as one small sphere in each cell of a grid.

Unseen is not free: a cell is forgotten only when a ray passes through it. One that the arm hides, that has
left the view, or whose pixel has no reading, stays.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arm.geometry.tree import Tree
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.symbolic.lie import Indices

Keys = NDArray[np.int64]

_LEVEL = 6  # Bits of a key for each level of the tree: a group is 4³ cells, and a root 4³ groups.
_MIDDLE = 1 << 17  # The index of the cell at the origin.
_DIRECTIONS = 200  # Bins of direction are from 1/200 to 1/80 rad wide: a cell or less at arm's length.


class Cells(NamedTuple):
    """Sorted by `keys`, so that the cells of one group, and of one root, are neighbours."""

    keys: Keys
    spheres: Array
    """Rows (x, y, z, radius) that hold each cell's returns."""
    witnesses: Array
    """One of those returns. A camera that stands still sends a ray through it again."""

    @staticmethod
    def of(points: Array, size: float) -> tuple[Cells, Keys]:
        """Return the cells of `points` (columns), and the groups in which there is only one of them."""
        keys = _keys(points, size)
        # Neighbouring pixels share cells. The two ends of each run are enough, and far quicker to sort.
        change = keys[1:] != keys[:-1]
        ends = np.flatnonzero(np.append(True, change) | np.append(change, True))[: len(keys)]
        order = ends[np.argsort(keys[ends], kind="stable")]
        keys, points = keys[order], points[:, order].T.astype(float)
        starts, groups = _starts(keys), _starts(keys >> _LEVEL)
        if not starts.size:
            return Cells(keys, np.empty((0, 4)), points), keys
        low, high = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
        # Half a cell at least, for the surface between the rays.
        radii = np.maximum(np.linalg.norm(high - low, axis=1), size) / 2
        cells = Cells(keys[starts], np.column_stack([(low + high) / 2, radii]), points[starts])
        return cells, keys[groups[np.diff(groups, append=len(keys)) == 1]] >> _LEVEL

    def outside(self, groups: Keys) -> Cells:
        return self.only(~np.isin(self.keys >> _LEVEL, groups))

    def only(self, kept: NDArray[np.bool_] | Indices) -> Cells:
        return Cells(self.keys[kept], self.spheres[kept], self.witnesses[kept])

    def updated(self, newer: Cells) -> Cells:
        """Return the cells of both; where both have one, that of `newer`."""
        both = Cells._make(np.concatenate(pair) for pair in zip(newer, self, strict=True))
        order = np.argsort(both.keys, kind="stable")
        return both.only(order[_starts(both.keys[order])])

    def not_passed_by(self, origin: Array, rays: Array, slack: float) -> Cells:
        """Drop each cell towards which there are `rays` (columns), if all end `slack` metres beyond it."""
        ranges = np.sqrt(np.einsum("ip,ip->p", rays, rays))
        # Centimetres in 16 bits get numpy's radix sort. The shortest ray of a bin is written last.
        longest_first = np.argsort(np.minimum(ranges * 100, 65535).astype(np.uint16), kind="stable")[::-1]
        shortest = np.full(2 * (2 * _DIRECTIONS + 1) ** 2, -np.inf, dtype=np.float32)
        shortest[_bins(rays)[longest_first]] = ranges[longest_first]
        towards = (self.witnesses - origin).T
        return self.only(shortest[_bins(towards)] < np.linalg.norm(towards, axis=0) + slack)

    def tree(self) -> Tree | None:
        if not self.keys.size:
            return None
        groups = _starts(self.keys >> _LEVEL)
        return Tree(self.spheres, groups, _starts(self.keys[groups] >> 2 * _LEVEL))


def _keys(points: Array, size: float) -> Keys:
    x, y, z = np.floor(points / size).astype(np.int64) + _MIDDLE
    root = (x >> 4) << 32 | (y >> 4) << 16 | z >> 4
    group, cell = (x & 12) << 2 | y & 12 | (z & 12) >> 2, (x & 3) << 4 | (y & 3) << 2 | z & 3
    return np.asarray(root << 2 * _LEVEL | group << _LEVEL | cell)


def _starts(keys: Keys) -> Indices:
    """Return where each run of equal keys begins."""
    return np.flatnonzero(np.diff(keys, prepend=-1))


def _bins(rays: Array) -> Indices:
    """Return each ray's bin on the faces of an octahedron, which needs no arc tangent."""
    x, y, z = rays
    scale, width = _DIRECTIONS / (np.abs(x) + np.abs(y) + np.abs(z) + 1e-9), 2 * _DIRECTIONS + 1
    column, row = ((part * scale + (_DIRECTIONS + 0.5)).astype(np.intp) for part in (x, y))
    return np.asarray(((z > 0) * width + row) * width + column)
