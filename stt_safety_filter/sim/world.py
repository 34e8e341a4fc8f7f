"""The ways in which a simulated robot is worse than its declaration."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stt_safety_filter.core.arrays import Array, Values, require_positive
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.settings import Settings

SPIKE = 20.0
"""How far off a spike is, in standard deviations."""
_LONGEST_STATE_DELAY = 5.0
_NOISE_BLOCK = 1024  # Drawing samples one at a time would cost more than the filter does.


@dataclass(frozen=True)
class World:
    """By default a robot that is all that it is declared to be.

    Attributes:
        noise_scale: The true noise over the declared one.
        correlation_time: Seconds in which the noise forgets its past, by a factor of e; 0 for white noise.
        spikes: The share of the samples that are off by `SPIKE` standard deviations.
        push: Added to each input after the actuator, in the input's units.
        push_period: If given, the push is a square wave of this period in seconds.
        state_delay: Seconds by which each sample is late.
        max_braking: The fastest that each input really changes towards zero, per second.
    """

    noise_scale: float = 1.0
    correlation_time: Values = 0.0
    spikes: float = 0.0
    push: Values = 0.0
    push_period: float | None = None
    state_delay: float = 0.0
    max_braking: Values | None = None

    def __post_init__(self) -> None:
        for name in ("noise_scale", "correlation_time", "spikes", "state_delay"):
            require_positive(getattr(self, name), f"plant.{name}", or_zero=True)
        require_positive(np.abs(self.push), "plant.push", or_zero=True)
        require_positive(self.push_period, "plant.push_period")
        require_positive(self.max_braking, "plant.max_braking")
        for name, most in (("spikes", 1.0), ("state_delay", _LONGEST_STATE_DELAY)):
            if getattr(self, name) > most:
                raise ConfigError(f"plant.{name}: must be at most {most:g}, got {getattr(self, name)}")

    @staticmethod
    def of(settings: Settings) -> World:
        """Return the world that a configuration's `plant` section describes."""
        plant = settings.plant
        return World(
            plant.noise_scale,
            plant.correlation_time or settings.noise.correlation_time or 0.0,
            plant.spikes,
            plant.push or 0.0,
            plant.push_period,
            plant.state_delay,
            plant.max_braking or None,
        )

    def push_sign(self, t: float) -> float:
        """Return 1, or −1 in the second half of each of the square wave's periods."""
        return 1.0 if self.push_period is None else math.copysign(1.0, 0.5 - t / self.push_period % 1)


class SensorNoise:
    """Gaussian noise n with the correlation exp(−t/τ), and spikes on top of it."""

    def __init__(self, std: Array, correlation_time: Array, spikes: float, seed: int) -> None:
        self._std, self._spikes = std, spikes
        self._forgetting = 1 / np.maximum(correlation_time, 1e-12) if correlation_time.any() else None
        self._random = np.random.default_rng(seed)
        self._drawn: list[Array] = []
        self._outliers: list[Array] = []
        self._last, self._time = np.zeros(std.size), -1e9

    def sample(self, t: float) -> Array:
        """Return the error of a sample that is taken at time `t`."""
        if not self._drawn:
            shape = (_NOISE_BLOCK, self._std.size)
            self._drawn = list(self._std * self._random.standard_normal(shape))
            if self._spikes:
                chances = [self._spikes / 2, 1 - self._spikes, self._spikes / 2]
                self._outliers = list(self._std * self._random.choice([-SPIKE, 0.0, SPIKE], shape, p=chances))
        noise = self._drawn.pop()
        if self._forgetting is not None:
            kept = np.exp((self._time - t) * self._forgetting)
            noise = self._last = kept * self._last + np.sqrt(1 - kept**2) * noise
            self._time = t
        return noise + self._outliers.pop() if self._spikes else noise
