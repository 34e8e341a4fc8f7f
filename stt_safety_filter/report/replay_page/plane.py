"""The path among the obstacles, in the plane of x and y, or else of the model's first two states."""

from typing import Any

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.base import DataBarrier, InputLimit
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.symbolic.compiled import bind
from stt_safety_filter.core.symbolic.symbols import Symbols, column
from stt_safety_filter.replay.player import Player
from stt_safety_filter.report.replay_page.signals import pack

GRID, COARSE_GRID = 160, 20
PADDINGS = (0.25, 1.0, 3.0)  # of the path's size: the view widens until it shows a boundary
SENSED_SIZE = 2.0  # m, the least size that a path counts as when there are sensed points around it
WIDEST_WINDOW = 1.8  # A view to scale takes the window's shape, so the grid must reach past it.


def plane(player: Player) -> dict[str, Any] | None:
    """None for a model with one state."""
    scene, model = player.scene, player.scene.filter.model
    if len(model.states) < 2 or not scene.states:
        return None
    to_scale = {"x", "y"} <= set(model.states)
    names = ("x", "y") if to_scale else model.states[:2]
    times, states, points = np.array(scene.times), np.array(scene.states), scene.points
    path = states[:, [model.states.index(name) for name in names]]
    closest = int(np.argmin(np.abs(times - np.nan_to_num(player.lowest.time[player.lowest.h.argmin()]))))
    field = _Field(scene.filter, names, states[closest], float(times[closest]))

    centre, span = (path.min(axis=0) + path.max(axis=0)) / 2, np.ptp(path, axis=0)
    size = np.full(2, span.max()) if to_scale else span
    size = np.maximum(size, SENSED_SIZE if len(points) else 1e-3)
    halves = [span / 2 + padding * size for padding in PADDINGS]
    half = next((half for half in halves if (field.over(centre, half, COARSE_GRID) < 0).any()), halves[0])
    reach = np.full(2, WIDEST_WINDOW * half.max()) if to_scale else half
    h = field.over(centre, reach, GRID)
    radii = [barrier.footprint.reach for barrier in scene.filter.barriers if hasattr(barrier, "footprint")]
    return {
        "names": names,
        "toScale": to_scale,
        "centre": centre.tolist(),
        "half": half.tolist(),
        "time": pack(times, "<f8"),
        "path": pack(path - centre),  # Relative, since single precision cannot hold UTM coordinates.
        "yaw": pack(states[:, model.states.index("yaw")]) if to_scale and "yaw" in model.states else "",
        "radius": max(radii, default=0.0),
        "points": pack(points - centre),
        "cell": scene.cell,
        "h": pack(h) if (h < 0).any() else "",
        "reach": reach.tolist(),
        "hLabel": f"h < 0 at t = {times[closest]:.1f} s" if field.is_slice else "h < 0",
    }


class _Field:
    """The lowest of the barriers' rows that vary over the plane, with all else held at `state` and `t`."""

    def __init__(self, safety_filter: SafetyFilter, names: tuple[str, ...], state: Array, t: float) -> None:
        x, time = Symbols(safety_filter.model.states), ca.SX.sym("t")
        place = ca.vertcat(*(x[name] for name in names))
        others = ca.vertcat(time, *(x[name] for name in x if name not in names))
        fixed = [each for each in safety_filter.barriers if not isinstance(each, DataBarrier | InputLimit)]
        rows = ca.vertcat(ca.SX(1.0), *(column(barrier.h(x, time)) for barrier in fixed))
        varying = np.flatnonzero(ca.which_depends(rows, place, 1, True)).tolist()
        lowest = ca.mmin(rows[varying or [0]])
        self.is_slice = bool(ca.depends_on(lowest, others))
        self._h = bind([place, others], [lowest])
        self._h.inputs[1][:] = [
            t,
            *(value for name, value in zip(x, state, strict=True) if name not in names),
        ]

    def over(self, centre: Array, half: Array, cells: int) -> Array:
        """h on a square grid, a row for each value of the second axis."""
        xs, ys = np.linspace(centre - half, centre + half, cells).T
        h = np.empty((cells, cells))
        for row, place in np.ndindex(h.shape):
            self._h.inputs[0][:] = xs[place], ys[row]
            self._h.run()
            h[row, place] = self._h.outputs[0][0]
        return h
