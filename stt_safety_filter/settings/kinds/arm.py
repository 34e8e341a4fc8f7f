"""Barriers on an arm alone: its joints' limits, its links' speed, and their gaps to each other."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from stt_safety_filter.core.arm.barriers.itself import SelfCollision
from stt_safety_filter.core.arm.barriers.speed import LinkSpeedLimit, LinkStateSpeedLimit
from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.arm.urdf import MAX_URDF_BYTES, parse_srdf
from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.barriers.box import BoxBarrier
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.settings.io.document import read_limited
from stt_safety_filter.settings.io.locate import resolve_file
from stt_safety_filter.settings.kinds.barriers import BarrierSettings
from stt_safety_filter.settings.schema.forms import variable_name
from stt_safety_filter.settings.schema.keys import REQUIRED, Texts, key
from stt_safety_filter.settings.schema.sections import prefixed

LINKS = "The links that count; by default all."


@dataclass(frozen=True, kw_only=True)
class JointLimitsSettings(BarrierSettings):
    """The description's position limits. An arm always has them; name them only to set poles or a margin."""

    def build(self, name: str, model: Model) -> Barrier:
        arm = arm_for(model, name)
        for axis, lower, upper in zip(arm.axes, arm.lower, arm.upper, strict=True):
            if lower >= upper:
                raise ConfigError(
                    f"joint {axis!r} has the limits {lower:g} and {upper:g} in the description; give it a "
                    "lower below its upper, or make it continuous"
                )
        return BoxBarrier(name, arm.axes, arm.lower, arm.upper, **self.tuning)


@dataclass(frozen=True, kw_only=True)
class JointSpeedsSettings(BarrierSettings):
    """The description's velocity limits, for an arm of order 2 or more, which always has them."""

    def build(self, name: str, model: Model) -> Barrier:
        arm = arm_for(model, name)
        if arm.order == 1:
            raise ConfigError(
                f"barriers.{name}: at order 1 the velocity limits are the actuator's; remove it"
            )
        velocities = arm.states[len(arm.axes) : 2 * len(arm.axes)]
        return BoxBarrier(name, velocities, -arm.max_speed, arm.max_speed, **self.tuning)


@dataclass(frozen=True, kw_only=True)
class LinkSpeedLimitSettings(BarrierSettings):
    """A limit on the speed of every point of some links. A frame with no shape counts as a point."""

    max: float = key(REQUIRED, "The highest speed.", unit="m/s", above=0)
    links: Texts = key((), LINKS, form=variable_name)

    def __post_init__(self) -> None:
        if (self.margin or 0.0) > self.max / 2:
            raise ConfigError(f"margin: {self.margin:g} is over half of max; lower max instead")

    def build(self, name: str, model: Model) -> Barrier:
        kind = LinkSpeedLimit if model.velocity_commanded else LinkStateSpeedLimit
        return kind(name, arm_for(model, name), self.max, self.links, **self.tuning)


@dataclass(frozen=True, kw_only=True)
class SelfCollisionSettings(BarrierSettings):
    """Keeps an arm's links from each other."""

    links: Texts = key((), LINKS, form=variable_name)
    ignore: Texts = key((), "Links that may touch, in pairs: a1, b1, a2, b2, ...", form=variable_name)
    srdf: str | None = key(None, "An SRDF whose `disable_collisions` may touch too.", path=True)
    clearance: float = key(0.0, "Kept between the links' spheres.", unit="m", at_least=0)

    def __post_init__(self) -> None:
        if len(self.ignore) % 2:
            raise ConfigError(f"ignore: takes links in pairs, and {self.ignore[-1]!r} has no partner")

    def build(self, name: str, model: Model) -> Barrier:
        pairs = list(zip(self.ignore[::2], self.ignore[1::2], strict=True))
        arm, excused = arm_for(model, name), []
        if self.srdf:
            with prefixed(f"barriers.{name}.srdf: {self.srdf}: "):
                excused = parse_srdf(
                    read_limited(resolve_file(self.srdf), MAX_URDF_BYTES).decode(errors="replace")
                )
                if not any(set(pair) <= set(arm.links) for pair in excused):
                    raise ConfigError("it disables no pair of this arm's links; is it another robot's?")
        return SelfCollision(
            name, arm, self.links, ignore=pairs, excused=excused, clearance=self.clearance, **self.tuning
        )


def with_joint_limits(barriers: Mapping[str, BarrierSettings], arm: Arm) -> dict[str, BarrierSettings]:
    """`barriers`, and after them the description's limits unless they are there already."""
    implied: dict[str, BarrierSettings] = {}
    if any(map(math.isfinite, arm.lower)):
        implied["joint_limits"] = JointLimitsSettings()
    if arm.order > 1 and any(map(math.isfinite, arm.max_speed)):
        implied["joint_speeds"] = JointSpeedsSettings()
    complete = dict(barriers)
    for name, limits in implied.items():
        if any(isinstance(barrier, type(limits)) for barrier in barriers.values()):
            continue
        if name in barriers:
            raise ConfigError(f"barriers.{name}: the description's limits take this name; rename yours")
        complete[name] = limits
    return complete


def arm_for(model: Model, barrier: str) -> Arm:
    if not isinstance(model, Arm):
        raise ConfigError(
            f"barriers.{barrier}: needs a robot description; give model.urdf or model.urdf_topic"
        )
    return model
