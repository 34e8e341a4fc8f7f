"""Figures that explain a design but that running it does not need."""

from dataclasses import dataclass

import numpy as np

from stt_safety_filter.core.design.loop import coefficients, survival_horizon
from stt_safety_filter.core.design.result import BarrierDesign, Design, GroupDesign
from stt_safety_filter.core.symbolic.lie import SURVIVING_SHARE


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
    poles, weights = group.poles, coefficients(group.poles)
    spare, epsilon = design.spec.method.robustness(design, group, barrier)
    delta = float(epsilon / weights[0])
    return Analysis(
        tuple(weights[:-1].tolist()),
        0.0 if design.instability else max(spare, 0.0),
        float(epsilon),
        delta,
        survival_horizon(1.0, SURVIVING_SHARE, poles),
    )
