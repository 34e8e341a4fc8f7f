"""The feedback loop that an active row closes: its coefficients, stability and delay margin."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.methods.kernel import Kernel, Spectrum


def coefficients(poles: Sequence[float]) -> Array:
    """Return C₀…Cₙ of ∏(s + pᵢ) = Σ Cₖsᵏ, in which Cₙ = 1."""
    return np.atleast_1d(np.poly(-np.array(poles, dtype=float)))[::-1]


def survival_horizon(h: float, threshold: float, poles: Sequence[float]) -> float:
    """Return the paper's τ = ln(h/threshold)/λ: the seconds that h takes to fall at its slowest pole λ."""
    return math.log(max(h / threshold, 1.0)) / min(poles)


def characteristic(poles: Sequence[float], kernel: Kernel | None, s: Spectrum) -> Spectrum:
    """Return sⁿ + F(s)·Σ Cₖsᵏ, k < n. Without a lagging kernel that is ∏(s + pᵢ)."""
    feedback = np.polyval(coefficients(poles)[-2::-1], s)
    return np.asarray(s ** len(poles) + feedback * (1 if kernel is None else kernel.response(s)))


def delay_margin(
    poles: Sequence[float], kernel: Kernel | None, actuator_bandwidth: float | None = None
) -> float:
    """Return the delay, in seconds, at which the loop stops being stable; 0 if it never is."""
    lags = [] if kernel is None else kernel.poles.tolist()
    if actuator_bandwidth is not None:
        lags.append(-actuator_bandwidth)
    lag = np.atleast_1d(np.poly(lags).real)
    lead = np.atleast_1d(np.poly([] if kernel is None else -kernel.zeros))
    numerator = lag[-1] * np.polymul(lead / lead[-1], coefficients(poles)[-2::-1])
    denominator = np.append(lag, np.zeros(len(poles)))
    if np.roots(np.polyadd(numerator, denominator)).real.max() >= -1e-9 * min(poles):
        return 0.0
    return delay_margin_of(lambda s: np.polyval(numerator, s) / np.polyval(denominator, s), poles)


def delay_margin_of(loop: Callable[[Spectrum], Spectrum], poles: Sequence[float]) -> float:
    """Return the least delay that turns a stable `loop` gain through −1, searching around `poles`."""
    frequencies = np.geomspace(min(poles) / 100, max(poles) * 100, 2000)
    gain = loop(1j * frequencies)
    crossing = np.flatnonzero(np.diff(np.abs(gain) > 1))
    spare_phase = (np.angle(gain[crossing]) + math.pi) % math.tau
    return float(np.min(spare_phase / frequencies[crossing], initial=math.inf))


def threshold(holds: Callable[[float], bool], low: float, high: float, steps: int = 12) -> float:
    """Return the least value from `low` to `high` for which `holds`; `high` if there is none."""
    if holds(low):
        return low
    for _ in range(steps):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
