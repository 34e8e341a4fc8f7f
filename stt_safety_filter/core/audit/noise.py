"""Measuring each state's noise: how much of it is white, and how much too slow for smoothing to remove.

The second difference of the residual over a lag L, r(t) − 2·r(t − L) + r(t − 2L), takes no notice of a steady
push. A sixth of its mean square is

    D(L) = σ_white² + σ_slow²·(1 − ρ)·(3 − ρ)/3,    ρ = exp(−L/τ)

for slow error with correlation time τ. D at one sample is the white variance. Declared variance beyond that
is slow, and the growth of D at longer lags gives τ.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.audit.variogram import CERTAIN, DRIFT_SPAN, LAGS, TINY, Variogram, by_chance
from stt_safety_filter.core.design.specification import Specification

SLOWEST = 10.0
"""The correlation time, in seconds, of error that changes too slowly to be seen."""
_BRIEF = float(LAGS[2])
_LEAST_GROWTH = 0.3  # Of the white variance. Less is as likely to come from an imperfect model.
_NOISELESS = 1e-5  # Of the declared variance. No sensor is this quiet: the state comes from a simulator.
_MOTIONLESS = 1e-3  # The same at the longer lags, where smooth error shows.
_SHOWN = 0.05  # Of the declared variance. A sensor that shows less slow error is merely better than declared.
_STILL_GROWING = (0.45, 0.9), (1.0, 0.36)
"""From how nearly D grows in proportion to the lag, the share of the slow variance that it has reached."""
_SPARSE = 1.3
_SETTLED = 15  # Fifths of a second.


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
        changing = slow * _reached(_BRIEF, np.maximum(spec.correlation_time, TINY))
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
    sparseness: Array
    """The time between samples over the declared one, where they come markedly less often; otherwise 1."""


def measure(memory: Variogram, spec: Specification, declared: Spectrum, reported: Array) -> MeasuredNoise:
    """Judge the sums. `reported` is each state's variance by its own messages, or 0."""
    counts, total = memory.counts[0], spec.std**2
    means, (low, high) = memory.squares[0] / (counts + TINY), by_chance(counts[:-1], CERTAIN)
    # Other states' noise gives the residual a random walk, of which there is one sample in each lag.
    walked = memory.wandering * memory.lags / 3
    walked *= by_chance(counts[:-1] * memory.lags[0] / (memory.lags + TINY), CERTAIN)[1]
    white, excused, means = means[0], means[-1] + walked[0], means[:-1] - walked
    noisy = (white > _NOISELESS * total) | (means > _MOTIONLESS * total).any(axis=0)
    error, sparseness = 2 / np.sqrt(counts[0] + TINY), memory.interval / spec.sample_period
    sparseness = np.where((sparseness > _SPARSE) & (total > 0), sparseness, 1.0)
    louder, quieter = white - excused > high[0] * total, noisy & (white < low[0] * total)
    rising = noisy & (means > np.maximum(high, 1 + _LEAST_GROWTH) * white)
    # A slow error in a velocity carries its position away from the position's samples.
    at_least, at_most = np.zeros(total.size), np.full(total.size, np.inf)
    if spec.integrals:
        positions, rates = list(spec.integrals), list(spec.integrals.values())
        at_most[rates] = (2 * memory.drift[0, positions]) ** 2
        at_least[rates] = np.maximum(memory.drift[1, positions] - spec.bias[rates], 0.0) ** 2
        at_least *= (total > 0) & ~quieter
    suspected = np.maximum(total - white * (1 + 1.5 * error), 0.0) * noisy
    seen = np.where(counts[0] > 0, white, np.nan)
    if not (louder | quieter | rising.any(axis=0) | (at_least + reported > 0) | (sparseness > 1)).any():
        return MeasuredNoise(declared, False, seen, 0 * total, suspected, louder, sparseness)

    # Two neighbouring lags say how D grows: the longest pair, if the shorter ones show nothing.
    pair = np.where(rising[1] | rising[2] | ~rising[3], [[1], [2]], [[2], [3]]), np.arange(total.size)
    growth, lags = np.maximum(means[pair] - white, TINY), memory.lags[pair]
    # Most noise makes it grow in proportion to the lag at most, and a push far faster. Smooth error does
    # that too, and is known by showing in a position, whose residual no push can reach.
    steepest = np.maximum(growth[0], (high[pair][0] - 1) * white * ~rising[pair][0]) * lags[1] / lags[0]
    shown = ((means - white) * rising).max(axis=0) > _SHOWN * total + 2 * excused
    smooth = np.zeros(total.size, dtype=bool)
    if spec.integrals:
        smooth[positions] = (quieter & shown)[positions]
        smooth[rates] |= smooth[positions] & quieter[rates]
    correlated = rising[pair].any(axis=0) & (smooth | (growth[1] < 2 * steepest))
    grown = growth[1] / np.interp(growth[1] / growth[0] * lags[0] / lags[1], *_STILL_GROWING) * correlated
    unseen = np.where(quieter | (declared.slow > 0), np.maximum(total - white, 0.0), 0.0)
    unseen = np.maximum(np.where(correlated, unseen, np.minimum(unseen, at_most)), at_least)
    measured = np.where(louder | quieter, white * (1 + error * louder), declared.white)
    slow = np.max([unseen, grown - (spec.bias / 3) ** 2, reported - measured], axis=0)

    # Error of several speeds looks like its fastest, so the longer lag has the last word on the margin.
    times, known = _correlation_time(lags, growth / (slow + TINY)), correlated & (counts[pair][1] > 0)
    fastest = np.where(declared.slow > 0, np.minimum(declared.time, _BRIEF), _BRIEF)
    otherwise = np.where((declared.slow > 0) & (reported <= total), declared.time, SLOWEST)
    time = np.where(known, np.clip(times[1], fastest, SLOWEST), otherwise)
    spectrum = Spectrum(measured, slow, time, slow * _reached(_BRIEF, time) * correlated)
    # The margin allows for growth that may still come. A time to write must rest on what is known.
    whole = np.where(unseen > _LEAST_GROWTH * total, np.maximum(unseen, (means - white).max(axis=0)), slow)
    times = _correlation_time(lags, growth / (whole + TINY))
    fitting = np.minimum(np.where(known & (growth[1] < 0.6 * whole), times[1], times[0]), SLOWEST)
    # Until the long lag has been seen often, only missing white noise is sure to be no push.
    settled = counts[2] * memory.lags[0] > _SETTLED * _BRIEF
    fitting *= correlated & shown & (slow > 0) & (settled | (quieter & (declared.slow == 0)))
    fitting = np.where((fitting == 0) & (at_least > _LEAST_GROWTH * total), DRIFT_SPAN / 2, fitting)
    seen += np.maximum(unseen, grown) * correlated
    return MeasuredNoise(spectrum, True, seen, fitting, suspected, settled, sparseness)


def _reached(lag: float, time: Array) -> Array:
    """Return the share of a slow variance that D shows at `lag`."""
    kept = np.exp(-lag / time)
    return np.asarray((1 - kept) * (3 - kept) / 3)


def _correlation_time(lags: Array, reached: Array) -> Array:
    """Invert `_reached`."""
    return np.asarray(-lags / np.log(2 - np.sqrt(1 + 3 * np.clip(reached, 1e-6, 0.95))))
