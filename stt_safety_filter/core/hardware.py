"""What the user knows about the actuators and the sensors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import LARGEST, Array, Values, require_positive, spread
from stt_safety_filter.core.errors import ConfigError


@dataclass(frozen=True)
class Actuator:
    """Limits and imperfections of the actuators, in the units of the model's inputs.

    A command u has the effect gain·ω/(s + ω)·u(t − delay). Where a value is given for the inputs, one
    number serves them all.

    Attributes:
        min, max: The lowest and the highest command.
        max_rate: The fastest change of the command, per second; by default no limit.
        delay: Seconds from publishing a command to its effect.
        gain_tolerance: The gain lies within 1 ± this. With 0.2, 80 % to 120 % of the command is delivered.
        bandwidth: ω in rad/s; by default there is no lag.
        max_braking: The fastest change of the command towards zero, per second; by default `max_rate`.
    """

    min: Values
    max: Values
    max_rate: Values | None = None
    delay: float = 0.0
    gain_tolerance: float = 0.0
    bandwidth: float | None = None
    max_braking: Values | None = None

    def __post_init__(self) -> None:
        require_positive(self.max_rate, "actuator.max_rate")
        require_positive(self.max_braking, "actuator.max_braking")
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

    def rate_limits(self, inputs: Sequence[str]) -> tuple[Array, Array] | None:
        """Return each input's fastest change a second, away from zero and towards it; None if unlimited."""
        if self.max_rate is None and self.max_braking is None:
            return None
        away = spread(LARGEST if self.max_rate is None else self.max_rate, inputs, "actuator.max_rate")
        towards = away if self.max_braking is None else self.max_braking
        return away, spread(towards, inputs, "actuator.max_braking")

    def window(self, inputs: Sequence[str], previous: Any, elapsed: Any, math: Any = np) -> tuple[Any, Any]:
        """Return the lowest and the highest command that may follow `previous` after `elapsed` seconds.

        The rate limits come first: from outside `min` and `max`, as when they have just been lowered, the
        window holds only the quickest way back. `math` is `numpy` for numbers, and `casadi` for symbols.
        """
        low, high = self.limits(inputs)
        rates = self.rate_limits(inputs)
        if rates is None:
            return low, high
        away, towards = rates
        fall = rise = elapsed * away
        if (away != towards).any():
            # A command slows at one rate until it is zero, and goes on at the other.
            slowing = (math.fmin(math.fmax(sign * previous, 0) / towards, elapsed) for sign in (1, -1))
            fall, rise = (time * towards + (elapsed - time) * away for time in slowing)
        lowest, highest = previous - fall, previous + rise
        return math.fmin(math.fmax(low, lowest), highest), math.fmax(math.fmin(high, highest), lowest)


@dataclass(frozen=True)
class Noise:
    """What the model and the measured state get wrong. One number serves every state, or every input.

    A sample is y = x + b + n, and the plant is ẋ = f(x, t) + g(x, t)·(u + d).

    Attributes:
        state_std: The standard deviation of n, in the units of the states.
        state_bias: A bound on |b|, the error that does not average out.
        correlation_time: The seconds over which n forgets its past, by a factor of e; 0 for white noise.
        rate: Samples a second; by default the filter's own rate.
        disturbance: A bound on |d|, in the units of the inputs: a push that may change at any moment.
    """

    state_std: Values = 0.0
    state_bias: Values = 0.0
    rate: float | None = None
    disturbance: Values = 0.0
    correlation_time: Values = 0.0

    def __post_init__(self) -> None:
        require_positive(self.state_std, "noise.state_std", or_zero=True)
        require_positive(self.state_bias, "noise.state_bias", or_zero=True)
        require_positive(self.disturbance, "noise.disturbance", or_zero=True)
        require_positive(self.correlation_time, "noise.correlation_time", or_zero=True)
        require_positive(self.rate, "state.rate")

    def std(self, states: Sequence[str]) -> Array:
        """Return the standard deviation of each state."""
        return spread(self.state_std, states, "noise.state_std")

    def bias(self, states: Sequence[str]) -> Array:
        """Return the bound on each state's bias."""
        return spread(self.state_bias, states, "noise.state_bias")
