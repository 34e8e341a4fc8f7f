"""Measuring the push on each input: the slope of the excess, where noise and tolerances cannot explain it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.audit.actuator import AS_DECLARED, Fit, Response
from stt_safety_filter.core.audit.noise import MeasuredNoise
from stt_safety_filter.core.audit.residuals import HARMLESS_GAIN, Coupling, Window, harmless_delay
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.design.specification import Specification

_SPANS = (0.6, 1.2, 2.4)  # s; the short one finds a gust, and the long one a slight push.
_CERTAIN = 6.0  # Standard errors. Chance alone must not get this far in an hour.
_NEGLIGIBLE = 0.02  # Of the actuator. No model is better than that.
_FORGETTING = 20.0  # s; a gust that has come once may come again.
_MISFIT = 0.25  # Of the effect of a fitted response, the share by which it may be off.
_SUSPECTED = 0.3  # s; the correlation time at which slow noise is most like a gust.
_STILL = 0.2  # Of the commanded motion, the most that a stalled robot seems to make.
_REFIT = 2.0  # s between fits while a known push stays as it is.
_GRACE = 1.7  # s in which a misfit may still turn out to be the actuator's.


@dataclass
class PushMemory:
    """What is known of each input. Pushes are in the inputs' units."""

    steady: Array
    """The push to cancel."""
    extremes: Array
    """The lowest and the highest recent error of the declared model, whatever its cause."""
    peak: Array
    """The size of the largest recent push that the actuator's response does not explain."""
    found_at: Array
    """When that peak went beyond `noise.disturbance`; inf while it is within."""
    fitted_at: Array
    responses: list[Response]
    stalled_at: Array
    """Since when the input has had no effect at all; inf while it has."""

    @staticmethod
    def empty(inputs: int) -> PushMemory:
        never, responses = np.full(inputs, np.inf), [AS_DECLARED] * inputs
        steady, extremes, peak = np.zeros(inputs), np.zeros((2, inputs)), np.zeros(inputs)
        return PushMemory(steady, extremes, peak, never, -never, responses, never.copy())

    @property
    def stalled(self) -> NDArray[np.bool_]:
        return np.isfinite(self.stalled_at)

    @property
    def departs(self) -> bool:
        """Whether any actuator has been found to differ from its declaration."""
        return any(response != AS_DECLARED for response in self.responses)

    def undecided(self, t: float) -> bool:
        """Say whether a misfit has been found that may yet prove to be a push, or the actuator's."""
        return bool((np.isfinite(self.found_at) & (t < self.found_at + _GRACE)).any())

    def confirmed(self, t: float) -> Array:
        """Return the peaks beyond the declared bound that are known to be pushes; 0 for the others."""
        return np.where((t >= self.found_at + _GRACE) & (self.fitted_at >= self.found_at), self.peak, 0.0)


def fit_of(spec: Specification, window: Window, noise: MeasuredNoise, index: int) -> Fit:
    """Return the fit of one input's actuator to the window."""
    return Fit(spec, window, index, float(window.couplings[0].noise[index] @ noise.spectrum.white))


class PushMeter:
    """Looks for a push in a window, and lets a fit of the actuator explain it if one can."""

    def __init__(self, design: Design) -> None:
        spec = self._spec = design.spec
        self._estimate_error = spec.bias + _CERTAIN * np.sqrt(design.error.prediction_variance)
        self._least = _NEGLIGIBLE * spec.amplitude + 1e-12
        self._slack = harmless_delay(spec)

    def update(self, memory: PushMemory, window: Window, noise: MeasuredNoise) -> None:
        spec, now = self._spec, float(window.t[-1])
        spans = [(weights, span) for weights, span in map(window.halves, _SPANS) if span > 0.75 * _SPANS[0]]
        if not spans:
            return
        weights, lengths = (np.array(part) for part in zip(*spans, strict=True))
        slopes = weights @ window.excess
        # The weight that each tick's command has in a slope.
        shares = -(np.cumsum(weights, axis=1) - weights) * np.diff(window.t, prepend=window.t[0])
        tolerance = self._slack * np.abs(weights @ window.command)
        sent = shares @ window.command
        commanded = np.abs(sent)
        slight = np.abs(slopes) < tolerance + HARMLESS_GAIN * commanded
        tolerance += spec.actuator.gain_tolerance * commanded
        tolerance[slight] += np.abs(slopes[slight])
        white, slow, time, _ = noise.spectrum
        slow = slow + noise.suspected * (slow == 0)
        chance = surely_chance = self._by_chance(
            window, lengths, white, slow, np.where(noise.spectrum.slow > 0, time, _SUSPECTED)
        )
        if (slow > spec.std**2).any():
            # A late actuator looks like slow noise, so noise that is not declared must not spare it a fit.
            surely_chance = self._by_chance(window, lengths, white, np.minimum(slow, noise.suspected), time)
        if spec.moves_only_if_asked and self._is_stalled(memory, window, sent, slopes, chance, lengths):
            return
        raw = self._beyond(slopes, tolerance, chance)
        if not (
            raw.any()
            or chance is not surely_chance
            or memory.extremes.any()
            or memory.steady.any()
            or memory.departs
        ):
            return

        def unexplained(chance: Array) -> Array:
            explained = np.zeros_like(slopes)
            for index, response in enumerate(memory.responses):
                if response != AS_DECLARED:
                    excess = response.excess(window.t, window.command[:, index], spec.actuator.delay)
                    explained[:, index] = weights @ excess
            return self._beyond(
                slopes - explained, tolerance + _MISFIT * np.abs(explained).max(axis=0), chance
            )

        pushes = unexplained(chance)
        suspects = pushes if chance is surely_chance else unexplained(surely_chance)
        excessive = (np.abs(suspects) > spec.disturbance).any(axis=0)
        known = np.abs(suspects).max(axis=0) < (1 + _MISFIT) * memory.confirmed(now)
        excessive &= ~known | (now > memory.fitted_at + _REFIT)
        if excessive.any():
            # A fit is dear, so the inputs take turns.
            index = int(np.where(excessive, memory.fitted_at, np.inf).argmin())
            memory.fitted_at[index] = now
            fit = fit_of(spec, window, noise, index)
            response = memory.responses[index]
            if fit.usable:
                response = fit.explain(response, pushed=now >= memory.found_at[index] + _GRACE)
            if response != memory.responses[index]:
                memory.responses[index] = response
                memory.peak[index], memory.found_at[index] = 0.0, math.inf
                pushes = unexplained(chance)

        fading = math.exp(-(now - window.t[-window.new]) / _FORGETTING)
        sizes = np.maximum(np.array([-raw.min(axis=0), raw.max(axis=0)]), fading * np.abs(memory.extremes))
        memory.extremes = np.where(sizes > self._least, sizes, 0.0) * [[-1.0], [1.0]]
        peak = np.maximum(np.abs(pushes).max(axis=0), fading * memory.peak)
        memory.peak = np.where(peak > self._least, peak, 0.0)
        memory.found_at = np.where(memory.peak > spec.disturbance, np.minimum(memory.found_at, now), np.inf)
        # Steady means that the last moments agree with the longest span.
        apart = np.abs(slopes[0] - slopes[-1]) - tolerance[0]
        lasting = (apart < chance[0] / 2 + _MISFIT * np.abs(pushes[-1])) & (lengths[-1] > 1.5 * _SPANS[0])
        memory.steady = np.where(lasting, pushes[-1], 0.0)

    def _is_stalled(
        self, memory: PushMemory, window: Window, sent: Array, slopes: Array, chance: Array, spans: Array
    ) -> bool:
        """Note the inputs that have no effect, and say whether that spoils the window.

        A robot that is blocked, or whose motors are off, seems pushed by just minus its command. Allowing
        for that would keep it far from every barrier long after it is free.
        """
        still = np.abs(sent + slopes) < _STILL * np.abs(sent) + chance / 2
        asked = np.abs(sent) > np.maximum(2 * chance, (1 - _STILL) * np.abs(sent[0]))
        lasting = (still & asked)[spans > 1.5 * _SPANS[0]].any(axis=0)
        # A command that holds the robot against a known push looks the same.
        stalled, before = lasting & still[0] & (memory.steady == 0), memory.stalled
        memory.stalled_at = np.where(stalled, np.minimum(memory.stalled_at, window.t[-1]), np.inf)
        memory.extremes[:, stalled], memory.peak[stalled], memory.found_at[stalled] = 0.0, 0.0, np.inf
        if (before & ~stalled).any():
            window.steady_since = float(window.t[-1])
        return bool((before | stalled).any())

    def _beyond(self, slopes: Array, tolerance: Array, chance: Array) -> Array:
        """Return the slopes less their tolerance, or 0 where chance could give what is left."""
        spec, sizes = self._spec, np.abs(slopes) - tolerance
        # Noise must not carry a push over the bound that was declared for it.
        capped = np.where(sizes - chance > spec.disturbance, spec.amplitude, spec.disturbance)
        return np.asarray(np.sign(slopes) * np.minimum(sizes, capped) * (sizes > chance))

    def _by_chance(self, window: Window, spans: Array, white: Array, slow: Array, time: Array) -> Array:
        """Return the steepest slope that noise can give over each span, for each input."""
        coupling = Coupling(*np.max(np.array(window.couplings), axis=0))
        half = spans[:, None] / 2
        rates = window.sampled.sum(axis=0) / (window.t[-1] - window.t[0])
        time = np.maximum(time, 1e-9)
        # Of slow error, a mean over half a span averages the quick part out, and a difference the rest.
        left = np.minimum(np.minimum(2 * time / half, 2 * half / (3 * time)), 1.0)
        means = white / np.maximum(rates * half, 1.0) + slow * left
        variance = 2 * means @ coupling.noise.T / half**2 + coupling.turning @ (white + slow) / half
        wrong_state = coupling.model @ (
            self._estimate_error + _CERTAIN * np.sqrt(slow + white * (self._spec.std == 0))
        )
        return np.asarray(np.maximum(_CERTAIN * np.sqrt(variance) + wrong_state, self._least))
