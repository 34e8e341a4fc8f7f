"""How sensor noise travels through the kernel and the closed loop to h."""

from __future__ import annotations

import copy
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.methods.guarded.fusion import debiasing_gain, debiasing_lag, fusion_gain
from stt_safety_filter.core.methods.kernel import Kernel, Spectrum
from stt_safety_filter.core.symbolic.lie import Indices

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


class Sensing(NamedTuple):
    """How a block of states is measured."""

    std: Array
    times: Array
    """Each state's correlation time."""
    integrals: dict[int, int]
    period: float

    @staticmethod
    def of(spec: Specification, states: Indices) -> Sensing:
        places = {state: place for place, state in enumerate(states.tolist())}
        integrals = {
            places[state]: places[spec.integrals[state]] for state in places if state in spec.integrals
        }
        return Sensing(spec.std[states], spec.correlation_time[states], integrals, spec.sample_period)


class BlockError:
    """The error in some of the states from which rows are built, as a response to the noise in each sample.

    Between samples, the kernel's stages and the prediction over `lead` seconds follow ẋ = `linearised`·x.
    """

    def __init__(self, sensing: Sensing, kernel: Kernel | None, linearised: Array, lead: float) -> None:
        std, times, integrals, period = sensing
        self._period, self._kernel, self._linearised, self._lead = period, kernel, linearised, lead
        slowest = min(kernel.decay if kernel else math.inf, 1.0, 1 / period)
        edges = np.append(0.0, np.geomspace(1e-2 * slowest, math.pi / period, _FREQUENCIES))
        self._frequencies = (edges[1:] + edges[:-1]) / 2
        self._weights = np.diff(edges) * period / math.pi
        self._ahead = exponential(linearised * lead)
        self._noisy = np.flatnonzero(std)
        self._block = np.ix_(self._noisy, self._noisy)
        self._flow = exponential(linearised[self._block] * period)
        self.fusion = np.zeros_like(linearised)
        """What the kernel's first stage takes from other states' samples."""
        response = np.tile(np.eye(self._noisy.size, dtype=complex), (_FREQUENCIES, 1, 1))
        if kernel is not None and self._noisy.size:
            response = self._pulse_response(kernel, kernel.discrete(period)[1])
        self.prediction_variance = np.zeros(std.size)
        """Of each state's estimate one sample after its last correction, before any fusion has settled."""
        carried = self._flow @ response
        self.prediction_variance[self._noisy] = self._weights @ (np.abs(carried) ** 2 @ std[self._noisy] ** 2)
        if kernel is not None and self._noisy.size:
            response = self._fused(kernel, fusion_gain(kernel, integrals, std, period), response)
        self.debiasing = 0 * self.fusion
        """What the estimator may take out of its output when it finds slow error in a velocity."""
        if kernel is not None and not self.fusion.any():
            self.debiasing = debiasing_gain(kernel, integrals, std)
        self._amplitudes = std[self._noisy] * np.sqrt(self.spectra(times[self._noisy]).T)
        self._take(response)

    def _take(self, response: Spectrum) -> None:
        self._at_rest = np.eye(len(self._ahead))
        self._at_rest[self._block] = response[0].real
        self._to_unit_noise = self._ahead[:, self._noisy] @ response
        self._response = self._to_unit_noise * self._amplitudes[:, None, :]
        weighted = self._response * self._weights[:, None, None]
        self.covariance: Array = (weighted @ self._response.conj().swapaxes(1, 2)).sum(axis=0).real
        """Of the error at a sample."""

    def debiased(self) -> BlockError:
        """Return the error while `debiasing` is applied."""
        if self._kernel is None or not self.debiasing.any():
            return self
        injected = self._kernel.discrete(self._period)[1]
        last, before = (self._pulse_response(self._kernel, injected, stage) for stage in (-1, -2))
        smoothing = 1 / (1 + 1j * self._frequencies * debiasing_lag(self._kernel))
        error = copy.copy(self)
        error._take(last - self.debiasing[self._block] @ (last - before) * smoothing[:, None, None])
        return error

    def spectra(self, correlation_times: Array) -> Array:
        """Return the spectrum of unit noise with the correlation exp(−t/τ), a row for each τ."""
        kept = np.exp(-self._period / np.maximum(correlation_times, 1e-300))[:, None]
        power = 1 / np.abs(1 - kept * np.exp(-1j * self._frequencies * self._period)) ** 2
        return np.asarray(power / (power @ self._weights)[:, None])

    def _fused(self, kernel: Kernel, fusion: Array, response: Spectrum) -> Spectrum:
        """Return the kernel's `response` to the samples with `fusion`, if that leaves it about as stable."""
        held = kernel.discrete(self._period)[0]
        flow, delay, identity = self._flow, self._delay(), np.eye(self._noisy.size)
        extra = fusion[self._block]
        kept = held[0, 0] * identity - extra
        if not extra.any() or _radius(kept @ flow) ** 2 > _radius(held[0, 0] * flow):
            return response
        self.fusion = fusion
        first = np.linalg.solve(identity - kept @ delay, np.broadcast_to(identity - kept, delay.shape))
        from_first = self._pulse_response(kernel, np.eye(kernel.order)[0])
        return np.asarray(response + from_first @ extra @ (identity - delay @ first))

    def _delay(self) -> Spectrum:
        """Return D, one sample's delay and drift, at each frequency."""
        return np.asarray(self._flow * np.exp(-1j * self._frequencies * self._period).reshape(-1, 1, 1))

    def _pulse_response(self, kernel: Kernel, injected: Array, stage: int | None = None) -> Spectrum:
        """Return the response Σ hₖ·Dᵏ of the output, or of a `stage`, to an input that is `injected`."""
        held, delay, identity = kernel.discrete(self._period)[0], self._delay(), np.eye(self._noisy.size)
        # The sum is a ratio of polynomials in D, so one solve a pole is enough.
        denominator = np.poly(np.exp(kernel.poles * self._period)).real
        output = kernel.output if stage is None else np.eye(kernel.order)[stage]
        pulse = [output @ np.linalg.matrix_power(held, k) @ injected for k in range(kernel.order)]
        numerator = np.convolve(denominator, pulse)[: kernel.order]
        response = np.zeros_like(delay)
        for coefficient in numerator[::-1]:
            response = response @ delay + coefficient * identity
        for pole in np.exp(kernel.poles * self._period):
            response = np.linalg.solve(identity - pole * delay, response)
        return np.asarray(response)

    @cached_property
    def behind(self) -> Array:
        """E, such that a steady term w in ẋ which the model lacks leaves the rows' state E·w behind."""
        size, model, kernel = len(self._ahead), self._linearised, self._kernel
        trailing = np.zeros((size, size))
        if kernel is not None:
            identity, rate = np.eye(self._noisy.size), kernel.order / kernel.lag
            error = np.linalg.inv(
                rate * identity + self.fusion[self._block] / self._period - model[self._block]
            )
            for _ in range(kernel.order - 1):
                error = np.linalg.solve(rate * identity - model[self._block], identity + rate * error)
            trailing[self._block] = error
        # Simpson's rule for what the prediction over the lead misses.
        missed = self._lead * (np.eye(size) + 4 * exponential(model * self._lead / 2) + self._ahead) / 6
        return np.asarray(self._ahead @ trailing + missed)

    def offset(self, slopes: Array, bias: Array) -> Array:
        """Return the most that a constant error of `bias` in each state can shift `slopes`·x."""
        return np.asarray(np.abs(slopes @ self._ahead @ self._at_rest) @ bias)

    @property
    def s(self) -> Spectrum:
        """The points at which `held` needs a loop's response: each frequency with its aliases."""
        return np.asarray(1j * (self._frequencies[:, None] + _ALIASES * 2 * math.pi / self._period))

    def power(self, slopes: Array) -> Array:
        """Return the power of `slopes`·error at each frequency, with a column for each row of `slopes`."""
        return np.asarray(np.sum(np.abs(slopes @ self._response) ** 2, axis=2))

    def power_by_state(self, slopes: Array) -> tuple[Array, Array]:
        """Return sizes[r, i] and power[f, i], whose product is the `power` of unit white noise in state i."""
        unsmoothed = slopes @ self._ahead
        sizes = np.maximum(unsmoothed**2, (unsmoothed @ self._at_rest) ** 2)
        power = np.ones((_FREQUENCIES, slopes.shape[1]))
        for column in np.flatnonzero(sizes[:, self._noisy].any(axis=0)).tolist():
            state = self._noisy[column]
            row = sizes[:, state].argmax()
            power[:, state] = np.abs(self._to_unit_noise[:, :, column] @ slopes[row]) ** 2 / sizes[row, state]
        return sizes, power

    def held(self, loop: Spectrum) -> Array:
        """Return each frequency's weight in the variance after a hold and `loop`, and in its derivative's."""
        frequencies = self.s.imag
        held = np.abs(loop * np.sinc(frequencies * self._period / (2 * math.pi))) ** 2
        return np.asarray(np.sum([held, held * frequencies**2], axis=2) * self._weights)


def _radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def exponential(matrix: Array) -> Array:
    """Return exp(matrix) by scaling and squaring. Loading SciPy for it would double the start-up time."""
    halvings = max(0, math.frexp(np.abs(matrix).sum(axis=1).max(initial=0.0))[1] + 2)
    result = np.eye(len(matrix))
    for order in range(10, 0, -1):
        result = np.eye(len(matrix)) + matrix @ result / (order * 2.0**halvings)
    return np.linalg.matrix_power(result, 2**halvings)
