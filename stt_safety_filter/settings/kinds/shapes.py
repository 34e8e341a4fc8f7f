"""Ready barriers that need no topic: regions and a speed limit."""

from dataclasses import dataclass
from typing import Any, Literal

from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.barriers.shapes import HalfSpace, Polygon, Sphere
from stt_safety_filter.core.barriers.speed import CommandSpeedLimit, StateSpeedLimit
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.settings.kinds.barriers import BarrierSettings, FramedSettings
from stt_safety_filter.settings.schema.forms import variable_name
from stt_safety_filter.settings.schema.keys import REQUIRED, Floats, Texts, key

_VELOCITIES = {"x": ("x_dot", "u_x", "vx", "v"), "y": ("y_dot", "u_y", "vy"), "z": ("z_dot", "u_z", "vz")}


@dataclass(frozen=True, kw_only=True)
class RegionSettings(FramedSettings):
    axes: Texts = key((), "The state of each coordinate; by default x, y, z.", form=variable_name)
    clearance: float = key(0.0, "Kept from the boundary: the robot's radius.", unit="m", at_least=0)

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments that every region takes."""
        return {"axes": self.axes or None, "clearance": self.clearance, **self.tuning}


@dataclass(frozen=True, kw_only=True)
class HalfSpaceSettings(RegionSettings):
    """One side of a line or plane: a wall, a floor or a ceiling."""

    point: Floats = key(REQUIRED, "Any point on the boundary.", unit="m")
    normal: Floats = key(REQUIRED, "Points to the safe side; of any length.")

    def build(self, name: str, model: Model) -> Barrier:
        region = HalfSpace(name, self.point, self.normal, **self.options)
        return self.in_frame(region, region.axes)


@dataclass(frozen=True, kw_only=True)
class SphereSettings(RegionSettings):
    """A sphere. With two coordinates it is a circle, or for a drone an upright cylinder."""

    centre: Floats = key(REQUIRED, "Of the sphere.", unit="m")
    radius: float = key(REQUIRED, "Of the sphere.", unit="m", above=0)
    keep: Literal["out", "in"] = key("out", "Where the robot stays.")

    def build(self, name: str, model: Model) -> Barrier:
        region = Sphere(name, self.centre, self.radius, keep_in=self.keep == "in", **self.options)
        return self.in_frame(region, region.axes)


@dataclass(frozen=True, kw_only=True)
class PolygonSettings(RegionSettings):
    """A geofence or a keep-out zone, convex or not."""

    vertices: Floats = key(
        REQUIRED, "The corners in order, either way round: x1, y1, x2, y2, ...", unit="m", corners=True
    )
    keep: Literal["in", "out"] = key(REQUIRED, "Where the robot stays.")

    @property
    def least_rows(self) -> int:
        return len(set(zip(self.vertices[::2], self.vertices[1::2], strict=False)))

    def build(self, name: str, model: Model) -> Barrier:
        region = Polygon(name, self.vertices, keep_in=self.keep == "in", **self.options)
        return self.in_frame(region, region.axes)


@dataclass(frozen=True, kw_only=True)
class SpeedLimitSettings(BarrierSettings):
    """A limit on the length of the velocity, whether that is the command or a state."""

    max: float = key(REQUIRED, "The highest speed.", unit="m/s", above=0)
    axes: Texts = key(
        (),
        "The axes that count; by default those of x, y and z that the model has.",
        form=variable_name,
        lengths=(1, 2, 3),
    )

    def build(self, name: str, model: Model) -> Barrier:
        known = model.inputs if model.velocity_commanded else model.states
        found = {axis: _velocity_along(axis, known) for axis in self.axes or _VELOCITIES}
        velocities = [velocity for velocity in found.values() if velocity]
        if not velocities or len(velocities) < len(self.axes):
            missing = ", ".join(axis for axis, velocity in found.items() if not velocity)
            raise ConfigError(f"barriers.{name}.axes: no velocity along {missing} among {', '.join(known)}")
        kind = CommandSpeedLimit if model.velocity_commanded else StateSpeedLimit
        return kind(name, self.max, velocities, **self.tuning)


def _velocity_along(axis: str, known: tuple[str, ...]) -> str | None:
    return next((name for name in _VELOCITIES.get(axis, (f"{axis}_dot", f"u_{axis}")) if name in known), None)
