"""The keys that every barrier has, and the two general types."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.barriers.box import BoxBarrier
from stt_safety_filter.core.barriers.expression import ExpressionBarrier
from stt_safety_filter.core.barriers.maps.region import FramedRegion
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.settings.schema.forms import topic_name, variable_name
from stt_safety_filter.settings.schema.keys import REQUIRED, Floats, Texts, check_order, key


@dataclass(frozen=True, kw_only=True)
class BarrierSettings(ABC):
    """Each barrier has a name of your choice, and keeps its function h at or above 0."""

    poles: Floats = key(
        (),
        "How fast the robot may close in: one for each relative degree. Derived if left out.",
        unit="rad/s",
        above=0,
    )
    margin: float | None = key(None, "The h at which the robot rests. Derived if left out.", at_least=0)
    horizon: float | None = key(
        None, "In place of `poles`: the least time in which h may fall to 1 %.", unit="s", above=0
    )
    soft: bool = key(False, "A preference: it gives way to every barrier that is not soft, and to a stop.")
    enabled: bool = key(True, "False switches it off, with a standing warning.")

    @abstractmethod
    def build(self, name: str, model: Model) -> Barrier:
        """Return the barrier called `name` on `model`. Pass `self.tuning` on to it."""

    @property
    def least_rows(self) -> int:
        """A lower bound on its rows, so that too many are refused before anything is built."""
        return 1

    @property
    def tuning(self) -> dict[str, Any]:
        """The keyword arguments that every Barrier takes."""
        # A barrier from another package need not know the keys that are left out.
        given = {name: value for name in ("horizon", "soft") if (value := getattr(self, name))}
        return {"poles": self.poles or None, "margin": self.margin, **given}


@dataclass(frozen=True, kw_only=True)
class FollowingSettings(BarrierSettings):
    """A barrier that may lie in another frame than the state."""

    tf_topic: str = key(
        "/tf", "The transforms to its frame; tf_static beside it is heard too.", form=topic_name
    )
    tf_timeout: float = key(
        1.0, "Age of a moving transform at which the robot is stopped.", unit="s", above=0
    )


@dataclass(frozen=True, kw_only=True)
class FramedSettings(FollowingSettings):
    frame: str | None = key(None, "The frame that it is given in, such as map; by default the state's.")

    def in_frame(self, region: Barrier, axes: Sequence[str]) -> Barrier:
        """`region`, which reads the states `axes`, as it lies in `frame`."""
        return FramedRegion(region, self.frame, axes) if self.frame else region


@dataclass(frozen=True, kw_only=True)
class ExpressionBarrierSettings(BarrierSettings):
    """A barrier of your own."""

    h: str = key(REQUIRED, "An expression in the states and `t`, or one inequality such as `x <= 1.5`.")

    def build(self, name: str, model: Model) -> Barrier:
        return ExpressionBarrier(name, self.h, **self.tuning)


@dataclass(frozen=True, kw_only=True)
class BoxSettings(FramedSettings):
    """Lower and upper limits on states. `.inf` leaves a side open."""

    states: Texts = key(REQUIRED, "The states to limit.", form=variable_name)
    min: Floats = key((), "The lowest value of each; by default none.", infinite=True)
    max: Floats = key((), "The highest value of each; by default none.", infinite=True)

    def __post_init__(self) -> None:
        if not any(map(math.isfinite, self.min + self.max)):
            raise ConfigError("min: a box needs a finite min or max, or it limits nothing")
        check_order(self.min, self.max)

    @property
    def least_rows(self) -> int:
        sides = (side * len(self.states) if len(side) == 1 else side for side in (self.min, self.max))
        return sum(math.isfinite(limit) for side in sides for limit in side)

    def build(self, name: str, model: Model) -> Barrier:
        box = BoxBarrier(name, self.states, self.min or -math.inf, self.max or math.inf, **self.tuning)
        return self.in_frame(box, self.states)
