"""Letting a precise position correct a noisy velocity, and likewise along any chain of integrators.

The model already carries a velocity into its position. The other way, the kernel's first stage takes the
gain of the least-squares fit to all past samples, weighted by λᵏ with λ = exp(−ω·T):

    K = Y⁻¹·R⁻¹,    Y = R⁻¹ + λ·Φ⁻ᵀ·Y·Φ⁻¹

R is the samples' covariance, and Φ the chain's flow over the sample period T. That is a Kalman filter with
fading memory. For a lone state K = 1 − λ, which is the stage as it stands.
"""

import math
from collections.abc import Mapping

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.methods.kernel import Kernel

_DEBIASED, _DEBIASING_LAG = 0.7, 4.0
"""The share of the error that is taken out, and over how many of a stage's time constants.

More or quicker gains little margin, and makes the command much rougher.
"""
_OUTWEIGHS = 1.5  # A row looks some five kernel lags ahead, so the velocity then moves h thrice as much.


def fusion_gain(kernel: Kernel, integrals: Mapping[int, int], std: Array, period: float) -> Array:
    """Return K − (1 − λ)·I: what each state's first stage takes from each innovation, on top of its own.

    `integrals` maps a state to the state that is its derivative. The two are fused only if the derivative
    is noisier than ω times the state; otherwise its own samples say more.
    """
    gain = np.zeros((std.size, std.size))
    bandwidth = -kernel.matrix[0, 0]
    if kernel.matrix[0, 1:].any():  # Bessel's first stage is no average of the samples.
        return gain
    links = {state: rate for state, rate in integrals.items() if 0 < bandwidth * std[state] < std[rate]}
    fading = math.exp(-bandwidth * period)
    for first in links.keys() - links.values():
        chain = [first]
        while chain[-1] in links:
            chain.append(links[chain[-1]])
        size = len(chain)
        # In units of each state's noise R is the identity, and the equations stay well scaled.
        scale = std[chain] / std[chain, None]
        back = scale * sum(np.eye(size, k=k) * (-period) ** k / math.factorial(k) for k in range(size))
        information = np.linalg.solve(
            np.eye(size**2) - fading * np.kron(back.T, back.T), np.eye(size).ravel()
        )
        fitted = np.linalg.inv(information.reshape(size, size)) / scale
        gain[np.ix_(chain, chain)] = fitted - (1 - fading) * np.eye(size)
    return gain


def debiasing_gain(kernel: Kernel, integrals: Mapping[int, int], std: Array) -> Array:
    """Return C, such that ξₘ − C·(ξₘ − ξₘ₋₁) is mostly free of a slow error in each noisy velocity.

    Such an error b carries each of the position's m stages b/ω beyond the one before. The last two
    therefore show it, and it can be taken out of the velocity and of the position. The price is more of
    the position's noise, so C is 0 unless the velocity's error would far outweigh that.
    """
    gain = np.zeros((std.size, std.size))
    if kernel.order > 1 and (kernel.poles == kernel.poles[0]).all():
        for state, rate in integrals.items():
            if (
                0 < std[state] < _OUTWEIGHS * kernel.lag * std[rate]
                and std[rate] <= kernel.decay * std[state]
            ):
                gain[state, state], gain[rate, state] = _DEBIASED * np.array([kernel.order, kernel.decay])
    return gain


def debiasing_lag(kernel: Kernel) -> float:
    """Return the time constant (s) that smooths ξₘ − ξₘ₋₁, which is rougher than the kernel's output."""
    return _DEBIASING_LAG / kernel.decay
