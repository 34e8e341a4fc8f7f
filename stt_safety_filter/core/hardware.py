"""What the user knows about the actuators and the sensors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stt_safety_filter.core.arrays import LARGEST, Array, Values, require_positive, spread
from stt_safety_filter.core.errors import ConfigError


@dataclass(frozen=True)
class Actuator:
    """Limits and imperfections of the actuators, in the units of the model's inputs.

    `max_rate` is per second. `delay` (s) runs from publishing a command to its effect, and `bandwidth`
    (rad/s) is that of a first-order lag after it. With a `gain_tolerance` of 0.2 the actuator delivers
    80 % to 120 % of the command.
    """

    min: Values
    max: Values
    max_rate: Values | None = None
    delay: float = 0.0
    gain_tolerance: float = 0.0
    bandwidth: float | None = None

    def __post_init__(self) -> None:
        require_positive(self.max_rate, "actuator.max_rate")
        require_positive(self.delay, "actuator.delay", or_zero=True)
        require_positive(self.bandwidth, "actuator.bandwidth")
        if not 0 <= self.gain_tolerance < 1:
            raise ConfigError(f"actuator.gain_tolerance: must be in [0, 1), got {self.gain_tolerance}")

    def limits(self, inputs: Sequence[str]) -> tuple[Array, Array]:
        """Return the lowest and the highest command, one entry for each input."""
        low, high = spread(self.min, inputs, "actuator.min"), spread(self.max, inputs, "actuator.max")
        if not np.all((low >= -LARGEST) & (low <= high) & (high <= LARGEST)):
            raise ConfigError(
                f"actuator.min {low.tolist()} and actuator.max {high.tolist()} must be finite, "
                f"within ±{LARGEST:g}, with min at most max"
            )
        return low, high

    def rate_limits(self, inputs: Sequence[str]) -> Array | None:
        """Return the largest change a second of each input, if there is a limit."""
        return None if self.max_rate is None else spread(self.max_rate, inputs, "actuator.max_rate")


@dataclass(frozen=True)
class Noise:
    """Errors of the measured state, in the units of the model's states.

    `state_std` is white noise in each sample, and samples come at `rate` (Hz; by default the filter's).
    `state_bias` bounds the error that does not average out.
    """

    state_std: Values = 0.0
    state_bias: Values = 0.0
    rate: float | None = None

    def __post_init__(self) -> None:
        require_positive(self.state_std, "noise.state_std", or_zero=True)
        require_positive(self.state_bias, "noise.state_bias", or_zero=True)
        require_positive(self.rate, "state.rate")

    def std(self, states: Sequence[str]) -> Array:
        """Return the standard deviation of each state."""
        return spread(self.state_std, states, "noise.state_std")

    def bias(self, states: Sequence[str]) -> Array:
        """Return the bound on each state's bias."""
        return spread(self.state_bias, states, "noise.state_bias")
