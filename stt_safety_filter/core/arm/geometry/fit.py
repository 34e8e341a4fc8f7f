"""From a link's shapes to its spheres: at its own frame, or wherever a passive joint may put it."""

import hashlib
import math
from collections.abc import Callable, Sequence

import numpy as np

from stt_safety_filter.core.arm.geometry.cover import Hull, cover
from stt_safety_filter.core.arm.geometry.shapes import Shape, corners, round_spheres
from stt_safety_filter.core.arm.urdf import ONE_AXIS, Joint
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.text import quote

Cache = Callable[[str, Callable[[], Array]], Array]
"""Returns the array stored under a key, or else computes it."""

_VERSION = 1  # Part of each key: raise it when a fit would come out differently.
_SHARE_OF_SIZE = 0.04
"""The tolerance of a small link, such as a finger, is this share of its diagonal, since it is what grasps."""
_FINEST = 0.002  # m
_SHARE_OF_SURFACE = 1 / 150
"""The least tolerance, over the root of a link's area, which holds a link to about a thousand spheres."""
_SWEEP_STEP = math.radians(15)


def fit(
    shapes: Sequence[Shape], tolerance: float, cache: Cache, sweep: Joint | None = None
) -> tuple[Array, float]:
    """Return rows (x, y, z, radius) that hold `shapes`, and how far they may stand out from each one's hull.

    With `sweep`, the shapes are in that joint's child, and the spheres hold them in its parent.
    """
    exact = round_spheres(shapes) if sweep is None else swept(round_spheres(shapes), sweep)
    others = [shape for shape in shapes if not shape.is_round]
    if not others:
        return exact, 0.0

    def compute() -> Array:
        hulls = [Hull(corners(shape)) for shape in others]
        if sweep is not None:
            hulls = [Hull(_swept_points(hull.vertices, sweep)) for hull in hulls]
        size = float(np.linalg.norm(np.ptp(np.concatenate([hull.vertices for hull in hulls]), axis=0)))
        least = _SHARE_OF_SURFACE * math.sqrt(sum(hull.area for hull in hulls))
        used = max(min(tolerance, max(_SHARE_OF_SIZE * size, _FINEST)), least)
        return np.vstack([cover(hulls, used), np.full(4, used)])

    motion = sweep and (sweep.kind, sweep.origin.tolist(), sweep.axis.tolist(), sweep.hard)
    parts = [
        (s.kind, s.size, s.pose.tolist(), s.file[-3:], hashlib.sha256(s.content).digest()) for s in others
    ]
    fitted = cache(hashlib.sha256(repr((_VERSION, tolerance, motion, parts)).encode()).hexdigest(), compute)
    return np.concatenate([exact, fitted[:-1]]), float(fitted[-1, 0])


def bound(shapes: Sequence[Shape]) -> Array:
    """Return one row (x, y, z, radius) that holds all `shapes`."""
    points = [np.insert(corners(shape), 3, 0.0, axis=1) for shape in shapes if not shape.is_round]
    spheres = np.concatenate([round_spheres(shapes), *points])
    centre = (spheres[:, :3].min(axis=0) + spheres[:, :3].max(axis=0)) / 2
    return np.array([[*centre, np.max(np.linalg.norm(spheres[:, :3] - centre, axis=1) + spheres[:, 3])]])


def moved(spheres: Array, pose: Array) -> Array:
    """Return rows (x, y, z, radius) in the frame in which their own has the 4×4 `pose`."""
    return np.column_stack([spheres[:, :3] @ pose[:3, :3].T + pose[:3, 3], spheres[:, 3]])


def swept(spheres: Array, joint: Joint) -> Array:
    """Return spheres on the joint's parent, each of which holds one on its child over the whole range."""
    centres, radii, (lower, upper, _) = spheres[:, :3], spheres[:, 3], joint.hard
    half_range = (upper - lower) / 2
    if joint.kind == "prismatic":
        centres, radii = centres + joint.axis * (lower + upper) / 2, radii + half_range
    elif joint.kind in ONE_AXIS:
        half_arc = min(half_range, math.pi / 2)  # From half a turn on, the whole circle is enclosed.
        middle = (lower + upper) / 2 if half_arc < math.pi / 2 else 0.0
        radii = radii + np.linalg.norm(np.cross(joint.axis, centres), axis=1) * math.sin(half_arc)
        centres = _turned(centres, joint.axis, middle, math.cos(half_arc))
    elif joint.kind != "fixed":
        raise ConfigError(
            f"joint {quote(joint.name)} is {joint.kind}; set model.base_link to a link below it"
        )
    return moved(np.column_stack([centres, radii]), joint.origin)


def _swept_points(points: Array, joint: Joint) -> Array:
    """Return points on the joint's parent whose hull holds `points` wherever the joint stands."""
    lower, upper = joint.hard[:2] if joint.hard.upper - joint.hard.lower < math.tau else (0.0, math.tau)
    if joint.kind == "prismatic":
        places = [points + joint.axis * end for end in joint.hard[:2]]
    else:
        edges, step = np.linspace(lower, upper, math.ceil((upper - lower) / _SWEEP_STEP) + 2, retstep=True)
        # The tangents at an arc's ends meet 1/cos(half the arc) from its centre.
        places = [_turned(points, joint.axis, edge + step / 2, 1 / math.cos(step / 2)) for edge in edges[:-1]]
        places += [_turned(points, joint.axis, end, 1.0) for end in (lower, upper)]
    return np.asarray(np.concatenate(places) @ joint.origin[:3, :3].T + joint.origin[:3, 3])


def _turned(points: Array, axis: Array, angle: float, scale: float) -> Array:
    """Turn `points` about `axis`, and scale their distance from it."""
    hubs = np.outer(points @ axis, axis)
    return np.asarray(
        hubs + scale * ((points - hubs) * math.cos(angle) + np.cross(axis, points) * math.sin(angle))
    )
