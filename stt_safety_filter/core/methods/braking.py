"""Braking within the actuator's limits.

A linear barrier lets the robot gather more speed than the actuator can take away. Here each pole's time
constant grows with the time that the robot needs to come to rest, so the row starts to brake in time.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import casadi as ca

BRAKING_SHARE = 0.85
"""Of the actuator, the share that a planned stop uses. The rest is for noise and a wrong model."""

# For a chain of each order, the weight of its first, second, … derivative in the braking horizon. Order 2 has
# 1 − 1/√2, which makes a long stop use exactly the given authority. The others give the fastest approach
# that overshoots neither of two walls and asks for no more than that authority; docs/method.md has the search.
_WEIGHTS = {
    2: (1 - math.sqrt(0.5),),
    3: (0.582, 0.684),
    4: (0.586, 1.092, 1.194),
    5: (0.54, 0.965, 1.813, 1.852),
}
_HORIZONS = 10
_BACKSTOP_GAIN = 4.0


def horizon_squared(efforts: Sequence[ca.SX]) -> ca.SX:
    """Return the square of the braking horizon, in s², of a chain of order n.

    `efforts` are the sizes of its derivatives 1…n − 1, each divided by the authority over the n-th.
    """
    order = len(efforts) + 1
    weights = _WEIGHTS.get(order) or [0.14 * order * level for level in range(1, order)]
    total = ca.SX(0.0)
    for level, (weight, effort) in enumerate(zip(weights, efforts), start=1):
        total += weight**2 * effort ** (2 / (order - level))
    return total


def lag_polynomial(lags: Sequence[ca.SX]) -> list[ca.SX]:
    """Return the coefficients of ∏(1 + τᵢ·s), lowest power first."""
    terms = [ca.SX(1.0)]
    for lag in lags:
        terms = [terms[0], *(a + lag * b for a, b in zip(terms[1:], terms)), lag * terms[-1]]
    return terms


def backstop(signals: Sequence[ca.SX], authority: ca.SX, horizon: ca.SX, rest_lag: float) -> ca.SX:
    """Return the least h⁽ⁿ⁾ that keeps an emergency stop possible, given `signals` = [h, ḣ, …, h⁽ⁿ⁻¹⁾].

    From order 3, a robot may be too fast to come to rest before the boundary and yet able to turn back in
    time. The scheduled poles aim for rest, and would ease off too soon.
    """
    needed = _steady_effort(signals, 1 / (rest_lag + 8 * horizon), 4 / rest_lag)
    demand = authority + _BACKSTOP_GAIN * (needed - authority)
    # Near rest the estimate is mostly noise, and the linear row has authority to spare.
    return ca.fmin(demand, authority * ca.fmin(7 * horizon / rest_lag - 2.6, 1e3))


def _steady_effort(signals: Sequence[ca.SX], slowest: ca.SX, fastest: float) -> ca.SX:
    """Return the least constant h⁽ⁿ⁾ that keeps h ≥ 0 at every time 1/s, for s from `slowest` to `fastest`.

    That is the largest value of the polynomial w(s) = −n!·Σ h⁽ᵏ⁾·sⁿ⁻ᵏ/k!. A grid finds the peak, and
    Newton's method removes the grid's ripple.
    """
    order = len(signals)
    polynomial = [-math.perm(order, order - k) * z for k, z in enumerate(signals)] + [0.0]
    slope = [(order - k) * c for k, c in enumerate(polynomial[:-1])]
    bend = [(order - 1 - k) * c for k, c in enumerate(slope[:-1])]
    ratio = (fastest / slowest) ** (1 / (_HORIZONS - 1))
    s = peak = slowest
    highest = _horner(polynomial, s)
    for _ in range(_HORIZONS - 1):
        s = s * ratio
        value = _horner(polynomial, s)
        peak, highest = ca.fmax(peak, s * (value > highest)), ca.fmax(highest, value)
    left, right = peak / ratio, ca.fmin(peak * ratio, fastest)
    for _ in range(2):
        peak = ca.fmin(ca.fmax(peak + _horner(slope, peak) / ca.fabs(_horner(bend, peak)), left), right)
    return ca.fmax(highest, _horner(polynomial, peak))


def _horner(descending: Sequence[ca.SX], s: ca.SX) -> ca.SX:
    value = descending[0]
    for coefficient in descending[1:]:
        value = value * s + coefficient
    return value
