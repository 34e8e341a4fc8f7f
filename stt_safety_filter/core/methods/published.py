"""The memoryless barrier, and the Space-Time Transform exactly as the paper gives it.

With ∏(s + pᵢ) = sⁿ + Σ Cₖsᵏ, the drift certificate is η = L_fⁿh + Σ Cₖ·L_fᵏh − C₀·margin and b = L_g L_fⁿ⁻¹h.
`hocbf` enforces η + b·u ≥ 0, and `stt` enforces F[η] + b·u ≥ 0.
"""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from stt_safety_filter.core.design.guarantees import Guarantees
from stt_safety_filter.core.design.loop import coefficients, delay_margin
from stt_safety_filter.core.design.result import BarrierDesign, Design, GroupDesign
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.methods.base import (
    Estimate,
    Estimator,
    Memory,
    Method,
    Rows,
    TickInputs,
    TickOutputs,
)
from stt_safety_filter.core.methods.kernel import Kernel
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.symbolic.symbols import weighted_sum


class LatestSample(Estimator):
    """Takes each sample as it is, and predicts with the model between samples."""

    def build(
        self, dynamics: Dynamics, design: Design, delivered: Sequence[ca.SX], tick: TickInputs, memory: Memory
    ) -> Estimate:
        last = memory.declare("state", tick.measurement)
        predicted = dynamics.flow(last, delivered[0], tick.t - tick.elapsed, tick.elapsed, tick.longest)
        estimate = ca.if_else(tick.fresh, tick.measurement, predicted)
        memory.keep(last, estimate)
        return Estimate.as_declared(design, [estimate])


class Published(Method):
    """The row F[η] + b·u ≥ 0 of `stt` if it `smooths`, and otherwise the row η + b·u ≥ 0 of `hocbf`."""

    def __init__(self, *, smooths: bool) -> None:
        self.smooths = smooths

    def build(self, dynamics: Dynamics, design: Design, tick: TickInputs, memory: Memory) -> TickOutputs:
        (estimate,) = LatestSample().build(dynamics, design, [tick.applied], tick, memory).states
        parts = []
        for designed in design.groups:
            derivatives = designed.group.derivatives
            weights = coefficients(designed.poles).tolist()
            certificate = derivatives.drift + weighted_sum(weights[:-1], derivatives.lower)
            decoupling, certificate = ca.substitute(
                [derivatives.decoupling, certificate], [dynamics.x.vector, dynamics.t], [estimate, tick.t]
            )
            if design.kernel is not None and derivatives.degree:
                rows = f"{designed.group.owners.tolist()} with poles {designed.poles}"
                certificate = _low_passed(certificate, rows, design.kernel, tick.elapsed, memory)
            # A constant passes the kernel unchanged. Outside it, a new margin acts at once.
            parts.append(
                Rows(decoupling, ca.DM(weights[0] * designed.margins) - certificate, designed.group.owners)
            )
        return TickOutputs(estimate, Rows.stack(parts), tick.applied)

    def stable(
        self, spec: Specification, poles: tuple[float, ...], kernel: Kernel | None, growth: float
    ) -> bool:
        return _spare_delay(spec, poles, kernel) > 0

    def robustness(self, design: Design, group: GroupDesign, barrier: BarrierDesign) -> tuple[float, float]:
        spec, kernel, probes = design.spec, design.kernel, group.probes
        assert probes is not None
        # On an active row η̇ is about Cₙ₋₁·h⁽ⁿ⁾, and the actuator's limits bound h⁽ⁿ⁾.
        highest = np.abs(probes.decoupling) @ np.maximum(-spec.low, spec.high) + np.abs(probes.drift)
        epsilon = coefficients(group.poles)[-2] * highest.max() * (kernel.lag if kernel else 0.0)
        bounded = kernel is None or not kernel.zeros.size
        return _spare_delay(spec, group.poles, kernel), float(epsilon) if bounded else np.inf

    def promise(self, design: Design, found: Guarantees) -> None:
        if design.kernel is None:
            found.proved.append(
                "With no noise, h stays above its margin while the QP is feasible, from a slow start."
            )
            found.absent.append("Smoothness: noise passes straight into the command.")
        elif np.iscomplex(design.kernel.poles).any() or design.kernel.zeros.size:
            found.absent.append(
                "The relaxed set h ≥ margin − δ: this kernel is outside the proof, which needs real poles "
                "and no zeros."
            )
        else:
            found.proved.append(
                "With no noise, h ≥ margin − δ while the QP is feasible and |η̇| ≤ L, from a slow start."
            )
            found.estimated.append("ε and δ: they take L from the actuator's limits.")
        found.absent.append(
            "Braking within the actuator's limits, and any allowance for its delay, lag or gain. "
            "Use stt_guarded."
        )


def _spare_delay(spec: Specification, poles: tuple[float, ...], kernel: Kernel | None) -> float:
    """Return the loop's delay margin, in seconds, less the actuator's delay and half a tick."""
    return delay_margin(poles, kernel, spec.actuator.bandwidth) - spec.actuator.delay - spec.period / 2


def _low_passed(certificate: ca.SX, rows: str, kernel: Kernel, elapsed: ca.SX, memory: Memory) -> ca.SX:
    """Return F[η] under a zero-order hold: the last tick's η drives it for `elapsed` seconds."""
    unknown = ca.SX(np.full(certificate.numel(), np.nan))
    held = memory.declare(f"certificate of {rows}", unknown)
    stages = [memory.declare(f"stage of {rows}", unknown) for _ in range(kernel.order)]
    offsets = ca.mtimes(ca.horzcat(*(stage - held for stage in stages)), kernel.transition(elapsed).T)
    # The kernel starts at the first η, and again whenever a row has been empty.
    running = ca.fabs(offsets[:, -1] + certificate) < np.inf
    following = [ca.if_else(running, held + offset, certificate) for offset in ca.horzsplit(offsets)]
    for stage, value in zip([*stages, held], [*following, certificate], strict=True):
        memory.keep(stage, value)
    if not kernel.zeros.size:
        return following[-1]
    # An empty row's η is infinite, and its stages would cancel to NaN.
    return ca.if_else(running, held + ca.mtimes(offsets, ca.DM(kernel.output)), certificate)
