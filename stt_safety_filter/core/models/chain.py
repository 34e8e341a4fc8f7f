"""Independent chains of integrators: velocity, acceleration or jerk commands."""

from collections.abc import Sequence

import casadi as ca

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.symbolic.symbols import Symbols

MAX_ORDER = 8


class IntegratorChain(Model):
    """dⁿx/dtⁿ = u for each of `axes`, with n = `order`: 1 commands velocity, 2 acceleration, 3 jerk.

    States are all positions (`x`), then all velocities (`x_dot`), then `x_ddot` and so on; inputs are `u_x`.
    If an axis is itself called `x_dot`, the velocity of `x` is `x_dot_`.
    """

    def __init__(self, order: int, axes: Sequence[str] = ("x",)) -> None:
        if not 1 <= order <= MAX_ORDER:
            raise ConfigError(f"model.order: must be from 1 to {MAX_ORDER}, got {order}")
        self.order = order
        self.axes = tuple(axes)
        self.velocity_commanded = order == 1
        suffixes = [f"_{'d' * level}ot" for level in range(1, order)]
        states = [*self.axes]
        for name in (axis + suffix for suffix in suffixes for axis in self.axes):
            states.append(f"{name}_" if name in self.axes else name)
        super().__init__(states, [f"u_{axis}" for axis in self.axes])

    def dynamics(self, x: Symbols, u: Symbols, t: ca.SX) -> ca.SX:
        return ca.vertcat(x.vector, u.vector)[len(self.axes) :]
