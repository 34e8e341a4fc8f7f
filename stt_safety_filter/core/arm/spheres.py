"""Spheres that cover a link. Every triangle of its surface lies wholly inside one of them."""

import math
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from stt_safety_filter.core.arm.elements import number, origin
from stt_safety_filter.core.arm.surfaces import ReadFile, surface
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError

_MOST_PER_LINK = 8
_THINNEST_SLAB = 0.03  # m. Finer detail would cost rows and gain millimetres.
_EDGES_PER_LENGTH = 24
_ENOUGH_TRIANGLES = 50_000
_REGROUPINGS = 6
_CENTRING_STEPS = 40


class LinkSphere(NamedTuple):
    """`centre` is in the link's frame. Metres."""

    link: str
    centre: Array
    radius: float


def cover_link(link: str, collisions: list[Element], read_file: ReadFile) -> list[LinkSphere]:
    """A link's own <sphere> shapes as they are, and spheres fitted to all its other shapes."""
    spheres, surfaces = [], []
    for collision in collisions:
        shape, pose = collision.find("geometry/*"), origin(collision)
        if shape is None:
            raise ConfigError("a <collision> has no geometry")
        if shape.tag == "sphere":
            spheres.append((pose[:3, 3], abs(number(shape, "radius", math.nan))))
        else:
            surfaces.append(surface(shape, read_file) @ pose[:3, :3].T + pose[:3, 3])
    if surfaces:
        spheres += cover(np.concatenate(surfaces))
    return [LinkSphere(link, centre, radius) for centre, radius in spheres]


def cover(triangles: Array) -> list[tuple[Array, float]]:
    """Centres and radii: the surface is cut into slabs across its length, which are then regrouped."""
    corners = triangles.reshape(-1, 3)
    directions = np.linalg.eigh(np.cov(corners.T))[1]
    extents = np.ptp(corners @ directions, axis=0)
    thickness, _, length = np.sort(extents)
    triangles = _subdivide(triangles, length / _EDGES_PER_LENGTH)
    middles = triangles.mean(axis=1)

    # Slabs two thirds as long as the link is thick give spheres a fifth wider than it is.
    count = min(_MOST_PER_LINK, math.ceil(length / max(thickness / 1.5, _THINNEST_SLAB)))
    along = middles @ directions[:, np.argmax(extents)]
    groups = np.digitize(along, np.linspace(along.min(), along.max(), count + 1)[1:-1])
    for _ in range(_REGROUPINGS):
        centres = np.array([middles[groups == group].mean(axis=0) for group in np.unique(groups)])
        groups = np.argmin(np.sum(centres**2, axis=1) - 2 * middles @ centres.T, axis=1)
    return [_enclose(triangles[groups == group].reshape(-1, 3)) for group in np.unique(groups)]


def _subdivide(triangles: Array, longest: float) -> Array:
    """Halve each triangle across its longest edge until no edge is above `longest`."""
    finished: list[Array] = []
    while 0 < len(triangles) < _ENOUGH_TRIANGLES - sum(map(len, finished)):
        edges = np.linalg.norm(triangles - np.roll(triangles, -1, axis=1), axis=2)
        short = edges.max(axis=1) <= max(longest, 1e-3)
        finished.append(triangles[short])
        order = (edges[~short].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles[~short], order[:, :, None], axis=1).transpose(1, 0, 2)
        triangles = np.concatenate([np.stack([end, (a + b) / 2, c], axis=1) for end in (a, b)])
    return np.concatenate([*finished, triangles])


def _enclose(points: Array) -> tuple[Array, float]:
    """Nearly the smallest sphere around the points: the centre takes ever shorter steps to the farthest."""
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    squares = np.sum(points**2, axis=1)
    for step in range(_CENTRING_STEPS):
        centre += (points[np.argmax(squares - 2 * points @ centre)] - centre) / (step + 10)
    return centre, float(np.linalg.norm(points - centre, axis=1).max())
