"""Where the shapes among the barriers are below 0, in a plane of two states."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.symbolic.symbols import Symbols
from stt_safety_filter.replay.analysis.scene.moments import Moment
from stt_safety_filter.replay.analysis.scene.scene import Scene
from stt_safety_filter.report.replay_page.packing import pack_rounded

GRID, COARSE_GRID = 160, 20
PADDINGS = (0.2, 0.5, 1.0, 3.0)  # of the path's size: the view widens until it shows a boundary
WIDEST_WINDOW = 2.2  # A view to scale takes the window's shape, so the grid must reach past it.
CLOSE_UP = 4.0  # m. A wide view gets a finer grid this far round the moment.


class Region:
    """The lowest of the rows that depend on a state in `varying`, with all but `names` as at `moment`."""

    def __init__(self, scene: Scene, names: Sequence[str], varying: Sequence[str], moment: Moment) -> None:
        x, t = Symbols(scene.filter.model.states), ca.SX.sym("t")
        shapes = {name: shape for name, shape in scene.shapes.items() if shape.barrier.enabled}
        rows = ca.vertcat(
            1.0, *(shape.function(x.vector, t, moment.data[name]) for name, shape in shapes.items())
        )
        wanted = ca.which_depends(ca.SX(rows), ca.vertcat(*(x[name] for name in varying)), 1, True)
        lowest = ca.SX(ca.mmin(rows[np.flatnonzero(wanted).tolist() or [0]]))
        others = [place for place, name in enumerate(x) if name not in names]
        held = ca.vertcat(t, x.vector[others, 0])
        moves = ca.depends_on(lowest, held) or any(data.size for data in moment.data.values())
        self.label = f"h < 0, as at {moment.time:.1f} s" if moves else "h < 0"
        lowest = ca.substitute(lowest, held, ca.SX([moment.time, *moment.state[others]]))
        self._h = ca.Function("h", [ca.vertcat(*(x[name] for name in names))], [lowest])

    def widened(self, middle: Array, half: Array, size: Array) -> Array:
        """Return the first padding of the view `middle` ± `half` that shows a boundary, or else the least."""
        halves = [half + padding * size for padding in PADDINGS]
        return next((half for half in halves if (self._over(middle, half, COARSE_GRID) < 0).any()), halves[0])

    def grid(self, middle: Array, half: Array, origin: Array) -> list[dict[str, Any]]:
        """Return h over `middle` ± `half`, placed from `origin`, if it is below 0 anywhere there."""
        h = self._over(middle, half, GRID)
        found = {"middle": (middle - origin).tolist(), "half": half.tolist(), "h": pack_rounded(h)}
        return [found] if (h < 0).any() else []

    def _over(self, middle: Array, half: Array, cells: int) -> Array:
        """Return h on a square grid, row by row along the second axis."""
        places = np.meshgrid(*np.linspace(middle - half, middle + half, cells).T)
        return np.array(self._h.map(cells**2)(np.reshape(places, (2, -1)))).ravel()
