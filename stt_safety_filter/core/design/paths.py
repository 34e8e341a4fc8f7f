"""How an error in the state, and a push that the model lacks, reach h while a row is active."""

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.design.loop import characteristic, coefficients
from stt_safety_filter.core.design.probes import Probes, through
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.design.state_error import StateError
from stt_safety_filter.core.methods.kernel import Kernel

DATA_FREQUENCY = 1.0
"""Hz; noise in a barrier's data comes with no spectrum, and the margin hardly cares."""


def noise_path(
    spec: Specification, probes: Probes, poles: tuple[float, ...], error: StateError, kernel: Kernel | None
) -> tuple[Array, Array]:
    """Return how a state error enters each row, in the units of h, and the loop's gain from there to h."""
    weights = coefficients(poles)
    if spec.moves_only_if_asked:
        # The robot creeps in on every favourable error and never backs out, so the loop averages nothing.
        return probes.slopes[0] + probes.slopes[1] / max(poles), np.ones(error.s.shape)
    slopes = np.tensordot(weights / weights[0], probes.slopes, axes=1)
    loop = np.abs(weights[0] / characteristic(poles, None if spec.method.predicts else kernel, error.s))
    ramp = _ramp(spec, probes, poles)
    if ramp:
        slopes = slopes + ramp * np.tensordot(weights[:-1] / weights[0], probes.slopes[1:], axes=1)
        loop = loop / np.abs(1 + ramp * error.s)
    return slopes, loop


def push_path(
    spec: Specification, probes: Probes, poles: tuple[float, ...], error: StateError, slopes: Array
) -> Array:
    """Return the most that h moves under a push of at most 1 on each input, at each probe.

    A push d adds b·d to h⁽ⁿ⁾, which the row answers with b·d/C₀ of h, and leaves the estimate behind, which
    enters by the `slopes` of `noise_path`. No lag on the way overshoots, so a steady push is the worst.
    """
    weights = coefficients(poles)
    direct = np.abs(probes.decoupling) * (1 + _ramp(spec, probes, poles) * weights[-2]) / weights[0]
    trailing = through(error.trailing(slopes), probes.model.input_matrix)
    return np.asarray(direct + np.abs(trailing))


def _ramp(spec: Specification, probes: Probes, poles: tuple[float, ...]) -> float:
    """Return the lag, in seconds, that a rate limit adds to a row at rest."""
    if not spec.method.predicts:
        return 0.0
    return min(1 / max(poles), spec.sweep_time(np.abs(probes.decoupling).sum(axis=(0, 1))))
