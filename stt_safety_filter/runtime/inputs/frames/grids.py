"""An OccupancyGrid, latched or repeated, and the patches that a costmap sends between whole grids."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.maps.grid import UNKNOWN, Grid, PlacedGrid
from stt_safety_filter.core.barriers.range.pose import Pose
from stt_safety_filter.core.barriers.range.stopping.zones import stopping_reach
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.runtime.cause import Cause, Reason
from stt_safety_filter.runtime.inputs.frames.buffer import Frames
from stt_safety_filter.runtime.inputs.frames.placed import PlacedMemory, PlacedSource
from stt_safety_filter.runtime.inputs.source import Source, Subscription
from stt_safety_filter.runtime.inputs.state_sources import StateSource
from stt_safety_filter.runtime.messages.geometry import roll_pitch_yaw, unit_quaternion
from stt_safety_filter.runtime.messages.headers import frame_of
from stt_safety_filter.settings.kinds.maps import GridSettings

MAX_CELLS = 64_000_000
FINEST, COARSEST = 0.01, 10.0  # m
_PATCH_QUEUE = 10


@dataclass
class GridSourceMemory(PlacedMemory):
    grid: Grid | None = None
    frame: str = ""


class GridSource(PlacedSource):
    """Keeps the latest grid. With no timeout it holds for ever, even through a jump of the clock."""

    memory: GridSourceMemory
    has_one_frame = False

    def __init__(self, name: str, settings: GridSettings, state: StateSource, frames: Frames) -> None:
        topics = [Subscription(settings.topic, "nav_msgs/msg/OccupancyGrid", qos=settings.qos)]
        if settings.updates_topic:
            kind, hint = "map_msgs/msg/OccupancyGridUpdate", f"or leave barriers.{name}.updates_topic out"
            topics.append(
                Subscription(settings.updates_topic, kind, "", "reliable", _PATCH_QUEUE, False, hint)
            )
        ignore_stamps = settings.ignore_stamps or settings.timeout is None
        super().__init__(name, settings, state, frames, topics, settings.timeout, ignore_stamps=ignore_stamps)
        self.memory = GridSourceMemory()

    def read(self, topic: str, message: Any, now: float) -> bool:
        memory = self.memory
        if topic == self.topic:
            if not frame_of(message):
                raise InputError("the grid has no frame_id")
            memory.grid, memory.frame = read_grid(message), frame_of(message)
        elif memory.grid is None or memory.error:
            return False  # Only a whole grid mends a bad one, or a patch that was lost.
        else:
            memory.grid = patched(memory.grid, message)
        return True

    def frame(self) -> str:
        return self.memory.frame

    def feed(self, safety_filter: SafetyFilter, now: float) -> None:
        if self.memory.grid is not None:
            super().feed(safety_filter, now)

    def data(self, transform: Array, safety_filter: SafetyFilter) -> Any:
        assert self.memory.grid is not None
        return PlacedGrid(self.memory.grid, transform, *stopping_reach(safety_filter.design))

    def problem(self, now: float) -> Cause:
        if self.memory.grid is None and not self.memory.error:
            advice = f"if it is not latched, set barriers.{self.name}.qos"
            return self.cause(Reason.MISSING, f"missing: nothing received on {self.topic}; {advice}")
        return Source.problem(self, now) or super().problem(now)

    def forget(self) -> None:
        error = self.memory.error
        super().forget()
        self.memory.error = error


def read_grid(message: Any) -> Grid:
    """The cells of a nav_msgs/OccupancyGrid, which are not copied."""
    info, corner = message.info, message.info.origin.position
    if not 0.999 * FINEST <= info.resolution <= COARSEST:
        raise InputError(f"the grid's resolution is {info.resolution:g} m, not {FINEST:g} to {COARSEST:g}")
    turn = info.origin.orientation
    # Publishers that never set the orientation leave it all zero, and Nav2 does not read it.
    roll, pitch, yaw = (
        roll_pitch_yaw(unit_quaternion(turn)) if turn.w or turn.x or turn.y or turn.z else (0, 0, 0)
    )
    if not math.isfinite(corner.x + corner.y) or max(abs(roll), abs(pitch)) > 0.01:
        raise InputError("the grid's origin must be finite and level")
    cells = _cells(message.data, info.width, info.height, "grid")
    return Grid(cells, float(info.resolution), Pose(complex(corner.x, corner.y), yaw))


def patched(grid: Grid, patch: Any) -> Grid:
    """A copy of `grid` with a map_msgs/OccupancyGridUpdate in it."""
    (height, width), left, bottom = grid.cells.shape, int(patch.x), int(patch.y)
    right, top = left + int(patch.width), bottom + int(patch.height)
    if left < 0 or bottom < 0 or right > width or top > height:
        raise InputError(
            f"an update reaches from cell ({left}, {bottom}) to ({right}, {top}), outside the grid"
        )
    cells = grid.cells.copy()
    if right > left and top > bottom:
        cells[bottom:top, left:right] = _cells(patch.data, patch.width, patch.height, "update")
    return replace(grid, cells=cells)


def _cells(data: Any, width: int, height: int, what: str) -> NDArray[np.int8]:
    count = int(width) * int(height)
    if count > MAX_CELLS:
        raise InputError(f"the {what} has {count:,} cells and the limit is {MAX_CELLS:,}")
    if not count or len(data) != count:
        raise InputError(f"the {what} is {width} by {height} cells, and has {len(data):,} values")
    values = np.frombuffer(data, np.int8) if isinstance(data, bytes) else np.asarray(data)
    if not UNKNOWN <= values.min() <= values.max() <= 100:
        raise InputError(f"the {what} has values from {values.min()} to {values.max()}, outside -1 to 100")
    return values.astype(np.int8, copy=False).reshape(height, width)
