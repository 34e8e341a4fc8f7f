"""White noise in a signal that also moves."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stt_safety_filter.core.arrays import Array

STENCIL = 4
MEDIAN_TO_STD = 1.4826
CLIP = 3.5


def white_noise(times: Array, values: Array) -> float:
    """σ from third divided differences, which any quadratic leaves at zero whatever the sample times.

    Samples of a sensor at rest that repeats itself exactly are left out: they say nothing of its noise.
    """
    distinct = np.diff(times, prepend=-np.inf) > 0
    times, values = times[distinct], values[distinct]
    if len(times) < 2 * STENCIL:
        return 0.0
    t, y = sliding_window_view(times, STENCIL), sliding_window_view(values, STENCIL)
    weights = 1 / (t[:, :, None] - t[:, None, :] + np.eye(STENCIL)).prod(axis=2)
    differences = (weights * (y - y[:, :1])).sum(axis=1) / np.linalg.norm(weights, axis=1)
    return robust_std(differences[np.ptp(y, axis=1) > 0])


def robust_std(errors: Array) -> float:
    """The root mean square of zero-mean errors, without those that are too large to be noise."""
    if not len(errors):
        return 0.0
    sizes = np.abs(errors)
    return float(np.sqrt(np.mean(sizes[sizes <= CLIP * MEDIAN_TO_STD * np.median(sizes)] ** 2)))
