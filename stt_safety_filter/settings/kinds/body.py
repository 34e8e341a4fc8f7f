"""The size of a mobile base: once for all its barriers, or in one of them."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.pose import as_pairs
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.settings.kinds.barriers import BarrierSettings
from stt_safety_filter.settings.schema.forms import topic_name
from stt_safety_filter.settings.schema.keys import Floats, key
from stt_safety_filter.settings.topics import Qos

NO_SIZE = "give the robot's size, as a radius above 0 or as a footprint"
_OCTAGON = as_pairs(np.exp(1j * np.arange(8) * math.pi / 4))


@dataclass(frozen=True, kw_only=True)
class SizeSettings:
    radius: float | None = key(None, "Of a round robot; with `footprint`, padding.", unit="m", at_least=0)
    footprint: Floats = key(
        (), "The robot's corners in the base frame: x1, y1, x2, y2, ...", unit="m", corners=True
    )

    @property
    def has_size(self) -> bool:
        return bool(self.radius or self.footprint)


@dataclass(frozen=True, kw_only=True)
class RobotSettings(SizeSettings):
    """A mobile base's size, for every sensor and grid that has no `radius` or `footprint` of its own."""

    footprint_topic: str | None = key(
        None,
        "A geometry_msgs/PolygonStamped topic that replaces the corners. Margins come from those here.",
        form=topic_name,
    )
    footprint_qos: Qos = key("best_effort", "Of that subscription; `latched` if it is published once.")
    tf_topic: str = key(
        "/tf", "The transforms, for a footprint that is not in the base frame.", form=topic_name
    )

    def __post_init__(self) -> None:
        if self.footprint_topic and not self.has_size:
            raise ConfigError(f"radius: {NO_SIZE}; the margins for footprint_topic are derived from it")


@dataclass(frozen=True, kw_only=True)
class BodySettings(SizeSettings, BarrierSettings):
    """A barrier on the whole footprint. A kind writes `around`."""

    @abstractmethod
    def around(self, name: str, model: Model, footprint: Footprint, **options: Any) -> Barrier:
        """Build the barrier. `options` are keyword arguments that every `PointsBarrier` takes."""

    def build(self, name: str, model: Model, robot: RobotSettings = RobotSettings()) -> Barrier:
        size, path = (self, f"barriers.{name}") if self.has_size else (robot, "robot")
        reshapes, radius = size is robot and bool(robot.footprint_topic), size.radius or 0.0
        if reshapes and not size.footprint:  # The topic's polygon replaces a circle, and is not padded by it.
            footprint = Footprint(0.0, (radius * _OCTAGON).tolist(), path)
        else:
            footprint = Footprint(radius, size.footprint or None, path)
        return self.around(name, model, footprint, reshapes=reshapes, **self.tuning)
