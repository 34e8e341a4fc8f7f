"""Finding the gain, delay or rate limit with which an actuator would have moved the robot as it moved."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.audit.residuals import HARMLESS_GAIN, Window
from stt_safety_filter.core.design.specification import Specification

_GAINS = (0.4, 1.6)  # Those that are believed.
_DELAYS = np.concatenate([np.arange(1, 20) / 200, np.arange(10, 30) / 100, np.arange(12, 21) / 40])  # s
_RATES = 48
_WAVES = np.arange(0.5, 12.0, 0.1)  # rad/s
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
        followed = command
        if math.isfinite(min(self.braking, self.rate)):
            followed = _follow(t, command, np.array([self.braking]), np.array([self.rate]))[0]
        delivered = _integral(t, followed * np.where(followed > 0, self.up, self.down))
        if self.delay is not None:
            delivered = _at(t - self.delay + declared_delay, t, delivered)
        return delivered - _integral(t, command)


AS_DECLARED = Response()


class _Family(NamedTuple):
    """Responses of one kind. The k-th moves the robot by `fixed`[k] + gain·`free`."""

    fixed: Array | list[Array]
    free: Array
    parameters: float
    response: Callable[[int, float], Response]
    """Of k and the gain."""
    share: float = _EXPLAINS
    gains: tuple[float, float] = _GAINS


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
        self._held = np.clip(self._times - self._t[:-1, None], 0.0, self._t[1] - self._t[0])
        slowing = -np.diff(np.abs(self._command)) / np.diff(self._t)
        self.hardest_braking = float(slowing.max(initial=0.0))
        self.hardest_start = -float(slowing.min(initial=0.0))
        """The fastest change of the command towards zero, and away from it, per second."""
        quickest = 10 * float(np.abs(command).max())  # A quicker ramp passes for a delay.
        self._falls, self._rises = (
            _rates_to_try(min(asked, quickest), math.inf if declared is None else float(declared[index]))
            for asked, declared in (
                (self.hardest_braking, spec.max_braking),
                (self.hardest_start, spec.max_rate),
            )
        )

    def explain(self, current: Response, pushed: bool) -> Response:
        """Return the simplest response that explains what `current` does not; `current` if none does.

        If the input is known to be `pushed`, the response must also do better than a wave of push. The
        command answers such a wave with one of its own, and some gain and delay always link the two.
        """
        delay, t, command = self._spec.actuator.delay, self._t, self._command
        whole, none = self._curve(command), np.zeros(self._times.size)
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
        if pushed:
            least = min(least, (self._left_by_a_wave(kept) + floor) * _PENALTY)
        for fixed, free, parameters, response, share, gains in self._families(current):
            for push in (False, True):
                place, left, gain = self._solve(fixed, free, push, gains)
                score = (left + floor) * _PENALTY ** (parameters + push)
                if score < least and left - 1.5 * self._noise < share * steady and steady > 3 * left:
                    best, least = response(place, gain), score
        return self._unless_disproved(current, best)

    def _families(self, current: Response) -> list[_Family]:
        delay, t, command = self._spec.actuator.delay, self._t, self._command
        delays = self._delays()
        whole, none = self._curve(command), np.zeros(self._times.size)
        delayed = _at(self._times - (delays - delay)[:, None], t, _integral(t, command))
        up, down = self._curve(np.maximum(command, 0)), self._curve(np.minimum(command, 0))
        return [
            _Family([none], whole, 1.0, lambda _, gain: Response(gain, gain)),
            _Family([down], up, 1.2, lambda _, gain: Response(up=gain)),
            _Family([up], down, 1.2, lambda _, gain: Response(down=gain)),
            _Family(delayed, none, 1.0, lambda k, gain: Response(delay=float(delays[k]))),
            _Family(0 * delayed, delayed, 2.0, lambda k, gain: Response(gain, gain, float(delays[k]))),
            *(self._limited(*limits) for limits in self._rate_limits(current)),
        ]

    def _rate_limits(self, current: Response) -> list[tuple[Array, Array, float]]:
        """Return the limits to try towards zero and away from it, and the parameters that each pair costs."""
        falls, rises = self._falls, self._rises
        cost = 1.0 if self._spec.max_braking is not None else 1.5
        return [
            (falls, np.full(_RATES, current.rate), cost),
            (np.full(_RATES, current.braking), rises, cost),
            (falls, falls, cost + 0.5),
        ]

    def _limited(self, braking: Array, rising: Array, parameters: float) -> _Family:
        curves = self._curve(_follow(self._t, self._command, braking, rising))
        return _Family(
            0 * curves,
            curves,
            parameters,
            lambda k, _: Response(braking=float(braking[k]), rate=float(rising[k])),
            _EXPLAINS_BRAKES,
            (1 - HARMLESS_GAIN, 1 + HARMLESS_GAIN),
        )

    def _left_by_a_wave(self, curve: Array) -> float:
        """Return the mean square that the best sinusoid leaves of the motion that `curve` lacks."""
        phases = _WAVES[:, None] * self._times
        waves = self._detrended(np.stack([np.sin(phases), np.cos(phases)], axis=1), True)
        target = self._detrended(self._moved - curve, True)
        along = np.linalg.qr(waves.swapaxes(1, 2))[0].swapaxes(1, 2) @ target
        return max(float(target @ target - (along**2).sum(axis=1).max()) / target.size, self._noise)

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
        """Return the integral of a command, or of each row of commands, at the samples' times."""
        return np.asarray(command[..., 1:] @ self._held)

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


def _rates_to_try(asked: float, declared: float) -> Array:
    """Return rate limits below the fastest change that was `asked` for.

    A recorded or monitored command may ask for more than the `declared` limit, which is then among them.
    """
    asked = max(asked, 1e-9)
    # The distance that a ramp loses goes with asked/rate − 1, so that is what is spaced evenly.
    rates = asked / (1 + np.geomspace(0.04, 10 * asked / min(asked, declared), _RATES))
    if declared < rates[0]:
        rates[np.abs(rates - declared).argmin()] = declared
    return rates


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

    def limited(wanted: Array) -> Array:
        risen = np.minimum.accumulate(wanted - rise, axis=1) + rise
        size = np.maximum.accumulate(risen + fall, axis=1) - fall
        return np.asarray(size * (size > 1e-6))

    forward, backward = np.maximum(command, 0), np.maximum(-command, 0)
    up, down = limited(forward), limited(backward)
    if (up * down).any():  # A reversal begins only when the stop has ended.
        up, down = limited(forward * (down == 0)), limited(backward * (up == 0))
    return up - down
