"""Barriers on what a range sensor sees."""

import math
from dataclasses import dataclass

from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.settings.kinds.sensors import TopicBarrierSettings
from stt_safety_filter.settings.schema.forms import topic_name
from stt_safety_filter.settings.schema.keys import REQUIRED, Floats, check_angles, key


@dataclass(frozen=True, kw_only=True)
class RangeSensorSettings(TopicBarrierSettings):
    radius: float | None = key(None, "Of a round robot; with `footprint`, padding.", unit="m", at_least=0)
    footprint: Floats = key(
        (), "The robot's corners in the base frame: x1, y1, x2, y2, ...", unit="m", corners=True
    )
    range_std: float = key(0.01, "Noise in each range.", unit="m", at_least=0)
    min_range: float = key(0.0, "Nearer returns are the robot itself, and ignored.", unit="m", at_least=0)
    lookahead: float | None = key(
        None, "Steer towards a heading that is clear for this far; by default only slow.", unit="m", above=0
    )
    mount: Floats = key(
        (),
        "The sensor on the base: x, y, yaw, or x, y, z, roll, pitch, yaw; by default from `tf_topic`.",
        unit="m, rad",
        lengths=(3, 6),
    )
    base_frame: str | None = key(None, "By default the odometry's child frame, or else base_link.")
    tf_topic: str = key("/tf_static", "The static transforms.", form=topic_name)

    def __post_init__(self) -> None:
        if not self.radius and not self.footprint:
            raise ConfigError("radius: give the robot's size, as a radius above 0 or as a footprint")
        check_angles("mount", self.mount)

    def build(self, name: str, model: Model) -> Barrier:
        footprint = Footprint(self.radius or 0.0, self.footprint or None, f"barriers.{name}")
        return PointsBarrier(
            name,
            model,
            footprint,
            range_std=self.range_std,
            rate=self.rate,
            lookahead=self.lookahead,
            **self.tuning,
        )


@dataclass(frozen=True, kw_only=True)
class LaserScanSettings(RangeSensorSettings):
    """Keeps a mobile base clear of what a laser sees."""

    topic: str = key("scan", "A sensor_msgs/LaserScan topic.", form=topic_name)


@dataclass(frozen=True, kw_only=True)
class PointCloudSettings(RangeSensorSettings):
    """Keeps a mobile base clear of the points of a cloud that lie in a height band."""

    topic: str = key("points", "A sensor_msgs/PointCloud2 topic.", form=topic_name)
    min_height: float = key(REQUIRED, "In the base frame. Lower points are the floor.", unit="m")
    max_height: float = key(REQUIRED, "In the base frame. The robot passes under higher points.", unit="m")
    view: Floats = key(
        (-math.pi, math.pi),
        "The rightmost and leftmost bearing seen, in the base frame. Points that leave it are remembered.",
        unit="rad",
        lengths=(2,),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_height >= self.max_height:
            raise ConfigError(f"min_height: {self.min_height:g} is not below max_height, {self.max_height:g}")
        if not 0 < self.view[1] - self.view[0] < math.tau + 0.01:
            raise ConfigError(f"view: {list(self.view)} must rise by at most 2π radians, as in [-0.75, 0.75]")
