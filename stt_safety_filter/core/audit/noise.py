"""Measuring each state's noise: how much of it is white, and how much too slow for smoothing to remove.

The second difference of the residual over a lag L, r(t) − 2·r(t − L) + r(t − 2L), takes no notice of a steady
push. A sixth of its mean square is

    D(L) = σ_white² + σ_slow²·(1 − ρ)·(3 − ρ)/3,    ρ = exp(−L/τ)

for slow error with correlation time τ. D at one sample is the white variance. Declared variance beyond that
is slow, and the growth of D at longer lags gives τ.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.audit.residuals import Window
from stt_safety_filter.core.design.specification import Specification

SLOWEST = 10.0
"""The correlation time, in seconds, of error that changes too slowly to be seen."""
_LAGS = np.array([0.0, 0.04, 0.2, 0.8])  # s
_LEAST_LAGS = np.array([1, 2, 4, 8])  # samples
_BRIEF = float(_LAGS[2])
_MEMORIES = np.array([60.0, 1.5])  # s: for the estimate, and for noticing that the noise has changed.
_OVERLAP = 35 / 18  # Second differences that hold as much as one independent sample.
_CERTAIN = 5.0  # Standard errors. Chance alone must not get this far in an hour.
_LEAST_GROWTH = 0.3  # Of the white variance. Less is as likely to come from an imperfect model.
_NOISELESS = 1e-5  # Of the declared variance. No sensor is this quiet: the state comes from a simulator.
_STILL_GROWING = (0.45, 0.9), (1.0, 0.36)
"""From how nearly D grows in proportion to the lag, the share of the slow variance that it has reached."""
_SETTLED = 15  # Fifths of a second.
_DRIFT_SPAN = 2.4  # s
_TINY = 1e-300


@dataclass
class NoiseMemory:
    """Sums that fade, by memory, then lag, then state."""

    squares: Array
    """Of the second differences, over 6; and in a last row, of what timing and gain may add to the first."""
    counts: Array
    lags: Array
    """In seconds, by lag and state."""
    drift: Array
    """The fastest that each state's residual has lately run away."""

    @staticmethod
    def empty(states: int) -> NoiseMemory:
        sums = np.zeros((2, 2, _LAGS.size + 1, states))
        return NoiseMemory(sums[0], sums[1], np.tile(_LAGS[:, None], states), np.full(states, np.inf))

    def forget_growth(self, std: Array, pushed: NDArray[np.bool_], misdriven: NDArray[np.bool_]) -> None:
        """Drop the long lags of the states that are `pushed`, and all but the first of the `misdriven`.

        A state that lacks half of its declared white noise keeps them, since its error is known to be slow.
        """
        white = 2 * self.squares[0, 0] >= std**2 * self.counts[0, 0]
        for first, states in ((2, pushed & white), (1, misdriven & white)):
            self.squares[:, first:-1, states] = self.counts[:, first:-1, states] = 0.0


class Spectrum(NamedTuple):
    """Each state's error: white noise, plus slow error with one correlation time."""

    white: Array
    slow: Array
    """Variances."""
    time: Array
    """The slow error's correlation time, in seconds."""
    changing: Array
    """The part of the slow variance that is seen to change within a fifth of a second."""

    @staticmethod
    def declared(spec: Specification) -> Spectrum:
        slow = spec.std**2 * (spec.correlation_time > 0)
        changing = slow * _reached(_BRIEF, np.maximum(spec.correlation_time, _TINY))
        return Spectrum(spec.std**2 - slow, slow, spec.correlation_time, changing)


class MeasuredNoise(NamedTuple):
    """What the samples say about each state's error."""

    spectrum: Spectrum
    """What margins must allow for. It is the declared one until the samples rule that out."""
    differs: bool
    variance: Array
    """The total that has been seen; NaN before there are samples."""
    time: Array
    """The correlation time that fits best; 0 where none is seen."""
    suspected: Array
    """Variance that may yet prove to be slow, and so must not be taken for a push."""
    settled: NDArray[np.bool_]
    """Whether enough has been seen to trust the size of the slow error."""


def accumulate(memory: NoiseMemory, window: Window) -> None:
    """Add the window's new samples to the sums."""
    squares, counts = np.zeros((2, *memory.squares.shape[1:]))
    period = float(window.t[-1] - window.t[0]) / max(window.t.size - 1, 1)
    both, size = np.hstack([window.residual, window.tolerated]), squares.shape[1]
    for states in _sampled_together(window.sampled):
        rows = window.sampled[:, states[0]]
        between = max(period * rows.size / max(int(rows.sum()), 1), _TINY)
        rows = rows & (window.t >= window.steady_since)
        new = int(rows[-window.new :].sum())
        lags = np.maximum(np.round(np.minimum(_LAGS / between, rows.size)), _LEAST_LAGS).astype(int)
        memory.lags[:, states] = (lags * between)[:, None]
        sums, counts[:-1, states] = _bends(
            both[rows][:, [*states, *(size + state for state in states)]], lags, new
        )
        found, tolerated = sums[:, : len(states)], sums[:, len(states) :]
        squares[0, states], squares[1:-1, states], squares[-1, states] = (
            found[0],
            (found - tolerated)[1:],
            tolerated[0],
        )
    # A sample that is taken for current is up to a tick old, whatever the sensor's own noise.
    squares[-1], counts[-1] = squares[-1] + window.motion / 6 * counts[0], counts[0]
    squares[:-1] -= window.wandering * memory.lags / 3 * counts[:-1] * (_LAGS > 0)[:, None]

    fading = np.exp(-window.new * period / _MEMORIES)[:, None, None]
    memory.squares = fading * memory.squares + squares
    memory.counts = fading * memory.counts + counts
    lasting, recent = memory.squares[:, 0] / (memory.counts[:, 0] + _TINY)
    low, high = _by_chance(memory.counts[1, 0], _CERTAIN)
    changed = (recent < low * lasting) | (recent > high * lasting)
    if changed.any():
        memory.squares[:, :, changed], memory.counts[:, :, changed] = squares[:, changed], counts[:, changed]

    weights, span = window.halves(_DRIFT_SPAN)
    if span:
        held = (
            np.where(np.isfinite(memory.drift), memory.drift, 0.0) * fading[0, 0] * (span > 0.9 * _DRIFT_SPAN)
        )
        memory.drift = np.maximum(np.abs(weights @ window.residual), held)


def measure(memory: NoiseMemory, spec: Specification, declared: Spectrum, reported: Array) -> MeasuredNoise:
    """Judge the sums. `reported` is each state's variance by its own messages, or 0."""
    counts, total = memory.counts[0], spec.std**2
    *means, lateness = memory.squares[0] / (counts + _TINY)
    white, (low, high) = means[0], _by_chance(counts[:-1], _CERTAIN)
    noisy, error = white > _NOISELESS * total, 2 / np.sqrt(counts[0] + _TINY)
    louder, quieter = white - lateness > high[0] * total, noisy & (white < low[0] * total)
    rising = noisy & (means > np.maximum(high, 1 + _LEAST_GROWTH) * white)
    suspected = np.maximum(total - white * (1 + 1.5 * error), 0.0) * noisy
    seen = np.where(counts[0] > 0, white, np.nan)
    if not (louder.any() or quieter.any() or rising.any() or reported.any()):
        return MeasuredNoise(declared, False, seen, 0 * total, suspected, louder)

    # Two neighbouring lags say how D grows: the longest pair, if the shorter ones show nothing.
    pair = np.where(rising[1] | rising[2] | ~rising[3], [[1], [2]], [[2], [3]]), np.arange(total.size)
    growth, lags = np.maximum(np.array(means)[pair] - white, _TINY), memory.lags[pair]
    # Noise makes it grow in proportion to the lag at most. A push makes it grow far faster.
    at_most = np.maximum(growth[0], (high[pair][0] - 1) * white * ~rising[pair][0]) * lags[1] / lags[0]
    correlated = rising[pair].any(axis=0) & (growth[1] < 2 * at_most)
    grown = growth[1] / np.interp(growth[1] / growth[0] * lags[0] / lags[1], *_STILL_GROWING) * correlated
    unseen = np.where(quieter | (declared.slow > 0), np.maximum(total - white, 0.0), 0.0)
    for state, rate in spec.integrals.items():
        if not correlated[rate]:
            # A slow error in a velocity would carry its position away from the position's samples.
            unseen[rate] = min(unseen[rate], (2 * memory.drift[state]) ** 2)
    measured = np.where(louder | quieter, white * (1 + error * louder), declared.white)
    slow = np.max([unseen, grown - (spec.bias / 3) ** 2, reported - measured], axis=0)

    # Error of several speeds looks like its fastest, so the longer lag has the last word on the margin.
    times, known = _correlation_time(lags, growth / (slow + _TINY)), correlated & (counts[pair][1] > 0)
    fastest = np.where(declared.slow > 0, np.minimum(declared.time, _BRIEF), _BRIEF)
    otherwise = np.where((declared.slow > 0) & (reported <= total), declared.time, SLOWEST)
    time = np.where(known, np.clip(times[1], fastest, SLOWEST), otherwise)
    spectrum = Spectrum(measured, slow, time, slow * _reached(_BRIEF, time) * correlated)
    fitting = np.minimum(np.where(known & (growth[1] < 0.6 * slow), times[1], times[0]), SLOWEST)
    # Until the long lag has been seen often, only missing white noise is sure to be no push.
    settled = counts[2] * memory.lags[0] > _SETTLED * _BRIEF
    fitting *= correlated & (slow > 0) & (quieter | settled)
    return MeasuredNoise(
        spectrum, True, seen + np.maximum(unseen, grown) * correlated, fitting, suspected, settled
    )


def _bends(samples: Array, lags: NDArray[np.int_], new: int) -> tuple[Array, Array]:
    """Return Σ (second difference)²/6 over the last `new` samples, and how many there were, a row a lag."""
    squares, end = np.zeros((lags.size, samples.shape[1])), len(samples)
    counts = np.clip(end - 2 * lags, 0, new)
    for place, (lag, count) in enumerate(zip(lags.tolist(), counts.tolist(), strict=True)):
        if count:
            now, before, earlier = (samples[end - k * lag - count : end - k * lag] for k in range(3))
            bends = now - 2 * before + earlier
            squares[place] = np.einsum("ki,ki->i", bends, bends) / 6
    return squares, counts[:, None].astype(float)


def _reached(lag: float, time: Array) -> Array:
    """Return the share of a slow variance that D shows at `lag`."""
    kept = np.exp(-lag / time)
    return np.asarray((1 - kept) * (3 - kept) / 3)


def _correlation_time(lags: Array, reached: Array) -> Array:
    """Invert `_reached`."""
    return np.asarray(-lags / np.log(2 - np.sqrt(1 + 3 * np.clip(reached, 1e-6, 0.95))))


def _by_chance(counts: Array, errors: float) -> tuple[Array, Array]:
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
