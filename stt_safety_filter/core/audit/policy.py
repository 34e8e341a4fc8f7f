"""From what has been measured to the allowances of the coming ticks."""

import math
from collections.abc import Sequence

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.audit.allowances import Allowances
from stt_safety_filter.core.audit.margins import Margins
from stt_safety_filter.core.audit.noise import MeasuredNoise, Spectrum
from stt_safety_filter.core.audit.push import PushMemory
from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.design.result import Design

_RELAXING = 5.0  # s; the time constant with which a margin that was widened narrows again.
_NEGLIGIBLE = 0.01  # Of the designed margin, an extra one that is dropped.
_LEAST_AUTHORITY = 0.25  # Of the actuator, what a stop is planned with however hard the robot is pushed.
_DEBIASING_GAINS = (0.75, 0.9)
"""Debiasing starts where it leaves the first share of the margin, and ends at the second."""


class Policy:
    """No allowance is ever less cautious than the declaration."""

    def __init__(self, design: Design, barriers: Sequence[Barrier]) -> None:
        spec, error = design.spec, design.error
        self._spec = spec
        self.declared, self.margins = Allowances.declared(design), Margins(design, barriers, error)
        self._debiased = Margins(design, barriers, error.debiased()) if error.debiasing.any() else None
        self._as_designed = self.margins.needed(Spectrum.declared(spec), spec.disturbance)
        self._designed = np.array([barrier.margin for barrier in design.barriers.values()])
        self._derived = np.array([barrier.margin is None for barrier in barriers])

    def choose(
        self, measured: MeasuredNoise, push: PushMemory, last: Allowances, elapsed: float
    ) -> tuple[Allowances, Array]:
        """Return the allowances that follow `last`, and what each barrier needs beyond its derived margin."""
        spec, bound = self._spec, self._spec.disturbance
        # The kernel averages over a time, so fewer samples count as more white noise.
        noise = measured.spectrum._replace(white=measured.spectrum.white * measured.sparseness)
        lowest, highest = np.minimum(push.extremes[0], -bound), np.maximum(push.extremes[1], bound)
        uncancelled = np.maximum(highest - push.steady, push.steady - lowest)
        needed, debiasing = self.margins.needed(noise, uncancelled), 0.0
        if self._debiased is not None and (needed > self._as_designed).any():
            debiased = self._debiased.needed(noise, uncancelled)
            if debiased.sum() < _DEBIASING_GAINS[bool(last.debiasing[0])] * needed.sum():
                needed, debiasing = debiased, 1.0
        needed = np.maximum(needed - self._as_designed, 0.0)
        held = last.margins * math.exp(-elapsed / _RELAXING)
        margins = np.maximum(needed, held * (held > _NEGLIGIBLE * self._designed)) * self._derived

        variance = np.maximum(measured.spectrum.white + noise.changing, spec.std**2)
        gate = self.declared.gate * np.where(spec.std > 0, np.sqrt(variance) / spec.std, 1.0)
        brakes = self.declared.max_braking
        brakes = np.minimum(brakes, [response.braking for response in push.responses][: brakes.size])
        return Allowances(
            gate, push.steady, margins, *self._authority(push), brakes, np.array([debiasing])
        ), needed

    def _authority(self, push: PushMemory) -> tuple[Array, Array]:
        """Return the lowest and the highest net input that a stop can count on."""
        spec, weakest = self._spec, 1 - self._spec.actuator.gain_tolerance
        down, up = np.minimum(np.array([(each.down, each.up) for each in push.responses]).T / weakest, 1.0)
        # A push that a steady command has shown may be a wrong gain, which would turn with the command.
        reserve = np.maximum(push.peak, spec.disturbance)
        low = np.maximum(spec.low, down * spec.low) + reserve
        high = np.minimum(spec.high, up * spec.high) - reserve
        most = (1 - _LEAST_AUTHORITY) * spec.amplitude
        return (
            np.minimum(low, np.maximum(spec.low + most, self.declared.low)),
            np.maximum(high, np.minimum(spec.high - most, self.declared.high)),
        )
