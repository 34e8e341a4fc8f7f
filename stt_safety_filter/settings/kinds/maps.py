"""Occupancy grids and slow zones."""

from dataclasses import dataclass
from typing import Any, Literal

from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.barriers.maps.occupancy import GridBarrier
from stt_safety_filter.core.barriers.maps.slow import SlowPolygon, SpeedMask
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.speed import ground_inputs
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.settings.kinds.barriers import FollowingSettings, FramedSettings
from stt_safety_filter.settings.kinds.body import BodySettings
from stt_safety_filter.settings.schema.forms import topic_name
from stt_safety_filter.settings.schema.keys import REQUIRED, Floats, key
from stt_safety_filter.settings.topics import Qos


@dataclass(frozen=True, kw_only=True)
class GridSettings(FollowingSettings):
    topic: str = key(REQUIRED, "A nav_msgs/OccupancyGrid topic.", form=topic_name)
    updates_topic: str | None = key(
        None, "A map_msgs/OccupancyGridUpdate topic that patches it.", form=topic_name
    )
    qos: Qos = key("latched", "The default suits Nav2's maps, masks and costmaps.")
    timeout: float | None = key(
        None,
        "Age of the grid at which the robot is stopped; by default it holds for ever.",
        unit="s",
        above=0,
    )
    ignore_stamps: bool = key(False, "Count age from arrival, for a publisher whose stamps are wrong.")


@dataclass(frozen=True, kw_only=True)
class OccupancyGridSettings(BodySettings, GridSettings):
    """Keeps a mobile base out of the occupied cells of a map, a costmap or Nav2's keepout mask."""

    threshold: int = key(100, "The lowest value of an occupied cell.", at_least=1, at_most=100)
    unknown: Literal["free", "occupied"] = key("free", "Cells of value -1, and all that is beyond the edges.")

    def around(self, name: str, model: Model, footprint: Footprint, **options: Any) -> Barrier:
        blocked = self.unknown == "occupied"
        return GridBarrier(
            name, model, footprint, threshold=self.threshold, unknown_is_occupied=blocked, **options
        )


@dataclass(frozen=True, kw_only=True)
class SlowZoneSettings(FramedSettings):
    """A polygon in which a mobile base has a speed limit. It is slow by the time its origin enters."""

    vertices: Floats = key(
        REQUIRED, "The corners in order, either way round: x1, y1, x2, y2, ...", unit="m", corners=True
    )
    max: float = key(REQUIRED, "The highest speed inside.", unit="m/s", above=0)

    def build(self, name: str, model: Model) -> Barrier:
        return SlowPolygon(name, model, ground_inputs(model), self.vertices, self.max, **self.tuning)


@dataclass(frozen=True, kw_only=True)
class SpeedMaskSettings(GridSettings):
    """Slow zones from Nav2's speed mask: the limit is base + multiplier × a cell's value, and 0 sets none."""

    base: float = key(100.0, "As in Nav2's costmap_filter_info_server.")
    multiplier: float = key(-1.0, "Likewise.")
    percent: bool = key(True, "Limits are percent of the top speed (Nav2's type 1), or else m/s (type 2).")

    def build(self, name: str, model: Model) -> Barrier:
        scale: dict[str, Any] = {"base": self.base, "multiplier": self.multiplier, "percent": self.percent}
        return SpeedMask(name, model, ground_inputs(model), **scale, **self.tuning)
