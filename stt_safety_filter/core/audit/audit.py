"""The audit: about twice a second it reads the recent ticks, and sets the allowances of those to come."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.audit import findings
from stt_safety_filter.core.audit.actuator import AS_DECLARED
from stt_safety_filter.core.audit.allowances import UNREPORTED, Allowances
from stt_safety_filter.core.audit.findings import Complaint, Finding
from stt_safety_filter.core.audit.margins import Margins
from stt_safety_filter.core.audit.noise import MeasuredNoise, NoiseMemory, Spectrum, accumulate, measure
from stt_safety_filter.core.audit.push import PushMemory, PushMeter
from stt_safety_filter.core.audit.residuals import Block, Residuals, Window
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.symbolic.lie import BarrierRows
from stt_safety_filter.core.tick.history import History

_PERIOD = 0.6  # s between audits.
_SETTLING_LAGS = 4.0  # After this many, under 2 % of an unknown command is left.
_LONGEST_WAIT = 2.0  # s for which a calm robot's ticks may get only a glance.
_UNUSUAL = 3.0  # Standard errors at which a glance calls for the full audit.
_ROUNDING = 1e-18
_RAMP = 0.3  # s over which an allowance moves to its new value, so that the command does not step.
_RELAXING = 5.0  # s; the time constant with which a margin that was widened narrows again.
_LEAST_AUTHORITY = 0.25  # Of the actuator, what a stop is planned with however hard the robot is pushed.
_LOUDER = 1.25  # Measured over declared noise, from which it is worth a warning.
_MATTERS = 0.08  # An error that moves h by less than this share of its margin is not worth a warning.
_TOO_THIN = 0.15  # The share by which a margin must have to widen for a given one to be warned of.


@dataclass
class AuditMemory:
    """The evidence so far, and the allowances on their way to what it calls for."""

    noise: NoiseMemory
    push: PushMemory
    reported: Array
    """Each state's variance by its own messages, or 0."""
    spikes: Array
    """A fading count for each state."""
    declared: Array
    """The allowances that `values` began from."""
    values: Array
    target: Array
    window: Window | None = None
    ramp: int = 0
    """Ticks until `values` reach `target`."""
    next_audit: int = 0
    """The tick of the next one."""
    read_until: float = -math.inf
    calm: bool = False
    """Whether the last audit found all as declared."""
    complaints: dict[str, tuple[Complaint, float]] = field(default_factory=dict)
    """By topic, each with the time at which it lapses."""


class Audit:
    """Keeps `values`, the array of allowances that the compiled tick reads."""

    def __init__(self, rows: BarrierRows, design: Design, history: History, values: Array) -> None:
        spec = self._spec = design.spec
        self._history, self._values = history, values
        self._declared, self._spectrum = Allowances.declared(design), Spectrum.declared(spec)
        self._residuals, self._meter = Residuals(rows.dynamics, spec), PushMeter(design)
        self._margins = Margins(design, rows.barriers)
        self._names = list(design.barriers)
        self._designed = np.array([barrier.margin for barrier in design.barriers.values()])
        self._derived = np.array([barrier.derived for barrier in design.barriers.values()])
        self._given = np.array([barrier.margin is not None for barrier in rows.barriers])
        self._driven = ca.DM(rows.dynamics.input_matrix.sparsity(), 1).full() != 0
        error = design.error.prediction_variance
        self._innovation_variance, self._usual_drift = (
            spec.std**2 + error,
            2 * _UNUSUAL**2 * error + _ROUNDING,
        )
        self._ticks = max(round(_PERIOD / spec.period), 4)
        ends = np.cumsum([part.size for part in self._declared])
        self.allowances = Allowances(*np.split(values, ends[:-1]))
        """The parts of `values`, which change with it."""
        self._margin_slots = slice(ends[1], ends[2])
        self.reset()

    def reset(self) -> None:
        states, declared = self._spec.std.size, np.concatenate(self._declared)
        self.memory = AuditMemory(
            NoiseMemory.empty(states),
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
            memory.push.fitted_at[:] = -math.inf
            memory.complaints.clear()
        memory.window, memory.read_until = None, t

    def report(self, variances: Array) -> None:
        """Take each state's variance from its messages. A marked rise acts at once."""
        memory = self.memory
        reported = np.where((variances > 0) & (variances < UNREPORTED), variances, 0.0)
        if (reported > _LOUDER * memory.reported).any():
            memory.reported, memory.calm = np.maximum(reported, memory.reported), False
            self._adapt(self._measure(), 0.0)
        elif (reported * _LOUDER < memory.reported).any():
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
        spec, memory, noise = self._spec, self.memory, self._measure()
        louder, slower = self._contradicted(noise)
        found = []
        for state, name in enumerate(spec.model.states):
            std = math.sqrt(noise.variance[state])
            time = math.nan if math.isnan(std) else float(noise.time[state])
            found.append(Finding("noise.state_std", name, float(spec.std[state]), std, not louder[state]))
            declared = float(spec.correlation_time[state])
            found.append(Finding("noise.correlation_time", name, declared, time, not slower[state]))
        pushes, failed = memory.push.confirmed(memory.read_until), memory.complaints
        for index, (name, response) in enumerate(zip(spec.model.inputs, memory.push.responses, strict=True)):
            gain = delay = braking = math.nan
            fit = None if memory.window is None else self._meter.fit(memory.window, noise, index)
            if fit is not None and fit.usable:
                (gain, delay), braking = fit.gain_and_delay(), fit.hardest_braking or math.nan
            limit = math.inf if spec.max_braking is None else float(spec.max_braking[index])
            off = abs(findings.worst_gain(response) - 1)
            late, weak = response.delay is not None, response.braking < limit
            peak = (
                float(memory.push.peak[index])
                if pushes[index] or memory.push.peak[index] <= spec.disturbance[index]
                else math.nan
            )
            found += [
                Finding("noise.disturbance", name, float(spec.disturbance[index]), peak, not pushes[index]),
                Finding(
                    "actuator.delay",
                    name,
                    spec.actuator.delay,
                    response.delay or 0.0 if late else delay,
                    not (late and "delay" in failed),
                ),
                Finding(
                    "actuator.gain_tolerance",
                    name,
                    spec.actuator.gain_tolerance,
                    off or abs(gain - 1),
                    not (off and "gain" in failed),
                ),
                Finding(
                    "actuator.max_braking",
                    name,
                    limit,
                    response.braking if weak else min(braking, limit),
                    not (weak and "max_braking" in failed),
                ),
            ]
        return found

    @np.errstate(all="ignore")
    def _audit(self) -> None:
        memory = self.memory
        block = self._history.since(memory.read_until)
        if block is None or (memory.calm and self._is_ordinary(block)):
            return
        if not math.isfinite(block.estimate.sum() + block.predicted.sum() + block.delivered.sum()):
            self.interrupt(float(block.t[-1]))
            return
        gate = memory.values[: self._spec.std.size]
        known = self._spec.std * np.where(self._spec.std > 0, gate / self._declared.gate, 0.0)
        window = memory.window = self._residuals.extend(memory.window, block, known)
        memory.read_until, elapsed = float(block.t[-1]), float(block.t[-1] - block.t[0])
        accumulate(memory.noise, window)
        noise = self._noise_apart_from_pushes()
        self._meter.update(memory.push, window, noise)
        if noise.differs and memory.push.extremes.any():
            noise = self._noise_apart_from_pushes()
        # While the gate is too narrow for the noise, ordinary samples pass for spikes.
        spikes = window.spikes * (noise.spectrum.white < 2 * known**2)
        memory.spikes = memory.spikes * math.exp(-elapsed / findings.STANDING) + spikes
        found = (
            noise.differs or memory.push.extremes.any() or memory.push.departs or memory.spikes.sum() > 0.1
        )
        memory.calm = not (found or memory.complaints) and np.array_equal(memory.target, memory.declared)
        if not memory.calm:
            self._complain(noise, self._adapt(noise, elapsed))

    def _is_ordinary(self, block: Block) -> bool:
        """Say whether a glance finds the ticks as declared, so that the full audit can wait."""
        if block.t[-1] - block.t[0] > _LONGEST_WAIT:
            return False
        recent = slice(-self._ticks, None)
        offset, variance = block.offset[recent], self._innovation_variance
        came = np.isfinite(offset)
        offset, count = np.where(came, offset, 0.0), came.sum(axis=0)
        excess = np.einsum("ki,ki->i", offset, offset) - count * variance
        drift = (block.estimate[recent] - block.predicted[recent]).sum(axis=0)
        unusual = (np.abs(excess) > _UNUSUAL * np.sqrt(2 * count) * variance + _ROUNDING) | (
            drift**2 > self._usual_drift
        )
        return not unusual.any() and bool(np.isfinite(drift).all())

    def _noise_apart_from_pushes(self) -> MeasuredNoise:
        """Measure the noise, leaving out growth at long lags that a push or the actuator accounts for."""
        memory = self.memory
        pushed = memory.push.extremes.any(axis=0) | (self._spec.disturbance > 0)
        if pushed.any() or memory.push.departs:
            departs = np.array([response != AS_DECLARED for response in memory.push.responses])
            memory.noise.forget_growth(self._spec.std, self._driven @ pushed, self._driven @ departs)
        return self._measure()

    @np.errstate(all="ignore")
    def _measure(self) -> MeasuredNoise:
        return measure(self.memory.noise, self._spec, self._spectrum, self.memory.reported)

    @np.errstate(all="ignore")
    def _adapt(self, noise: MeasuredNoise, elapsed: float) -> Array:
        """Aim the allowances at what the evidence calls for. Return each barrier's extra margin."""
        spec, memory, push = self._spec, self.memory, self.memory.push
        lowest, highest = (
            np.minimum(push.extremes[0], -spec.disturbance),
            np.maximum(push.extremes[1], spec.disturbance),
        )
        needed = self._margins.extra(noise.spectrum, np.maximum(highest - push.steady, push.steady - lowest))
        before = memory.target[self._margin_slots] * math.exp(-elapsed / _RELAXING)
        margins = np.maximum(needed, before * (before > 0.01 * self._designed)) * ~self._given

        up, down, _, braking, _ = zip(*push.responses, strict=True)
        weakest = 1 - spec.actuator.gain_tolerance
        # A push that a steady command has shown may be a wrong gain, which would turn with the command.
        reserve = np.maximum(push.peak, spec.disturbance)
        low = np.where(spec.low < 0, spec.low * np.minimum(np.array(down) / weakest, 1), spec.low) + reserve
        high = np.where(spec.high > 0, spec.high * np.minimum(np.array(up) / weakest, 1), spec.high) - reserve
        floor = (1 - _LEAST_AUTHORITY) * spec.amplitude
        variance = np.maximum(noise.spectrum.white + noise.spectrum.changing, spec.std**2)
        target = np.concatenate(
            Allowances(
                self._declared.gate * np.where(spec.std > 0, np.sqrt(variance) / spec.std, 1.0),
                push.steady,
                margins,
                np.minimum(low, np.maximum(spec.low + floor, self._declared.low)),
                np.maximum(high, np.minimum(spec.high - floor, self._declared.high)),
                np.zeros(0) if spec.max_braking is None else np.minimum(spec.max_braking, braking),
            )
        )
        if np.isfinite(target).all() and not np.array_equal(target, memory.target):
            memory.target, memory.ramp = target, max(round(_RAMP / spec.period), 1)
        return needed

    def _contradicted(self, noise: MeasuredNoise) -> tuple[Sequence[bool], Sequence[bool]]:
        """Return the states whose noise is louder than declared, and slower, by enough to matter."""
        spec, (white, slow, time, changing) = self._spec, noise.spectrum
        declared = np.maximum(spec.std**2, self.memory.reported)
        more_white = self._margins.weight(white, 0 * time) > _MATTERS
        more_slow = self._margins.weight(slow, time) > _MATTERS
        louder = (white > _LOUDER**2 * declared) | (noise.settled & (changing > _LOUDER**4 * declared))
        slower = (noise.time > 2 * spec.correlation_time) & (self.memory.reported == 0)
        # Once one state matters, a value to write must be right for the others too.
        louder &= (more_white | more_slow | (spec.std > 0)) & (louder & (more_white | more_slow)).any()
        slower &= (more_slow | (spec.std > 0)) & (slower & more_slow).any()
        return louder.tolist(), slower.tolist()

    def _complain(self, noise: MeasuredNoise, needed: Array) -> None:
        """Bring the warnings up to date. A text stays while its numbers are roughly right."""
        memory, now = self.memory, self.memory.read_until
        standing = {topic: entry for topic, entry in memory.complaints.items() if entry[1] > now}
        for complaint in self._complaints(noise, needed):
            old = memory.complaints.get(complaint.topic, (complaint,))[0]
            alike = (complaint.values <= complaint.slack * old.values) & (old.values <= 3 * complaint.values)
            standing[complaint.topic] = (old if alike.all() else complaint), now + complaint.lasts
        memory.complaints = standing

    def _complaints(self, noise: MeasuredNoise, needed: Array) -> Iterator[Complaint]:
        spec, memory = self._spec, self.memory
        louder, slower = self._contradicted(noise)
        if any(louder):
            yield findings.of_noise(spec, noise.variance, louder)
        if any(slower):
            yield findings.of_correlation(spec, noise.time, slower)
        if memory.spikes.sum() > 1.3:  # Two within ten seconds.
            yield findings.of_spikes(spec, (memory.spikes > 0.3).tolist())
        pushes = memory.push.confirmed(memory.read_until)
        if pushes.any():
            yield findings.of_push(spec, pushes)
        yield from findings.of_actuator(spec, memory.push.responses)
        wanted = self._derived + needed
        thin = self._given & (needed > _TOO_THIN * self._derived) & (wanted > self._designed)
        if thin.any():
            yield findings.of_margins(list(compress(self._names, thin)), self._designed[thin], wanted[thin])
