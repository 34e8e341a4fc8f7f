"""The picture's data: the path, the moments, and each view of them.

Places are counted from `origin`, since single precision cannot hold UTM coordinates.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.airspace.barrier import AirspaceBarrier
from stt_safety_filter.replay.analysis.scene.bodies import ArmBody
from stt_safety_filter.replay.analysis.scene.known import SORTS
from stt_safety_filter.replay.analysis.scene.moments import Moment
from stt_safety_filter.replay.analysis.scene.scene import Scene
from stt_safety_filter.report.replay_page import arm
from stt_safety_filter.report.replay_page.packing import pack
from stt_safety_filter.report.replay_page.regions import CLOSE_UP, PADDINGS, WIDEST_WINDOW, Region

_QUANTUM = 0.002  # m, to which points are rounded
_LEAST_SIZE = 2.0  # m, that a robot's path counts as
_NEAR = 2.0  # m. The view holds each point that was the nearest, or bound, within this.
_ROUND_ARM = 0.25  # m, shown beyond its joints


def picture(scene: Scene, closest: float) -> dict[str, Any] | None:
    """Return None for a model with one state. Regions that change are drawn as at the time `closest`."""
    body, moments, barriers = scene.body, scene.moments.in_order(), scene.filter.barriers
    if len(body.axes) < 2 or not moments:
        return None
    path = np.array(scene.path)
    origin = np.zeros(3) if isinstance(body, ArmBody) else (path.min(axis=0) + path.max(axis=0)) / 2
    moment = min(moments, key=lambda each: abs(each.time - closest))
    planes = [[[0, 1]]]
    if body.kind in ("drone", "arm"):  # The side view that shows more of the path comes first.
        planes.append(sorted([[0, 2], [1, 2]], key=lambda axes: -np.ptp(path[:, axes[0]])))
    return {
        "kind": body.kind,
        "names": body.axes,
        "origin": origin.tolist(),
        "views": [[_view(scene, axes, moments, moment, origin) for axes in some] for some in planes],
        "time": pack(scene.times, "f8"),
        "path": pack(path - origin),
        "cells": pack(scene.points - origin[:2]),
        "cell": scene.cell,
        "radius": max((each.radius for each in barriers if isinstance(each, AirspaceBarrier)), default=0.0),
        "wheelbase": getattr(scene.filter.model, "wheelbase", 0.0),
        "arm": arm.links(body) if isinstance(body, ArmBody) else None,
        "moments": _moments(moments, origin),
    }


def _view(
    scene: Scene, axes: list[int], moments: list[Moment], moment: Moment, origin: Array
) -> dict[str, Any]:
    """Return the part of a plane that is shown at first, and the fixed obstacles in it."""
    body, places = scene.body, np.array(scene.path)[:, axes]
    if isinstance(body, ArmBody):
        joints = [
            each.limbs[: 12 * body.arm.kinematics.count].reshape(-1, 3, 4)[:, axes, 3] for each in moments
        ]
        places = np.concatenate([places, *joints])
    elif touched := [each.contact.far[axes] for each in moments if each.contact and each.contact.gap < _NEAR]:
        places = np.concatenate([places, touched])
    middle, half = (places.min(axis=0) + places.max(axis=0)) / 2, np.ptp(places, axis=0) / 2
    view = {"axes": axes, "middle": (middle - origin[axes]).tolist(), "grids": [], "solids": []}
    if isinstance(body, ArmBody):
        return view | {"half": (half + _ROUND_ARM).tolist(), "solids": arm.silhouettes(scene.filter, axes)}

    to_scale, names = body.kind != "states", [body.axes[axis] for axis in axes]
    # A fence would fill a side view wherever the slice misses its inside, so that shows only what bounds z.
    region = Region(scene, names, ["z"] if 2 in axes else names, moment)
    size = np.full(2, max(2 * half.max(), _LEAST_SIZE)) if to_scale else np.maximum(2 * half, 1e-3)
    near = any(each.contact and each.contact.gap < _NEAR for each in moments)
    half = half + PADDINGS[0] * size if near else region.widened(middle, half, size)
    reach = np.full(2, WIDEST_WINDOW * half.max()) if to_scale else half
    grids = region.grid(middle, reach, origin[axes])
    if to_scale and reach[0] > 3 * CLOSE_UP:
        grids = region.grid(moment.pose[axes], np.full(2, CLOSE_UP), origin[axes]) + grids
    return view | {"half": half.tolist(), "grids": grids, "unsafe": region.label}


def _moments(moments: list[Moment], origin: Array) -> dict[str, Any]:
    """Return a column for each field. What several moments share is stored once, and they hold its index."""
    with_clouds, cloud = _distinct(moments, lambda each: id(each.known))
    with_outlines, outline = _distinct(moments, lambda each: id(each.outlines))
    with_acting, acting = _distinct(moments, lambda each: each.acting)
    clouds = [np.where(np.isnan(each.known), each.pose[2], each.known) for each in with_clouds]
    points = (np.concatenate(clouds) - [*origin, 0, 0]) / ([_QUANTUM] * 4 + [1])
    contacts = [
        [contact.binds, contact.gap, *(contact.near - origin), *(contact.far - origin)]
        if contact
        else [np.nan] * 8
        for contact in (each.contact for each in moments)
    ]
    return {
        "time": pack([each.time for each in moments], "f8"),
        "pose": pack([each.pose - [*origin, 0] for each in moments]),
        "motions": pack([each.motions for each in moments]),
        "limbs": pack([each.limbs for each in moments]),
        "barrier": pack([each.barrier for each in moments], "i4"),
        "contact": pack(contacts),
        "outline": pack(outline, "i4"),
        "outlines": [[np.round(line, 4).tolist() for line in each.outlines] for each in with_outlines],
        "acting": pack(acting, "i4"),
        "actingNames": [each.acting for each in with_acting],
        "cloud": pack(cloud, "i4"),
        "cloudStarts": pack(np.cumsum([0, *map(len, clouds)]), "i4"),
        "points": [pack(column, "i4") for column in np.clip(np.round(points), -2e9, 2e9).T],
        "quantum": _QUANTUM,
        "sorts": SORTS,
    }


def _distinct(moments: Sequence[Moment], key: Callable[[Moment], object]) -> tuple[list[Moment], list[int]]:
    """Return the first moment with each key, and for every moment the index of that one."""
    firsts: dict[object, tuple[int, Moment]] = {}
    indices = [firsts.setdefault(key(moment), (len(firsts), moment))[0] for moment in moments]
    return [moment for _, moment in firsts.values()], indices
