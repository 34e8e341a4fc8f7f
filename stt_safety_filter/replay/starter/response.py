"""How one input's actuator answers its command: delay, then a lag or a limit on rate, and gain.

Each observed signal y is the `order`-th integral of what the actuator delivers:

    y(t) = gain · (∫…∫ shape[u])(t − delay) + a polynomial of degree below `order` + white noise

The polynomial holds the initial conditions. It is projected out of every window of two seconds, so drift
cannot build up, and delay and shape maximise the likelihood of what is left. The noisy state is never
differentiated.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import minimize, minimize_scalar
from scipy.signal import lfilter

from stt_safety_filter.core.arrays import Array

GRID = 0.001
WINDOW_SECONDS, WINDOW_SAMPLES = 2.0, 12
DELAYS = np.linspace(0.0, 0.8, 41)
RISE_TIMES = (0.05, 0.15, 0.4, 1.0)  # s: a lag's time constant, or a ramp's time over the whole range
PLAUSIBLE_GAINS = (0.3, 3.0)
LONGEST_RAMP = 60.0  # s
DISTINCT_RATES = 1.5  # times; a rate of braking nearer than this to the other is not worth a key
SIGNIFICANT = 10.0  # in log-likelihood
SHAPE_MUST_EXPLAIN = 0.03  # of the residual; less than that is as likely to be jitter


class Observed(NamedTuple):
    """One signal, sampled at the state's times."""

    values: Array
    order: int


class Response(NamedTuple):
    """`delay` is good to about `delay_std` (s). `predicted` is the commanded part of each signal."""

    delay: float
    delay_std: float
    lag: float | None
    max_rate: float | None
    gains: list[float]
    predicted: list[Array]
    max_braking: float | None = None


def fit_response(
    times: Array, signals: Sequence[Observed], command_times: Array, command: Array
) -> Response | None:
    """None if the command does not change enough, or the state does not follow it."""
    if len(command) < 2 or not np.ptp(command):
        return None
    if np.sum(times > command_times[0] + DELAYS[-1]) < WINDOW_SAMPLES:
        return None
    fit = _Fit(times, signals, command_times, command)
    costs = fit.costs(DELAYS, fit.held)
    if np.ptp(costs) < SIGNIFICANT:
        return None
    near = DELAYS[costs.argmin()]
    bounds = max(near - DELAYS[1], 0.0), near + DELAYS[1]
    plain = minimize_scalar(lambda delay: fit.costs([delay], fit.held)[0], bounds=bounds, method="bounded")
    lagged, ramped = _search(fit, fit.lagged), _search(fit, fit.ramped)
    cost, delay, rise_time = min(lagged, ramped)
    needed = max(SIGNIFICANT, SHAPE_MUST_EXPLAIN * fit.samples / 2)
    if plain.fun - cost < needed or rise_time < np.median(np.diff(times)):
        return fit.response(float(plain.x), fit.held)
    braked_cost, braked_delay, *ramps = _search_braking(fit, *ramped[1:])
    if cost - braked_cost > needed and max(ramps) > DISTINCT_RATES * min(ramps):
        # A ramp that is over within one sample is only known to be at least that fast.
        away, towards = (float(np.ptp(command) / max(ramp, np.median(np.diff(times)))) for ramp in ramps)
        response = fit.response(braked_delay, fit.ramped(*ramps), max_rate=away)
        return response and response._replace(max_braking=towards)
    if lagged <= ramped:
        return fit.response(delay, fit.lagged(rise_time), lag=rise_time)
    return fit.response(delay, fit.ramped(rise_time), max_rate=float(np.ptp(command)) / rise_time)


def _search(fit: _Fit, shape: Callable[[float], Array]) -> tuple[float, float, float]:
    """The lowest cost, with its delay and rise time."""
    _, *start = min(
        (cost, delay, rise_time)
        for rise_time in RISE_TIMES
        for delay, cost in zip(DELAYS[::2], fit.costs(DELAYS[::2], shape(rise_time)), strict=True)
    )
    simplex = np.array(start) + np.array([[0.0, 0.0], [0.02, 0.0], [0.0, 0.03]])
    best = minimize(
        lambda guess: fit.costs([abs(guess[0])], shape(max(abs(guess[1]), GRID)))[0],
        start,
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "xatol": GRID, "fatol": np.inf, "maxfev": 80},
    )
    return float(best.fun), abs(float(best.x[0])), abs(float(best.x[1]))


def _search_braking(fit: _Fit, delay: float, ramp_time: float) -> tuple[float, ...]:
    """The lowest cost near an even ramp, with its delay and its times away from zero and towards it."""

    def unpack(guess: Array) -> tuple[float, ...]:
        return abs(float(guess[0])), *np.exp(np.clip(guess[1:], np.log(GRID), np.log(LONGEST_RAMP))).tolist()

    def cost(guess: Array) -> float:
        delay, *ramps = unpack(guess)
        return float(fit.costs([delay], fit.ramped(*ramps))[0])

    start = np.array([delay, *np.log([max(ramp_time, GRID)] * 2)])
    simplex = start + np.vstack([np.zeros(3), np.diag([0.04, 0.5, -0.7])])
    options = {"initial_simplex": simplex, "xatol": 10 * GRID, "fatol": np.inf, "maxfev": 150}
    best = minimize(cost, start, method="Nelder-Mead", options=options)
    return float(best.fun), *unpack(best.x)


class _Fit:
    """`held`, `lagged` and `ramped` give what the actuator delivers in each millisecond, before its delay."""

    def __init__(
        self, times: Array, signals: Sequence[Observed], command_times: Array, command: Array
    ) -> None:
        self._times, self._orders = times, [signal.order for signal in signals]
        self._grid = np.arange(times[0] - 1.0, times[-1] + GRID, GRID)
        self.held: Array = command[np.maximum(np.searchsorted(command_times, self._grid + GRID / 2) - 1, 0)]

        first = int(np.searchsorted(times, command_times[0] + DELAYS[-1]))  # Earlier commands are unknown.
        length = max(int(np.searchsorted(times, times[first] + WINDOW_SECONDS)) - first, WINDOW_SAMPLES)
        self._windows = np.array(
            [range(end - length, end) for end in range(len(times), first + length - 1, -length)]
        )
        self.samples = self._windows.size
        spans = times[self._windows] - times[self._windows].mean(axis=1, keepdims=True)
        self._bases = np.array(
            [np.linalg.qr(span[:, None] ** np.arange(max(self._orders)))[0] for span in spans]
        )
        self._targets = [self._project(*signal) for signal in signals]

    def lagged(self, time_constant: float) -> Array:
        keep = np.exp(-GRID / time_constant)
        return np.array(self.held[0] + lfilter([1 - keep], [1, -keep], self.held - self.held[0]))

    def ramped(self, ramp_time: float, braking_time: float | None = None) -> Array:
        """The command's whole range takes `ramp_time` away from zero, and `braking_time` towards it."""
        held, span = self.held, max(float(np.ptp(self.held)), 1e-300) * GRID
        away, towards = span / ramp_time, span / (braking_time or ramp_time)
        changes = np.flatnonzero(np.diff(held, prepend=np.inf))
        lengths = np.diff(changes, append=len(held))

        def after(origin: Any, target: Any, steps: Any, least: Callable[[Any, Any], Any]) -> Any:
            sign = 2.0 * (target >= origin) - 1
            braking = least(-least(sign * origin, 0.0) / towards, steps)
            return sign * least(sign * origin + towards * braking + away * (steps - braking), sign * target)

        starts = [float(held[0])]
        for target, steps in zip(held[changes].tolist(), lengths.tolist(), strict=True):
            starts.append(after(starts[-1], target, steps, min))
        elapsed = np.arange(len(held)) - np.repeat(changes, lengths) + 0.5
        return np.array(after(np.repeat(starts[:-1], lengths), held, elapsed, np.minimum))

    def costs(self, delays: Sequence[float] | Array, delivered: Array) -> Array:
        """The negative log-likelihood of each delay, with each signal's gain and noise at their best."""
        total = np.zeros(len(delays))
        for k, integral in enumerate(self._integrals(delivered)):
            for place, delay in enumerate(delays):
                _, explained, left = self._regress(k, np.interp(self._times - delay, self._grid, integral))
                total[place] += self.samples / 2 * np.log(max(left, 1e-9 * explained, 1e-300))
        return total

    def response(
        self, delay: float, delivered: Array, lag: float | None = None, max_rate: float | None = None
    ) -> Response | None:
        gains, predicted = [], []
        for k, integral in enumerate(self._integrals(delivered)):
            driven = np.interp(self._times - delay, self._grid, integral)
            gain, explained, left = self._regress(k, driven)
            predicted.append(gain * driven)
            gains += [gain] if explained > 1e3 * left / self.samples else []  # if it is known to 3 %
        is_plausible = any(PLAUSIBLE_GAINS[0] < gain < PLAUSIBLE_GAINS[1] for gain in gains)
        if delay >= DELAYS[-1] or (gains and not is_plausible):
            return None
        steps = GRID * 2.0 ** np.arange(9)
        rises = (self.costs(delay + steps, delivered) + self.costs(delay - steps, delivered)) / 2
        delay_std = steps[np.argmax(np.append(rises[:-1] - self.costs([delay], delivered) > 0.5, True))]
        return Response(delay, float(delay_std), lag, max_rate, gains, predicted)

    def _integrals(self, delivered: Array) -> list[Array]:
        levels = [delivered, GRID * (np.cumsum(delivered) - delivered)]
        while len(levels) <= max(self._orders):
            levels.append(cumulative_trapezoid(levels[-1], dx=GRID, initial=0))
        return [levels[order] for order in self._orders]

    def _regress(self, k: int, driven: Array) -> tuple[float, float, float]:
        """Return the gain, and the energy that it explains and leaves."""
        model, target = self._project(driven, self._orders[k]), self._targets[k]
        gain = float(model @ target) / max(float(model @ model), 1e-300)
        explained = gain * float(model @ target)
        return gain, explained, float(target @ target) - explained

    def _project(self, values: Array, order: int) -> Array:
        windows, basis = values[self._windows][:, :, None], self._bases[:, :, :order]
        return np.ravel(windows - basis @ (basis.transpose(0, 2, 1) @ windows))
