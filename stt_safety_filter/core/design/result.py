"""What the design procedure decides."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ..arrays import Array
from ..kernel import Kernel
from ..lie import RowGroup
from .noise import HOUR, Wander
from .probes import Probes


@dataclass(frozen=True)
class BarrierDesign:
    """The design of one barrier's rows. Lengths are in the units of its h."""

    degree: int
    poles: tuple[float, ...]
    margin: float
    wander: Wander
    """How noise moves h while the robot is held against the boundary."""
    bias: float
    """The most that `noise.state_bias` can shift h."""

    @property
    def crossing_rate(self) -> float:
        """Predicted crossings of h = 0 in each second at the boundary."""
        return self.wander.crossing_rate(self.margin - self.bias)

    @property
    def risk(self) -> float:
        """Predicted chance of a crossing in an hour at the boundary."""
        return -math.expm1(-HOUR * self.crossing_rate)


@dataclass(frozen=True)
class GroupDesign:
    """The design of one group of rows, as the methods read it."""

    group: RowGroup
    poles: tuple[float, ...]
    margins: Array
    """One for each row."""
    barriers: Mapping[int, BarrierDesign]
    """By the index of each barrier that has rows in the group."""
    probes: Probes | None
    """None for rows of degree 0, which have no boundary in the state space."""


@dataclass(frozen=True)
class Design:
    """Everything that was given or derived for one filter."""

    kernel: Kernel | None
    bandwidth: tuple[float, ...]
    """The kernel's poles in rad/s; one value if they are equal or the kernel is Bessel's."""
    sample_period: float
    groups: tuple[GroupDesign, ...]
    barriers: Mapping[str, BarrierDesign]
    """By name. A barrier whose rows differ is shown by those with the widest margin."""
    instability: str
    """Why the loop is unstable and what would mend it; empty if it is stable."""
