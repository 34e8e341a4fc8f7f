"""How sensor noise travels through the kernel and the closed loop to h."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.methods.kernel import Kernel, Spectrum

HOUR = 3600.0
RISK_FACTOR = 2.5
"""Predicted crossings over those of the linear, Gaussian loop: room for what that model leaves out."""
_FREQUENCIES = 96
_ALIASES = np.arange(-3, 4)


class Fluctuation(NamedTuple):
    """A stationary Gaussian signal, described well enough to count how often it crosses a level."""

    std: float
    frequency: float
    """Downward crossings of its mean, in Hz."""

    def crossing_rate(self, distance: float) -> float:
        """Return Rice's rate f·exp(−d²/2σ²), in 1/s, of falls to `distance` d below the mean."""
        if self.std == 0:
            return 0.0 if distance >= 0 else math.inf
        return RISK_FACTOR * self.frequency * math.exp(-0.5 * min(max(distance, 0) / self.std, 38) ** 2)

    def distance_for(self, risk: float) -> float:
        """Return d = σ·√(2·ln(f·T/−ln(1 − risk))), which is crossed with probability `risk` in T = 1 h."""
        crossings = RISK_FACTOR * self.frequency * HOUR / -math.log1p(-risk)
        return self.std * math.sqrt(2 * math.log(max(crossings, 1.0)))


class StateError:
    """The error in the state from which rows are built, as a response to white noise in each sample.

    Between samples, the kernel's stages and the prediction over `lead` seconds follow ẋ = `linearised`·x.
    """

    def __init__(
        self, kernel: Kernel | None, linearised: Array, std: Array, period: float, lead: float = 0.0
    ) -> None:
        self._period = period
        slowest = min(kernel.decay if kernel else math.inf, 1.0, 1 / period)
        edges = np.append(0.0, np.geomspace(1e-2 * slowest, math.pi / period, _FREQUENCIES))
        self._frequencies = (edges[1:] + edges[:-1]) / 2
        self._weights = np.diff(edges) * period / math.pi
        self._ahead = exponential(linearised * lead)
        self._noisy = np.flatnonzero(std)
        response = np.tile(np.eye(self._noisy.size, dtype=complex), (_FREQUENCIES, 1, 1))
        if kernel is not None and self._noisy.size:
            response = self._smoothed(kernel, linearised[np.ix_(self._noisy, self._noisy)])
        self._at_rest = np.eye(std.size)
        self._at_rest[np.ix_(self._noisy, self._noisy)] = response[0].real
        self._response = self._ahead[:, self._noisy] @ (response * std[self._noisy])

    def _smoothed(self, kernel: Kernel, linearised: Array) -> Spectrum:
        """Return the kernel's pulse response Σ hₖ·Dᵏ, where D is one sample's delay and drift."""
        held, injected = kernel.discrete(self._period)
        size = len(linearised)
        # Σ hₖ·Dᵏ is a ratio of polynomials in D, so one solve a frequency is enough.
        denominator = np.poly(np.exp(kernel.poles * self._period)).real
        pulse = [(np.linalg.matrix_power(held, k) @ injected)[-1] for k in range(kernel.order)]
        numerator = np.convolve(denominator, pulse)[: kernel.order]
        delay = exponential(linearised * self._period) * np.exp(
            -1j * self._frequencies * self._period
        ).reshape(-1, 1, 1)
        response = np.zeros_like(delay)
        for coefficient in numerator[::-1]:
            response = response @ delay + coefficient * np.eye(size)
        for pole in np.exp(kernel.poles * self._period):
            response = np.linalg.solve(np.eye(size) - pole * delay, response)
        return np.asarray(response)

    def covariance(self) -> Array:
        """Return the covariance of the error at a sample."""
        weighted = self._response * self._weights[:, None, None]
        return np.asarray((weighted @ self._response.conj().swapaxes(1, 2)).sum(axis=0).real)

    def offset(self, slopes: Array, bias: Array) -> Array:
        """Return the most that a constant error of `bias` in each state can shift `slopes`·x."""
        return np.asarray(np.abs(slopes @ self._ahead @ self._at_rest) @ bias)

    @property
    def s(self) -> Spectrum:
        """The points at which `fluctuation` needs a loop's response: each frequency with its aliases."""
        return np.asarray(1j * (self._frequencies[:, None] + _ALIASES * 2 * math.pi / self._period))

    def fluctuation(self, slopes: Array, loop: Spectrum) -> tuple[Array, Array]:
        """Return the variance of each row of `slopes`·error after `loop`, and that of its derivative."""
        frequencies = self.s.imag
        held = np.abs(loop * np.sinc(frequencies * self._period / (2 * math.pi))) ** 2
        power = np.sum(np.abs(slopes @ self._response) ** 2, axis=2).T * self._weights
        return power @ held.sum(axis=1), power @ (held * frequencies**2).sum(axis=1)


def exponential(matrix: Array) -> Array:
    """Return exp(matrix) by scaling and squaring. Loading SciPy for it would double the start-up time."""
    halvings = max(0, math.frexp(np.abs(matrix).sum(axis=1).max(initial=0.0))[1] + 2)
    result = np.eye(len(matrix))
    for order in range(10, 0, -1):
        result = np.eye(len(matrix)) + matrix @ result / (order * 2.0**halvings)
    return np.linalg.matrix_power(result, 2**halvings)
