"""The memory kernel: a low-pass filter F(s) with unit gain at rest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arrays import Array

Spectrum = NDArray[Any]
"""Complex numbers, or their magnitudes."""
_SAME_POLE = 1e-4  # Closer poles count as repeated: their modes would cancel to noise.


class Kernel:
    """A low-pass filter in state-space form: ξ̇ = A·(ξ − η).

    Every stage ξᵢ equals the input η at rest. The output is `output`·ξ: without zeros, the last stage.

    Args:
        matrix: A, in 1/s.
        poles: Its eigenvalues.
        zeros: The zⱼ, in rad/s, of factors (1 + s/zⱼ) in F(s). There are fewer of them than poles.
    """

    def __init__(self, matrix: Array, poles: Sequence[complex], zeros: Sequence[float] = ()) -> None:
        self.matrix = matrix
        self.poles = np.array(poles, dtype=complex)
        self.order = len(poles)
        self.zeros = np.array(zeros, dtype=float)
        self.output = np.eye(self.order)[-1]
        # η does not show in the last stage's first derivatives, so s acts on it as A does.
        for zero in zeros:
            self.output = self.output + self.output @ matrix / zero
        self._scale = float(np.abs(self.poles).max())
        self._modes = self._split_into_modes()

    @staticmethod
    def cascade(bandwidths: Sequence[float]) -> Kernel:
        """F(s) = ∏ ωᵢ/(s + ωᵢ): it never overshoots, which the invariance proof needs."""
        rates = np.array(bandwidths, dtype=float)
        return Kernel(np.diag(-rates) + np.diag(rates[1:], -1), (-rates).tolist())

    @staticmethod
    def bessel(order: int, bandwidth: float) -> Kernel:
        """The Bessel filter that delays by 1/`bandwidth`; of order 3, 15ω³/(s³ + 6ωs² + 15ω²s + 15ω³)."""
        ascending = [
            math.factorial(2 * order - k) / (2 ** (order - k) * math.factorial(k) * math.factorial(order - k))
            for k in range(order)
        ]
        companion = np.eye(order, k=1)
        companion[-1] = -np.array(ascending)
        # Each stage is the output plus one scaled derivative, so that all of them rest at η.
        to_stages = np.diag(ascending[0] ** (-np.arange(order) / order))[::-1].copy()
        to_stages[:, 0] = 1.0
        matrix = bandwidth * to_stages @ companion @ np.linalg.inv(to_stages)
        return Kernel(matrix, (bandwidth * np.roots([1.0, *ascending[::-1]])).tolist())

    def with_zeros(self, zeros: Sequence[float]) -> Kernel:
        """Return F(s)·∏(1 + s/zⱼ), which lags less, passes more noise, and may overshoot."""
        return Kernel(self.matrix, self.poles.tolist(), zeros) if len(zeros) else self

    @property
    def lag(self) -> float:
        """Σ 1/ωᵢ in seconds. If |η̇| ≤ L, a cascade's output stays within ε = L·lag of η."""
        return float(np.sum(-1 / self.poles).real)

    @property
    def decay(self) -> float:
        """The rate, in 1/s, at which the slowest mode dies away."""
        return float(-self.poles.real.max())

    def response(self, s: Spectrum) -> Spectrum:
        """Return F(s)."""
        lead = np.prod(1 + s[..., None] / self.zeros, axis=-1)
        return np.asarray(np.prod(self.poles / (self.poles - s[..., None]), axis=-1) * lead)

    def transition(self, duration: ca.SX | float) -> ca.SX:
        """Return Φ = exp(A·duration) in closed form, so that a tick of any length is exact."""
        total = ca.SX(self.order, self.order)
        for pole, power, weights in self._modes:
            angle = pole.imag * duration
            envelope = ca.exp(pole.real * duration) * duration**power
            total += envelope * ca.cos(angle) * ca.sparsify(ca.DM(weights.real))
            total -= envelope * ca.sin(angle) * ca.sparsify(ca.DM(weights.imag))
        return total

    def advance(self, offsets: ca.SX, duration: ca.SX, scale: ca.SX) -> ca.SX:
        """Return `scale`·Φ·`offsets`. For equal poles, Φ is exp(−ωt)·(ωt)ᵏ/k! on its k-th subdiagonal."""
        if (self.poles != self.poles[0]).any():
            return scale * ca.mtimes(self.transition(duration), offsets)
        span, entries = self.decay * duration, ca.vertsplit(offsets)
        advanced = []
        for stage in range(self.order):
            total = entries[0]
            for earlier in range(1, stage + 1):
                total = entries[earlier] + span / (stage + 1 - earlier) * total
            advanced.append(total)
        return scale / ca.exp(span) * ca.vertcat(*advanced)

    def discrete(self, period: float) -> tuple[Array, Array]:
        """Return (A_d, B_d) of the zero-order hold ξ' = A_d·ξ + B_d·η."""
        held = np.sum([w * np.exp(pole * period) * period**k for pole, k, w in self._modes], axis=0).real
        return held, 1 - held.sum(axis=1)

    def noise_gain(self, period: float) -> float:
        """Return the output's standard deviation for unit white noise sampled every `period`."""
        held, injected = self.discrete(period)
        covariance = np.linalg.solve(
            np.eye(self.order**2) - np.kron(held, held), np.outer(injected, injected).ravel()
        )
        return math.sqrt(covariance @ np.kron(self.output, self.output))

    def _split_into_modes(self) -> list[tuple[complex, int, Spectrum]]:
        """Return (λ, k, M) with exp(A·t) = Σ M·tᵏ·exp(λt), by matching derivatives at t = 0."""
        modes: list[tuple[complex, int]] = []
        for pole in (self.poles / self._scale).tolist():
            same = [known for known, _ in modes if abs(known - pole) <= _SAME_POLE * abs(pole)]
            modes.append((same[0] if same else pole, len(same)))
        derivatives = [
            [math.perm(j, k) * pole ** max(j - k, 0) for pole, k in modes] for j in range(self.order)
        ]
        powers = [np.linalg.matrix_power(self.matrix / self._scale, j).ravel() for j in range(self.order)]
        weights = np.linalg.solve(np.array(derivatives, dtype=complex), np.array(powers, dtype=complex))
        weights[np.abs(weights) < 1e-13] = 0
        return [
            (pole * self._scale, k, weight.reshape(self.matrix.shape) * self._scale**k)
            for (pole, k), weight in zip(modes, weights, strict=True)
        ]
