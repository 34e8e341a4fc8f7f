"""The path among the obstacles, in the plane of x and y, or else of the model's first two states."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np
from contourpy import FillType, contour_generator

from ...core.arrays import Array
from ...core.barriers.base import DataBarrier, InputLimit
from ...core.compiled import Bound, bind
from ...core.filter import SafetyFilter
from ...core.symbols import Symbols, column
from ...replay.player import Player
from .signals import pack

GRID = 160
PADDINGS = (0.25, 1.0, 3.0)  # of the path's size: the view widens until it shows a boundary


def plane(player: Player) -> dict[str, Any] | None:
    """None for a model with one state."""
    scene, model = player.scene, player.runtime.filter.model
    if len(model.states) < 2 or not scene.states:
        return None
    names = ("x", "y") if {"x", "y"} <= set(model.states) else model.states[:2]
    axes = [model.states.index(name) for name in names]
    times, states = np.array(scene.times), np.array(scene.states)
    path, points, to_scale = states[:, axes], scene.points, names == ("x", "y")

    # Barriers may also depend on time and on other states; they are drawn as at the closest approach.
    closest = int(np.argmin(np.abs(times - np.nan_to_num(player.lowest.time[player.lowest.h.argmin()]))))
    field, is_slice = _lowest_h(scene.filter, names)
    low, high = path.min(axis=0), path.max(axis=0)
    size = np.maximum(high - low, 1e-6) if not to_scale else np.full(2, max((high - low).max(), 1e-3))
    size = np.maximum(size, 2.0) if len(points) else size
    bounds, unsafe = (low - PADDINGS[0] * size, high + PADDINGS[0] * size), []
    for padding in PADDINGS if field else ():
        view = low - padding * size, high + padding * size
        # The grid reaches past the view, which the browser widens to the shape of its window.
        if field and len(_unsafe(field, states[closest], times[closest], axes, *view, 20)):
            reach = (view[1] - view[0]).max() * 0.4 if to_scale else 0.0
            centre, half = (view[0] + view[1]) / 2, (view[1] - view[0]) / 2
            half = np.full(2, half.max()) + reach if to_scale else 1.05 * half
            bounds, unsafe = (
                view,
                _unsafe(field, states[closest], times[closest], axes, centre - half, centre + half, GRID),
            )
            break
    reaches = [barrier.footprint.reach for barrier in scene.filter.barriers if hasattr(barrier, "footprint")]
    return {
        "names": names,
        "toScale": to_scale,
        "bounds": np.concatenate(bounds).tolist(),
        "time": pack(times, "<f8"),
        "path": pack(path, "<f8"),
        "yaw": pack(states[:, model.states.index("yaw")]) if to_scale and "yaw" in model.states else "",
        "radius": max(reaches, default=0.0),
        "points": pack(points - bounds[0]),  # Relative, since single precision cannot hold UTM coordinates.
        "cell": scene.cell,
        "unsafe": [pack(outline - bounds[0]) for outline in unsafe],
        "unsafeLabel": f"h < 0 at t = {times[closest]:.1f} s" if is_slice else "h < 0",
    }


def _lowest_h(safety_filter: SafetyFilter, names: tuple[str, ...]) -> tuple[Bound | None, bool]:
    """The lowest of the rows that vary over the plane, and whether they depend on anything else."""
    x, t = Symbols(safety_filter.model.states), ca.SX.sym("t")
    fixed = [each for each in safety_filter.barriers if not isinstance(each, DataBarrier | InputLimit)]
    rows = ca.vertcat(ca.SX(), *(column(barrier.h(x, t)) for barrier in fixed))
    varies = ca.which_depends(rows, ca.vertcat(*(x[name] for name in names)), 1, True) if fixed else []
    if not any(varies):
        return None, False
    lowest = ca.mmin(rows[np.flatnonzero(varies).tolist()])
    others = ca.vertcat(t, *(x[name] for name in x if name not in names))
    return bind([x.vector, t], [lowest]), bool(ca.depends_on(lowest, others))


def _unsafe(
    field: Bound, state: Array, t: float, axes: list[int], low: Array, high: Array, cells: int
) -> list[Array]:
    """Closed outlines of the region in which h < 0."""
    xs, ys = np.linspace(low, high, cells).T
    h = np.empty((cells, cells))
    field.inputs[0][:], field.inputs[1][:] = state, t
    for row, column_ in np.ndindex(h.shape):
        field.inputs[0][axes] = xs[column_], ys[row]
        field.run()
        h[row, column_] = field.outputs[0][0]
    h = np.clip(np.nan_to_num(h, nan=1.0), -1e30, 1e30)
    filled: Any = contour_generator(xs, ys, h, fill_type=FillType.OuterOffset).filled(-1e31, 0.0)
    return [
        outline
        for points, offsets in zip(*filled, strict=True)
        for outline in np.split(points, offsets[1:-1])
    ]
