"""Deciding which declared facts the measurements contradict."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.audit import complaints
from stt_safety_filter.core.audit.complaints import Complaint
from stt_safety_filter.core.audit.margins import Margins
from stt_safety_filter.core.audit.memory import AuditMemory
from stt_safety_filter.core.audit.noise import MeasuredNoise
from stt_safety_filter.core.audit.push import fit_of
from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.design.result import Design

_LOUDER = 1.25  # Measured over declared noise, from which it is worth a warning.
_LONGER = 3.0  # The same for the correlation time, which is measured only roughly.
_MATTERS = 0.08  # An error that moves h by less than this share of its margin is not worth a warning.
_TOO_SPARSE = 1.5  # The measured time between samples over the declared one, likewise.
_STALLED = 1.0  # s beyond the second that it takes to notice.
_FIRST_FIT = 2.5  # s
_TOO_THIN = 0.15  # The share by which a margin must have to widen for a given one to be warned of.


class Finding(NamedTuple):
    """One declared fact, about one state or input."""

    key: str
    """The configuration's key."""
    name: str
    declared: float
    measured: float
    """In the key's units; NaN if the robot's motion has not shown it."""
    holds: bool


class Judge:
    """Sets the measurements beside the declaration."""

    def __init__(self, design: Design, barriers: Sequence[Barrier], margins: Margins) -> None:
        self._spec, self._margins, self._names = design.spec, margins, list(design.barriers)
        self._designed = np.array([barrier.margin for barrier in design.barriers.values()])
        self._derived = np.array([barrier.derived for barrier in design.barriers.values()])
        self._given = np.array([barrier.margin is not None for barrier in barriers])

    def findings(self, memory: AuditMemory, noise: MeasuredNoise) -> list[Finding]:
        """Return the facts about each state, and then those about each input."""
        spec, found = self._spec, []
        louder, slower = self._contradicted(memory, noise)
        times = np.where(np.isnan(noise.variance), np.nan, noise.time)
        columns = np.array([spec.std, np.sqrt(noise.variance), spec.correlation_time, times]).T.tolist()
        for name, row, loud, slow in zip(spec.model.states, columns, louder, slower, strict=True):
            found.append(Finding("noise.state_std", name, row[0], row[1], not loud))
            found.append(Finding("noise.correlation_time", name, row[2], row[3], not slow))
        for index in range(spec.low.size):
            found += self._of_input(memory, noise, index)
        return found

    def _of_input(self, memory: AuditMemory, noise: MeasuredNoise, index: int) -> Iterator[Finding]:
        spec, push, response = self._spec, memory.push, memory.push.responses[index]
        name, bound, peak = spec.model.inputs[index], float(spec.disturbance[index]), float(push.peak[index])
        pushed = bool(push.confirmed(memory.read_until)[index])
        yield Finding(
            "noise.disturbance", name, bound, peak if pushed or peak <= bound else math.nan, not pushed
        )

        gain = delay = braking = start = math.nan
        fit = None if memory.window is None else fit_of(spec, memory.window, noise, index)
        if fit is not None and fit.usable:
            braking, start = fit.hardest_braking or math.nan, fit.hardest_start or math.nan
            if math.isinf(min(response.braking, response.rate)):  # A ramp would pass for a delay.
                gain, delay = fit.gain_and_delay()
        late = response.delay is not None and "delay" in memory.complaints
        delay = delay if response.delay is None else response.delay
        yield Finding("actuator.delay", name, spec.actuator.delay, delay, not late)
        off = abs(complaints.worst_gain(response) - 1)
        holds = not (off and "gain" in memory.complaints)
        yield Finding(
            "actuator.gain_tolerance", name, spec.actuator.gain_tolerance, off or abs(gain - 1), holds
        )
        for key, limits, found, asked in (
            ("max_braking", spec.max_braking, response.braking, braking),
            ("max_rate", spec.max_rate, response.rate, start),
        ):
            limit = math.inf if limits is None else float(limits[index])
            weak = found < complaints.WEAKER * limit and key in memory.complaints
            yield Finding(f"actuator.{key}", name, limit, found if weak else min(asked, limit), not weak)

    def _contradicted(
        self, memory: AuditMemory, noise: MeasuredNoise
    ) -> tuple[Sequence[bool], Sequence[bool]]:
        """Return the states whose noise is louder than declared, and slower, by enough to matter."""
        spec, (white, slow, time, changing) = self._spec, noise.spectrum
        declared = np.maximum(spec.std**2, memory.reported)
        more_white = self._margins.weight(white, 0 * time) > _MATTERS
        more_slow = self._margins.weight(slow, time) > _MATTERS
        louder = (white > _LOUDER**2 * declared) | (noise.settled & (changing > _LOUDER**4 * declared))
        slower = (noise.time > _LONGER * spec.correlation_time) & (memory.reported == 0)
        # An actuator that answers late or slowly looks the same, until there has been time to fit it.
        slower &= memory.noise.seconds > _FIRST_FIT and not memory.push.undecided(memory.read_until)
        # Once one state matters, a value to write must be right for the others too.
        louder &= (more_white | more_slow | (spec.std > 0)) & (louder & (more_white | more_slow)).any()
        slower &= (more_slow | (spec.std > 0)) & (slower & more_slow).any()
        return louder.tolist(), slower.tolist()

    def complain(self, memory: AuditMemory, noise: MeasuredNoise, needed: Array) -> None:
        """Bring the warnings up to date. A text stays while its numbers are roughly right."""
        now = memory.read_until
        standing = {topic: entry for topic, entry in memory.complaints.items() if entry[1] > now}
        for complaint in self._complaints(memory, noise, needed):
            old = memory.complaints.get(complaint.topic, (complaint,))[0]
            risen = (complaint.values > complaint.slack * old.values).any()
            fallen = old.values.any() and (old.values >= 3 * complaint.values).all()
            standing[complaint.topic] = (complaint if risen or fallen else old), now + complaint.lasts
        memory.complaints = standing

    def _complaints(self, memory: AuditMemory, noise: MeasuredNoise, needed: Array) -> Iterator[Complaint]:
        spec = self._spec
        louder, slower = self._contradicted(memory, noise)
        if any(louder):
            yield complaints.of_noise(spec, noise.variance, louder)
        if any(slower):
            yield complaints.of_correlation(spec, noise.time, slower)
        # One slow state among quick ones has a topic of its own, and only widens the margin.
        if spec.std.any() and (sparseness := float(noise.sparseness[spec.std > 0].min())) > _TOO_SPARSE:
            yield complaints.of_rate(spec, sparseness)
        if memory.spikes.sum() > 1.3:  # Two within ten seconds.
            yield complaints.of_spikes(spec, (memory.spikes > 0.3).tolist())
        if memory.window is not None and memory.window.leaps.any():
            yield complaints.of_jump(spec, memory.window.leaps)
        pushes = memory.push.confirmed(memory.read_until)
        if pushes.any():
            yield complaints.of_push(spec, pushes)
        stalled = memory.read_until >= memory.push.stalled_at + _STALLED
        if memory.read_until >= memory.frozen_at + _STALLED:
            yield complaints.of_frozen_state()
        elif stalled.any():
            yield complaints.of_stall(spec, stalled.tolist())
        yield from complaints.of_actuator(spec, memory.push.responses)
        wanted = self._derived + needed
        thin = self._given & (needed > _TOO_THIN * self._derived) & (wanted > self._designed)
        if thin.any():
            yield complaints.of_margins(list(compress(self._names, thin)), self._designed[thin], wanted[thin])
