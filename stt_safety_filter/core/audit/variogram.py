"""Running sums of the residuals' second differences, r(t) − 2·r(t − L) + r(t − 2L), at a few lags L."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.audit.residuals import HARMLESS_GAIN, Window

LAGS = np.array([0.0, 0.04, 0.2, 0.8])  # s
_LEAST_LAGS = np.array([1, 2, 4, 8])  # samples
_MEMORIES = np.array([60.0, 1.5])  # s: for the estimate, and for noticing that the noise has changed.
_OVERLAP = 35 / 18  # Second differences that hold as much as one independent sample.
CERTAIN = 5.0  # Standard errors. Chance alone must not get this far in an hour.
DRIFT_SPAN = 2.4  # s
_FEWEST_GAPS = 10
TINY = 1e-300
_BLURRED = 0.05  # Of the noise's variance. Where the actuator may add more, a difference says nothing of it.
_SLIGHT = 0.1  # Of the noise's variance. A change that stays below it is no reason to start again.


@dataclass
class Variogram:
    """Sums that fade, by memory, then lag, then state."""

    squares: Array
    """Of the second differences, over 6. A last row holds what is excused in the first."""
    counts: Array
    lags: Array
    """In seconds, by lag and state."""
    drift: Array
    """The fastest that each state's residual has lately run away, and how much of that is beyond doubt."""
    wandering: Array
    """As in `Window`; the most of late."""
    gaps: Array
    """As in `Window`."""
    seconds: float = 0.0
    """How long the sums have been gathered for."""

    @staticmethod
    def empty(states: int) -> Variogram:
        sums = np.zeros((2, 2, LAGS.size + 1, states))
        lags, drift = np.tile(LAGS[:, None], states), np.zeros((2, states))
        return Variogram(sums[0], sums[1], lags, drift, np.zeros(states), np.zeros((2, states)))

    @property
    def interval(self) -> Array:
        """The mean seconds between each state's samples; 0 until there have been a few."""
        return np.asarray(self.gaps[1] / (self.gaps[0] + TINY) * (self.gaps[0] >= _FEWEST_GAPS))

    def forget_growth(self, std: Array, pushed: NDArray[np.bool_], misdriven: NDArray[np.bool_]) -> None:
        """Drop the long lags of the states that are `pushed`, and all but the first of the `misdriven`.

        A pushed state that lacks half of its declared white noise keeps them, since its error may be slow.
        """
        white = 2 * self.squares[0, 0] >= std**2 * self.counts[0, 0]
        for first, states in ((2, pushed & white), (1, misdriven)):
            self.squares[:, first:-1, states] = self.counts[:, first:-1, states] = 0.0


def add_samples(memory: Variogram, window: Window, variance: Array) -> None:
    """Add the window's new samples to the sums. `variance` is each state's, as far as it is known."""
    squares, counts = np.zeros((2, *memory.squares.shape[1:]))
    period = float(window.t[-1] - window.t[0]) / max(window.t.size - 1, 1)
    series = np.array([window.residual, window.tolerated, window.mistimed])
    blurred = np.where(variance > 0, 6 * _BLURRED * variance, np.inf)
    for states in _sampled_together(window.sampled):
        rows = window.sampled[:, states[0]]
        between = max(period * rows.size / max(int(rows.sum()), 1), TINY)
        rows = rows & (window.t >= window.steady_since)
        new = int(rows[-window.new :].sum())
        lags = np.maximum(np.round(np.minimum(LAGS / between, rows.size)), _LEAST_LAGS).astype(int)
        memory.lags[:, states] = (lags * between)[:, None]
        own = series.compress(rows, axis=1).take(states, axis=2)
        squares[:, states], counts[:, states] = _bends(own, lags, new, blurred[states])
    # A sample that is taken for current is up to a tick old, whatever the sensor's own noise.
    # And a declared push may reverse between two samples.
    squares[-1] += (window.motion + (2 * window.pushable) ** 2) / 6 * counts[0]

    fading = np.exp(-window.new * period / _MEMORIES)[:, None, None]
    memory.squares = fading * memory.squares + squares
    memory.counts = fading * memory.counts + counts
    lasting, recent = memory.squares[:, 0] / (memory.counts[:, 0] + TINY)
    low, high = by_chance(memory.counts[1, 0], CERTAIN)
    changed = (recent < low * lasting) | (recent > high * lasting)
    changed &= np.maximum(recent, lasting) > _SLIGHT * variance
    if changed.any():
        memory.squares[:, :, changed], memory.counts[:, :, changed] = squares[:, changed], counts[:, changed]

    memory.gaps = fading[0, 0] * memory.gaps + window.gaps
    memory.seconds = float(fading[0, 0, 0] * memory.seconds + window.new * period)
    memory.wandering = np.maximum(window.wandering, fading[0, 0] * memory.wandering)
    _note_drift(memory, window, period, float(fading[0, 0, 0]))


def _note_drift(memory: Variogram, window: Window, period: float, fading: float) -> None:
    """Measure the slope of each residual. For a position, that is the slow error of its velocity."""
    weights, span = window.halves(DRIFT_SPAN)
    if not span:
        return
    slope, whole = np.abs(weights @ window.residual), span > 0.9 * DRIFT_SPAN
    white = memory.squares[0, 0] / (memory.counts[0, 0] + TINY)
    variance = 16 * white * memory.lags[0] / span**3 + 4 * memory.wandering / (3 * span)
    speed = np.sqrt(window.motion) / period
    certain = np.maximum(slope - (CERTAIN + 1) * np.sqrt(variance) - HARMLESS_GAIN * speed, 0.0)
    memory.drift = np.maximum([slope, certain * whole], memory.drift * fading * [[whole], [True]])


def _bends(series: Array, lags: NDArray[np.int_], new: int, blurred: Array) -> tuple[Array, Array]:
    """Return what the last `new` samples add to a variogram's `squares` and `counts`.

    `series` holds the residual, and what a tolerated gain and delay would add to it. Beyond the first lag
    their share is taken off, and a difference is left out if that share's square exceeds `blurred`.
    """
    squares, counts = np.zeros((2, lags.size + 1, series.shape[2]))
    end = series.shape[1]
    for place, lag in enumerate(lags.tolist()):
        count = min(end - 2 * lag, new)
        if count <= 0:
            break
        now, before, earlier = (series[:, end - k * lag - count : end - k * lag] for k in range(3))
        bends = now - 2 * before + earlier
        if place:
            excused = (np.abs(bends[1]) + np.abs(bends[2])) ** 2
            clear = excused <= blurred
            squares[place], counts[place] = ((bends[0] ** 2 - excused) * clear).sum(axis=0), clear.sum(axis=0)
        else:
            squares[0], squares[-1] = np.einsum("jki,jki->ji", bends[:2], bends[:2])
            counts[0] = counts[-1] = count
    return squares / 6, counts


def by_chance(counts: Array, errors: float) -> tuple[Array, Array]:
    """Return how far below and above the true variance a mean of `counts` squares may fall.

    This is Wilson and Hilferty's approximation of the χ² distribution, at `errors` standard errors.
    """
    variance = 2 / 9 * _OVERLAP / np.maximum(counts, _OVERLAP)
    middle, reach = 1 - variance, errors * np.sqrt(variance)
    return np.maximum(middle - reach, 0.0) ** 3, (middle + reach) ** 3


def _sampled_together(sampled: NDArray[np.bool_]) -> list[list[int]]:
    """Group the states whose samples came in the same ticks."""
    groups: dict[bytes, list[int]] = {}
    for state, column in enumerate(sampled.T):
        groups.setdefault(column.tobytes(), []).append(state)
    return list(groups.values())
