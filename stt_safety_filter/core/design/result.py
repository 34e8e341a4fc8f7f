"""What the design procedure decides."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.backup.result import Backup
from stt_safety_filter.core.design.axes import Axes
from stt_safety_filter.core.design.loop import survival_horizon
from stt_safety_filter.core.design.noise import HOUR, Fluctuation
from stt_safety_filter.core.design.probes import Probes
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.design.state_error import StateError
from stt_safety_filter.core.methods.kernel import Kernel
from stt_safety_filter.core.symbolic.lie import RowGroup
from stt_safety_filter.core.text import listed

_LEAST_THRESHOLD = 1e-3  # In the units of h. An exponential approach never reaches 0.
_NO_LIMIT = 1e4  # A limit this large usually stands for none.


@dataclass(frozen=True)
class BarrierDesign:
    """The design of one barrier's rows. Lengths are in the units of its h."""

    degree: int
    poles: tuple[float, ...]
    margin: float
    fluctuation: Fluctuation
    """How noise moves h while the robot is held against the boundary."""
    bias: float
    """The most that `noise.state_bias` and `noise.disturbance` can shift h."""
    derived: float = 0.0
    """The margin that the design would have chosen."""

    @property
    def crossing_rate(self) -> float:
        """Predicted crossings of h = 0 in each second at the boundary."""
        return self.fluctuation.crossing_rate(self.margin - self.bias)

    @property
    def risk(self) -> float:
        """Predicted chance of a crossing in an hour at the boundary."""
        return -math.expm1(-HOUR * self.crossing_rate)

    def survival_horizon(self, h: float) -> float:
        """Return ln(h/margin)/λ, the seconds that `h` needs to fall to the margin at the slowest pole λ.

        It is 0 at the margin and below, and infinite for a limit on the command, which is never approached.
        """
        return survival_horizon(h, max(self.margin, _LEAST_THRESHOLD), self.poles) if self.poles else math.inf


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
    axes: Axes | None
    widening: ca.SX | None = None
    """What each margin lacks at a state where h is more sensitive to noise than at any probe."""


@dataclass(frozen=True)
class Design:
    """Everything that was given or derived for one filter."""

    spec: Specification
    kernel: Kernel | None
    bandwidth: tuple[float, ...]
    """The kernel's poles in rad/s; one value if they are equal or the kernel is Bessel's."""
    groups: tuple[GroupDesign, ...]
    barriers: Mapping[str, BarrierDesign]
    """By name. A barrier whose rows differ is shown by those with the widest margin."""
    growth: float
    """The rate, in 1/s, at which the model amplifies an error in its noisy states."""
    instability: str
    """Why the loop is unstable and what would mend it; empty if it is stable."""
    backup: Backup | None
    """The stop that the rows roll forward; None if they have a closed form."""
    error: StateError
    """How noise in the samples reaches the state from which rows are built."""

    def warnings(self) -> list[str]:
        """Return what keeps this design from working as its user would expect."""
        found, spec = [self.instability] if self.instability else [], self.spec
        found += [] if self.backup is None else self.backup.warnings
        if spec.tuning.zeros and spec.method.predicts:
            found.append("filter.zeros: only the method stt takes zeros, so they have no effect")
        endless = list(compress(spec.model.inputs, np.maximum(-spec.low, spec.high) >= _NO_LIMIT))
        if endless and not spec.method.predicts:
            found.append(
                f"actuator.min and actuator.max: {listed(endless)} may reach "
                f"{_NO_LIMIT:g} or more, and derived margins grow with that; write the real limits"
            )
        return found

    @property
    def is_mobile_base(self) -> bool:
        """Whether the model has a pose and stops by a ramp, under a method that plans for that."""
        model, ramps = self.spec.model, self.spec.method.predicts and self.backup is None
        return ramps and model.velocity_commanded and {"x", "y", "yaw"} <= set(model.states)

    def as_overrides(self) -> dict[str, object]:
        """Return the design as configuration keys. A barrier whose rows differ stays derived."""
        keys: dict[str, object] = {}
        if self.kernel is not None:
            keys |= {"filter.bandwidth": self.bandwidth, "filter.order": self.kernel.order}
        kinds: list[list[BarrierDesign]] = [[] for _ in self.barriers]
        for group in self.groups:
            for index, design in group.barriers.items():
                kinds[index].append(design)
        given = {index for group in self.groups if group.group.poles for index in group.barriers}
        for index, (name, designs) in enumerate(zip(self.barriers, kinds, strict=True)):
            for key in ("margin",) if index in given else ("poles", "margin"):
                values = {getattr(design, key) for design in designs}
                if len(values) == 1 and designs[0].degree:
                    keys[f"barriers.{name}.{key}"] = values.pop()
        return keys
