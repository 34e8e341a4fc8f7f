"""A plane of square cells, and where it lies."""

import math
import secrets
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.range.pose import Points, Pose
from stt_safety_filter.core.errors import InputError

UNKNOWN = -1
SPACING = 0.025
"""Between the points of an outline (m). A footprint's corner fits between two by less than its margin."""

_MOST_TILT = 0.2  # rad. A localiser on a ramp stays within it; a frame with another axis up does not.


def planar(transform: Array) -> Pose:
    """Return the shift and the turn of a 4×4 transform between two level frames."""
    if transform[2, 2] < math.cos(_MOST_TILT):
        tilt = math.acos(max(transform[2, 2], -1.0))
        raise InputError(f"its frame is tilted by {tilt:.2f} rad, and must be level")
    return Pose(complex(transform[0, 3], transform[1, 3]), math.atan2(transform[1, 0], transform[0, 0]))


@dataclass(frozen=True, eq=False)
class Grid:
    """`cells[row, column]` is 0 to 100, or `UNKNOWN`. The first cell's outer corner is at `origin`.

    Columns run along the origin's x axis, and each cell is `resolution` metres wide. Beyond the edges
    everything is unknown.
    """

    cells: NDArray[np.int8]
    resolution: float
    origin: Pose
    identity: int = field(default_factory=lambda: secrets.randbits(64), init=False)
    """Tells one grid from another, in a copy of the filter too."""

    def values_at(self, places: Points) -> Any:
        """Return the value under each of `places`, which are in the grid's frame."""
        local, (height, width) = self.origin.to_base(places) / self.resolution, self.cells.shape
        inside = (local.real >= 0) & (local.real < width) & (local.imag >= 0) & (local.imag < height)
        local = np.where(inside, local, 0)
        return np.where(inside, self.cells[local.imag.astype(np.intp), local.real.astype(np.intp)], UNKNOWN)

    def outline(self, occupied: NDArray[np.bool_], centre: complex, reach: float) -> Points:
        """Return points along the borders of the occupied cells, to `reach` metres from `centre`.

        `occupied` is indexed by a cell's value.
        """
        middle, half = self.origin.to_base(centre) / self.resolution, reach / self.resolution + 1
        (bottom, top), (left, right) = (
            (math.floor(min(max(along - half, 0), size)), math.ceil(min(max(along + half, 0), size)))
            for along, size in zip((middle.imag, middle.real), self.cells.shape, strict=True)
        )
        # Where the window ends before the grid does, the border that this adds is out of reach.
        window = np.pad(occupied[self.cells[bottom:top, left:right]], 1, constant_values=occupied[UNKNOWN])
        parts = math.ceil(self.resolution / SPACING - 1e-6)
        steps, stride, borders = np.arange(parts + 1), parts * window.shape[1], []
        for direction, changes in (
            (1, window[1:, 1:-1] != window[:-1, 1:-1]),
            (stride, window[1:-1, 1:] != window[1:-1, :-1]),
        ):
            rows, columns = np.nonzero(changes)
            borders.append((parts * (columns + stride * rows)[:, None] + direction * steps).ravel())
        numbers = np.sort(np.concatenate(borders))
        y, x = np.divmod(numbers[np.diff(numbers, prepend=-1) > 0], stride)
        corners = (x + 1j * y) / parts + complex(left, bottom)
        places = self.origin.to_world(self.resolution * corners)
        return np.asarray(places[np.abs(places - centre) <= reach])


class PlacedGrid(NamedTuple):
    """A grid, the 4×4 transform from the state's frame into the grid's, and the robot's limits.

    `top_speed` is in m/s, and `reach` is the furthest (m) that a stop from it can take the base.
    """

    grid: Grid
    transform: Array
    top_speed: float
    reach: float
