"""Barriers on what a range sensor sees."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from stt_safety_filter.core.barriers.airspace.barrier import AirspaceBarrier, is_drone
from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.barriers.geometry import read_polygon
from stt_safety_filter.core.barriers.maps.cliff import CliffBarrier
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.masks import CircleMask, Mask, PolygonMask, SectorMask
from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.core.barriers.range.pose import Pose
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.settings.kinds.body import BodySettings
from stt_safety_filter.settings.kinds.sensors import TopicBarrierSettings
from stt_safety_filter.settings.schema.forms import topic_name
from stt_safety_filter.settings.schema.keys import REQUIRED, Floats, check_angles, key

MAX_MASKS = 64
_BASE = Pose(0j, 0.0)


@dataclass(frozen=True, kw_only=True)
class MaskSettings:
    """A region whose returns are no obstacles, such as a part of the robot. Give one of the three shapes."""

    polygon: Floats = key((), "Corners in `frame`: x1, y1, x2, y2, ...", unit="m", corners=True)
    centre: Floats = key((), "Of a disc, in `frame`.", unit="m", lengths=(2,))
    radius: float | None = key(None, "Of that disc.", unit="m", above=0)
    bearings: Floats = key(
        (),
        "From and to, anticlockwise: a scan's own angles, or a cloud's as in `view`.",
        unit="rad",
        lengths=(2,),
    )
    max_range: float | None = key(None, "With `bearings`, hide only nearer returns.", unit="m", above=0)
    frame: str | None = key(None, "That the mask moves with, such as a dock's; by default the base frame.")
    tf_timeout: float = key(1.0, "Age of its transform at which it stops hiding anything.", unit="s", above=0)
    enabled: bool = key(True, "False leaves it to a mode.")

    def __post_init__(self) -> None:
        if sum(map(bool, (self.polygon, self.centre, self.bearings))) != 1:
            raise ConfigError("polygon: a mask takes one of polygon, centre with radius, and bearings")
        if bool(self.centre) != (self.radius is not None):
            raise ConfigError("radius: a disc takes both a centre and a radius")
        if self.max_range is not None and not self.bearings:
            raise ConfigError("max_range: goes with bearings")
        if self.bearings and self.frame:
            raise ConfigError("frame: bearings are the sensor's own; give a polygon or a disc")
        if self.bearings and not 0 < self.bearings[1] - self.bearings[0] < math.tau + 0.01:
            raise ConfigError(
                f"bearings: {list(self.bearings)} must rise by at most 2π radians, as in [3.0, 3.3]"
            )
        self.build()

    def build(self, frame: Pose = _BASE) -> Mask:
        """The mask in the base frame, given where its own `frame` lies in that."""
        if self.polygon:
            return PolygonMask(
                tuple(frame.to_world(read_polygon(self.polygon, "polygon") @ [1, 1j]).tolist())
            )
        if self.radius is not None:
            return CircleMask(frame.to_world(complex(*self.centre)), self.radius)
        return SectorMask(self.bearings[0], self.bearings[1], self.max_range or math.inf)


@dataclass(frozen=True, kw_only=True)
class MountedSettings(BodySettings, TopicBarrierSettings):
    """A sensor on a mobile base."""

    mount: Floats = key(
        (),
        "The sensor on the base: x, y, yaw, or x, y, z, roll, pitch, yaw; by default from `tf_topic`.",
        unit="m, rad",
        lengths=(3, 6),
    )
    base_frame: str | None = key(None, "By default the odometry's child frame, or else base_link.")
    tf_topic: str = key("/tf_static", "The transforms; /tf for a mount that moves.", form=topic_name)

    def __post_init__(self) -> None:
        check_angles("mount", self.mount)


@dataclass(frozen=True, kw_only=True)
class RangeSensorSettings(MountedSettings):
    range_std: float = key(0.01, "Noise in each range.", unit="m", at_least=0)
    min_range: float = key(0.0, "The blind zone: nearer returns are no reading.", unit="m", at_least=0)
    no_return: Literal["unknown", "open"] = key(
        "unknown",
        "What a range of NaN or 0 means, and a cloud with no point in some direction or none at all.",
    )
    masks: Mapping[str, MaskSettings] = key(dict, "Regions to ignore, each under a name.")
    forget_after: float | None = key(
        None, "Drop a point that has been out of sight this long; by default never.", unit="s", above=0
    )
    approach_speed: float = key(
        0.0,
        "How fast things that move may come. The robot is at rest before they reach it.",
        unit="m/s",
        at_least=0,
    )
    stand_off: float = key(
        0.0, "With `approach_speed`, the distance kept from things that move.", unit="m", at_least=0
    )
    unseen_speed: float | None = key(
        None,
        "The speed towards space in which no beam has a reading; by default 0.3 for a base, 0.5 for a drone.",
        unit="m/s",
        at_least=0,
    )
    landing_speed: float = key(
        0.0, "At which a drone that is sent straight down may touch level ground.", unit="m/s", at_least=0
    )
    lookahead: float | None = key(
        None, "Steer towards a heading that is clear for this far; by default only slow.", unit="m", above=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.stand_off and not self.approach_speed:
            raise ConfigError(
                "stand_off: needs approach_speed; for a distance from everything, give a margin"
            )
        if len(self.masks) > MAX_MASKS:
            raise ConfigError(f"masks: there are {len(self.masks):,} and the limit is {MAX_MASKS}")

    def around(self, name: str, model: Model, footprint: Footprint, **options: Any) -> Barrier:
        if self.flies(model):
            return self._build_for_drone(name, model, footprint.reach)
        if self.landing_speed:
            raise ConfigError(f"barriers.{name}.landing_speed: only a drone lands; leave the key out")
        return PointsBarrier(
            name,
            model,
            footprint,
            range_std=self.range_std,
            rate=self.rate,
            lookahead=self.lookahead,
            forget_after=self.forget_after,
            approach_speed=self.approach_speed,
            stand_off=self.stand_off,
            **self._unseen,
            **options,
        )

    @property
    def _unseen(self) -> dict[str, Any]:
        return {} if self.unseen_speed is None else {"unseen_speed": self.unseen_speed}

    def flies(self, model: Model) -> bool:
        """Whether the sensor guards a drone in three dimensions, and not a base in the plane."""
        return is_drone(model) and "yaw" not in model.states

    def _build_for_drone(self, name: str, model: Model, radius: float) -> Barrier:
        for planar in ("lookahead", "approach_speed"):
            if getattr(self, planar):
                raise ConfigError(
                    f"barriers.{name}.{planar}: serves a mobile base, and no drone; leave it out"
                )
        return AirspaceBarrier(
            name,
            model,
            radius,
            range_std=self.range_std,
            rate=self.rate,
            forget_after=self.forget_after,
            **self._unseen,
            landing_speed=self.landing_speed,
            **self.tuning,
        )


@dataclass(frozen=True, kw_only=True)
class LaserScanSettings(RangeSensorSettings):
    """Keeps a mobile base or a drone clear of what a laser sees."""

    message_type = "sensor_msgs/msg/LaserScan"

    topic: str = key("scan", "A sensor_msgs/LaserScan topic.", form=topic_name)


@dataclass(frozen=True, kw_only=True)
class PointCloudSettings(RangeSensorSettings):
    """Keeps a drone clear of the points of a cloud, and a mobile base of those in a band of heights."""

    message_type = "sensor_msgs/msg/PointCloud2"

    topic: str = key("points", "A sensor_msgs/PointCloud2 topic.", form=topic_name)
    min_height: float | None = key(
        None, "In the base frame; a base needs it. Lower points are the floor.", unit="m"
    )
    max_height: float | None = key(None, "Likewise. The robot passes under higher points.", unit="m")
    view: Floats = key(
        (-math.pi, math.pi),
        "The rightmost and leftmost bearing seen, in the base frame. `no_return` holds only between them.",
        unit="rad",
        lengths=(2,),
    )
    elevations: Floats = key(
        (),
        "On a drone, the lowest and highest elevation seen, likewise; by default from its points.",
        unit="rad",
        lengths=(2,),
    )

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and the highest point that counts (m)."""
        lowest, highest = self.min_height, self.max_height
        return -math.inf if lowest is None else lowest, math.inf if highest is None else highest

    def flies(self, model: Model) -> bool:
        return super().flies(model) or (is_drone(model) and self.band == (-math.inf, math.inf))

    def around(self, name: str, model: Model, footprint: Footprint, **options: Any) -> Barrier:
        for height in ("min_height", "max_height"):
            if getattr(self, height) is None and not self.flies(model):
                raise ConfigError(f"barriers.{name}.{height}: this key is required, except on a drone")
        return super().around(name, model, footprint, **options)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.band[0] >= self.band[1]:
            raise ConfigError(f"min_height: {self.min_height:g} is not below max_height, {self.max_height:g}")
        if self.elevations and not -1.58 < self.elevations[0] < self.elevations[1] < 1.58:
            raise ConfigError(
                f"elevations: {list(self.elevations)} must rise within ±π/2 radians, as in [-0.26, 0.26]"
            )
        if not 0 < self.view[1] - self.view[0] < math.tau + 0.01:
            raise ConfigError(f"view: {list(self.view)} must rise by at most 2π radians, as in [-0.75, 0.75]")


@dataclass(frozen=True, kw_only=True)
class SonarSettings(RangeSensorSettings):
    """Keeps a mobile base clear of what a sonar or an infrared ranger hears, anywhere across its cone."""

    message_type = "sensor_msgs/msg/Range"

    topic: str = key(REQUIRED, "A sensor_msgs/Range topic.", form=topic_name)

    def flies(self, model: Model) -> bool:
        return False


@dataclass(frozen=True, kw_only=True)
class CliffSettings(MountedSettings):
    """Keeps a mobile base from a drop, with a ranger that points at the floor."""

    message_type = "sensor_msgs/msg/Range"

    topic: str = key(REQUIRED, "A sensor_msgs/Range topic.", form=topic_name)
    floor_range: float = key(REQUIRED, "What it reads on a level floor.", unit="m", above=0)
    tolerance: float = key(0.03, "A reading that is longer by more than this is a drop.", unit="m", above=0)

    def around(self, name: str, model: Model, footprint: Footprint, **options: Any) -> Barrier:
        return CliffBarrier(name, model, footprint, rate=self.rate, **options)
