"""Braking within the actuator's limits.

A linear barrier lets the robot gather more speed than the actuator can take away. Here each pole's time
constant grows with the time that the robot needs to come to rest, so the row starts to brake in time.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import casadi as ca

from ..symbols import weighted_sum

# For a chain of each order, the weight of its first, second, … derivative in the braking horizon. Order 2 has
# 1 − 1/√2, which makes a long stop use exactly the given authority. The others give the fastest approach
# that overshoots neither of two walls and asks for no more than that authority, found by a search.
_WEIGHTS = {
    2: (1 - math.sqrt(0.5),),
    3: (0.582, 0.684),
    4: (0.586, 1.092, 1.194),
    5: (0.54, 0.965, 1.813, 1.852),
}
_MOST_HURRY = 2.5
_GRID_STEPS = 8


def horizon_squared(efforts: Sequence[ca.SX], turning: bool = False) -> ca.SX:
    """Return the square of the braking horizon, in s², of a chain of order n.

    `efforts` are the sizes of its derivatives 1…n − 1, each divided by the authority over the n-th.
    """
    order = len(efforts) + 1
    weights = _WEIGHTS.get(order) or [0.14 * order * level for level in range(1, order)]
    if turning and order == 2:
        weights = [0.5]  # The whole stopping distance: a turn may need all the authority there is.
    total = ca.SX(0.0)
    for level, (weight, effort) in enumerate(zip(weights, efforts, strict=True), start=1):
        total += weight**2 * effort ** (2 / (order - level))
    return total


def lag_polynomial(lags: Sequence[ca.SX]) -> list[ca.SX]:
    """Return the coefficients of ∏(1 + τᵢ·s), lowest power first."""
    terms = [ca.SX(1.0)]
    for lag in lags:
        terms = [terms[0], *(higher + lag * lower for lower, higher in pairwise(terms)), lag * terms[-1]]
    return terms


def least_effort(signals: Sequence[ca.SX], lags: Sequence[ca.SX], hurry: ca.SX) -> ca.SX:
    """Return the least h⁽ⁿ⁾ for which ∏(1 + τᵢ/s·d/dt)·h ≥ 0 at every s from 1 to `hurry`.

    `signals` are h, ḣ, …, h⁽ⁿ⁻¹⁾. Up to order 2, s = 1 is enough. Beyond it a robot can be too fast for its
    horizon and yet able to turn back in time, and the row for s = 1 alone would ease off too soon.
    """
    *terms, top = lag_polynomial(lags)
    if len(signals) < 3:
        return -weighted_sum(terms, signals) / top
    return _highest([-c * z for c, z in zip(terms, signals, strict=True)] + [0.0], hurry) / top


def hurry(stretch: ca.SX, pole: float) -> ca.SX:
    """Return how far `least_effort` may shorten the lags, given the squared horizon `stretch`.

    At rest not at all, since noise would be all that it answered; at speed, to below the lag at rest.
    """
    motion = stretch * pole**2
    return ca.sqrt(1 + motion) * ca.fmin(1 + 3 * motion, _MOST_HURRY)


def _highest(polynomial: Sequence[ca.SX], end: ca.SX) -> ca.SX:
    """Return a polynomial's largest value from 1 to `end`: a grid finds the peak, Newton's method its top."""
    order = len(polynomial) - 1
    slope = [(order - k) * c for k, c in enumerate(polynomial[:-1])]
    bend = [(order - 1 - k) * c for k, c in enumerate(slope[:-1])]
    ratio = end ** (1 / _GRID_STEPS)
    s = peak = ca.SX(1.0)
    highest = _horner(polynomial, s)
    for _ in range(_GRID_STEPS):
        s = s * ratio
        value = _horner(polynomial, s)
        peak, highest = ca.fmax(peak, s * (value > highest)), ca.fmax(highest, value)
    left, right = ca.fmax(peak / ratio, 1), ca.fmin(peak * ratio, end)
    for _ in range(2):
        peak = ca.fmin(ca.fmax(peak + _horner(slope, peak) / ca.fabs(_horner(bend, peak)), left), right)
    # The sum keeps a NaN, which fmax would drop.
    return highest + ca.fmax(_horner(polynomial, peak) - highest, 0)


def _horner(descending: Sequence[ca.SX], s: ca.SX) -> ca.SX:
    value = descending[0]
    for coefficient in descending[1:]:
        value = value * s + coefficient
    return value
