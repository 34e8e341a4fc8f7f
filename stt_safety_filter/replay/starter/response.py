"""The actuator's delay, lag and gain, from how the state answers the command.

Each observed signal y is the `order`-th integral of one input after the actuator:

    y(t) = gain · (∫…∫ lag[u])(t − delay) + a polynomial of degree below `order` + white noise

The polynomial holds the initial conditions. It is projected out of every window of two seconds, so drift
cannot build up, and delay and lag maximise the likelihood of what is left. The noisy state is never
differentiated.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import minimize, minimize_scalar
from scipy.signal import lfilter

from ...core.arrays import Array

GRID = 0.001
WINDOW_SECONDS, WINDOW_SAMPLES = 2.0, 12
DELAYS = np.linspace(0.0, 0.8, 41)
LAGS = (0.05, 0.15, 0.4)
PLAUSIBLE_GAINS = (0.3, 3.0)
SIGNIFICANT = 10.0  # in log-likelihood
LAG_MUST_EXPLAIN = 0.03  # of the residual; less than that is as likely to be jitter


class Observed(NamedTuple):
    """One signal, sampled at the state's times."""

    values: Array
    input: int
    order: int


class Response(NamedTuple):
    """`lag` is a time constant in seconds, or 0. `predicted` is the commanded part of each signal."""

    delay: float
    lag: float
    gains: list[float]
    predicted: list[Array]


def fit_response(
    times: Array, signals: Sequence[Observed], command_times: Array, commands: Array
) -> Response | None:
    """None if the command does not change enough, or the state does not follow it."""
    if len(command_times) < 2 or np.sum(times > command_times[0] + DELAYS[-1]) < WINDOW_SAMPLES:
        return None
    fit = _Fit(times, signals, command_times, commands)
    if not fit.used:
        return None
    costs = fit.costs(DELAYS, 0.0)
    if costs.max() - costs.min() < SIGNIFICANT:
        return None
    near = DELAYS[costs.argmin()]
    bounds = max(near - DELAYS[1], 0.0), near + DELAYS[1]
    plain = minimize_scalar(lambda delay: fit.costs([delay], 0.0)[0], bounds=bounds, method="bounded")
    _, *start = min(
        (cost, d, lag) for lag in LAGS for d, cost in zip(DELAYS, fit.costs(DELAYS, lag), strict=True)
    )
    simplex = np.array(start) + np.array([[0.0, 0.0], [0.02, 0.0], [0.0, 0.03]])
    options = {"initial_simplex": simplex, "xatol": GRID / 2, "fatol": np.inf, "maxfev": 100}
    lagged = minimize(
        lambda p: fit.costs([abs(p[0])], abs(p[1]))[0], start, method="Nelder-Mead", options=options
    )
    delay, lag = np.abs(lagged.x).tolist()
    needed = max(SIGNIFICANT, LAG_MUST_EXPLAIN * fit.samples / 2)
    if plain.fun - lagged.fun < needed or lag < np.median(np.diff(times)) / 2:
        delay, lag = float(plain.x), 0.0
    return fit.response(delay, lag) if delay < DELAYS[-1] else None


class _Fit:
    def __init__(
        self, times: Array, signals: Sequence[Observed], command_times: Array, commands: Array
    ) -> None:
        self._times, self._signals = times, signals
        self._grid = np.arange(times[0] - 1.0, times[-1] + GRID, GRID)
        held = np.searchsorted(command_times, self._grid + GRID / 2) - 1
        self._commands = commands[np.maximum(held, 0)].T

        first = int(np.searchsorted(times, command_times[0] + DELAYS[-1]))  # Earlier commands are unknown.
        length = max(int(np.searchsorted(times, times[first] + WINDOW_SECONDS)) - first, WINDOW_SAMPLES)
        self._windows = np.array(
            [range(end - length, end) for end in range(len(times), first + length - 1, -length)]
        )
        self.samples = self._windows.size
        spans = times[self._windows] - times[self._windows].mean(axis=1, keepdims=True)
        self._bases = np.linalg.qr(spans[:, :, None] ** np.arange(max(each.order for each in signals)))[0]
        self._targets = [self._project(each.values, each.order) for each in signals]
        varies = np.ptp(commands, axis=0) > 0
        self.used = [k for k, each in enumerate(signals) if varies[each.input] and np.ptp(each.values) > 0]

    def costs(self, delays: Sequence[float] | Array, lag: float) -> Array:
        """The negative log-likelihood of each delay, with each signal's noise at its best value."""
        total = np.zeros(len(delays))
        for k, integral in zip(self.used, self._integrals(lag), strict=True):
            energy = float(self._targets[k] @ self._targets[k])
            for place, delay in enumerate(delays):
                _, explained, _ = self._regress(k, np.interp(self._times - delay, self._grid, integral))
                total[place] += self.samples / 2 * np.log(max(energy - explained, 1e-9 * energy, 1e-300))
        return total

    def response(self, delay: float, lag: float) -> Response | None:
        gains, predicted = {}, [np.zeros(len(self._times)) for _ in self._signals]
        for k, integral in zip(self.used, self._integrals(lag), strict=True):
            driven = np.interp(self._times - delay, self._grid, integral)
            gain, explained, residual = self._regress(k, driven)
            predicted[k] = gain * driven
            if explained > 1e3 * residual / self.samples:  # The gain is known to 3 %.
                gains[k] = gain
        if gains and not any(PLAUSIBLE_GAINS[0] < gain < PLAUSIBLE_GAINS[1] for gain in gains.values()):
            return None
        return Response(delay, lag, list(gains.values()), predicted)

    def _integrals(self, lag: float) -> list[Array]:
        keep = np.exp(-GRID / lag) if lag > 0 else 0.0
        first = self._commands[:, :1]
        levels = [first + lfilter([1 - keep], [1, -keep], self._commands - first)]
        levels.append(GRID * (np.cumsum(levels[0], axis=1) - levels[0]))
        while len(levels) <= max(self._signals[k].order for k in self.used):
            levels.append(cumulative_trapezoid(levels[-1], dx=GRID, initial=0))
        return [levels[self._signals[k].order][self._signals[k].input] for k in self.used]

    def _regress(self, k: int, driven: Array) -> tuple[float, float, float]:
        """Return the gain, and the energy that it explains and leaves."""
        model, target = self._project(driven, self._signals[k].order), self._targets[k]
        gain = float(model @ target) / max(float(model @ model), 1e-300)
        explained = gain * float(model @ target)
        return gain, explained, float(target @ target) - explained

    def _project(self, values: Array, order: int) -> Array:
        windows, basis = values[self._windows][:, :, None], self._bases[:, :, :order]
        return np.ravel(windows - basis @ (basis.transpose(0, 2, 1) @ windows))
