"""The declared hardware as checked arrays, and what follows from them directly."""

import numpy as np

from stt_safety_filter.core.arrays import Array, require_positive, spread
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.hardware import Actuator, Noise
from stt_safety_filter.core.methods.base import Method
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.tuning import Tuning

MAX_DELAY_TICKS = 1000
BRAKING_SHARE = 0.85
"""Of the actuator, the share that a planned stop uses. The rest is for noise and a wrong model."""


class Specification:
    """Everything about a filter apart from its barriers. Arrays run over the inputs, or over the states."""

    def __init__(
        self,
        dynamics: Dynamics,
        actuator: Actuator,
        noise: Noise,
        tuning: Tuning,
        rate: float,
        method: Method,
    ) -> None:
        require_positive(rate, "rate")
        model = dynamics.model
        if actuator.delay * rate > MAX_DELAY_TICKS:
            raise ConfigError(
                f"actuator.delay: {actuator.delay} s is over the limit of {MAX_DELAY_TICKS} ticks; "
                "the unit is seconds"
            )
        self.model, self.actuator, self.tuning, self.method = model, actuator, tuning, method
        self.low, self.high = actuator.limits(model.inputs)
        rates = actuator.rate_limits(model.inputs)
        self.max_rate = None if rates is None else rates[0]
        self.max_braking = None if rates is None else rates[1]
        """Each input's fastest change a second, away from zero and towards it. Both are None, or neither."""
        self.stopping_rate = self.max_braking
        """The rate that a stop can count on. Unless the inputs are velocities, it moves them both ways."""
        if self.max_rate is not None and self.max_braking is not None and not model.velocity_commanded:
            self.stopping_rate = np.minimum(self.max_rate, self.max_braking)
        self.disturbance = spread(noise.disturbance, model.inputs, "noise.disturbance")
        self.weights = None
        """What a change in each input costs, with the largest at 1; None if they are equal."""
        if tuning.weights is not None:
            self.weights = spread(tuning.weights, model.inputs, "filter.weights") / np.max(tuning.weights)
        self.zeros = () if method.predicts else tuning.zeros
        self.std, self.bias = noise.std(model.states), noise.bias(model.states)
        self.correlation_time = spread(noise.correlation_time, model.states, "noise.correlation_time")
        self.integrals = dynamics.integrals() if method.predicts else {}
        """The states whose derivative is another state, which the estimator may fuse with them."""
        self.period = 1 / rate
        self.sample_period = max(self.period, 1 / (noise.rate or rate))
        self.braking_share = BRAKING_SHARE * (1 - actuator.gain_tolerance)
        self.moves_only_if_asked = method.predicts and model.velocity_commanded and not tuning.recover

    @property
    def lead(self) -> float:
        """How far ahead of the present, in seconds, the guarded method builds its rows."""
        return self.actuator.delay + (1 / self.actuator.bandwidth if self.actuator.bandwidth else 0.0)

    @property
    def amplitude(self) -> Array:
        """What each input can give in either direction; half its range if it has only one."""
        weaker = np.minimum(-self.low, self.high)
        return np.where(weaker > 0, weaker, (self.high - self.low) / 2)

    def sweep_time(self, inputs: Array) -> float:
        """Return how long the slowest of the masked `inputs` takes from one limit to the other."""
        if self.stopping_rate is None:
            return 0.0
        return float(np.max((self.high - self.low) / self.stopping_rate, where=inputs != 0, initial=0.0))
