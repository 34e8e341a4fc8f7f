"""Exponential smoothing of a barrier's noisy data, with a gate for real changes."""

import math

GATE = 4.5
"""Standard deviations beyond which a measurement is taken as a real change, and not smoothed."""

TIME_CONSTANT = 0.4  # s
MIN_WEIGHT = 0.15
"""Real errors are not white, so a fast sensor is not trusted to average over many samples."""


def blend_weight(elapsed: float) -> float:
    """Return the weight w = 1 − exp(−elapsed/τ) of a measurement that comes `elapsed` s after the last."""
    return max(-math.expm1(-max(elapsed, 0.0) / TIME_CONSTANT), MIN_WEIGHT)


def smoothed_std(std: float, rate: float) -> float:
    """Return σ·√(w/(2 − w)): what is left of white noise `std` in measurements blended at `rate` (Hz)."""
    weight = blend_weight(1.0 / rate)
    return std * math.sqrt(weight / (2.0 - weight))
