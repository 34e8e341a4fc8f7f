"""Finding the gain, delay or rate limit with which an actuator would have moved the robot as it moved."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.audit.residuals import Window
from stt_safety_filter.core.design.specification import Specification

_GAINS = (0.4, 1.6)  # Those that are believed.
_DELAYS = np.concatenate([np.arange(1, 20) / 200, np.arange(10, 30) / 100, np.arange(12, 21) / 40])  # s
_RATES = np.geomspace(0.15, 0.9, 24)  # As shares of the fastest change that was commanded.
_BINS = 60
_STEPS = 160
_EXPLAINS = 0.2  # The share of the misfit that an explanation may leave.
_EXPLAINS_BRAKES = 0.04  # Less for weak brakes, which are remembered and slow the robot down.
_EXACT = 0.01  # A fit that leaves less than this share is as good as any.
_UNANSWERED = 0.4  # The misfit over the commanded motion, in mean squares, that the least gain gives.
_HARDER = 1.2
_PENALTY = 2.0  # By this factor each further parameter must improve the fit.


class Response(NamedTuple):
    """How one input's actuator departs from its declaration."""

    up: float = 1.0
    down: float = 1.0
    """The gains for positive and for negative commands."""
    delay: float | None = None
    """The whole delay in seconds; None if it is the declared one."""
    braking: float = math.inf
    rate: float = math.inf
    """The fastest change a second, towards zero and away from it."""

    def excess(self, t: Array, command: Array, declared_delay: float) -> Array:
        """Return ∫(delivered − `command`)·dt at the times `t`."""
        followed = _follow(t, command, np.array([self.braking]), np.array([self.rate]))[0]
        delivered = _integral(t, followed * np.where(followed > 0, self.up, self.down))
        if self.delay is not None:
            delivered = _at(t - self.delay + declared_delay, t, delivered)
        return delivered - _integral(t, command)


AS_DECLARED = Response()


class Fit:
    """Fits responses to one input's excess in a window. `variance` is the noise in one sample of it."""

    def __init__(self, spec: Specification, window: Window, index: int, variance: float) -> None:
        self._spec = spec
        first = int(np.searchsorted(window.t, window.steady_since))
        t, command = window.t[first:] - window.t[-1], window.command[first:, index]
        sampled = window.sampled[first:, window.couplings[0].noise[index].argmax()]
        count = np.count_nonzero(sampled)
        self.usable = count >= 8 and t[0] < 0
        if not self.usable:
            return
        size = -(-count // _BINS)
        sent = _integral(t, command)
        series = np.array([t, window.excess[first:, index] + sent])[:, sampled]
        self._times, self._moved = series[:, count % size :].reshape(2, -1, size).mean(axis=2)
        self._noise = variance / size
        self._t = np.linspace(t[0], 0.0, min(_STEPS, t.size))
        means = np.diff(np.interp(self._t, t, sent)) / np.diff(self._t)
        self._command = np.append(means[0], means)
        slowing = -np.diff(np.abs(self._command)) / np.diff(self._t)
        self.hardest_braking = float(slowing.max(initial=0.0))
        """The fastest fall of the command towards zero, per second."""
        if spec.max_braking is None:
            self._fastest = min(self.hardest_braking, 10 * float(np.abs(command).max()))
        else:
            self._fastest = min(self.hardest_braking, float(spec.max_braking[index]))

    def explain(self, current: Response) -> Response:
        """Return the simplest response that explains what `current` does not; `current` if none does."""
        delay, t, command = self._spec.actuator.delay, self._t, self._command
        delays = self._delays()
        whole, none = self._curve(command), np.zeros(self._times.size)
        delayed = _at(self._times - (delays - delay)[:, None], t, _integral(t, command))
        up, down = self._curve(np.maximum(command, 0)), self._curve(np.minimum(command, 0))
        rates = _RATES * max(self._fastest, 1e-9)
        braking, rising = np.tile(rates, 2), np.append(np.full(rates.size, np.inf), rates)
        limited = [self._curve(row) for row in _follow(t, command, braking, rising)]
        # Each: the part that is fixed, the part whose gain is free, its parameters, and the response.
        families: list[tuple[Any, Array, float, Callable[[int, float], Response]]] = [
            ([none], whole, 1.0, lambda _, gain: Response(gain, gain)),
            ([down], up, 1.2, lambda _, gain: Response(up=gain)),
            ([up], down, 1.2, lambda _, gain: Response(down=gain)),
            (delayed, none, 1.0, lambda k, gain: Response(delay=float(delays[k]))),
            (0 * delayed, delayed, 2.0, lambda k, gain: Response(gain, gain, float(delays[k]))),
            (
                limited,
                none,
                1.0 if self._spec.max_braking is not None else 1.5,
                lambda k, gain: Response(braking=float(braking[k]), rate=float(rising[k])),
            ),
        ]
        kept = whole + np.interp(self._times, t, current.excess(t, command, delay))
        misfit = self._solve([kept], none, push=False)[1]
        if self._solve([whole], none, push=False)[1] < misfit:
            return self._unless_disproved(current, AS_DECLARED)
        # At a boundary the command cancels any push, and the two then look like a robot that does not answer.
        if self._solve([whole], none, push=True)[1] > _UNANSWERED * np.mean(
            self._detrended(whole, True) ** 2
        ):
            return current

        # The rivals are a steady push, which wins a tie, and one that steps.
        floor, steady = _EXACT * misfit, self._solve([kept], none, push=True)[1]
        steps = np.maximum(self._times - self._times[1:-1, None], 0.0)
        stepping = self._solve([kept], steps, push=True, gains=(-np.inf, np.inf))[1]
        best, least = current, min(steady + floor, (stepping + floor) * _PENALTY**2)
        for fixed, free, parameters, response in families:
            share = _EXPLAINS_BRAKES if fixed is limited else _EXPLAINS
            for push in (False, True):
                place, left, gain = self._solve(fixed, free, push)
                score = (left + floor) * _PENALTY ** (parameters + push)
                if score < least and left - 1.5 * self._noise < share * steady and steady > 3 * left:
                    best, least = response(place, gain), score
        return self._unless_disproved(current, best)

    def _unless_disproved(self, current: Response, better: Response) -> Response:
        """Keep weak brakes that were found earlier, unless a harder stop has been followed since."""
        if math.isinf(better.braking) and self.hardest_braking < _HARDER * current.braking:
            return better._replace(braking=current.braking)
        return better

    def gain_and_delay(self) -> tuple[float, float]:
        """Return the gain and the delay that fit best; NaN if the command has varied too little to tell."""
        delays, sent = self._delays(), _integral(self._t, self._command)
        delayed = _at(self._times - (delays - self._spec.actuator.delay)[:, None], self._t, sent)
        place, left, gain = self._solve(0 * delayed, delayed, push=True)
        telling = np.mean(self._detrended(delayed[place], True) ** 2) > 100 * left
        return (gain, float(delays[place])) if telling else (math.nan, math.nan)

    def _delays(self) -> Array:
        delays = self._spec.actuator.delay + np.concatenate([[0.0], _DELAYS, -_DELAYS])
        return np.asarray(np.maximum(delays[delays > -1e-9], 0.0))

    def _curve(self, command: Array) -> Array:
        return np.asarray(np.interp(self._times, self._t, _integral(self._t, command)))

    def _solve(
        self, fixed: Array | list[Array], free: Array, push: bool, gains: tuple[float, float] = _GAINS
    ) -> tuple[int, float, float]:
        """Fit fixed + gain·free + an offset, and a slope if there is a `push`, row by row.

        Return the best row, the mean square that it leaves (at least the noise), and its gain.
        """
        target, free = self._detrended(self._moved - np.asarray(fixed), push), self._detrended(free, push)
        best = np.clip(np.sum(target * free, axis=1) / (np.sum(free**2, axis=-1) + 1e-300), *gains)
        left = np.mean((target - best[:, None] * free) ** 2, axis=1)
        place = int(left.argmin())
        return place, max(float(left[place]), self._noise), float(best[place])

    def _detrended(self, curves: Array, push: bool) -> Array:
        curves = curves - curves.mean(axis=-1, keepdims=True)
        times = self._times - self._times.mean()
        return np.asarray(curves - (curves @ times)[..., None] * times / (times @ times) if push else curves)


def _integral(t: Array, command: Array) -> Array:
    """Return the integral up to each time of a command whose entries held since the time before."""
    return np.asarray(np.cumsum(command * np.diff(t, prepend=t[0])))


def _at(times: Array, t: Array, values: Array) -> Array:
    """Interpolate, and go straight on beyond both ends."""
    slopes = [(values[k + 1] - values[k]) / max(t[k + 1] - t[k], 1e-9) for k in (0, t.size - 2)]
    beyond = slopes[0] * np.minimum(times - t[0], 0) + slopes[1] * np.maximum(times - t[-1], 0)
    return np.asarray(np.interp(times, t, values) + beyond)


def _follow(t: Array, command: Array, braking: Array, rising: Array) -> Array:
    """Return `command` behind each pair of rate limits, a row a pair.

    What falls no faster than b is the running maximum of u + b·t, less b·t; and likewise for a rise.
    """
    fall, rise = (np.minimum(rate, 1e6)[:, None] * (t - t[0]) for rate in (braking, rising))
    up, down = (
        np.maximum.accumulate(np.minimum.accumulate(np.maximum(side, 0) - rise, axis=1) + rise + fall, axis=1)
        - fall
        for side in (command, -command)
    )
    return np.asarray(np.where(up > 1e-6, up, 0.0) - np.where(down > 1e-6, down, 0.0))
