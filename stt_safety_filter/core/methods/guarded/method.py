"""The guarded STT: smooth the state without lag, look past the actuator, and brake within its limits."""

from __future__ import annotations

import casadi as ca

from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.methods.base import Built, Given, Memory, Rows
from stt_safety_filter.core.methods.guarded.actuation import Actuation
from stt_safety_filter.core.methods.guarded.estimator import estimate_states
from stt_safety_filter.core.methods.guarded.leaks import Leaks
from stt_safety_filter.core.methods.guarded.scheduled import ScheduledRows
from stt_safety_filter.core.symbolic.dynamics import Dynamics


def build_guarded(dynamics: Dynamics, design: Design, given: Given, memory: Memory) -> Built:
    """Build every row once for the weakest actuator and once for the strongest; any other lies between."""
    assert design.kernel is not None
    facts = design.facts
    tolerance = facts.actuator.gain_tolerance
    gains = [1 - tolerance, 1 + tolerance] if tolerance else [1.0]
    actuation = Actuation(facts, given, memory)
    delivered = [gain * actuation.delivered for gain in gains]
    estimates = estimate_states(dynamics, facts, design.kernel, delivered, given, memory)

    true_gain, lag_offset = ca.SX.sym("gain"), ca.SX.sym("offset", len(dynamics.x))
    parts = []
    for group in design.groups:
        rows = group.group.derivatives
        if rows.degree:
            leaks = Leaks(dynamics, design, group, given, lag_offset)
            parts += ScheduledRows(dynamics, facts, group, given, true_gain).build(leaks)
        else:
            parts.append(Rows(rows.gain, ca.DM(group.margins) - rows.drift, group.group.owners))
    template = Rows.stack(parts)

    copies = []
    for gain, estimate in zip(gains, estimates, strict=True):
        state, t = actuation.on_arrival(dynamics, estimate, given.t, gain)
        offset = actuation.lag_offset(dynamics, state, t, gain)
        matrix, bound = ca.substitute(
            [template.gain, template.bound],
            [dynamics.x.vector, dynamics.t, true_gain, lag_offset],
            [state + offset, t + (facts.lead - facts.actuator.delay), ca.SX(gain), offset],
        )
        copies.append(Rows(matrix, bound, template.owners))
    return Built(sum(estimates) / len(estimates), Rows.stack(copies))
