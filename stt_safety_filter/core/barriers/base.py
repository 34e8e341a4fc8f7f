"""What every barrier provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array, require_positive
from stt_safety_filter.core.barriers.range.jumps import Jump
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.core.steps import Steps
from stt_safety_filter.core.symbolic.symbols import Symbols

if TYPE_CHECKING:
    from stt_safety_filter.core.design.specification import Specification


class Barrier(Stateful, ABC):
    """The safe set {x : h(x, t) ≥ 0}. A new kind writes `h`.

    The filter differentiates h along the model until an input appears, which takes n derivatives. Near
    rest it then keeps

        ∏(1 + (d/dt)/pᵢ)·h ≥ margin,    i = 1…n.

    Args:
        name: Unique within a filter. Results and warnings refer to it.
        poles: The pᵢ in rad/s: how fast the robot may close on the boundary. Derived if left out.
        margin: How far from the boundary the robot rests, in the units of h. Derived if left out.
        horizon: In place of `poles`, the seconds in which h may fall to 1 %: each pᵢ = ln(100)/horizon.
        soft: Make it a preference, which gives way to the limits and to every barrier that is not soft.

    A filter runs a copy of the barrier with a `memory` of its own, and leaves the original as it is.
    """

    noise_std: float = 0.0
    """Noise in h that does not come from the state. It adds to the derived margin."""

    relative: bool = False
    """Whether its data is measured from the robot, so that a bias in the pose cancels out of h."""

    kept_margin: float = 0.0
    """Set by the filter: the margin, given or derived, that it keeps from this barrier."""

    enabled: bool = True
    """Set by the filter: False while the barrier is switched off."""

    def __init__(
        self,
        name: str,
        *,
        poles: Sequence[float] | None = None,
        margin: float | None = None,
        horizon: float | None = None,
        soft: bool = False,
    ) -> None:
        require_positive(horizon, f"barriers.{name}.horizon")
        if horizon is not None and poles is not None:
            raise ConfigError(f"barriers.{name}: horizon sets the poles; give one of the two")
        require_positive(poles, f"barriers.{name}.poles")
        require_positive(margin, f"barriers.{name}.margin", or_zero=True)
        self.name = name
        self.poles = None if poles is None else tuple(map(float, poles))
        self.margin, self.horizon, self.soft = margin, horizon, soft

    @abstractmethod
    def h(self, x: Symbols, t: ca.SX) -> ca.SX | Sequence[ca.SX]:
        """Return one row or many, each at least 0 where the robot is safe."""

    def guide(self, state: Array, nominal: Array) -> Array:
        """Return a replacement for the nominal command, such as one that steers round. Optional."""
        return nominal

    def explain(self, state: Array) -> str:
        """Describe what blocks the robot at `state`, such as "a point 0.21 m ahead". Optional."""
        return ""

    def warnings(self) -> list[str]:
        """Return the standing warnings for /diagnostics; each keeps its text while it lasts. Optional."""
        return []


class DataBarrier(Barrier):
    """A barrier that also depends on `size` numbers which `SafetyFilter.update` replaces at run time.

    `h` reads them from the symbols in `data`. A row whose h is +inf is empty and constrains nothing.
    """

    smoothing: bool = False
    """Set by the filter: whether its method wants `encode` to smooth noisy data."""

    in_space: ClassVar[bool] = False
    """Whether it places its data by x, y and z, as a drone's does, and not by x, y and yaw."""

    def __init__(self, name: str, size: int, **tuning: Any) -> None:
        super().__init__(name, **tuning)
        self.data = ca.SX.sym("data", size)

    def prepare(self, spec: Specification, barriers: Sequence[Barrier]) -> None:
        """Read the robot's limits and the filter's other barriers, once, before any data. Optional."""

    def initial(self) -> Array:
        """Return the data before the first update, and forget anything that `encode` remembers."""
        return np.zeros(self.data.numel())

    def example(self) -> Array:
        """Return typical data with no row empty, from which the design reads how state noise moves h."""
        return self.initial()

    def can_continue(self, previous: Any) -> bool:
        return bool(previous.data.shape == self.data.shape)

    def observe(self, data: Any, state_at: Callable[[float], Array], t: float) -> Array:
        """Like `encode`, for data that spans time, as a scan does. `state_at(t)` is the estimate at t."""
        return self.encode(data, state_at(t), t)

    def observing(self, data: Any, state_at: Callable[[float], Array], t: float) -> Steps[Array]:
        """Like `observe`, in steps between which the filter may tick. Only the last may change the memory."""
        yield from ()
        return self.observe(data, state_at, t)

    def is_grounded(self) -> bool:
        """Say whether the ground holds the robot, so that the audit must learn nothing. Optional."""
        return False

    def distrust(self, t: float) -> None:
        """Hear that the data for `t`, which comes next, has no reliable pose to be placed by. Optional."""

    def relocate(self, jump: Jump) -> Array | None:
        """Return the data moved along with a jump of the pose; None if it is fixed in the world."""
        return None

    def encode(self, data: Any, state: Array, t: float) -> Array:
        """Turn what the user passed to `update` into the `size` numbers; `state` is the estimate at `t`."""
        numbers = np.asarray(data, dtype=float).ravel()
        if numbers.size != self.data.numel() or not np.all(np.isfinite(numbers)):
            raise InputError(f"barrier {self.name!r} takes {self.data.numel()} finite numbers, got {data!r}")
        return numbers


class InputLimit(Barrier):
    """A limit on the command itself, such as a speed limit for a velocity-commanded robot.

    `h` may read the inputs from `command`, and must be affine in them.
    """

    command: Symbols
