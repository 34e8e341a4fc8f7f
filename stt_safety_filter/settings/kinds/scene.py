"""What an arm's links are kept clear of. Coordinates are in the frame of its base link."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from stt_safety_filter.core.arm.barriers.cloud import LinksClearOfCloud
from stt_safety_filter.core.arm.barriers.sensed import Mount
from stt_safety_filter.core.arm.barriers.solids import LinksClearOf
from stt_safety_filter.core.arm.barriers.tracked import LinksClearOfApproaching, LinksClearOfTracked
from stt_safety_filter.core.arm.geometry.solids import ENDLESS, Solid, half_space, walls
from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.arm.rotations import from_rpy, pose_matrix
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.barriers.shapes import SPACE, axes_for
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.settings.kinds.arm import LINKS, arm_for
from stt_safety_filter.settings.kinds.barriers import BarrierSettings
from stt_safety_filter.settings.kinds.sensors import TopicBarrierSettings
from stt_safety_filter.settings.schema.forms import topic_name, variable_name
from stt_safety_filter.settings.schema.keys import REQUIRED, Floats, Texts, check_angles, key

_AXES = "Which of x, y and z each coordinate is; by default in that order."
_RPY = "Roll, pitch and yaw about the fixed x, y and z axes, as in a URDF."


@dataclass(frozen=True, kw_only=True)
class SolidSettings(BarrierSettings):
    links: Texts = key((), LINKS, form=variable_name)
    clearance: float = key(0.0, "Kept between it and the links' spheres.", unit="m", at_least=0)

    @abstractmethod
    def solids(self, name: str) -> list[Solid]:
        """Return what the links stay out of."""

    def build(self, name: str, model: Model) -> Barrier:
        arm = arm_for(model, name)
        return LinksClearOf(name, arm, self.solids(name), self.links, clearance=self.clearance, **self.tuning)


@dataclass(frozen=True, kw_only=True)
class LinkHalfSpaceSettings(SolidSettings):
    """Keeps an arm's links on one side of a plane, such as a table, in the frame of its base link."""

    point: Floats = key(REQUIRED, "Any point on the boundary.", unit="m")
    normal: Floats = key(REQUIRED, "Points to the safe side; of any length.")
    axes: Texts = key((), _AXES, form=variable_name)

    def solids(self, name: str) -> list[Solid]:
        if not any(self.normal):
            raise ConfigError(f"barriers.{name}.normal: is zero; it must point to the safe side")
        axes = axes_for(self.point, self.axes or None, f"barriers.{name}.point")
        point, normal = (
            _in_space(getattr(self, part), axes, f"{name}.{part}") for part in ("point", "normal")
        )
        return [half_space(point, normal)]


@dataclass(frozen=True, kw_only=True)
class RegionOfLinksSettings(SolidSettings):
    keep: Literal["out", "in"] = key("out", "Where the links stay.")

    def _kept(self, solid: Solid, name: str) -> list[Solid]:
        if self.keep == "out":
            return [solid]
        if self.clearance >= solid.half_size.min() + solid.rounding:
            raise ConfigError(f"barriers.{name}.clearance: {self.clearance:g} leaves no room inside")
        return walls(solid)


@dataclass(frozen=True, kw_only=True)
class LinkSphereSettings(RegionOfLinksSettings):
    """Keeps an arm's links out of a sphere, or in it. With two coordinates it is an upright cylinder."""

    centre: Floats = key(REQUIRED, "Of the sphere.", unit="m")
    radius: float = key(REQUIRED, "Of the sphere.", unit="m", above=0)
    axes: Texts = key((), _AXES, form=variable_name)

    def solids(self, name: str) -> list[Solid]:
        axes = axes_for(self.centre, self.axes or None, f"barriers.{name}.centre")
        half_size = np.array([0.0 if axis in axes else ENDLESS for axis in SPACE])
        centre = _in_space(self.centre, axes, f"{name}.centre")
        return self._kept(Solid(centre, np.eye(3), half_size, self.radius), name)


@dataclass(frozen=True, kw_only=True)
class PosedSettings(RegionOfLinksSettings):
    centre: Floats = key(REQUIRED, "Its middle.", unit="m", lengths=(3,))
    rpy: Floats = key((0.0, 0.0, 0.0), _RPY, unit="rad", lengths=(3,))

    def __post_init__(self) -> None:
        check_angles("rpy", self.centre + self.rpy)


@dataclass(frozen=True, kw_only=True)
class LinkBoxSettings(PosedSettings):
    """Keeps an arm's links out of a box in any pose, or in it."""

    size: Floats = key(
        REQUIRED, "Its whole length along its own x, y and z.", unit="m", lengths=(3,), above=0
    )

    def solids(self, name: str) -> list[Solid]:
        return self._kept(Solid(np.array(self.centre), from_rpy(self.rpy), np.array(self.size) / 2), name)


@dataclass(frozen=True, kw_only=True)
class LinkCylinderSettings(PosedSettings):
    """Keeps an arm's links out of a cylinder in any pose, or in it. It lies along its own z axis."""

    radius: float = key(REQUIRED, "Of the cylinder.", unit="m", above=0)
    length: float = key(REQUIRED, "From end to end.", unit="m", above=0)

    def solids(self, name: str) -> list[Solid]:
        half_size = np.array([self.radius, ENDLESS, self.length / 2])
        return self._kept(Solid(np.array(self.centre), from_rpy(self.rpy), half_size, cylinder=True), name)


@dataclass(frozen=True, kw_only=True)
class SensedSettings(TopicBarrierSettings):
    links: Texts = key((), LINKS, form=variable_name)
    clearance: float = key(0.0, "Kept between what is sensed and the links' spheres.", unit="m", at_least=0)
    mount: Floats = key(
        (),
        "The messages' frame in `mount_link`: x, y, z, roll, pitch, yaw. By default that frame is a link, or "
        "tied to one on `tf_topic`.",
        unit="m, rad",
        lengths=(6,),
    )
    mount_link: str | None = key(None, "By default the base link.", form=variable_name)
    tf_topic: str = key("/tf_static", "The static transforms.", form=topic_name)

    def __post_init__(self) -> None:
        check_angles("mount", self.mount)
        if self.mount_link and not self.mount:
            raise ConfigError("mount: mount_link needs it; for the link's own frame write six zeros")

    @property
    def carried_type(self) -> str:
        """The type of the topic's messages."""
        return self.message_type

    def _options(self, arm: Arm) -> dict[str, Any]:
        mount = Mount(self.mount_link or arm.base_link, pose_matrix(self.mount) if self.mount else np.eye(4))
        return {"mount": mount, "clearance": self.clearance, **self.tuning}


@dataclass(frozen=True, kw_only=True)
class LinkPointCloudSettings(SensedSettings):
    """Keeps an arm's links clear of the surfaces that a depth camera sees, or has seen."""

    message_type = "sensor_msgs/msg/PointCloud2"

    topic: str = key("points", "A sensor_msgs/PointCloud2 topic.", form=topic_name)
    resolution: float = key(
        0.01, "The size of the cells that remember it.", unit="m", at_least=0.002, at_most=0.2
    )
    padding: float = key(0.015, "Returns this near to the arm's spheres are the arm.", unit="m", at_least=0)
    range_std: float = key(0.003, "Noise in each range.", unit="m", at_least=0)
    viewpoint: Floats = key(
        (), "The camera in the cloud's frame, if not at its origin.", unit="m", lengths=(3,)
    )
    may_be_empty: bool = key(
        False, "A cloud with no reading is good, as behind a filter, and not a blind camera."
    )

    def build(self, name: str, model: Model) -> Barrier:
        arm = arm_for(model, name)
        own = ("resolution", "padding", "range_std", "viewpoint", "may_be_empty")
        return LinksClearOfCloud(
            name, arm, self.links, **{k: getattr(self, k) for k in own}, **self._options(arm)
        )


@dataclass(frozen=True, kw_only=True)
class LinkTrackedSettings(SensedSettings):
    """Keeps an arm's links clear of spheres that a tracker reports, such as hands."""

    message: Literal["PointStamped", "PoseStamped", "PoseArray"] = key(
        "PoseArray", "The topic's type, in geometry_msgs."
    )
    radius: float = key(REQUIRED, "Round each position, with the tracker's error.", unit="m", above=0)
    approach_speed: float = key(
        0.0, "How fast they may come. The arm is at rest before one can touch it.", unit="m/s", at_least=0
    )

    @property
    def carried_type(self) -> str:
        return f"geometry_msgs/msg/{self.message}"

    def build(self, name: str, model: Model) -> Barrier:
        arm = arm_for(model, name)
        if self.approach_speed:
            return LinksClearOfApproaching(
                name, arm, self.radius, self.approach_speed, self.links, **self._options(arm)
            )
        return LinksClearOfTracked(name, arm, self.radius, self.links, **self._options(arm))


def _in_space(values: Floats, axes: Texts, key_path: str) -> Array:
    """Return x, y and z of a vector that has `values` along `axes`, and 0 along the others."""
    given = dict(zip(axes_for(values, axes, f"barriers.{key_path}"), values, strict=True))
    if len(given) < len(axes) or not given.keys() <= set(SPACE):
        raise ConfigError(f"barriers.{key_path}: its axes {list(axes)} must be some of x, y and z, each once")
    return np.array([given.get(axis, 0.0) for axis in SPACE])
