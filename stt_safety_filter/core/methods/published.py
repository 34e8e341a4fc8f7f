"""The memoryless barrier, and the Space-Time Transform exactly as the paper gives it.

With ∏(s + pᵢ) = sⁿ + Σ Cₖsᵏ, the drift certificate is η = L_fⁿh + Σ Cₖ·L_fᵏh − C₀·margin and b = L_g L_fⁿ⁻¹h.
`hocbf` enforces η + b·u ≥ 0, and `stt` enforces F[η] + b·u ≥ 0.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from stt_safety_filter.core.design.loop import coefficients
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.methods.base import Built, Given, Memory, Rows
from stt_safety_filter.core.methods.kernel import Kernel
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.symbolic.symbols import weighted_sum


def build_published(dynamics: Dynamics, design: Design, given: Given, memory: Memory) -> Built:
    last = memory.declare("state", given.measurement)
    predicted = dynamics.flow(last, given.applied, given.t - given.elapsed, given.elapsed, given.longest)
    estimate = ca.if_else(given.fresh, given.measurement, predicted)
    memory.keep(last, estimate)

    parts = []
    for designed in design.groups:
        derivatives = designed.group.derivatives
        weights = coefficients(designed.poles).tolist()
        certificate = derivatives.drift + weighted_sum(weights[:-1], derivatives.lower)
        gain, certificate = ca.substitute(
            [derivatives.gain, certificate], [dynamics.x.vector, dynamics.t], [estimate, given.t]
        )
        if design.kernel is not None and derivatives.degree:
            rows = f"{designed.group.owners.tolist()} with poles {designed.poles}"
            certificate = _remembered(certificate, rows, design.kernel, given.elapsed, memory)
        # A constant passes the kernel unchanged. Outside it, a new margin acts at once.
        parts.append(Rows(gain, ca.DM(weights[0] * designed.margins) - certificate, designed.group.owners))
    return Built(estimate, Rows.stack(parts))


def _remembered(certificate: ca.SX, rows: str, kernel: Kernel, elapsed: ca.SX, memory: Memory) -> ca.SX:
    """Return F[η], which has held the last tick's η until now and has not yet seen this tick's."""
    unknown = ca.SX(np.full(certificate.numel(), np.nan))
    held = memory.declare(f"certificate of {rows}", unknown)
    stages = [memory.declare("stage", unknown) for _ in range(kernel.order)]
    offsets = ca.mtimes(ca.horzcat(*(stage - held for stage in stages)), kernel.transition(elapsed).T)
    # The kernel starts at the first η, and again whenever a row has been empty.
    running = ca.fabs(offsets[:, -1] + certificate) < np.inf
    for index, stage in enumerate(stages):
        output = ca.if_else(running, held + offsets[:, index], certificate)
        memory.keep(stage, output)
    memory.keep(held, certificate)
    return output
