"""Braking within the actuator's limits.

A linear barrier lets the robot gather more speed than the actuator can take away. Here each pole's time
constant grows with the time that the robot needs to come to rest, so the row starts to brake in time.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import casadi as ca

WEIGHTS = {2: (1 - math.sqrt(0.5),), 3: (0.582, 0.684), 4: (0.586, 1.092, 1.194)}
"""For a chain of each order, the weight of its first, second, … derivative in the braking horizon.

Order 2 is proved in docs/method.md. benchmarks/braking/weights.py has the search for the others.
"""
_STEP_WEIGHT = 0.14  # Times order and level, ample for a longer chain, which has only a fault's stop.
_MOST_SPEEDUP = 2.5
_GRID_STEPS = 8
_LEAST_ROOM = 1e-200  # Not 0, since it divides.


def horizon_squared(efforts: Sequence[ca.SX], weights: Sequence[ca.SX | float] = ()) -> ca.SX:
    """Return the square of the braking horizon, in s², of a chain of order n.

    `efforts` are the sizes of its derivatives 1…n − 1, each divided by the authority over the n-th.
    """
    order = len(efforts) + 1
    weights = weights or WEIGHTS.get(order) or [_STEP_WEIGHT * order * level for level in range(1, order)]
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


class Schedule:
    """The lags τᵢ of one tick's rows: those at rest, lengthened by the braking horizon T.

    τᵢ = √(1/pᵢ² + T²), where T² is `squared_horizon` (s²).
    `ramp` is a further lag, which stands for a limit on the command's rate.
    """

    def __init__(self, poles: Sequence[float], squared_horizon: ca.SX, ramp: ca.SX | None = None) -> None:
        self.lags = [ca.sqrt(pole**-2 + squared_horizon) for pole in poles] + ([] if ramp is None else [ramp])
        motion = squared_horizon * min(poles) ** 2
        lengthened = ca.sqrt(1 + motion)
        self._stiffness_at_rest = lengthened ** len(poles)
        # From order 3 a moving robot may need lags below those at rest, to turn back in time.
        self._speedup = lengthened * (ca.fmin(1 + 3 * motion, _MOST_SPEEDUP) if len(self.lags) > 2 else 1)

    def least_effort(self, signals: Sequence[ca.SX], margin: ca.SX) -> ca.SX:
        """Return the least h⁽ⁿ⁾ with ∏(1 + τᵢ/s·d/dt)·h ≥ margin for a range of s from 1 upwards.

        `signals` are h, ḣ, …, h⁽ⁿ⁻¹⁾. A robot can be too fast for its lags, because it began so or because
        another axis has lengthened them. The row for s = 1 alone would then ease off too soon.
        """
        *terms, top = lag_polynomial(self.lags)
        room = signals[0] - margin
        if len(signals) == 1:
            return room / -top
        ahead = ca.fmax(room, _LEAST_ROOM)
        # The margin was sized for the stiffness at rest. Any deeper, that would throw the robot out.
        short = ahead - room
        restoring = ca.fmax(short, self._stiffness_at_rest * ca.fmin(short, margin))
        if len(signals) > 2:
            polynomial = [(-term / top) * z for term, z in zip(terms, [ahead, *signals[1:]], strict=True)]
            return _highest([*polynomial, 0.0], self._speedup) + restoring / top
        # The parabola's top is at s = −opening/ahead. Working with −s saves each row two negations.
        opening = (terms[1] / 2) * signals[1]
        peak = ca.fmin(ca.fmax(opening / ahead, -self._speedup), -1)
        return ((2 * opening - ahead * peak) * peak + restoring) / top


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
    return ca.fmax(highest, _horner(polynomial, peak))


def _horner(descending: Sequence[ca.SX], s: ca.SX) -> ca.SX:
    value = descending[0]
    for coefficient in descending[1:]:
        value = value * s + coefficient
    return value
