"""The kernel without its lag.

Each stage holds a whole state, and between samples the model carries it forward under the known command.
Only the difference between model and measurement is left for the kernel to smooth. With an exact model that
is noise alone, and the loop keeps the barrier's own poles at any bandwidth.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import casadi as ca

from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.methods.base import Estimate, Estimator, Memory, TickInputs, on_nearest_turn
from stt_safety_filter.core.methods.kernel import Kernel
from stt_safety_filter.core.symbolic.dynamics import Dynamics

GATE = 5.0
"""A sample this many standard deviations from the estimate is no noise, and replaces the estimate."""


class KernelEstimator(Estimator):
    """Smooths each noisy state with the design's kernel."""

    def build(
        self, dynamics: Dynamics, design: Design, delivered: Sequence[ca.SX], tick: TickInputs, memory: Memory
    ) -> Estimate:
        spec, kernel = design.spec, design.kernel
        assert kernel is not None
        measured, fresh = ca.vertsplit(tick.measurement), ca.vertsplit(tick.fresh)
        cells = [_declare_stages(measured, spec, kernel, memory) for _ in delivered]
        predicted = [
            _predict(dynamics, own, command, kernel.order, tick)
            for own, command in zip(cells, delivered, strict=True)
        ]
        settled = max(1.0, kernel.noise_gain(spec.sample_period) ** -2)
        estimates: list[list[ca.SX]] = [[] for _ in delivered]
        for index, (y, new, std) in enumerate(zip(measured, fresh, spec.std.tolist(), strict=True)):
            offsets = [stages[index, :].T - y for stages in predicted]
            if std:
                shrink = _shrinkage([o[-1] for o in offsets], new, std, kernel, settled, tick.elapsed, memory)
                offsets = [shrink[0] * ca.mtimes(shrink[1], offset) for offset in offsets]
            else:
                offsets = [(1 - new) * offset[-1] for offset in offsets]
            for own, offset, estimate in zip(cells, offsets, estimates, strict=True):
                updated = ca.vertsplit(y + offset)
                for cell, value in zip(own[index], updated, strict=True):
                    memory.keep(cell, value)
                estimate.append(updated[-1])
        return Estimate.as_declared(design, [ca.vertcat(*estimate) for estimate in estimates])


def _declare_stages(
    measured: list[ca.SX], spec: Specification, kernel: Kernel, memory: Memory
) -> list[list[ca.SX]]:
    """Return the cells of each state. One without noise needs no stages: one cell serves them all."""
    return [
        [memory.declare(f"stage of {name}", y) for _ in range(kernel.order if std else 1)]
        for name, y, std in zip(spec.model.states, measured, spec.std, strict=True)
    ]


def _predict(
    dynamics: Dynamics, cells: list[list[ca.SX]], command: ca.SX, order: int, tick: TickInputs
) -> ca.SX:
    """Return every stage, one a column, carried to the present."""
    stages = (ca.vertcat(*(own[stage % len(own)] for own in cells)) for stage in range(order))
    moved = (
        dynamics.flow(stage, command, tick.t - tick.elapsed, tick.elapsed, tick.longest) for stage in stages
    )
    return ca.horzcat(*(on_nearest_turn(dynamics, stage, tick.measurement) for stage in moved))


def _shrinkage(
    surprises: list[ca.SX],
    fresh: ca.SX,
    std: float,
    kernel: Kernel,
    settled: float,
    elapsed: ca.SX,
    memory: Memory,
) -> tuple[ca.SX, ca.SX]:
    """Return a factor and a matrix whose product draws one state's stages towards its sample.

    The first `settled` samples are averaged, so that none of them is remembered for long. The gate starts
    that average again.
    """
    count, age = memory.declare("samples", 0.0), memory.declare("age", 0.0)
    if len(surprises) == 1:
        surprise = ca.fabs(surprises[0])
    else:
        # A sample between two guesses at the actuator's gain is no surprise.
        surprise = ca.fmax(reduce(ca.fmin, surprises), -reduce(ca.fmax, surprises))
    expected = surprise * fresh <= GATE * std + GATE * std / 2 / count
    samples = ca.fmin(count * expected + fresh, settled + 1)
    averaging = fresh * (samples <= settled)
    waited = age + elapsed
    memory.keep(count, samples)
    memory.keep(age, waited - waited * fresh)
    return 1 - averaging / samples, kernel.transition(waited * (fresh - averaging))
