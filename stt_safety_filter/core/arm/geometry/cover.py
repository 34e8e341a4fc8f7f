"""Spheres that cover convex shapes, and stand out from them by no more than a tolerance.

A sphere whose centre lies d deep in a convex shape, and whose radius is d + tolerance, stays within the
tolerance of that shape. Such spheres are picked greedily until each triangle of the surface lies in one.
"""

import math
from collections.abc import Sequence

import numpy as np

from stt_safety_filter.core.arrays import Array

_OVERLAP = 0.15
"""The share of the tolerance by which neighbours overlap, so that a triangle on their seam fits into one."""
_SAMPLES = 3000
_CANDIDATES = 1500
_FLATNESS = 1e-6  # m. A flat mesh is given this thickness, so that it has a hull.
_CHUNK = 4096


class Hull:
    """The convex hull of `points`, and a simpler one inside it against which depths are measured."""

    def __init__(self, points: Array) -> None:
        from scipy.spatial import ConvexHull  # Slow to load, and a cached fit needs none of it.

        if len(points) < 4 or np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[-1] < _FLATNESS:
            points = (points[:, None] + _FLATNESS * np.vstack([np.eye(3), -np.eye(3)])).reshape(-1, 3)
        hull = ConvexHull(points)
        self.area = float(hull.area)
        self.vertices: Array = points[hull.vertices]
        self.triangles: Array = points[hull.simplices]
        self._inner = hull

    def simplify(self, error: float) -> None:
        """Measure depths against as few of the vertices as leave none `error` outside their hull."""
        from scipy.spatial import ConvexHull

        centred = self.vertices - self.vertices.mean(axis=0)
        whitened = np.linalg.svd(centred, full_matrices=False)[0]  # so that thin shapes keep a volume
        directions = np.random.default_rng(0).normal(size=(3, 64))
        kept = np.unique(np.argmax(whitened @ directions, axis=0))
        while len(kept) < len(self.vertices):
            self._inner = ConvexHull(self.vertices[kept])
            outside = self.vertices @ self._inner.equations[:, :3].T + self._inner.equations[:, 3]
            wanted = outside.argmax(axis=0)[outside.max(axis=0) > error]
            if not wanted.size:
                return
            kept = np.union1d(kept, wanted)
        self._inner = ConvexHull(self.vertices)

    def depth(self, points: Array) -> Array:
        """Return how far inside each point lies; negative outside."""
        planes = self._inner.equations
        return np.asarray(-(points @ planes[:, :3].T + planes[:, 3]).max(axis=1))

    def sample(self, count: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Return points on the surface, and for each the centre of the largest ball that touches there."""
        corners, planes = self._inner.points[self._inner.simplices], self._inner.equations
        areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1)
        faces = random.choice(len(areas), count, p=areas / areas.sum())
        # Weights below 1 crowd the points towards the edges, which are the hardest to cover.
        points = np.einsum("pc,pci->pi", random.dirichlet([0.6] * 3, count), corners[faces])
        normals = planes[faces, :3]
        room = -(points @ planes[:, :3].T + planes[:, 3]) + _FLATNESS
        radii = (room / np.maximum(1 - normals @ planes[:, :3].T, 1e-12)).min(axis=1)
        return points, points - radii[:, None] * normals


def cover(hulls: Sequence[Hull], tolerance: float) -> Array:
    """Return rows (x, y, z, radius) of spheres that hold every hull's surface. Metres."""
    random, area = np.random.default_rng(0), sum(hull.area for hull in hulls)
    count = min(_SAMPLES, 4 * area / tolerance**2)
    for hull in hulls:
        hull.simplify(_OVERLAP * tolerance)
    samples = [hull.sample(math.ceil(count * hull.area / area) + 8, random) for hull in hulls]
    targets, centres = map(np.concatenate, zip(*samples, strict=True))
    centres = _some(centres, _CANDIDATES, random)
    # The centres are targets too, so that nothing small can lie inside unnoticed.
    targets = np.concatenate([targets, centres[::4]])
    spheres = np.empty((0, 4))
    triangles = np.concatenate([hull.triangles for hull in hulls])
    while len(triangles):
        radii = np.maximum(np.max([hull.depth(centres) for hull in hulls], axis=0), 0.0) + tolerance
        candidates = np.column_stack([centres, radii])
        spheres = np.concatenate([spheres, _greedy(candidates, targets, _OVERLAP * tolerance)])
        triangles, bare = _uncovered(triangles, spheres, tolerance)
        targets = _some(bare, _SAMPLES, random)
        centres = _beneath(_some(targets, _CANDIDATES // 5, random), spheres, tolerance)
    return spheres


def _some(points: Array, most: int, random: np.random.Generator) -> Array:
    return points if len(points) <= most else points[random.choice(len(points), most, replace=False)]


def _power(points: Array, spheres: Array, shrink: float = 0.0) -> Array:
    """Return |point − centre|² − radius² for each point (a row) and sphere: negative inside."""
    centres, ones = spheres[:, :3], np.ones(len(spheres))
    right = np.vstack([-2 * centres.T, ones, np.sum(centres**2, axis=1) - (spheres[:, 3] - shrink) ** 2])
    return np.asarray(np.column_stack([points, np.sum(points**2, axis=1), np.ones(len(points))]) @ right)


def _greedy(candidates: Array, targets: Array, shrink: float) -> Array:
    """Pick the candidate that holds the most open targets, for as long as one holds any."""
    holds = _power(targets, candidates, shrink) <= 0
    gains, waiting, picked = holds.sum(axis=0), np.ones(len(targets), dtype=bool), []
    while gains.max() > 0:
        picked.append(int(gains.argmax()))
        newly = waiting & holds[:, picked[-1]]
        gains -= holds[newly].sum(axis=0)
        waiting &= ~newly
    times = holds[:, picked].sum(axis=1)
    for candidate in picked[::-1]:  # Later picks may have made one needless.
        if np.all(times[holds[:, candidate]] > 1):
            times -= holds[:, candidate]
            picked.remove(candidate)
    return np.asarray(candidates[picked])


def _uncovered(triangles: Array, spheres: Array, tolerance: float) -> tuple[Array, Array]:
    """Halve the triangles until each lies in one sphere, or is small and has a corner outside them all.

    Return the latter, and those corners.
    """
    left, bare, pending = [np.empty((0, 3, 3))], [np.empty((0, 3))], [triangles]
    while pending:
        triangles = pending.pop()
        if len(triangles) > _CHUNK:
            pending += np.array_split(triangles, 2)
            continue
        inside = (_power(triangles.reshape(-1, 3), spheres) <= 0).reshape(len(triangles), 3, -1)
        triangles = triangles[~(inside[:, 0] & inside[:, 1] & inside[:, 2]).any(axis=1)]
        edges = np.linalg.norm(triangles - np.roll(triangles, -1, axis=1), axis=2)
        open_ = edges.max(axis=1, initial=0.0) < tolerance
        corners = triangles[open_].reshape(-1, 3)
        outside = _power(corners, spheres, _OVERLAP * tolerance / 2).min(axis=1) > 0
        open_[open_] = outside.reshape(-1, 3).any(axis=1)
        left.append(triangles[open_])
        bare.append(corners[outside])
        order = (edges[~open_].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles[~open_], order[:, :, None], axis=1).transpose(1, 0, 2)
        if len(a):
            pending.append(np.concatenate([np.stack([end, (a + b) / 2, c], axis=1) for end in (a, b)]))
    return np.concatenate(left), np.concatenate(bare)


def _beneath(points: Array, spheres: Array, tolerance: float) -> Array:
    """Return centres for spheres that may hold `points`: each point, and places on its way to the inside."""
    nearest = np.argsort(_power(points, spheres), axis=1)[:, :3]
    inwards = spheres[nearest, :3].mean(axis=1) - points
    lengths = np.linalg.norm(inwards, axis=1, keepdims=True)
    shares = [
        np.minimum(steps * tolerance / (lengths + _FLATNESS), 1.0) for steps in (0, 1.5, 3, 6, math.inf)
    ]
    return np.concatenate([points + share * inwards for share in shares])
