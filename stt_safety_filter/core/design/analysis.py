"""Figures that explain a design but that running it does not need."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stt_safety_filter.core.design.loop import coefficients, delay_margin, delay_margin_of, survival_horizon
from stt_safety_filter.core.design.result import BarrierDesign, Design, GroupDesign
from stt_safety_filter.core.methods.kernel import Spectrum


@dataclass(frozen=True)
class Analysis:
    """One barrier's loop while its row is active. ε is in the units of h⁽ⁿ⁾, δ in those of h."""

    coefficients: tuple[float, ...]
    """C₀…Cₙ₋₁."""
    delay_margin: float
    """Seconds of delay, beyond the declared one, that make the loop unstable."""
    epsilon: float
    """How far the kernel's output may lie from the true η."""
    delta: float
    """ε/C₀: the relaxed set is h ≥ margin − δ."""
    survival_horizon: float
    """Seconds in which the robot closes 99 % of a gap, held back by the slowest pole alone."""


@np.errstate(all="ignore")
def analyse(design: Design, group: GroupDesign, barrier: BarrierDesign) -> Analysis:
    """Analyse the rows that `barrier` has in `group`, which must be of degree 1 or more."""
    assert group.probes is not None
    facts, kernel, poles = design.facts, design.kernel, group.poles
    weights = coefficients(poles)
    if facts.guarded:
        # No lag is left, so the discrepancy is noise, at the level that the risk allows.
        spare = delay_margin_of(lambda s: _guarded_loop(design, group, s), poles) - facts.period / 2
        spread = barrier.wander.distance_for(facts.tuning.risk)
        epsilon = weights[0] * (spread + barrier.bias)
    else:
        spare = (
            delay_margin(poles, kernel, facts.actuator.bandwidth) - facts.actuator.delay - facts.period / 2
        )
        # On an active row η̇ is about Cₙ₋₁·h⁽ⁿ⁾, and the actuator's limits bound h⁽ⁿ⁾.
        push = np.abs(group.probes.gain) @ np.maximum(-facts.low, facts.high) + np.abs(group.probes.drift)
        epsilon = weights[-2] * push.max() * (kernel.lag if kernel else 0.0)
    delta = float(epsilon / weights[0])
    return Analysis(
        tuple(weights[:-1].tolist()),
        0.0 if design.instability else max(spare, 0.0),
        float(epsilon),
        delta,
        survival_horizon(1.0, 0.01, poles),
    )


def _guarded_loop(design: Design, group: GroupDesign, s: Spectrum) -> Spectrum:
    """Return the loop gain at the actuator, for h⁽ⁿ⁾ = u with each derivative smoothed if it is noisy.

    An undeclared delay reaches the row through the measurements only; the model's share of the estimate
    does not have it.
    """
    assert design.kernel is not None and group.probes is not None
    order = len(group.poles)
    noisy = np.abs(group.probes.slopes[:-1]).max(axis=(1, 2)) @ design.facts.std > 0
    shift = np.eye(order, k=1) * np.outer(noisy, noisy)
    smoothing = np.broadcast_to(np.eye(order, dtype=complex), (len(s), order, order))
    for pole in design.kernel.poles:
        smoothing = np.linalg.solve((s - pole)[:, None, None] * np.eye(order) - shift, -pole * smoothing)
    measured = np.where(noisy[:, None], smoothing, np.eye(order))
    chain, weights = s[:, None] ** np.arange(-order, 0), coefficients(group.poles)[:-1]
    through_sensors = np.einsum("i,kij,kj->k", weights, measured, chain)
    return np.asarray(through_sensors / (1 + chain @ weights - through_sensors))
