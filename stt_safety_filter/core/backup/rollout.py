"""The model under a stop, integrated in steps that may be far longer than a tick.

A step holds the input and takes the midpoint rule. Two things would make a long step unstable, and each is
treated apart: the stop's damping is solved for implicitly, and a lag in the model is integrated exactly.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.design.specification import BRAKING_SHARE, Specification
from stt_safety_filter.core.symbolic.compiled import bind
from stt_safety_filter.core.symbolic.dynamics import Dynamics

_STEPS = 0.002 * 2 ** (np.arange(53) / 4)  # s; the lengths among which the longest accurate one is sought.
_MODE_ERROR = 0.2  # How far a step may misplace a mode, as a share of the mode's change over that step.


class Effort(NamedTuple):
    """What a stop may use of the input that reaches the plant, which is gain·u + push."""

    low: ca.SX
    high: ca.SX
    rate: ca.SX | None
    """The fastest change a second; None if there is no limit."""
    lag: float
    """Under a rate limit, the time constant (s) with which the input joins the stop's."""

    @staticmethod
    def within(
        spec: Specification, trim: Array, low: ca.SX, high: ca.SX, rate: ca.SX | None, lag: float
    ) -> Effort:
        """Return a share of the way from `trim` to the limits `low` and `high`, at the weakest gain."""
        tolerance = spec.actuator.gain_tolerance
        low, high = low + tolerance * ca.DM(np.abs(spec.low)), high - tolerance * ca.DM(np.abs(spec.high))
        low, high = ca.fmin(low, (low + high) / 2), ca.fmax(high, (low + high) / 2)
        centre = ca.fmin(ca.fmax(ca.DM(trim), low), high)
        low, high = (centre + BRAKING_SHARE * (limit - centre) for limit in (low, high))
        lag = max(min(lag, spec.sweep_time(spec.high - spec.low)), 2 * spec.period)
        return Effort(low, high, None if rate is None else spec.braking_share * rate, lag)

    def clip(self, command: ca.SX) -> ca.SX:
        return ca.fmin(ca.fmax(command, self.low), self.high)


class Point(NamedTuple):
    """A moment of a stop."""

    state: ca.SX
    t: ca.SX
    input: ca.SX
    """Over the step that led here."""
    excess: ca.SX
    """`input` less the stop's own, which only a rate limit makes other than 0."""


class Step(NamedTuple):
    """The coefficients of one step. `ahead`, `middle` and `whole` are seconds, one entry for each state."""

    length: ca.SX
    ahead: ca.SX
    middle: ca.SX
    whole: ca.SX
    softness: ca.SX
    reach: ca.SX | None
    fade: ca.SX


class Rollout:
    """ẋ = f(x, t) + g(x, t)·k(x, t), where k is `law`, held to an `Effort`.

    `states` and `inputs` are points, one a row, at which the loop is linearised. Steps are made for the
    damping of `like`, if that is given.
    """

    def __init__(
        self, dynamics: Dynamics, law: ca.SX, states: Array, inputs: Array, like: Rollout | None = None
    ) -> None:
        x, u, t = dynamics.x.vector, dynamics.u.vector, dynamics.t
        self.dynamics, self._states, self._inputs = dynamics, states, inputs
        # A stop beside a sensed obstacle reads that obstacle's data too.
        self.law = ca.Function("law", [x, t], [ca.densify(law)], {"allow_free": like is not None})
        fields = [dynamics.rate_of_change, ca.sparsify(dynamics.input_matrix)]
        self._fields = ca.Function("fields", [x, u, t], fields)
        law = law if like is None else like.law(x, t)
        own = bind([x, t], [law])
        self.wanted = np.array([own(state, 0.0)[0] for state in states])
        """The stop's input at each point."""
        slopes = bind([x, u, t], [ca.jacobian(fields[0], x).T, fields[1].T, ca.jacobian(law, x).T])
        values = [slopes(state, command, 0.0) for state, command in zip(states, inputs, strict=True)]
        a, b, k = (
            np.nan_to_num(np.array(part), posinf=0.0, neginf=0.0) for part in zip(*values, strict=True)
        )
        count = x.numel()
        a, b, k = a.reshape(-1, count, count), b.reshape(len(b), count, -1), k.reshape(len(k), -1, count)
        self.open_modes, self.modes = np.linalg.eigvals(a), np.linalg.eigvals(a + b @ k)
        """The eigenvalues at each point, in 1/s, with the input held and with the loop closed."""
        self._lags = np.minimum(np.einsum("pii->pi", a).max(axis=0), 0.0)
        # How each input, through each state, takes away from itself.
        self._damping = np.maximum(-k * b.swapaxes(1, 2), 0.0).max(axis=0)
        net = np.maximum(-np.einsum("pji,pij->pj", k, b), 0.0).max(axis=0)
        self._damping *= (net / (self._damping.sum(axis=1) + 1e-300))[:, None]

    def start(self, state: ca.SX, t: ca.SX, present: ca.SX, effort: Effort) -> Point:
        """Return the first point of a stop, where the plant has the input `present`."""
        wanted = effort.clip(self.law(state, t))
        held = wanted if effort.rate is None else present
        return Point(state, t, held, held - wanted)

    def step(self, length: ca.SX, effort: Effort, before: ca.SX | float) -> Step:
        """Return the coefficients of a step of `length` seconds that follows one of `before` seconds."""
        # The stop is evaluated half a step ahead, or as much further as keeps its damping from overshooting.
        fastest = float((self._damping @ np.minimum(1.0, 1 / (1e-300 - self._lags))).max())
        lead = ca.fmax(length / 2, length - 1 / (fastest or 1e-300))
        lags = self._lags.tolist()
        ahead = ca.vertcat(*(_settled(lag, lead) for lag in lags))
        whole = ca.vertcat(*(_settled(lag, length) for lag in lags))
        middle = ca.vertcat(*(_mean_settled(lag, length) for lag in lags))
        softness = ca.densify(1 / (1 + ca.mtimes(ca.sparsify(ca.DM(self._damping)), ahead)))
        # An input is the mean over its step, so it changes from the middle of one to the middle of the next.
        mean, earlier = (_settled(-1 / effort.lag, span + 1e-9) / (span + 1e-9) for span in (length, before))
        fade = ca.exp(-before / effort.lag) * mean / earlier
        reach = None if effort.rate is None else effort.rate * (length + before) / 2
        return Step(length, ahead, middle, whole, softness, reach, fade)

    def advance(self, point: Point, step: Step, effort: Effort) -> tuple[Point, ca.SX]:
        """Return the point one step on, and ẋ half way there."""
        state, t, held, excess = point
        motion, matrix = self._fields(state, held, t)
        half = t + step.length / 2
        wanted = effort.clip(held + step.softness * (self.law(state + step.ahead * motion, half) - held))
        if step.reach is None:
            command, change = wanted, wanted - held
        else:
            change = ca.fmin(ca.fmax(wanted + step.fade * excess - held, -step.reach), step.reach)
            command = held + change
            excess = command - wanted
        shift = step.middle * (motion + ca.mtimes(matrix, change))
        motion = self.dynamics.derivative(state + shift, command, half)
        moved = state + step.whole * (motion - ca.sparsify(ca.DM(self._lags)) * shift)
        return Point(moved, t + step.length, command, excess), motion

    def longest_step(self) -> float:
        """Return the longest step, in seconds, that keeps every mode, with the stop saturated or not."""
        x, u, t = self.dynamics.x.vector, self.dynamics.u.vector, self.dynamics.t
        length, low, high = ca.SX.sym("length"), ca.SX.sym("low", u.numel()), ca.SX.sym("high", u.numel())
        effort = Effort(low, high, None, 1.0)
        moved = self.advance(Point(x, t, u, 0 * u), self.step(length, effort, length), effort)[0]
        slope = ca.jacobian(ca.vertcat(moved.state, moved.input), ca.vertcat(x, u))
        evaluate, size = bind([x, u, low, high, length, t], [slope]), slope.size1()
        accurate = np.ones(_STEPS.size, dtype=bool)
        for index in np.unique(np.round(np.sort(self.modes), 1), axis=0, return_index=True)[1][:4]:
            state, held = self._states[index], self._inputs[index]
            saturated = held + 1e-6 * (1 + np.abs(held))  # Off the corner, where a slope is not defined.
            for limits, modes in (
                ((saturated, saturated), self.open_modes),
                ((-math.inf, math.inf), self.modes),
            ):
                matrices = np.array([evaluate(state, held, *limits, step)[0] for step in _STEPS])
                found = np.linalg.eigvals(np.nan_to_num(matrices).clip(-1e9, 1e9).reshape(-1, size, size))
                accurate &= _agree(found, np.exp(np.outer(_STEPS, modes[index])))
        return float(_STEPS[max(np.cumprod(accurate).sum() - 1, 0)])


def _agree(found: Array, exact: Array) -> Array:
    """Say for each row whether the multipliers `found` have the `exact` ones' phase and damping."""
    slack = 0.004  # Repeated eigenvalues are only found this well.
    nearest = np.take_along_axis(found, np.abs(found[:, None] - exact[..., None]).argmin(axis=2), axis=1)
    placed = np.abs(nearest - exact) <= _MODE_ERROR * np.abs(1 - exact) + slack
    damped = np.abs(abs(nearest) - abs(exact)) <= _MODE_ERROR * np.abs(1 - abs(exact)) + slack
    tame = abs(found).max(axis=1) <= np.maximum(abs(nearest).max(axis=1), 1) + slack
    return np.asarray((placed & damped).all(axis=1) & tame)


def _settled(rate: float, duration: ca.SX) -> ca.SX:
    """Return ∫exp(rate·τ)dτ over `duration`: how far ẋ carries a state that decays at `rate`."""
    return ca.expm1(rate * duration) / rate if rate < -1e-4 else duration


def _mean_settled(rate: float, duration: ca.SX) -> ca.SX:
    """Return the mean of `_settled` over `duration`."""
    return (_settled(rate, duration) / duration - 1) / rate if rate < -1e-4 else duration / 2
