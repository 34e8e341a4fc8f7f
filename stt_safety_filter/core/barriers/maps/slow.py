"""Speed limits that hold in some places: a polygon, or Nav2's speed mask."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array, require_positive
from stt_safety_filter.core.barriers.base import DataBarrier, InputLimit
from stt_safety_filter.core.barriers.geometry import position, read_polygon
from stt_safety_filter.core.barriers.maps.grid import UNKNOWN, PlacedGrid, planar
from stt_safety_filter.core.barriers.range.masks import PolygonMask
from stt_safety_filter.core.barriers.range.pose import Points, Pose
from stt_safety_filter.core.barriers.speed import CommandSpeedLimit
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.symbolic.symbols import Symbols


@dataclass
class ZoneMemory:
    frame: Pose = field(default=Pose(0j, 0.0))
    """Takes points of the state's frame into the zone's."""

    mask: PlacedGrid | None = None
    has_unknown_cells: bool = False
    bound: float = -math.inf
    """When the zone last slowed the robot."""


class SlowZone(DataBarrier, InputLimit):
    """|v| ≤ the limit at the origin of the base, for the velocity `inputs`.

    The rows hold where the robot is. The check of each stop, in `stopping/zones.py`, slows it beforehand.
    `update` must be called in every tick.
    """

    memory: ZoneMemory

    def __init__(self, name: str, model: Model, inputs: Sequence[str], **tuning: Any) -> None:
        super().__init__(name, 1, **tuning)
        if not (model.velocity_commanded and inputs and {"x", "y", "yaw"} <= set(model.states)):
            raise ConfigError(
                f"barriers.{name}: needs a velocity-commanded base with the states x, y and yaw; "
                f"this model has {', '.join(model.states)}"
            )
        self._unit = CommandSpeedLimit(name, 1.0, inputs)
        self._place = [model.states.index(state) for state in ("x", "y")]
        self.memory = ZoneMemory()

    @abstractmethod
    def limits_at(self, places: Points) -> Array:
        """Return the limit (m/s) at each of `places`, in the frame of the state; +inf where there is none."""

    def h(self, x: Symbols, t: ca.SX) -> ca.SX:
        unit, velocity = self._unit, position(self.command, self._unit.inputs, self.name)
        return self.data * ca.DM(unit.bounds) - ca.mtimes(ca.DM(unit.normals), velocity)

    def initial(self) -> Array:
        self.memory = ZoneMemory()
        return np.array([np.inf])

    def example(self) -> Array:
        return np.ones(1)

    def encode(self, data: Any, state: Array, t: float) -> Array:
        self.memory.frame = planar(data)
        return self.limits_at(np.array([complex(*state[self._place])]))


class SlowPolygon(SlowZone):
    """A `limit` (m/s) inside `vertices`. `update` takes the 4×4 transform into their frame."""

    def __init__(
        self,
        name: str,
        model: Model,
        inputs: Sequence[str],
        vertices: Sequence[float],
        limit: float,
        **tuning: Any,
    ) -> None:
        super().__init__(name, model, inputs, **tuning)
        require_positive(limit, f"barriers.{name}.max")
        corners = read_polygon(vertices, f"barriers.{name}.vertices") @ [1, 1j]
        self.limit, self._shape = limit, PolygonMask(tuple(corners.tolist()))
        self._low, self._high = (complex(end(corners.real), end(corners.imag)) for end in (np.min, np.max))

    def limits_at(self, places: Points) -> Array:
        local, low, high = self.memory.frame.to_world(places), self._low, self._high
        inside = (local.real >= low.real) & (local.real <= high.real)
        inside &= (local.imag >= low.imag) & (local.imag <= high.imag)
        if inside.any():
            inside = self._shape.covers(local, None, None)
        return np.where(inside, self.limit, np.inf)


class SpeedMask(SlowZone):
    """limit = `base` + `multiplier`·value, in m/s or as a `percent` of the top speed, as Nav2 reads it.

    A value of 0 sets no limit, and nor does a limit of 0 or less. `update` takes a `PlacedGrid`.
    """

    def __init__(
        self,
        name: str,
        model: Model,
        inputs: Sequence[str],
        *,
        base: float,
        multiplier: float,
        percent: bool,
        **tuning: Any,
    ) -> None:
        super().__init__(name, model, inputs, **tuning)
        values = np.arange(256).astype(np.int8).astype(float)
        limits = (base + multiplier * values) / (100.0 if percent else 1.0)
        self._limits, self._percent = np.where((values > 0) & (limits > 0), limits, np.inf), percent
        if np.isinf(self._limits[:101]).all():
            raise ConfigError(
                f"barriers.{name}: base {base:g} and multiplier {multiplier:g} give no limit above 0"
            )

    def limits_at(self, places: Points) -> Array:
        mask = self.memory.mask
        if mask is None:
            return np.full(len(places), np.inf)
        limits = self._limits[mask.grid.values_at(self.memory.frame.to_world(places))]
        return np.asarray(limits * mask.top_speed if self._percent else limits)

    def encode(self, data: Any, state: Array, t: float) -> Array:
        memory = self.memory
        if memory.mask is None or memory.mask.grid.identity != data.grid.identity:
            memory.has_unknown_cells = bool(data.grid.cells.min() == UNKNOWN)
        memory.mask = data
        return super().encode(data.transform, state, t)

    def warnings(self) -> list[str]:
        return ["the mask has unknown cells, which set no limit"] if self.memory.has_unknown_cells else []
