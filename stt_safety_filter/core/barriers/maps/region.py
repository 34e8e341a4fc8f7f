"""A fixed region in a frame that moves against the state's, as a map does against odometry."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.base import Barrier, DataBarrier
from stt_safety_filter.core.barriers.geometry import position
from stt_safety_filter.core.barriers.shapes import SPACE
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.symbolic.symbols import Symbols, column

RETURN_SPEED = 0.25
"""How fast (m/s) a filter that may move the robot unasked leads it out of a region that has jumped on it."""

_UNMOVED = np.eye(4)[:3].ravel()


@dataclass
class RegionMemory:
    transform: Array | None = None
    t: float = -math.inf
    allowance: float = 0.0
    overrun: bool = False
    """Whether h has been below 0 ever since a change of the transform."""


class FramedRegion(DataBarrier):
    """h(x) = region.h(R·p + d) + allowance, where p is the position and (R, d) takes it into `frame`.

    `update` takes that transform as a 4×4 matrix, and it counts at once: the robot brakes for a region that
    has come nearer. A filter that `pushes` would also throw the robot out of one that has jumped over it.
    There the allowance takes up the part of the jump that lies beyond the margin, and shrinks at
    `RETURN_SPEED`. The h in a `Result` leaves the allowance out.
    """

    memory: RegionMemory
    pushes: bool = False
    """Set by the filter: whether it may move the robot unasked."""

    def __init__(self, region: Barrier, frame: str, axes: Sequence[str]) -> None:
        tuning = {key: getattr(region, key) for key in ("poles", "margin", "horizon", "soft")}
        super().__init__(region.name, _UNMOVED.size + 1, **tuning)
        self.region, self.frame = region, frame
        self._axes = SPACE if set(axes) <= set(SPACE) else tuple(axes)
        if "yaw" in axes or any("_dot" in axis for axis in axes) or not 2 <= len(self._axes) <= len(SPACE):
            raise ConfigError(
                f"barriers.{self.name}.frame: only a region of positions can follow a frame, "
                f"and this one is on {', '.join(axes)}"
            )
        self.memory = RegionMemory()

    def h(self, x: Symbols, t: ca.SX) -> ca.SX:
        place = position(x, [axis for axis in self._axes if axis in x or axis != "z"], self.name)
        size, transform = place.numel(), ca.reshape(self.data[:-1], 4, 3).T
        moved = ca.mtimes(transform[:size, :size], place) + transform[:size, 3]
        rows = ca.substitute(column(self.region.h(x, t)), place, moved)
        self._lowest = ca.Function("lowest", [x.vector, t, self.data[:-1]], [ca.mmin(rows)])
        return rows + self.data[-1]

    def initial(self) -> Array:
        self.memory = RegionMemory()
        return np.append(_UNMOVED, np.inf)

    def example(self) -> Array:
        return np.append(_UNMOVED, 0.0)

    def encode(self, data: Any, state: Array, t: float) -> Array:
        memory, transform = self.memory, super().encode(np.ravel(data)[: self.data.numel()], state, t)[:-1]
        before = transform if memory.transform is None else memory.transform
        if memory.overrun or memory.allowance or not np.array_equal(before, transform):
            old, new = (float(self._lowest(state, t, numbers)) for numbers in (before, transform))
            memory.overrun = new < 0 and (memory.overrun or new < old)
            left = max(memory.allowance - RETURN_SPEED * max(t - memory.t, 0.0), 0.0) + max(old - new, 0.0)
            memory.allowance = min(left, max(self.kept_margin - new, 0.0)) * self.pushes
        memory.transform, memory.t = transform, t
        return np.append(transform, memory.allowance)

    def warnings(self) -> list[str]:
        if not self.memory.overrun:
            return []
        return [f"the frame {self.frame!r} has moved, and the robot is on the wrong side (h < 0)"]
