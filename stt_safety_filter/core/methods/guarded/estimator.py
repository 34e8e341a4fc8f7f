"""The kernel without its lag.

Each stage holds a whole state, and between samples the model carries it forward under the known command and
the learned push. Only the innovation, the sample less that prediction, is left for the kernel to smooth. With
an exact model that is noise alone, and the loop keeps the barrier's own poles at any bandwidth.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.audit.allowances import Allowances
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.methods.base import Estimate, Estimator, Memory, TickInputs, on_nearest_turn
from stt_safety_filter.core.methods.guarded.fusion import debiasing_lag
from stt_safety_filter.core.symbolic.dynamics import Dynamics


class KernelEstimator(Estimator):
    """Smooths each noisy state with the design's kernel, within the allowances that the audit keeps."""

    def build(
        self, dynamics: Dynamics, design: Design, delivered: Sequence[ca.SX], tick: TickInputs, memory: Memory
    ) -> Estimate:
        spec, kernel = design.spec, design.kernel
        assert kernel is not None
        allowed = Allowances(*(ca.SX.sym("allowance", part.size) for part in Allowances.declared(design)))
        measured, fresh = ca.vertsplit(tick.measurement), ca.vertsplit(tick.fresh)
        # A state without noise needs no stages: one cell serves them all.
        cells = [
            [
                [memory.declare(f"stage of {name}", y) for _ in range(kernel.order if std else 1)]
                for name, y, std in zip(spec.model.states, measured, spec.std, strict=True)
            ]
            for _ in delivered
        ]
        predicted = [
            _predict(dynamics, own, command + allowed.push, kernel.order, tick)
            for own, command in zip(cells, delivered, strict=True)
        ]
        offsets = [[stages[index, :].T - y for index, y in enumerate(measured)] for stages in predicted]
        settled = max(1.0, kernel.noise_gain(spec.sample_period) ** -2)
        weights = {}
        for index in np.flatnonzero(spec.std).tolist():
            last = [own[index][-1] for own in offsets]
            jump, used = _gate(last, fresh[index], allowed.gate[index], memory)
            weights[index] = _weigh(jump, used, settled, tick.elapsed, memory)

        states, shifts = [], []
        for own, offset in zip(cells, offsets, strict=True):
            stages = [
                y + own_offset[-1] * (1 - new)
                for y, own_offset, new in zip(measured, offset, fresh, strict=True)
            ]
            for index, weight in weights.items():
                stages[index] = measured[index] + kernel.advance(offset[index], weight.duration, weight.keep)
            for index in np.flatnonzero(design.error.fusion.any(axis=1)).tolist():
                stages[index][0] += _fused(design.error.fusion[index], weights, offset, spec.sample_period)
            for state_cells, values in zip(own, stages, strict=True):
                for cell, value in zip(state_cells, ca.vertsplit(values), strict=True):
                    memory.keep(cell, value)
            shifts.append(allowed.debiasing * _slow_error(design, stages, tick.elapsed, memory))
            states.append(ca.vertcat(*(values[-1] for values in stages)) - shifts[-1])

        prediction = (sum(stages[:, -1] for stages in predicted) - sum(shifts)) / len(predicted)
        innovation = sum(ca.vertcat(*(offset[-1] for offset in own)) for own in offsets) / len(offsets)
        memory.audit(ca.vertcat(*allowed), ca.vertcat(prediction, innovation / tick.fresh, allowed.push))
        braking = None if spec.max_braking is None else allowed.max_braking
        return Estimate(states, allowed.push, allowed.margins, allowed.low, allowed.high, braking)


def _predict(
    dynamics: Dynamics, cells: list[list[ca.SX]], command: ca.SX, order: int, tick: TickInputs
) -> ca.SX:
    """Return every stage, one a column, carried to the present."""
    stages = (ca.vertcat(*(own[stage % len(own)] for own in cells)) for stage in range(order))
    moved = (
        dynamics.flow(stage, command, tick.t - tick.elapsed, tick.elapsed, tick.longest) for stage in stages
    )
    return ca.horzcat(*(on_nearest_turn(dynamics, stage, tick.measurement) for stage in moved))


def _slow_error(design: Design, stages: list[ca.SX], elapsed: ca.SX, memory: Memory) -> ca.SX:
    """Return the part of the kernel's output that comes from slow error in the velocities."""
    assert design.kernel is not None
    gain, error = design.error.debiasing, ca.SX(len(stages), 1)
    for index in np.flatnonzero(gain.any(axis=0)).tolist():
        cell = memory.declare("drift", 0.0)
        share = elapsed / (elapsed + debiasing_lag(design.kernel))
        drift = cell + share * (stages[index][-1] - stages[index][-2] - cell)
        memory.keep(cell, drift)
        error += ca.sparsify(ca.DM(gain[:, index])) * drift
    return error


def _gate(offsets: list[ca.SX], fresh: ca.SX, gate: ca.SX, memory: Memory) -> tuple[ca.SX, ca.SX]:
    """Return 1 if one state's sample confirms a jump, and 1 if it is used at all.

    A sample further than `gate` from the prediction is ignored as a spike, unless the one before it lay
    beyond the gate on the same side.
    """
    # A sample between two guesses at the actuator's gain is no surprise.
    lowest, highest = reduce(ca.fmin, offsets), reduce(ca.fmax, offsets)
    beyond = fresh * (gate < (ca.fabs(lowest) if len(offsets) == 1 else ca.fmax(lowest, -highest)))
    before = memory.declare("outlier", 0.0)
    jump = beyond * (before * lowest > 0)
    memory.keep(before, before + fresh * (beyond * lowest - before))
    return jump, fresh - beyond + jump


class _Weights(NamedTuple):
    """How one state's stages are drawn towards its sample."""

    keep: ca.SX
    """1 − 1/k for the k-th sample of a plain average, and otherwise 1."""
    duration: ca.SX
    """The seconds by which the kernel advances: those since the last sample, or 0."""
    settled: ca.SX
    """1 once the plain average has ended."""


def _weigh(jump: ca.SX, used: ca.SX, settled: float, elapsed: ca.SX, memory: Memory) -> _Weights:
    """Average the first `settled` samples, so that none is remembered for long. A jump starts that again."""
    count, age = memory.declare("samples", 0.0), memory.declare("age", 0.0)
    samples = count - count * jump + used
    averaging = used * (samples <= settled)
    waited = age + elapsed
    memory.keep(count, samples)
    memory.keep(age, waited - waited * used)
    return _Weights(1 - averaging / samples, waited * (used - averaging), samples > settled)


def _fused(gains: Array, weights: dict[int, _Weights], offsets: list[ca.SX], period: float) -> ca.SX:
    """Return what one state's first stage takes from its chain's innovations, once all have settled."""
    chain, total = np.flatnonzero(gains).tolist(), ca.SX(0.0)
    for source in chain:
        duration = weights[source].duration
        # The gains were sized for a gap of one period, and would overshoot after a longer one.
        total -= gains[source] * (duration > 0) * period / ca.fmax(duration, period) * offsets[source][0]
    return total * math.prod(weights[source].settled for source in chain)
