"""The numbers by which the audit steers the compiled tick."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from stt_safety_filter.core.design.result import Design

GATE = 5.0
"""A sample this many standard deviations from its prediction is no noise."""
UNREPORTED = 1e3
"""A reported variance from here on stands for "unknown". Drivers write 1e3, 99999, 1e6 or 1e12."""


class Allowances(NamedTuple):
    """Arrays in the audit, and symbols in the tick. `Estimate` describes those that it hands on."""

    gate: Any
    """For each state, the largest innovation that counts as noise."""
    push: Any
    margins: Any
    low: Any
    high: Any
    max_braking: Any
    debiasing: Any
    """1 while slow error is taken out of the velocities, and otherwise 0."""

    @staticmethod
    def declared(design: Design) -> Allowances:
        """Return the allowances for a robot that is all that its configuration says."""
        spec = design.spec
        # The prediction's own error adds to the innovation.
        innovation = np.sqrt(spec.std**2 + design.error.prediction_variance)
        return Allowances(
            GATE * innovation,
            np.zeros(spec.low.size),
            np.zeros(len(design.barriers)),
            spec.low + spec.disturbance,
            spec.high - spec.disturbance,
            np.zeros(0) if spec.max_braking is None else spec.max_braking,
            np.zeros(1),
        )
