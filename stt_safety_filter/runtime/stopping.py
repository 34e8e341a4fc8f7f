"""What counts as being at rest, and a ramp that works when the filter itself does not."""

import numpy as np

from stt_safety_filter.core.arrays import Array, spread
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.settings.topics import CommandSettings

# Braking by feedback on a noisy state never gives exactly zero, so it must stay near zero for a while.
_BRAKING_BAND = 0.05
_BRAKING_SETTLE = 0.5
_EXACT_BAND = 1e-9


class Stopping:
    """`rest` is the command that a stop ends on: the user's fallback, or else zero within the limits."""

    def __init__(self, settings: CommandSettings, safety_filter: SafetyFilter) -> None:
        model, actuator = safety_filter.model, safety_filter.actuator
        self._low, self._high = actuator.limits(model.inputs)
        self._max_rate = actuator.rate_limits(model.inputs)
        self.fallback: Array | None = None
        if settings.fallback:
            self.fallback = spread(settings.fallback, model.inputs, "command.fallback")
            if not np.array_equal(self.fallback, self.limited(self.fallback)):
                raise ConfigError(
                    f"command.fallback: {self.fallback.tolist()} is outside the actuator limits,"
                    f" {self._low.tolist()} to {self._high.tolist()}"
                )
        self.rest = self.limited(np.zeros(len(model.inputs))) if self.fallback is None else self.fallback
        self.is_open_loop = model.velocity_commanded or self.fallback is not None
        self.settle = 0.0 if self.is_open_loop else _BRAKING_SETTLE
        self._band = (_EXACT_BAND if self.is_open_loop else _BRAKING_BAND) * (self._high - self._low)

    def at_rest(self, command: Array) -> bool:
        """Whether a stopping command has nothing left to do."""
        return bool((abs(command - self.rest) <= self._band).all())

    def limited(self, command: Array) -> Array:
        """The nearest command within the actuator limits."""
        return np.minimum(np.maximum(command, self._low), self._high)

    def ramp(self, previous: Array, elapsed: float) -> Array:
        """The step from `previous` towards rest that `actuator.max_rate` allows, with no barrier."""
        if self._max_rate is None:
            return self.rest.copy()
        reach = self._max_rate * elapsed
        return self.limited(np.clip(self.rest, previous - reach, previous + reach))
