"""An arm and its fixed obstacles, for the picture."""

from typing import Any

import numpy as np

from stt_safety_filter.core.arm.barriers.solids import LinksClearOf
from stt_safety_filter.core.arm.geometry.solids import ENDLESS, Solid
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.replay.analysis.scene.bodies import ArmBody
from stt_safety_filter.report.replay_page.packing import pack

_BEARINGS = np.linspace(0.0, 2 * np.pi, 96, endpoint=False) + 1e-6
_FAR = 50.0  # m, at which an endless solid is cut off.


def links(body: ArmBody) -> dict[str, Any]:
    """Return the arm's shape, in its frames.

    `joints` has rows frame, x, y, z and the row of the parent link. `spheres` has rows frame, x, y, z, radius
    and part.
    """
    arm, joints, spheres = body.arm, [], np.empty((0, 6))
    for link in arm.links:
        frame, pose = arm.kinematics.placement[link]
        parent = arm.joint_above[link].parent if link in arm.joint_above else link
        joints.append([frame, *pose[:3, 3], arm.links.index(parent)])
    if body.spheres:
        tree = body.spheres.tree
        spheres = np.column_stack([body.spheres.frame_of, tree.centres.T, tree.radii, tree.root_of])
        spheres = spheres[tree.first_leaf :]
    return {"frames": arm.kinematics.count, "joints": pack(joints), "spheres": pack(spheres)}


def silhouettes(safety_filter: SafetyFilter, axes: list[int]) -> list[dict[str, Any]]:
    """Return the outline of each solid in the plane of two `axes`, unless it would cover the whole view."""
    directions = np.zeros((len(_BEARINGS), 3))
    directions[:, axes] = np.column_stack([np.cos(_BEARINGS), np.sin(_BEARINGS)])
    found = []
    for barrier in safety_filter.barriers:
        for solid in barrier.solids if isinstance(barrier, LinksClearOf) and barrier.enabled else ():
            points = _furthest(solid, directions)
            if (points * directions).sum(axis=1).min() < _FAR / 20:
                found.append({"name": barrier.name, "hollow": solid.hollow, "outline": pack(points[:, axes])})
    return found


def _furthest(solid: Solid, directions: Array) -> Array:
    """Return the solid's furthest point in each direction."""
    local, origin = directions @ solid.rotation, -solid.centre @ solid.rotation
    endless = solid.half_size >= ENDLESS
    low = np.where(endless, np.maximum(-solid.half_size, origin - _FAR), -solid.half_size)
    high = np.where(endless, np.minimum(solid.half_size, origin + _FAR), solid.half_size)
    points = np.where(local > 0, high, low)
    if solid.cylinder:
        across = local[:, :2] / (np.linalg.norm(local[:, :2], axis=1, keepdims=True) + 1e-12)
        points[:, :2] = solid.half_size[0] * across
    return np.asarray(solid.centre + points @ solid.rotation.T + solid.rounding * directions)
