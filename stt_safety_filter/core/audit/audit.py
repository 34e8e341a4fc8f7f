"""The audit: about twice a second it reads the recent ticks, and sets the allowances of those to come."""

from __future__ import annotations

import math
from itertools import accumulate, pairwise

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.audit.actuator import AS_DECLARED
from stt_safety_filter.core.audit.allowances import UNREPORTED, Allowances
from stt_safety_filter.core.audit.complaints import STANDING
from stt_safety_filter.core.audit.findings import Finding, Judge
from stt_safety_filter.core.audit.memory import AuditMemory
from stt_safety_filter.core.audit.noise import MeasuredNoise, Spectrum, measure
from stt_safety_filter.core.audit.policy import Policy
from stt_safety_filter.core.audit.push import PushMemory, PushMeter
from stt_safety_filter.core.audit.residuals import Block, Residuals
from stt_safety_filter.core.audit.variogram import Variogram, add_samples
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.symbolic.lie import BarrierRows
from stt_safety_filter.core.tick.history import History

_PERIOD = 0.6  # s between audits.
_SETTLING_LAGS = 4.0  # After this many, under 2 % of an unknown command is left.
_WAITS = (2.0, 3.5)  # s for which a calm robot's ticks may get only a glance: at first, and later.
_UNUSUAL = 3.0  # Standard errors at which a glance calls for the full audit.
_ROUNDING = 1e-18
_ALIKE = 1e-3  # Of the declared noise, the spread of samples that are frozen.
_RAMP = 0.3  # s over which an allowance moves to its new value, so that the command does not step.
_MARKED = 1.25  # The factor by which a reported variance must change to be taken up.


class Audit:
    """Keeps `values`, the array of allowances that the compiled tick reads."""

    def __init__(self, rows: BarrierRows, design: Design, history: History, values: Array) -> None:
        spec = self._spec = design.spec
        self._history, self._values = history, values
        self._policy, self._spectrum = Policy(design, rows.barriers), Spectrum.declared(spec)
        self._residuals, self._meter = Residuals(rows.dynamics, spec), PushMeter(design)
        self._judge = Judge(design, rows.barriers, self._policy.margins)
        self._driven = ca.DM(rows.dynamics.input_matrix.sparsity(), 1).full() != 0
        self._prediction_variance = design.error.prediction_variance
        self._ticks = max(round(_PERIOD / spec.period), 4)
        self._declared = self._policy.declared
        ends = accumulate((part.size for part in self._declared), initial=0)
        self._slices = [slice(*span) for span in pairwise(ends)]
        self.allowances = self._parts(values)
        """The parts of `values`, which change with it."""
        self.reset()

    def reset(self) -> None:
        states, declared = self._spec.std.size, np.concatenate(self._declared)
        self.memory = AuditMemory(
            Variogram.empty(states),
            PushMemory.empty(self._spec.low.size),
            np.zeros(states),
            np.zeros(states),
            declared,
            declared.copy(),
            declared.copy(),
            next_audit=self._ticks,
        )
        self._values[:] = declared

    def resume(self, memory: AuditMemory) -> None:
        """Go on from another audit's memory. Under another declaration its evidence is judged anew."""
        self.memory, declared = memory, np.concatenate(self._declared)
        if not np.array_equal(memory.declared, declared):
            memory.declared, memory.values, memory.target = declared, declared.copy(), declared.copy()
            memory.complaints.clear()
            memory.calm = False
            self.interrupt(memory.read_until)
            self._adapt(self._measure(), 0.0)
            memory.values, memory.ramp = memory.target.copy(), 0
        self._values[:] = memory.values

    def interrupt(self, t: float) -> None:
        """Use nothing up to time `t`: the state was lost, or something else drove the robot.

        Nor use what follows while the actuator still delivers a command that the filter does not know.
        """
        memory, t = self.memory, t + _SETTLING_LAGS * self._spec.lead
        if t < memory.read_until:  # The clock has gone back.
            memory.push.found_at[np.isfinite(memory.push.found_at)] = -math.inf
            memory.push.fitted_at[:], memory.push.stalled_at[:] = -math.inf, math.inf
            memory.frozen_at = math.inf
            memory.complaints.clear()
        memory.window, memory.read_until = None, t

    def report(self, variances: Array) -> None:
        """Take each state's variance from its messages. A marked rise acts at once."""
        memory = self.memory
        reported = np.where((variances > 0) & (variances < UNREPORTED), variances, 0.0)
        if (reported > _MARKED * memory.reported).any():
            memory.reported, memory.calm = np.maximum(reported, memory.reported), False
            self._adapt(self._measure(), 0.0)
        elif (reported * _MARKED < memory.reported).any():
            memory.reported = reported

    def run(self, tick: int) -> int:
        """Do what is due after `tick` ticks, and return the tick at which to be run again."""
        memory = self.memory
        if tick >= memory.next_audit:
            memory.next_audit = tick + self._ticks
            self._audit()
        if not memory.ramp:
            return memory.next_audit
        memory.ramp -= 1
        memory.values = memory.target + (memory.values - memory.target) * (memory.ramp / (memory.ramp + 1))
        self._values[:] = memory.values
        return tick + 1

    def warnings(self) -> list[str]:
        return [complaint.text for complaint, _ in self.memory.complaints.values()]

    @np.errstate(all="ignore")
    def findings(self) -> list[Finding]:
        """Return every audited fact. The actuator's figures are from the last few seconds."""
        return self._judge.findings(self.memory, self._measure())

    @np.errstate(all="ignore")
    def _audit(self) -> None:
        memory = self.memory
        if memory.calm and self._is_ordinary():
            return
        if memory.read_until == -math.inf and self._spec.lead and (first := self._history.since(-math.inf)):
            self.interrupt(float(first.t[0]))  # The robot may have been moving before the first tick.
        block = self._history.since(memory.read_until)
        if block is None:
            return
        if not math.isfinite(block.estimate.sum() + block.predicted.sum() + block.delivered.sum()):
            self.interrupt(float(block.t[-1]))
            return
        gate = memory.values[: self._spec.std.size]
        # The push meter finds this of a robot that moves only if asked, whether its samples repeat or not.
        if not self._spec.moves_only_if_asked and _is_frozen(block, self._spec):
            memory.window, memory.read_until = None, float(block.t[-1])
            memory.frozen_at, memory.calm = min(memory.frozen_at, memory.read_until), False
            memory.push.peak[:], memory.push.found_at[:] = 0.0, math.inf  # The freeze began as a push would.
            self._judge.complain(memory, self._measure(), np.zeros_like(self._declared.margins))
            return
        memory.frozen_at = math.inf
        known = self._spec.std * np.where(self._spec.std > 0, gate / self._declared.gate, 0.0)
        window = memory.window = self._residuals.extend(memory.window, block, known)
        memory.read_until, elapsed = float(block.t[-1]), float(block.t[-1] - block.t[0])
        add_samples(memory.noise, window, known**2)
        noise = self._noise_apart_from_pushes()
        self._meter.update(memory.push, window, noise)
        stalled = memory.push.stalled.any()
        if noise.differs and (stalled or memory.push.extremes.any()):
            noise = self._noise_apart_from_pushes()
        # While the gate is too narrow for the noise, ordinary samples pass for spikes.
        spikes = window.spikes * (noise.spectrum.white < 2 * known**2)
        memory.spikes = memory.spikes * math.exp(-elapsed / STANDING) + spikes
        found = (
            noise.differs or memory.push.extremes.any() or memory.push.departs or memory.spikes.sum() > 0.1
        )
        found = found or window.leaps.any()
        memory.calm = not (found or stalled or memory.complaints) and np.array_equal(
            memory.target, memory.declared
        )
        if not memory.calm:
            self._judge.complain(memory, noise, self._adapt(noise, elapsed))

    def _is_ordinary(self) -> bool:
        """Say whether a glance finds the latest ticks as declared, so that the full audit can wait."""
        block, memory = self._history.latest(self._ticks), self.memory
        wait = min(max(memory.noise.seconds / 2, _WAITS[0]), _WAITS[1])
        if block is None or block.t[-1] - memory.read_until > wait:
            return False
        offset, variance = block.offset, self._spec.std**2 + self._prediction_variance
        came = np.isfinite(offset)
        offset, count = np.where(came, offset, 0.0), came.sum(axis=0)
        excess = np.abs(np.einsum("ki,ki->i", offset, offset) - count * variance)
        drift = (block.estimate - block.predicted).sum(axis=0)
        noise_is_usual = excess <= _UNUSUAL * np.sqrt(2 * count) * variance + _ROUNDING
        return bool(
            np.all(noise_is_usual & (drift**2 <= 2 * _UNUSUAL**2 * self._prediction_variance + _ROUNDING))
        )

    def _noise_apart_from_pushes(self) -> MeasuredNoise:
        """Measure the noise, leaving out growth at long lags that a push or the actuator accounts for."""
        memory = self.memory
        pushed = memory.push.extremes.any(axis=0) | (self._spec.disturbance > 0)
        departs = memory.push.stalled | [response != AS_DECLARED for response in memory.push.responses]
        if pushed.any() or departs.any():
            memory.noise.forget_growth(self._spec.std, self._driven @ pushed, self._driven @ departs)
        return self._measure()

    @np.errstate(all="ignore")
    def _measure(self) -> MeasuredNoise:
        return measure(self.memory.noise, self._spec, self._spectrum, self.memory.reported)

    @np.errstate(all="ignore")
    def _adapt(self, noise: MeasuredNoise, elapsed: float) -> Array:
        """Aim the allowances at what the evidence calls for. Return each barrier's extra margin."""
        memory = self.memory
        allowances, needed = self._policy.choose(noise, memory.push, self._parts(memory.target), elapsed)
        target = np.concatenate(allowances)
        if np.isfinite(target).all() and not np.array_equal(target, memory.target):
            memory.target, memory.ramp = target, max(round(_RAMP / self._spec.period), 1)
        return needed

    def _parts(self, values: Array) -> Allowances:
        return Allowances(*(values[part] for part in self._slices))


def _is_frozen(block: Block, spec: Specification) -> bool:
    """Say whether every noisy state's samples are alike, though the model moved one by over its noise."""
    noisy, came = spec.std > 0, np.isfinite(block.offset)
    samples = np.where(came, block.predicted - block.offset, np.nan)
    spread = np.fmax.reduce(samples) - np.fmin.reduce(samples)
    if not ((came.sum(axis=0) >= 3) & (spread < _ALIKE * spec.std))[noisy].all():
        return False
    moved = np.abs((block.predicted[1:] - block.estimate[:-1]).sum(axis=0))
    moved[list(spec.integrals)] -= spec.bias[list(spec.integrals.values())] * np.ptp(block.t)
    return bool((moved > spec.std)[noisy].any())
